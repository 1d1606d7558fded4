//! Constraints: a vector of signals, the set that holds it, and when.

use super::{Entry, Matrix};
use std::ops::Range;

#[derive(Clone, Debug)]
pub(crate) struct Constraint {
    /// An identifier that no other constraint has, in any case: the user's, or one such as `speed_box`.
    pub name: String,
    /// Whether the name is the user's.
    pub is_named: bool,
    pub on: Vec<Signal>,
    pub set: Set,
    /// The rows in which it holds; never empty.
    pub rows: Range<usize>,
    pub soft: Option<Soft>,
    /// Whether some signal is an input, a rate, or an output that an input reaches directly.
    pub reads_input: bool,
}

impl Constraint {
    /// If so, row t constrains (x_t, u_t); otherwise x_{t+1}.
    pub fn names_input(&self) -> bool {
        self.reads_input
    }
}

/// One element of x, u, du or y.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signal {
    State(usize),
    Input(usize),
    Rate(usize),
    Output(usize),
}

/// Vectors have their full length, with defaults filled in, and a missing bound is infinite.
#[derive(Clone, Debug)]
pub(crate) enum Set {
    /// Also a point, whose bounds are the same entries.
    Box {
        lower: Vec<Entry>,
        upper: Vec<Entry>,
    },
    /// Also a halfspace, which has one row.
    Polytope {
        f: Matrix,
        lower: Vec<Entry>,
        upper: Vec<Entry>,
    },
    Ball {
        radius: Entry,
        center: Vec<Entry>,
    },
    Ellipsoid {
        p: Matrix,
        radius: Entry,
        center: Vec<Entry>,
    },
    Cone {
        slope: Entry,
        apex: Vec<Entry>,
    },
    Sublevel {
        function: Function,
        level: Entry,
    },
    Epigraph {
        function: Function,
    },
}

#[derive(Clone, Debug)]
pub(crate) enum Function {
    Norm1,
    NormInf,
    /// 1/2 v'Pv + q'v
    Quadratic {
        p: Matrix,
        q: Vec<Entry>,
    },
    /// The user's program supplies `NAME_value` and `NAME_prox`.
    Custom {
        name: String,
    },
}

/// The cost `linear d + 1/2 quadratic d^2` of a violation d.
#[derive(Clone, Debug)]
pub(crate) struct Soft {
    /// One for each row of a box or polytope; one in all for any other set.
    pub linear: Vec<Entry>,
    pub quadratic: Vec<Entry>,
}
