//! The loop of Goldfarb and Idnani's method, and what is tried when rounding spoils it.

use super::free::Free;
use super::guess::{self, Guess};
use super::slots::Slots;
use super::state::State;
use super::steps::{Changes, Entry};
use super::verdict;
use crate::ir::{Builder, Expr, FunctionId, select};
use crate::kernel::Outcome;
use crate::kernel::algebra::lane_loops::fill;
use crate::kernel::constants::counts;
use crate::kernel::judge::Bar;

counts! {
    /// Refinements in a row that may fail to meet the active rows.
    MOST_REPAIRS = 4;
    /// Rows that may enter, over the most that can be active, before the method is taken to go round in circles.
    MOST_ENTRIES_PER_SLOT = 5;
}

struct Strategy<'a> {
    steps: &'a Changes<'a>,
    flush: FunctionId,
    residuals: FunctionId,
    settle: FunctionId,
    /// Whether any row is active or parked, and whether any is excused.
    is_constrained: Expr,
    has_excused: Expr,
}

pub(super) fn build(b: &mut Builder, slots: &Slots, free: &Free, clear: FunctionId) -> FunctionId {
    let (steps, cx) = (Changes::new(b, slots), slots.rows.cx);
    let strategy = Strategy {
        flush: steps.flush(b),
        residuals: steps.residuals(b),
        settle: steps.settle(b),
        is_constrained: b.flag("is_constrained", "Whether a row may have a state."),
        has_excused: b.flag("has_excused", "Whether a row is excused."),
        steps: &steps,
    };
    let (resume, iterate) = (strategy.resume(b, free, clear), strategy.iterate(b));
    let doc = "Starts from the last active set, and again from none if rounding has spoilt its inverse.\n\
               Returns the outcome.";
    b.function("solve_over_active_rows", doc, |b| {
        b.repeat_up_to(2, |b| {
            b.when(cx.budget.is_spent(), |b| b.return_value(Outcome::OutOfBudget));
            cx.budget.spend_step(b);
            b.call(free.evaluate, &[]);
            b.set(&steps.is_settled, true);
            let is_warm = b.bind("is_warm", &strategy.is_constrained);
            b.when(&is_warm, |b| b.call(resume, &[]));
            let outcome = b.call_as("outcome", iterate, &[]);
            b.when(outcome.differs(Outcome::Undecided).or(!is_warm), |b| b.return_value(&outcome));
            b.call(clear, &[]);
            b.set(&strategy.is_constrained, false);
        });
        b.return_value(Outcome::Undecided);
    })
}

