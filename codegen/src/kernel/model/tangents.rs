//! The equations' slopes and offsets.

use super::lowering::Lowering;
use super::{equations, givens, variables};
use crate::ir::{Builder, Expr};
use crate::kernel::algebra::forms::Window;
use crate::kernel::{At, Context};
use crate::problem::{Linearization, Tangent, TangentKind};

/// Hands `take` each element of the tangents of these kinds, with its index.
pub(in crate::kernel) fn evaluate(
    b: &mut Builder,
    cx: &Context,
    kinds: &[TangentKind],
    (window, at): (&Window, &At),
    mut take: impl FnMut(&mut Builder, &Tangent, usize, Expr),
) {
    let (model, givens) = (equations(cx), givens(b, cx, at));
    for is_later in [false, true] {
        let is_here =
            |tangent: &&Tangent| kinds.contains(&tangent.kind) && (tangent.kind == TangentKind::Output) == is_later;

        let tangents = model.tangents.iter().filter(is_here);
        let mut elements: Vec<_> =
            tangents.flat_map(|tangent| (0..tangent.elements.len()).map(move |index| (tangent, index))).collect();
        // The derivatives by one variable share their work, and need nothing of the others'.
        elements.sort_by_key(|(tangent, index)| tangent.elements[*index].1.unwrap_or(usize::MAX));
        let mut variables = variables(cx, window, is_later);
        if !is_later && kinds.contains(&TangentKind::Step) {
            integrate(b, cx, &mut variables, &givens, at);
        }
        let roots: Vec<_> = elements.iter().map(|(tangent, index)| tangent.elements[*index].0).collect();
        let mut lowering = Lowering::new(cx, &model.graph, &roots, &variables, &givens);
        for ((tangent, index), root) in elements.into_iter().zip(&roots) {
            let param = &cx.plan.problem.params[tangent.param];
            let name = format!("{}_{}", param.name.trim_start_matches("tangent_"), param.elements[index]);
            let value = lowering.value(b, *root, &name);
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
            let value = lowering.value(b, *id, name);
            b.bind(&format!("next_{}", name.to_lowercase()), value)
        };
        let updates: Vec<_> = substeps.updates.iter().map(&mut update).collect();
        carried.iter().zip(updates).for_each(|(variable, update)| b.set(variable, update));
    });
}
