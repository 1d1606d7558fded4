//! The matrix exponential, by a Taylor series and squaring.

use super::{Dense, is_finite, product};

/// With a norm of at most 1/4, the first term left out is below 1e-21.
const TERMS: u32 = 14;

/// `None` if it overflows. It uses only products and sums, so structural zeros and ones are exact.
pub(crate) fn exponential(a: &Dense) -> Option<Dense> {
    let norm = a.column_iter().map(|column| column.iter().map(|v| v.abs()).sum()).fold(0.0, f64::max);
    if !norm.is_finite() {
        return None;
    }
    let (mut scale, mut squarings) = (1.0, 0);
    while norm * scale > 0.25 {
        scale *= 0.5;
        squarings += 1;
    }
    let small = a * scale;
    let identity = Dense::identity(a.nrows(), a.nrows());
    // Carrying exp - I keeps slow modes accurate when a fast one, or a choice of units, forces many squarings.
    let mut excess = Dense::zeros(a.nrows(), a.nrows());
    for term in (1..=TERMS).rev() {
        excess = product(&(excess + &identity), &small) / f64::from(term);
    }
    for _ in 0..squarings {
        excess = product(&excess, &excess) + excess * 2.0;
        if !is_finite(&excess) {
            return None;
        }
    }
    Some(excess + identity)
}
