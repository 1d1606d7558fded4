//! A subspace that grows one vector at a time, by Gram-Schmidt.

use super::{Dense, product};

pub(crate) struct Span {
    len: usize,
    /// Orthonormal columns.
    basis: Vec<Dense>,
}

/// The Euclidean length of a row or a column.
pub(crate) fn length(vector: &Dense) -> f64 {
    vector.iter().map(|entry| entry * entry).sum::<f64>().sqrt()
}

impl Span {
    /// The share of a vector's length that is put down to rounding.
    pub const ROUNDING: f64 = 1e-9;

    /// Empty, for columns of `len` numbers.
    pub fn new(len: usize) -> Self {
        Self { len, basis: Vec::new() }
    }

    pub fn of_columns(matrix: &Dense) -> Self {
        let mut span = Self::new(matrix.nrows());
        (0..matrix.ncols()).for_each(|j| _ = span.add(&matrix.columns(j, 1).into_owned()));
        span
    }

    /// The span of B, AB, A^2 B and so on.
    pub fn reachable(a: &Dense, b: &Dense) -> Self {
        let (mut span, mut next) = (Self::of_columns(b), 0);
        while next < span.rank() {
            let image = product(a, &span.basis[next]);
            // Of an integrator's direction, the image is nothing but rounding.
            if length(&span.remainder(&image)) > 1e3 * f64::EPSILON * a.amax() {
                span.add(&image);
            }
            next += 1;
        }
        span
    }

    pub fn rank(&self) -> usize {
        self.basis.len()
    }

    fn remainder(&self, column: &Dense) -> Dense {
        let mut rest = column.clone();
        // One pass leaves too much behind where little remains.
        for direction in self.basis.iter().chain(&self.basis) {
            let along: f64 = direction.iter().zip(&rest).map(|(a, b)| a * b).sum();
            rest -= direction * along;
        }
        rest
    }

    /// The share of a column's length that lies outside.
    pub fn novelty(&self, column: &Dense) -> f64 {
        if length(column) > 0.0 { length(&self.remainder(column)) / length(column) } else { 0.0 }
    }

    /// Returns whether the column was outside.
    pub fn add(&mut self, column: &Dense) -> bool {
        let rest = self.remainder(column);
        let is_new = self.rank() < self.len && length(&rest) > Self::ROUNDING * length(column);
        self.basis.extend(is_new.then(|| &rest / length(&rest)));
        is_new
    }

    pub fn basis(&self) -> Dense {
        Dense::from_fn(self.len, self.rank(), |i, j| self.basis[j][i])
    }

    /// An orthonormal basis of all that is at right angles to it.
    pub fn complement(&self) -> Dense {
        let mut whole = Self { len: self.len, basis: self.basis.clone() };
        for axis in (0..self.len).map(|k| Dense::from_fn(self.len, 1, |i, _| f64::from(i == k))) {
            // While anything is left, some axis has twice this share of it.
            if whole.novelty(&axis) > 0.5 / (self.len as f64).sqrt() {
                whole.add(&axis);
            }
        }
        whole.basis().remove_columns(0, self.rank())
    }
}
