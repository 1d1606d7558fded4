//! The user's equations and their derivatives, at every row of the plan.

use super::Sequence;

use crate::ir::{Builder, Expr, FunctionId, select};

use crate::kernel::constants::numbers;
use crate::kernel::frame::getters::objective_signature;
use crate::kernel::model::tangents::evaluate;
use crate::problem::TangentKind;
use std::collections::HashMap;

numbers! {
    /// A model whose values are larger than this counts as not finite, since their squares would overflow.
    LARGEST_MODEL = 1e60, 1e15;
}

/// Builds the function that linearizes at the plan, and returns whether the model is finite there.
pub(super) fn build(b: &mut Builder, sequence: &Sequence, derive: FunctionId) -> FunctionId {
    let cx = sequence.cx;
    b.function("linearize_model", "Linearizes the equations at the plan. Returns whether they are finite there.", |b| {
        let sizes = b.lanes_var("sizes", 0.0);
        cx.along(b, |b, at| {
            let (window, is_live) = (cx.window(b, &sequence.iterate.point, at), b.bind("is_live", at.is_live()));
            let kinds = [TangentKind::Step, TangentKind::DirectOutput, TangentKind::Output];
            evaluate(b, cx, &kinds, (&window, at), |b, tangent, index, value| {
                let (place, value) = (cx.data.params[tangent.param].rows.get(index, at), select(&is_live, value, 0.0));
                if tangent.elements[index].1.is_some() {
                    return b.set(&place, value);
                }
                // An offset has the value and every slope in it.
                let offset = b.bind("offset", value);
                b.set(&place, &offset);
                b.add(&sizes, offset.abs());
            });
        });
        let size = b.bind("size", sizes.sum_of_lanes());
        b.when(!size.is_finite().and(size.le(cx.number(LARGEST_MODEL))), |b| b.return_value(false));
        b.call(derive, &[]);
        b.return_value(true);
    })
}

/// With the outputs as the equations give them, rather than as they were last linearized.
pub(super) fn objective(b: &mut Builder, sequence: &Sequence) -> FunctionId {
    let cx = sequence.cx;
    cx.exports.call(b, objective_signature(), |b, _| {
        let total = b.var("total", 0.0);
        b.for_each("t", cx.model.horizon, |b, t| {
            let (window, at, mut tangents) = (sequence.row_window(b, t), cx.row(t), HashMap::new());
            evaluate(
                b,
                cx,
                &[TangentKind::DirectOutput, TangentKind::Output],
                (&window, &at),
                |b, tangent, index, value| {
                    let elements =
                        tangents.entry(tangent.param).or_insert(vec![Expr::from(0.0); tangent.elements.len()]);
                    elements[index] =
                        b.bind(&cx.plan.problem.params[tangent.param].elements[index].to_lowercase(), value);
                },
            );
            let cost = cx.data.standing_in(tangents, || sequence.row_cost(b, &window, &0.0.into(), &at));
            b.add(&total, cost.squares + cost.prices + cost.penalties);
        });
        b.return_value(total);
    })
}
