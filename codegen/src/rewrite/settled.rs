//! The model under constant inputs and disturbances, for which a delay makes no difference.

use crate::numerics::Dense;
use crate::problem::{Entry, Matrix, Problem, Source, dot};

/// A diagonal element of A this near one is an integrator's.
const INTEGRATES: f64 = 1e-13;

/// x' = a x + b u + c and y = outputs x + feedthrough u + offset, over the caller's states.
pub(super) struct Settled {
    pub a: Dense,
    pub b: Dense,
    pub c: Vec<Entry>,
    pub outputs: Dense,
    pub feedthrough: Dense,
    pub offset: Vec<Entry>,
}

impl Settled {
    /// The problem's matrices are constant.
    pub fn new(problem: &Problem, offset: &[Entry]) -> Self {
        let (own, past) = (problem.own_states().len(), &problem.controller.past);
        let no_inputs = vec![Entry::ZERO; problem.nu()];
        let others: Vec<_> = past.iter().map(|past| at_rest(problem, past.source, &no_inputs)).collect();
        let folded = |on_states: &Matrix, on_inputs: &Matrix, constant: &[Entry]| {
            let rows = constant.len();
            let (all, mut on_inputs) =
                (on_states.typical(0, &[]), on_inputs.padded(rows, problem.nu()).typical(0, &[]));
            for (place, past) in (own..).zip(past) {
                if let Source::Input(j) = past.source {
                    (0..rows).for_each(|i| on_inputs[(i, j)] += all[(i, place)]);
                }
            }
            let constant = (0..rows).map(|i| &constant[i] + &dot(&on_states.row(i)[own..], &others)).collect();
            (all.resize(rows, own, 0.0), on_inputs, constant)
        };
        let (a, b, c) = folded(&problem.a, &problem.b, &problem.c[..own]);
        let (outputs, feedthrough, offset) = folded(&problem.outputs, &problem.feedthrough, offset);
        Self { a, b, c, outputs, feedthrough, offset }
    }

    /// A - I
    pub fn drift(&self) -> Dense {
        self.a.map_with_location(|i, j, a| match i == j {
            true if (a - 1.0).abs() < INTEGRATES => 0.0,
            true => a - 1.0,
            false => a,
        })
    }
}

/// What a remembered signal settles on, if the inputs settle on `u`.
pub(super) fn at_rest(problem: &Problem, source: Source, u: &[Entry]) -> Entry {
    match (source, problem.controller.disturbances) {
        (Source::Input(j), _) => u[j].clone(),
        (Source::Disturbance(index), Some(param)) => Entry::Param { param, index },
        _ => 1.0.into(),
    }
}