impl Strategy<'_> {
    fn resume(&self, b: &mut Builder, free: &Free, clear: FunctionId) -> FunctionId {
        let (slots, warm_start) = (self.steps.slots, self.steps.warm_start(b));
        let choose = guess::build(b, slots);
        b.function("resume", "Solves with the last active set, or starts cold if that fails.", |b| {
            self.end_excuses(b);
            let guess = b.call_as("guess", choose, &[]);
            b.when(guess.equals(Guess::Empty), |b| {
                b.call(clear, &[]);
                b.set(&self.is_constrained, false);
                b.return_early();
            });
            b.when(slots.rows.plan.eager < slots.rows.plan.lines.len(), |b| {
                let lag = &slots.response.memory[0];
                fill(b, lag, lag.dims.row().count, |_| 0.0.into());
            });
            let is_whole = b.call_as("is_whole", warm_start, &[guess]);
            b.when(is_whole, |b| {
                b.when(slots.rows.states.has_parked.and(slots.rows.linear.is_some()), |b| {
                    b.call(slots.response.apply, &[]);
                    b.when(slots.far.gt(0), |b| b.call(slots.response.catch_up, &[]));
                });
                b.set(&self.is_constrained, slots.used.gt(0).or(slots.rows.travel.gt(0.0)));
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
    fn end_excuses(&self, b: &mut Builder) {
        let rows = self.steps.slots.rows;
        b.when(&self.has_excused, |b| {
            b.for_each("i", rows.plan.rows(), |b, i| {
                b.when(rows.states.of(i).equals(State::Excused), |b| rows.states.set(b, i, State::Free));
            });
            b.set(&self.has_excused, false);
        });
    }

    /// Step 1 of the paper chooses a violated row or stops, and step 2 raises its multiplier.
    fn iterate(&self, b: &mut Builder) -> FunctionId {
        let (slots, rows, cx) = (self.steps.slots, self.steps.slots.rows, self.steps.slots.rows.cx);
        let (search, enter) = (Pricing::new(b, slots), self.steps.enter(b));
        let confirm = verdict::confirmation(b, slots);
        b.function("iterate", "Makes violated rows active until there is none. Returns the outcome.", |b| {
            let (repairs, excused) = (b.var("repairs", 0), b.var("excused", 0.0));
            let (close_rows, squared_start) = (verdict::CloseRows::new(b, rows), verdict::squared_start(b, cx));
            let most_passes = Expr::from(MOST_ENTRIES_PER_SLOT) * slots.capacity + MOST_REPAIRS;
            b.repeat_up_to(select(cx.may_stop(), most_passes, &cx.budget.most), |b| {
                let found = self.search(b, &search, &squared_start);
                b.when(found.is_met.and(cx.may_stop()).and(&self.steps.is_settled), |b| {
                    self.conclude(b, &found, &excused, &close_rows, confirm);
                });
                b.when(cx.budget.is_spent(), |b| b.return_value(Outcome::OutOfBudget));
                let take_in = |b: &mut Builder| {
                    self.take_in(b, enter, &search.worst, &found, &excused);
                    b.set(&repairs, 0);
                };
                b.branch(&found.needs_no_row, |b| self.repair(b, &repairs, &found.is_met), take_in);
            });
            b.return_value(Outcome::Undecided);
        })
    }

    /// Leaves the loop if the numbers are beyond hope.
    fn search(&self, b: &mut Builder, search: &Pricing, squared_start: &Expr) -> Found<'_> {
        let (slots, rows) = (self.steps.slots, self.steps.slots.rows);
        let violation = b.call_as("near_violation", search.near, &[]);
        let (violation, bar) = (b.var("violation", violation), verdict::bar(b, rows, squared_start));
        let threshold = b.bind("most_violation", bar.rounded_primal());
        let is_feasible = violation.le(&threshold);
        b.break_if(!(&violation + &bar.size + &bar.magnitude).is_finite());
        b.break_if(bar.is_hopeless(&rows.travel.sqrt()).and(slots.used.gt(0)));
        if let Some(far) = search.far {
            b.when(&is_feasible, |b| {
                b.call(slots.response.catch_up, &[]);
                let far = b.call_as("far_violation", far, &[]);
                b.set(&violation, far);
            });
        }
        let residual = b.var("residual", 0.0);
        let is_active = !State::Free.is(&rows.states.of(&search.worst));
        let has_drifted = b.bind("has_drifted", is_active.and(!rows.skips_active()));
        b.when(has_drifted.and(slots.far.gt(0)), |b| b.call(slots.response.catch_up, &[]));
        let needs_no_row = is_feasible.or(has_drifted);
        b.when(needs_no_row.and(slots.used.gt(0)), |b| {
            let found = b.call_as("found", self.residuals, &[]);
            b.set(&residual, found);
        });
        let is_met = b.bind("is_met", is_feasible.and(residual.le(&threshold)));
        Found { bar, violation, residual, is_met, needs_no_row }
    }

    /// Returns from the function, unless a nudge of the rows that are too close to call has given it more to do.
    fn conclude(
        &self,
        b: &mut Builder,
        found: &Found,
        excused: &Expr,
        close_rows: &verdict::CloseRows,
        confirm: FunctionId,
    ) {
        let (slots, cx, bar) = (self.steps.slots, self.steps.slots.rows.cx, &found.bar);
        let missed = (&found.violation + &found.residual).max(excused);
        let error = b.bind("error", missed + cx.epsilon() * &bar.magnitude + &slots.rows.free_error);
        let holds_states =
            slots.used.gt(0).and(cx.model.blocks.iter().any(|block| !cx.model.is_on_inputs(&block.forms)));
        bar.accept_if(b, (!holds_states).and(bar.is_negligible_error(&error)));
        let goes_on = close_rows.test(b, slots, bar, &error);
        b.when(!goes_on, |b| {
            let outcome = b.call_as("outcome", confirm, &[error, bar.size.clone(), bar.magnitude.clone()]);
            b.return_value(outcome);
        });
    }

    /// Meets the active rows again, which rounding has let drift.
    fn repair(&self, b: &mut Builder, repairs: &Expr, is_met: &Expr) {
        b.add(repairs, select(is_met, 0, 1));
        self.steps.slots.rows.cx.budget.spend_step(b);
        let is_sound = b.call_as("is_sound", self.settle, &[]);
        b.call(self.flush, &[]);
        self.end_excuses(b);
        b.break_if(repairs.gt(MOST_REPAIRS).or(!is_sound));
    }

    /// Makes a row active, or excuses it if only rounding keeps it from being met.
    fn take_in(&self, b: &mut Builder, enter: FunctionId, row: &Expr, found: &Found, excused: &Expr) {
        b.set(&self.is_constrained, true);
        let entry = b.call_as("entry", enter, std::slice::from_ref(row));
        b.call(self.flush, &[]);
        let is_blocked = b.bind("is_blocked", entry.equals(Entry::Blocked));
        b.break_if(entry.equals(Entry::Broken).or(is_blocked.and(!found.bar.excuses(&found.violation))));
        let excuse = |b: &mut Builder| {
            self.steps.slots.rows.states.set(b, row, State::Excused);
            b.set(&self.has_excused, true);
            b.raise(excused, &found.violation);
        };
        b.branch(is_blocked, excuse, |b| self.end_excuses(b));
    }
}

/// The functions that return the largest violation, among the rows that are kept up to date and among the others.
struct Pricing {
    near: FunctionId,
    far: Option<FunctionId>,
    worst: Expr,
}

impl Pricing {
    fn new(b: &mut Builder, Slots { rows, .. }: &Slots) -> Self {
        let (plan, worst) = (rows.plan, rows.worst_row(b));
        let near = rows.pricing(b, "price", 0..plan.eager_rows(), &worst);
        let far = (plan.eager < plan.lines.len())
            .then(|| rows.pricing(b, "price_far", plan.eager_rows()..plan.rows(), &worst));
        Self { near, far, worst }
    }
}

/// What a search has found, in scaled units.
struct Found<'a> {
    bar: Bar<'a>,
    /// Of any row, and of the active ones.
    violation: Expr,
    residual: Expr,
    is_met: Expr,
    /// Whether only active rows are amiss, if any.
    needs_no_row: Expr,
}
