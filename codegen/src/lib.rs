//! Generates allocation-free model predictive control solvers in Rust and C.

mod problem;
