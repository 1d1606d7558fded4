//! Generates allocation-free model predictive control solvers in Rust and C.

mod emit;
mod error;
mod file;
mod host;
mod interpret;
mod ir;
mod kernel;
mod numerics;
mod plan;
mod print;
mod problem;
mod source;
mod spec;

pub use error::Error;
pub use spec::Spec;
