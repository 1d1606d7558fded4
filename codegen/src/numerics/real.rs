//! The number types of offline algebra, and a linear solve in any of them.

use nalgebra::{ClosedAddAssign, ClosedMulAssign, ClosedSubAssign, DMatrix, Scalar};
use twofloat::TwoFloat;

/// f64, or a pair of them with twice the digits.
pub(crate) trait Real: Scalar + Copy + From<f64> + ClosedAddAssign + ClosedSubAssign + ClosedMulAssign {
    fn rounded(self) -> f64;
    fn reciprocal(self) -> Self;
    fn mean(self, other: Self) -> Self;
}

impl Real for f64 {
    fn rounded(self) -> f64 {
        self
    }

    fn reciprocal(self) -> Self {
        self.recip()
    }

    fn mean(self, other: Self) -> Self {
        self.midpoint(other)
    }
}

impl Real for TwoFloat {
    fn rounded(self) -> f64 {
        self.hi()
    }

    /// By a Newton step, since the crate's own division is no more accurate than that of f64.
    fn reciprocal(self) -> Self {
        let guess = self.hi().recip();
        (1.0 - self * guess) * guess + guess
    }

    fn mean(self, other: Self) -> Self {
        (self + other) * 0.5
    }
}

/// Gaussian elimination with row pivoting. nalgebra's takes only its own number types.
pub(super) struct Lu<T> {
    /// L below the diagonal, U above it, and the reciprocals of the pivots on it.
    factors: DMatrix<T>,
    swaps: Vec<usize>,
}

impl<T: Real> Lu<T> {
    /// `None` if a pivot is zero or not finite.
    pub fn new(mut a: DMatrix<T>) -> Option<Self> {
        let (n, mut swaps) = (a.nrows(), Vec::new());
        for k in 0..n {
            let size = |i: &usize| a[(*i, k)].rounded().abs();
            let pivot = (k..n).max_by(|i, j| size(i).total_cmp(&size(j))).filter(|i| size(i).is_normal())?;
            a.swap_rows(k, pivot);
            swaps.push(pivot);
            let (done, rest) = a.as_mut_slice().split_at_mut((k + 1) * n);
            let (diagonal, below) = done[k * n + k..].split_first_mut()?;
            *diagonal = diagonal.reciprocal();
            below.iter_mut().for_each(|entry| *entry *= *diagonal);
            for column in rest.chunks_mut(n) {
                let factor = column[k];
                subtract(&mut column[k + 1..], below, factor);
            }
        }
        Some(Self { factors: a, swaps })
    }

    pub fn solve(&self, mut b: DMatrix<T>) -> DMatrix<T> {
        let n = self.swaps.len();
        self.swaps.iter().enumerate().for_each(|(k, &pivot)| b.swap_rows(k, pivot));
        let columns = self.factors.as_slice().chunks(n).enumerate();
        for x in b.as_mut_slice().chunks_mut(n) {
            for (k, column) in columns.clone() {
                let factor = x[k];
                subtract(&mut x[k + 1..], &column[k + 1..], factor);
            }
            for (k, column) in columns.clone().rev() {
                x[k] *= column[k];
                let factor = x[k];
                subtract(&mut x[..k], column, factor);
            }
        }
        b
    }
}

fn subtract<T: Real>(from: &mut [T], column: &[T], factor: T) {
    if factor.rounded() != 0.0 {
        from.iter_mut().zip(column).for_each(|(entry, &other)| *entry -= other * factor);
    }
}
