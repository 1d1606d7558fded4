//! The residuals, which the change in a plain step bounds: change / step is what is left of each optimality condition.

use super::Pipg;
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::At;
use crate::plan::Value;

/// Fields that `measure` fills, all squared.
pub(super) struct Residuals {
    pub measure: FunctionId,
    /// The change of z, in standard deviations.
    pub movement: Expr,
    /// The gradient of the Lagrangian.
    pub dual: Expr,
    /// The constraints' violation.
    pub primal: Expr,
    /// The change of everything, in the metric in which the iteration contracts.
    pub change: Expr,
}

impl Pipg<'_> {
    pub fn last_change(&self, row: &Expr, at: &At) -> Expr {
        at.of(&self.reflected, row) - at.of(&self.iterate, row)
    }

    /// The last change over its step, or zero where there is no step.
    pub fn rate(&self, b: &mut Builder, row: &Expr, at: &At) -> Expr {
        let step = b.bind("step", at.of(&self.step, row));
        b.bind("rate", select(step.gt(0.0), self.last_change(row, at) / &step, 0.0))
    }

    pub fn spreads(&self, b: &mut Builder, power: i32) -> crate::kernel::Rows {
        let values: Vec<_> = self.steps.spread.iter().map(|spread| Value::Const(spread.powi(power))).collect();
        self.cx.data.rows(b, "spread", &format!("Each variable's standard deviation to the power {power}."), &values)
    }

    pub fn residuals(&self, b: &mut Builder) -> Residuals {
        let (cx, width) = (self.cx, self.cx.model.width());
        let names = ["movement", "dual_residual", "primal_residual", "change"];
        let fields = names.map(|name| b.scalar(name, "Squared, as last measured.", Type::Real));
        let (spread, inverse) = (self.spreads(b, 1), self.spreads(b, -1));
        let measure = b.function("measure", "The residuals after a plain step.", |b| {
            let sums = names.map(|name| b.lanes_var(name, 0.0));
            let [movement, dual, primal, change] = &sums;
            cx.along_rows(b, width, |b, i, at| {
                let (rate, moved) = (self.rate(b, i, at), b.bind("moved", at.live(self.last_change(i, at))));
                // A gradient whose step is lost in rounding moves nothing, but it is there.
                let hidden = at.live(
                    crate::plan::tune("HID", 0.25) * cx.epsilon() * at.of(&self.iterate, i).abs()
                        / at.of(&self.step, i),
                );
                let [relative, gradient] = [&moved * inverse.get(i, at), (rate.abs() + hidden) * spread.get(i, at)]
                    .map(|x| b.bind("scaled", x));
                b.add(movement, relative.squared());
                b.add(dual, gradient.squared());
                b.add(change, moved * rate);
            });
            cx.along_rows(b, self.splitting.forms.len(), |b, i, at| {
                let rate = self.rate(b, &(i + width), at);
                b.add(primal, self.weight.get(i, at) * &rate * &rate);
                b.add(change, self.last_change(&(i + width), at) * rate);
            });
            fields.iter().zip(sums).for_each(|(field, sum)| b.set(field, sum.sum_of_lanes()));
        });
        let [movement, dual, primal, change] = fields;
        Residuals { measure, movement, dual, primal, change }
    }
}

impl Residuals {
    /// In standard deviations, which grow if the run-time weights are lighter than their defaults.
    pub fn largest(&self, b: &mut Builder, pipg: &Pipg) -> Expr {
        let (cx, doc) = (pipg.cx, "The default weights over those now set.");
        let lightness = cx.data.largest(b, "lightness", doc, &cx.plan.scaling.least_cost_ratio.reciprocal());
        b.call(self.measure, &[]);
        b.bind("residual", (&self.movement + &self.primal + &self.dual * lightness.squared()).sqrt())
    }
}
