//! What comes before the iterations: scales that fit the matrices, a plan that obeys the dynamics, and its gaps.

use super::Swept;
use super::iteration::Iteration;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, select, sum};
use crate::kernel::algebra::forms::Window;
use crate::kernel::convex::calibration::{self, Rollout};

pub(super) struct Start {
    pub run: FunctionId,
    /// A relative error for each variable of z_t, which `run` puts into x0 and into what the dynamics multiply.
    pub errors: Array,
    pub travel: Expr,
}

impl Start {
    pub fn new(b: &mut Builder, method: &Swept, renew_factor: FunctionId, iteration: &Iteration) -> Self {
        let (cx, model) = (method.cx, method.cx.model);
        let doc = "Relative errors that imitate the rounding of x0 and of the dynamics.";
        let errors = b.field("shakes", doc, Dims::Vector(Len::exact(model.width())));
        let run = b.function("start_afresh", "Rolls the defects out under the feedback, and finds the gaps.", |b| {
            b.call(renew_factor, &[]);
            find_defects(b, method, &errors);
            cx.clear(b, &method.step);
            b.call(iteration.forward, &[]);
            cx.clear(b, &method.defect);
            b.set(&iteration.travel, 0.0);
            b.call(iteration.advance, &[]);
            find_gaps(b, method);
        });
        Self { run, errors, travel: iteration.travel.clone() }
    }
}

/// Builds the function that lets the scales follow run-time matrices, if there are any. It overwrites the gaps.
pub(super) fn calibration(
    b: &mut Builder,
    method: &Swept,
    by_rotations: FunctionId,
    forward: FunctionId,
    has_factor: &Expr,
) -> Option<FunctionId> {
    let cx = method.cx;
    (cx.scales.corrections.is_some() || cx.plan.sequential.is_some()).then_some(())?;
    let complete = b.function("roll_out", "Rolls the feedforward out, and leaves in `gaps` what that changes.", |b| {
        b.call(forward, &[]);
        cx.along(b, |b, at| {
            let window = cx.window(b, &method.step, at);
            let changes = cx.apply(b, &method.forms, &window, at);
            changes.into_iter().enumerate().for_each(|(form, change)| b.set(&at.of(&method.gaps, form), change));
        });
    });
    let rollout = Rollout {
        cx,
        factor: &|b| {
            cx.clear(b, &method.stiffnesses);
            b.call(by_rotations, &[1.0.into()]);
            b.set(has_factor, false);
        },
        inverse_pivots: &method.sweep.inverse_pivots,
        step: &method.step,
        complete,
        changes: &method.gaps,
        random: &method.random,
    };
    calibration::build(b, &rollout)
}

/// By A - I, which keeps the digits of a plant that is sampled fast.
fn find_defects(b: &mut Builder, method: &Swept, errors: &Array) {
    let (cx, model, width) = (method.cx, method.cx.model, method.cx.model.width());
    cx.along(b, |b, at| {
        let window = cx.window(b, &method.z, at);
        let names = [cx.names("shaken_now"), cx.names("shaken")].concat();
        let shaken =
            window.0.iter().enumerate().map(|(i, z)| b.bind(&names[i], z + errors.at(i % width) * z)).collect();
        let rises = cx.apply(b, &model.increments(), &Window(shaken), at);
        for (i, (rise, offset)) in rises.into_iter().zip(cx.data.values(b, &model.offset, at)).enumerate() {
            let fall = &window.0[width + model.nu + i] - &window.0[model.nu + i];
            b.set(&at.of(&method.defect, i), rise + offset + fall);
        }
    });
    b.for_each("i", model.nx, |b, i| {
        b.add(&method.defect.cell(i, 0), errors.at(i + model.nu) * cx.start.at(i + model.nu));
    });
}

/// A set that holds nothing has its point moved to its signals.
fn find_gaps(b: &mut Builder, method: &Swept) {
    let cx = method.cx;
    cx.along(b, |b, at| {
        let window = cx.window(b, &method.z, at);
        let values = cx.apply(b, &method.forms, &window, at);
        for placed in &method.blocks {
            let force = sum(placed.forms.clone().map(|form| at.of(&method.multipliers, form).abs()));
            let is_active = b.bind("is_active", at.within(&placed.block.rows).and(force.gt(0.0)));
            for form in placed.forms.clone() {
                let [point, gap, multiplier] =
                    [&method.points, &method.gaps, &method.multipliers].map(|series| at.of(series, form));
                let value = b.bind("value", &values[form]);
                b.set(&gap, select(&is_active, &value - &point, 0.0));
                b.set(&point, select(&is_active, &point, at.live(value)));
                b.set(&multiplier, select(&is_active, &multiplier, 0.0));
            }
        }
    });
}
