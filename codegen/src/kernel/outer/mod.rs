//! A nonlinear model, by sequential quadratic programming with multiple shooting and with every set kept exact.
//!
//! Steps are Gauss-Newton's while that is known to converge fast, and Newton's otherwise. The plan carries its own value
//! of each curved output, so all that is nonlinear is a defect, and the cost and the limits are convex in the plan.

mod convexify;
mod ending;
mod forces;
mod guess;
mod linearization;
mod merit;
mod spans;
mod start;
mod step;
mod strategy;
mod units;

pub(in crate::kernel) use guess::Guess;

use crate::ir::{Array, Builder, Expr, Type, sum};
use crate::kernel::algebra::forms::Window;
use crate::kernel::judge::{Bar, Judge};
use crate::kernel::model::Plant;
use crate::kernel::{Algorithm, At, Context, Multipliers, Pending, Trajectory};
use crate::plan::{Form, Sequential, Value};
use crate::problem::Origin;

/// Series of the plan that move together along a step.
struct Iterate {
    /// u_t and x_{t+1}
    point: Array,
    /// The plan's own value of each curved output, less the true one.
    gaps: Array,
    multipliers: Array,
}

struct Sequence<'a> {
    cx: &'a Context<'a>,
    judge: &'a Judge<'a>,
    plan: &'a Sequential,
    pending: &'a Pending,
    /// What solves each linearization.
    method: &'a Algorithm,
    plant: Plant<'a>,
    bar: Bar<'a>,
    iterate: Iterate,
    /// The point and the gaps where the model was last linearized.
    anchor: Array,
    anchor_gaps: Array,
    /// For a Newton step, the multipliers there of the dynamics and of the curved outputs.
    costates: Array,
    output_weights: Array,
    /// From there to the method's answer.
    step: Array,
    /// The size of the cost's forces on the plan in scaled units, and of its largest slope in spans.
    force: Expr,
    slope: Expr,
    /// The price of an elastic limit, over `force`.
    price_level: Expr,
    /// Whether steps take the equations' curvature into account, and delta, the damping that they then have.
    is_exact: Expr,
    damping: Expr,
    /// Whether the weights, the price or the scales have changed since what follows from them was found.
    is_retuned: Expr,
    has_scales: Expr,
}

impl<'a> Sequence<'a> {
    fn new(
        b: &mut Builder,
        cx: &'a Context<'a>,
        judge: &'a Judge<'a>,
        pending: &'a Pending,
        method: &'a Algorithm,
    ) -> Self {
        let (plan, width) = (cx.plan.sequential.as_ref().expect("the model is nonlinear"), cx.model.width());
        let [size, magnitude, force, slope, price_level, damping] = [
            ("point_input_size", "The size of the plan's inputs, in scaled units."),
            ("point_magnitude", "The plan's largest variable, in scaled units."),
            ("force", "The size of the cost's forces on the first plan, in scaled units."),
            ("slope", "About the most that a span of one variable changes the cost."),
            ("price_level", "The price of an elastic limit, over `force`."),
            ("delta", "The damping of a Newton step, in spans and over `slope`."),
        ]
        .map(|(name, doc)| b.scalar(name, doc, Type::Real));
        let outputs = plan.second_order.outputs.len();
        let iterate = Iterate {
            point: cx.series_with_start(b, "point", "The plan of the nonlinear problem: u_t and x_{t+1}.", width),
            gaps: cx.series(
                b,
                "output_gaps",
                "The plan's own value of each curved output, less the true one.",
                outputs,
            ),
            multipliers: cx.series(b, "point_multipliers", "y of that plan.", cx.model.block_forms().count()),
        };
        Self {
            cx,
            judge,
            plan,
            pending,
            method,
            plant: Plant::new(b, cx, &plan.second_order, &iterate.point),
            bar: judge.bar_at(size, magnitude),
            iterate,
            anchor: cx.data.params[plan.anchor].rows.array.clone(),
            anchor_gaps: cx.series(b, "anchor_gaps", "`output_gaps` at the anchor.", outputs),
            costates: cx.series(b, "anchor_costates", "The multipliers of the dynamics at the anchor.", cx.model.nx),
            output_weights: cx.series(b, "anchor_weights", "Those of the curved outputs.", outputs),
            step: cx.series_with_start(b, "outer_step", "From the anchor to the method's answer.", width),
            force,
            slope,
            price_level,
            is_exact: b.flag("is_exact", "Whether steps are Newton's, rather than Gauss-Newton's."),
            damping,
            is_retuned: b
                .flag("is_retuned", "Whether what follows from the scales, the weights and the price is stale."),
            has_scales: b.flag("has_scales", "Whether the scales are those of some recent linearization."),
        }
    }
}

