//! Gathers what the judge needs to prove infeasibility. In a conflict, the hard multipliers grow into a certificate.

use super::Swept;
use crate::ir::{Builder, FunctionId, select};
use crate::kernel::algebra::forms::Forces;
use crate::kernel::judge::Judge;

pub(super) fn build(b: &mut Builder, judge: &Judge, method: &Swept) -> FunctionId {
    let cx = method.cx;
    let proves = judge.certificate(b, &method.step, &method.z, &method.bar);
    let hard: Vec<_> = method.blocks.iter().filter(|placed| placed.block.soft.is_none()).collect();
    let hard_forms = &method.forms[..hard.last().map_or(0, |placed| placed.forms.end)];
    b.function("is_infeasible", "Whether the forces of the hard constraints prove that they cannot be met.", |b| {
        let (conflict, slight) = (b.lanes_var("conflict", 0.0), b.bind("slight", method.bar.slight()));
        cx.along(b, |b, at| {
            for placed in &hard {
                let spread = placed.spread(b, cx, at);
                for form in placed.forms.clone() {
                    let [force, gap, point] =
                        [&method.multipliers, &method.gaps, &method.points].map(|series| at.of(series, form));
                    b.add(
                        &conflict,
                        select(force.abs().gt(0.0), judge.conflict(&force, &gap, &point, &slight, &spread), 0.0),
                    );
                }
            }
        });
        method.gather(b, |b, at| {
            let mut forces = Forces::default();
            forces.add(b, "force", hard_forms, (0..).map(|form: usize| at.of(&method.multipliers, form)));
            forces
        });
        let proof = b.call_as("proof", proves, &[conflict.sum_of_lanes()]);
        b.return_value(proof);
    })
}
