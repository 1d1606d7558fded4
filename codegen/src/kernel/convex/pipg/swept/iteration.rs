//! One iteration, and the residuals that it leaves.

use super::gains::Tuning;
use super::proximal::{Trial, length};
use super::{Placed, Swept};
use crate::ir::{Builder, Expr, FunctionId, Type, select, sum};
use crate::kernel::At;
use crate::kernel::algebra::forms::Forces;
use crate::kernel::judge::Residuals;

pub(super) struct Iteration {
    /// (leeway). Takes a step, and tunes the gains if the factor by which they may change is above 1.
    pub run: FunctionId,
    /// After the forward sweep: moves the plan, and renews the bar.
    pub advance: FunctionId,
    pub forward: FunctionId,
    pub residuals: Residuals,
    /// The largest magnitude that the plan has had since the gaps were found afresh.
    pub travel: Expr,
}

/// The residuals of the rows so far, by lane.
struct Sums {
    gap: Expr,
    yielding_gap: Expr,
    dual: Expr,
    force: Expr,
}

impl Iteration {
    pub fn new(b: &mut Builder, method: &Swept, measure: FunctionId) -> Self {
        let (cx, model) = (method.cx, method.cx.model);
        let mut scalar = |name, doc| b.scalar(name, doc, Type::Real);
        let residuals = Residuals {
            gap: scalar("gap", "The largest gap, in scaled units."),
            yielding_gap: scalar("yielding_gap", "The largest gap that more gain might still close."),
            dual: scalar("dual_residual", "The sum of the forces that nothing balances, in scaled units."),
            step: scalar("step_norm", "The largest move of an input in the last step, in scaled units."),
        };
        let travel = scalar("peak_magnitude", "The plan's largest magnitude since the gaps were found afresh.");
        let (backward, forward) = (method.sweep.backward(b), method.sweep.forward(b));
        let advance = b.function("advance", "z += step", |b| {
            cx.along_rows(b, model.width(), |b, i, at| b.add(&at.of(&method.z, i), at.of(&method.step, i)));
            b.call(measure, &[]);
            b.raise(&travel, &method.bar.magnitude);
        });
        let step_variables = b.function("step_variables", "z+ = project(z - M^-1 (Hz + h + C'(y + rho e)))", |b| {
            let add_feedback = |b: &mut Builder, mut forces: Forces, at: &At| {
                let feedback = method.blocks.iter().flat_map(|placed| {
                    let stiffness = at.of(&method.stiffnesses, placed.index);
                    let forms = placed.forms.clone();
                    forms.map(move |form| {
                        at.of(&method.multipliers, form)
                            + (&stiffness * at.of(&method.gaps, form) + at.of(&method.force_errors, form))
                    })
                });
                forces.add(b, "force", &method.forms, feedback);
                forces
            };
            cx.with_cost_forces(b, (&method.z, None), |b, of_cost| {
                method.gather(b, |b, at| {
                    let forces = of_cost(b, at);
                    add_feedback(b, forces, at)
                })
            });
            b.call(backward, &[]);
            b.call(forward, &[]);
            b.call(advance, &[]);
        });
        let step_multipliers = method.dual_pass(b, &residuals);
        let run =
            b.function("iterate", "One iteration, after which each gain may change by the factor `leeway`.", |b| {
                let leeway = b.parameter("leeway", Type::Real);
                cx.budget.spend_iteration(b);
                b.call(step_variables, &[]);
                b.call(step_multipliers, &[leeway]);
            });
        Self { run, advance, forward, residuals, travel }
    }
}

