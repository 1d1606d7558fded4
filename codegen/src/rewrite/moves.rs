//! `moves`, as the constraint du = 0 in each row that has no input of its own.

use crate::problem::{Constraint, Entry, Problem, Set, Signal};

/// `moves` are the rows that have their own.
pub(super) fn hold(problem: &mut Problem, moves: &[usize]) {
    let (horizon, last) = (problem.horizon, moves[moves.len() - 1]);
    let is_held = |row: &usize| moves.binary_search(row).is_err();
    // The last block is usually most of the horizon. With constant bounds, a method can take it out offline.
    let earlier = (0..last).find(is_held).unwrap_or(last)..last;
    for (name, rows) in [("blocks", earlier), ("held_input", last + 1..horizon)] {
        if rows.is_empty() {
            continue;
        }
        let bound = |free: f64| {
            let by_row = (0..horizon).map(|row| if is_held(&row) || !rows.contains(&row) { 0.0 } else { free });
            vec![Entry::from_rows(by_row); problem.nu()]
        };
        let mut name = String::from(name);
        while problem.constraints.iter().any(|constraint| constraint.name.eq_ignore_ascii_case(&name)) {
            name += "_of_moves";
        }
        let (on, set) = (
            (0..problem.nu()).map(Signal::Rate).collect(),
            Set::Box { lower: bound(f64::NEG_INFINITY), upper: bound(f64::INFINITY) },
        );
        problem.constraints.push(Constraint { name, is_named: false, on, set, rows, soft: None, reads_input: true });
    }
}
