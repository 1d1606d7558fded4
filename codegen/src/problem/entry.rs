//! The numbers of a problem: each is a constant, a constant per stage, or set at run time.

use crate::numerics::Dense;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Entry {
    /// Infinite only as a missing bound.
    Const(f64),
    /// One value for each row of the horizon, not all equal.
    Stages(Arc<[f64]>),
    /// Element `index`, row-major, of `Problem::params[param]`.
    Param { param: usize, index: usize },
    /// Only the rewriting makes these, by arithmetic on the others.
    Polynomial(Arc<[Monomial]>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Monomial {
    /// Known offline.
    pub coefficient: Entry,
    /// Each a param and the index of one of its elements, in rising order.
    pub factors: Vec<(usize, usize)>,
}

impl Entry {
    pub const ZERO: Self = Self::Const(0.0);

    /// From one value, or one for each row.
    pub fn from_rows(values: impl IntoIterator<Item = f64>) -> Self {
        // Adding zero turns -0 into 0, so that the sign of a zero never reaches the generated code.
        let values: Vec<_> = values.into_iter().map(|value| value + 0.0).collect();
        if values.iter().all(|&value| value == values[0]) {
            Self::Const(values[0])
        } else {
            Self::Stages(values.into())
        }
    }

    /// Whether it is only known at run time.
    pub fn is_param(&self) -> bool {
        matches!(self, Self::Param { .. } | Self::Polynomial(_))
    }

    /// Whether each linearization of a nonlinear model changes it.
    pub fn is_linearized(&self, params: &[Param]) -> bool {
        self.monomials()
            .iter()
            .flat_map(|term| &term.factors)
            .any(|(param, _)| params[*param].origin == Origin::Linearized)
    }

    pub fn is_zero(&self) -> bool {
        *self == Self::ZERO
    }

    pub fn monomials(&self) -> Vec<Monomial> {
        match *self {
            Self::Polynomial(ref terms) => terms.to_vec(),
            Self::Param { param, index } => vec![Monomial { coefficient: 1.0.into(), factors: vec![(param, index)] }],
            _ if self.is_zero() => Vec::new(),
            _ => vec![Monomial { coefficient: self.clone(), factors: Vec::new() }],
        }
    }

    /// The value in a row, given the value of each element of each param.
    pub fn evaluate(&self, row: usize, element: &dyn Fn(usize, usize) -> f64) -> f64 {
        let product = |term: &Monomial| {
            let factors = term.factors.iter().map(|&(param, index)| element(param, index));
            term.coefficient.typical(row, &[]) * factors.product::<f64>()
        };
        match self {
            Self::Polynomial(terms) => terms.iter().map(product).sum(),
            Self::Param { param, index } => element(*param, *index),
            _ => self.typical(row, &[]),
        }
    }

    /// The value in a row, with parameters at their defaults.
    pub fn typical(&self, row: usize, params: &[Param]) -> f64 {
        match self {
            Self::Const(value) => *value,
            Self::Stages(values) => values[row],
            Self::Param { param, index } => params[*param].default_at(row)[*index],
            Self::Polynomial(_) => self.evaluate(row, &|param, index| params[param].default_at(row)[index]),
        }
    }
}

impl From<f64> for Entry {
    fn from(value: f64) -> Self {
        Self::from_rows([value])
    }
}

/// Dense and row-major.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Matrix {
    pub rows: usize,
    pub cols: usize,
    pub entries: Vec<Entry>,
}

impl Matrix {
    pub fn from_fn(rows: usize, cols: usize, entry: impl Fn(usize, usize) -> Entry) -> Self {
        Self { rows, cols, entries: (0..rows * cols).map(|k| entry(k / cols, k % cols)).collect() }
    }

    pub fn zeros(rows: usize, cols: usize) -> Self {
        Self::from_fn(rows, cols, |_, _| Entry::ZERO)
    }

    pub fn from_dense(matrix: &Dense) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].into())
    }

    /// With zeros below and to the right.
    pub fn padded(&self, rows: usize, cols: usize) -> Self {
        Self::from_fn(
            rows,
            cols,
            |i, j| if i < self.rows && j < self.cols { self.at(i, j).clone() } else { Entry::ZERO },
        )
    }

    pub fn row(&self, row: usize) -> &[Entry] {
        &self.entries[row * self.cols..][..self.cols]
    }

    pub fn is_zero(&self) -> bool {
        self.entries.iter().all(Entry::is_zero)
    }

    pub fn at_mut(&mut self, row: usize, col: usize) -> &mut Entry {
        &mut self.entries[row * self.cols + col]
    }

    pub fn at(&self, row: usize, col: usize) -> &Entry {
        &self.entries[row * self.cols + col]
    }

    /// The value in a row of the horizon, with parameters at their defaults.
    pub fn typical(&self, row: usize, params: &[Param]) -> Dense {
        Dense::from_fn(self.rows, self.cols, |i, j| self.at(i, j).typical(row, params))
    }
}

/// The shape of what a setter takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Number,
    Vector(usize),
    Matrix(usize, usize),
}

impl Shape {
    pub fn len(self) -> usize {
        match self {
            Self::Number => 1,
            Self::Vector(len) => len,
            Self::Matrix(rows, cols) => rows * cols,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Param {
    pub name: String,
    /// That of the default as written, so a number that fills a vector stays one number.
    pub shape: Shape,
    pub per_stage: bool,
    /// One value, or with `per_stage` possibly one for each row; each is row-major.
    pub default: Vec<Vec<f64>>,
    /// The signal that each element stands for where it is first used; empty if they stand for none.
    pub elements: Vec<String>,
    pub origin: Origin,
    /// What its values stay near, if their digits matter; else empty. Sums are then evaluated about this.
    pub centre: Vec<f64>,
}

/// Who gives a param its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The caller, under a name from the spec.
    Declared,
    /// The caller, as a reference or as `d`.
    Signal,
    /// The generated code, before each solve.
    Internal,
    /// The generated code, at each linearization of a nonlinear model.
    Linearized,
}

impl Param {
    pub fn centre_of(&self, index: usize) -> f64 {
        self.centre.get(index).copied().unwrap_or(0.0)
    }

    pub fn default_at(&self, row: usize) -> &[f64] {
        &self.default[row.min(self.default.len() - 1)]
    }
}
