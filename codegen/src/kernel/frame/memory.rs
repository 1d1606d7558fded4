//! What lasts from one sample to the next beside the warm start: the delayed signals on their way, and the estimate.

use super::setters::Pending;
use super::validity::LARGEST_PARAMETER;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, select, sum};
use crate::kernel::{At, Context};
use crate::plan::Value;
use crate::problem::{Entry, Source};

pub(in crate::kernel) struct Memory {
    /// The first state of a solve: the caller's part, and then the past values.
    pub state: Array,
    pub estimate: Array,
    /// Whether the estimate is a prediction that took the last u_0 to be applied.
    pub is_predicted: Expr,
    disturbances: Array,
    has_started: Expr,
}

impl Memory {
    pub fn new(b: &mut Builder, cx: &Context) -> Self {
        let problem = &cx.plan.problem;
        let mut vector = |name, doc: &str, len: usize| b.field(name, doc, Dims::Vector(Len::exact(len.max(1))));
        let doc = "The state that a solve starts from, and then the delayed signals on their way, each newest first.";
        Self {
            state: vector("present_state", doc, problem.nx()),
            estimate: vector("estimate", "The observer's estimate of the state.", problem.own_states().len()),
            disturbances: vector("present_d", "The last valid row 0 of d.", default_disturbances(cx).len()),
            is_predicted: b.scalar(
                "is_predicted",
                "Whether the estimate takes the last u_0 to have been applied.",
                Type::Int,
            ),
            has_started: b.scalar("has_started", "Whether there has been a solve, and so a past.", Type::Int),
        }
    }

    pub fn init(&self, b: &mut Builder, cx: &Context) {
        let (problem, controller) = (&cx.plan.problem, &cx.plan.problem.controller);
        let constants = controller.past.iter().map(|past| f64::from(past.source == Source::Unity));
        let state: Vec<_> = vec![0.0; problem.own_states().len()].into_iter().chain(constants).collect();
        set_nonzeros(b, &self.state, &state);
        set_nonzeros(b, &self.disturbances, default_disturbances(cx));
        controller.observer.iter().for_each(|observer| set_nonzeros(b, &self.estimate, &observer.first_estimate));
    }

    /// Builds the function that moves time on by a step, whether or not the solve after it is valid.
    pub fn remember(&self, b: &mut Builder, cx: &Context, pending: &Pending) -> FunctionId {
        let (own, controller) = (cx.plan.problem.own_states().len(), &cx.plan.problem.controller);
        let doc = "Takes in u_prev and d. Before the first solve, each has had its present value for ever.";
        b.function("remember", doc, |b| {
            let has_started = b.bind("has_started", self.has_started.gt(0));
            let mut earlier_d = Vec::new();
            for (param, j) in controller
                .disturbances
                .iter()
                .flat_map(|&param| (0..default_disturbances(cx).len()).map(move |j| (param, j)))
            {
                let (given, kept) = (element(b, cx, param, j, &cx.row(0)), self.disturbances.at(j));
                let now = b.bind("d_now", usable_or(cx, given, &kept));
                earlier_d.push(b.bind("d_before", select(&has_started, &kept, &now)));
                b.set(&kept, now);
            }
            let mut first = own;
            for line in controller.past.chunk_by(|a, b| a.source == b.source) {
                let newest = match line[0].source {
                    Source::Input(j) => b.bind("applied", pending.applied(cx, j)),
                    Source::Disturbance(j) => earlier_d[j].clone(),
                    Source::Offset(_) | Source::Unity => break,
                };
                b.for_each("k", line.len() - 1, |b, k| {
                    let place = b.bind("place", Expr::from(first + line.len() - 1) - k);
                    b.set(&self.state.at(&place), select(&has_started, self.state.at(&place - 1), &newest));
                });
                b.set(&self.state.at(first), newest);
                first += line.len();
            }
            b.set(&self.has_started, 1);
        })
    }

    /// An entry in row 0, with the last valid d.
    pub fn present(&self, b: &mut Builder, cx: &Context, entry: &Entry) -> Expr {
        let terms = entry.monomials().into_iter().map(|term| {
            term.factors.iter().fold(term.coefficient.typical(0, &[]).into(), |product: Expr, &(param, index)| {
                let is_d = cx.plan.problem.controller.disturbances == Some(param);
                product * if is_d { self.disturbances.at(index) } else { element(b, cx, param, index, &cx.row(0)) }
            })
        });
        sum(terms.collect::<Vec<_>>())
    }
}

fn default_disturbances<'a>(cx: &Context<'a>) -> &'a [f64] {
    let problem = &cx.plan.problem;
    problem.controller.disturbances.map_or(&[], |param| problem.params[param].default_at(0))
}

/// Where an element of a param is stored.
pub(super) fn element(b: &mut Builder, cx: &Context, param: usize, index: usize, at: &At) -> Expr {
    cx.data.value(b, &Value::new(&Entry::Param { param, index }, &cx.plan.problem.params), at)
}

pub(super) fn is_usable(cx: &Context, value: &Expr) -> Expr {
    value.is_finite().and(value.abs().le(cx.number(LARGEST_PARAMETER)))
}

/// So that one wild value does not spoil the solves that remember it.
pub(super) fn usable_or(cx: &Context, value: Expr, otherwise: &Expr) -> Expr {
    select(is_usable(cx, &value), value, otherwise)
}

pub(super) fn set_nonzeros(b: &mut Builder, array: &Array, values: &[f64]) {
    values.iter().enumerate().filter(|(_, value)| **value != 0.0).for_each(|(i, value)| b.set(&array.at(i), *value));
}
