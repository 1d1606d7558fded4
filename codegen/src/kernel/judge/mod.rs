//! The one owner of tolerances and verdicts. A method brings measurements; only this module says what they prove.
//!
//! All is in *scaled units*: a signal over how far a unit force moves it (see the plan's `Unconstrained`). An error of
//! e in those units moves no input by much more than e of its own, unless active constraints nearly depend on each other.

mod convergence;
mod infeasibility;
mod optimality;
pub(super) mod tolerances;

pub(super) use convergence::Stationarity;
pub(super) use optimality::{Bar, Residuals};

use super::Context;
use crate::ir::{Builder, Expr, FunctionId, select};
use crate::plan::Extent;

pub(super) struct Judge<'a> {
    cx: &'a Context<'a>,
    /// For each input, in its own units; infinite or vast if nothing limits it.
    ranges: Vec<Expr>,
    /// Renews the ranges after their params have changed.
    pub refresh: FunctionId,
}

impl<'a> Judge<'a> {
    pub fn new(b: &mut Builder, cx: &'a Context<'a>) -> Self {
        let mut renewed = Vec::new();
        let mut range = |(extent, name): (&Extent, String)| {
            if !extent.width.is_runtime() {
                return extent.typical_range().into();
            }
            let range = cx.data.largest(b, &name, "The distance between this input's bounds.", &extent.width);
            renewed
                .push((range.clone(), select(range.gt(0.0), range.min(cx.vast()), cx.vast()).min(extent.other_width)));
            range
        };
        let ranges = cx.plan.extents.iter().zip(cx.names("range")).map(&mut range).collect();
        let refresh = b.function("renew_ranges", "An input whose bounds meet, or are infinite, has no range.", |b| {
            renewed.iter().for_each(|(range, value)| b.set(range, value));
        });
        Self { cx, ranges, refresh }
    }

    /// The narrowest of the inputs' ranges, in scaled units.
    pub fn least_range(&self) -> Expr {
        let scaled = self.ranges.iter().enumerate().map(|(input, range)| self.cx.scales.scaled(input, range));
        let least = scaled.fold(f64::INFINITY.into(), |least: Expr, range| least.min(range));
        least.named_if_known("least_range", "The narrowest of the inputs' ranges, in scaled units.")
    }
}
