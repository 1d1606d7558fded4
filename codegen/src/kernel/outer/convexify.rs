//! Newton's step as a convex problem, and the test of second order.
//!
//! To the cost's own Hessian it adds the equations' curvature W, a damping delta on every variable, and springs on the
//! active limits. Delta grows until the Riccati factor is definite, as IPOPT's does (Waechter and Biegler, 2006). The
//! factor is then the policy that the method follows.

use super::Sequence;
use super::forces::Springs;
use super::spans::Spans;
use crate::ir::{Array, Builder, FunctionId, Type, select, sum};
use crate::kernel::algebra::policy::Policy;
use crate::kernel::algebra::sweep::{Stiffness, Sweep};
use crate::kernel::algebra::symmetric::packed;
use crate::kernel::constants::{counts, numbers};
use crate::kernel::model::Place;
use crate::plan::SweepLayout;

numbers! {
    /// The least damping of a Newton step.
    pub(super) LEAST_DELTA = 1e-8, 1e-5;
    /// A step that would need more damping than this leaves the curvature out.
    MOST_CONVEXIFYING = 100.0;
    /// The growth of the damping until the factor is definite.
    DELTA_GROWTH = 4.0;
    /// A spring's penalty, over the damping up to 1. A softer one leaves a long chain of equalities slack.
    SPRING = 1e7;
    /// Negative curvature of less than this is not told from none.
    pub(super) FLAT = 1e-4;
}

counts! {
    /// Factors in the search for a damping. They reach from LEAST_DELTA to beyond any that a step can have.
    MOST_FACTORS = 40;
}

pub(super) struct Convexifier {
    /// Finds the costates and W at the anchor.
    pub curve: FunctionId,
    /// (the multiple of W, load, whether a limit with little force counts for little) -> whether the Hessian is definite along the active limits
    pub is_definite: FunctionId,
    /// (load): after `curve`, finds the damping and makes the policy.
    pub make_policy: FunctionId,
    /// After `is_definite` has said no: leaves a direction of negative curvature as the step.
    pub aim_downhill: FunctionId,
    /// After a step by the policy -> the largest force that the springs have hidden
    pub hidden_force: FunctionId,
}

impl Convexifier {
    pub fn new(b: &mut Builder, sequence: &Sequence, spans: &Spans) -> Self {
        let (cx, delta) = (sequence.cx, &sequence.damping);
        let defects = cx.series(b, "swept_defects", "The defects that the outer sweeps close.", cx.model.nx);
        let layout = SweepLayout { keeps_cost_to_go: true, ..cx.plan.online_sweep() };
        let sweep = Sweep::of_cost(b, cx, &sequence.step, (&defects, &true.into()), layout);
        let springs = Springs::new(b, sequence, &spans.all);
        let weights = cx.series(
            b,
            "output_weights",
            "The Lagrangian's slope by each curved output.",
            sequence.plan.second_order.outputs.len(),
        );
        let gradient = sequence.gradient(b, &springs, &weights);
        let (find_curvature, curvature, places) =
            sequence.plant.curvature(b, &sequence.costates, &sequence.output_weights);
        let (assemble, stiffness) = sequence.assembly(b, spans, &springs, (&curvature, &places));
        let (eliminate, backward, forward) = (sweep.factor(b, &stiffness), sweep.backward(b), sweep.forward(b));
        let factor = b.function(
            "factor_hessian",
            "With a multiple of W, a damping and springs. Returns whether it is definite.",
            |b| {
                let [share, delta, penalty] = ["share", "delta", "penalty"].map(|name| b.parameter(name, Type::Real));
                let is_wary = b.parameter("is_wary", Type::Bool);
                b.call(springs.tense, &[penalty, is_wary]);
                b.call(assemble, &[share, delta]);
                b.call(eliminate, &[cx.model.horizon.into(), 0.0.into()]);
                b.return_value(sweep.indefinite_pivot.lt(0));
            },
        );
        // Without a feedback, an unstable plant would magnify every error of the gradient on the way back.
        let curve = b.function("find_costates", "By a backward sweep under a stabilising feedback; and then W.", |b| {
            b.call(factor, &[0.0.into(), 1.0.into(), 1.0.into(), false.into()]);
            cx.copy(b, &springs.pulls, &sequence.iterate.multipliers);
            cx.clear(b, &defects);
            b.call(gradient, &[1.0.into()]);
            b.call(backward, &[]);
            cx.copy(b, &sequence.costates, &sweep.costates);
            cx.copy(b, &sequence.output_weights, &weights);
            b.call(find_curvature, &[]);
        });
        let is_definite =
            b.function("is_definite", "Whether no direction along the active limits curves downwards.", |b| {
                let [share, load] = ["share", "load"].map(|name| b.parameter(name, Type::Real));
                let is_wary = b.parameter("is_wary", Type::Bool);
                let is_definite = b.call_as(
                    "is_definite",
                    factor,
                    &[share, cx.number(FLAT) * &load, cx.number(SPRING) * load, is_wary],
                );
                b.return_value(is_definite);
            });
        let make_policy = b.function("make_policy", "Convexifies Newton's step.", |b| {
            let load = b.parameter("load", Type::Real);
            let (tried, is_curved) = (b.var("tried", delta), b.var("is_curved", true));
            b.repeat_up_to(MOST_FACTORS, |b| {
                let penalty = cx.number(SPRING) * select(&is_curved, tried.min(&load), cx.number(LEAST_DELTA));
                let is_definite = b.call_as(
                    "is_definite",
                    factor,
                    &[select(&is_curved, 1.0, 0.0), tried.clone(), penalty, false.into()],
                );
                b.break_if(is_definite);
                b.set(&tried, cx.number(DELTA_GROWTH) * &tried);
                b.when(is_curved.and(tried.gt(cx.number(MOST_CONVEXIFYING) * &load)), |b| {
                    b.set(&is_curved, false);
                    b.set(&tried, delta);
                });
            });
            b.set(delta, tried);
            cx.copy(b, &defects, &sequence.plant.defects);
            b.call(gradient, &[0.0.into()]);
            b.call(backward, &[]);
            sequence.write_policy(b, &sweep);
        });
        let aim_downhill = b.function("aim_downhill", "Makes the step a direction of negative curvature.", |b| {
            cx.clear(b, &defects);
            sweep.aim_along_indefinite(b);
            b.call(forward, &[]);
        });
        Self { curve, is_definite, make_policy, aim_downhill, hidden_force: springs.hidden_force }
    }
}

