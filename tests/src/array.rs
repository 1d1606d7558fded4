//! Numbers as specs and instances write them.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

pub type Matrix = DMatrix<f64>;

/// A number, or lists of numbers nested to any depth.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Array {
    Number(f64),
    List(Vec<Array>),
}

impl Array {
    /// 0 for a number, 1 for a vector, 2 for a matrix.
    pub fn depth(&self) -> usize {
        match self {
            Self::Number(_) => 0,
            Self::List(items) => 1 + items[0].depth(),
        }
    }

    pub fn items(&self) -> &[Self] {
        match self {
            Self::Number(_) => std::slice::from_ref(self),
            Self::List(items) => items,
        }
    }

    /// Row-major.
    pub fn flat(&self) -> Vec<f64> {
        match self {
            Self::Number(value) => vec![*value],
            Self::List(items) => items.iter().flat_map(Self::flat).collect(),
        }
    }

    /// The same shape, from each number and its place in `flat`.
    pub fn map(&self, mut f: impl FnMut(usize, f64) -> f64) -> Self {
        self.refill(&mut self.flat().into_iter().enumerate().map(|(k, value)| f(k, value)))
    }

    fn refill(&self, values: &mut impl Iterator<Item = f64>) -> Self {
        match self {
            Self::Number(_) => Self::Number(values.next().unwrap()),
            Self::List(items) => Self::List(items.iter().map(|item| item.refill(values)).collect()),
        }
    }

    pub fn number(&self) -> f64 {
        self.vector(1)[0]
    }

    /// One number fills the vector.
    pub fn vector(&self, len: usize) -> Vec<f64> {
        let flat = if let Self::Number(value) = self { vec![*value; len] } else { self.flat() };
        assert_eq!(flat.len(), len, "the length of {self:?}");
        flat
    }

    pub fn matrix(&self, cols: usize) -> Matrix {
        let flat = self.flat();
        Matrix::from_row_slice(flat.len() / cols, cols, &flat)
    }

    /// A number or a list stands for a diagonal matrix.
    pub fn weight(&self, size: usize) -> Matrix {
        if self.depth() == 2 { self.matrix(size) } else { Matrix::from_diagonal(&self.vector(size).into()) }
    }

    /// The value for one row of the horizon, where `self` is either one value of this depth or one for each row.
    pub fn at_row(&self, row: usize, depth: usize) -> &Self {
        if self.depth() > depth { &self.items()[row] } else { self }
    }
}

impl From<f64> for Array {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl<T: Into<Array>> From<Vec<T>> for Array {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl From<Matrix> for Array {
    fn from(matrix: Matrix) -> Self {
        matrix.row_iter().map(|row| row.iter().copied().collect::<Vec<_>>()).collect::<Vec<_>>().into()
    }
}

impl From<Array> for toml::Value {
    fn from(array: Array) -> Self {
        match array {
            Array::Number(value) => value.into(),
            Array::List(items) => items.into(),
        }
    }
}
