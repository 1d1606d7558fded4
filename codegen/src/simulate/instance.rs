//! What a solver is given for one solve.

use crate::host::{Solver, Status};
use crate::problem::Problem;
use std::collections::BTreeMap;

pub(crate) struct Instance {
    pub start: Start,
    /// By the name of its setter: one value, or one for each row.
    pub inputs: BTreeMap<String, Vec<Vec<f64>>>,
    /// A first plan for a model with equations: u and x, each one value or one for each row.
    pub guess: Option<[Vec<Vec<f64>>; 2]>,
}

#[derive(Clone)]
pub(crate) enum Start {
    State(Vec<f64>),
    /// For the observer.
    Measurement(Vec<f64>),
}

impl Start {
    pub fn solve(&self, solver: &mut Solver) -> Status {
        match self {
            Self::State(x0) => solver.solve(x0),
            Self::Measurement(y) => solver.step(y),
        }
    }
}

/// A setter's value stays until set again, so what only the previous line gave goes back to its default.
pub(crate) fn set_inputs(solver: &mut Solver, problem: &Problem, instance: &Instance, previous: Option<&Instance>) {
    let names = previous.iter().flat_map(|previous| previous.inputs.keys());
    for name in names.filter(|&name| name != "u_prev" && !instance.inputs.contains_key(name)) {
        match problem.params.iter().find(|param| param.name == *name) {
            Some(param) => set(solver, name, &param.default),
            None => set(solver, name, &[vec![0.0; previous.map_or(0, |previous| previous.inputs[name][0].len())]]),
        }
    }
    for (name, rows) in &instance.inputs {
        // As a program would, skip a value that has not changed: a setter may cost a new factorisation.
        if name == "u_prev" || previous.and_then(|previous| previous.inputs.get(name)) != Some(rows) {
            set(solver, name, rows);
        }
    }
    if let Some([u, x]) = &instance.guess {
        (0..problem.horizon).for_each(|row| solver.set_guess(row, &u[row % u.len()], &x[row % x.len()]));
    }
}

fn set(solver: &mut Solver, name: &str, rows: &[Vec<f64>]) {
    for (row, value) in rows.iter().enumerate() {
        solver.set(name, (rows.len() > 1).then_some(row), value);
    }
}
