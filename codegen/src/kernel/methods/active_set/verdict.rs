//! Weighs violations against the tolerance, and against what rounding has added to the values.

use super::Rows;
use super::steps::Steps;
use crate::ir::{Builder, Expr, dot};
use crate::kernel::Status;
use crate::kernel::context::is_finite;

/// The share of the tolerance for a violation, which rows that nearly depend on each other magnify.
const PRIMAL_SHARE: f64 = 0.1;
/// The most error in u, against its size or its range, that rounding may be estimated to have caused.
const MOST_ERROR: f64 = 5e-4;
/// A feasible point this many times further away than anything in sight is taken to be none.
const FAR: f64 = 10.0;
/// Multipliers this many times the size of the variables cancel each other, and so are a certificate themselves.
const RUNAWAY: f64 = 1e9;

/// All in standard deviations.
pub(super) struct Verdict<'a> {
    rows: &'a Rows<'a>,
    /// The largest violation that counts as met.
    pub threshold: Expr,
    input_size: Expr,
    start_size: Expr,
    travel: Expr,
}

impl<'a> Verdict<'a> {
    pub fn new(b: &mut Builder, rows: &'a Rows<'a>) -> Self {
        let (cx, model) = (rows.cx, rows.cx.model);
        let input_size = cx.input_size(b, (0..model.nu).map(|j| rows.values.at(j * model.horizon).abs()).collect());
        let start = b.bind_all("scaled", (model.nu..model.width()).map(|i| cx.start.at(i) / cx.plan.scaling.spread[i]));
        let (start_size, travel) =
            (b.bind("start_size", dot(&start, &start).sqrt()), b.bind("travel", rows.travel.sqrt()));
        let rounding =
            (cx.by_precision(16.0, 2.0) * cx.epsilon() * (&start_size + &travel)).min(3.0 * cx.most_rounding());
        let threshold = (PRIMAL_SHARE * &cx.tolerance * &input_size).max(rounding).max(cx.least_threshold());
        Self { rows, threshold: b.bind("threshold", threshold), input_size, start_size, travel }
    }

    pub fn is_finite(&self, violation: &Expr) -> Expr {
        is_finite(&(violation + &self.input_size + &self.start_size + &self.travel))
    }

    /// Returns `Solved`, unless the multipliers have been so large that their rounding matters.
    pub fn accept(&self, b: &mut Builder) {
        let (rows, cx) = (self.rows, self.rows.cx);
        let least_size = b.bind("least_size", cx.epsilon() / MOST_ERROR * &self.travel);
        let range =
            Some(cx.least_range()).filter(|range| range.is_finite()).map_or(self.start_size.clone(), Expr::from);
        b.when(least_size.le(self.input_size.max(range)), |b| b.return_value(Status::Solved));
        if cx.least_range().is_infinite() {
            // No limit tells the inputs' range, and u_0 may happen to be small.
            b.for_each("i", cx.model.nu * cx.model.horizon, |b, i| {
                b.when(least_size.le(rows.values.at(i).abs() * rows.scale.at(i)), |b| b.return_value(Status::Solved));
            });
        }
        b.return_value(Status::NumericalError);
    }

    /// For a violated row that depends on the active ones.
    pub fn stop_unless_slight(&self, b: &mut Builder, row: &Expr, violation: &Expr, steps: &Steps) {
        let (rows, cx, size) = (self.rows, self.rows.cx, &self.input_size + &self.start_size);
        let slight =
            (cx.slight() * (&size + (rows.values.at(row) * rows.scale.at(row)).abs())).min(3.0 * cx.most_rounding());
        b.when(violation.gt(slight), |b| {
            // A feasible point is at least the conflict over the root of the Schur complement away.
            let distance = &steps.conflict / steps.noise.sqrt();
            let is_far = distance.gt((FAR * (&size + 0.01 * &self.travel)).min(2.0 * &steps.span));
            let is_clear = steps.conflict.gt(100.0 * self.rows.cx.epsilon() * &self.travel * steps.size.sqrt());
            let has_run_away = self.travel.gt(RUNAWAY * &size).and(self.rows.cx.epsilon() * RUNAWAY < 1.0);
            b.when(is_far.and(is_clear).or(has_run_away), |b| b.return_value(Status::Infeasible));
            b.return_value(Status::NumericalError);
        });
    }
}
