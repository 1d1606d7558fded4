//! Gathers what the judge needs to prove infeasibility. In a conflict, the hard multipliers grow into a certificate.

use super::step::NewtonStep;
use crate::ir::{Builder, FunctionId, Type, select};
use crate::kernel::algebra::forms::Forces;

/// Builds the function that takes the penalty of the last `linearize`, whose soft forces it clears.
pub(super) fn build(b: &mut Builder, step: &NewtonStep) -> FunctionId {
    let (method, cx) = (step.method, step.method.cx);
    let proves = method.judge.certificate(b, &method.step, &method.z, &step.bar);
    let hard: Vec<_> = method.blocks.iter().filter(|placed| placed.block.soft.is_none()).collect();
    let first_soft = hard.last().map_or(0, |placed| placed.forms.end);
    b.function("is_infeasible", "Whether the forces of the hard constraints prove that they cannot be met.", |b| {
        let penalty = b.parameter("penalty", Type::Real);
        let penalty = b.bind("weighted_penalty", penalty * &method.cost_ratio);
        let (conflict, slight) = (b.lanes_var("conflict", 0.0), b.bind("slight", step.bar.slight()));
        cx.along(b, |b, at| {
            method.each_block(b, |b, placed| {
                if placed.block.soft.is_some() {
                    return;
                }
                let rho = match placed.block.interval() {
                    Some(_) => penalty.clone(),
                    None => method.stiffest_curve(b, placed, &step.bar.size, at).min(&penalty),
                };
                let [variance, _] = method.variance(b, placed, at);
                for form in placed.forms.clone() {
                    let form = &(placed.offset() + form);
                    let force = b.bind("force", at.of(&method.forces, form));
                    let gap = (&force - at.of(&method.multipliers, form)) * (&variance / &rho);
                    // Beside a huge force, the gap is lost in that difference.
                    let rounded = at.of(&method.values, form).abs() + force.abs() * (&variance / &rho);
                    let share = method.judge.conflict(&force, &gap, &rounded, &slight, &variance.sqrt());
                    b.add(&conflict, select(force.abs().gt(0.0), share, 0.0));
                }
            });
        });
        cx.along_rows(b, method.forms.len() - first_soft, |b, i, at| {
            b.set(&at.of(&method.forces, i + first_soft), 0.0)
        });
        method.gather(b, &method.forces, |_, _| Forces::default());
        let proof = b.call_as("proof", proves, &[conflict.sum_of_lanes()]);
        b.return_value(proof);
    })
}
