//! An attribute macro that turns a model predictive control problem into a `no_std` solver. See [`macro@pi_mpc`].

#![warn(missing_docs)]

mod arguments;
mod expand;
mod inline;
mod module;

use proc_macro::TokenStream;

/// Fills a module with the solver that `mpcgen build` would generate.
///
/// The problem is a TOML spec, `#[pi_mpc(spec = "specs/servo.toml")]`, or is written inline with the same keys.
/// Inline, a table is `key(..)`, each constraint is a `constraint(..)`, and the module gives the name. Paths are
/// relative to the crate's `Cargo.toml`, and the crate is rebuilt when one of those files changes.
///
/// ```
/// use pi_mpc::pi_mpc;
///
/// #[pi_mpc(
///     horizon = 20,
///     dynamics(A = [[1, 0.1], [0, 1]], B = [[0.005], [0.1]]),
///     cost(Q = [10, 1], R = 0.1, terminal = "lqr"),
///     constraint(on = "u", set = "box", lower = -1, upper(param = "most", default = 1)),
/// )]
/// pub mod servo {}
///
/// let mut solver = servo::Solver::new();
/// solver.set_x_ref(&[5.0, 0.0]);
/// assert_eq!(solver.solve(&[0.0, 0.0]), servo::Status::Solved);
/// assert!((solver.u(0)[0] - 1.0).abs() < 1e-3);
/// ```
#[proc_macro_attribute]
pub fn pi_mpc(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand::expand(arguments.into(), item.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
