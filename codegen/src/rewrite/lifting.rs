//! Turns the observer's offsets from params into constant states.
//!
//! They change in every step. The active-set method follows a new state by one product with a table, but a new param
//! by a sweep along the horizon. The other methods pay for each state instead, so they keep the params.

use super::add_state;
use crate::problem::{Entry, Matrix, MethodChoice, NewtonForm, Optimize, Problem, Set, Source};

/// `offset` is that of the outputs.
pub(super) fn offsets_to_states(problem: &mut Problem, offset: &mut [Entry]) {
    let Some(param) = problem.controller.observer.as_ref().and_then(|observer| observer.offsets) else { return };
    let (first, count) = (problem.nx(), problem.params[param].shape.len());
    // Many more states would be dear wherever the Riccati method is chosen after all.
    if !may_use_active_set(problem) || count > first.div_ceil(2) {
        return;
    }
    for index in 0..count {
        add_state(problem, format!("offset_{index}"), Source::Offset(index));
        *problem.a.at_mut(first + index, first + index) = 1.0.into();
    }
    let lift = |entries: &mut [Entry], gains: &mut Matrix| {
        for (i, entry) in entries.iter_mut().enumerate() {
            for term in entry.monomials() {
                if let [(found, index)] = term.factors[..]
                    && found == param
                {
                    *entry = &*entry - &(&term.coefficient * &Entry::Param { param, index });
                    *gains.at_mut(i, first + index) = term.coefficient;
                }
            }
        }
    };
    lift(&mut problem.c, &mut problem.a);
    lift(offset, &mut problem.outputs);
    let mut gains = [problem.nx(), problem.nu()].map(|rows| Matrix::zeros(rows, problem.nx()));
    problem.cost.targets.iter_mut().flatten().zip(&mut gains).for_each(|(targets, gains)| lift(targets, gains));
    problem.cost.target_gains = Some(gains);
}

fn may_use_active_set(problem: &Problem) -> bool {
    let (options, cost) = (&problem.options, &problem.cost);
    let is_constant = |matrix: &Matrix| !matrix.entries.iter().any(Entry::is_param);
    let is_allowed = match (options.method, options.form) {
        (MethodChoice::ActiveSet, _) | (MethodChoice::Auto | MethodChoice::PipgNewton, NewtonForm::ActiveRows) => true,
        (MethodChoice::Auto | MethodChoice::PipgNewton, NewtonForm::Auto) => options.optimize == Optimize::Speed,
        _ => false,
    };
    let has_only_intervals = problem.constraints.iter().all(|constraint| match &constraint.set {
        Set::Polytope { f, .. } => is_constant(f),
        set => matches!(set, Set::Box { .. }),
    });
    let mut weights = [&cost.q, &cost.qy, &cost.r].into_iter().chain(&cost.r_rate).chain(&cost.terminal);
    is_allowed && has_only_intervals && weights.all(is_constant)
}
