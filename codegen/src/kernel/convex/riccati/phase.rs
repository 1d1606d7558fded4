//! The PIPG phase: where Newton's steps fail, a few iterations of PIPG by sweeps look for the active set first.
//!
//! Every row moves at once and no line search holds it back, and the factor is kept while the gains stand.

use super::step::NewtonStep;
use super::{FIRST_PENALTY, Riccati};
use crate::ir::{Array, Builder, FunctionId, Type, dot, select};
use crate::kernel::constants::{counts, numbers};
use crate::kernel::local_name;

numbers! {
    /// The gain, in scaled units, with which a set that has no multiplier enters the PIPG phase.
    FREE_GAIN = 1.0;
    /// The gain, in scaled units, with which a set that has a multiplier enters the PIPG phase.
    HELD_GAIN = 30.0;
    /// The least gain in the PIPG phase.
    PHASE_LEAST_GAIN = 0.01;
    /// The most gain in the PIPG phase, beyond which a wrong active set is slow to let go.
    PHASE_MOST_GAIN = 1e3;
    /// The most that one tuning in the PIPG phase changes a gain.
    PHASE_LEEWAY = 10.0;
}

counts! {
    /// The most iterations of the PIPG phase.
    PHASE_LENGTH = 30;
    /// Iterations of the PIPG phase between two tunings of the gains, each of which costs a factor.
    PHASE_INTERVAL = 2;
    /// The PIPG phase ends once the active set has stood for this many iterations.
    PHASE_PATIENCE = 2;
}

/// Builds the phase, which leaves a plan and its multipliers.
pub(super) fn build(b: &mut Builder, step: &NewtonStep) -> FunctionId {
    let (method, cx) = (step.method, step.method.cx);
    let gains = cx.series(b, "set_gains", "rho of each set in the PIPG phase, in scaled units.", method.blocks.len());
    let points = cx.series(b, "points", "p: the point of each set in the PIPG phase.", method.forms.len());
    let project = projection(b, method, &gains, &points);
    b.function("run_pipg_phase", "Looks for the active set by PIPG. False after an overflow.", |b| {
        b.call(step.prepare, &[cx.number(FIRST_PENALTY), cx.number(FIRST_PENALTY), false.into()]);
        cx.along(b, |b, at| {
            for placed in &method.blocks {
                let y: Vec<_> = placed.forms.clone().map(|form| at.of(&method.multipliers, form)).collect();
                let gain = select(dot(&y, &y).gt(0.0), cx.number(HELD_GAIN), cx.number(FREE_GAIN));
                b.set(&at.of(&gains, placed.index), gain);
            }
        });
        b.call(project, &[1.0.into()]);
        let (calm, age) = (b.var("calm_iterations", 0), b.var("age_of_gains", 0));
        b.repeat_up_to(PHASE_LENGTH, |b| {
            b.break_if(cx.budget.is_spent());
            cx.budget.spend_iteration(b);
            let decrement = b.call_as("decrement", step.direction, &[cx.number(PHASE_MOST_GAIN), 1.0.into()]);
            b.when(!decrement.is_finite(), |b| b.return_value(false));
            b.call(step.complete, &[]);
            b.call(step.advance, &[1.0.into()]);
            b.set(&age, select((&age + 1).lt(PHASE_INTERVAL), &age + 1, 0));
            let flips = b.call_as("flips", project, &[select(age.equals(0), cx.number(PHASE_LEEWAY), 1.0)]);
            b.set(&calm, select(flips.gt(0.0), 0, &calm + 1));
            b.break_if(calm.ge(PHASE_PATIENCE).or(&cx.met_empty_set));
        });
        // The plan may have been far out on the way, and s would carry that rounding.
        b.call(step.evaluate, &[]);
        let norm = b.call_as("norm", step.step_norm, &[]);
        b.return_value(norm.is_finite());
    })
}

/// A gain is multiplied by the root of its gap over its point's move, as in `pipg::swept`.
fn projection(b: &mut Builder, method: &Riccati, gains: &Array, points: &Array) -> FunctionId {
    let cx = method.cx;
    let doc = "p = prox(s + y / rho) and y += rho (s - p). Tunes rho by up to `leeway`, and finds q and W for the next step.\n\
               Returns how many sets have become active or free.";
    b.function("project_and_tune", doc, |b| {
        let (leeway, flips) = (b.parameter("leeway", Type::Real), b.lanes_var("flips", 0.0));
        let least_change = b.bind("least_change", 1.0 / &leeway);
        cx.along(b, |b, at| {
            for placed in &method.blocks {
                b.heading(&placed.block.name);
                let (forms, gain) = (|| placed.forms.clone(), at.of(gains, placed.index));
                let holds = b.bind(&local_name("holds", &placed.block.name), at.within(&placed.block.rows));
                let inverse = method.variance(b, placed, at)[1].clone();
                let firmness = b.bind("firmness", select(&holds, inverse * &method.cost_ratio, 1.0));
                let rho = b.bind("rho", &gain * &firmness);
                let compliance = b.bind("compliance", 1.0 / &rho);
                let s = b.bind_all("value", forms().map(|form| at.of(&method.values, form)));
                let y = b.bind_all("multiplier", forms().map(|form| at.of(&method.multipliers, form)));
                let v = b.bind_all("shifted", s.iter().zip(&y).map(|(s, y)| s + &compliance * y));
                let nearest = cx.prox(b, placed.block, v, &compliance, at, false);
                let point = b.bind_all("point", nearest.point.iter().cloned());
                let held = b.bind_all("held", nearest.excess.iter().map(|excess| select(&holds, &rho * excess, 0.0)));
                let gaps = b.bind_all("gap", s.iter().zip(&point).map(|(s, point)| s - point));
                let is_active = b.bind("is_active", dot(&held, &held).gt(0.0));
                b.add(&flips, (select(&is_active, 1.0, 0.0) - select(dot(&y, &y).gt(0.0), 1.0, 0.0)).abs());
                b.when(leeway.gt(1.0), |b| {
                    let slips = b.bind_all("slip", forms().zip(&point).map(|(form, new)| new - at.of(points, form)));
                    let ratio = (dot(&gaps, &gaps) + cx.tiny()) / (dot(&slips, &slips) + cx.tiny());
                    let change = select(&is_active, ratio.sqrt().sqrt().clamp(&least_change, &leeway), &least_change);
                    b.set(&gain, (&gain * change).clamp(cx.number(PHASE_LEAST_GAIN), cx.number(PHASE_MOST_GAIN)));
                });
                let stiffness = b.bind("stiffness", select(&holds, &gain * firmness, 0.0));
                for (i, form) in forms().enumerate() {
                    b.set(&at.of(points, form), &point[i]);
                    b.set(&at.of(&method.multipliers, form), &held[i]);
                    b.set(&at.of(&method.forces, form), select(&holds, &held[i] + &stiffness * &gaps[i], 0.0));
                    (0..i).for_each(|j| b.set(&at.of(&method.stiffnesses, placed.entry(i, j)), 0.0));
                    b.set(&at.of(&method.stiffnesses, placed.entry(i, i)), &stiffness);
                }
            }
        });
        b.return_value(flips.sum_of_lanes());
    })
}
