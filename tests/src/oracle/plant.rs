//! The discrete-time model of a spec, and its terminal weight.

use crate::array::Matrix;
use crate::instance::Instance;
use crate::spec::{Spec, evaluate};

/// x' = a x + b u + c
pub struct Step {
    pub a: Matrix,
    pub b: Matrix,
    pub c: Vec<f64>,
}

pub fn step(spec: &Spec, row: usize, instance: &Instance) -> Step {
    let (table, nx, nu) = (&spec.table["dynamics"], spec.nx, spec.nu);
    let get = |key| table.get(key).map_or(0.0.into(), |value| evaluate(value, row, instance));
    let mut joined = Matrix::zeros(nx + nu + 1, nx + nu + 1);
    joined.view_mut((0, 0), (nx, nx)).copy_from(&get("A").matrix(nx));
    joined.view_mut((0, nx), (nx, nu)).copy_from(&get("B").matrix(nu));
    joined.view_mut((0, nx + nu), (nx, 1)).copy_from_slice(&get("c").vector(nx));
    if table.get("continuous").is_some_and(|flag| flag.as_bool().unwrap()) {
        joined = exponential(&(joined * get("dt").number()));
    }
    Step {
        a: joined.view((0, 0), (nx, nx)).into(),
        b: joined.view((0, nx), (nx, nu)).into(),
        c: (0..nx).map(|i| joined[(i, nx + nu)]).collect(),
    }
}

/// By scaling and squaring; nalgebra's own needs its `std` feature.
pub(crate) fn exponential(matrix: &Matrix) -> Matrix {
    let squarings = matrix.norm().max(1.0).log2().ceil() as i32;
    let small = matrix / 2f64.powi(squarings);
    let identity = Matrix::identity(matrix.nrows(), matrix.nrows());
    let series = (1..=20).rev().fold(identity.clone(), |tail, k| &identity + &small * tail / f64::from(k));
    (0..squarings).fold(series, |power, _| &power * &power)
}

/// A weight of the cost in a row; zero if the spec has none.
pub fn weight(spec: &Spec, key: &str, size: usize, row: usize, instance: &Instance) -> Matrix {
    spec.cost(key).map_or(Matrix::zeros(size, size), |value| evaluate(value, row, instance).weight(size))
}

pub fn terminal_weight(spec: &Spec, instance: &Instance) -> Option<Matrix> {
    let last = spec.horizon - 1;
    if !spec.cost("terminal")?.is_str() {
        return Some(weight(spec, "terminal", spec.nx, last, instance));
    }
    let Step { a, b, .. } = step(spec, last, instance);
    let c = &spec.outputs;
    let q =
        weight(spec, "Q", spec.nx, last, instance) + c.transpose() * weight(spec, "Qy", c.nrows(), last, instance) * c;
    let r = weight(spec, "R", spec.nu, last, instance);
    let mut p = q.clone();
    for _ in 0..100_000 {
        let gain = (&r + b.transpose() * &p * &b).lu().solve(&(b.transpose() * &p * &a)).unwrap();
        let closed = &a - &b * &gain;
        let next = &q + gain.transpose() * &r * &gain + closed.transpose() * &p * &closed;
        let settled = (0..spec.nx).all(|i| (next[(i, i)] - p[(i, i)]).abs() <= 1e-13 * next[(i, i)]);
        p = next;
        if settled {
            break;
        }
    }
    Some(p)
}
