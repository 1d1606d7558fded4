//! What lasts from one sample to the next beside the warm start: the delayed signals on their way, and the estimate.

use super::gate::Gate;

use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, select, sum};
use crate::kernel::{At, Context};
use crate::plan::{Remembered, Value};
use crate::problem::{Entry, Source};

pub(in crate::kernel) struct Memory {
    /// The first state of a solve: the caller's part, and then the past values.
    pub state: Array,
    pub estimate: Array,
    /// Whether the estimate is a prediction that took the last u_0 to be applied.
    pub is_predicted: Expr,
    remembered: Vec<Remembered>,
    /// The last plausible value of each.
    kept: Array,
    has_started: Expr,
}

impl Memory {
    pub fn new(b: &mut Builder, cx: &Context) -> Self {
        let problem = &cx.plan.problem;
        let remembered = if problem.controller.has_work() { cx.plan.remembered() } else { Vec::new() };
        let mut vector = |name, doc: &str, len: usize| b.field(name, doc, Dims::Vector(Len::exact(len.max(1))));
        let doc = "The state that a solve starts from, and then the delayed signals on their way, each newest first.";
        Self {
            state: vector("present_state", doc, problem.nx()),
            estimate: vector("estimate", "The observer's estimate of the state.", problem.own_states().len()),
            kept: vector(
                "present_d",
                "The last valid row 0 of d, and of the params that the observer reads.",
                remembered.len(),
            ),
            remembered,
            is_predicted: b.flag("is_predicted", "Whether the estimate takes the last u_0 to have been applied."),
            has_started: b.flag("has_started", "Whether there has been a solve, and so a past."),
        }
    }

    pub fn init(&self, b: &mut Builder, cx: &Context) {
        let (problem, controller) = (&cx.plan.problem, &cx.plan.problem.controller);
        let constants = controller.past.iter().map(|past| f64::from(past.source == Source::Unity));
        let state: Vec<_> = vec![0.0; problem.own_states().len()].into_iter().chain(constants).collect();
        set_nonzeros(b, &self.state, &state);
        set_nonzeros(b, &self.kept, &self.remembered.iter().map(|element| element.default).collect::<Vec<_>>());
        controller.observer.iter().for_each(|observer| set_nonzeros(b, &self.estimate, &observer.first_estimate));
    }

    /// Builds the function that moves time on by a step, whether or not the solve after it is valid.
    pub fn remember(&self, b: &mut Builder, cx: &Context, u_prev: &Array, bad_call: &Expr) -> FunctionId {
        let (own, controller) = (cx.plan.problem.own_states().len(), &cx.plan.problem.controller);
        let doc = "Takes in u_prev and d. Before the first solve, each has had its present value for ever.";
        let gate = Gate::new(b, cx, "d", &self.remembered.iter().map(|element| element.span).collect::<Vec<_>>());
        b.function("remember", doc, |b| {
            let has_started = b.bind("has_started", &self.has_started);
            let mut earlier_d = Vec::new();
            for (k, &Remembered { param, index, default, .. }) in self.remembered.iter().enumerate() {
                let (given, kept) = (element(b, cx, param, index, &cx.row(0)), self.kept.at(k));
                let is_plausible = gate.admits(b, k, &given - default, &given - &kept);
                b.when(!&is_plausible, |b| b.set(bad_call, true));
                let now = b.bind("d_now", select(is_plausible, given, &kept));
                if controller.disturbances == Some(param) {
                    earlier_d.push(b.bind("d_before", select(&has_started, &kept, &now)));
                }
                b.set(&kept, now);
            }
            let mut first = own;
            for line in controller.past.chunk_by(|a, b| a.source == b.source) {
                let newest = match line[0].source {
                    Source::Input(j) => u_prev.at(j),
                    Source::Disturbance(j) => earlier_d[j].clone(),
                    Source::Offset(_) | Source::Unity => break,
                };
                let newest = b.bind("newest", newest - cx.centre(cx.model.nu + first));
                b.for_each("k", line.len() - 1, |b, k| {
                    let place = b.bind("place", Expr::from(first + line.len() - 1) - k);
                    b.set(&self.state.at(&place), select(&has_started, self.state.at(&place - 1), &newest));
                });
                b.set(&self.state.at(first), newest);
                first += line.len();
            }
            b.set(&self.has_started, true);
        })
    }

    /// An entry in row 0, with the last valid values of what the caller sets.
    pub fn present(&self, b: &mut Builder, cx: &Context, entry: &Entry) -> Expr {
        let problem = &cx.plan.problem;
        let terms = entry.about_centres(&problem.params).into_iter().map(|term| {
            term.factors.iter().fold(term.coefficient.typical(0, &[]).into(), |product: Expr, &(param, index)| {
                let place = self.remembered.iter().position(|other| (other.param, other.index) == (param, index));
                let factor = place.map_or_else(|| element(b, cx, param, index, &cx.row(0)), |k| self.kept.at(k));
                product * (factor - problem.params[param].centre_of(index))
            })
        });
        sum(terms.collect::<Vec<_>>())
    }
}

/// Where an element of a param is stored.
pub(super) fn element(b: &mut Builder, cx: &Context, param: usize, index: usize, at: &At) -> Expr {
    cx.data.value(b, &Value::new(&Entry::Param { param, index }, &cx.plan.problem.params), at)
}

pub(super) fn set_nonzeros(b: &mut Builder, array: &Array, values: &[f64]) {
    values.iter().enumerate().filter(|(_, value)| **value != 0.0).for_each(|(i, value)| b.set(&array.at(i), *value));
}
