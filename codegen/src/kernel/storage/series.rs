//! Whole-array operations on series, the arrays that run along the horizon.

use crate::ir::{Array, Builder, select};
use crate::kernel::{At, Context};

impl Context<'_> {
    pub fn clear(&self, b: &mut Builder, array: &Array) {
        self.along_rows(b, array.dims.rows(), |b, i, at| b.set(&at.of(array, i), 0.0));
    }

    pub fn copy(&self, b: &mut Builder, to: &Array, from: &Array) {
        self.along_rows(b, to.dims.rows().min(from.dims.rows()), |b, i, at| b.set(&at.of(to, i), at.of(from, i)));
    }

    /// Moves each row of the horizon one earlier, and repeats the last.
    pub fn shift(&self, b: &mut Builder, array: &Array) {
        let horizon = self.model.horizon;
        b.for_each("i", array.dims.rows(), |b, i| {
            let later = b.lanes_var("later", 0.0);
            b.for_lanes_down("t", horizon, |b, t| {
                let at = At::lanes(t, horizon);
                let now = b.bind("now", at.of(array, i));
                b.set(&at.of(array, i), select(at.within(&(0..horizon - 1)), now.shift_down(&later), &now));
                b.set(&later, now);
            });
        });
    }

    /// Puts u_prev and x0 in row -1.
    pub fn write_start(&self, b: &mut Builder, array: &Array) {
        b.for_each("i", self.model.width(), |b, i| b.set(&array.cell(i, -1), self.start.at(i)));
    }
}
