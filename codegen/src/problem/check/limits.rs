//! The stated limits, which turn a runaway size into an immediate message.

use crate::Error;
use crate::problem::{Problem, Set, Unroll};
use crate::spec::Node;

pub(crate) const STATES: usize = 256;
pub(crate) const INPUTS: usize = 256;
pub(crate) const DISTURBANCES: usize = 256;
pub(crate) const OUTPUTS: usize = 256;
pub(crate) const HORIZON: usize = 5000;
pub(crate) const CONSTRAINTS: usize = 1024;
/// Of all constraints together, in one stage.
pub(crate) const CONSTRAINT_ROWS: usize = 4096;
/// Of a weight or a set: the signals in one `on`.
pub(crate) const SIGNALS: usize = 1024;
pub(crate) const NAME_LENGTH: usize = 63;
pub(crate) const ITERATIONS: usize = 1_000_000_000;
pub(crate) const DEFINES: usize = 1000;
pub(crate) const SUBSTEPS: usize = 1000;
/// Of a model's equations, with their derivatives and the stages of a Runge-Kutta step.
pub(crate) const OPERATIONS: usize = 200_000;
/// Of horizon x (states + inputs) x (states + inputs + constraint rows), which the memory follows.
const TOTAL: usize = 20_000_000;
/// Of horizon x (nonzeros of A and B + states + inputs + constraint rows), which unrolled code follows.
const UNROLLED: usize = 10_000;
/// Even the smallest plant takes hundreds of lines for each unrolled stage.
const UNROLLED_HORIZON: usize = 100;

/// The part of the total that is known before any per-stage value is expanded.
pub(super) fn check_total(horizon_node: &Node, horizon: usize, width: usize) -> Result<(), Error> {
    total(horizon, width, 0).map_err(|error| error.or_at(&horizon_node.at))
}

pub(crate) fn total(horizon: usize, width: usize, rows: usize) -> Result<(), Error> {
    let stage = width * (width + rows);
    if stage <= TOTAL / horizon {
        return Ok(());
    }
    Err(Error::at_key(
        "horizon",
        format!(
            "the problem is too large: horizon x (states + inputs) x (states + inputs + constraint rows) is {}, \
             above the limit of {TOTAL}",
            horizon as u64 * stage as u64
        ),
        format!("shorten the horizon to {} or less, or reduce the model", TOTAL / stage),
    ))
}

/// A number for each stage can stand for a large matrix for each stage.
pub(super) fn check_value(node: &Node, key: &str, stages: usize, len: usize) -> Result<(), Error> {
    if len <= TOTAL / stages {
        return Ok(());
    }
    let message = format!("`{key}` has {stages} stages of {len} numbers, above the limit of {TOTAL} in all");
    Err(node.error(message, "give one value for all stages, or shorten the horizon"))
}

pub(super) fn rows_of(set: &Set, signals: usize) -> usize {
    if let Set::Polytope { f, .. } = set { f.rows } else { signals }
}

pub(crate) fn check_problem(problem: &Problem) -> Result<(), Error> {
    let width = problem.nx() + problem.nu();
    let rows = problem.constraints.iter().map(|constraint| rows_of(&constraint.set, constraint.on.len())).sum();
    total(problem.horizon, width, rows)?;
    if problem.options.unroll != Unroll::Full {
        return Ok(());
    }
    let nonzeros = problem.a.entries.iter().chain(&problem.b.entries).filter(|entry| !entry.is_zero()).count();
    let unrolled = problem.horizon * (nonzeros + width + rows);
    for (measure, size, most) in [
        ("the horizon", problem.horizon, UNROLLED_HORIZON),
        ("horizon x (nonzeros of A and B + states + inputs + constraint rows)", unrolled, UNROLLED),
    ] {
        if size > most {
            let message =
                format!("the problem is too large to unroll fully: {measure} is {size}, above the limit of {most}");
            return Err(Error::at_key("codegen.unroll", message, "use unroll = \"auto\" or \"stage\""));
        }
    }
    Ok(())
}
