//! The discrete algebraic Riccati equation P = Q + A'PA - A'PB (R + B'PB)^-1 B'PA, for semidefinite Q and R.

use super::{Dense, congruence, is_finite, product, symmetric_part};

/// Each doubles the horizon, so a cost that has not settled by then is taken to grow for ever.
const DOUBLINGS: usize = 40;
const NEWTON_STEPS: usize = 60;
const SETTLED: f64 = 1e-14;
/// The largest relative residual of an accepted solution.
const ACCEPTED: f64 = 1e-7;

/// The stabilising solution if there is one, and otherwise the least cost over an endless horizon if that is finite.
pub(crate) fn solve_riccati(a: &Dense, b: &Dense, q: &Dense, r: &Dense) -> Option<Dense> {
    let equation = Equation { a, b, q, r };
    let least = equation.by_doubling().filter(|p| equation.holds(p));
    // The least cost lets a mode diverge if Q does not see it.
    if least.as_ref().is_some_and(|p| equation.stabilises(p)) {
        return least;
    }
    equation.by_newton().filter(|p| equation.holds(p)).or(least).or_else(|| equation.by_recursion())
}

#[derive(Clone, Copy)]
struct Equation<'a> {
    a: &'a Dense,
    b: &'a Dense,
    q: &'a Dense,
    r: &'a Dense,
}

impl Equation<'_> {
    /// The structure-preserving doubling algorithm, which needs an invertible R.
    fn by_doubling(self) -> Option<Dense> {
        let mut g = symmetric_part(&product(self.b, &self.r.clone().cholesky()?.solve(&self.b.transpose())));
        let (mut a, mut p) = (self.a.clone(), self.q.clone());
        for _ in 0..DOUBLINGS {
            let factor = (product(&g, &p) + Dense::identity(a.nrows(), a.nrows())).lu();
            let (solved_a, solved_g) = (factor.solve(&a)?, factor.solve(&g)?);
            let step = symmetric_part(&product(&a.transpose(), &product(&p, &solved_a)));
            g += congruence(&a.transpose(), &solved_g);
            a = product(&a, &solved_a);
            p += &step;
            if !is_finite(&p) {
                return None;
            }
            if is_small(&step, &p, SETTLED) {
                return Some(p);
            }
        }
        None
    }

    /// Hewer's policy iteration, from the gain for definite weights. Every gain on the way stabilises.
    fn by_newton(self) -> Option<Dense> {
        let (q, r) = (made_definite(self.q), made_definite(self.r));
        let definite = Equation { q: &q, r: &r, ..self };
        let mut p = definite.by_doubling()?;
        let mut gain = definite.gain(&p, None)?;
        for _ in 0..NEWTON_STEPS {
            let Some(next) = self.cost_of(&gain) else { break };
            let settled = is_small(&(&next - &p), &next, 100.0 * SETTLED);
            p = next;
            if settled {
                break;
            }
            gain = self.gain(&p, Some(&gain))?;
        }
        Some(p)
    }

    /// One stage at a time: what is left for a singular R on a plant that cannot be stabilised.
    fn by_recursion(self) -> Option<Dense> {
        let mut p = self.q.clone();
        // Fewer stages for a large plant, so that a refusal comes at once.
        for _ in 0..(100_000_000 / (self.a.len() * self.a.nrows())).clamp(20, 2000) {
            let next = self.stage_before(&p).filter(is_finite)?;
            if is_small(&(&next - &p), &next, 100.0 * SETTLED) {
                return Some(next);
            }
            p = next;
        }
        None
    }

    /// K = (R + B'PB)^-1 B'PA. Where that matrix is singular, K stays as `previous`.
    fn gain(self, p: &Dense, previous: Option<&Dense>) -> Option<Dense> {
        let curvature = self.r + congruence(self.b, p);
        let target = product(&self.b.transpose(), &product(p, self.a));
        let damping = curvature.diagonal().map(|d| if d > 0.0 { 1e-13 * d } else { 1.0 });
        let factor = (&curvature + Dense::from_diagonal(&damping)).lu();
        let mut gain = previous.cloned().unwrap_or_else(|| &target * 0.0);
        for _ in 0..2 {
            gain += factor.solve(&(&target - product(&curvature, &gain)))?;
        }
        Some(gain)
    }

    fn closed_loop(self, gain: &Dense) -> Dense {
        self.a - product(self.b, gain)
    }

    /// The cost of u = -Kx for ever.
    fn cost_of(self, gain: &Dense) -> Option<Dense> {
        let (mut a, mut p) = (self.closed_loop(gain), self.q + congruence(gain, self.r));
        for _ in 0..DOUBLINGS {
            let step = congruence(&a, &p);
            p += &step;
            if !is_finite(&p) {
                return None;
            }
            if is_small(&step, &p, SETTLED) {
                return Some(p);
            }
            a = product(&a, &a);
        }
        None
    }

    fn stage_before(self, p: &Dense) -> Option<Dense> {
        let gain = self.gain(p, None)?;
        Some(self.q + congruence(&gain, self.r) + congruence(&self.closed_loop(&gain), p))
    }

    fn holds(self, p: &Dense) -> bool {
        // A cost that tends to zero never settles relative to itself.
        let size = p.add_scalar(1e-9 * p.amax());
        self.stage_before(p).is_some_and(|before| is_small(&(before - p), &size, ACCEPTED))
    }

    /// Whether nothing grows exponentially in closed loop; an integrator that Q does not see may stay.
    fn stabilises(self, p: &Dense) -> bool {
        let Some(gain) = self.gain(p, None) else { return false };
        let mut power = self.closed_loop(&gain);
        for _ in 0..24 {
            power = product(&power, &power);
        }
        power.iter().all(|value| value.abs() < 1e60)
    }
}

/// Entry by entry against the diagonal of `size`, so that units do not matter.
fn is_small(change: &Dense, size: &Dense, tolerance: f64) -> bool {
    let root = size.diagonal().map(|d| d.abs().sqrt());
    (0..root.len()).all(|i| (0..root.len()).all(|j| change[(i, j)].abs() <= tolerance * root[i] * root[j]))
}

fn made_definite(weight: &Dense) -> Dense {
    let diagonal = weight.diagonal();
    let least = diagonal.iter().copied().filter(|&d| d > 0.0).reduce(f64::min).unwrap_or(1.0);
    weight + Dense::from_diagonal(&diagonal.map(|d| d.max(least)))
}
