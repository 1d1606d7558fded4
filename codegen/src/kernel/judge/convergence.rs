//! When a sequence of linearizations has ended: at a local optimum, or where the hard limits are missed least.

use super::{Bar, Judge};
use crate::ir::{Builder, Expr, select};
use crate::kernel::constants::numbers;

numbers! {
    /// The error that may be left to further linearizations, over the size of the inputs.
    MOST_REMAINDER = 3e-5, 1e-4;
    /// That error is at most this multiple of the tolerance, which is for one convex problem.
    REMAINDER_OVER_TOLERANCE = 300.0;
    /// Inputs that stay near zero are still taken to have this share of their range as their size.
    LEAST_SIZE = 0.1;
    /// Steps that shrink slowly, or not at all, are taken to add up to at most this many of the last.
    LONGEST_TAIL = 30.0;
    /// Steps that keep this share of their length, and do not keep their direction, are rounding noise.
    NOISE_RATIO = 0.7;
    /// So are steps below this share of the plan's largest variable.
    NOISE_FLOOR = 16.0 * f64::EPSILON, 16.0 * f32::EPSILON as f64;
    /// A violation is locally least if the next linearization can remove no more than this share of it.
    LEAST_RELIEF = 1e-4, 1e-3;
    /// The defects then have to be below this share of it.
    SETTLED_DEFECTS = 1e-3, 1e-2;
}

/// How the last step stands to the one before, in scaled units.
pub(in crate::kernel) struct Strides {
    /// The largest move.
    pub norm: Expr,
    /// `norm` over that of the step before; vast if there is none to compare with.
    pub ratio: Expr,
    /// The true curvature along the last move, over that of the steps. Below 1, they keep their direction.
    pub curvature: Expr,
    /// How many of its kind a small step has lately been followed by.
    pub tail: Expr,
    /// By how much damping has shortened it.
    pub shortening: Expr,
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

    /// What the steps that are still to come may add up to.
    pub fn remainder(&self, bar: &Bar) -> Expr {
        let cx = self.cx;
        let share =
            cx.number(MOST_REMAINDER).min(cx.number(REMAINDER_OVER_TOLERANCE) * &cx.tolerance).max(&cx.tolerance);
        (share * bar.size.max(cx.number(LEAST_SIZE) * self.least_range_or(0.0.into()))).max(bar.threshold())
    }

    /// Whether rounding alone could have made a step of this norm.
    pub fn is_rounding(&self, bar: &Bar, norm: &Expr) -> Expr {
        norm.le(self.cx.number(NOISE_FLOOR) * &bar.magnitude)
    }

    /// Steps that shrink by a steady ratio leave the sum of a geometric series.
    pub fn has_converged(&self, b: &mut Builder, bar: &Bar, steps: &Strides) -> Expr {
        let cx = self.cx;
        let ratio = b.bind("capped_ratio", steps.ratio.min(1.0));
        let tail = (&ratio / (1.0 - &ratio).max(1.0 / cx.number(LONGEST_TAIL))).max(&steps.tail).max(1.0);
        let length = b.bind("undamped_norm", &steps.norm * &steps.shortening);
        let is_noise =
            steps.ratio.gt(cx.number(NOISE_RATIO)).and(steps.ratio.lt(cx.vast())).and(steps.curvature.ge(1.0));
        // Such steps do not shrink, and so get all that the promise allows.
        let is_noise = is_noise.and(Expr::from(self.cx.is_single()).or(self.is_rounding(bar, &steps.norm)));
        let is_harmless = (&length * steps.tail.max(2.0)).le(bar.least_error());
        b.bind("has_converged", (&length * tail).le(self.remainder(bar)).or(is_noise.and(is_harmless)))
    }

    /// Whether the hard limits count as met, given the worst miss in scaled units.
    pub fn is_feasible(&self, bar: &Bar, worst: &Expr) -> Expr {
        worst.le(2.0 * bar.slight())
    }

    /// From a plan's violation and defects, and the violation that its linearization cannot go below.
    pub fn is_least_violation(&self, violation: &Expr, defects: &Expr, least: &Expr) -> Expr {
        let is_flat = (violation - least).abs().le(self.cx.number(LEAST_RELIEF) * violation);
        is_flat.and(defects.le(self.cx.number(SETTLED_DEFECTS) * violation))
    }

    /// Whether the last digits of the plan, which has this size in scaled units, are too coarse for the promise.
    pub fn is_too_coarse(&self, bar: &Bar, size: &Expr) -> Expr {
        (0.5 * self.cx.epsilon() * size).gt(bar.least_error())
    }
}
