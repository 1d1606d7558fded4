//! Clamps an input to its boxes and to those on its rate, which then hold exactly.

use super::{Actuator, Side};
use crate::ir::{Builder, Expr, select};
use crate::plan::InputLimit;

impl Actuator<'_> {
    /// Each bound narrows the room that those before it leave. One that lies outside only draws u to the nearer end.
    pub fn clamp(&self, b: &mut Builder, input: usize) {
        let (u, limits) = (self.u.at(input), self.limits.iter().enumerate());
        let mut room: [Expr; 2] = [f64::NEG_INFINITY.into(), f64::INFINITY.into()];
        for (index, limit) in limits.filter(|(_, limit)| limit.boxed_input() == Some(input)) {
            for side in self.sides(b, limit) {
                let (edge, counts) = (self.edge(b, limit, input, &side), side.is_valid.and(self.counts(index)));
                let (near, far) = if side.sign > 0.0 { (1, 0) } else { (0, 1) };
                let is_outside = if side.sign > 0.0 { edge.lt(&room[far]) } else { edge.gt(&room[far]) };
                let is_outside = b.bind("is_outside", is_outside);
                b.when(counts.and(&is_outside), |b| b.set(&u, &room[far]));
                let narrower = if side.sign > 0.0 { edge.min(&room[near]) } else { edge.max(&room[near]) };
                room[near] = b.bind(["least", "most"][near], select(counts.and(!is_outside), narrower, &room[near]));
            }
        }
        if room.iter().any(|end| !end.literal().is_some_and(f64::is_infinite)) {
            b.set(&u, u.clamp(&room[0], &room[1]));
        }
    }

    /// The input's last value that keeps to this side.
    fn edge(&self, b: &mut Builder, limit: &InputLimit, input: usize, Side { sign, bound, .. }: &Side) -> Expr {
        let is_point = limit.block.interval().is_some_and(|(lower, upper)| lower.at(0) == upper.at(0));
        let bound = bound.literal().filter(|_| !is_point).map_or(bound.clone(), |bound| self.at_most(bound).into());
        if !limit.is_on_rate {
            return *sign * bound;
        }
        let before = self.u_prev.at(input);
        let edge = b.bind("reach", &before + *sign * &bound);
        // That sum may have been rounded outwards.
        let nudge = *sign * self.cx.epsilon() * edge.abs().max(bound.abs());
        b.bind("edge", select(bound.lt(*sign * (&edge - before)), &edge - nudge, &edge))
    }

    /// The largest number of the solver's precision that does not pass the bound as the spec gives it.
    fn at_most(&self, bound: f64) -> f64 {
        match bound as f32 {
            _ if self.cx.rounded(bound) == bound => bound,
            single if f64::from(single) > bound => single.next_down().into(),
            single => single.into(),
        }
    }
}