impl Swept<'_> {
    /// step = the gradient of these forces.
    pub fn gather(&self, b: &mut Builder, mut forces: impl FnMut(&mut Builder, &At) -> Forces) {
        self.cx.gather(
            b,
            |b, at| (forces(b, at), ()),
            |b, at, gradient, ()| {
                gradient.into_iter().enumerate().for_each(|(i, value)| b.set(&at.of(&self.step, i), at.live(value)));
            },
        );
    }

    fn dual_pass(&self, b: &mut Builder, residuals: &Residuals) -> FunctionId {
        let cx = self.cx;
        b.function("step_multipliers", "p+ = prox(C z+ + y / rho) and y+ = y + rho e+, with the residuals.", |b| {
            let leeway = b.parameter("leeway", Type::Real);
            let [gap, yielding_gap, dual, force, step, faults] =
                ["gaps", "yielding_gaps", "duals", "forces", "steps", "faults"]
                    .map(|name| b.lanes_var(&format!("all_{name}"), 0.0));
            let sums = Sums { gap, yielding_gap, dual, force };
            let tuning = self.tuning(b, leeway);
            cx.along(b, |b, at| {
                let window = cx.window(b, &self.step, at);
                let moves =
                    cx.bind_named(b, "move", (0..cx.model.nu).map(|j| at.live(cx.scales.scaled(j, &window.0[j]))));
                moves.iter().for_each(|moved| b.raise(&step, moved.abs()));
                // A maximum may drop a NaN, and a sum does not.
                b.add(&faults, sum(moves).nan_unless_finite());
                let changes = cx.apply(b, &self.forms, &window, at);
                for placed in &self.blocks {
                    b.heading(&placed.block.name);
                    self.step_block(b, placed, &changes[placed.forms.clone()], &sums, &tuning, at);
                }
            });
            b.set(&residuals.gap, sums.gap.max_of_lanes());
            b.set(&residuals.yielding_gap, sums.yielding_gap.max_of_lanes());
            b.set(&residuals.dual, sums.dual.sum_of_lanes() + faults.sum_of_lanes());
            b.set(&residuals.step, step.max_of_lanes());
            b.set(&self.largest_force, sums.force.max_of_lanes() / &cx.cost_ratio);
        })
    }

    fn step_block(&self, b: &mut Builder, placed: &Placed, changes: &[Expr], sums: &Sums, tuning: &Tuning, at: &At) {
        let (cx, forms) = (self.cx, placed.forms.clone());
        let holds = b.bind("holds", at.within(&placed.block.rows));
        let stiffness = b.bind("stiffness", at.of(&self.stiffnesses, placed.index));
        let trial = Trial {
            points: b.bind_all("point", forms.clone().map(|form| at.of(&self.points, form))),
            gaps: b.bind_all("gap", forms.clone().zip(changes).map(|(form, change)| at.of(&self.gaps, form) + change)),
            multipliers: b.bind_all("multiplier", forms.clone().map(|form| at.of(&self.multipliers, form))),
            compliance: b.bind("compliance", 1.0 / select(&holds, &stiffness, 1.0)),
            stiffness,
        };
        let outcome = self.proximal_step(b, placed, &trial, at);
        let held = |value: Expr| select(&holds, value, 0.0);
        let moves = b.bind_all("moved", outcome.moves.into_iter().map(held));
        let gaps = b.bind_all("new_gap", trial.gaps.iter().zip(&moves).map(|(gap, moved)| held(gap - moved)));
        let forces = b.bind_all("force", outcome.multipliers.into_iter().map(held));
        for (i, form) in forms.enumerate() {
            b.set(&at.of(&self.points, form), &trial.points[i] + &moves[i]);
            b.set(&at.of(&self.gaps, form), &gaps[i]);
            b.set(&at.of(&self.multipliers, form), &forces[i]);
        }

        let (to_scaled, spread) = (placed.inverse_spread(b, cx, at), placed.spread(b, cx, at));
        let gain = b.bind("gain", at.of(&self.gains, placed.index));
        let rounded = b.bind("rounded", outcome.rounded);
        // More gain closes the gap of a point that rests on a bound. Any other also feels the forces' rounding.
        let jitter = if rounded.is(0.0) {
            0.0.into()
        } else {
            select(rounded.gt(0.0), &self.largest_force / (1.0 + &gain), 0.0)
        };
        let miss =
            b.bind("miss", held(self.bar.beyond_rounding(length(&gaps) * &to_scaled, rounded * &to_scaled, jitter)));
        let (slip, force) = (b.bind("slip", held(outcome.slip * to_scaled)), b.bind("strength", length(&forces)));
        b.raise(&sums.gap, &miss);
        b.raise(&sums.yielding_gap, select(self.bar.is_rigid(&gain, self.most_gain(placed)), 0.0, &miss));
        b.add(&sums.dual, gain * &slip);
        b.raise(&sums.force, held(&force * spread));
        b.when(tuning.leeway.gt(1.0), |b| self.tune(b, placed, tuning, [&miss, &slip], &force.gt(0.0), at));
    }
}