impl Sequence<'_> {
    fn has_elastic_limits(&self) -> bool {
        self.cx.model.blocks.iter().zip(&self.plan.is_hard).any(|(block, is_hard)| *is_hard && block.soft.is_some())
    }

    /// Whether prices may be all that moves some input.
    fn is_ruled_by_prices(&self) -> bool {
        !self.plan.priced.terms().is_empty() && self.plan.needs_floor.contains(&true)
    }

    /// A param that the loop sets, which is one number.
    fn setting(&self, b: &mut Builder, value: &Value) -> Expr {
        self.cx.data.value(b, value, &self.cx.row(0))
    }

    /// How far the inputs can go, in scaled units.
    fn reach_of_inputs(&self) -> Expr {
        self.judge.least_range_or(self.bar.size.max(&self.force))
    }

    /// One row of the plan, and the row before.
    fn row_window(&self, b: &mut Builder, t: &Expr) -> Window {
        let row = |(name, t): (&str, Expr)| {
            self.cx.bind_named(b, name, (0..self.cx.model.width()).map(|i| self.iterate.point.cell(i, &t)))
        };
        Window([("now", t.clone()), ("earlier", t - 1)].map(row).concat())
    }

    /// Row by row, from a variable's index and the place along the horizon.
    fn fill_point(&self, b: &mut Builder, value: impl Fn(&Expr, &At) -> Expr) {
        let point = &self.iterate.point;
        self.cx.along_rows(b, self.cx.model.width(), |b, i, at| b.set(&at.of(point, i), at.live(value(i, at))));
    }

    /// The largest of `value` along the horizon, and at least zero.
    fn largest(&self, b: &mut Builder, name: &str, mut value: impl FnMut(&mut Builder, &At) -> Expr) -> Expr {
        let most = b.lanes_var("most", 0.0);
        self.cx.along(b, |b, at| {
            let value = value(b, at);
            b.raise(&most, at.live(value));
        });
        b.bind(name, most.max_of_lanes())
    }

    /// What the anchor's gaps add to these forms, if this share of them is kept.
    fn lifts(&self, b: &mut Builder, forms: &[Form], kept: &Expr, at: &At) -> Vec<Expr> {
        let mut lift = |form: &Form| {
            let shares = self.plan.second_order.shares(form).into_iter();
            kept * sum(shares
                .map(|(k, share)| self.cx.data.fresh(b, &share, at) * at.of(&self.anchor_gaps, k))
                .collect::<Vec<_>>())
        };
        forms.iter().map(&mut lift).collect()
    }

    /// The forms' values with the plan's own outputs.
    fn signals(&self, b: &mut Builder, forms: &[Form], window: &Window, kept: &Expr, at: &At) -> Vec<Expr> {
        let (values, lifts) = (self.cx.apply(b, forms, window, at), self.lifts(b, forms, kept, at));
        b.bind_all("signal", values.iter().zip(lifts).map(|(value, lift)| value + lift))
    }

    /// The bounds that the hard limits put on an input. Either may be infinite.
    fn hull(&self, b: &mut Builder, input: usize, at: &At) -> [Expr; 2] {
        self.cx.plan.extents[input].hull.each_ref().map(|bound| self.cx.data.value(b, bound, at))
    }

    /// Tells the method that its matrices are new.
    fn outdate_factor(&self, b: &mut Builder) {
        b.set(&self.pending.matrices, true);
        self.method.refresh.iter().for_each(|refresh| b.call(*refresh, &[]));
        b.set(&self.pending.matrices, false);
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
    let sequence = &Sequence::new(b, cx, judge, pending, method);
    // These read what follows from a linearization, so they come before the functions that keep it up to date.
    let merit = merit::Merit::new(b, sequence);
    let spans = spans::Spans::new(b, sequence);
    let probes = units::Probes::new(b, sequence, &merit);
    let newton = convexify::Convexifier::new(b, sequence, &spans);
    let search = step::Stepper::new(b, sequence, &merit, &spans);
    let tangents: Vec<_> = cx.plan.problem.tangents().iter().map(|tangent| tangent.param).collect();
    let own: Vec<_> = (sequence.plan.damping..cx.plan.problem.params.len()).collect();
    let derive_model =
        cx.data.refresh_of(b, "follow_tangents", "Computes what follows from the linearization.", &tangents);
    let derive_scales =
        cx.data.refresh_of(b, "follow_scales", "Computes what follows from the scales and the price.", &own);
    cx.data.keep_jobs_of(|param| cx.plan.problem.params[param].origin != Origin::Linearized);

    let linearize = linearization::build(b, sequence, derive_model);
    let units = units::Units::new(b, sequence, &probes, derive_scales);
    let start = start::Start::new(b, sequence, guess, (&merit, &units, &search), linearize);
    let parts = strategy::OuterLoop {
        sequence,
        merit: &merit,
        spans: &spans,
        units: &units,
        newton: &newton,
        search: &search,
        start: &start,
    };
    Algorithm {
        run: strategy::build(b, &parts, linearize),
        refresh: Some(b.function("note_changes", "Notes that the problem is no longer that of the last solve.", |b| {
            b.set(&start.is_new, true);
        })),
        clear: b.function("forget_plan", "Makes this solve start cold.", |b| {
            [&start.has_plan, &start.is_cut].into_iter().for_each(|flag| b.set(flag, false));
        }),
        trajectory: Trajectory::Stored { series: sequence.iterate.point.clone(), origin: None },
        multipliers: Multipliers { series: sequence.iterate.multipliers.clone(), collect: None },
        objective: Some(linearization::objective(b, sequence)),
    }
}
