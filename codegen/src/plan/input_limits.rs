//! The hard limits on u_0 alone, in the order in which the safe input gives them up: the last first.

use super::block::split;
use super::{Block, Demand, Form, Geometry, Model, Value, demands, model};
use crate::problem::Problem;

pub(crate) struct InputLimit {
    /// On the inputs as the caller has them, not on their deviations.
    pub block: Block,
    /// What its params have to meet for it to count. An interval's bounds are judged one by one instead.
    pub demands: Vec<Demand>,
    /// If it is one side of an interval, the other. A param that crosses that is invalid.
    pub opposite: Option<Value>,
    pub has_params: bool,
    pub is_on_rate: bool,
}

impl InputLimit {
    /// Whether it holds whatever the caller sets.
    pub fn is_fixed(&self) -> bool {
        !self.has_params && !self.is_on_rate
    }

    /// The input, if the limit is an interval on it or on its rate.
    pub fn boxed_input(&self) -> Option<usize> {
        let form = &self.block.forms[0];
        self.block.interval().and_then(|_| form.plain().or(form.rate()))
    }
}

/// Constants come before params, and within each, limits on u before those on du.
pub(super) fn collect(problem: &Problem, model: &Model) -> Vec<InputLimit> {
    let constraints = problem.controller.absolute_constraints.as_ref().unwrap_or(&problem.constraints);
    let mut limits = Vec::new();
    for (index, constraint) in constraints.iter().enumerate().filter(|(_, c)| c.soft.is_none() && c.rows.start == 0) {
        let signals = constraint.on.iter().map(|on| model::signal(problem, *on, constraint.names_input())).collect();
        for mut block in split(problem, index, constraint, signals) {
            if !model.is_on_inputs(&block.forms) {
                continue;
            }
            model::label_block(&mut block, &model.names);
            let coefficients = block.forms.iter().flat_map(Form::coefficients).filter(|value| value.is_runtime());
            let mut demands: Vec<_> = coefficients.cloned().map(Demand::Finite).collect();
            if block.interval().is_none() {
                demands.extend(demands::of_set(problem, constraint));
            }
            let is_on_rate = block.forms.iter().flat_map(Form::vars).any(|var| var.earlier);
            let has_params =
                !demands.is_empty() || block.interval().is_some_and(|(a, b)| a.is_runtime() || b.is_runtime());
            limits.extend(constant_side_apart(InputLimit { block, demands, opposite: None, has_params, is_on_rate }));
        }
    }
    limits.sort_by_key(|limit| (limit.has_params, limit.is_on_rate));
    limits
}

/// An interval with one constant bound and one param is two limits.
fn constant_side_apart(limit: InputLimit) -> Vec<InputLimit> {
    let is_mixed =
        |(lower, upper): &(&Value, &Value)| limit.demands.is_empty() && lower.is_runtime() != upper.is_runtime();
    let Some((lower, upper)) = limit.block.interval().filter(is_mixed) else { return vec![limit] };
    let sides = [
        (lower, upper, Geometry::Interval { lower: lower.clone(), upper: f64::INFINITY.into() }),
        (upper, lower, Geometry::Interval { lower: f64::NEG_INFINITY.into(), upper: upper.clone() }),
    ];
    let bounded = sides.into_iter().filter(|(bound, ..)| !bound.constant().is_some_and(f64::is_infinite));
    let side = |(bound, other, geometry): (&Value, &Value, Geometry)| InputLimit {
        block: Block { geometry, ..limit.block.clone() },
        demands: Vec::new(),
        opposite: bound.is_runtime().then(|| other.clone()),
        has_params: bound.is_runtime(),
        is_on_rate: limit.is_on_rate,
    };
    bounded.map(side).collect()
}
