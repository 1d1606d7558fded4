//! Iterates until the residuals are met, and tunes the gains on the way.

use super::iteration::Iteration;
use super::start::Start;
use super::{Swept, certificate};
use crate::ir::{Builder, FunctionId, select};
use crate::kernel::Outcome;
use crate::kernel::constants::numbers;
use crate::kernel::judge::Judge;

numbers! {
    /// The least iterations between two tunings of the gains, each of which costs a factor.
    TUNING_INTERVAL = 2.0;
    /// Late in a solve, the gains stand for this share of the iterations so far, so that they cannot keep the plan cycling.
    TUNING_SHARE = 0.1;
    /// The most that a tuning changes a gain.
    MOST_LEEWAY = 30.0;
    /// After this many iterations MOST_LEEWAY has halved, and it goes on falling towards 1.
    LEEWAY_HALF_LIFE = 50.0;
    /// A residual has to fall to this share of its best to count as progress.
    PROGRESS = 0.5;
    /// After this many iterations without progress, residuals as small as rounding could make them are accepted.
    SHORT_STALL = 6.0;
    /// After this many iterations without progress, the gains are tuned anew from the plan at hand. The next stall may last twice as long.
    LONG_STALL = 100.0;
    /// A solve gives up rather than wait longer than this for progress.
    LONGEST_STALL = 2000.0;
    /// Before this many iterations, a gap that stays is put down to the wrong sets being active, not to a lack of gain.
    SEARCH_LENGTH = 8.0;
}

/// Builds the function that returns the outcome, where `Solved` has yet to be confirmed.
pub(super) fn build(
    b: &mut Builder,
    judge: &Judge,
    method: &Swept,
    iteration: &Iteration,
    start: &Start,
    renew_factor: FunctionId,
) -> FunctionId {
    let (cx, bar, residuals) = (method.cx, &method.bar, &iteration.residuals);
    let is_infeasible = certificate::build(b, judge, method);
    b.function("converge", "Runs PIPG until the residuals meet the tolerance.", |b| {
        b.call(start.run, &[]);
        let (age, due) = (b.var("age", 0.0), b.var("due", cx.number(TUNING_INTERVAL)));
        let (best, best_age) = (b.var("best", cx.vast()), b.var("best_age", 0.0));
        let (last_gap, is_suspect) = (b.var("last_gap", cx.vast()), b.var("is_suspect", false));
        let patience = b.var("patience", cx.number(LONG_STALL));
        let allowed = b.bind("allowed", cx.budget.left());
        b.repeat_up_to(allowed, |b| {
            b.add(&age, 1.0);
            let tunes = b.bind("tunes", age.ge(&due).or(cx.budget.left().le(1)));
            let leeway = 1.0 + cx.number(MOST_LEEWAY) / (1.0 + &age / cx.number(LEEWAY_HALF_LIFE));
            b.call(iteration.run, &[select(&tunes, leeway, 1.0)]);
            let residual = b.bind("residual", &residuals.gap + &residuals.dual + &residuals.step);
            b.when(!residual.is_finite(), |b| b.return_value(Outcome::Inaccurate));
            b.break_if(cx.met_empty_set.clone());
            b.when(residual.lt(cx.number(PROGRESS) * &best), |b| {
                b.set(&best, &residual);
                b.set(&best_age, &age);
            });
            let stall = b.bind("stall", &age - &best_age);
            let rounded = select(stall.ge(cx.number(SHORT_STALL)), &bar.magnitude + &method.largest_force, 0.0);
            let is_met = bar.is_met(residuals, &b.bind("rounded", rounded));
            bar.accept_if(b, cx.may_stop().and(is_met));
            b.when(cx.may_stop().and(stall.gt(&patience)).and(!cx.budget.is_spent()), |b| {
                b.when(patience.gt(cx.number(LONGEST_STALL)), |b| b.return_value(Outcome::Inaccurate));
                b.set(&patience, 2.0 * &patience);
                [&age, &best_age, &due].into_iter().for_each(|count| b.set(count, 0.0));
                b.set(&best, cx.vast());
                method.limit_gains(b);
                b.call(start.run, &[]);
            });
            b.when(&tunes, |b| {
                b.set(&due, &age + cx.number(TUNING_INTERVAL).max(cx.number(TUNING_SHARE) * &age));
                let is_slow = cx.may_stop().and(residuals.gap.gt(bar.slight().max(cx.number(PROGRESS) * &last_gap)));
                let lasts = residuals.gap.gt(bar.primal().max(cx.number(PROGRESS) * &last_gap));
                b.when(cx.may_stop().and(lasts).and(age.ge(cx.number(SEARCH_LENGTH))), |b| {
                    method.allow_rotations(b, true)
                });
                let is_slow = b.bind("is_slow", is_slow);
                b.set(&last_gap, &residuals.gap);
                let has_proof = b.var("has_proof", false);
                b.when(is_slow, |b| {
                    let proof = b.call_as("proof", is_infeasible, &[]);
                    b.set(&has_proof, proof);
                });
                // A proof counts once it has held again with gaps that were found afresh.
                judge.refute_if(b, has_proof.and(&is_suspect));
                b.set(&is_suspect, &has_proof);
                b.branch(&has_proof, |b| b.call(start.run, &[]), |b| b.call(renew_factor, &[]));
            });
        });
        b.return_value(Outcome::OutOfBudget);
    })
}
