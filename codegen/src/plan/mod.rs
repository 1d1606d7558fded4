//! The offline numerics: scaling, step constants, constant factors, and the choice of method.

mod block;
mod condensed;
mod demands;
mod form;
mod method;
mod model;
mod paper;
mod scaling;
mod spectrum;
mod splitting;
mod steps;
mod summary;
mod unconstrained;
mod value;

pub(crate) use block::{Block, Function, Geometry};
pub(crate) use condensed::Condensed;
pub(crate) use demands::Demand;
pub(crate) use form::{Form, Var};
pub(crate) use method::Method;
pub(crate) use model::{Hessian, Model, Reference, Term, pairs};
pub(crate) use paper::{PaperBounds, PaperConstants};
pub(crate) use scaling::Scaling;
pub(crate) use splitting::Splitting;
pub(crate) use steps::Steps;
pub(crate) use unconstrained::Unconstrained;
pub(crate) use value::{Formula, Operation, Runtime, Value};

use crate::Error;
use crate::problem::{Optimize, Precision, Problem, Unroll};

pub(crate) struct Plan {
    pub problem: Problem,
    pub model: Model,
    pub demands: Vec<Demand>,
    pub scaling: Scaling,
    pub method: Method,
    /// Whether the cost alone fixes the optimum.
    pub unique: bool,
}

impl Plan {
    pub fn new(problem: &Problem) -> Result<Self, Error> {
        let model = Model::new(problem);
        let (scaling, factor) = Scaling::new(&model)?;
        Ok(Self {
            method: Method::choose(&problem.options, &model, &scaling, factor)?,
            unique: scaling.damping.iter().all(|damping| *damping == 0.0),
            demands: demands::collect(problem),
            problem: problem.clone(),
            model,
            scaling,
        })
    }

    pub fn paper_constants(&self) -> PaperConstants {
        PaperConstants::new(&self.model, matches!(self.method, Method::Paper { .. }))
    }

    fn takes_newton_steps(&self) -> bool {
        matches!(self.method, Method::Riccati | Method::ActiveSet(_))
    }

    pub fn tolerance(&self) -> f64 {
        self.problem.options.tolerance.unwrap_or(match (self.problem.options.precision, self.takes_newton_steps()) {
            (Precision::F64, true) => 1e-7,
            (Precision::F64, false) => 1e-6,
            (Precision::F32, true) => 1e-4,
            (Precision::F32, false) => 2e-5,
        })
    }

    pub fn max_iterations(&self) -> u32 {
        self.problem.options.max_iterations.unwrap_or(if self.takes_newton_steps() { 2000 } else { 100_000 })
    }

    /// Above this many constants, a dense product is a loop over a table. `in_lanes` is for one along the horizon.
    pub fn most_folded_terms(&self, in_lanes: bool) -> usize {
        match (self.problem.options.unroll, self.problem.options.optimize) {
            (Unroll::Full | Unroll::Stage, _) => usize::MAX,
            (Unroll::Auto, Optimize::Speed) if in_lanes => 600,
            (Unroll::Auto, _) => 100,
        }
    }

    /// Whether the cost to go is kept for every row, so that a step factors only up to the last row that changed.
    pub fn keeps_cost_to_go(&self) -> bool {
        !(self.problem.options.optimize == Optimize::Size
            && self.tiles_sweeps()
            && matches!(self.method, Method::Riccati))
    }

    /// Whether a stage of a Riccati sweep is vector loops, rather than written out.
    pub fn tiles_sweeps(&self) -> bool {
        let (options, ns) = (&self.problem.options, self.model.sweep_states());
        let nonzeros: usize = self.model.transition().iter().map(Vec::len).sum();
        let multiplications = nonzeros * (3 * ns + self.model.nu) / 2 + self.model.nu * (ns + self.model.nu).pow(2) / 2;
        // A factor that is made offline is only solved with.
        let multiplications = if matches!(self.method, Method::ActiveSet(_)) { 3 * nonzeros } else { multiplications };
        match (options.unroll, options.optimize) {
            (Unroll::Full, _) => false,
            (Unroll::Stage, _) => multiplications > 20_000,
            (Unroll::Auto, Optimize::Speed) => multiplications > 700,
            (Unroll::Auto, Optimize::Size) => multiplications > 200,
        }
    }
}
