//! `method = "pipg"` with a matrix for its step: the dynamics are projected on, and every constraint has a multiplier.
//!
//! With the gap e = Cz - p between the constraints' values and their sets, and a gain rho for each set in each row,
//!
//! ```text
//! z+ = project(z - M^-1 (Hz + h + C'(y + rho e))),    p+ = prox(C z+ + y / rho),    y+ = y + rho e+
//! ```
//!
//! The projection is in the metric of M = H + C' rho C, so a Riccati sweep does it. While the gains stand this is also
//! the alternating direction method of multipliers, which converges whatever they are (Boyd et al., 2011, section 3).

mod certificate;
mod confirmation;
mod convergence;
mod gains;
mod iteration;
mod proximal;
mod start;

use crate::ir::{Array, Builder, Expr, Type};
use crate::kernel::algebra::random::Random;
use crate::kernel::algebra::sweep::Sweep;
use crate::kernel::constants::numbers;
use crate::kernel::judge::{Bar, Judge};
use crate::kernel::{Algorithm, At, Context, Multipliers, Pending, Trajectory};
use crate::plan::{Block, Form, Value};
use crate::problem::WarmStart;
use std::ops::Range;

numbers! {
    /// Multipliers that are this many times the plan's size would take the next solve longer to undo than to find.
    RUNAWAY = 1e6, 1e4;
}

struct Swept<'a> {
    cx: &'a Context<'a>,
    bar: Bar<'a>,
    sweep: Sweep<'a>,
    blocks: Vec<Placed<'a>>,
    forms: Vec<Form>,
    z: Array,
    step: Array,
    defect: Array,
    points: Array,
    /// Moved along with each step, not found from z, so that rounding does not open a gap that has been closed.
    gaps: Array,
    multipliers: Array,
    gains: Array,
    stiffnesses: Array,
    force_errors: Array,
    ceiling: Expr,
    largest_force: Expr,
    random: Random,
}

/// A block with its rows in the series.
struct Placed<'a> {
    index: usize,
    block: &'a Block,
    forms: Range<usize>,
    spread: Value,
    to_scaled: Value,
}

