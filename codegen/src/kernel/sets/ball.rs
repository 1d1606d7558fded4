//! |v| <= radius

use super::Excess;
use crate::ir::{Builder, Expr, dot, select};
use crate::kernel::algebra::symmetric::identity;

pub(super) fn excess(b: &mut Builder, v: &[Expr], radius: &Expr, tiny: &Expr) -> Excess {
    let length = b.bind("norm", dot(v, v).sqrt());
    let inverse = b.bind("inverse_length", 1.0 / length.max(tiny));
    let share = b.bind("share_outside", (&length - radius).max(0.0) * &inverse);
    let radial = b.bind("radial", select(share.gt(0.0), 1.0 - &share, 0.0));
    let unit = b.bind_all("unit", v.iter().map(|v| v * &inverse));
    let excess = v.iter().map(|v| &share * v).collect();
    Excess(excess, Box::new(move |i, j| &share * identity(i, j) + &radial * &unit[i] * &unit[j]))
}
