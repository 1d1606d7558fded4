//! When a plan is a local optimum of a nonlinear problem, or misses its hard limits least.
//!
//! Its measurements are in *spans*: an input's range, and how far the inputs move a state or an output.

use super::{Bar, Judge};
use crate::ir::{Expr, select};
use crate::kernel::constants::numbers;

numbers! {
    /// The last step, over the size of the inputs. Where steps at least halve, no more than this is left after it.
    MOST_LAST_STEP = 3e-4;
    /// That step is at most this multiple of the tolerance, which is for one convex problem.
    STEP_OVER_TOLERANCE = 3000.0;
    /// An input that stays near zero is still taken to have this share of its range as its size.
    LEAST_SIZE = 0.1;
    /// What the answer may miss an equation by, in spans, over the last step.
    DEFECT_SHARE = 0.1;
    /// The force that damping and springs may hide, over the cost's largest slope and over the last step.
    FORCE_SHARE = 0.03;
}

/// What a step has shown of the plan that it led to.
pub(in crate::kernel) struct Stationarity {
    /// The largest move, over the size of what moved.
    pub step: Expr,
    /// The most by which the plan misses an equation of the true model, beyond rounding.
    pub defect: Expr,
    /// The part of the Lagrangian's gradient that was held back from the step.
    pub hidden_force: Expr,
}

impl Judge<'_> {
    /// The distance between an input's hard limits in its own units, or `otherwise` if it has none.
    pub fn range_or(&self, input: usize, otherwise: Expr) -> Expr {
        let range = &self.ranges[input];
        select(range.lt(self.cx.vast()), range, otherwise)
    }

    /// The narrowest range in scaled units, or `otherwise` if no input has one.
    pub fn least_range_or(&self, otherwise: Expr) -> Expr {
        let is_limited = self.ranges.iter().fold(false.into(), |any: Expr, range| any.or(range.lt(self.cx.vast())));
        select(is_limited, self.least_range(), otherwise)
    }

    fn last_step(&self) -> Expr {
        let cx = self.cx;
        cx.number(MOST_LAST_STEP)
            .min(cx.number(STEP_OVER_TOLERANCE) * &cx.tolerance)
            .max(&cx.tolerance)
            .max(cx.epsilon())
    }

    /// What an input's moves are held against, given its largest value. All is in its own units.
    pub fn size_of_input(&self, bar: &Bar, input: usize, largest: &Expr) -> Expr {
        let (cx, range) = (self.cx, &self.ranges[input]);
        let unit = 1.0 / cx.scales.to_scaled.at(input);
        let limited = largest.clamp(cx.number(LEAST_SIZE) * range, range);
        select(range.lt(cx.vast()), limited, largest.max(&bar.size * &unit))
            .max(bar.threshold() * unit / self.last_step())
    }

    pub fn is_last_step(&self, step: &Expr) -> Expr {
        step.le(self.last_step())
    }

    /// The conditions of first order.
    pub fn is_stationary(&self, found: &Stationarity) -> Expr {
        let [defect, force] = [DEFECT_SHARE, FORCE_SHARE].map(|share| self.cx.number(share) * self.last_step());
        self.is_last_step(&found.step).and(found.defect.le(defect)).and(found.hidden_force.le(force))
    }

    /// Whether the last digits of the plan, which has this size in scaled units, are too coarse for the promise.
    pub fn is_too_coarse(&self, bar: &Bar, size: &Expr) -> Expr {
        (0.5 * self.cx.epsilon() * size).gt(bar.least_error())
    }
}
