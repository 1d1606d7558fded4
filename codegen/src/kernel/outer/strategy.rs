//! The loop of linearizations. All its state is in fields, so a solve that its budget cuts goes on in the next call.

use super::Sequence;
use super::convexify::{Convexifier, LEAST_DELTA};
use super::ending::{CONTRACTION, Ending, PRICE_STEP};
use super::merit::Merit;
use super::spans::Spans;
use super::start::{COLD_STARTS, Start};
use super::step::Stepper;
use super::units::Units;
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::Outcome;
use crate::kernel::constants::{counts, numbers};

numbers! {
    /// The fall of the damping after a whole step, and its largest rise after a shortened one.
    DELTA_CHANGE = 10.0;
    /// Steps of this size are far from any answer. They need not contract, as long as they lower the cost.
    FAR_STEP = 0.3;
    /// The first damping under prices. It lets a step cross about one span.
    FIRST_DELTA = 1.0;
    /// The least damping after a shortened step.
    DELTA_AFTER_SETBACK = 1e-6, 1e-4;
    /// With more damping than this, no step gains any more.
    STALLED_DELTA = 1e12, 1e9;
}

counts! {
    /// A start that has failed is only followed by another with this many linearizations left.
    SPARE_LINEARIZATIONS = 10;
}

pub(super) struct OuterLoop<'a> {
    pub sequence: &'a Sequence<'a>,
    pub merit: &'a Merit,
    pub spans: &'a Spans,
    pub units: &'a Units,
    pub newton: &'a Convexifier,
    pub search: &'a Stepper,
    pub start: &'a Start,
}

/// Builds the function that solves, and returns the outcome.
pub(super) fn build(b: &mut Builder, parts: &OuterLoop, linearize: FunctionId) -> FunctionId {
    let OuterLoop { sequence, merit, spans, units, newton, search, start } = *parts;
    let (cx, linearizations) = (sequence.cx, sequence.cx.linearizations.as_ref().expect("the model is nonlinear"));
    let (ending, left) = (Ending::new(b, sequence, merit), &linearizations.most - &linearizations.count);
    let last_norm = b.scalar("last_norm", "`outer_norm` of the step before, if that was whole.", Type::Real);
    let trust = ending.trust(b, newton);
    let verdict = ending.verdict(b, (newton, trust), (search, spans), &units.stiffness);
    let (pose, solve) = (parts.pose(b, &ending, trust, &last_norm), parts.solve(b, &left));
    let converge = b.function("converge", "Solves one linearization after another, and returns the outcome.", |b| {
        b.repeat_up_to(&left, |b| {
            b.break_if(cx.budget.is_spent());
            let is_finite = b.call_as("is_finite", linearize, &[]);
            b.when(!is_finite, |b| b.return_value(Outcome::Inaccurate));

            b.call(pose, &[]);
            let outcome = b.call_as("outcome", solve, &[]);
            // Only the limits on the inputs alone are hard, and no linearization changes those.
            b.when(outcome.equals(Outcome::Infeasible).or(&cx.met_empty_set), |b| b.return_value(Outcome::Infeasible));
            let (has_step, length) = (b.call_as("has_step", search.take, &[]), b.var("length", 0.0));
            let is_short = b.bind("is_short", has_step.and(sequence.judge.is_last_step(&search.norm)));
            b.when(has_step, |b| {
                let found = b.call_as("found", search.run, std::slice::from_ref(&is_short));
                b.set(&length, found);
            });
            b.when(outcome.differs(Outcome::OutOfBudget), |b| {
                let was_exact = b.bind("was_exact", &sequence.is_exact);
                b.when(is_short.and(length.ge(1.0)), |b| {
                    let judged = b.call_as("judged", verdict, std::slice::from_ref(&outcome));
                    b.when(judged.differs(Outcome::Undecided), |b| b.return_value(&judged));
                });
                b.when(Outcome::is_failure(&outcome), |b| b.call(start.seed, &[]));
                parts.adapt(b, &length, &last_norm, &was_exact);
                b.when(sequence.damping.gt(cx.number(STALLED_DELTA)), |b| b.return_value(Outcome::Inaccurate));
            });
        });
        b.return_value(Outcome::OutOfBudget);
    });
    b.function("solve_nonlinear", "Goes on from the last plan, and starts cold if that fails.", |b| {
        let has_plan = b.call_as("has_plan", start.resume, &[]);
        let (has_plan, outcome) = (b.var("is_ready", has_plan), b.var("outcome", Outcome::Inaccurate));
        b.repeat_up_to(Expr::from(COLD_STARTS) + 1, |b| {
            b.when(!&has_plan, |b| {
                let is_finite = b.call_as("is_finite", start.afresh, &[]);
                b.break_if(!is_finite);
            });
            let before = b.bind("before", &linearizations.count);
            let found = b.call_as("found", converge, &[]);
            b.set(&outcome, &found);
            b.break_if(found.equals(Outcome::Optimal).or(found.equals(Outcome::OutOfBudget)));
            let has_spare = left.ge(SPARE_LINEARIZATIONS).or(linearizations.count.equals(before));
            b.break_if(start.cold_starts.ge(COLD_STARTS));
            let must_wait = b.bind("must_wait", (!has_spare).or(cx.budget.is_spent()));
            // The next start is left to the next call.
            b.when(must_wait.and(found.equals(Outcome::Inaccurate)), |b| {
                b.set(&outcome, Outcome::OutOfBudget);
                b.set(&start.has_plan, false);
            });
            b.break_if(must_wait);
            b.set(&has_plan, false);
        });
        b.set(&start.is_cut, outcome.equals(Outcome::OutOfBudget));
        b.return_value(outcome);
    })
}

