//! |all but the last of v| <= slope * last of v

use super::Excess;
use crate::ir::{Builder, Expr, dot, select};
use crate::kernel::algebra::symmetric::identity;

pub(super) fn excess(b: &mut Builder, v: &[Expr], slope: &Expr, tiny: &Expr) -> Excess {
    let (axis, across) = (v.len() - 1, &v[..v.len() - 1]);
    let length = b.bind("norm", dot(across, across).sqrt());
    let inverse = b.bind("inverse_length", 1.0 / length.max(tiny));
    let scale = b.bind("scale", 1.0 / (1.0 + slope.squared()));
    let depth = b.bind("depth", (&length - slope * &v[axis]).max(0.0) * &scale);
    // From here the apex is nearest.
    let is_behind = b.bind("is_behind", (slope * &length + &v[axis]).lt(0.0));
    let outward = b.bind_all("outward", across.iter().map(|v| v * &inverse).chain([-slope]));
    let excess = v.iter().zip(&outward).map(|(v, outward)| select(&is_behind, v, &depth * outward)).collect();
    let face = b.bind("face", select(depth.gt(0.0), scale, 0.0));
    let bend = b.bind("bend", (&depth * &inverse).min(1.0));
    let normal = move |i: usize, j: usize| {
        let outer = &outward[i] * &outward[j];
        let around = if i == axis { 0.0.into() } else { &bend * (identity(i, j) - &outer) };
        select(&is_behind, identity(i, j), &face * outer + around)
    };
    Excess(excess, Box::new(normal))
}
