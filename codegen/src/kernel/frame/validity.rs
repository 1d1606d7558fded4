//! Checks what the caller has set, before any of it reaches the warm start.

use crate::ir::{Builder, Expr, FunctionId, select, sum};
use crate::kernel::algebra::symmetric::{Elimination, identity, symmetric};
use crate::kernel::constants::numbers;
use crate::kernel::storage::values::StoredParam;
use crate::kernel::{At, Context, Status, frame::setters};
use crate::plan::{Demand, Value};
use std::collections::BTreeSet;

const MOST_CHECKS_WRITTEN_OUT: usize = 32;

numbers! {
    /// The square of a larger parameter could overflow in a scale, and so switch a constraint off.
    pub(super) LARGEST_PARAMETER = 1e100, 1e12;
    /// The fault of a number that is valid, but too large to compute with. No count of these adds up to 1.
    TOO_LARGE = 1e-12;
    /// Added to a weight's diagonal, it forgives rounding and lets a singular matrix be factored.
    DEFINITE_SLACK = 1e-7, 1e-4;
}

pub(in crate::kernel) fn check_references(b: &mut Builder, cx: &Context) -> FunctionId {
    b.function("check_references", "Returns an objection unless every reference is finite.", |b| {
        let total = b.lanes_var("total", 0.0);
        for (reference, len) in setters::references(cx) {
            cx.along_rows(b, len, |b, i, at| b.add(&total, at.of(cx.reference(reference), i).nan_unless_finite()));
        }
        let total = b.bind("sum", total.sum_of_lanes());
        b.return_value(select(total.is_finite(), Status::Solved, Status::InvalidInput));
    })
}

pub(in crate::kernel) fn check_params(b: &mut Builder, cx: &Context) -> FunctionId {
    let doc =
        "Returns an objection unless the parameters are finite, their bounds in order and their weights semidefinite.";
    b.function("check_params", doc, |b| {
        let faults = b.lanes_var("faults", 0.0);
        let rest = check_large_params(b, cx, &faults);
        let (staged, once): (Vec<_>, Vec<_>) = rest.into_iter().partition(|demand| match demand {
            Demand::Finite(value) => value.is_per_stage(),
            Demand::Ordered(lower, upper, _) => lower.is_per_stage() || upper.is_per_stage(),
            Demand::Semidefinite(matrix) => matrix.iter().flatten().any(Value::is_per_stage),
        });
        for demand in once {
            let fault = fault(b, cx, demand, &cx.row(0));
            b.add(&faults, fault);
        }
        cx.along(b, |b, at| {
            let found: Vec<_> = staged.iter().map(|demand| fault(b, cx, demand, at)).collect();
            b.add(&faults, at.live(sum(found)));
        });
        let total = b.bind("total", faults.sum_of_lanes());
        b.when(!total.is_finite(), |b| b.return_value(Status::InvalidInput));
        b.return_value(select(
            total.le(0.0),
            Status::Solved,
            select(total.lt(1.0), Status::NumericalError, Status::InvalidInput),
        ));
    })
}

/// Tests in a loop each large parameter whose elements all have to be finite. Returns the demands that are left.
fn check_large_params<'a>(b: &mut Builder, cx: &Context<'a>, faults: &Expr) -> Vec<&'a Demand> {
    let element = |demand: &Demand| match demand {
        Demand::Finite(value) => value.affine().filter(|affine| affine.scale == 1.0 && affine.shift == 0.0),
        _ => None,
    };
    let finite: BTreeSet<_> =
        cx.plan.demands.iter().filter_map(element).map(|affine| (affine.param, affine.index)).collect();
    let is_looped = |(param, stored): (usize, &StoredParam)| {
        stored.elements.len() > MOST_CHECKS_WRITTEN_OUT
            && stored.elements.iter().all(|index| finite.contains(&(param, *index)))
    };
    let is_looped: Vec<_> = cx.data.params.iter().enumerate().map(is_looped).collect();
    for (StoredParam { elements, rows }, _) in
        cx.data.params.iter().zip(&is_looped).filter(|(_, is_looped)| **is_looped)
    {
        b.for_each("i", elements.len(), |b, i| match rows.per_stage {
            true => cx.along(b, |b, at| b.add(faults, at.live(size_fault(cx, &rows.get(i, at))))),
            false => b.add(faults, size_fault(cx, &rows.array.at(i))),
        });
    }
    cx.plan.demands.iter().filter(|demand| !element(demand).is_some_and(|affine| is_looped[affine.param])).collect()
}

fn size_fault(cx: &Context, value: &Expr) -> Expr {
    value.nan_unless_finite() + select(value.abs().le(cx.number(LARGEST_PARAMETER)), 0.0, cx.number(TOO_LARGE))
}

/// Zero where the demand is met; else `TOO_LARGE`, 1 or more, or NaN.
pub(super) fn fault(b: &mut Builder, cx: &Context, demand: &Demand, at: &At) -> Expr {
    match demand {
        Demand::Finite(value) => size_fault(cx, &cx.data.value(b, value, at)),
        Demand::Ordered(lower, upper, rows) => {
            let is_runtime = [lower, upper].map(Value::is_runtime);
            let [lower, upper] = [lower, upper].map(|bound| cx.data.fresh(b, bound, at));
            let set = [&lower, &upper].into_iter().zip(is_runtime).filter(|(_, is_runtime)| *is_runtime);
            // A bound may be infinite, and the comparisons may let a NaN pass.
            let nan = sum(set.map(|(bound, _)| bound.abs())).nan_if_nan();
            let is_met = lower.le(&upper).and(lower.le(cx.vast())).and(upper.ge(-cx.vast()));
            select(if at.wide { at.within(rows) } else { true.into() }, select(is_met, 0.0, 1.0) + nan, 0.0)
        }
        Demand::Semidefinite(matrix) => {
            let slack = cx.number(DEFINITE_SLACK);
            let padded =
                symmetric(matrix.len(), |i, j| (1.0 + &slack * identity(i, j)) * cx.data.fresh(b, &matrix[i][j], at));
            let pivots = Elimination::new(b, &padded, 0, |_| cx.tiny()).pivots;
            sum(pivots.iter().map(|pivot| select(pivot.ge(0.0), 0.0, 1.0)))
        }
    }
}
