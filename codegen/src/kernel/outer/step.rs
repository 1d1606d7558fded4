//! From the method's answer to the next plan.
//!
//! A step is halved until it lowers the cost or the defects, as in a filter (Fletcher and Leyffer, 2002) that remembers
//! only the last plan. The defects also have to stay under a cap, which does the work of a trust region.

use super::Sequence;
use super::merit::Merit;
use super::spans::Spans;
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::Trajectory;
use crate::kernel::constants::{FEW_ROUNDINGS, counts, numbers};

numbers! {
    /// The mean defect, in spans, that a step may always leave.
    DEFECT_CAP = 0.1;
    /// Or this multiple of what the first plan had.
    CAP_OVER_FIRST = 1.25;
    /// What is kept of the cap after a step that raises the cost, so that steps cannot go round in a circle.
    FUNNEL = 0.9;
    /// A Gauss-Newton step has no damping to tame it, and is taken on trust up to this many times the cap.
    GAUSS_NEWTON_CAP = 10.0;
    /// The share of the defects by which they, or the cost in units of `slope`, have to fall.
    SUFFICIENT_FALL = 1e-3;
    /// What a move of a state counts for in the size of a step. It changes the inputs only through the slopes.
    STATE_SHARE = 0.2;
}

counts! {
    /// Halvings of one step.
    MOST_HALVINGS = 15;
}

pub(super) struct Stepper {
    /// Finds the step to the method's answer, and fills the two sizes below. -> whether it is finite
    pub take: FunctionId,
    /// Its largest move: over what the judge holds it against, and in spans.
    pub norm: Expr,
    pub norm_in_spans: Expr,
    /// Finds the defects of a plan that has no gaps.
    pub adopt: FunctionId,
    /// (whether any finite plan will do) -> the length that was taken, or zero
    pub run: FunctionId,
    pub cap: Expr,
    pub has_gained: Expr,
}

impl Stepper {
    pub fn new(b: &mut Builder, sequence: &Sequence, merit: &Merit, spans: &Spans) -> Self {
        let (cx, iterate) = (sequence.cx, &sequence.iterate);
        let [norm, norm_in_spans, cap] = [
            ("outer_norm", "The largest move of the last step, over the size of what moved."),
            ("outer_norm_in_spans", "The same in spans."),
            ("defect_cap", "The most mean defect that a step may leave; zero until it is chosen."),
        ]
        .map(|(name, doc)| b.scalar(name, doc, Type::Real));
        let has_gained = b.flag("has_gained", "Whether the last step lowered the cost.");
        let clamp = sequence.clamp_inputs(b);
        let adopt =
            b.function("adopt_plan", "Finds the defects of a new plan, whose outputs are the true ones.", |b| {
                b.call(clamp, &[]);
                sequence.plant.find_defects(b);
                [&iterate.gaps, &sequence.anchor_gaps].into_iter().for_each(|gaps| cx.clear(b, gaps));
            });
        let place = b.function("place_point", "Puts the plan at `length` times the step from the anchor.", |b| {
            let length = b.parameter("length", Type::Real);
            sequence.fill_point(b, |i, at| at.of(&sequence.anchor, i) + &length * at.of(&sequence.step, i));
            b.call(clamp, &[]);
            let kept = b.bind("kept", 1.0 - length);
            sequence.evaluate(b, &kept);
            b.call(spans.measure, &[]);
            b.call(merit.measure, &[kept]);
        });
        let price_defects = sequence.price_defects(b);
        let run = b.function("search_step", "Halves the step until it gains. Returns its length, or 0.", |b| {
            let is_trusted = b.parameter("is_trusted", Type::Bool);
            let (cost, defect) = (b.bind("cost", merit.total(sequence)), b.bind("defect", &spans.mean_defect));
            b.when(cap.le(0.0), |b| b.set(&cap, (cx.number(CAP_OVER_FIRST) * &defect).max(cx.number(DEFECT_CAP))));
            let fall = b.bind("fall", cx.number(SUFFICIENT_FALL) * &defect);
            let rounding = 4.0
                * cx.number(FEW_ROUNDINGS)
                * (&merit.cost_size + cost.abs() + &sequence.force * &sequence.bar.magnitude);
            let (wanted, length) = (b.bind("wanted", &cost + rounding - &fall * &sequence.slope), b.var("length", 1.0));
            let price_before = b.call_as("price_before", price_defects, &[]);
            b.for_each("halving", MOST_HALVINGS, |b, _| {
                b.call(place, std::slice::from_ref(&length));
                let (found, left) = (b.bind("found", merit.total(sequence)), &spans.mean_defect);
                let price = b.call_as("price", price_defects, &[]);
                let lagrangian = &found + (price - &price_before);
                let gains = left
                    .le((&cap * select(&sequence.is_exact, 1.0, cx.number(GAUSS_NEWTON_CAP))).max(&defect))
                    .and(left.lt(&defect - &fall).or(found.min(lagrangian).le(&wanted)));
                b.when((&found + left).is_finite().and(gains.or(&is_trusted)), |b| {
                    b.set(&has_gained, found.le(&wanted));
                    b.when(!&has_gained, |b| b.set(&cap, cx.number(FUNNEL) * &cap));
                    sequence.move_multipliers(b, &length);
                    b.return_value(&length);
                });
                b.set(&length, 0.5 * &length);
            });
            b.call(place, &[0.0.into()]);
            b.return_value(0.0);
        });
        Self {
            take: sequence.take(b, spans, [&norm, &norm_in_spans]),
            norm,
            norm_in_spans,
            adopt,
            run,
            cap,
            has_gained,
        }
    }
}

