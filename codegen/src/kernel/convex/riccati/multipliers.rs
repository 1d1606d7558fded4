//! The safeguard: the proximal method of multipliers (Rockafellar, Math. Oper. Res. 1, 1976), which always converges.
//! As in QPALM (Hermans, Themelis and Patrinos, 2022), semismooth Newton steps with a line search solve each round, and
//! each round stiffens the penalty.

use super::newton::Newton;
use super::search::LineSearch;
use super::step::NewtonStep;
use super::{FIRST_PENALTY, MOST_STIFFNESS, PENALTY_GROWTH, Progress, certificate};
use crate::ir::{Builder, FunctionId, Type, select};
use crate::kernel::Outcome;
use crate::kernel::constants::{counts, numbers};

numbers! {
    /// The share of the damping that is kept from round to round.
    DAMPING_FALL = 0.3;
    /// The share of the damping that is kept once the constraints are met, when only it holds the plan back from a nearly equal price.
    DAMPING_DROP = 0.03;
    /// The least share of the damping in a round, whose line search makes up for a step that is too long.
    LEAST_ROUND_DAMPING = 1e-12, 1e-7;
    /// Newton's steps are tried again after each round with at least this penalty.
    PENALTY_FOR_NEWTON = 100.0;
    /// A gap that keeps more than this share over a round may come from a conflict.
    STUBBORN = 0.5;
    /// If the penalty is this many times the share of the damping, the ordinary factor would round the damping away.
    MOST_OVER_DAMPING = 1e14;
    /// Steps in one round, before the ordinary factor is taken to have lost its digits to an ill-conditioned cost.
    MOST_TRUSTING_STEPS = 40.0, 15.0;
}

counts! {
    /// Steps in one round, before the multipliers are updated anyway.
    MOST_ROUND_STEPS = 60;
    /// Steps in a row that move the inputs by no more than rounding could, before a round ends.
    MOST_IDLE_STEPS = 5;
    /// Rounds that leave the penalty and the damping as they were, before a solve is taken to have stalled.
    MOST_STALLS = 5;
}

/// Builds one round. It returns an outcome.
pub(super) fn round(b: &mut Builder, step: &NewtonStep, progress: &Progress, newton: &Newton) -> FunctionId {
    let (method, cx, bar) = (step.method, step.method.cx, &step.bar);
    let (search, is_infeasible) = (LineSearch::new(b, step), certificate::build(b, step));
    let last_gap = b.scalar("last_gap", "The residual after the last round.", Type::Real);
    let doc = "Minimises the augmented Lagrangian, and then updates the multipliers and the penalty.";
    b.function("run_round", doc, |b| {
        let penalty = b.bind("rho", &progress.penalty);
        let damping = b.bind("damping", &progress.damping);
        b.when(progress.stalls.ge(MOST_STALLS), |b| b.return_value(Outcome::Inaccurate));
        let dwarfs_damping = penalty.gt(cx.number(MOST_OVER_DAMPING) * &damping).and(method.is_damped());
        b.when(dwarfs_damping, |b| b.set(&method.doubts_factor, true));
        let steps = b.var("steps", 0);
        let (idle_steps, is_minimised) = (b.var("idle_steps", 0), b.var("is_minimised", false));
        b.when(penalty.le(cx.number(FIRST_PENALTY)), |b| b.set(&last_gap, cx.vast()));
        b.repeat_up_to(MOST_ROUND_STEPS, |b| {
            b.when(cx.budget.is_spent().or(&cx.met_empty_set), |b| b.return_value(Outcome::OutOfBudget));
            cx.budget.spend_step(b);
            b.call(step.prepare, &[penalty.clone(), penalty.clone(), true.into()]);
            let decrement = b.call_as("decrement", step.direction, &[penalty.clone(), damping.clone()]);
            b.when(!decrement.is_finite(), |b| {
                b.when(&method.doubts_factor, |b| b.return_value(Outcome::Inaccurate));
                b.call(newton.recover, &[]);
                b.return_value(Outcome::Undecided);
            });
            let norm = b.call_as("norm", step.step_norm, &[]);
            b.call(step.complete, &[]);
            let length = b.call_as("length", search.run, &[penalty.clone(), decrement]);
            b.call(step.advance, &[length]);
            b.set(&idle_steps, select(norm.le(bar.idle_step()), &idle_steps + 1, 0));
            b.set(&is_minimised, search.is_at_minimum.or(idle_steps.ge(MOST_IDLE_STEPS)));
            b.break_if(&is_minimised);
            b.add(&steps, 1);
            b.when(steps.to_real().ge(cx.number(MOST_TRUSTING_STEPS)), |b| b.set(&method.doubts_factor, true));
        });
        let gap = b.call_as("gap", step.linearize, &[0.0.into(), penalty.clone(), penalty.clone()]);
        let is_open = b.bind("is_open", gap.gt(bar.slight()));
        let is_stubborn = b.bind("is_stubborn", is_open.and(gap.gt(cx.number(STUBBORN) * &last_gap)));
        let is_proven = b.var("is_proven", false);
        b.when(&is_stubborn, |b| {
            let proof = b.call_as("proof", is_infeasible, std::slice::from_ref(&penalty));
            b.set(&is_proven, proof);
            b.call(step.linearize, &[0.0.into(), penalty.clone(), penalty.clone()]);
        });
        method.judge.refute_if(b, is_proven);
        cx.copy(b, &method.multipliers, &method.forces);
        b.set(&last_gap, &gap);
        let is_ripe = penalty.ge(cx.number(PENALTY_FOR_NEWTON)).and(!is_stubborn).or(!&is_open);
        let stiffer = (cx.number(PENALTY_GROWTH) * &penalty).min(cx.number(MOST_STIFFNESS));
        // Rounding can leave constraints in a conflict too slight to count, along which a penalty drives the multipliers.
        // And steps that zigzag among many constraints show a penalty that is too stiff for now.
        let softer = (&penalty / cx.number(PENALTY_GROWTH).squared()).max(cx.number(PENALTY_FOR_NEWTON));
        // A gap that the tolerance allows can still turn a multiplier round in a Newton step, where two limits all but tie.
        let is_closed = gap.le(bar.primal().min(bar.rounded_primal()));
        let if_minimised = select(!is_closed, stiffer, select(progress.stalls.gt(0), &softer, &penalty));
        b.set(&progress.penalty, select(is_minimised, if_minimised, &softer));
        b.raise(&progress.peak_penalty, &progress.penalty);
        let is_damped = damping.gt(cx.number(LEAST_ROUND_DAMPING)).and(method.is_damped());
        b.when(progress.penalty.le(&penalty).and(!is_damped), |b| b.add(&progress.stalls, 1));
        b.set(
            &progress.damping,
            (select(is_open, cx.number(DAMPING_FALL), cx.number(DAMPING_DROP)) * damping)
                .max(cx.number(LEAST_ROUND_DAMPING)),
        );
        b.when(is_ripe, |b| b.call(newton.begin, &[]));
        b.return_value(Outcome::Undecided);
    })
}
