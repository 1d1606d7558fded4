//! Finds the small controllers whose active-set method can do without the Riccati method behind it.
//!
//! That fallback proves infeasibility, and takes over where rounding spoils an answer. With a few moves in boxes and a
//! moderate gain it has no work, and on a small chip it would be most of the RAM and the flash.

use super::{Block, Plan};
use crate::numerics::{Dense, product};
use crate::problem::Precision;

/// Of all inputs together.
const MOST_MOVES: usize = 8;
/// Of the numbers in a solve, over the inputs' ranges. Rounding then stays harmless for a reference that is several
/// times beyond their reach.
const MOST_MAGNITUDE: f64 = 40.0;

impl Plan {
    pub fn needs_fallback(&self) -> bool {
        // Only an observer's model says how large the state is.
        let Some(observer) = &self.problem.controller.observer else { return true };
        let is_for_chip = self.problem.options.precision == Precision::F32;
        !(is_for_chip && self.has_few_boxed_moves() && self.magnitude(&observer.first_estimate) <= MOST_MAGNITUDE)
    }

    /// Whether each input has one box for all rows and is held to the end after a few, and nothing else is limited.
    fn has_few_boxed_moves(&self) -> bool {
        let model = &self.model;
        let lasting = |block: &&Block| block.soft.is_none() && block.rows.end == model.horizon;
        let moves = |input| {
            let mut blocks = model.blocks.iter().filter(lasting).filter_map(|block| Some((block, block.interval()?)));
            blocks.clone().find(|(block, (lower, upper))| {
                block.forms[0].plain() == Some(input)
                    && block.rows.start == 0
                    && !lower.is_per_stage()
                    && !upper.is_per_stage()
            })?;
            let hold = blocks
                .find(|(block, (lower, upper))| block.forms[0].rate() == Some(input) && lower.is(0.0) && upper.is(0.0));
            hold.map(|(block, _)| block.rows.start).filter(|&moves| moves > 0)
        };
        let moves: Option<usize> = (0..model.nu).map(moves).sum();
        model.blocks.len() == 2 * model.nu && moves.is_some_and(|moves| moves <= MOST_MOVES)
    }

    /// In scaled units, the largest of the state at rest and of what an input held at a limit does to the cost, over
    /// the narrowest range of an input.
    fn magnitude(&self, at_rest: &[f64]) -> f64 {
        let (model, spread) = (&self.model, &self.scaling.spread);
        let (ns, nu) = (model.sweep_states(), model.nu);
        let limit = |input: usize| self.extents[input].hull.iter().map(|bound| bound.at(0).abs()).fold(0.0, f64::max);
        let held = Dense::from_fn(nu, nu, |i, j| if i == j { limit(j) } else { 0.0 });
        let (hessian, mut path, mut cost) = (model.state_hessian(false), Dense::zeros(ns, nu), 0.0);
        for row in 0..model.horizon {
            path = path.resize_vertically(ns + nu, 0.0);
            path.rows_mut(ns, nu).copy_from(&held);
            path = product(&model.typical_transition(row), &path);
            for (&(i, j), weight) in &hessian {
                let products: f64 = (0..nu).map(|input| path[(i, input)] * path[(j, input)]).sum();
                cost += weight.at(row) * products * if i == j { 1.0 } else { 2.0 };
            }
        }
        let values = (0..nu).map(limit).chain(at_rest.iter().map(|x| x.abs()));
        let largest = values.zip(spread).map(|(value, spread)| value / spread).fold(cost.sqrt(), f64::max);
        let ranges = (0..nu).map(|input| self.extents[input].typical_range() / spread[input]);
        largest / ranges.fold(f64::INFINITY, f64::min)
    }
}
