//! `method = "riccati"`: semismooth Newton steps, each solved by a Riccati sweep, with a phase of PIPG and then
//! the method of multipliers as their safeguard.
//!
//! With the constraints' values s = Cz, their multipliers y and a penalty rho, the optimum has s = prox(s + y / rho).
//! A step minimises the cost plus 1/2 ds'W ds + q'ds along the dynamics, where W is a *stiffness* on the constraints
//! that are active at s + y / rho, and q = y + W (s - prox). With a stiffness far above rho that is Newton's step, and
//! with rho itself that of the method of multipliers. Newton's step is the primal-dual active set method of
//! Hintermueller, Ito and Kunisch, SIAM J. Optim. 13 (2002).
//!
//! Two things let single precision go as far as the data allow. The states are held as deviations from x0. And s is
//! held in two parts and moved along with each step, so that rounding does not stir up a gap that has been closed.

mod certificate;
mod iterate;
mod linearize;
mod multipliers;
mod newton;
mod phase;
mod runs;
mod search;
mod sensitivity;
mod step;

use super::calibration::{self, Rollout};
use crate::ir::{Array, Builder, Dims, Expr, Len, Type, select};
use crate::kernel::Outcome;
use crate::kernel::algebra::random::Random;
use crate::kernel::algebra::symmetric::packed;
use crate::kernel::constants::{counts, numbers};
use crate::kernel::judge::Judge;
use crate::kernel::{Algorithm, At, Context, Multipliers, Pending, Trajectory};
use crate::plan::{Block, Form, Value};
use crate::problem::{Optimize, WarmStart};
use std::ops::Range;
use step::NewtonStep;

numbers! {
    /// The penalty, in scaled units, in Newton's steps and in the first round of the method of multipliers.
    FIRST_PENALTY = 30.0;
    /// The most penalty that a cut solve hands on to one from another state.
    MOST_PENALTY_KEPT = 1e3;
    /// The most stiffness that the factor by rotations can take.
    MOST_STIFFNESS = 1e22, 1e14;
    /// The share of the damping in a Newton step: all but gone, and still enough to calm rounding in a free direction.
    LEAST_DAMPING = 1e-5, 3e-3;
    /// The growth of the penalty from round to round.
    PENALTY_GROWTH = 10.0;
}

counts! {
    /// Rounds of the method of multipliers in one solve. The last few are at the largest penalty.
    MOST_ROUNDS = 30;
}

struct Riccati<'a> {
    cx: &'a Context<'a>,
    judge: &'a Judge<'a>,
    blocks: Vec<Placed<'a>>,
    forms: Vec<Form>,
    /// What the states in `z` deviate from. Double precision has digits to spare, and needs none.
    origin: Option<Array>,
    z: Array,
    step: Array,
    defect: Array,
    values: Array,
    remainders: Array,
    changes: Array,
    multipliers: Array,
    forces: Array,
    stiffnesses: Array,
    has_defects: Expr,
    has_factor: Expr,
    largest_force: Expr,
    holds_states: Expr,
    doubts_factor: Expr,
    /// The weights over their defaults, which every stiffness follows.
    cost_ratio: Expr,
    /// Whether it is made small rather than fast, as it is behind another method: it then factors only by rotations.
    is_compact: bool,
    random: Random,
}

/// A block with its rows in the series.
#[derive(Clone)]
struct Placed<'a> {
    index: usize,
    block: &'a Block,
    variance: &'a Value,
    inverse_variance: Value,
    forms: Range<usize>,
    first_entry: usize,
    looped: Option<runs::Looped>,
}

impl Placed<'_> {
    fn entry(&self, i: usize, j: usize) -> usize {
        self.first_entry + packed(i, j)
    }
}

/// Where a solve stands. A solve that its budget cuts short goes on from here in the next.
struct Progress {
    is_in_newton: Expr,
    is_cut: Expr,
    penalty: Expr,
    /// The share of the damping in the next round.
    damping: Expr,
    stalls: Expr,
    peak_penalty: Expr,
}

