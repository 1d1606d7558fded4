//! One step: from the answer of a convex problem to the next point where the model is linearized.

use super::Sequence;
use super::merit::Merit;
use super::pace::{Pace, SMALL_STEP};
use super::scales::Units;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::constants::{FEW_ROUNDINGS, counts, numbers};
use crate::kernel::judge::Strides;
use crate::kernel::{At, Trajectory};

numbers! {
    /// What a move of a state counts for in the norm of a step. It changes the inputs only through the slopes.
    STATE_SHARE = 0.2;
    /// A step has left its linearization behind if it adds more than this many times its norm to the defects of a row.
    WILD_DEFECTS = 5.0;
    /// The share of the foreseen fall of the merit that a step has to bring.
    SUFFICIENT_FALL = 0.01;
    /// The size of a nudge, over that of the inputs.
    NUDGE = 0.01;
}

counts! {
    /// Halvings of one step.
    MOST_HALVINGS = 20;
    /// Halvings that look for a plan where the last linearization still holds. After those, any finite one will do.
    TAMING_HALVINGS = 8;
}

pub(super) struct Move {
    /// -> whether the model is finite at the plan
    pub linearize: FunctionId,
    /// Moves the plan to the method's answer, and fills `steps`. -> whether that answer is finite
    pub take: FunctionId,
    pub steps: Strides,
    /// The largest move of each input in this solve, in scaled units.
    pub travel: Array,
    /// (may push) -> the length to take the step with
    pub fit: FunctionId,
    /// (length): puts the plan that far along the step.
    pub place: FunctionId,
    /// Halves the way from the anchor to the plan until the model is finite. -> whether it is, and linearized
    pub retreat: FunctionId,
    /// Linearizes at the plan if the last linearization has held that far, and else at a better one. -> whether it has
    pub settle: FunctionId,
    /// (length, foreseen fall) -> the length at which the merit has fallen and the model is linearized, or zero
    pub search: FunctionId,
    /// Moves the plan a little, off any line of symmetry.
    pub nudge: FunctionId,
}

