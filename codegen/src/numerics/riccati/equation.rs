//! The iterations for the equation, in either number type, and the tests of what they give.

use crate::numerics::real::{Lu, Real};
use crate::numerics::{Dense, congruence, is_finite, product, symmetric_part};
use nalgebra::DMatrix;
use std::cell::LazyCell;
use twofloat::TwoFloat;

/// The tolerances that follow the number of digits.
pub(super) trait Digits: Real {
    /// The relative change at which an iteration has converged.
    const SETTLED: f64;
    /// Each doubles the horizon, so a cost that has not settled by then is taken to grow for ever.
    const DOUBLINGS: usize;
    /// The share of its diagonal that is added to a matrix that may be singular.
    const DAMPING: f64;
}

impl Digits for f64 {
    const SETTLED: f64 = 1e-14;
    const DOUBLINGS: usize = 40;
    const DAMPING: f64 = 1e-13;
}

impl Digits for TwoFloat {
    const SETTLED: f64 = 1e-17;
    const DOUBLINGS: usize = 60;
    const DAMPING: f64 = 1e-26;
}

/// With a zero of the plant on the unit circle, each only halves the error.
const NEWTON_STEPS: usize = 80;
/// The largest relative residual of an accepted solution.
const ACCEPTED: f64 = 1e-7;
/// The relative residual that rounding alone explains.
const ROUNDING: f64 = 1e-12;
/// Stability is judged over this many doublings fewer than a cost, so that rounding does not pass for growth.
const MARGIN: usize = 4;
/// The largest relative Newton step from a solution that is not worth improving.
const ACCURATE: f64 = 1e-11;
/// A cost that tends to zero never settles relative to itself, so each entry may count as this share of the largest.
const NEGLIGIBLE: f64 = 1e-9;

/// Of a matrix whose residual is accepted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Quality {
    /// Its feedback lets a mode diverge.
    Unstable,
    Stabilising,
    Accurate,
}

pub(super) struct Equation<T> {
    pub a: DMatrix<T>,
    pub b: DMatrix<T>,
    pub q: DMatrix<T>,
    pub r: DMatrix<T>,
}

impl Equation<f64> {
    /// A cost that grows by the same amount at each stage has a small relative residual too, but not as small as this.
    pub fn is_fixed_point(&self, p: &Dense) -> bool {
        self.gain(p, None).is_some_and(|gain| is_small(&(self.stage_before(p, &gain) - p), p, ROUNDING, NEGLIGIBLE))
    }

    pub fn widened<T: Real>(&self) -> Equation<T> {
        Equation { a: self.a.map(T::from), b: self.b.map(T::from), q: self.q.map(T::from), r: self.r.map(T::from) }
    }
}

impl<T: Digits> Equation<T> {
    pub fn solve(&self) -> Option<(Quality, Dense)> {
        let definite = LazyCell::new(|| self.with_definite_weights().by_doubling());
        let attempts: [&dyn Fn() -> Option<DMatrix<T>>; 4] = [
            // This gives the least cost, which lets a mode diverge if Q does not see it.
            &|| self.by_doubling(),
            &|| self.by_newton(definite.as_ref()?),
            &|| self.by_doubling_from(definite.as_ref()?),
            &|| self.by_doubling_from(&self.q),
        ];
        let graded = |p: DMatrix<T>| Some((self.quality(&p)?, p.map(T::rounded)));
        let mut best: Option<(Quality, Dense)> = None;
        for found in attempts.into_iter().filter_map(|attempt| graded(attempt()?)) {
            if found.0 == Quality::Accurate {
                return Some(found);
            }
            best = best.filter(|best| best.0 >= found.0).or(Some(found));
        }
        best.or_else(|| graded(self.by_recursion()?))
    }

    /// Its solution is above ours, and its gain stabilises whatever can be stabilised.
    fn with_definite_weights(&self) -> Self {
        let [q, r] = [&self.q, &self.r].map(|weight| plus_diagonal(weight.clone(), |d| d.max(1.0)));
        Self { a: self.a.clone(), b: self.b.clone(), q, r }
    }

    /// P - `start` solves an equation of the same form, whose R + B' `start` B may be invertible where R is not.
    fn by_doubling_from(&self, start: &DMatrix<T>) -> Option<DMatrix<T>> {
        let gain = self.gain(start, None)?;
        let (q, r) = (self.stage_before(start, &gain) - start, &self.r + congruence(&self.b, start));
        Some(Self { a: self.closed_loop(&gain), b: self.b.clone(), q, r }.by_doubling()? + start)
    }

    /// The structure-preserving doubling algorithm, which needs an invertible R.
    fn by_doubling(&self) -> Option<DMatrix<T>> {
        self.r.map(T::rounded).cholesky()?;
        let mut g = symmetric_part(&product(&self.b, &Lu::new(self.r.clone())?.solve(self.b.transpose())));
        let (mut a, mut p) = (self.a.clone(), self.q.clone());
        for _ in 0..T::DOUBLINGS {
            let factor = Lu::new(plus_diagonal(product(&g, &p), |_| 1.0))?;
            let (solved_a, solved_g) = (factor.solve(a.clone()), factor.solve(g.clone()));
            let step = symmetric_part(&product(&a.transpose(), &product(&p, &solved_a)));
            g += congruence(&a.transpose(), &solved_g);
            a = product(&a, &solved_a);
            p += &step;
            if !is_finite(&p) {
                return None;
            }
            if is_small(&step, &p, T::SETTLED, 0.0) {
                return Some(p);
            }
        }
        None
    }

