//! The form that matrices and transfer functions share before they are sampled.

use crate::problem::{Entry, Matrix};

/// A model in deviations, whose inputs and disturbances each enter by some channels.
pub(super) struct Linear {
    pub states: Vec<String>,
    pub a: Matrix,
    pub c: Vec<Entry>,
    pub outputs: Matrix,
    pub channels: Vec<Channel>,
}

pub(super) struct Channel {
    /// Counts the inputs, and then the disturbances.
    pub source: usize,
    /// A time, or in a discrete model whole steps.
    pub delay: f64,
    pub to_states: Vec<Entry>,
    pub to_outputs: Vec<Entry>,
}
