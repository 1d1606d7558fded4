//! The line search of the method of multipliers.

use super::direction::Parts;
use crate::ir::{Builder, FunctionId, Type, select};

/// The length that stands for a whole step that ends on the minimum.
pub(super) const SETTLED: f64 = 2.0;
const MOST_TRIALS: usize = 24;
/// Against the first slope: one that ends the search, and one that shows the whole step to end on the minimum.
const FLAT: f64 = 0.1;
const LEVEL: f64 = 0.01;

/// The slope along the step rises piecewise, most where constraints set in, so Newton's method from the far end finds
/// its zero in a few trials. The function returns `SETTLED` if the whole step lands on the minimum.
pub(super) fn build(b: &mut Builder, parts: &Parts) -> FunctionId {
    b.function(
        "search_line",
        "The length that minimises the augmented Lagrangian; 2 if the whole step ends flat.",
        |b| {
            let [kappa, decrement] = ["kappa", "decrement"].map(|name| b.parameter(name, Type::Real));
            let [slope, bend] = &parts.slope_and_bend;
            b.call(parts.probe, &[]);
            let (first_slope, curvature) =
                (b.bind("first_slope", slope), b.bind("curvature", (&decrement - bend).max(0.0)));
            let (low, high, along, trials) =
                (b.var("low", 0.0), b.var("high", 1.0), b.var("along", 1.0), b.var("trials", 0));
            b.repeat_up_to(MOST_TRIALS, |b| {
                b.call(parts.project, &[along.clone(), kappa.clone(), 1.0.into()]);
                b.call(parts.probe, &[]);
                let total = b.bind("total", &along * &curvature - &decrement + (slope - &first_slope));
                let is_flat = b.bind("is_flat", total.abs().le(FLAT * &decrement));
                b.when(trials.equals(0).and(is_flat.or(total.lt(0.0))), |b| {
                    b.return_value(select(total.abs().le(LEVEL * &decrement), SETTLED, 1.0))
                });
                b.add(&trials, 1);
                b.break_if(is_flat.or(trials.ge(MOST_TRIALS)));
                b.branch(total.lt(0.0), |b| b.set(&low, &along), |b| b.set(&high, &along));
                let newton = b.bind("newton", &along - &total / (&curvature + bend));
                b.set(&along, select(newton.gt(&low).and(newton.lt(&high)), &newton, 0.5 * (&low + &high)));
            });
            b.return_value(along);
        },
    )
}
