//! Defaults of zero say nothing of a parameter's size, so the offline numerics take ones in their place.

use crate::problem::{Entry, Matrix, Problem};

/// The problem with a one in each default that would leave an input without effect, or the cost without a part.
pub(super) fn filled(problem: &Problem) -> Problem {
    let (mut filled, cost) = (problem.clone(), &problem.cost);
    let is_zero = |entry: &Entry| (0..problem.horizon).all(|row| entry.typical(row, &problem.params) == 0.0);
    let mut fill_if_zero = |group: Vec<&Entry>| {
        for entry in group.iter().filter(|_| group.iter().all(|entry| is_zero(entry))) {
            if let Entry::Param { param, index } = entry {
                filled.params[*param].default.iter_mut().for_each(|default| default[*index] = 1.0);
            }
        }
    };
    (0..problem.nu()).for_each(|j| fill_if_zero((0..problem.nx()).map(|i| problem.b.at(i, j)).collect()));
    let outputs = &problem.outputs;
    (0..outputs.rows).for_each(|i| fill_if_zero((0..outputs.cols).map(|j| outputs.at(i, j)).collect()));
    fill_if_zero([&cost.q, &cost.qy].into_iter().chain(&cost.terminal).flat_map(diagonal).collect());
    fill_if_zero([&cost.r].into_iter().chain(&cost.r_rate).flat_map(diagonal).collect());
    fill_if_zero([&cost.x_price, &cost.y_price, &cost.u_price].into_iter().flatten().collect());
    filled
}

fn diagonal(weight: &Matrix) -> impl Iterator<Item = &Entry> {
    (0..weight.rows).map(|i| weight.at(i, i))
}
