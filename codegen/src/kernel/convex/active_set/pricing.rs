//! Finds the most violated row.

use super::Rows;
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::constants::FEW_ROUNDINGS;
use std::ops::Range;

/// The largest of many values, and where it is.
pub(super) struct Largest {
    value: Expr,
    place: Expr,
}

impl Largest {
    pub fn new(b: &mut Builder, floor: impl Into<Expr>) -> Self {
        Self { value: b.lanes_var("best", floor), place: b.lanes_var("best_place", 0.0) }
    }

    /// `first` is the place of the first lane.
    pub fn offer(&self, b: &mut Builder, first: &Expr, value: Expr) {
        let value = b.bind("candidate", value);
        b.set(&self.place, select(value.gt(&self.value), first.to_real(), &self.place));
        b.set(&self.value, value.max(&self.value));
    }

    pub fn value(&self, b: &mut Builder) -> Expr {
        b.bind("top", self.value.max_of_lanes())
    }

    pub fn place(&self, top: &Expr) -> Expr {
        select(self.value.ge(top), &self.place + Expr::lane_numbers(), 0.0).max_of_lanes().to_int()
    }
}

impl Rows<'_> {
    /// The function returns the violation in scaled units, and puts the row in `worst` if there is any.
    pub fn pricing(&self, b: &mut Builder, name: &str, range: Range<usize>, worst: &Expr) -> FunctionId {
        b.function(name, "The largest violation of any row, in scaled units.", |b| {
            let largest = Largest::new(b, 0.0);
            b.for_range(
                "i",
                Expr::from(range.start) / Expr::width() * Expr::width(),
                range.end,
                Expr::width(),
                |b, i| {
                    let value = b.bind("value", self.values.lanes(i));
                    let (above, below) =
                        (b.bind("above", &value - self.upper.lanes(i)), b.bind("below", self.lower.lanes(i) - &value));
                    let mut miss = above.max(&below);
                    if self.linear.is_some() {
                        // A parked row must be beyond its bound, or on it if it can yield.
                        let state = b.bind("side", self.states.parked.lanes(i));
                        let beyond = b.bind("beyond", select(state.gt(0.0), above, below));
                        let can_yield = self
                            .compliance
                            .as_ref()
                            .map_or(false.into(), |compliance| self.can_yield(&compliance.lanes(i)));
                        miss = select(state.abs().gt(0.0), select(can_yield, beyond.abs(), -&beyond), miss);
                    }
                    let is_up_to_date = if range.end < self.plan.rows() {
                        (Expr::from(range.end) - i).lanes_below()
                    } else {
                        true.into()
                    };
                    let scaled = (miss - self.cx.number(FEW_ROUNDINGS) * value.abs()) * self.scale.lanes(i);
                    let counts = if self.skips_active() { self.states.skipped.lanes(i).le(0.0) } else { true.into() };
                    largest.offer(b, i, select(counts.and(is_up_to_date), scaled, 0.0));
                },
            );
            let top = largest.value(b);
            b.when(top.gt(0.0), |b| b.set(worst, largest.place(&top)));
            b.return_value(top);
        })
    }

    pub fn worst_row(&self, b: &mut Builder) -> Expr {
        b.scalar("worst_row", "The most violated row that the last search found.", Type::Int)
    }
}
