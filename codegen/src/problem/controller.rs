//! What the generated code does around each solve: it remembers delayed signals, estimates, and fits its target.

use super::{Constraint, Entry};
use crate::numerics::Dense;

#[derive(Clone, Debug, Default)]
pub(crate) struct Controller {
    /// What each of the last states holds. A source's are together, the newest first, and the constants are last.
    pub past: Vec<Past>,
    /// `u_prev` until it is set.
    pub first_input: Vec<f64>,
    /// The param that is `d`.
    pub disturbances: Option<usize>,
    pub observer: Option<Observer>,
    /// The param that takes the first state of each solve, if the target depends on that.
    pub start: Option<usize>,
    pub trim: Option<Trim>,
    /// What the problem's inputs and then its states are deviations from. Empty if they are absolute.
    pub centre: Vec<f64>,
    /// With a centre, the constraints on the signals as the caller has them.
    pub absolute_constraints: Option<Vec<Constraint>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Past {
    pub source: Source,
    /// In steps, from 1, which is also that of a constant.
    pub age: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Input(usize),
    Disturbance(usize),
    /// An offset that the observer estimates.
    Offset(usize),
    /// The number one.
    Unity,
}

/// A steady-state Kalman filter of the caller's states and the offsets.
#[derive(Clone, Debug)]
pub(crate) struct Observer {
    /// The names of the measured outputs, and their places in y.
    pub names: Vec<String>,
    pub measured: Vec<usize>,
    /// Just before a solve, y is expected to be `outputs` (x, u_prev) + `output_offset`.
    pub outputs: Dense,
    pub output_offset: Vec<Entry>,
    /// From the errors of the measured ones to the corrections of the states, and then of the offsets.
    pub gain: Dense,
    pub first_estimate: Vec<f64>,
    /// The param that holds the offsets, whose elements say what each acts on.
    pub offsets: Option<usize>,
}

/// Where several steady states meet the references, a move among them that brings the target within its limits.
#[derive(Clone, Debug)]
pub(crate) struct Trim {
    /// The param that holds the move, in units in which its cost is its squared length.
    pub param: usize,
    pub limits: Vec<Limit>,
}

/// lower <= normal . move <= upper
#[derive(Clone, Debug)]
pub(crate) struct Limit {
    /// Of length one.
    pub normal: Vec<f64>,
    pub lower: Entry,
    pub upper: Entry,
}

impl Controller {
    /// Of a variable of z_t.
    pub fn centre_of(&self, index: usize) -> f64 {
        self.centre.get(index).copied().unwrap_or(0.0)
    }

    /// Whether a solve needs more than its caller's x0.
    pub fn has_work(&self) -> bool {
        !self.past.is_empty() || self.observer.is_some()
    }
}
