//! `moves`, as the constraint du = 0 in each row that has no input of its own.

use crate::problem::{Constraint, Entry, Problem, Set, Signal};

/// `moves` are the rows that have their own.
pub(super) fn hold(problem: &mut Problem, moves: &[usize]) {
    let is_held = |row: &usize| moves.binary_search(row).is_err();
    let Some(first) = (0..problem.horizon).find(is_held) else { return };
    let bound = |free: f64| {
        let by_row = (0..problem.horizon).map(|row| if row < first || is_held(&row) { 0.0 } else { free });
        vec![Entry::from_rows(by_row); problem.nu()]
    };
    let mut name = String::from("moves");
    while problem.constraints.iter().any(|constraint| constraint.name.eq_ignore_ascii_case(&name)) {
        name += "_held";
    }
    problem.constraints.push(Constraint {
        name,
        is_named: false,
        on: (0..problem.nu()).map(Signal::Rate).collect(),
        set: Set::Box { lower: bound(f64::NEG_INFINITY), upper: bound(f64::INFINITY) },
        rows: first..problem.horizon,
        soft: None,
        reads_input: true,
    });
}
