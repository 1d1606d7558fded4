//! The solver's algorithms, each written once, as code that builds an IR program from a plan.

mod algebra;
mod budget;
mod constants;
mod context;
mod convex;
mod frame;
mod interface;
mod judge;
mod model;
mod outcome;
mod outer;
#[cfg(test)]
pub(crate) mod probes;
mod sets;
mod storage;

pub(crate) use interface::{Call, Input, Interface, Preset, Vector};
pub(crate) use outcome::Status;

use crate::ir::{Array, Builder, FunctionId, Program};
use crate::plan::Plan;
use crate::problem::Precision;
use context::Context;
use frame::getters::Trajectory;
use frame::setters::Pending;
use judge::Judge;
use outcome::Outcome;
use storage::row::At;
use storage::values::{Data, Rows};

pub(crate) struct Kernel {
    pub program: Program,
    pub interface: Interface,
}

/// A method, as the frame or an outer loop calls it.
struct Algorithm {
    /// Called when new references or parameters were found valid.
    refresh: Option<FunctionId>,
    /// Forgets the warm start.
    clear: FunctionId,
    /// Returns the `Outcome`.
    run: FunctionId,
    trajectory: Trajectory,
    multipliers: Multipliers,
    /// If the method has built the exported `objective` for its own use.
    objective: Option<FunctionId>,
}

/// y of the last run, such that the cost's gradient plus C'y is balanced by the dynamics alone.
///
/// A solver that never reads them pays nothing for them.
#[derive(Clone)]
struct Multipliers {
    /// A line for each form of each block, in the plan's order and in the spec's units.
    series: Array,
    /// Has to be called first, where the method keeps them in another form.
    collect: Option<FunctionId>,
}

impl Kernel {
    pub fn new(plan: &Plan) -> Self {
        Self::with(plan, |_, _, _| {})
    }

    /// `more` adds to the kernel, once it has its method.
    fn with(plan: &Plan, more: impl FnOnce(&mut Builder, &Context, &Algorithm)) -> Self {
        let mut builder = Builder::new(plan.problem.options.precision == Precision::F32);
        let b = &mut builder;
        let cx = Context::new(b, plan);
        let pending = Pending::new(b, &cx);
        pending.init(b, &cx);
        pending.setters(b, &cx);
        let judge = Judge::new(b, &cx);
        let method = convex::build(b, &cx, &judge, &pending);
        let algorithm = match plan.problem.linearization.as_ref().map(|_| outer::Guess::new(b, &cx, &pending)) {
            Some(guess) if plan.sequential.is_some() => outer::build(b, &cx, &judge, &pending, &guess, &method),
            _ => method,
        };
        more(b, &cx, &algorithm);
        frame::solve::build(b, &cx, &judge, &pending, &algorithm);
        Self { interface: cx.exports.finish(), program: builder.finish() }
    }
}

/// A name with the user's in it, which is tidy in both languages.
fn local_name(prefix: &str, name: &str) -> String {
    let words = [prefix].into_iter().chain(name.split('_'));
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase()
}
