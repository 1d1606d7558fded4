//! Proves infeasibility from the violation of the hard constraints.
//!
//! The violation e = s - project(s) is normal to the sets, so a feasible z* has |e|^2 <= |C'e| |z* - z|, where C'e is
//! taken along the dynamics. The method of multipliers drives z to the least violation, at which C'e vanishes.

use super::Riccati;
use super::direction::Parts;
use crate::ir::{Builder, FunctionId};
use crate::kernel::At;
use crate::kernel::algebra::forms::Forces;

pub(super) fn build(b: &mut Builder, method: &Riccati, parts: &Parts) -> FunctionId {
    let cx = method.cx;
    let hard = method.blocks.iter().filter(|placed| placed.block.soft.is_none()).map(|placed| placed.forms.len()).sum();
    b.function("distance_to_feasible", "A lower bound on the way to any feasible point, in standard deviations.", |b| {
        b.call(parts.project, &[0.0.into(), 1.0.into(), 0.0.into()]);
        let violation = b.lanes_var("violation", 0.0);
        cx.along_rows(b, hard, |b, i, at| b.add(&violation, at.of(&method.forces, i) * at.of(&method.gaps, i)));
        cx.along_rows(b, method.forms.len() - hard, |b, i, at| b.set(&at.of(&method.forces, i + hard), 0.0));
        cx.clear(b, &method.jacobians);
        cx.clear(b, &method.defect);

        let forces = |b: &mut Builder, at: &At| {
            let mut forces = Forces::default();
            method.add_constraint_forces(b, &mut forces, at);
            (forces, ())
        };
        cx.gather(b, forces, |b, at, gradient, ()| method.store_gradient(b, gradient, at));
        let decrement = b.call_as("decrement", parts.descent, &[]);
        b.return_value(violation.sum_of_lanes() / (decrement * &method.cost_ratio).sqrt().max(cx.tiny()));
    })
}
