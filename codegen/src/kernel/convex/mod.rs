//! The methods for a convex problem. Each returns an `Outcome`, a plan and its multipliers, and knows nothing of who calls it.

mod active_set;
pub(super) mod calibration;
mod fallback;
mod pipg;
mod riccati;

use super::{Algorithm, Context, Judge, Pending};
use crate::ir::Builder;
use crate::plan::Method;

pub(super) fn build(b: &mut Builder, cx: &Context, judge: &Judge, pending: &Pending) -> Algorithm {
    match &cx.plan.method {
        Method::Pipg { splitting, steps } => pipg::restarted(b, cx, judge, splitting, steps),
        Method::SweptPipg => pipg::swept(b, cx, judge, pending),
        Method::Paper { splitting, steps, bounds } => pipg::paper(b, cx, judge, splitting, steps, bounds),
        Method::Riccati => riccati::build(b, cx, judge, pending),
        Method::ActiveSet(condensed) if !cx.plan.needs_fallback() => {
            active_set::build(b, cx, judge, pending, condensed)
        }
        Method::ActiveSet(condensed) => {
            let first = b.in_overlay(Some(fallback::FIRST), |b| active_set::build(b, cx, judge, pending, condensed));
            let second = b.in_overlay(Some(fallback::SECOND), |b| riccati::build(b, cx, judge, pending));
            fallback::build(b, cx, first, &second)
        }
    }
}