impl Move {
    pub fn new(b: &mut Builder, sequence: &Sequence, merit: &Merit, scales: &Units, linearize: FunctionId) -> Self {
        let (cx, point, anchor) = (sequence.cx, &sequence.point, &sequence.anchor);
        let mut field = |name, doc| b.scalar(name, doc, Type::Real);
        let steps = Strides {
            norm: field("outer_norm", "The largest move of the last linearization's step, in scaled units."),
            ratio: field("outer_ratio", "That over the norm of the step before."),
            curvature: sequence.pace.curvature.clone(),
            tail: sequence.pace.tail.clone(),
            shortening: 1.0 + &sequence.damping_share,
        };
        let travel =
            b.field("travel", "The largest move of each input in this solve.", Dims::Vector(Len::exact(cx.model.nu)));
        let take = sequence.take(b, merit, &steps, &travel);
        let place = b.function("place_point", "Puts the plan at `length` times the step from the anchor.", |b| {
            let length = b.parameter("length", Type::Real);
            sequence.fill_point(b, |i, at| at.of(anchor, i) + &length * at.of(&sequence.step, i));
            sequence.clamp_inputs(b);
            b.when(length.lt(1.0), |b| b.set(&sequence.pace.is_whole, false));
        });
        let halve = |b: &mut Builder| {
            sequence.fill_point(b, |i, at| 0.5 * (at.of(anchor, i) + at.of(point, i)));
            b.set(&sequence.pace.is_whole, false);
        };
        let retreat = b.function("retreat", "Goes back towards the anchor until the model is finite, if it is.", |b| {
            b.for_each("halving", MOST_HALVINGS, |b, _| {
                halve(b);
                let is_finite = b.call_as("is_finite", linearize, &[]);
                b.when(is_finite, |b| b.return_value(true));
            });
            b.return_value(false);
        });
        let is_tame = sequence.tameness(b, merit, scales, &steps.norm, linearize);
        let simulate = sequence.simulation(b, merit, linearize);
        let settle = b.function("settle", "Linearizes at the plan, or at a tamer one. Returns whether it has.", |b| {
            b.for_each("halving", TAMING_HALVINGS, |b, halving| {
                let is_found = b.call_as("is_tame", is_tame, &[]);
                b.when(is_found, |b| b.return_value(true));
                b.when(halving.equals(0), |b| {
                    let is_better = b.call_as("is_better", simulate, &[]);
                    b.when(is_better, |b| b.return_value(true));
                    b.call(place, &[1.0.into()]);
                });
                halve(b);
            });
            let is_finite = b.call_as("is_finite", retreat, &[]);
            b.return_value(is_finite);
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
        let fit = sequence.fit_pace(b, &steps.norm);
        Self { linearize, take, steps, travel, fit, place, retreat, settle, search, nudge: sequence.nudge(b) }
    }
}

impl Sequence<'_> {
    /// The bounds that the hard limits put on an input. Either may be infinite.
    pub fn hull(&self, b: &mut Builder, input: usize, at: &At) -> [Expr; 2] {
        self.cx.plan.extents[input].hull.each_ref().map(|bound| self.cx.data.value(b, bound, at))
    }

    /// A method meets a limit only to its tolerance, and just outside, the model may not be finite.
    pub fn clamp_inputs(&self, b: &mut Builder) {
        self.cx.along(b, |b, at| {
            for j in 0..self.cx.model.nu {
                let ([lower, upper], input) = (self.hull(b, j, at), at.of(&self.point, j));
                b.when(!(lower.is(f64::NEG_INFINITY) && upper.is(f64::INFINITY)), |b| {
                    b.set(&input, at.live(input.clamp(lower, upper)))
                });
            }
        });
    }

    fn take(&self, b: &mut Builder, merit: &Merit, steps: &Strides, travel: &Array) -> FunctionId {
        let (cx, nu, to_scaled) = (self.cx, self.cx.model.nu, &self.cx.scales.to_scaled);
        let Trajectory::Stored { series, origin } = &self.method.trajectory else { unreachable!("a method by sweeps") };
        b.function("take_answer", "Moves the plan to the method's answer. Returns whether that is finite.", |b| {
            let [on_inputs, on_states, magnitude, faults] =
                ["on_inputs", "on_states", "magnitude", "faults"].map(|name| b.lanes_var(name, 0.0));
            let (secant, mut sizes) = (Pace::secant(b), Vec::new());
            // Moves one variable along the horizon. An input also counts in the secant, and has its size taken.
            let along = |b: &mut Builder, i: &Expr, origin: Expr, most: &Expr, size: Option<&Expr>| {
                let scale = b.bind("scale", to_scaled.at(i));
                cx.along(b, |b, at| {
                    let step = b.bind("step", at.live(&origin - at.of(&self.anchor, i) + at.of(series, i)));
                    let answer = b.bind("answer", at.live(&origin + at.of(series, i)));
                    if let Some(size) = size {
                        let parts = [at.of(&self.anchor, i), step.clone(), at.of(&self.step, i)];
                        self.pace.observe(b, &secant, (i, at), parts, &scale);
                        b.raise(size, answer.abs());
                    }
                    b.raise(most, step.abs() * &scale);
                    b.raise(&magnitude, answer.abs() * &scale);
                    b.add(&faults, step.squared().nan_unless_finite());
                    b.set(&at.of(&self.step, i), step);
                    b.set(&at.of(&self.point, i), answer);
                });
            };
            for j in 0..nu {
                let [size, most] = ["size", "most"].map(|name| b.lanes_var(&cx.names(name)[j], 0.0));
                along(b, &j.into(), 0.0.into(), &most, Some(&size));
                b.raise(&on_inputs, &most);
                b.raise(&travel.at(j), most.max_of_lanes());
                sizes.push(size.max_of_lanes());
            }
            b.for_each("i", cx.model.nx, |b, i| {
                along(b, &(i + nu), origin.as_ref().map_or(0.0.into(), |origin| origin.at(i)), &on_states, None);
            });
            let faults = b.bind("all_faults", faults.sum_of_lanes());
            b.when(!faults.is_finite(), |b| {
                cx.copy(b, &self.point, &self.anchor);
                cx.clear(b, &self.step);
                self.pace.interrupt(b);
                b.return_value(false);
            });
            self.clamp_inputs(b);
            let bar = self.judge.bar(b, sizes, magnitude.max_of_lanes());
            b.set(&self.bar.size, bar.size);
            b.set(&self.bar.magnitude, bar.magnitude);
            let norm = b.bind("norm", on_inputs.max(cx.number(STATE_SHARE) * on_states).max_of_lanes());
            b.set(&steps.ratio, select(&self.pace.is_whole, &norm / steps.norm.max(cx.tiny()), cx.vast()));
            self.take_secant(b, secant, &norm, &merit.at_anchor.defects);
            b.set(&steps.norm, norm);
            b.return_value(true);
        })
    }

    fn tameness(
        &self,
        b: &mut Builder,
        merit: &Merit,
        scales: &Units,
        norm: &Expr,
        linearize: FunctionId,
    ) -> FunctionId {
        let cx = self.cx;
        b.function(
            "is_tame",
            "Linearizes at the plan. Returns whether the last linearization has held this far.",
            |b| {
                let is_finite = b.call_as("is_finite", linearize, &[]);
                b.when(!is_finite, |b| b.return_value(false));
                b.when(norm.le(cx.number(SMALL_STEP) * self.input_size().min(&self.bar.magnitude)), |b| {
                    b.return_value(true)
                });
                b.call(merit.measure, &[]);
                b.set(&merit.is_measured, true);
                let most = 2.0 * &merit.at_anchor.defects + cx.number(WILD_DEFECTS) * cx.model.horizon as f64 * norm;
                let is_steep = b.call_as("is_steep", scales.is_steep, &[]);
                b.return_value(merit.score.defects.is_finite().and(merit.score.defects.le(most)).and(!is_steep));
            },
        )
    }

    /// A tangent is exact at its own point, so each linearization gives one more row of the true response.
    fn simulation(&self, b: &mut Builder, merit: &Merit, linearize: FunctionId) -> FunctionId {
        let (cx, model) = (self.cx, self.cx.model);
        let doc = "Replaces the plan's states by those that its inputs lead to. Returns whether that beats the anchor.";
        b.function("simulate", doc, |b| {
            b.for_each("t", model.horizon, |b, t| {
                b.call(linearize, &[]);
                let (window, at) = (self.row_window(b, t), cx.row(t));
                let (states, offsets) =
                    (cx.apply(b, &model.dynamics, &window, &at), cx.data.values(b, &model.offset, &at));
                (0..model.nx).for_each(|i| b.set(&self.point.cell(model.nu + i, t), &states[i] + &offsets[i]));
            });
            self.pace.interrupt(b);
            let is_finite = b.call_as("is_finite", linearize, &[]);
            b.call(merit.measure, &[]);
            let [found, start] = [&merit.score, &merit.at_anchor]
                .map(|score| &score.cost + &merit.force * (&score.defects + &score.violation));
            let found = b.bind("found", found);
            b.return_value(is_finite.and(found.is_finite()).and(found.lt(start)));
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
                self.pace.interrupt(b);
            },
        )
    }
}
