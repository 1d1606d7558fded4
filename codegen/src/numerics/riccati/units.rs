//! Units for the states and inputs in which the equation's numbers are near one, whatever the user's were.

use super::Equation;
use crate::numerics::Dense;

/// Powers of two, so that the change is exact.
pub(super) struct Units {
    states: Vec<f64>,
    inputs: Vec<f64>,
}

/// Fixes the units that no entry depends on, and is too small to move the others.
const RIDGE: f64 = 1e-9;
/// Of a unit's exponent, so that the product of two is a normal number.
const LARGEST_EXPONENT: f64 = 500.0;

impl Units {
    /// Least squares on the exponents of the entries, as in the scaling of Curtis and Reid.
    pub fn balancing(Equation { a, b, q, r }: &Equation<f64>) -> Self {
        let (nx, nu) = b.shape();
        let mut normal = Dense::identity(nx + nu, nx + nu) * RIDGE;
        let mut target = Dense::zeros(nx + nu, 1);
        // In the new units, the entry is multiplied by unit j, and by unit i to the power `sign`.
        let mut add = |entry: f64, i: usize, sign: f64, j: usize| {
            for (row, weight) in [(i, sign), (j, 1.0)].into_iter().filter(|_| entry.is_normal()) {
                normal[(row, i)] += weight * sign;
                normal[(row, j)] += weight;
                target[row] -= weight * exponent(entry);
            }
        };
        for i in 0..nx {
            (0..nx).filter(|&j| j != i).for_each(|j| add(a[(i, j)], i, -1.0, j));
            (0..nu).for_each(|k| add(b[(i, k)], i, -1.0, nx + k));
            add(q[(i, i)], i, 1.0, i);
        }
        (0..nu).for_each(|k| add(r[(k, k)], nx + k, 1.0, nx + k));
        let exponents = normal.cholesky().expect("the ridge makes it definite").solve(&target);
        let mut states: Vec<_> = exponents.iter().map(|&exponent| power_of_two(exponent)).collect();
        Self { inputs: states.split_off(nx), states }
    }

    pub fn apply(&self, Equation { a, b, q, r }: &Equation<f64>) -> Equation<f64> {
        let (x, u) = (&self.states, &self.inputs);
        Equation {
            a: a.map_with_location(|i, j, entry| entry * (x[j] / x[i])),
            b: b.map_with_location(|i, k, entry| entry * (u[k] / x[i])),
            q: q.map_with_location(|i, j, entry| entry * (x[i] * x[j])),
            r: r.map_with_location(|k, l, entry| entry * (u[k] * u[l])),
        }
    }

    /// A solution, back in the user's units.
    pub fn restore(&self, p: &Dense) -> Dense {
        p.map_with_location(|i, j, entry| entry / (self.states[i] * self.states[j]))
    }
}

/// From the bits, since `log2` and `exp2` differ between C libraries.
fn exponent(value: f64) -> f64 {
    (value.abs().to_bits() >> 52) as f64 - 1023.0
}

fn power_of_two(exponent: f64) -> f64 {
    f64::from_bits(((exponent.round().clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT) + 1023.0) as u64) << 52)
}
