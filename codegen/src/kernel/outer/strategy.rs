//! The loop of linearizations, and when it starts again.

use super::Sequence;
use super::ending::Ending;
use super::merit::Merit;
use super::scales::Units;
use super::start::Start;
use super::step::Move;
use super::watchdog::Watchdog;
use crate::ir::{Builder, Expr, FunctionId};
use crate::kernel::Outcome;
use crate::kernel::constants::{counts, numbers};

numbers! {
    /// A step above this share of the inputs' size is far from any answer.
    FAR_STEP = 0.5;
}

counts! {
    /// A start that is not cold is given up if it is still far from an answer after this many linearizations.
    LONGEST_WARM_SEARCH = 40;
    /// A second opinion, from a nudged plan or a cold start, is only sought with this many linearizations left.
    SPARE_LINEARIZATIONS = 10;
}

struct Strategy<'a> {
    sequence: &'a Sequence<'a>,
    merit: &'a Merit,
    scales: &'a Units,
    start: &'a Start,
    step: &'a Move,
    watchdog: Watchdog<'a>,
    ending: Ending<'a>,
    /// The linearizations so far, and those that are left.
    count: Expr,
    left: Expr,
}

/// Builds the function that solves, and returns the outcome.
pub(super) fn build(
    b: &mut Builder,
    sequence: &Sequence,
    merit: &Merit,
    scales: &Units,
    start: &Start,
    step: &Move,
) -> FunctionId {
    let (cx, linearizations) = (sequence.cx, sequence.cx.linearizations.as_ref().expect("the model is nonlinear"));
    let strategy = Strategy {
        sequence,
        merit,
        scales,
        start,
        step,
        watchdog: Watchdog::new(b, sequence, merit, step),
        ending: Ending::new(b, sequence, merit, step),
        count: linearizations.count.clone(),
        left: &linearizations.most - &linearizations.count,
    };
    let iterate = strategy.iterate(b);
    b.function("solve_nonlinear", "Finds a first plan, improves it, and returns the outcome.", |b| {
        let has_plan = b.call_as("has_plan", start.run, &[]);
        b.set(&start.is_changed, false);
        b.when(!has_plan, |b| b.return_value(Outcome::Inaccurate));
        b.when(!&sequence.has_scales, |b| strategy.ending.forget(b));
        strategy.watchdog.begin(b);
        b.for_each("j", cx.model.nu, |b, j| b.set(&step.travel.at(j), 0.0));
        let outcome = b.call_as("outcome", iterate, &[]);
        b.when(outcome.equals(Outcome::Optimal), |b| {
            strategy.ending.forget(b);
            b.set(&sequence.pace.has_secant, false);
        });
        b.set(&start.is_suspect, outcome.differs(Outcome::Optimal).and(strategy.is_far()));
        b.return_value(outcome);
    })
}

