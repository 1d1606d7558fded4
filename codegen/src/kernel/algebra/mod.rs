//! The linear algebra that the methods share.

pub(super) mod cost;
pub(super) mod forms;
pub(super) mod lane_loops;
mod param_block;
pub(super) mod policy;
pub(super) mod random;
pub(super) mod sparse;
pub(super) mod sweep;
pub(super) mod symmetric;
