//! The discrete algebraic Riccati equation P = Q + A'PA - A'PB (R + B'PB)^-1 B'PA, for semidefinite Q and R.

mod equation;
mod reach;
mod units;

pub(crate) use reach::{Mode, lasting_mode, spectral_radius};

use super::{Dense, is_finite};
use equation::{Equation, Quality};
use twofloat::TwoFloat;
use units::Units;

#[derive(Debug)]
pub(crate) enum NoSolution {
    /// The cost sees a mode that does not decay and that no input reaches.
    Unstabilisable(Mode),
    /// There may be a solution, but it overflows, or 32 digits do not find it.
    IllConditioned,
}

/// The stabilising solution if there is one, and otherwise the least cost over an endless horizon if that is finite.
pub(crate) fn solve_riccati(a: &Dense, b: &Dense, q: &Dense, r: &Dense) -> Result<Dense, NoSolution> {
    let written = Equation { a: a.clone(), b: b.clone(), q: q.clone(), r: r.clone() };
    let units = Units::balancing(&written);
    let equation = units.apply(&written);
    let mut best = equation.solve();
    if best.as_ref().is_none_or(|(quality, _)| *quality < Quality::Accurate) {
        match reach::lasting_mode(&equation.a, &equation.b) {
            // More digits would only find a way to steer it through the rounding errors of A and B.
            Some(_) if best.as_ref().is_some_and(|(_, p)| equation.is_fixed_point(p)) => {}
            Some(mode) => return Err(NoSolution::Unstabilisable(mode)),
            None => best = best.into_iter().chain(equation.widened::<TwoFloat>().solve()).max_by_key(|found| found.0),
        }
    }
    best.map(|(_, p)| units.restore(&p)).filter(is_finite).ok_or(NoSolution::IllConditioned)
}

#[cfg(test)]
mod tests;