impl Strategy<'_> {
    fn is_far(&self) -> Expr {
        self.step.steps.norm.gt(self.sequence.cx.number(FAR_STEP) * self.sequence.input_size())
    }

    /// Builds the function that solves the convex problem at the plan, and returns the method's outcome.
    fn convex_step(&self, b: &mut Builder) -> FunctionId {
        let (sequence, merit, cx) = (self.sequence, self.merit, self.sequence.cx);
        b.function("solve_linearization", "Solves the convex problem at the plan. Returns the method's outcome.", |b| {
            cx.copy(b, &sequence.anchor, &sequence.point);
            b.call(self.scales.follow, &[]);
            b.when(!&merit.is_measured, |b| b.call(merit.measure, &[]));
            merit.at_anchor.set(b, &merit.score);
            let force = sequence.force(b, merit);
            b.set(&merit.force, force);
            b.when(sequence.has_elastic_limits(), |b| {
                // The price need only be about right, and a new one costs a pass along the horizon.
                let (wanted, price) =
                    (b.bind("wanted", &self.ending.price_level * &merit.force), &sequence.elastic_price);
                b.when(!price.is_finite().and(price.ge(0.5 * &wanted)).and(price.le(4.0 * &wanted)), |b| {
                    b.set(price, wanted);
                    b.set(&sequence.is_retuned, true);
                });
            });
            b.call(self.scales.retune, &[]);
            // With no tolerance a method runs its whole budget, so each linearization gets a share.
            let budget = b.bind("budget", &cx.budget.most);
            b.when(!cx.may_stop(), |b| {
                let share = (cx.budget.left().to_real() / self.left.to_real()).to_int().max(1).min(cx.budget.left());
                b.add(&cx.budget.most, share - cx.budget.left());
            });
            let outcome = b.call_as("outcome", sequence.method.run, &[]);
            b.set(&cx.budget.most, budget);
            b.set(&cx.motion, 0.0);
            b.add(&self.count, 1);
            b.return_value(outcome);
        })
    }

    fn nudge(&self, b: &mut Builder) -> FunctionId {
        let (sequence, step) = (self.sequence, self.step);
        b.function("linearize_nudged", "Linearizes a little away from the plan, if the model is finite there.", |b| {
            b.call(step.nudge, std::slice::from_ref(&self.merit.force));
            b.set(&self.ending.must_nudge, false);
            self.watchdog.forget(b);
            let is_finite = b.call_as("is_finite", step.linearize, &[]);
            b.when(!is_finite, |b| {
                sequence.cx.copy(b, &sequence.point, &sequence.anchor);
                b.call(step.linearize, &[]);
            });
        })
    }

    fn iterate(&self, b: &mut Builder) -> FunctionId {
        let (sequence, start, step, cx) = (self.sequence, self.start, self.step, self.sequence.cx);
        let (solve, nudge) = (self.convex_step(b), self.nudge(b));
        let verdict = self.ending.verdict(b, &self.watchdog, &self.scales.stiffness);
        let advance = self.watchdog.advance(b, start.seed);
        let (is_cold, has_spare) = (start.is_cold.clone(), self.left.ge(SPARE_LINEARIZATIONS));
        b.function("iterate", "Solves one linearization after another, and returns the outcome.", |b| {
            b.repeat_up_to(&self.left, |b| {
                b.when(&self.ending.must_nudge, |b| b.call(nudge, &[]));
                let outcome = b.call_as("outcome", solve, &[]);
                let has_step = b.call_as("has_step", step.take, &[]);
                // Only the limits on the inputs alone are hard, and no linearization changes those.
                let is_refuted = outcome.equals(Outcome::Infeasible).or(&cx.met_empty_set);
                b.when(is_refuted, |b| b.return_value(Outcome::Infeasible));
                b.when(has_step.and(sequence.has_elastic_limits()), |b| b.call(self.merit.measure, &[]));
                let ending = b.var("ending", Outcome::Undecided);
                b.when(has_step.and(!outcome.equals(Outcome::OutOfBudget)), |b| {
                    let judged = b.call_as("judged", verdict, &[outcome.clone(), is_cold.clone(), has_spare.clone()]);
                    b.set(&ending, judged);
                });
                b.when(ending.equals(Outcome::Optimal), |b| b.return_value(Outcome::Optimal));
                b.when(Outcome::is_failure(&outcome), |b| b.call(start.seed, &[]));
                b.when(ending.equals(Outcome::Undecided).and(self.left.le(0).or(cx.budget.is_spent())), |b| {
                    b.when(!&has_step, |b| b.return_value(Outcome::Inaccurate));
                    // The next solve goes on from here, with the damping that these steps call for.
                    b.call(step.fit, &[false.into()]);
                    b.return_value(Outcome::OutOfBudget);
                });
                b.when(ending.equals(Outcome::Undecided).and(!&self.ending.must_nudge), |b| {
                    let has_hope = b.call_as("has_hope", advance, &[has_step]);
                    let is_lost = (!&is_cold).and(self.count.ge(LONGEST_WARM_SEARCH)).and(self.is_far());
                    b.when(is_lost.and(&has_spare).or(!has_hope), |b| b.set(&ending, Outcome::Inaccurate));
                });
                b.when(ending.differs(Outcome::Undecided), |b| {
                    b.when(is_cold.or(!&has_spare).or(cx.budget.is_spent()), |b| b.return_value(&ending));
                    self.ending.forget(b);
                    self.watchdog.begin(b);
                    let has_plan = b.call_as("has_plan", start.afresh, &[]);
                    b.when(!has_plan, |b| b.return_value(&ending));
                });
            });
            b.return_value(Outcome::OutOfBudget);
        })
    }
}
