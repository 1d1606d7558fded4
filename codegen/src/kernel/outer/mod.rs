//! A nonlinear model, by sequential convex steps: linearize at the plan, let a method solve that, and move there.
//!
//! This is the Gauss-Newton form of sequential quadratic programming, with multiple shooting and with every set kept
//! exact. Whole steps are the fastest, so they run under a watchdog, and a line search takes over only where they fail.

mod ending;
mod merit;
mod model;
mod pace;
pub(super) mod scales;
mod start;
mod step;
mod strategy;
mod watchdog;

pub(in crate::kernel) use start::Guess;

use crate::ir::{Array, Builder, Expr, Type};
use crate::kernel::algebra::forms::Window;
use crate::kernel::judge::{Bar, Judge};
use crate::kernel::{Algorithm, At, Context, Pending, Trajectory};
use crate::plan::{Sequential, Value};
use crate::problem::Origin;

struct Sequence<'a> {
    cx: &'a Context<'a>,
    judge: &'a Judge<'a>,
    plan: &'a Sequential,
    /// What solves each linearization.
    method: &'a Algorithm,
    bar: Bar<'a>,
    /// The plan, where the model is linearized next.
    point: Array,
    /// Where the last convex problem was posed.
    anchor: Array,
    /// From there to its answer.
    step: Array,
    damping_share: Expr,
    elastic_price: Expr,
    /// Whether the damping, the price or the scales have changed since what follows from them was found.
    is_retuned: Expr,
    has_scales: Expr,
    pace: pace::Pace,
}

impl Sequence<'_> {
    fn has_elastic_limits(&self) -> bool {
        self.cx.model.blocks.iter().zip(&self.plan.is_hard).any(|(block, is_hard)| *is_hard && block.soft.is_some())
    }

    /// Whether prices may be all that moves some input, so that the damping has to give it a curvature.
    fn is_ruled_by_prices(&self) -> bool {
        !self.plan.priced.terms().is_empty() && self.plan.needs_floor.contains(&true)
    }

    /// What steps are called large or small against, in scaled units.
    fn input_size(&self) -> Expr {
        self.judge.least_range_or(self.bar.size.clone())
    }

    /// One row of the plan, and the row before.
    fn row_window(&self, b: &mut Builder, t: &Expr) -> Window {
        let row = |(name, t): (&str, Expr)| {
            self.cx.bind_named(b, name, (0..self.cx.model.width()).map(|i| self.point.cell(i, &t)))
        };
        Window([("now", t.clone()), ("earlier", t - 1)].map(row).concat())
    }

    /// Row by row, from a variable's index and the place along the horizon.
    fn fill_point(&self, b: &mut Builder, value: impl Fn(&Expr, &At) -> Expr) {
        self.cx.along_rows(b, self.cx.model.width(), |b, i, at| b.set(&at.of(&self.point, i), at.live(value(i, at))));
    }
}

/// Puts the loop of linearizations around a method by sweeps.
pub(in crate::kernel) fn build(
    b: &mut Builder,
    cx: &Context,
    judge: &Judge,
    pending: &Pending,
    guess: &Guess,
    method: &Algorithm,
) -> Algorithm {
    let plan = cx.plan.sequential.as_ref().expect("the model is nonlinear");
    let place = |b: &mut Builder, value: &Value| cx.data.value(b, value, &cx.row(0));
    let [size, magnitude] =
        [("point_input_size", "The size of the plan's inputs"), ("point_magnitude", "The plan's largest variable")]
            .map(|(name, what)| b.scalar(name, &format!("{what}, in scaled units."), Type::Real));
    let last_answer = cx.series(b, "last_answer", "The answer of the linearization before the last.", cx.model.width());
    let sequence = &Sequence {
        cx,
        judge,
        plan,
        method,
        bar: judge.bar_at(size, magnitude),
        point: cx.series_with_start(
            b,
            "point",
            "The plan of the nonlinear problem: u_t and x_{t+1}.",
            cx.model.width(),
        ),
        anchor: cx.data.params[plan.anchor].rows.array.clone(),
        step: cx.series(b, "outer_step", "From the last linearization's point to its answer.", cx.model.width()),
        damping_share: place(b, &plan.damping_share),
        elastic_price: place(b, &plan.elastic_price),
        is_retuned: b.flag("is_retuned", "Whether what follows from the scales and the damping is stale."),
        has_scales: b.flag("has_scales", "Whether the scales are those of some recent linearization."),
        pace: pace::Pace::new(b, last_answer),
    };
    // These read what follows from a linearization, so they come before the functions that keep it up to date.
    let merit = merit::Merit::new(b, sequence);
    let probes = scales::Probes::new(b, sequence, &merit);
    let tangents: Vec<_> = cx.plan.problem.tangents().iter().map(|tangent| tangent.param).collect();
    let own: Vec<_> = (plan.damping..cx.plan.problem.params.len()).collect();
    let derive_model =
        cx.data.refresh_of(b, "follow_tangents", "Computes what follows from the linearization.", &tangents);
    let derive_scales =
        cx.data.refresh_of(b, "follow_scales", "Computes what follows from the scales and the damping.", &own);
    cx.data.keep_jobs_of(|param| cx.plan.problem.params[param].origin != Origin::Linearized);

    let linearize = model::linearization(b, sequence, pending, &merit, derive_model);
    let scales = scales::Units::new(b, sequence, &merit, &probes, derive_scales);
    let steps = step::Move::new(b, sequence, &merit, &scales, linearize);
    let start = start::Start::new(b, sequence, guess, &merit, &steps, linearize);
    let run = strategy::build(b, sequence, &merit, &scales, &start, &steps);
    Algorithm {
        refresh: Some(b.function("note_changes", "Notes that the problem is no longer that of the last solve.", |b| {
            b.set(&start.is_changed, true);
        })),
        clear: b.function("forget_plan", "Makes this solve start cold.", |b| b.set(&start.has_plan, false)),
        run,
        trajectory: Trajectory::Stored { series: sequence.point.clone(), origin: None },
        multipliers: method.multipliers.clone(),
        objective: Some(model::objective(b, sequence)),
    }
}