impl<'a> Riccati<'a> {
    fn new(b: &mut Builder, cx: &'a Context<'a>, judge: &'a Judge<'a>, is_compact: bool) -> Self {
        let (model, mut blocks, mut forms, mut entries) = (cx.model, Vec::new(), 0, 0);
        for (index, (block, variance)) in model.blocks.iter().zip(&cx.plan.scaling.variance).enumerate() {
            let (len, inverse_variance) = (block.forms.len(), variance.reciprocal());
            blocks.push(Placed {
                index,
                block,
                variance,
                inverse_variance,
                forms: forms..forms + len,
                first_entry: entries,
                looped: None,
            });
            (forms, entries) = (forms + len, entries + packed(len, 0));
        }
        let origin = cx.is_single().then(|| {
            b.field("origin", "The x0 that the plan's states deviate from.", Dims::Vector(Len::exact(model.nx)))
        });
        Self {
            cx,
            judge,
            blocks,
            forms: model.block_forms().cloned().collect(),
            origin,
            z: cx.series_with_start(b, "plan", "z: u_t and x_{t+1}.", model.width()),
            step: cx.series_with_start(
                b,
                "step",
                "The gradient, which the sweeps turn into the step of z.",
                model.width(),
            ),
            defect: cx.series(b, "defect", "A x_t + B u_t + c - x_{t+1}", model.nx),
            values: cx.series(b, "constrained", "s = C z: the signals that the constraints are on.", forms),
            remainders: cx.series(b, "remainders", "The digits of s that `constrained` cannot hold.", forms),
            changes: cx.series(b, "changes", "ds: how the step changes s.", forms),
            multipliers: cx.series(b, "multipliers", "y: the force with which each constraint holds s.", forms),
            forces: cx.series(b, "forces", "q: the multipliers that a step of zero would leave.", forms),
            stiffnesses: cx.series(b, "stiffnesses", "W: how the multipliers follow ds, as lower triangles.", entries),
            has_defects: b.flag("has_defects", "Whether the plan has yet to obey the dynamics."),
            has_factor: b.flag("has_factor", "Whether the stored cost to go is up to date."),
            largest_force: b.scalar("largest_force", "The largest multiplier, in scaled units.", Type::Real),
            holds_states: b.flag("holds_states", "Whether any constraint on a state is active."),
            doubts_factor: b
                .flag("doubts_factor", "Whether slow steps or an overflow have put the ordinary factor in doubt."),
            cost_ratio: cx.cost_ratio.clone(),
            is_compact,
            random: Random::new(b),
        }
    }
}

impl Riccati<'_> {
    fn is_damped(&self) -> bool {
        self.cx.plan.scaling.is_damped()
    }

    /// How far a block gives under a unit force, squared, and the reciprocal.
    fn variance(&self, b: &mut Builder, placed: &Placed, at: &At) -> [Expr; 2] {
        if let Some(give) = self.looked_up(b, placed, "give", |placed| placed.variance.clone(), at) {
            // The table's padding holds zeros.
            return [give.clone(), 1.0 / give.max(self.cx.tiny())];
        }
        [(0, placed.variance), (1, &placed.inverse_variance)].map(|(row, planned)| {
            let correction = self.cx.scales.corrections.as_ref().map(|corrections| corrections.cell(row, placed.index));
            let name = format!("{}_{}", placed.block.name, ["give", "firmness"][row]);
            let doc = [
                "How far a unit force moves this constraint's signals.",
                "The force that moves this constraint's signals by one.",
            ];
            self.cx.data.value_as(b, &name, planned, at).named_if_known(&name, doc[row])
                * correction.unwrap_or(1.0.into())
        })
    }
}

