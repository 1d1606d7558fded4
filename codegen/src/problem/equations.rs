//! A model as equations: as the spec has it, and as the linearization that a solve renews.

use super::Entry;
use crate::expression::{Flow, Graph, Id};

/// The variables of the graph are the states, and then the inputs. The matrices that it stands for are zero.
#[derive(Clone, Debug)]
pub(crate) struct Expressions {
    pub graph: Graph,
    /// The graph's givens are the disturbances, and then these.
    pub givens: Vec<Entry>,
    /// The next state, or its derivative.
    pub f: Option<Vec<Id>>,
    pub h: Option<Vec<Id>>,
    pub substeps: usize,
}

impl Expressions {
    /// By `f`, in numbers. `dt` is that of a continuous model.
    pub fn next_state(&self, x: &[f64], u: &[f64], givens: &[f64], dt: Option<f64>) -> Option<Vec<f64>> {
        let f = self.f.as_ref()?;
        let f = |x: &[f64]| self.graph.evaluate(f, &[x, u].concat(), givens);
        Some(dt.map_or_else(
            || f(x),
            |dt| (0..self.substeps).fold(x.to_vec(), |x, _| Flow::next_state(f, &x, dt / self.substeps as f64)),
        ))
    }
}

/// How the params that hold the linearized matrices follow from a plan. An affine model has no such params.
#[derive(Clone, Debug)]
pub(crate) struct Linearization {
    pub graph: Graph,
    pub givens: Vec<Entry>,
    /// The next state or its derivative, and for a derivative the sample time and the Runge-Kutta steps in it.
    pub f: Option<Vec<Id>>,
    pub sampling: Option<(Id, usize)>,
    /// Each of the problem's outputs, if they are equations.
    pub h: Vec<Id>,
    pub substeps: Option<Substeps>,
    pub tangents: Vec<Tangent>,
    /// The last rows of the problem's outputs are others' twins, linearized at x_t for a constraint with an input.
    pub twins: usize,
    pub max_linearizations: u32,
}

/// A loop that runs before the tangents are read. It carries the graph's variables after the inputs, from zero.
#[derive(Clone, Debug)]
pub(crate) struct Substeps {
    pub count: usize,
    /// The name of each carried variable, and its value after a pass.
    pub updates: Vec<(String, Id)>,
}

/// What changes of one linearized equation.
#[derive(Clone, Debug)]
pub(crate) struct Tangent {
    pub param: usize,
    /// For each element of the param, with the variable that it multiplies. The last is the offset, which has none.
    pub elements: Vec<(Id, Option<usize>)>,
    pub kind: TangentKind,
    /// Its state or its output.
    pub row: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TangentKind {
    Step,
    /// Taken at (x_t, u_t), as a step is.
    DirectOutput,
    /// Taken at x_{t+1}.
    Output,
}