    /// Hewer's policy iteration, from the solution for definite weights. Every gain on the way stabilises.
    fn by_newton(&self, definite: &DMatrix<T>) -> Option<DMatrix<T>> {
        let (mut p, mut gain) = (definite.clone(), self.with_definite_weights().gain(definite, None)?);
        for _ in 0..NEWTON_STEPS {
            let Some(next) = self.cost_of(&gain) else { break };
            let settled = is_small(&(&next - &p), &next, 100.0 * T::SETTLED, 0.0);
            p = next;
            if settled {
                break;
            }
            gain = self.gain(&p, Some(&gain))?;
        }
        Some(p)
    }

    /// One stage at a time: what is left for a singular R on a plant that cannot be stabilised.
    fn by_recursion(&self) -> Option<DMatrix<T>> {
        let mut p = self.q.clone();
        // Fewer stages for a large plant, so that a refusal comes at once.
        for _ in 0..(100_000_000 / (self.a.len() * self.a.nrows())).clamp(20, 2000) {
            let next = Some(self.stage_before(&p, &self.gain(&p, None)?)).filter(is_finite)?;
            if is_small(&(&next - &p), &next, 100.0 * T::SETTLED, 0.0) {
                return Some(next);
            }
            p = next;
        }
        None
    }

    /// K = (R + B'PB)^-1 B'PA. Where that matrix is singular, K stays as `previous`.
    fn gain(&self, p: &DMatrix<T>, previous: Option<&DMatrix<T>>) -> Option<DMatrix<T>> {
        let curvature = &self.r + congruence(&self.b, p);
        let target = product(&self.b.transpose(), &product(p, &self.a));
        let factor = Lu::new(plus_diagonal(curvature.clone(), |d| if d > 0.0 { T::DAMPING * d } else { 1.0 }))?;
        let mut gain = previous.cloned().unwrap_or_else(|| target.map(|_| T::from(0.0)));
        for _ in 0..2 {
            gain += factor.solve(&target - product(&curvature, &gain));
        }
        Some(gain)
    }

    fn closed_loop(&self, gain: &DMatrix<T>) -> DMatrix<T> {
        &self.a - product(&self.b, gain)
    }

    /// The cost of u = -Kx for ever.
    fn cost_of(&self, gain: &DMatrix<T>) -> Option<DMatrix<T>> {
        let (mut a, mut p) = (self.closed_loop(gain), &self.q + congruence(gain, &self.r));
        for _ in 0..T::DOUBLINGS {
            let step = congruence(&a, &p);
            p += &step;
            if !is_finite(&p) {
                return None;
            }
            if is_small(&step, &p, T::SETTLED, 0.0) {
                return Some(p);
            }
            a = product(&a, &a);
        }
        None
    }

    fn stage_before(&self, p: &DMatrix<T>, gain: &DMatrix<T>) -> DMatrix<T> {
        &self.q + congruence(gain, &self.r) + congruence(&self.closed_loop(gain), p)
    }

    /// `None` if it is no solution.
    fn quality(&self, p: &DMatrix<T>) -> Option<Quality> {
        let gain = self.gain(p, None)?;
        if !is_small(&(self.stage_before(p, &gain) - p), p, ACCEPTED, NEGLIGIBLE) {
            return None;
        }
        if !self.stabilises(&gain) {
            return Some(Quality::Unstable);
        }
        // A small residual says little where the closed loop is slow, but a Newton step is about the error.
        let is_accurate = self.cost_of(&gain).is_some_and(|next| is_small(&(next - p), p, ACCURATE, NEGLIGIBLE));
        Some(if is_accurate { Quality::Accurate } else { Quality::Stabilising })
    }

    /// Whether nothing grows exponentially in closed loop; an integrator that Q does not see may stay.
    fn stabilises(&self, gain: &DMatrix<T>) -> bool {
        let mut power = self.closed_loop(gain);
        for _ in 0..T::DOUBLINGS - MARGIN {
            power = product(&power, &power);
        }
        is_finite(&power)
    }
}

/// Entry by entry against the diagonal of `size`, to which the share `floor` of its largest is added.
fn is_small<T: Real>(change: &DMatrix<T>, size: &DMatrix<T>, tolerance: f64, floor: f64) -> bool {
    let diagonal = size.map_diagonal(|d| d.rounded().abs());
    let root = diagonal.add_scalar(floor * diagonal.max()).map(f64::sqrt);
    (0..root.len()).all(|i| (0..root.len()).all(|j| change[(i, j)].rounded().abs() <= tolerance * root[i] * root[j]))
}

/// Adds to each diagonal entry a function of it.
fn plus_diagonal<T: Real>(mut a: DMatrix<T>, added: impl Fn(f64) -> f64) -> DMatrix<T> {
    for i in 0..a.nrows() {
        let entry = &mut a[(i, i)];
        *entry += T::from(added(entry.rounded()));
    }
    a
}