impl OuterLoop<'_> {
    /// Builds the function that makes the plan the anchor, and poses the convex problem there.
    fn pose(&self, b: &mut Builder, ending: &Ending, trust: FunctionId, last_norm: &Expr) -> FunctionId {
        let Self { sequence, merit, spans, units, newton, search, start } = *self;
        let (cx, Sequence { is_exact, damping, .. }) = (sequence.cx, sequence);
        b.function("pose_step", "Poses the convex problem at the plan.", |b| {
            cx.copy(b, &sequence.anchor, &sequence.iterate.point);
            cx.copy(b, &sequence.anchor_gaps, &sequence.iterate.gaps);
            let is_new = b.bind("is_new", start.is_new.or(&start.is_strange));
            b.when(&start.is_strange, |b| {
                b.call(start.seed, &[]);
                cx.clear(b, &sequence.iterate.multipliers);
                b.call(units.forget, &[]);
                b.set(&sequence.price_level, cx.number(PRICE_STEP));
                // Under prices alone, a Gauss-Newton step would run to a corner of the limits.
                b.set(is_exact, sequence.is_ruled_by_prices());
                b.set(damping, cx.number(if sequence.is_ruled_by_prices() { FIRST_DELTA } else { LEAST_DELTA }));
            });
            b.call(units.follow, &[]);
            b.call(units.retune, &[]);
            b.call(merit.measure, &[1.0.into()]);
            b.when(&is_new, |b| {
                b.call(units.find_force, &[]);
                spans.forget(b);
                ending.begin(b);
                b.set(&search.cap, 0.0);
                b.set(last_norm, cx.vast());
                // The real-time iteration is there to bound the time of a sample.
                let is_real_time =
                    cx.linearizations.as_ref().map_or(false.into(), |linearizations| linearizations.most.le(1));
                b.when(is_real_time.and(is_exact).and(!sequence.is_ruled_by_prices()), |b| {
                    b.set(is_exact, false);
                    b.set(damping, cx.number(LEAST_DELTA));
                    b.set(&sequence.is_retuned, true);
                });
                [&start.is_new, &start.is_strange].into_iter().for_each(|flag| b.set(flag, false));
            });
            [spans.widen, spans.measure].into_iter().for_each(|function| b.call(function, &[]));
            b.when(is_exact, |b| {
                b.call(newton.curve, &[]);
                b.when(is_new.and(!sequence.is_ruled_by_prices()), |b| {
                    // Both sides count here: W may also make Gauss-Newton overshoot.
                    b.for_each("side", 2, |b, side| {
                        b.when(side.equals(0).or(!is_exact), |b| {
                            let contracts = b.call_as("contracts", trust, &[select(side.equals(0), -1.0, 1.0)]);
                            b.set(is_exact, !contracts);
                        });
                    });
                    b.set(&sequence.is_retuned, !is_exact);
                });
            });
            b.call(units.retune, &[]);
            let share = sequence.setting(b, &sequence.plan.damping_share);
            b.set(&sequence.policy().is_on, is_exact);
            b.when(is_exact, |b| b.call(newton.make_policy, &[ending.load()]));
            let wanted = b.bind(
                "wanted",
                select(is_exact, damping * &sequence.slope / sequence.reach_of_inputs().squared(), 0.0),
            );
            b.when((&wanted - &share).abs().gt(0.5 * (1.0 + wanted.min(&share))), |b| {
                b.set(&share, &wanted);
                b.set(&sequence.is_retuned, true);
                b.call(units.retune, &[]);
            });
            sequence.outdate_factor(b);
        })
    }

    fn solve(&self, b: &mut Builder, left: &Expr) -> FunctionId {
        let cx = self.sequence.cx;
        b.function("solve_linearization", "Runs the convex method, and returns its outcome.", |b| {
            // With no tolerance a method runs its whole budget, so each linearization gets a share.
            let budget = b.bind("budget", &cx.budget.most);
            b.when(!cx.may_stop(), |b| {
                let share = (cx.budget.left().to_real() / left.to_real()).to_int().max(1).min(cx.budget.left());
                b.add(&cx.budget.most, share - cx.budget.left());
            });
            let outcome = b.call_as("outcome", self.sequence.method.run, &[]);
            b.set(&cx.budget.most, budget);
            b.set(&cx.motion, 0.0);
            cx.linearizations.iter().for_each(|linearizations| b.add(&linearizations.count, 1));
            b.return_value(outcome);
        })
    }

    /// Levenberg and Marquardt's rule for the damping. A step that is shortened, or does not contract, calls for Newton's.
    fn adapt(&self, b: &mut Builder, length: &Expr, last_norm: &Expr, was_exact: &Expr) {
        let (Sequence { cx, is_exact, is_retuned, damping, .. }, norm) = (self.sequence, &self.search.norm);
        let (is_whole, change) = (b.bind("is_whole", length.ge(1.0)), cx.number(DELTA_CHANGE));
        // A step of which nothing could be used calls for a leap.
        let shortest = select(length.gt(0.0), 1.0 / &change, 1.0 / change.squared().squared());
        let raised = (damping / length.squared().max(shortest)).max(cx.number(DELTA_AFTER_SETBACK));
        b.set(damping, select(&is_whole, (damping / change).max(cx.number(LEAST_DELTA)), raised));
        let is_slow = (cx.number(CONTRACTION) * norm)
            .gt(last_norm)
            .and(norm.lt(cx.number(FAR_STEP)).or(!&self.search.has_gained));
        b.set(is_exact, is_exact.or(!&is_whole).or(is_slow));
        b.set(is_retuned, is_retuned.or(is_exact.and(!was_exact)));
        b.set(last_norm, select(is_whole, norm, cx.vast()));
    }
}
