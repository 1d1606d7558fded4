//! Kernels with one more thing in their API, by which tests look inside.

use super::Kernel;
use super::algebra::sweep::{Stiffness, Sweep};
use super::interface::Signature;
use crate::plan::Plan;

/// With a field `spare` in `info`, for the iterations that were left.
pub(crate) fn with_spare_budget(plan: &Plan) -> Kernel {
    Kernel::with(plan, |b, cx, _| cx.exports.report(b, "spare", "What was left of the budget.", &cx.budget.left()))
}

/// With `get_y(row)`, which reads the multipliers.
pub(crate) fn with_multipliers(plan: &Plan) -> Kernel {
    Kernel::with(plan, |b, cx, method| {
        let (series, count) = (&method.multipliers.series, cx.model.block_forms().count());
        cx.exports.call(b, Signature::new("get_y", "").row().gives("y", ("FORMS", count)), |b, given| {
            method.multipliers.collect.iter().for_each(|collect| b.call(*collect, &[]));
            b.for_each("i", count, |b, i| b.set(&given.vectors[0].at(i), series.cell(i, &given.row)));
        });
    })
}

/// With `indefinite_row(row, weight)`, which factors with that much more weight on the first input in one row.
pub(crate) fn with_factor(plan: &Plan) -> Kernel {
    Kernel::with(plan, |b, cx, _| {
        let [step, weights] =
            [("step", cx.model.width()), ("weights", 1)].map(|(name, rows)| cx.series(b, name, "", rows));
        let (sweep, place) = (Sweep::new(b, cx, &step, &step, &false.into()), cx.model.sweep_states());
        let factor =
            sweep.factor(b, &Stiffness { series: weights.clone(), entries: vec![(0, (false, (place, place)))] });
        cx.exports.call(b, Signature::new("indefinite_row", "").row().takes("weight", ("ONE", 1)), |b, given| {
            b.set(&weights.cell(0, &given.row), given.vectors[0].at(0));
            b.call(factor, &[cx.model.horizon.into(), 0.0.into()]);
            b.return_value(sweep.indefinite_pivot.to_real());
        });
    })
}
