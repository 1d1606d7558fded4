//! The functions of one step, which Newton's method and the method of multipliers share.

use super::Riccati;
use crate::ir::{Array, Builder, Expr, FunctionId, Type, select};
use crate::kernel::algebra::sweep::Sweep;
use crate::kernel::constants::numbers;
use crate::kernel::judge::Bar;
use crate::problem::Unroll;

numbers! {
    /// Beyond this stiffness the ordinary factor loses its digits, and rotations take over.
    STIFFEST_ORDINARY = 1e10, 1e4;
    /// s and the defects are found afresh once the plan has shrunk this much, since they carry its old rounding.
    MOST_SHRINKAGE = 1e3, 4.0;
}

pub(super) struct NewtonStep<'a> {
    pub method: &'a Riccati<'a>,
    pub bar: Bar<'a>,
    /// Finds s and the defects from z.
    pub evaluate: FunctionId,
    /// (length, penalty, stiffness) -> residual
    pub linearize: FunctionId,
    /// (penalty, stiffness, must_obey) -> residual. Linearizes at the plan, and renews the bar.
    pub prepare: FunctionId,
    /// (stiffness, damping)
    pub factor: FunctionId,
    /// While this is set, a factor by rotations is not renewed. It has no test of its own for what has changed.
    holds_factor: Option<Expr>,
    pub inverse_pivots: Array,
    /// (stiffness, damping) -> twice the expected fall. The factor and the backward sweep.
    pub direction: FunctionId,
    /// After `direction` -> the largest feedforward, in scaled units
    pub step_norm: FunctionId,
    /// After `direction`: the forward sweep, and ds
    pub complete: FunctionId,
    /// (stiffness): after `linearize`, makes the plan obey the dynamics, and leaves ds.
    pub roll_out: FunctionId,
    /// (length)
    pub advance: FunctionId,
    /// The largest magnitude that the plan has had since `evaluate`.
    pub travel: Expr,
    /// The same for its inputs alone, whose shrinking huge states can hide.
    pub input_travel: Expr,
}