impl Sequence<'_> {
    pub fn policy(&self) -> &Policy {
        self.cx.policy.as_ref().expect("the model is nonlinear")
    }

    /// Builds the function that adds up a multiple of W, a damping and the springs. The policy's Hessian lends its memory.
    fn assembly(
        &self,
        b: &mut Builder,
        spans: &Spans,
        springs: &Springs,
        (curvature, places): (&Array, &[Place]),
    ) -> (FunctionId, Stiffness) {
        let (cx, model, series) = (self.cx, self.cx.model, &self.policy().hessian);
        let (ns, mut entries) = (model.sweep_states(), Vec::new());
        let line = |(is_late, (i, j)): Place| packed(i, j) + if is_late { packed(ns + model.nu, 0) } else { 0 };
        let function = b.function("assemble_hessian", "What is added to the cost's own Hessian.", |b| {
            let [share, delta] = ["share", "delta"].map(|name| b.parameter(name, Type::Real));
            let weight = |i: usize| {
                let span = spans.all.at(i).max(cx.tiny());
                &delta * &self.slope / &span / span
            };
            let weights = cx.bind_named(b, "damping", (0..model.width()).map(weight));
            cx.along(b, |b, at| {
                let mut terms = springs.entries(b, self, at);
                for (k, place) in places.iter().enumerate() {
                    // W may be anything while it does not count.
                    terms.entry(*place).or_default().push(select(
                        share.abs().gt(0.0),
                        &share * at.of(curvature, k),
                        0.0,
                    ));
                }
                for (i, weight) in weights.iter().enumerate() {
                    let (is_state, place) = i.checked_sub(model.nu).map_or((false, ns + i), |state| (true, state));
                    terms.entry((is_state, (place, place))).or_default().push(weight.clone());
                }
                entries = terms.keys().map(|place| (line(*place), *place)).collect();
                terms.into_iter().for_each(|(place, terms)| b.set(&at.of(series, line(place)), at.live(sum(terms))));
            });
        });
        (function, Stiffness { series: series.clone(), entries })
    }

    /// After the backward sweep, which has left the feedforward in `step`.
    fn write_policy(&self, b: &mut Builder, sweep: &Sweep) {
        let (cx, model, policy) = (self.cx, self.cx.model, self.policy());
        let (ns, size) = (model.sweep_states(), model.sweep_states() + model.nu);
        b.for_each("t", model.horizon, |b, t| {
            b.for_each("j", model.nu, |b, j| {
                b.set(&policy.pivots.cell(j, t), 1.0 / sweep.inverse_pivots.cell(t, j));
                b.for_each("k", j + ns, |b, k| b.set(&policy.gains.cell(j * size + k, t), sweep.gain(t, j, k)));
                b.set(&policy.gains.cell(j * size + j + ns, t), 1.0);
            });
        });
        cx.along(b, |b, at| {
            let window = cx.window(b, &self.iterate.point, at);
            let stage = Policy::stage(model, &window);
            b.for_each("j", model.nu, |b, j| {
                let at_anchor =
                    sum(stage.iter().enumerate().map(|(k, value)| at.of(&policy.gains, j * size + k) * value));
                b.set(&at.of(&policy.targets, j), at.live(at_anchor + at.of(&self.step, j)));
            });
            b.for_each("i", size, |b, i| {
                let weighted = (0..model.nu).map(|j| at.of(&policy.pivots, j) * at.of(&policy.gains, i + j * size));
                let (weighted, first) = (b.bind_all("weighted", weighted), b.bind("first", i * (i + 1) / 2));
                b.for_each("k", i + 1, |b, k| {
                    let terms =
                        weighted.iter().enumerate().map(|(j, weighted)| weighted * at.of(&policy.gains, k + j * size));
                    b.set(&at.of(&policy.hessian, &first + k), sum(terms));
                });
            });
        });
    }
}
