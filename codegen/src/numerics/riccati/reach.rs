//! Finds a mode that does not decay and that no input can steer.

use crate::numerics::{Dense, product};

#[derive(Debug)]
pub(crate) struct Mode {
    /// The size of its eigenvalue.
    pub growth: f64,
    /// The state that takes the largest part in it.
    pub state: usize,
}

/// The share of a vector's length that is put down to rounding.
const ROUNDING: f64 = 1e-12;
/// The growth is measured over two to this power of steps.
const SQUARINGS: usize = 40;
/// A mode that loses less than this in a step does not decay.
const LEAST_DECAY: f64 = 1e-9;

/// The fastest one, if there is any.
pub(crate) fn lasting_mode(a: &Dense, b: &Dense) -> Option<Mode> {
    let n = a.nrows();
    let reached = reachable(a, b);
    if reached.len() == n {
        return None;
    }
    let mut beyond = Dense::identity(n, n);
    reached.iter().for_each(|direction| beyond -= product(direction, &direction.transpose()));
    fastest_mode(product(&beyond, &product(a, &beyond))).filter(|mode| mode.growth > 1.0 - LEAST_DECAY)
}

/// The size of the largest eigenvalue.
pub(crate) fn spectral_radius(a: &Dense) -> f64 {
    fastest_mode(a.clone()).map_or(0.0, |mode| mode.growth)
}

/// The spectral radius is the limit of |A^k|^(1/k). `None` if a power vanishes.
fn fastest_mode(mut power: Dense) -> Option<Mode> {
    let mut sizes = Vec::new();
    for _ in 0..SQUARINGS {
        let size = Some(power.amax()).filter(|size| size.is_normal())?;
        sizes.push(size);
        power /= size;
        power = product(&power, &power);
    }
    let growth = sizes.iter().rev().fold(1.0, |later: f64, size| size * later.sqrt());
    let state = (0..power.ncols()).max_by(|&i, &j| power.column(i).amax().total_cmp(&power.column(j).amax()))?;
    Some(Mode { growth, state })
}

/// An orthonormal basis of the span of B, AB, A^2 B and so on.
fn reachable(a: &Dense, b: &Dense) -> Vec<Dense> {
    let length = |v: &Dense| product(&v.transpose(), v)[0].sqrt();
    let mut waiting: std::collections::VecDeque<_> = (0..b.ncols()).map(|k| b.columns(k, 1).into_owned()).collect();
    let mut basis: Vec<Dense> = Vec::new();
    while let Some(mut v) = waiting.pop_front().filter(|_| basis.len() < a.nrows()) {
        let whole = length(&v);
        // One pass of Gram-Schmidt leaves too much behind where little remains.
        for direction in basis.iter().chain(&basis) {
            v -= direction * product(&direction.transpose(), &v)[0];
        }
        if length(&v) > ROUNDING * whole {
            v /= length(&v);
            waiting.push_back(product(a, &v));
            basis.push(v);
        }
    }
    basis
}
