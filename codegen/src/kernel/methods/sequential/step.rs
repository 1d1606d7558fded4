//! One step: from the answer of a convex problem to the next point where the model is linearized.

use super::Sequence;
use super::merit::Merit;
use super::scales::FLOOR_SHARE;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::constants::{FEW_ROUNDINGS, counts, numbers};
use crate::kernel::judge::Steps;
use crate::kernel::{At, Trajectory};

numbers! {
    /// What a move of a state counts for in the norm of a step. It changes the inputs only through the slopes.
    STATE_SHARE = 0.2;
    /// Two steps lie along one line if the square of their cosine is above this.
    ALIGNED_STEPS = 0.8;
    /// Steps overshoot if the true curvature is over this multiple of the one that they were found with.
    OVERSHOOTING = 1.5;
    /// Steps fall short if it is under this multiple.
    FALLING_SHORT = 0.7;
    /// A step is stretched by at most this factor, and the damping falls by at most as much at once.
    MOST_STRETCH = 4.0;
    /// A damping below this share of the cost's own curvature is dropped.
    NEGLIGIBLE_DAMPING = 0.05;
    /// The most damping, over the cost's own curvature.
    MOST_DAMPING = 1e12, 1e6;
    /// The share of the foreseen fall of the merit that a step has to bring.
    SUFFICIENT_FALL = 0.01;
    /// The size of a nudge, over that of the inputs.
    NUDGE = 0.01;
}

counts! {
    /// Halvings of one step.
    MOST_HALVINGS = 20;
}

pub(super) struct Step {
    /// -> whether the model is finite at the plan
    pub linearize: FunctionId,
    /// Moves the plan to the method's answer, and fills `steps`. -> whether that answer is finite
    pub take: FunctionId,
    pub steps: Steps,
    /// The largest move of each input in this solve, in scaled units.
    pub travel: Array,
    /// -> the length to take the step with. Fits the damping to the curvature that the steps show.
    pub fit: FunctionId,
    /// (length): puts the plan that far along the step.
    pub place: FunctionId,
    /// Halves the way from the anchor to the plan until the model is finite. -> whether it is, and linearized
    pub retreat: FunctionId,
    /// (length, foreseen fall) -> the length at which the merit has fallen and the model is linearized, or zero
    pub search: FunctionId,
    /// Moves the plan a little, off any line of symmetry.
    pub nudge: FunctionId,
}

impl Step {
    pub fn new(b: &mut Builder, sequence: &Sequence, merit: &Merit, linearize: FunctionId) -> Self {
        let (cx, point, anchor) = (sequence.cx, &sequence.point, &sequence.anchor);
        let mut field = |name, doc| b.scalar(name, doc, Type::Real);
        let steps = Steps {
            norm: field("outer_norm", "The largest move of the last linearization's step, in scaled units."),
            ratio: field("outer_ratio", "That over the norm of the step before."),
            repeat: field("outer_repeat", "The share of the step before that the last one repeats."),
            shortening: 1.0 + &sequence.damping_share,
        };
        let alignment = field("alignment", "The square of the cosine between the last two steps.");
        let travel =
            b.field("travel", "The largest move of each input in this solve.", Dims::Vector(Len::exact(cx.model.nu)));
        let take = sequence.take(b, &steps, &alignment, &travel);
        let place = b.function("place_point", "Puts the plan at `length` times the step from the anchor.", |b| {
            let length = b.parameter("length", Type::Real);
            sequence.fill_point(b, |i, at| at.of(anchor, i) + &length * at.of(&sequence.step, i));
            sequence.clamp_inputs(b);
        });
        let retreat =
            b.function("retreat", "Goes back towards the anchor until the model is finite, if it ever is.", |b| {
                b.set(&sequence.last_length, 0.0);
                b.for_each("halving", MOST_HALVINGS, |b, _| {
                    sequence.fill_point(b, |i, at| 0.5 * (at.of(anchor, i) + at.of(point, i)));
                    let is_finite = b.call_as("is_finite", linearize, &[]);
                    b.when(is_finite, |b| b.return_value(true));
                });
                b.return_value(false);
            });
        let search =
            b.function("search_merit", "Halves the step until the merit falls. Returns its length, or 0.", |b| {
                let [first, fall] = ["first", "foreseen_fall"].map(|name| b.parameter(name, Type::Real));
                let (length, start) = (b.var("length", first), b.bind("start", merit.of(&merit.at_anchor)));
                let rounded =
                    merit.at_anchor.cost.abs() + &merit.weights[0] * &sequence.bar.magnitude * cx.model.horizon as f64;
                let noise = b.bind("noise", cx.number(FEW_ROUNDINGS) * rounded);
                b.for_each("halving", MOST_HALVINGS, |b, _| {
                    b.call(place, std::slice::from_ref(&length));
                    let is_finite = b.call_as("is_finite", linearize, &[]);
                    b.when(is_finite, |b| {
                        b.call(merit.measure, &[]);
                        let found = b.bind("found", merit.of(&merit.score));
                        let wanted = &start + &noise - cx.number(SUFFICIENT_FALL) * &length * fall.max(0.0);
                        b.when(found.is_finite().and(found.le(wanted)), |b| b.return_value(&length));
                    });
                    b.set(&length, 0.5 * &length);
                });
                b.return_value(0.0);
            });
        let fit = sequence.fit(b, &steps, &alignment);
        Self { linearize, take, steps, travel, fit, place, retreat, search, nudge: sequence.nudge(b) }
    }
}

