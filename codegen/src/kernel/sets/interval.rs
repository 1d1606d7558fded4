//! lower <= v_i <= upper

use super::Projection;
use crate::ir::{Builder, Expr, select};
use crate::kernel::algebra::symmetric::{identity, symmetric};

pub(super) fn project(b: &mut Builder, v: &[Expr], lower: &Expr, upper: &Expr, with_normal: bool) -> Projection {
    let point = b.bind_all("nearest", v.iter().map(|v| v.clamp(lower, upper)));
    let excess = b.bind_all("excess", v.iter().zip(&point).map(|(v, point)| v - point));
    let is_outside = |i: usize, j| identity(i, j) * select(excess[i].abs().gt(0.0), 1.0, 0.0);
    Projection { normal: symmetric(if with_normal { v.len() } else { 0 }, is_outside), point, excess }
}
