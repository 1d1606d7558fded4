//! The residuals, which the change in a plain step bounds: change / step is what is left of each optimality condition.

use super::Pipg;
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::{At, Rows};
use crate::plan::Value;

/// Fields that `measure` fills, all squared.
pub(super) struct Residuals {
    measure: FunctionId,
    /// The change of z, in scaled units.
    pub movement: Expr,
    /// The gradient of the Lagrangian.
    pub dual: Expr,
    /// The constraints' violation.
    pub primal: Expr,
    /// The change of everything, in the metric in which the iteration contracts.
    pub change: Expr,
    /// The residuals of a change in the last digit of everything.
    noise: Expr,
}

impl Pipg<'_> {
    pub fn last_change(&self, row: &Expr, at: &At) -> Expr {
        at.of(&self.reflected, row) - at.of(&self.iterate, row)
    }

    /// 1 / the step, or zero where there is none.
    pub fn inverse_step(&self, b: &mut Builder, row: &Expr, at: &At) -> Expr {
        let step = b.bind("step", at.of(&self.step, row));
        b.bind("inverse_step", select(step.gt(0.0), 1.0 / &step, 0.0))
    }

    pub fn spreads(&self, b: &mut Builder, power: i32) -> Rows {
        let values: Vec<_> = self.steps.spread.iter().map(|spread| Value::Const(spread.powi(power))).collect();
        self.cx.data.rows(b, "spread", &format!("Each variable's standard deviation to the power {power}."), &values)
    }

    pub fn residuals(&self, b: &mut Builder) -> Residuals {
        let (cx, width) = (self.cx, self.cx.model.width());
        let names = ["movement", "dual_residual", "primal_residual", "change", "noise"];
        let fields = names.map(|name| b.scalar(name, "Squared, as last measured.", Type::Real));
        let (spread, inverse) = (self.spreads(b, 1), self.spreads(b, -1));
        // Standard deviations grow if the run-time weights are lighter than their defaults.
        let lightness = cx.plan.scaling.least_cost_ratio.reciprocal();
        let lightness = cx.data.largest(b, "lightness", "The default weights over those now set.", &lightness);
        let measure = b.function("measure", "The residuals after a plain step.", |b| {
            let sums = names.map(|name| b.lanes_var(name, 0.0));
            let [movement, dual, primal, change, noise] = &sums;
            let rounding = |row: &Expr, at: &At| cx.epsilon() * at.of(&self.iterate, row);
            let add_square = |b: &mut Builder, total: &Expr, weight: Expr, term: Expr| {
                let term = b.bind("term", term);
                b.add(total, weight * &term * &term);
            };
            cx.along_rows(b, width, |b, i, at| {
                let moved = b.bind("moved", at.live(self.last_change(i, at)));
                let stiffness = b.bind("stiffness", at.live(1.0 / at.of(&self.step, i)));
                let scale = b.bind("scale", &stiffness * (spread.get(i, at) * &lightness));
                add_square(b, movement, 1.0.into(), &moved * inverse.get(i, at));
                add_square(b, dual, 1.0.into(), &moved * &scale);
                add_square(b, change, stiffness, moved);
                add_square(b, noise, 1.0.into(), at.live(rounding(i, at) * (scale + inverse.get(i, at))));
            });
            cx.along_rows(b, self.splitting.forms.len(), |b, i, at| {
                let moved = b.bind("moved", self.last_change(&(i + width), at));
                let inverse_step = self.inverse_step(b, &(i + width), at);
                add_square(b, primal, self.weight.get(i, at), &moved * &inverse_step);
                add_square(b, noise, self.weight.get(i, at), rounding(&(i + width), at) * &inverse_step);
                add_square(b, change, inverse_step, moved);
            });
            fields.iter().zip(sums).for_each(|(field, sum)| b.set(field, sum.sum_of_lanes()));
        });
        let [movement, dual, primal, change, noise] = fields;
        Residuals { measure, movement, dual, primal, change, noise }
    }
}

impl Residuals {
    /// Measures, and returns both residuals together in scaled units.
    pub fn total(&self, b: &mut Builder) -> Expr {
        b.call(self.measure, &[]);
        // Steps too small to change anything must not pass for residuals of zero.
        b.bind("residual", (&self.movement + &self.primal + &self.dual + 0.01 * &self.noise).sqrt())
    }

    pub fn noise(&self) -> Expr {
        self.noise.sqrt()
    }

    pub fn is_noise(&self, total: &Expr) -> Expr {
        total.le(4.0 * self.noise())
    }
}
