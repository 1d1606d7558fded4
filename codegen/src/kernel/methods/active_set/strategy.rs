//! The loop of steps, and what is tried when rounding spoils it.

use super::State;
use super::free::Free;
use super::slots::Slots;
use super::steps::{Entry, Steps};
use super::verdict::Verdict;
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::Status;
use crate::kernel::algebra::lane_loops::fill;
use crate::problem::WarmStart;

/// Newton steps in a row that may fail to meet the active rows.
const MOST_REPAIRS: usize = 4;

struct Strategy<'a> {
    steps: &'a Steps<'a>,
    flush: FunctionId,
    residuals: FunctionId,
    settle: FunctionId,
    /// Whether any row is active or parked, and whether any is excused.
    is_constrained: Expr,
    has_excused: Expr,
}

pub(super) fn build(b: &mut Builder, slots: &Slots, free: &Free, clear: FunctionId) -> FunctionId {
    let (steps, cx) = (Steps::new(b, slots), slots.rows.cx);
    let strategy = Strategy {
        flush: steps.flush(b),
        residuals: steps.residuals(b),
        settle: steps.settle(b),
        is_constrained: b.scalar("is_constrained", "Whether a row may have a state.", Type::Int),
        has_excused: b.scalar("has_excused", "Whether a row is excused.", Type::Int),
        steps: &steps,
    };
    let (resume, iterate) = (strategy.resume(b, free, clear), strategy.iterate(b));
    let doc = "Starts from the last active set. If rounding spoils that: from the set reached, and then from none.";
    b.function("solve_over_active_rows", doc, |b| {
        let attempt = b.var("attempt", 0);
        b.repeat(|b| {
            b.when(cx.is_out_of_budget(), |b| b.return_value(Status::MaxIterations));
            b.add(&cx.newton_steps, 1);
            b.call(free.evaluate, &[]);
            let shifts = attempt.equals(0).and(cx.plan.problem.options.warm_start == WarmStart::Shift);
            b.when(strategy.is_constrained.gt(0), |b| b.call(resume, &[select(shifts, 1, 0)]));
            let status = b.call_as("status", iterate, &[]);
            b.when(status.lt(Status::NumericalError), |b| b.return_value(&status));
            b.break_if(attempt.ge(2));
            b.branch(
                status.equals(Entry::Broken).or(attempt.gt(0)),
                |b| {
                    b.call(clear, &[]);
                    b.set(&attempt, 2);
                },
                |b| b.set(&attempt, 1),
            );
        });
        b.return_value(Status::NumericalError);
    })
}

impl Strategy<'_> {
    fn resume(&self, b: &mut Builder, free: &Free, clear: FunctionId) -> FunctionId {
        let (slots, warm_start) = (self.steps.slots, self.steps.warm_start(b));
        b.function("resume", "Solves with the last active set, or starts cold if that fails.", |b| {
            let shift = b.parameter("shift", Type::Int);
            self.pardon(b);
            b.when(slots.rows.plan.eager < slots.rows.plan.lines.len(), |b| {
                let lag = &slots.response.memory[0];
                fill(b, lag, lag.dims.row().count, |_| 0.0.into());
            });
            let is_whole = b.call_as("is_whole", warm_start, &[shift]);
            b.when(is_whole, |b| {
                b.when(slots.rows.linear.is_some(), |b| {
                    b.call(slots.response.apply, &[]);
                    b.when(slots.far.gt(0), |b| b.call(slots.response.catch_up, &[]));
                });
                b.set(&self.is_constrained, select(slots.used.gt(0).or(slots.rows.travel.gt(0.0)), 1, 0));
                b.when(slots.used.le(0), |b| b.return_early());
                b.call(self.residuals, &[]);
                let is_sound = b.call_as("is_sound", self.settle, &[]);
                b.call(self.flush, &[]);
                b.when(is_sound, |b| b.return_early());
            });
            b.call(clear, &[]);
            b.call(free.evaluate, &[]);
        })
    }

    /// An excuse holds only for the active set that it was made with.
    fn pardon(&self, b: &mut Builder) {
        let (state, len) = (&self.steps.slots.rows.state, self.steps.slots.rows.plan.rows());
        b.when(self.has_excused.gt(0), |b| {
            fill(b, state, len, |i| select(state.lanes(i).lt(State::Excused), state.lanes(i), 0.0));
            b.set(&self.has_excused, 0);
        });
    }

    fn iterate(&self, b: &mut Builder) -> FunctionId {
        let (slots, rows, cx) = (self.steps.slots, self.steps.slots.rows, self.steps.slots.rows.cx);
        let (plan, worst, enter) = (rows.plan, rows.worst_row(b), self.steps.enter(b, self.residuals));
        let price = rows.pricing(b, "price", 0..plan.eager_rows(), &worst);
        let price_far = (plan.eager < plan.lines.len())
            .then(|| rows.pricing(b, "price_far", plan.eager_rows()..plan.rows(), &worst));
        b.function("iterate", "Makes violated rows active until there is none.", |b| {
            let repairs = b.var("repairs", 0);
            b.repeat(|b| {
                let violation = b.call_as("near_violation", price, &[]);
                let (violation, verdict) = (b.var("violation", violation), Verdict::new(b, rows));
                let is_feasible = violation.le(&verdict.threshold);
                b.when(!verdict.is_finite(&violation), |b| b.return_value(Entry::Broken));
                if let Some(price_far) = price_far {
                    b.when(&is_feasible, |b| {
                        b.call(slots.response.catch_up, &[]);
                        let far = b.call_as("far_violation", price_far, &[]);
                        b.set(&violation, far);
                    });
                }
                let residual = b.var("residual", 0.0);
                b.when(is_feasible.and(slots.used.gt(0)), |b| {
                    let found = b.call_as("found", self.residuals, &[]);
                    b.set(&residual, found);
                });
                let is_met = b.bind("is_met", is_feasible.and(residual.le(&verdict.threshold)));
                b.when(is_met.and(cx.may_stop()), |b| verdict.accept(b));
                b.break_if(cx.is_out_of_budget());
                let repair = |b: &mut Builder| {
                    b.add(&repairs, select(&is_met, 0, 1));
                    b.add(&cx.newton_steps, 1);
                    let is_sound = b.call_as("is_sound", self.settle, &[]);
                    b.call(self.flush, &[]);
                    self.pardon(b);
                    b.when(repairs.gt(MOST_REPAIRS).or(!is_sound), |b| b.return_value(Entry::Broken));
                };
                b.branch(&is_feasible, repair, |b| {
                    self.take(b, enter, &worst, &violation, &verdict);
                    b.set(&repairs, 0);
                });
            });
            b.return_value(Status::MaxIterations);
        })
    }

    fn take(&self, b: &mut Builder, enter: FunctionId, row: &Expr, violation: &Expr, verdict: &Verdict) {
        let (rows, cx) = (self.steps.slots.rows, self.steps.slots.rows.cx);
        b.set(&self.is_constrained, 1);
        let entry = b.call_as("entry", enter, std::slice::from_ref(row));
        b.call(self.flush, &[]);
        b.when(entry.equals(Entry::Broken), |b| b.return_value(Entry::Broken));
        let excuse = |b: &mut Builder| {
            b.when(cx.may_stop(), |b| verdict.stop_unless_slight(b, row, violation, self.steps));
            b.set(&rows.state.at(row), State::Excused);
            b.set(&self.has_excused, 1);
        };
        b.branch(entry.equals(Entry::Blocked), excuse, |b| self.pardon(b));
    }
}
