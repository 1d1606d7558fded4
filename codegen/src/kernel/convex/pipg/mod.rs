//! The proportional-integral projected gradient method.
//!
//! With v the multiplier plus its proportional term, an iteration is
//!
//! ```text
//! z+ = project(z - alpha (Hz + h + G'v)),    v+ = v + beta (G (z+ + theta (z+ - z)) - g)
//! ```
//!
//! which is the paper's with theta = beta_k / beta_{k+1}. It takes one product with G and one with G'.
//! `swept` has a matrix in place of alpha, and projects on the dynamics.

mod certificate;
mod iteration;
mod paper;
mod residuals;
mod restarted;
mod swept;

pub(in crate::kernel) use paper::build as paper;
pub(in crate::kernel) use restarted::build as restarted;
pub(in crate::kernel) use swept::build as swept;

use crate::ir::{Array, Builder};
use crate::kernel::constants::counts;
use crate::kernel::{Context, Rows};
use crate::plan::{Splitting, StepSizes};
use crate::problem::WarmStart;

counts! {
    /// Iterations between two looks at the residuals, which cost about one iteration.
    CHECK_INTERVAL = 16;
}

/// Every series has the variables of z_t, and then a multiplier for each form of the splitting.
struct Pipg<'a> {
    cx: &'a Context<'a>,
    splitting: &'a Splitting,
    steps: &'a StepSizes,
    iterate: Array,
    reflected: Array,
    /// Zero in the padding. It goes on with the reciprocal steps of the constraints' multipliers.
    step: Array,
    /// Of each multiplier.
    weight: Rows,
}

impl<'a> Pipg<'a> {
    fn new(b: &mut Builder, cx: &'a Context<'a>, splitting: &'a Splitting, steps: &'a StepSizes) -> Self {
        let (multipliers, rows) = (splitting.forms.len(), cx.model.width() + splitting.forms.len());
        let step_doc = "The step of each variable and multiplier, then the reciprocals of the constraints'.";
        Self {
            iterate: cx.series_with_start(b, "iterate", "u_t and x_{t+1}, then the multipliers.", rows),
            reflected: cx.series_with_start(b, "reflected", "The new iterate plus its last change.", rows),
            step: cx.series(b, "step", step_doc, rows + multipliers - cx.model.nx),
            weight: cx.data.rows(b, "weight", "1 / the squared norm of each scaled row of G.", &steps.weight),
            cx,
            splitting,
            steps,
        }
    }

    fn warm_start(&self, b: &mut Builder) {
        let shifts = self.cx.plan.problem.options.warm_start != WarmStart::Keep;
        b.when(self.cx.motion.gt(0.0).and(shifts), |b| self.cx.shift(b, &self.iterate));
        self.cx.write_start(b, &self.iterate);
        self.cx.write_start(b, &self.reflected);
    }
}
