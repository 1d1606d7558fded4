//! The user's equations and their derivatives, at every row of the plan.

use super::Sequence;
use super::merit::Merit;
use crate::ir::{Builder, Expr, FunctionId, select};
use crate::kernel::algebra::forms::Window;
use crate::kernel::algebra::lowering::Lowering;
use crate::kernel::constants::numbers;
use crate::kernel::{At, Context, Pending};
use crate::plan::Value;
use crate::problem::{Linearization, Tangent, TangentKind};
use std::collections::HashMap;

numbers! {
    /// A model whose values are larger than this counts as not finite, since their squares would overflow.
    LARGEST_MODEL = 1e60, 1e15;
}

fn equations<'a>(cx: &Context<'a>) -> &'a Linearization {
    cx.plan.problem.linearization.as_ref().expect("the model is nonlinear")
}

/// Hands `take` each element of the tangents of these kinds, with its index.
fn evaluate(
    b: &mut Builder,
    cx: &Context,
    kinds: &[TangentKind],
    (window, at): (&Window, &At),
    mut take: impl FnMut(&mut Builder, &Tangent, usize, Expr),
) {
    let (model, nu, nx) = (equations(cx), cx.model.nu, cx.plan.problem.own_states().len());
    let givens = model.givens.iter().map(|given| cx.data.value(b, &Value::new(given, &cx.plan.problem.params), at));
    let givens: Vec<_> = givens.collect();
    for is_later in [false, true] {
        let is_here =
            |tangent: &&Tangent| kinds.contains(&tangent.kind) && (tangent.kind == TangentKind::Output) == is_later;

        let tangents = model.tangents.iter().filter(is_here);
        let mut elements: Vec<_> =
            tangents.flat_map(|tangent| (0..tangent.elements.len()).map(move |index| (tangent, index))).collect();
        // The derivatives by one variable share their work, and need nothing of the others'.
        elements.sort_by_key(|(tangent, index)| tangent.elements[*index].1.unwrap_or(usize::MAX));
        let states = if is_later { nu } else { cx.model.width() + nu };
        let mut variables = [&window.0[states..][..nx], &window.0[..nu]].concat();
        if !is_later && kinds.contains(&TangentKind::Step) {
            integrate(b, cx, &mut variables, &givens, at);
        }
        let roots: Vec<_> = elements.iter().map(|(tangent, index)| tangent.elements[*index].0).collect();
        let mut lowering = Lowering::new(cx, &model.graph, &roots, &variables, &givens);
        for ((tangent, index), root) in elements.into_iter().zip(&roots) {
            let value = lowering.value(b, *root);
            take(b, tangent, index, value);
        }
    }
}

/// Runs the loop of substeps, if there is one, and adds what it carries to the variables.
fn integrate(b: &mut Builder, cx: &Context, variables: &mut Vec<Expr>, givens: &[Expr], at: &At) {
    let Linearization { graph, substeps: Some(substeps), .. } = equations(cx) else { return };
    let carried: Vec<_> = substeps.updates.iter().map(|(name, _)| at.var(b, &name.to_lowercase(), 0.0)).collect();
    variables.extend(carried.iter().cloned());
    let roots: Vec<_> = substeps.updates.iter().map(|(_, id)| *id).collect();
    b.for_each("substep", Expr::int_constant("SUBSTEPS", "Runge-Kutta steps in a sample.", substeps.count), |b, _| {
        let mut lowering = Lowering::new(cx, graph, &roots, variables, givens);
        let mut update = |(name, id): &(String, _)| {
            let value = lowering.value(b, *id);
            b.bind(&format!("next_{}", name.to_lowercase()), value)
        };
        let updates: Vec<_> = substeps.updates.iter().map(&mut update).collect();
        carried.iter().zip(updates).for_each(|(variable, update)| b.set(variable, update));
    });
}

/// Builds the function that linearizes at the plan, and returns whether the model is finite there.
pub(super) fn linearization(
    b: &mut Builder,
    sequence: &Sequence,
    pending: &Pending,
    merit: &Merit,
    derive: FunctionId,
) -> FunctionId {
    let cx = sequence.cx;
    b.function("linearize_model", "Linearizes the equations at the plan. Returns whether they are finite there.", |b| {
        b.set(&merit.is_measured, 0);
        let sizes = b.lanes_var("sizes", 0.0);
        cx.along(b, |b, at| {
            let (window, is_live) = (cx.window(b, &sequence.point, at), b.bind("is_live", at.is_live()));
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
        b.set(&pending.matrices, 1);
        sequence.method.refresh.iter().for_each(|refresh| b.call(*refresh, &[]));
        b.set(&pending.matrices, 0);
        b.return_value(true);
    })
}

/// With the outputs as the equations give them, rather than as they were last linearized.
pub(super) fn objective(b: &mut Builder, sequence: &Sequence) -> FunctionId {
    let cx = sequence.cx;
    b.export("objective", "The whole cost of the answer, under the references and parameters now set.", |b| {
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
            let cost = cx.data.standing_in(tangents, || sequence.row_cost(b, &window, &at));
            b.add(&total, cost.squares + cost.prices + cost.penalties);
        });
        b.return_value(total);
    })
}
