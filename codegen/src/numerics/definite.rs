//! Tests a symmetric matrix for positive semidefiniteness, whatever the units of its rows.

use super::Dense;

/// How far below zero rounding may push an eigenvalue of a matrix with a unit diagonal.
const SLACK: f64 = 1e-9;

pub(crate) fn is_semidefinite(a: &Dense) -> bool {
    let n = a.nrows();
    let is_coupled = |i: usize| (0..n).any(|j| j != i && a[(i, j)] != 0.0);
    let coupled: Vec<_> = (0..n).filter(|&i| is_coupled(i)).collect();
    if (0..n).any(|i| a[(i, i)] < 0.0) || coupled.iter().any(|&i| a[(i, i)] == 0.0) {
        return false;
    }
    let scaled = Dense::from_fn(coupled.len(), coupled.len(), |row, col| {
        let (i, j) = (coupled[row], coupled[col]);
        if i == j { 1.0 + SLACK } else { a[(i, j)] / a[(i, i)].sqrt() / a[(j, j)].sqrt() }
    });
    super::is_finite(&scaled) && scaled.cholesky().is_some()
}