impl Sequence<'_> {
    /// A method meets a limit only to its tolerance, and just outside, the model may not be finite.
    fn clamp_inputs(&self, b: &mut Builder) -> FunctionId {
        b.function("clamp_inputs", "Keeps the plan's inputs inside their bounds.", |b| {
            self.cx.along(b, |b, at| {
                for j in 0..self.cx.model.nu {
                    let ([lower, upper], input) = (self.hull(b, j, at), at.of(&self.iterate.point, j));
                    let is_free = lower.is(f64::NEG_INFINITY) && upper.is(f64::INFINITY);
                    b.when(!is_free, |b| b.set(&input, at.live(input.clamp(lower, upper))));
                }
            });
        })
    }

    /// Finds the defects and the gaps on the true model, for a plan that keeps this share of the anchor's gaps.
    fn evaluate(&self, b: &mut Builder, kept: &Expr) {
        let (cx, outputs) = (self.cx, &self.plan.second_order.outputs);
        self.plant.find_defects(b);
        cx.along(b, |b, at| {
            let window = cx.window(b, &self.iterate.point, at);
            for (k, value) in self.plant.outputs(b, &window, at).into_iter().enumerate() {
                let slopes = cx.apply(b, std::slice::from_ref(&outputs[k].slopes), &window, at).remove(0);
                let tangent = slopes + cx.data.value(b, &outputs[k].offset, at);
                b.set(&at.of(&self.iterate.gaps, k), at.live(tangent - value + kept * at.of(&self.anchor_gaps, k)));
            }
        });
    }

    /// Near an optimum a Newton step may raise both the cost and the defects, but not the Lagrangian (Ulbrich, 2004).
    fn price_defects(&self, b: &mut Builder) -> FunctionId {
        let cx = self.cx;
        b.function("price_defects", "What the Lagrangian adds to the cost, if the multipliers are known.", |b| {
            b.when(!&self.is_exact, |b| b.return_value(0.0));
            let total = b.lanes_var("total", 0.0);
            cx.along_rows(b, cx.model.nx, |b, i, at| {
                b.add(&total, at.of(&self.costates, i) * at.of(&self.plant.defects, i))
            });
            cx.along_rows(b, self.plan.second_order.outputs.len(), |b, k, at| {
                b.add(&total, -(at.of(&self.output_weights, k) * at.of(&self.iterate.gaps, k)));
            });
            b.return_value(total.sum_of_lanes());
        })
    }

    fn move_multipliers(&self, b: &mut Builder, length: &Expr) {
        let (own, found) = (&self.iterate.multipliers, &self.method.multipliers);
        found.collect.iter().for_each(|collect| b.call(*collect, &[]));
        self.cx.along_rows(b, self.cx.model.block_forms().count(), |b, i, at| {
            b.set(&at.of(own, i), at.live((1.0 - length) * at.of(own, i) + length * at.of(&found.series, i)));
        });
    }

    fn take(&self, b: &mut Builder, spans: &Spans, [norm, norm_in_spans]: [&Expr; 2]) -> FunctionId {
        let (cx, nu) = (self.cx, self.cx.model.nu);
        let Trajectory::Stored { series, origin } = &self.method.trajectory else { unreachable!("a method by sweeps") };
        b.function("take_answer", "Finds the step to the method's answer. Returns whether it is finite.", |b| {
            let (faults, magnitude, of_states) =
                (b.lanes_var("faults", 0.0), b.var("magnitude", 0.0), b.var("of_states", 0.0));
            // Returns the variable's largest move, and its largest value.
            let along = |b: &mut Builder, i: &Expr, origin: Expr| {
                let [moves, sizes] = ["moves", "sizes"].map(|name| b.lanes_var(name, 0.0));
                cx.along(b, |b, at| {
                    let step = b.bind("step", at.live(&origin - at.of(&self.anchor, i) + at.of(series, i)));
                    b.raise(&sizes, at.live((&origin + at.of(series, i)).abs()));
                    b.raise(&moves, step.abs());
                    b.add(&faults, step.squared().nan_unless_finite());
                    b.set(&at.of(&self.step, i), step);
                });
                let [moved, size] =
                    [("moved", moves), ("size", sizes)].map(|(name, most)| b.bind(name, most.max_of_lanes()));
                b.raise(&magnitude, &size * cx.scales.to_scaled.at(i));
                (moved, size)
            };
            let (moves, sizes): (Vec<_>, Vec<_>) = (0..nu).map(|j| along(b, &j.into(), 0.0.into())).unzip();
            b.for_each("i", cx.model.nx, |b, i| {
                let (moved, _) = along(b, &(i + nu), origin.as_ref().map_or(0.0.into(), |origin| origin.at(i)));
                b.raise(&of_states, moved / spans.all.at(i + nu).max(cx.tiny()));
            });
            let faults = b.bind("all_faults", faults.sum_of_lanes());
            b.when(!faults.is_finite(), |b| b.return_value(false));
            let bar = self.judge.bar(b, sizes.clone(), magnitude);
            b.set(&self.bar.size, bar.size);
            b.set(&self.bar.magnitude, bar.magnitude);
            b.set(norm, cx.number(STATE_SHARE) * &of_states);
            b.set(norm_in_spans, of_states);
            for (j, (moved, size)) in moves.iter().zip(&sizes).enumerate() {
                b.raise(norm, moved / self.judge.size_of_input(&self.bar, j, size));
                b.raise(norm_in_spans, moved / spans.all.at(j).max(cx.tiny()));
            }
            b.return_value(true);
        })
    }
}
