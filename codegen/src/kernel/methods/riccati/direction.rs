//! The functions of one Newton step.

use super::Riccati;
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::At;
use crate::kernel::algebra::forms::Forces;
use crate::kernel::algebra::sweep::Sweep;
use crate::kernel::frame::accuracy::Threshold;

pub(super) struct Parts {
    /// (along, kappa, memory) -> residual
    pub project: FunctionId,

    /// (kappa, delta)
    pub stiffen: FunctionId,
    /// The factor, and the backward sweep from whatever `step` holds -> decrement
    pub descent: FunctionId,
    /// The gradient, and then `descent` -> decrement
    pub aim: FunctionId,
    /// After `aim` -> the largest feedforward, in standard deviations
    pub reach: FunctionId,
    /// After `aim`: the forward sweep, and ds
    pub complete: FunctionId,
    /// (along): moves z, and renews s
    pub advance: FunctionId,
    pub evaluate: FunctionId,
    pub step_multipliers: FunctionId,
    pub probe: FunctionId,
    pub slope_and_bend: [Expr; 2],
    pub threshold: Threshold,
}

impl Parts {
    pub fn new(b: &mut Builder, method: &Riccati, sweep: &Sweep) -> Self {
        let (cx, model) = (method.cx, method.cx.model);
        let (assemble, stiffness) = method.assembly(b);
        let (factor, backward, forward) = (sweep.factor(b, &stiffness), sweep.backward(b), sweep.forward(b));
        let (gradient, (probe, slope_and_bend)) = (method.gradient(b), method.probe(b));

        let evaluate = b.function("evaluate", "s = C z", |b| method.evaluate(b, &method.values, &method.z));
        let doc =
            "Factors the rows up to the last that changed, and sweeps backwards. Returns twice the expected fall.";
        let descent = b.function("find_descent", doc, |b| {
            let changed = b.call_as("changed", assemble, &[]);
            let has_factor = method.has_factor.gt(0).and(cx.plan.keeps_cost_to_go());
            let changed = b.bind("stale", select(has_factor, changed, model.horizon));
            b.when(changed.ge(0), |b| b.call(factor, std::slice::from_ref(&changed)));
            b.set(&method.has_factor, 1);
            let decrement = b.call_as("decrement", backward, &[]);
            b.return_value(decrement);
        });
        Self {
            project: method.projection(b),
            stiffen: method.stiffening(b),
            descent,
            aim: b.function("aim", "The first half of a step. Returns twice the fall that it expects.", |b| {
                b.call(gradient, &[]);
                let decrement = b.call_as("decrement", descent, &[]);
                b.return_value(decrement);
            }),
            reach: b.function("reach", "How far the step would move the inputs, in standard deviations.", |b| {
                let (most, faults) = (b.lanes_var("most", 0.0), b.lanes_var("faults", 0.0));
                cx.along(b, |b, at| {
                    let scaled =
                        b.bind_all("scaled", (0..model.nu).map(|j| at.of(&method.step, j) / cx.plan.scaling.spread[j]));
                    let largest = scaled[1..].iter().fold(scaled[0].abs(), |largest, step| largest.max(step.abs()));
                    // A maximum may drop a NaN, and a sum does not.
                    b.raise(&most, at.live(largest));
                    b.add(&faults, at.live(scaled[0].nan_unless_finite()));
                });
                b.return_value(most.max_of_lanes() + faults.sum_of_lanes());
            }),
            complete: b.function("complete", "The second half of a step: the step of z, and ds.", |b| {
                b.call(forward, &[]);
                method.evaluate(b, &method.changes, &method.step);
            }),
            advance: b.function("advance", "z += along step", |b| {
                let along = b.parameter("along", Type::Real);
                cx.along_rows(b, model.width(), |b, i, at| {
                    b.add(&at.of(&method.z, i), &along * at.of(&method.step, i))
                });
                b.call(evaluate, &[]);
            }),
            evaluate,
            step_multipliers: method.multiplier_step(b),
            probe,
            slope_and_bend,
            threshold: cx.threshold(b, &method.z),
        }
    }
}

impl Riccati<'_> {
    pub fn add_constraint_forces(&self, b: &mut Builder, forces: &mut Forces, at: &At) {
        forces.add(b, "force", &self.forms, (0..).map(|form: usize| at.of(&self.forces, form)));
    }

    pub fn store_gradient(&self, b: &mut Builder, gradient: Vec<Expr>, at: &At) {
        gradient.into_iter().enumerate().for_each(|(i, gradient)| b.set(&at.of(&self.step, i), at.live(gradient)));
    }

    fn gradient(&self, b: &mut Builder) -> FunctionId {
        let (cx, model) = (self.cx, self.cx.model);
        b.function("find_gradient", "H z + h + C' forces, and the defect of the dynamics.", |b| {
            let terminal = cx.terminal_gradient(b, |i| self.z.cell(i, model.horizon - 1));
            let forces = |b: &mut Builder, at: &At| {
                let window = cx.window(b, &self.z, at);
                let (defects, offset) =
                    (cx.apply(b, &model.defects(), &window, at), cx.data.values(b, &model.offset, at));
                (0..model.nx).for_each(|i| b.set(&at.of(&self.defect, i), &offset[i] - &defects[i]));
                let mut forces = cx.cost_forces(b, &window, &terminal, at);
                self.add_constraint_forces(b, &mut forces, at);
                (forces, ())
            };
            cx.gather(b, forces, |b, at, gradient, ()| self.store_gradient(b, gradient, at));
        })
    }
}
