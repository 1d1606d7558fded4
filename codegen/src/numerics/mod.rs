//! Offline dense algebra that gives the same bits on every machine.
//!
//! nalgebra's `*` on matrices may pick fused multiply-adds at run time, so products go through [`product`].

mod definite;
mod exponential;
mod riccati;

pub(crate) use definite::is_semidefinite;
pub(crate) use exponential::exponential;
pub(crate) use riccati::solve_riccati;

pub(crate) type Dense = nalgebra::DMatrix<f64>;

/// a b, in a fixed order of operations.
pub(crate) fn product(a: &Dense, b: &Dense) -> Dense {
    assert_eq!(a.ncols(), b.nrows());
    let rows = a.nrows();
    let mut result = Dense::zeros(rows, b.ncols());
    if result.is_empty() || a.is_empty() {
        return result;
    }
    for (sums, factors) in result.as_mut_slice().chunks_mut(rows).zip(b.as_slice().chunks(b.nrows())) {
        for (column, &factor) in a.as_slice().chunks(rows).zip(factors).filter(|(_, factor)| **factor != 0.0) {
            for i in 0..rows {
                sums[i] += column[i] * factor;
            }
        }
    }
    result
}

/// a' w a, exactly symmetric.
pub(crate) fn congruence(a: &Dense, w: &Dense) -> Dense {
    symmetric_part(&product(&a.transpose(), &product(w, a)))
}

pub(crate) fn symmetric_part(a: &Dense) -> Dense {
    a.zip_map(&a.transpose(), f64::midpoint)
}

pub(crate) fn is_finite(a: &Dense) -> bool {
    a.iter().all(|value| value.is_finite())
}
