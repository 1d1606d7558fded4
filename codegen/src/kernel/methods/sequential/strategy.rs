//! The loop of linearizations, and when it starts again.

use super::Sequence;
use super::ending::Ending;
use super::merit::Merit;
use super::scales::Scales;
use super::start::Start;
use super::step::Step;
use super::watchdog::Watchdog;
use crate::ir::{Builder, Expr, FunctionId, select};
use crate::kernel::Status;
use crate::kernel::constants::{counts, numbers};
use crate::kernel::judge::undecided;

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
    scales: &'a Scales,
    start: &'a Start,
    step: &'a Step,
    watchdog: Watchdog<'a>,
    ending: Ending<'a>,
    /// The linearizations so far, and those that are left.
    count: Expr,
    left: Expr,
}

/// Builds the function that solves, and returns the status.
pub(super) fn build(
    b: &mut Builder,
    sequence: &Sequence,
    merit: &Merit,
    scales: &Scales,
    start: &Start,
    step: &Step,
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
    b.function("solve_nonlinear", "Finds a first plan, improves it, and returns the status.", |b| {
        let has_plan = b.call_as("has_plan", start.run, &[]);
        b.set(&start.is_changed, 0);
        b.when(!has_plan, |b| b.return_value(Status::NumericalError));
        b.when(sequence.has_scales.equals(0), |b| strategy.ending.forget(b));
        strategy.watchdog.begin(b);
        b.for_each("j", cx.model.nu, |b, j| b.set(&step.travel.at(j), 0.0));
        let status = b.call_as("status", iterate, &[]);
        b.when(status.equals(Status::Solved), |b| {
            strategy.ending.forget(b);
            b.set(&sequence.pace.has_secant, 0);
        });
        b.set(&start.is_suspect, select(status.gt(Status::Solved).and(strategy.is_far()), 1, 0));
        b.return_value(status);
    })
}

impl Strategy<'_> {
    fn is_far(&self) -> Expr {
        self.step.steps.norm.gt(self.sequence.cx.number(FAR_STEP) * self.sequence.input_size())
    }

    /// Builds the function that solves the convex problem at the plan, and returns the method's status.
    fn convex_step(&self, b: &mut Builder) -> FunctionId {
        let (sequence, merit, cx) = (self.sequence, self.merit, self.sequence.cx);
        b.function("solve_linearization", "Solves the convex problem at the plan. Returns the method's status.", |b| {
            cx.copy(b, &sequence.anchor, &sequence.point);
            b.call(self.scales.follow, &[]);
            b.when(merit.is_measured.equals(0), |b| b.call(merit.measure, &[]));
            merit.at_anchor.set(b, &merit.score);
            let force = sequence.force(b, merit);
            b.set(&merit.force, force);
            b.when(sequence.has_elastic_limits(), |b| {
                // The price need only be about right, and a new one costs a pass along the horizon.
                let (wanted, price) =
                    (b.bind("wanted", &self.ending.price_level * &merit.force), &sequence.elastic_price);
                b.when(!price.is_finite().and(price.ge(0.5 * &wanted)).and(price.le(4.0 * &wanted)), |b| {
                    b.set(price, wanted);
                    b.set(&sequence.is_retuned, 1);
                });
            });
            b.call(self.scales.retune, &[]);
            // With no tolerance a method runs its whole budget, so each linearization gets a share.
            let budget = b.bind("budget", &cx.budget);
            b.when(!cx.may_stop(), |b| {
                let share = (cx.budget_left().to_real() / self.left.to_real()).to_int().max(1).min(cx.budget_left());
                b.add(&cx.budget, share - cx.budget_left());
            });
            let status = b.call_as("status", sequence.method.run, &[]);
            b.set(&cx.budget, budget);
            b.set(&cx.motion, 0.0);
            b.add(&self.count, 1);
            b.return_value(status);
        })
    }

    fn nudge(&self, b: &mut Builder) -> FunctionId {
        let (sequence, step) = (self.sequence, self.step);
        b.function("linearize_nudged", "Linearizes a little away from the plan, if the model is finite there.", |b| {
            b.call(step.nudge, std::slice::from_ref(&self.merit.force));
            b.set(&self.ending.must_nudge, 0);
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
        let (is_cold, has_spare) = (start.is_cold.gt(0), self.left.ge(SPARE_LINEARIZATIONS));
        b.function("iterate", "Solves one linearization after another, and returns the status.", |b| {
            b.repeat_up_to(&self.left, |b| {
                b.when(self.ending.must_nudge.gt(0), |b| b.call(nudge, &[]));
                let status = b.call_as("status", solve, &[]);
                let has_step = b.call_as("has_step", step.take, &[]);
                // Only the limits on the inputs alone are hard, and no linearization changes those.
                let is_refuted = status.equals(Status::Infeasible).or(cx.met_empty_set.gt(0));
                b.when(is_refuted, |b| b.return_value(Status::Infeasible));
                b.when(has_step.and(sequence.has_elastic_limits()), |b| b.call(self.merit.measure, &[]));
                let ending = b.var("ending", undecided());
                b.when(has_step.and(!status.equals(Status::MaxIterations)), |b| {
                    let judged = b.call_as("judged", verdict, &[status.clone(), is_cold.clone(), has_spare.clone()]);
                    b.set(&ending, judged);
                });
                b.when(ending.equals(Status::Solved), |b| b.return_value(Status::Solved));
                b.when(status.ge(Status::NumericalError), |b| b.call(start.seed, &[]));
                b.when(ending.equals(undecided()).and(self.left.le(0).or(cx.is_out_of_budget())), |b| {
                    b.when(!has_step.clone(), |b| b.return_value(Status::NumericalError));
                    // The next solve goes on from here, with the damping that these steps call for.
                    b.call(step.fit, &[false.into()]);
                    b.return_value(Status::MaxIterations);
                });
                b.when(ending.equals(undecided()).and(self.ending.must_nudge.equals(0)), |b| {
                    let has_hope = b.call_as("has_hope", advance, &[has_step]);
                    let is_lost = (!is_cold.clone()).and(self.count.ge(LONGEST_WARM_SEARCH)).and(self.is_far());
                    b.when(is_lost.and(&has_spare).or(!has_hope), |b| b.set(&ending, Status::NumericalError));
                });
                b.when(ending.lt(undecided()), |b| {
                    b.when(is_cold.or(!has_spare.clone()).or(cx.is_out_of_budget()), |b| b.return_value(&ending));
                    self.ending.forget(b);
                    self.watchdog.begin(b);
                    let has_plan = b.call_as("has_plan", start.afresh, &[]);
                    b.when(!has_plan, |b| b.return_value(&ending));
                });
            });
            b.return_value(Status::MaxIterations);
        })
    }
}