impl Sequence<'_> {
    /// The bounds that the hard limits put on an input. Either may be infinite.
    pub fn hull(&self, b: &mut Builder, input: usize, at: &At) -> [Expr; 2] {
        self.cx.plan.extents[input].hull.each_ref().map(|bound| self.cx.data.value(b, bound, at))
    }

    /// A method meets a limit only to its tolerance, and just outside, the model may not be finite.
    fn clamp_inputs(&self, b: &mut Builder) {
        self.cx.along(b, |b, at| {
            for j in 0..self.cx.model.nu {
                let ([lower, upper], input) = (self.hull(b, j, at), at.of(&self.point, j));
                b.when(!(lower.is(f64::NEG_INFINITY) && upper.is(f64::INFINITY)), |b| {
                    b.set(&input, at.live(input.clamp(lower, upper)))
                });
            }
        });
    }

    fn take(&self, b: &mut Builder, steps: &Steps, alignment: &Expr, travel: &Array) -> FunctionId {
        let (cx, nu, to_scaled) = (self.cx, self.cx.model.nu, &self.cx.scales.to_scaled);
        let Trajectory::Stored { series, origin } = &self.method.trajectory else { unreachable!("a method by sweeps") };
        b.function("take_answer", "Moves the plan to the method's answer. Returns whether that is finite.", |b| {
            let [squares, last_squares, cross, faults] =
                ["squares", "last_squares", "cross", "faults"].map(|name| b.lanes_var(name, 0.0));
            let [on_inputs, on_states, magnitude] =
                ["on_inputs", "on_states", "magnitude"].map(|name| b.lanes_var(name, 0.0));
            let mut sizes = Vec::new();
            // Moves one variable along the horizon, and hands on its answer and its last two steps in scaled units.
            let along = |b: &mut Builder, i: &Expr, origin: Expr, more: &dyn Fn(&mut Builder, &Expr, Expr, Expr)| {
                let scale = b.bind("scale", to_scaled.at(i));
                cx.along(b, |b, at| {
                    let step = b.bind("step", at.live(&origin - at.of(&self.anchor, i) + at.of(series, i)));
                    let answer = b.bind("answer", at.live(&origin + at.of(series, i)));
                    more(b, &answer, &step * &scale, at.of(&self.step, i) * &scale);
                    b.raise(&magnitude, answer.abs() * &scale);
                    b.add(&faults, step.nan_unless_finite());
                    b.set(&at.of(&self.step, i), step);
                    b.set(&at.of(&self.point, i), answer);
                });
            };
            for j in 0..nu {
                let [size, most] = ["size", "most"].map(|name| b.lanes_var(&cx.names(name)[j], 0.0));
                along(b, &j.into(), 0.0.into(), &|b, answer, step, last| {
                    let (step, last) = (b.bind("scaled", step), b.bind("last", last));
                    b.raise(&size, answer.abs());
                    b.raise(&most, step.abs());
                    [(&squares, step.squared()), (&last_squares, last.squared()), (&cross, step * last)]
                        .into_iter()
                        .for_each(|(sum, term)| b.add(sum, term));
                });
                b.raise(&on_inputs, &most);
                b.raise(&travel.at(j), most.max_of_lanes());
                sizes.push(size.max_of_lanes());
            }
            b.for_each("i", cx.model.nx, |b, i| {
                let origin = origin.as_ref().map_or(0.0.into(), |origin| origin.at(i));
                along(b, &(i + nu), origin, &|b, _, step, _| b.raise(&on_states, step.abs()));
            });
            let [squares, last_squares, cross] =
                [("all_squares", squares + faults), ("all_last_squares", last_squares), ("all_cross", cross)]
                    .map(|(name, lanes)| b.bind(name, lanes.sum_of_lanes()));
            b.when(!squares.is_finite(), |b| {
                cx.copy(b, &self.point, &self.anchor);
                cx.clear(b, &self.step);
                b.set(&self.last_length, 0.0);
                b.return_value(false);
            });
            self.clamp_inputs(b);
            let bar = self.judge.bar(b, sizes, magnitude.max_of_lanes());
            b.set(&self.bar.size, bar.size);
            b.set(&self.bar.magnitude, bar.magnitude);
            let norm = b.bind("norm", on_inputs.max(cx.number(STATE_SHARE) * on_states).max_of_lanes());
            let is_comparable = b.bind("is_comparable", self.last_length.gt(0.0).and(last_squares.gt(cx.tiny())));
            let is_whole = self.last_length.ge(1.0).and(self.last_length.le(1.0));
            b.set(&steps.ratio, select(is_whole, &norm / steps.norm.max(cx.tiny()), cx.vast()));
            b.set(&steps.repeat, select(&is_comparable, &cross / &last_squares, 0.0));
            b.set(alignment, select(is_comparable, &steps.repeat * cross / squares.max(cx.tiny()), 0.0));
            b.set(&steps.norm, norm);
            b.return_value(true);
        })
    }

    /// The curvature that the cost has without damping, in scaled units.
    fn own_curvature(&self) -> Expr {
        if self.is_ruled_by_prices() { self.cx.number(FLOOR_SHARE) } else { 1.0.into() }
    }

    pub fn tidy_damping(&self, share: Expr) -> Expr {
        let cx = self.cx;
        select(share.lt(cx.number(NEGLIGIBLE_DAMPING) * self.own_curvature()), 0.0, share.min(cx.number(MOST_DAMPING)))
    }

    /// Changes the damping so that the whole curvature changes by this factor.
    pub fn scale_curvature(&self, b: &mut Builder, factor: Expr) {
        let (factor, own) = (b.bind("factor", factor), self.own_curvature());
        let least = self.cx.number(NEGLIGIBLE_DAMPING) * (&factor - 1.0);
        let share = b.bind("share", ((&self.damping_share + &own) * &factor - own).max(least));
        self.set_damping(b, self.tidy_damping(share));
    }

    /// Gauss-Newton steps lack the curvature of the model. Along a line, two steps in a row show how much that is.
    fn fit(&self, b: &mut Builder, steps: &Steps, alignment: &Expr) -> FunctionId {
        let cx = self.cx;
        b.function("fit_step", "Returns the length for this step, and fits the damping of the next.", |b| {
            let last = b.bind("last", &self.last_length);
            b.set(&self.last_length, 1.0);
            b.when(last.le(0.0), |b| b.return_value(1.0));
            let curvature = b.bind("curvature", (1.0 - &steps.repeat) / last);
            let is_aligned = b.bind("is_aligned", alignment.gt(cx.number(ALIGNED_STEPS)));
            b.when(is_aligned.and(curvature.gt(cx.number(OVERSHOOTING))), |b| {
                self.scale_curvature(b, curvature.clone());
                b.return_value(1.0 / &curvature);
            });
            b.when(curvature.ge(cx.number(FALLING_SHORT)), |b| b.return_value(1.0));
            let share = b.bind("share", curvature.max(1.0 / cx.number(MOST_STRETCH)));
            b.when(self.damping_share.gt(0.0), |b| self.scale_curvature(b, share.clone()));
            b.return_value(select(is_aligned.and(curvature.gt(0.0)), 1.0 / share, 1.0));
        })
    }

    fn nudge(&self, b: &mut Builder) -> FunctionId {
        let (cx, model) = (self.cx, self.cx.model);
        let own = model.nu + cx.plan.problem.own_states().len();
        // Multiples of the golden ratio are as unlike each other as numbers can be.
        let share = |i: usize| {
            (0.5 + 0.5 * (0.618_033_988_749_895 * (i + 1) as f64).fract()) * if i % 3 == 2 { -1.0 } else { 1.0 }
        };
        let dims = Dims::Vector(Len::exact(own));
        let shares = b.table(
            "nudges",
            "How far each input and state is nudged, no two alike.",
            dims,
            (0..own).map(share).collect(),
        );
        b.function(
            "nudge_plan",
            "Moves the plan a little, off any line of symmetry. `force` is in scaled units.",
            |b| {
                let force = b.parameter("force", Type::Real);
                let size = b.bind("size", cx.number(NUDGE) * self.judge.least_range_or(force));
                let nudge = |i: &Expr| &size * shares.at(i) / cx.scales.to_scaled.at(i);
                cx.along(b, |b, at| {
                    for j in 0..model.nu {
                        let ([lower, upper], input) = (self.hull(b, j, at), at.of(&self.point, j));
                        let nudged = b.bind("nudged", &input + nudge(&j.into()));
                        b.set(
                            &input,
                            at.live(select(nudged.ge(lower).and(nudged.le(upper)), &nudged, &input - nudge(&j.into()))),
                        );
                    }
                    b.for_range("i", model.nu, own, 1, |b, i| b.add(&at.of(&self.point, i), at.live(nudge(i))));
                });
                b.set(&self.last_length, 0.0);
            },
        )
    }
}
