//! The offline numerics: scaling, step constants, constant factors, and the choice of method.

mod block;
mod compact;
mod condensed;
mod curvature;
mod damping;
mod demands;
mod extent;
mod form;
mod holds;
mod input_limits;
mod lines;
mod method;
mod model;
mod paper;
mod placeholders;
mod precision;
mod scaling;
mod sequential;
mod spans;
mod spectrum;
mod splitting;
mod steps;
mod summary;
mod unconstrained;
mod value;

pub(crate) use block::{Block, Function, Geometry};
pub(crate) use condensed::Condensed;
pub(crate) use curvature::{Curvature, VectorField};
pub(crate) use demands::Demand;
pub(crate) use extent::Extent;
pub(crate) use form::{Form, Var};
pub(crate) use input_limits::InputLimit;
pub(crate) use method::Method;
pub(crate) use model::{Hessian, Model, Reference, Term, pairs};
pub(crate) use paper::{PaperBounds, PaperConstants};
pub(crate) use scaling::Scaling;
pub(crate) use sequential::Sequential;
pub(crate) use spans::Remembered;
pub(crate) use splitting::Splitting;
pub(crate) use steps::StepSizes;
pub(crate) use unconstrained::Unconstrained;
pub(crate) use value::{Affine, Formula, Operation, Runtime, Value};

use crate::Error;
use crate::numerics::Dense;
use crate::problem::{Optimize, Precision, Problem, Unroll};

/// With more nonzeros in the dynamics, four sweeps that are written out take more flash than their loops and tables.
const MOST_FOLDED_ON_CHIP: usize = 50;

pub(crate) struct Plan {
    pub problem: Problem,
    pub model: Model,
    pub demands: Vec<Demand>,
    /// For each input.
    pub extents: Vec<Extent>,
    pub scaling: Scaling,
    /// How u_0 follows x0 where no constraint is active.
    feedback: Dense,
    pub method: Method,
    /// Whether some default of zero had to be guessed at.
    pub has_placeholders: bool,
    /// For a nonlinear model, whose linearizations the method solves.
    pub sequential: Option<Sequential>,
}

impl Plan {
    pub fn new(problem: &Problem) -> Result<Self, Error> {
        if !problem.tangents().is_empty() {
            return sequential::plan(problem);
        }
        let filled = placeholders::filled(problem);
        let model = Model::new(&filled);
        let extents = extent::extents(&model);
        let (scaling, factor) = Scaling::new(&model, &extents)?;
        Ok(Self {
            feedback: precision::feedback(&factor, model.nx, model.nu),
            method: Method::choose(&problem.options, &model, &scaling, &factor)?,
            has_placeholders: filled.params.iter().zip(&problem.params).any(|(a, b)| a.default != b.default),
            demands: demands::collect(problem),
            problem: problem.clone(),
            model,
            extents,
            scaling,
            sequential: None,
        })
    }

    pub fn input_limits(&self) -> Vec<InputLimit> {
        input_limits::collect(&self.problem, &self.model)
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
        let newton_steps = if self.sequential.is_some() { 20_000 } else { 2000 };
        self.problem.options.max_iterations.unwrap_or(if self.takes_newton_steps() { newton_steps } else { 100_000 })
    }

    /// Above this many constants, a dense product is a loop over a table. `in_lanes` is for one along the horizon.
    pub fn most_folded_terms(&self, in_lanes: bool) -> usize {
        match (self.problem.options.unroll, self.problem.options.optimize) {
            (Unroll::Full | Unroll::Stage, _) => usize::MAX,
            (Unroll::Auto, Optimize::Speed) if in_lanes => 600,
            (Unroll::Auto, _) => 100,
        }
    }

    /// Whether loops and sweeps take the place of long code and tables: two methods have to fit on a small chip.
    pub fn saves_flash(&self) -> bool {
        let options = &self.problem.options;
        options.precision == Precision::F32
            && options.unroll == Unroll::Auto
            && matches!(self.method, Method::ActiveSet(_))
    }

    /// How a Riccati sweep is written that solves with a factor made offline.
    pub fn offline_sweep(&self) -> SweepLayout {
        let nonzeros: usize = self.model.transition().iter().map(Vec::len).sum();
        SweepLayout {
            is_tiled: self.tiles(3 * nonzeros) || (self.saves_flash() && nonzeros > MOST_FOLDED_ON_CHIP),
            keeps_cost_to_go: true,
        }
    }

    /// The same for the sweeps of the Riccati method, be it the chosen one or the fallback.
    pub fn online_sweep(&self) -> SweepLayout {
        if !matches!(self.method, Method::Riccati | Method::SweptPipg) {
            return SweepLayout { keeps_cost_to_go: false, ..self.offline_sweep() };
        }
        let is_tiled = self.tiles(self.model.factor_cost());
        SweepLayout { is_tiled, keeps_cost_to_go: !(is_tiled && self.problem.options.optimize == Optimize::Size) }
    }

    fn tiles(&self, multiplications: usize) -> bool {
        match (self.problem.options.unroll, self.problem.options.optimize) {
            (Unroll::Full, _) => false,
            (Unroll::Stage, _) => multiplications > 20_000,
            (Unroll::Auto, Optimize::Speed) => multiplications > 700,
            (Unroll::Auto, Optimize::Size) => multiplications > 200,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct SweepLayout {
    /// Whether a stage is vector loops, rather than written out.
    pub is_tiled: bool,
    /// Whether the cost to go is kept for every row, so that a step factors only up to the last row that changed.
    pub keeps_cost_to_go: bool,
}

#[cfg(test)]
mod tests;
