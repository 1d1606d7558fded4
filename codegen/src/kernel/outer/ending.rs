//! Whether the last step has ended the solve.
//!
//! Steps also vanish at a saddle, or on top of a hill. So an answer that may be one is nudged, and has to come back.

use super::Sequence;
use super::merit::Merit;
use super::step::Move;
use super::watchdog::Watchdog;
use crate::ir::{Array, Builder, Expr, FunctionId, Type, select};
use crate::kernel::Outcome;
use crate::kernel::constants::numbers;

numbers! {
    /// The first price of an elastic limit, over the forces of the cost.
    FIRST_PRICE = 1e3, 100.0;
    /// A limit that still gives way at this price cannot be met.
    LAST_PRICE = 1e7, 1e4;
    /// Of that price, while the violation stays.
    PRICE_GROWTH = 100.0;
    /// A violation stays if a linearization can remove no more than this share of it.
    STAYING = 0.1;
    /// An input that moves by less than this share of the allowed remainder may rest on a line of symmetry.
    IDLE_MOVE = 1e-5, 1e-3;
    /// Such a plan is nudged again once its cost has risen by this share.
    RISE_TO_RETEST = 0.01;
}

pub(super) struct Ending<'a> {
    sequence: &'a Sequence<'a>,
    merit: &'a Merit,
    step: &'a Move,
    pub price_level: Expr,
    pub must_nudge: Expr,
    has_nudged: Expr,
    tested_cost: Expr,
}

impl<'a> Ending<'a> {
    pub fn new(b: &mut Builder, sequence: &'a Sequence<'a>, merit: &'a Merit, step: &'a Move) -> Self {
        Self {
            sequence,
            merit,
            step,
            price_level: b.scalar("price_level", "The price of an elastic limit, over `force`.", Type::Real),
            must_nudge: b.flag("must_nudge", "Whether the plan is to be nudged before it is linearized."),
            has_nudged: b.flag("has_nudged", "Whether the answer in the making has been nudged."),
            tested_cost: b.scalar("tested_cost", "The least cost since an answer last withstood a nudge.", Type::Real),
        }
    }

    pub fn forget(&self, b: &mut Builder) {
        b.set(&self.price_level, self.sequence.cx.number(FIRST_PRICE));
        [&self.has_nudged, &self.must_nudge].into_iter().for_each(|flag| b.set(flag, false));
    }

    fn nudge_if(&self, b: &mut Builder, is_in_doubt: Expr) {
        b.when(is_in_doubt.and(!&self.has_nudged), |b| {
            [&self.has_nudged, &self.must_nudge].into_iter().for_each(|flag| b.set(flag, true));
            b.return_value(Outcome::Undecided);
        });
    }

    /// Builds the function that returns the outcome. It takes the method's outcome, whether this solve has
    /// had a cold start, and whether there are linearizations to spare. `stiffness` is the root of each weight.
    pub fn verdict(&self, b: &mut Builder, watchdog: &Watchdog, stiffness: &Array) -> FunctionId {
        let (merit, sequence @ Sequence { cx, judge, bar, .. }) = (self.merit, self.sequence);
        b.function("judge_step", "Returns the outcome if the plan has ended the solve, and else undecided.", |b| {
            let outcome = b.parameter("method_outcome", Outcome::TYPE);
            let [is_cold, has_spare] = ["is_cold", "has_spare"].map(|name| b.parameter(name, Type::Bool));
            let has_converged = judge.has_converged(b, bar, &self.step.steps);
            b.when((!judge.is_feasible(bar, &merit.worst)).and(sequence.has_elastic_limits()), |b| {
                self.until_least_violation(b, watchdog, &has_converged);
                // A warm solve with linearizations to spare gets a cold start for its second opinion.
                self.nudge_if(b, is_cold.or(!&has_spare));
                b.return_value(Outcome::Infeasible);
            });
            b.when(!has_converged, |b| b.return_value(Outcome::Undecided));
            let (size, least_travel) = (b.var("size", 0.0), b.var("least_travel", cx.vast()));
            b.for_each("i", cx.model.width(), |b, i| b.raise(&size, sequence.point.cell(i, 0).abs() * stiffness.at(i)));
            b.when(outcome.differs(Outcome::Optimal).or(judge.is_too_coarse(bar, &size)), |b| {
                b.return_value(Outcome::Inaccurate)
            });
            b.for_each("j", cx.model.nu, |b, j| b.set(&least_travel, least_travel.min(self.step.travel.at(j))));
            let (cost, remainder) = (&merit.at_anchor.cost, b.bind("remainder", judge.remainder(bar)));
            let is_idle = b.bind("is_idle", least_travel.le(cx.number(IDLE_MOVE) * &remainder));
            let has_risen =
                cost.gt(&self.tested_cost + cx.number(RISE_TO_RETEST) * self.tested_cost.abs() + remainder.squared());
            let is_in_doubt = is_cold.and(is_idle.or(&has_spare)).or(is_idle.and(has_risen).and(has_spare));
            // Squares alone cannot go below zero.
            let is_least = cost.le(remainder.squared()).and(sequence.plan.priced.terms().is_empty());
            self.nudge_if(b, is_in_doubt.and(!is_least));
            b.set(&self.tested_cost, select(self.has_nudged.or(is_cold), cost, self.tested_cost.min(cost)));
            b.return_value(Outcome::Optimal);
        })
    }

    /// Returns `Undecided` unless the violation is locally least at the highest price. It raises a price that is too low.
    fn until_least_violation(&self, b: &mut Builder, watchdog: &Watchdog, has_converged: &Expr) {
        let Sequence { cx, judge, pace, damping_share, .. } = self.sequence;
        let (before, least) = (&self.merit.at_anchor, &self.merit.score.violation);
        b.when(self.price_level.lt(cx.number(LAST_PRICE)), |b| {
            let stays = (&before.violation - least).le(cx.number(STAYING) * &before.violation);
            b.when(stays.and(before.defects.le(least)).or(has_converged), |b| {
                b.set(&self.price_level, cx.number(PRICE_GROWTH) * &self.price_level);
                pace.interrupt(b);
                watchdog.forget(b);
            });
            b.return_value(Outcome::Undecided);
        });
        // Against a damping as high as the price, a step is short whether or not it could help.
        let is_free = (cx.number(PRICE_GROWTH) * damping_share).le(&self.price_level);
        let is_least = judge.is_least_violation(&before.violation, &before.defects, least).and(is_free);
        b.when(!is_least.or(has_converged), |b| b.return_value(Outcome::Undecided));
    }
}