impl<'a> Placed<'a> {
    fn all(cx: &'a Context<'a>) -> Vec<Self> {
        let mut end = 0;
        let place = |(index, (block, variance)): (usize, (&'a Block, &Value))| {
            end += block.forms.len();
            let spread = Value::from_rows((0..cx.model.horizon).map(|row| variance.at(row).sqrt()));
            let own = cx.plan.sequential.as_ref().map(|sequential| sequential.unit[index].clone());
            let [spread, to_scaled] = own.unwrap_or([spread.clone(), spread.reciprocal()]);
            Self { index, block, forms: end - block.forms.len()..end, to_scaled, spread }
        };
        cx.model.blocks.iter().zip(&cx.plan.scaling.variance).enumerate().map(place).collect()
    }

    /// The size of a scaled unit.
    fn spread(&self, b: &mut Builder, cx: &Context, at: &At) -> Expr {
        let (name, doc) = (format!("{}_unit", self.block.name), "The scaled unit of this constraint's signals.");
        cx.data.value_as(b, &name, &self.spread, at).named_if_known(&name, doc) * self.correction(cx, 0)
    }

    fn inverse_spread(&self, b: &mut Builder, cx: &Context, at: &At) -> Expr {
        let (name, doc) =
            (format!("{}_to_scaled", self.block.name), "Takes this constraint's signals to scaled units.");
        cx.data.value_as(b, &name, &self.to_scaled, at).named_if_known(&name, doc) * self.correction(cx, 1)
    }

    /// For run-time matrices: of the spread, or with `row` 1 of its reciprocal.
    fn correction(&self, cx: &Context, row: usize) -> Expr {
        cx.scales.corrections.as_ref().map_or(1.0.into(), |corrections| corrections.cell(row, self.index).sqrt())
    }
}

pub(in crate::kernel) fn build(b: &mut Builder, cx: &Context, judge: &Judge, pending: &Pending) -> Algorithm {
    let (model, forms) = (cx.model, cx.model.block_forms().cloned().collect::<Vec<_>>());
    let z = cx.series_with_start(b, "plan", "z: u_t and x_{t+1}.", model.width());
    let step = cx.series_with_start(b, "step", "The gradient, which the sweeps turn into the step.", model.width());
    let defect = cx.series(b, "defect", "A x_t + B u_t + c - x_{t+1}", model.nx);
    let (measure, bar) = judge.bar_of(b, &z);
    let method = Swept {
        cx,
        bar,
        // A rollout closes the defects before any backward sweep.
        sweep: Sweep::new(b, cx, &step, &defect, &false.into()),
        blocks: Placed::all(cx),
        points: cx.series(b, "points", "p: the point of each set that its signals are drawn to.", forms.len()),
        gaps: cx.series(b, "gaps", "e = Cz - p", forms.len()),
        multipliers: cx.series(b, "multipliers", "y: the integral of the gaps, times their gains.", forms.len()),
        gains: cx.series(b, "set_gains", "rho of each set, in scaled units.", model.blocks.len()),
        stiffnesses: cx.series(b, "stiffnesses", "rho as factored, in the signals' own units.", model.blocks.len()),
        force_errors: cx.series(b, "force_errors", "What a shake adds to the multipliers.", forms.len()),
        ceiling: b.scalar("gain_ceiling", "The most gain for now.", Type::Real),
        largest_force: b.scalar("largest_force", "The largest multiplier, in scaled units.", Type::Real),
        random: Random::new(b),
        forms,
        z,
        step,
        defect,
    };
    let has_factor = b.flag("has_factor", "Whether the factor is that of the present matrices.");
    let drop_runaway = |b: &mut Builder| {
        let has_run_away = method.largest_force.gt(cx.number(RUNAWAY) * &method.bar.magnitude);
        b.when(has_run_away, |b| cx.clear(b, &method.multipliers));
    };
    let refresh =
        b.function("follow_changes", "Drops a factor, or huge multipliers, that the changes have outdated.", |b| {
            b.when(&pending.matrices, |b| b.set(&has_factor, false));
            drop_runaway(b);
        });
    let clear = b.function("clear", "Forgets the warm start.", |b| {
        [&method.z, &method.points, &method.multipliers].into_iter().for_each(|series| cx.clear(b, series));
        method.reset_gains(b);
        b.set(&method.largest_force, 0.0);
        b.set(&has_factor, false);
    });
    let [renew_factor, by_rotations] = method.factor(b, &has_factor);
    let iteration = iteration::Iteration::new(b, &method, measure);
    let start = start::Start::new(b, &method, renew_factor, &iteration);
    let follow_matrices = start::calibration(b, &method, by_rotations, iteration.forward, &has_factor);
    let converge = convergence::build(b, judge, &method, &iteration, &start, renew_factor);
    let confirm = confirmation::build(b, &method, &start, converge);
    let run = b.function("run_pipg", "Starts from the last plan, and returns the outcome.", |b| {
        b.when(cx.motion.gt(0.0), |b| {
            b.when(cx.plan.problem.options.warm_start != WarmStart::Keep, |b| {
                let all = [&method.z, &method.points, &method.multipliers, &method.gains];
                all.into_iter().for_each(|series| cx.shift(b, series));
            });
            method.limit_gains(b);
            drop_runaway(b);
        });
        follow_matrices.iter().for_each(|follow| b.call(*follow, &[]));
        cx.write_start(b, &method.z);
        cx.clear(b, &method.force_errors);
        b.for_each("i", model.width(), |b, i| b.set(&start.errors.at(i), 0.0));
        method.allow_rotations(b, false);
        let outcome = b.call_as("outcome", confirm, &[]);
        b.return_value(outcome);
    });
    let trajectory = Trajectory::Stored { series: method.z.clone(), origin: None };
    let multipliers = Multipliers { series: method.multipliers.clone(), collect: None };
    Algorithm { refresh: Some(refresh), clear, run, trajectory, multipliers, objective: None }
}
