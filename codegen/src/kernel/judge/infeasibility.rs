//! When a problem is `infeasible`: Farkas's certificate, checked against the model and the inputs' limits.
//!
//! Let the multipliers y be normal to the hard sets at the points p. Any feasible z* has y'(Cz* - p) <= 0, so the
//! *conflict* y'(Cz - p) is at most y'C(z - z*). Along the dynamics that is g'(u - u*), for a slope g by the inputs. If no
//! u* within the inputs' limits makes it as large as the conflict, there is no feasible point. The cost plays no part.

use super::tolerances::{CERTAINTY, OUT_OF_REACH, OUT_OF_SIGHT};
use super::{Bar, Judge};
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::At;
use crate::kernel::Outcome;
use crate::kernel::algebra::sparse::transposed;
use crate::kernel::constants::FEW_ROUNDINGS;

impl Judge<'_> {
    /// What a multiplier adds to the conflict: nothing, if its row misses by no more than is excused.
    ///
    /// `spread` is the size of a scaled unit in that row.
    pub fn conflict(&self, multiplier: &Expr, gap: &Expr, value: &Expr, slight: &Expr, spread: &Expr) -> Expr {
        multiplier * gap - multiplier.abs() * (self.cx.number(FEW_ROUNDINGS) * value.abs() + 0.25 * slight * spread)
    }

    /// Builds the function that takes the conflict, and tells whether it is a proof.
    ///
    /// `pull` holds C'y, and `z` a plan that obeys the dynamics.
    pub fn certificate(&self, b: &mut Builder, pull: &Array, z: &Array, bar: &Bar) -> FunctionId {
        let (cx, model) = (self.cx, self.cx.model);
        let (ns, nu, nx) = (model.sweep_states(), model.nu, model.nx);
        let doc = "Whether no inputs within their limits can undo the conflict that the multipliers show.";
        b.function("proves_infeasible", doc, |b| {
            let conflict = b.parameter("conflict", Type::Real);
            let [costate, next] = ["costate", "next"].map(|name| b.local(name, Dims::Vector(Len::exact(nx))));
            let relief = b.var("relief", 0.0);
            let far = b.bind("far", cx.number(OUT_OF_REACH) * &bar.magnitude);
            b.for_each("i", nx, |b, i| b.set(&costate.at(i), 0.0));
            b.unrolling(false, |b| {
                b.for_down("t", model.horizon - 1, model.horizon, |b, t| {
                    let at = cx.row(t);
                    b.for_each("i", nx, |b, i| b.set(&next.at(i), costate.at(i) + pull.cell(i + nu, t)));
                    let next: Vec<_> = (0..nx).map(|i| next.at(i)).collect();
                    let pulled = cx.multiply(b, &transposed(&model.transition()[..nx], ns + nu), &next, &at);
                    let slopes = cx.bind_named(b, "slope", (0..nu).map(|j| pull.cell(j, t) + &pulled[ns + j]));
                    (0..nx).for_each(|i| b.set(&costate.at(i), &pulled[i]));
                    for (j, slope) in slopes.iter().enumerate() {
                        let room = self.room(b, j, &z.cell(j, t), slope, &far, &at);
                        b.add(&relief, slope.abs() * room);
                    }
                });
            });
            b.return_value(conflict.gt(cx.number(CERTAINTY) * &relief).and((&conflict + &relief).is_finite()));
        })
    }

    /// How far a feasible input can be from `u`, against the slope.
    fn room(&self, b: &mut Builder, input: usize, u: &Expr, slope: &Expr, far: &Expr, at: &At) -> Expr {
        let (cx, far) = (self.cx, far / self.cx.scales.to_scaled.at(input));
        let [down, up] = [(0, 1.0), (1, -1.0)].map(|(side, sign)| {
            let bound = &cx.plan.extents[input].hull[side];
            if bound.constant().is_some_and(f64::is_infinite) {
                return far.clone();
            }
            let distance = (sign * (u - cx.data.value(b, bound, at))).abs();
            if bound.is_runtime() { select(distance.lt(cx.vast()), &distance, &far) } else { distance }
        });
        select(slope.gt(0.0), down, up)
    }

    /// For a method that only knows the slope by all variables: how far from a plan of this size to look for one that
    /// is feasible. The states of an unstable plant run away under inputs that are within their limits.
    pub fn sight(&self, size: Expr) -> Expr {
        let cx = self.cx;
        let growth = Expr::constant("growth", "How far the states can run away.", cx.plan.scaling.growth);
        cx.number(OUT_OF_SIGHT) * growth * size
    }

    /// Returns `Infeasible` if `proof`, one of this module's, holds.
    pub fn refute_if(&self, b: &mut Builder, proof: Expr) {
        b.when(proof, |b| b.return_value(Outcome::Infeasible));
    }
}
