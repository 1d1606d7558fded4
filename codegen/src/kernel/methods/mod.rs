//! The methods, each of which finds a plan for the frame to hand over.

pub(super) mod active_set;
mod calibration;
pub(super) mod fallback;
pub(super) mod pipg;
pub(super) mod riccati;
pub(super) mod sequential;
