//! The constants of the paper's unscaled method: mu I <= H <= lambda I and G'G <= sigma I.

use super::spectrum::Skyline;
use super::steps::{cost_sums, coupling_sums};
use super::{Form, Model, Splitting, Value};

/// Exact, with the parameters at their defaults.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PaperConstants {
    pub mu: f64,
    pub lambda: f64,
    pub sigma: f64,
}

impl PaperConstants {
    /// Unless `exact` is set, a problem whose search would take many seconds gets bounds within 1%.
    pub(super) fn new(model: &Model, exact: bool) -> Self {
        let splitting = Splitting::new(model);
        let (ones, holds) = (vec![1.0; model.width()], &splitting.holds);
        let forms = Skyline::of_forms(model, &splitting.forms, &ones, |form, row| holds[form].at(row));
        let cost = Skyline::of_cost(model);
        let accuracy = if exact || forms.work() + cost.work() < 100_000_000 { 1e-13 } else { 1e-2 };
        Self { mu: cost.smallest(accuracy), lambda: cost.largest(accuracy), sigma: forms.largest(accuracy) }
    }
}

/// The constants for the values now set. Each is the extreme over the rows.
pub(crate) struct PaperBounds {
    pub mu: Value,
    pub lambda: Value,
    pub sigma: Value,
    /// The constant dual step.
    pub beta: f64,
}

impl PaperBounds {
    pub(super) fn new(model: &Model, splitting: &Splitting, exact: PaperConstants, beta: f64) -> Self {
        let ones = vec![1.0; model.width()];
        let most = |values: Vec<Value>, sign: f64| {
            values.iter().map(|value| value * sign).reduce(|most, value| most.max(value)).unwrap_or(Value::ZERO) * sign
        };
        let mut bounds = Self { mu: exact.mu.into(), lambda: exact.lambda.into(), sigma: exact.sigma.into(), beta };
        if splitting.forms.iter().any(Form::is_runtime) {
            bounds.sigma = most(coupling_sums(model, &splitting.forms, &ones, &splitting.holds), 1.0);
        }
        let lambda = most(cost_sums(model, &ones, 1.0), 1.0);
        if lambda.is_runtime() {
            // Without a positive mu the dual step would vanish. The stopping rule does not rely on this floor.
            bounds.mu = most(cost_sums(model, &ones, -1.0), -1.0)
                .max(&lambda * (1e-3 * exact.mu / exact.lambda.max(f64::MIN_POSITIVE)));
            bounds.lambda = lambda;
        }
        bounds
    }
}
