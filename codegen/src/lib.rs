//! Generates allocation-free model predictive control solvers in Rust and C.

mod error;
mod file;
mod numerics;
mod problem;
mod source;
mod spec;

pub use error::Error;
pub use spec::Spec;
