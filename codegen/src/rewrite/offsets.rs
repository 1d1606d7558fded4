//! Moves the outputs' offsets into the cost and the sets, so that the outputs themselves are linear.

use super::add_state;
use crate::problem::{Constraint, Entry, Problem, Set, Signal, Source, dot};

pub(super) fn absorb(problem: &mut Problem, offset: &[Entry]) {
    let shifts = |constraint: &Constraint| -> Vec<Entry> {
        let shift = |signal: &Signal| if let Signal::Output(i) = signal { offset[*i].clone() } else { Entry::ZERO };
        constraint.on.iter().map(shift).collect()
    };
    let has_no_origin =
        |constraint: &&Constraint| matches!(constraint.set, Set::Sublevel { .. } | Set::Epigraph { .. });
    if problem.constraints.iter().filter(has_no_origin).flat_map(shifts).any(|shift| !shift.is_zero()) {
        return add_unity(problem, offset);
    }
    problem.cost.constant = dot(&problem.cost.y_price, offset);
    problem.cost.targets.iter_mut().for_each(|[_, _, y]| subtract(y, offset));
    for constraint in &mut problem.constraints {
        let shifts = shifts(constraint);
        shift_set(&mut constraint.set, &shifts);
    }
}

fn subtract(from: &mut [Entry], shifts: &[Entry]) {
    for (entry, shift) in from.iter_mut().zip(shifts).filter(|(_, shift)| !shift.is_zero()) {
        *entry = &*entry - shift;
    }
}

/// Makes it the set of its signals less `shifts`. Those of a function's set have to be zero.
pub(super) fn shift_set(set: &mut Set, shifts: &[Entry]) {
    match set {
        Set::Box { lower, upper } => [lower, upper].into_iter().for_each(|bound| subtract(bound, shifts)),
        Set::Polytope { f, lower, upper } => {
            let shifts: Vec<_> = (0..f.rows).map(|row| dot(f.row(row), shifts)).collect();
            [lower, upper].into_iter().for_each(|bound| subtract(bound, &shifts));
        }
        Set::Ball { center, .. } | Set::Ellipsoid { center, .. } | Set::Cone { apex: center, .. } => {
            subtract(center, shifts)
        }
        Set::Sublevel { .. } | Set::Epigraph { .. } => {}
    }
}

/// The set of a function cannot be moved, so the offsets become the outputs' gains on a state that is always one.
fn add_unity(problem: &mut Problem, offset: &[Entry]) {
    let state = problem.nx();
    add_state(problem, "one".into(), Source::Unity);
    problem.c[state] = 1.0.into();
    offset.iter().enumerate().for_each(|(i, offset)| *problem.outputs.at_mut(i, state) = offset.clone());
}
