//! p+ = prox(Cz + y / rho) for one set, as a move from p. No digit of a small gap or of a large force may be lost.

use super::{Placed, Swept};
use crate::ir::{Builder, Expr, dot, select};
use crate::kernel::At;

/// A set's state after the step of z, before its own.
pub(super) struct Trial {
    pub points: Vec<Expr>,
    pub gaps: Vec<Expr>,
    pub multipliers: Vec<Expr>,
    pub stiffness: Expr,
    pub compliance: Expr,
}

pub(super) struct Proximal {
    /// p+ - p
    pub moves: Vec<Expr>,
    pub multipliers: Vec<Expr>,
    /// The force that the step of z has counted on, less y+, over the stiffness. Without rounding it is the move.
    pub slip: Expr,
    /// The size of the numbers whose rounding is in the new gap.
    pub rounded: Expr,
}

pub(super) fn length(vector: &[Expr]) -> Expr {
    if let [only] = vector { only.abs() } else { dot(vector, vector).sqrt() }
}

impl Swept<'_> {
    pub fn proximal_step(&self, b: &mut Builder, placed: &Placed, trial: &Trial, at: &At) -> Proximal {
        let shifts = trial.gaps.iter().zip(&trial.multipliers).map(|(gap, y)| gap + &trial.compliance * y);
        let shifts = b.bind_all("shift", shifts);
        if placed.block.interval().is_some() {
            return self.on_interval(b, placed, trial, &shifts[0], at);
        }
        let target = trial.points.iter().zip(&shifts).map(|(point, shift)| point + shift).collect();
        let nearest = self.cx.prox(b, placed.block, target, &trial.compliance, at, false);
        let slips = b.bind_all("unbalanced", shifts.iter().zip(&nearest.excess).map(|(shift, excess)| shift - excess));
        Proximal {
            moves: nearest.point.iter().zip(&trial.points).map(|(new, old)| new - old).collect(),
            multipliers: nearest.excess.iter().map(|excess| &trial.stiffness * excess).collect(),
            slip: length(&slips),
            rounded: length(&trial.points) + length(&shifts),
        }
    }

    /// With the bounds measured from p, so that a point which rests on one stays exactly there.
    fn on_interval(&self, b: &mut Builder, placed: &Placed, trial: &Trial, shift: &Expr, at: &At) -> Proximal {
        let (cx, (lower, upper)) = (self.cx, placed.block.interval().expect("the block is an interval"));
        let (point, gap, y, compliance) = (&trial.points[0], &trial.gaps[0], &trial.multipliers[0], &trial.compliance);
        let [lower, upper] = [("to_lower", lower), ("to_upper", upper)].map(|(name, bound)| {
            let value = cx.data.value(b, bound, at);
            if bound.constant().is_some_and(f64::is_infinite) { value } else { b.bind(name, value - point) }
        });
        let to_set = b.bind("to_set", shift.clamp(&lower, &upper));
        let force = b.bind("holding_force", &trial.stiffness * (shift - &to_set));
        let Some(soft) = &placed.block.soft else {
            return Proximal { slip: to_set.abs(), moves: vec![to_set], multipliers: vec![force], rounded: 0.0.into() };
        };
        let [linear, quadratic] = [&soft.linear, &soft.quadratic].map(|weight| cx.data.value(b, weight, at));
        let price = b.bind("price", select(force.gt(0.0), &linear, -&linear));
        // y less the price comes first: it is exactly zero while the limit gives way at that price.
        let surplus = b.bind("surplus", (y - &price) * compliance + (gap - &to_set));
        let gives_way =
            b.bind("gives_way", select(force.gt(0.0), &surplus, select(force.lt(0.0), -&surplus, 0.0)).gt(0.0));
        let keeps = b.bind("keeps", 1.0 / (1.0 + &quadratic * compliance));
        let violation = b.bind("violation", select(&gives_way, surplus * &keeps, 0.0));
        let moved = b.bind("soft_move", &to_set + &violation);
        let of_force = select(quadratic.gt(0.0), y.abs() * compliance * keeps, 0.0);
        Proximal {
            multipliers: vec![select(&gives_way, price + quadratic * &violation, force)],
            rounded: select(&gives_way, point.abs() + violation.abs() + of_force, 0.0),
            slip: moved.abs(),
            moves: vec![moved],
        }
    }
}
