//! Evaluates the user's equations and their derivatives, in one row or in lanes. It knows nothing of any method.

mod curvature;
mod elementary;
mod lowering;
pub(super) mod tangents;
mod values;

pub(super) use curvature::Place;

use super::algebra::forms::Window;
use super::{At, Context};
use crate::expression::Id;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len};
use crate::plan::{Curvature, Value};
use crate::problem::Linearization;
use lowering::Lowering;

/// The true model along a plan.
pub(super) struct Plant<'a> {
    cx: &'a Context<'a>,
    second_order: &'a Curvature,
    plan: Array,
    /// f(x_t, u_t) - x_{t+1}
    pub defects: Array,
    /// (from, to): finds those of some blocks of rows.
    find_defects: FunctionId,
    /// For the last of those blocks, the state at each stage of each Runge-Kutta step; and later, in its place, its multiplier.
    stages: Array,
}

impl<'a> Plant<'a> {
    pub fn new(b: &mut Builder, cx: &'a Context<'a>, second_order: &'a Curvature, plan: &Array) -> Self {
        let substeps = second_order.field.as_ref().and_then(|field| field.substeps).map_or(1, |(_, count)| count);
        let dims =
            Dims::Grid(substeps * crate::expression::STAGES.len() * cx.plan.problem.own_states().len(), Len::padded(1));
        let mut plant = Self {
            cx,
            second_order,
            plan: plan.clone(),
            defects: cx.series(b, "true_defects", "f(x_t, u_t) - x_{t+1}, by the equations themselves.", cx.model.nx),
            find_defects: FunctionId(0),
            stages: b.field("stages", "The state or the multiplier at each stage of the Runge-Kutta steps.", dims),
        };
        plant.find_defects = plant.defect_finder(b);
        plant
    }

    /// Nodes of the graph of second derivatives, each bound under its name.
    fn lower(&self, b: &mut Builder, named: &[(String, Id)], variables: &[Expr], givens: &[Expr]) -> Vec<Expr> {
        let roots: Vec<_> = named.iter().map(|(_, id)| *id).collect();
        let mut lowering = Lowering::new(self.cx, &self.second_order.graph, &roots, variables, givens);
        let bind = |(name, id): &(String, Id)| {
            let value = lowering.value(b, *id, name);
            b.bind(&lowering::identifier(name), value)
        };
        named.iter().map(bind).collect()
    }

    /// Of a variable of the graph.
    fn name(&self, variable: usize) -> &str {
        let problem = &self.cx.plan.problem;
        problem.own_states().iter().chain(&problem.inputs).nth(variable).expect("it is a state or an input")
    }

    fn for_states(&self, prefix: &str, nodes: &[Id]) -> Vec<(String, Id)> {
        nodes.iter().enumerate().map(|(i, id)| (format!("{prefix}_{}", self.name(i)), *id)).collect()
    }
}

fn equations<'a>(cx: &Context<'a>) -> &'a Linearization {
    cx.plan.problem.linearization.as_ref().expect("the model is nonlinear")
}

fn givens(b: &mut Builder, cx: &Context, at: &At) -> Vec<Expr> {
    equations(cx).givens.iter().map(|given| cx.data.value(b, &Value::new(given, &cx.plan.problem.params), at)).collect()
}

/// The states and the inputs of a row: x_t, or if `is_late` x_{t+1}.
fn variables(cx: &Context, window: &Window, is_late: bool) -> Vec<Expr> {
    let (nu, nx) = (cx.model.nu, cx.plan.problem.own_states().len());
    let states = if is_late { nu } else { cx.model.width() + nu };
    [&window.0[states..][..nx], &window.0[..nu]].concat()
}
