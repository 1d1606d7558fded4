//! The user's equations: parsed into one graph, differentiated, and integrated. It knows nothing about specs or solvers.

mod derivative;
mod graph;
mod parse;
mod runge_kutta;
#[cfg(test)]
mod tests;

pub(crate) use graph::{Graph, Id, Node, Op};
pub(crate) use parse::{FUNCTIONS, Fault, is_name, parse};
pub(crate) use runge_kutta::{Flow, Rise, STAGES};