impl<'a> NewtonStep<'a> {
    pub fn new(b: &mut Builder, method: &'a Riccati<'a>) -> Self {
        let (cx, model) = (method.cx, method.cx.model);
        let sweep = Sweep::new(b, cx, &method.step, &method.defect, &method.has_defects);
        let travel = b.scalar("peak_magnitude", "The plan's largest magnitude since s was found afresh.", Type::Real);
        let input_travel = b.scalar("peak_input", "The plan's largest input since s was found afresh.", Type::Real);
        let unrolls = cx.plan.problem.options.unroll == Unroll::Full;
        let (measure, bar) = b.unrolling(unrolls, |b| method.judge.bar_of(b, &method.z));
        let (assemble, [all, curved]) = b.unrolling(unrolls, |b| method.assembly(b));
        let rotate = sweep.orthogonal_factor(b, &curved, &method.stiff_rows());
        let outer = std::mem::replace(&mut b.unroll, unrolls);
        let ordinary = (!method.is_compact).then(|| sweep.factor(b, &all));
        let (backward, forward, gradient) = (sweep.backward(b), sweep.forward(b), method.gradient(b));
        let linearize = method.linearization(b, &bar.size);

        // A damped factor differs between a rollout and a step.
        let holds_factor = (!method.is_damped())
            .then(|| b.flag("holds_factor", "Whether the last factor by rotations is known to stand."));
        let factor = b.function("renew_factor", "Factors the rows up to the last one that changed.", |b| {
            let [stiffness, damping] = ["stiffness", "damping"].map(|name| b.parameter(name, Type::Real));
            let by_rotations = |b: &mut Builder| {
                holds_factor.iter().for_each(|holds| b.when(holds, |b| b.return_early()));
                b.when(!curved.entries.is_empty(), |b| b.call(assemble, &[0.0.into()]));
                b.call(rotate, std::slice::from_ref(&damping));
                b.set(&method.has_factor, false);
            };
            b.branch(needs_rotations(method, &stiffness), by_rotations, |b| {
                let changed = b.call_as("changed", assemble, &[1.0.into()]);
                let has_factor = method.has_factor.and(sweep.layout.keeps_cost_to_go && !method.is_damped());
                let stale = b.bind("stale", select(has_factor, changed, model.horizon));
                b.when(stale.ge(0), |b| {
                    ordinary.iter().for_each(|factor| b.call(*factor, &[stale.clone(), damping.clone()]))
                });
                b.set(&method.has_factor, true);
            });
        });
        let evaluate = b.function("evaluate", "Finds s and the defects afresh from the plan.", |b| {
            method.evaluate(b);
            [&travel, &input_travel].into_iter().for_each(|peak| b.set(peak, 0.0));
        });
        let complete = b.function("complete_step", "The second half of a step: the step of z, and ds.", |b| {
            b.call(forward, &[]);
            method.find_changes(b);
        });
        let advance = b.function("advance", "Moves the plan and s by `length` times the step.", |b| {
            let length = b.parameter("length", Type::Real);
            method.advance(b, &length);
        });
        let doc = "The first half of a step. Returns twice the fall of the cost that it expects.";
        let direction = b.function("find_direction", doc, |b| {
            let settings = ["stiffness", "damping"].map(|name| b.parameter(name, Type::Real));
            b.call(gradient, &[]);
            b.call(factor, &settings);
            let decrement = b.call_as("decrement", backward, &[]);
            b.return_value(decrement);
        });
        let step_norm = b.function("step_norm", "How far the step would move the inputs, in scaled units.", |b| {
            let (most, faults) = (b.lanes_var("most", 0.0), b.lanes_var("faults", 0.0));
            cx.along(b, |b, at| {
                let scaled = (0..model.nu).map(|j| cx.scales.scaled(j, at.of(&method.step, j)));
                let scaled = cx.bind_named(b, "scaled", scaled);
                let largest = scaled[1..].iter().fold(scaled[0].abs(), |largest, step| largest.max(step.abs()));
                // A maximum may drop a NaN, and a sum does not.
                b.raise(&most, at.live(largest));
                b.add(&faults, at.live(scaled[0].nan_unless_finite()));
            });
            b.return_value(most.max_of_lanes() + faults.sum_of_lanes());
        });
        b.unroll = outer;
        let roll_out = b.function("close_defects", "Rolls the defects out under the feedback gains.", |b| {
            let stiffness = b.parameter("stiffness", Type::Real);
            b.call(factor, &[stiffness, 1.0.into()]);
            cx.clear(b, &method.step);
            b.call(complete, &[]);
            b.call(advance, &[1.0.into()]);
        });
        let doc = "Linearizes at the plan, and returns the residual.\n\
                   Where the next step cannot close the defects, a rollout does so first.";
        let prepare = b.function("prepare_step", doc, |b| {
            let [penalty, stiffness] = ["penalty", "stiffness"].map(|name| b.parameter(name, Type::Real));
            let must_obey = b.parameter("must_obey", Type::Bool);
            let here = [0.0.into(), penalty, stiffness.clone()];
            b.call(measure, &[]);
            let has_shrunk = |peak: &Expr, now: &Expr| peak.gt(cx.number(MOST_SHRINKAGE) * now);
            let has_drifted =
                has_shrunk(&input_travel, &bar.largest_input).and((cx.epsilon() * &input_travel).gt(bar.strict()));
            b.when(has_shrunk(&travel, &bar.magnitude).or(has_drifted), |b| b.call(evaluate, &[]));
            b.raise(&input_travel, &bar.largest_input);
            b.when(method.has_defects.and(must_obey.or(needs_rotations(method, &stiffness))), |b| {
                b.call(linearize, &here);
                b.raise(&travel, &bar.magnitude);
                b.call(roll_out, std::slice::from_ref(&stiffness));
                b.call(measure, &[]);
            });
            b.raise(&travel, &bar.magnitude);
            b.raise(&input_travel, &bar.largest_input);
            let residual = b.call_as("residual", linearize, &here);
            b.return_value(residual);
        });
        Self {
            method,
            bar,
            evaluate,
            linearize,
            prepare,
            factor,
            holds_factor,
            inverse_pivots: sweep.inverse_pivots,
            direction,
            step_norm,
            complete,
            roll_out,
            advance,
            travel,
            input_travel,
        }
    }

    /// Promises that the stiffnesses stay as they were last factored, or ends that promise.
    pub fn hold_factor(&self, b: &mut Builder, holds: bool) {
        self.holds_factor.iter().for_each(|flag| b.set(flag, holds));
    }
}

/// Whether the ordinary factor cannot be trusted with this stiffness.
fn needs_rotations(method: &Riccati, stiffness: &Expr) -> Expr {
    let cx = method.cx;
    // Its rounding would outweigh the damping, and hide a step that is still to be taken.
    let is_damped = cx.is_single() && method.is_damped();
    stiffness.gt(cx.number(STIFFEST_ORDINARY)).or(&method.doubts_factor).or(is_damped || method.is_compact)
}