pub(in crate::kernel) fn build(b: &mut Builder, cx: &Context, judge: &Judge, pending: &Pending) -> Algorithm {
    let is_fallback = !matches!(cx.plan.method, crate::plan::Method::Riccati);
    let method = Riccati::new(b, cx, judge, is_fallback || cx.plan.problem.options.optimize == Optimize::Size);
    let progress = Progress {
        is_in_newton: b.flag("is_in_newton", "Whether Newton steps come next, or the multipliers' rounds."),
        is_cut: b.flag("is_cut", "Whether the last solve ran out of its budget."),
        stalls: b.scalar("stalls", "The rounds that have had nothing left to tighten.", Type::Int),
        peak_penalty: b.scalar("peak_penalty", "The largest penalty of this solve.", Type::Real),
        penalty: b.scalar("penalty", "rho of the next round, in scaled units.", Type::Real),
        damping: b.scalar("damping", "The share of the damping in the next round.", Type::Real),
    };
    let refresh = b.function("drop_stale_factor", "Drops a factor that new matrices have outdated.", |b| {
        b.when(&pending.matrices, |b| b.set(&method.has_factor, false));
    });
    let clear = b.function("clear_plan", "Forgets the warm start.", |b| {
        [&method.z, &method.multipliers, &method.changes].into_iter().for_each(|series| cx.clear(b, series));
        method.move_origin(b);
        b.set(&progress.is_cut, false);
    });
    let step = NewtonStep::new(b, &method);
    let rollout = Rollout {
        cx,
        factor: &|b| {
            [&method.stiffnesses, &method.defect].into_iter().for_each(|series| cx.clear(b, series));
            b.call(step.factor, &[cx.vast(), 1.0.into()]);
        },
        inverse_pivots: &step.inverse_pivots,
        step: &method.step,
        complete: step.complete,
        changes: &method.changes,
        random: &method.random,
    };
    let follow_matrices = calibration::build(b, &rollout);
    let newton = newton::Newton::new(b, &step, &progress);
    let round = multipliers::round(b, &step, &progress, &newton);
    let phase = (!method.is_compact && !method.blocks.is_empty()).then(|| phase::build(b, &step));
    let converge = b.function("converge", "Newton steps, and a safeguard whenever they fail.", |b| {
        if let Some(phase) = phase {
            b.when(!&progress.is_cut, |b| {
                let outcome = b.call_as("outcome", newton.run, &[]);
                b.when(outcome.differs(Outcome::Undecided), |b| b.return_value(&outcome));
                b.when(!cx.budget.is_spent(), |b| {
                    let is_finite = b.call_as("is_finite", phase, &[]);
                    b.when(!is_finite, |b| b.call(newton.recover, &[]));
                    b.call(newton.begin, &[]);
                });
            });
        }
        b.repeat_up_to(MOST_ROUNDS, |b| {
            b.when(&progress.is_in_newton, |b| {
                let outcome = b.call_as("outcome", newton.run, &[]);
                b.when(outcome.differs(Outcome::Undecided), |b| b.return_value(&outcome));
            });
            let outcome = b.call_as("outcome", round, &[]);
            b.when(outcome.differs(Outcome::Undecided), |b| b.return_value(&outcome));
        });
        b.return_value(Outcome::Inaccurate);
    });
    let run = b.function("solve_by_sweeps", "Starts from the last plan, and returns the outcome.", |b| {
        let has_moved = b.bind("has_moved", cx.motion.gt(0.0));
        b.when(has_moved.and(cx.plan.problem.options.warm_start != WarmStart::Keep), |b| {
            [&method.z, &method.multipliers].into_iter().for_each(|series| cx.shift(b, series));
        });
        follow_matrices.iter().for_each(|follow| b.call(*follow, &[]));
        method.take_start(b);
        b.call(step.evaluate, &[]);
        b.when(!&progress.is_cut, |b| {
            b.set(&progress.penalty, cx.number(FIRST_PENALTY));
            b.set(&progress.damping, 1.0);
            b.set(&progress.peak_penalty, 0.0);
            b.set(&progress.stalls, 0);
            b.set(&method.doubts_factor, false);
        });
        b.when(&has_moved, |b| {
            b.set(&progress.penalty, progress.penalty.min(cx.number(MOST_PENALTY_KEPT)));
            b.set(&progress.stalls, 0);
        });
        b.branch(
            (!&progress.is_cut).or(has_moved.and(&progress.is_in_newton)),
            |b| b.call(newton.begin, &[]),
            |b| b.set(&newton.is_stale, true),
        );
        let outcome = b.call_as("outcome", converge, &[]);
        b.set(&progress.is_cut, outcome.equals(Outcome::OutOfBudget));
        // Steps that are found and not taken cost the same time, and leave the answer as it is.
        b.repeat_up_to(select(cx.may_stop(), 0, cx.budget.left()), |b| {
            cx.budget.spend_step(b);
            b.call(step.direction, &[progress.penalty.clone(), 1.0.into()]);
            b.call(step.complete, &[]);
        });
        b.return_value(outcome);
    });
    let trajectory = Trajectory::Stored { series: method.z.clone(), origin: method.origin.clone() };
    let multipliers = Multipliers { series: method.multipliers.clone(), collect: None };
    Algorithm { refresh: Some(refresh), clear, run, trajectory, multipliers, objective: None }
}
