//! Makes u_0 safe to apply, whatever became of the solve and whatever the caller has set.
//!
//! The limits count in the plan's order, constants first. One whose params are invalid is skipped, and one that cannot
//! hold together with those before it gives way.

mod boxes;
mod cuts;

use super::setters::Pending;
use super::validity::fault;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, enumeration, sum};
use crate::kernel::Context;
use crate::plan::{InputLimit, Value};

enumeration! {
    /// Where a limit on u_0 stands that is not fixed.
    enum Standing {
        /// It is invalid, or conflicts with those before it.
        Skipped,
        /// It has yet to be tried.
        Waiting,
        /// u_0 has to meet it.
        Kept,
    }
}

struct Actuator<'a> {
    cx: &'a Context<'a>,
    u: &'a Array,
    u_prev: &'a Array,
    limits: Vec<InputLimit>,
    /// How many of the first limits are fixed.
    fixed: usize,
    /// For each of the others. Boxes alone need none.
    standings: Option<Array>,
}

/// One side of an interval: sign x value <= bound, if it is valid.
struct Side {
    sign: f64,
    bound: Expr,
    is_valid: Expr,
}

/// Builds the function that moves `first_input`, which is finite, inside its limits.
pub(in crate::kernel) fn build(b: &mut Builder, cx: &Context, pending: &Pending) -> FunctionId {
    let limits = cx.plan.input_limits();
    let fixed = limits.partition_point(InputLimit::is_fixed);
    let has_only_boxes = limits.iter().all(|limit| limit.boxed_input().is_some());
    let standings = (!has_only_boxes && fixed < limits.len()).then(|| {
        b.field_of(
            "limit_standings",
            "For each limit on u_0 that has a param or is on du.",
            Standing::TYPE,
            limits.len() - fixed,
        )
    });
    let actuator = Actuator { cx, u: &pending.first_input, u_prev: &pending.u_prev, limits, fixed, standings };
    cx.data.freshly(|| {
        let enter = (!has_only_boxes).then(|| actuator.entry(b));
        let doc = "Moves u_0 inside the hard limits on u and du. In a conflict, constants win over params, and then u over du.";
        b.function("make_safe", doc, |b| {
            enter.into_iter().for_each(|enter| actuator.keep_in_order(b, enter));
            (0..cx.model.nu).for_each(|input| actuator.clamp(b, input));
        })
    })
}

impl Actuator<'_> {
    fn counts(&self, index: usize) -> Expr {
        let standing = self.standings.as_ref().zip(index.checked_sub(self.fixed));
        standing.map_or(true.into(), |(standings, k)| standings.at(k).equals(Standing::Kept))
    }

    /// Tries all valid limits at once, and if they conflict, one after the other.
    fn keep_in_order(&self, b: &mut Builder, enter: FunctionId) {
        let Some(standings) = &self.standings else { return b.call(enter, &[]) };
        let (cx, nu, count) = (self.cx, self.cx.model.nu, self.limits.len() - self.fixed);
        for (k, limit) in self.limits[self.fixed..].iter().enumerate() {
            let faults: Vec<_> = limit.demands.iter().map(|demand| fault(b, cx, demand, &cx.row(0))).collect();
            let faults = b.bind("faults", sum(faults));
            b.set(
                &standings.at(k),
                crate::ir::select(faults.is_finite().and(faults.le(0.0)), Standing::Kept, Standing::Skipped),
            );
        }
        let before = b.local("input_before", Dims::Vector(Len::exact(nu)));
        let attempt = |b: &mut Builder| {
            b.for_each("j", nu, |b, j| b.set(&before.at(j), self.u.at(j)));
            let is_inside = b.call_as("is_inside", enter, &[]);
            b.when(!&is_inside, |b| b.for_each("j", nu, |b, j| b.set(&self.u.at(j), before.at(j))));
            is_inside
        };
        let has_room = attempt(b);
        b.when(!has_room, |b| {
            b.for_each("k", count, |b, k| {
                b.when(standings.at(k).equals(Standing::Kept), |b| b.set(&standings.at(k), Standing::Waiting));
            });
            b.call(enter, &[]);
            b.for_each("k", count, |b, k| {
                b.when(standings.at(k).equals(Standing::Waiting), |b| {
                    b.set(&standings.at(k), Standing::Kept);
                    let has_room = attempt(b);
                    b.when(!has_room, |b| b.set(&standings.at(k), Standing::Skipped));
                });
            });
        });
    }

    /// The bounded sides of an interval. A param is no bound unless it is finite, and does not cross one that is.
    fn sides(&self, b: &mut Builder, limit: &InputLimit) -> Vec<Side> {
        let (cx, Some((lower, upper))) = (self.cx, limit.block.interval()) else { return Vec::new() };
        let mut read = |name, value: &Value| {
            let value = cx.data.value(b, value, &cx.row(0));
            b.bind(name, value)
        };
        let bounds = [-read("lower", lower), read("upper", upper)];
        let opposite = limit.opposite.as_ref().map(|other| read("opposite", other));
        let is_bound = |bound: &Expr| bound.is_finite().and(bound.gt(-cx.vast()));
        let side = |(k, sign): (usize, f64)| {
            let (bound, other) = (&bounds[k], opposite.as_ref().map_or(bounds[1 - k].clone(), |other| -sign * other));
            let is_valid = match bound.literal() {
                Some(bound) => bound.is_finite().into(),
                None => is_bound(bound).and(!is_bound(&other).and(bound.lt(-&other))),
            };
            (!is_valid.is(0.0)).then(|| Side { sign, bound: bound.clone(), is_valid: b.bind("is_valid", is_valid) })
        };
        [-1.0, 1.0].into_iter().enumerate().filter_map(side).collect()
    }
}
