//! Offline dense algebra that gives the same bits on every machine.
//!
//! nalgebra's `*` on matrices may pick fused multiply-adds at run time, so products go through [`product`].

mod definite;
mod exponential;
mod real;
mod riccati;
mod span;

pub(crate) use definite::is_semidefinite;
pub(crate) use exponential::exponential;
pub(crate) use riccati::{Mode, NoSolution, lasting_mode, solve_riccati, spectral_radius};
pub(crate) use span::{Span, length};

use nalgebra::DMatrix;
use real::{Lu, Real};

pub(crate) type Dense = DMatrix<f64>;

/// a b, in a fixed order of operations.
pub(crate) fn product<T: Real>(a: &DMatrix<T>, b: &DMatrix<T>) -> DMatrix<T> {
    assert_eq!(a.ncols(), b.nrows());
    let rows = a.nrows();
    let mut result = DMatrix::from_element(rows, b.ncols(), T::from(0.0));
    if result.is_empty() || a.is_empty() {
        return result;
    }
    for (sums, factors) in result.as_mut_slice().chunks_mut(rows).zip(b.as_slice().chunks(b.nrows())) {
        for (column, &factor) in a.as_slice().chunks(rows).zip(factors).filter(|(_, factor)| factor.rounded() != 0.0) {
            for i in 0..rows {
                sums[i] += column[i] * factor;
            }
        }
    }
    result
}

/// a^-1 b, unless `a` is singular.
pub(crate) fn solve(a: Dense, b: Dense) -> Option<Dense> {
    if a.is_empty() { Some(b) } else { Some(Lu::new(a)?.solve(b)).filter(is_finite) }
}

/// a' w a, exactly symmetric.
pub(crate) fn congruence<T: Real>(a: &DMatrix<T>, w: &DMatrix<T>) -> DMatrix<T> {
    symmetric_part(&product(&a.transpose(), &product(w, a)))
}

pub(crate) fn symmetric_part<T: Real>(a: &DMatrix<T>) -> DMatrix<T> {
    a.zip_map(&a.transpose(), T::mean)
}

pub(crate) fn is_finite<T: Real>(a: &DMatrix<T>) -> bool {
    a.iter().all(|value| value.rounded().is_finite())
}
