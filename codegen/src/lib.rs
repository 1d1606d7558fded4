//! Generates allocation-free model predictive control solvers in Rust and C.
//!
//! This library does what the `mpcgen` command does, for build scripts and other tools. A [`Spec`] is what you wrote,
//! and a [`Generator`] checks it and writes the solver. In `build.rs`:
//!
//! ```no_run
//! fn main() -> Result<(), mpcgen::Error> {
//!     let mut spec = mpcgen::Spec::read("servo.toml")?;
//!     spec.set("codegen.precision", "f32")?;
//!     mpcgen::Generator::new(&spec)?.write_for_cargo()
//! }
//! ```
//!
//! The crate then has the solver with `mod servo { include!(concat!(env!("OUT_DIR"), "/servo.rs")); }`.
//! Turn off the default feature, `cli`, to leave out the command and its dependencies.

#![warn(missing_docs)]
// What only the command uses is unused without it; the default build still finds dead code.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

// Public only for `main.rs`, and no part of the API.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod compile;
mod emit;
mod error;
mod expression;
mod file;
mod generator;
mod host;
mod interpret;
mod ir;
mod kernel;
mod keywords;
mod numerics;
mod plan;
mod print;
mod problem;
mod read;
mod rewrite;
#[cfg(feature = "cli")]
mod simulate;
mod source;
mod spec;
mod unbounded;

pub use emit::Language;
pub use error::Error;
pub use generator::Generator;
pub use spec::Spec;
