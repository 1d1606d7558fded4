//! The solver's algorithms, each written once, as code that builds an IR program from a plan.

mod algebra;
mod constants;
mod context;
mod frame;
mod judge;
mod methods;
mod sets;
mod storage;

pub(crate) use frame::setters::Input;

use crate::ir::{Builder, Expr, FunctionId, Program};
use crate::plan::{Method, Plan};
use crate::problem::Precision;
use context::Context;
use frame::getters::Trajectory;
use frame::setters::Pending;
use frame::solve;
use judge::Judge;
use methods::{active_set, fallback, pipg, riccati, sequential};
use storage::row::At;
use storage::values::{Data, Rows};

/// The program exports `init`, `reset`, `solve`, `get_u`, `get_x`, `objective`, and `set_NAME` for each input.
/// With an observer, also `observe_and_solve`, `get_estimate` and `set_estimate`. With equations, `set_guess_at`.
pub(crate) struct Kernel {
    pub program: Program,
    pub inputs: Vec<Input>,
}

/// With the numbers that the generated solvers give them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Solved,
    MaxIterations,
    Infeasible,
    InvalidInput,
    NumericalError,
}

impl Status {
    pub const ALL: [Self; 5] =
        [Self::Solved, Self::MaxIterations, Self::Infeasible, Self::InvalidInput, Self::NumericalError];

    pub fn name(self) -> &'static str {
        ["solved", "max_iterations", "infeasible", "invalid_input", "numerical_error"][self as usize]
    }
}

impl From<Status> for Expr {
    fn from(status: Status) -> Self {
        Self::named(status.name(), status as usize)
    }
}

/// A method, as the frame in `solve` calls it.
struct Algorithm {
    /// Called when new references or parameters were found valid.
    refresh: Option<FunctionId>,
    /// Forgets the warm start.
    clear: FunctionId,
    /// Returns the status.
    run: FunctionId,
    trajectory: Trajectory,
    /// If the method has built the exported `objective` for its own use.
    objective: Option<FunctionId>,
}

impl Kernel {
    pub fn new(plan: &Plan) -> Self {
        let mut builder = Builder::new(plan.problem.options.precision == Precision::F32);
        let b = &mut builder;
        let cx = Context::new(b, plan);
        let pending = Pending::new(b, &cx);
        pending.init(b, &cx);
        let inputs = pending.setters(b, &cx);
        let judge = Judge::new(b, &cx);
        let algorithm = match &plan.method {
            Method::Pipg { splitting, steps } => pipg::restarted(b, &cx, &judge, splitting, steps),
            Method::SweptPipg => pipg::swept(b, &cx, &judge, &pending),
            Method::Paper { splitting, steps, bounds } => pipg::paper(b, &cx, &judge, splitting, steps, bounds),
            Method::Riccati => riccati::build(b, &cx, &judge, &pending),
            Method::ActiveSet(condensed) if !plan.needs_fallback() => {
                active_set::build(b, &cx, &judge, &pending, condensed)
            }
            Method::ActiveSet(condensed) => {
                let first =
                    b.in_overlay(Some(fallback::FIRST), |b| active_set::build(b, &cx, &judge, &pending, condensed));
                let second = b.in_overlay(Some(fallback::SECOND), |b| riccati::build(b, &cx, &judge, &pending));
                fallback::build(b, &cx, first, &second)
            }
        };
        let algorithm = match plan.problem.linearization.as_ref().map(|_| sequential::Guess::new(b, &cx, &pending)) {
            Some(guess) if plan.sequential.is_some() => sequential::build(b, &cx, &judge, &pending, &guess, &algorithm),
            _ => algorithm,
        };
        solve::build(b, &cx, &judge, &pending, &algorithm);
        Self { program: builder.finish(), inputs }
    }
}

/// A name with the user's in it, which is tidy in both languages.
fn local_name(prefix: &str, name: &str) -> String {
    let words = [prefix].into_iter().chain(name.split('_'));
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase()
}
