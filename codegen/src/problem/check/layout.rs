//! Fits the shape that was written to the shape that is needed.

use crate::file::Fit;
use crate::problem::Shape;
use crate::spec::spelling::count;

#[derive(Clone, Copy)]
pub(super) enum Layout {
    Number,
    /// One number fills it, and a one-row or one-column matrix will do.
    Vector(usize),
    /// A flat list will do for one row or one column.
    Matrix(usize, usize),
    /// Square: a number times the identity, a diagonal, or in full.
    Weight(usize),
}

impl Layout {
    pub fn len(self) -> usize {
        match self {
            Self::Number => 1,
            Self::Vector(n) => n,
            Self::Matrix(rows, cols) => rows * cols,
            Self::Weight(n) => n * n,
        }
    }

    pub fn accepts(self, shape: Shape) -> bool {
        let is_list_of = |n| [Shape::Vector(n), Shape::Matrix(n, 1), Shape::Matrix(1, n)].contains(&shape);
        match self {
            Self::Number => shape.len() == 1,
            Self::Vector(n) => shape == Shape::Number || is_list_of(n),
            Self::Matrix(rows, cols) => match shape {
                Shape::Matrix(..) => shape == Shape::Matrix(rows, cols),
                _ => rows.min(cols) == 1 && shape.len() == rows * cols,
            },
            Self::Weight(n) => shape == Shape::Number || is_list_of(n) || shape == Shape::Matrix(n, n),
        }
    }

    pub fn fit(self, shape: Shape) -> Fit {
        if self.accepts(shape) && shape.len() == 1 && self.len() > 1 { Fit::Filled } else { self.accepts(shape).into() }
    }

    /// Which element of an accepted shape gives element `index`; `None` for a zero off the diagonal.
    pub fn source(self, shape: Shape, index: usize) -> Option<usize> {
        match self {
            Self::Weight(n) if shape.len() != n * n => (index / n == index % n).then_some(index / n % shape.len()),
            _ => Some(index % shape.len()),
        }
    }

    pub fn describe(self) -> String {
        match self {
            Self::Number | Self::Vector(1) | Self::Weight(1) => "one number".into(),
            Self::Vector(n) => format!("one number or a list of {n}"),
            Self::Matrix(rows, cols) => format!("{rows} x {cols}"),
            Self::Weight(n) => format!("one number, a list of {n} or {n} x {n}"),
        }
    }
}

pub(super) fn describe(shape: Shape) -> String {
    match shape {
        Shape::Number => "one number".into(),
        Shape::Vector(n) => format!("a list of {}", count(n, "number")),
        Shape::Matrix(rows, cols) => format!("{rows} x {cols}"),
    }
}
