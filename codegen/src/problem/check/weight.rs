//! Reads a symmetric, positive semidefinite matrix.

use super::domain::Domain;
use super::layout::Layout;
use super::values::Values;
use crate::Error;
use crate::numerics::{self, Dense};
use crate::problem::{Entry, Matrix};
use crate::spec::Node;
use crate::spec::spelling::number;

/// The relative asymmetry that is put down to rounding, in f32 at worst.
const ASYMMETRY: f64 = 1e-6;

/// `each` is what a row belongs to, such as "state".
pub(super) fn read<'a>(
    values: &mut Values<'a>,
    node: &'a Node,
    key: &str,
    n: usize,
    each: &str,
) -> Result<Matrix, Error> {
    let counted = format!("one weight for all, one for each {each}, or a square matrix");
    let entries = values.entries(node, key, Layout::Weight(n), Domain::Finite, &counted)?;
    let weight = Matrix { rows: n, cols: n, entries };
    let rows = values.distinct_rows(&weight.entries);
    for row in 0..rows {
        let title = if rows > 1 { format!("`{key}` in stage {row}") } else { format!("`{key}`") };
        check(&weight.typical(row, &values.params), &title).map_err(|error| error.or_at(&node.at))?;
    }
    Ok(Matrix::from_fn(n, n, |i, j| match (weight.at(i, j), weight.at(j, i)) {
        (a, b) if a == b || a.is_param() || b.is_param() => a.clone(),
        (a, b) => Entry::from_rows((0..rows).map(|row| a.typical(row, &[]).midpoint(b.typical(row, &[])))),
    }))
}

fn check(w: &Dense, title: &str) -> Result<(), Error> {
    let n = w.nrows();
    if let Some(i) = (0..n).find(|&i| w[(i, i)] < 0.0) {
        let message = format!("{title} is not positive semidefinite: diagonal element {i} is {}", number(w[(i, i)]));
        return Err(Error::input(message, "make every diagonal element zero or more"));
    }
    let is_asymmetric = |&(i, j): &(usize, usize)| {
        let size = (w[(i, i)].sqrt() * w[(j, j)].sqrt()).max(w[(i, j)].abs());
        (w[(i, j)] - w[(j, i)]).abs() > ASYMMETRY * size
    };
    if let Some((i, j)) = (0..n).flat_map(|i| (i + 1..n).map(move |j| (i, j))).find(is_asymmetric) {
        let (upper, lower) = (number(w[(i, j)]), number(w[(j, i)]));
        let message = format!("{title} is not symmetric: [{i}][{j}] is {upper}, but [{j}][{i}] is {lower}");
        return Err(Error::input(message, "make them equal; their mean in both places gives the same quadratic form"));
    }
    let symmetric = numerics::symmetric_part(w);
    if numerics::is_semidefinite(&symmetric) {
        return Ok(());
    }
    let eigen = symmetric.try_symmetric_eigen(f64::EPSILON, 100 * n);
    let least = eigen.map(|eigen| eigen.eigenvalues.min()).filter(|&least| least < 0.0);
    let detail = least.map_or(String::new(), |least| format!(": it has the eigenvalue {least:.3e}"));
    Err(Error::input(
        format!("{title} is not positive semidefinite{detail}"),
        "raise the diagonal or lower the elements off it; if it was rounded, give more digits",
    ))
}
