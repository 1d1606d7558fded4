//! Proves infeasibility from the growth of the multipliers.
//!
//! The hard multipliers v are normal to their sets, so any feasible z* has
//! v'(Gz - g) <= |gradient of the rest of the Lagrangian| |z* - z|. That bounds its distance from below, and a point
//! thousands of times further away than z is large is taken to be none.

use super::Pipg;
use super::residuals::Residuals;
use crate::ir::{Builder, FunctionId, select};
use crate::kernel::judge::Judge;
use crate::plan::Value;

pub(super) fn build(
    b: &mut Builder,
    judge: &Judge,
    pipg: &Pipg,
    residuals: &Residuals,
    objective: FunctionId,
) -> FunctionId {
    let (cx, width) = (pipg.cx, pipg.cx.model.width());
    let inverse = pipg.spreads(b, -1);
    let steepest =
        pipg.steps.curvature.iter().zip(&pipg.steps.spread).map(|(curvature, spread)| curvature * spread.powi(2));
    let steepest = steepest.fold(Value::ZERO, |most, value| most.max(value));
    let steepest = cx.data.largest(b, "steepest", "The largest curvature of the scaled cost.", &steepest);
    b.function("is_infeasible", "Whether the multipliers show that no feasible point is anywhere near.", |b| {
        let [size, work, hard, soft] = ["size", "violation", "hard", "soft"].map(|name| b.lanes_var(name, 0.0));
        cx.along_rows(b, width, |b, i, at| {
            let scaled = b.bind("scaled", at.live(at.of(&pipg.iterate, i) * inverse.get(i, at)));
            b.add(&size, scaled.squared());
        });
        let forms = pipg.splitting.forms.len();
        let first_soft = pipg.splitting.first_soft(cx.model);
        cx.along_rows(b, forms, |b, i, at| {
            let (force, weight) =
                (b.bind("force", at.of(&pipg.iterate, i + width)), b.bind("weight", pipg.weight.get(i, at)));
            let (squared, rate) = (
                select(weight.gt(0.0), &force / &weight * &force, 0.0),
                pipg.last_change(&(i + width), at) * pipg.inverse_step(b, &(i + width), at),
            );
            let add_hard = |b: &mut Builder| {
                b.add(&hard, &squared);
                b.add(&work, &force * &rate);
            };
            b.branch(if first_soft < forms { i.lt(first_soft) } else { true.into() }, add_hard, |b| {
                b.add(&soft, &squared)
            });
        });
        let Residuals { movement, dual, primal, .. } = residuals;
        let margin = b.bind("margin", work.sum_of_lanes() - 4.0 * (hard.sum_of_lanes() * movement).sqrt());
        let far = b.bind("far", judge.sight((size.sum_of_lanes() + primal).sqrt()));
        let slope = b.bind("slope", dual.sqrt() + soft.sum_of_lanes().sqrt());
        b.when(margin.le(&far * &slope), |b| b.return_value(false));
        let cost = b.call_as("cost", objective, &[]);
        b.return_value(margin.gt(far * (slope + (2.0 * cost.abs() * steepest).sqrt())));
    })
}
