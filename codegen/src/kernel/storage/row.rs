//! Where along the horizon an expression is evaluated: in one row, or in a row for each lane.

use crate::ir::{Array, Builder, Expr, Type, select};
use std::ops::Range;

#[derive(Clone)]
pub(in crate::kernel) struct At {
    /// The row, or that of the first lane.
    pub t: Expr,
    pub wide: bool,
    horizon: usize,
}

impl At {
    pub fn row(t: impl Into<Expr>, horizon: usize) -> Self {
        Self { t: t.into(), wide: false, horizon }
    }

    pub fn lanes(t: &Expr, horizon: usize) -> Self {
        Self { t: t.clone(), wide: true, horizon }
    }

    /// From an array that has a row for each variable, and runs along the horizon.
    pub fn of(&self, array: &Array, row: impl Into<Expr>) -> Expr {
        array.element(row, &self.t, self.wide)
    }

    /// Whether it is in `rows`. The lanes that pad the horizon never are.
    pub fn within(&self, rows: &Range<usize>) -> Expr {
        let (from, below) = (Expr::from(rows.start) - &self.t, Expr::from(rows.end) - &self.t);
        let (started, unfinished) = match self.wide {
            true => (from.lanes_from(), below.lanes_below()),
            false if rows.end == self.horizon => (self.t.ge(rows.start), true.into()),
            false => (self.t.ge(rows.start), self.t.lt(rows.end)),
        };
        if rows.start == 0 { unfinished } else { started.and(unfinished) }
    }

    pub fn is_live(&self) -> Expr {
        self.within(&(0..self.horizon))
    }

    /// Zero in the padding.
    pub fn live(&self, value: Expr) -> Expr {
        select(self.is_live(), value, 0.0)
    }

    /// A variable that can hold what is computed here.
    pub fn var(&self, b: &mut Builder, name: &str, initial: impl Into<Expr>) -> Expr {
        b.typed_var(name, if self.wide { Type::Lanes } else { Type::Real }, initial)
    }
}
