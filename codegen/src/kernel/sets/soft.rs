//! The proximal point of `linear d + 1/2 quadratic d^2`, where d is the distance to a set, from the projection.

use super::Projection;
use crate::ir::{Builder, Expr, dot, select};
use crate::kernel::algebra::symmetric::symmetric;

pub(super) fn soften(b: &mut Builder, hard: Projection, linear: Expr, quadratic: Expr, tiny: &Expr) -> Projection {
    let (linear, quadratic) = (b.bind("linear", linear), b.bind("quadratic", quadratic));
    let keeps = b.bind("keeps", 1.0 / (1.0 + &quadratic));
    // How fast the pull back grows with the distance.
    let growth = |distance: &Expr| select(distance.gt(&linear), &quadratic * &keeps, 1.0);
    if let [excess] = hard.excess.as_slice() {
        let absorbed = b.bind("absorbed", excess.clamp(-&linear, &linear));
        let remains = b.bind("remains", (excess - &absorbed) * &keeps);
        return Projection {
            point: vec![&hard.point[0] + &remains],
            excess: vec![absorbed + quadratic.clone() * remains],
            normal: symmetric(hard.normal.len(), |_, _| &hard.normal[0][0] * growth(&excess.abs())),
        };
    }
    let distance = b.bind("distance", dot(&hard.excess, &hard.excess).sqrt());
    let inverse = b.bind("inverse_distance", 1.0 / distance.max(tiny));
    let remains = b.bind("remains", (&distance - &linear).max(0.0) * &keeps * &inverse);
    let share = b.bind("share", distance.min(&linear) * &inverse + &quadratic * &remains);
    let radial = b.bind("radial", growth(&distance) - &share);
    let unit = b.bind_all("unit", hard.excess.iter().map(|excess| excess * &inverse));
    Projection {
        point: hard.point.iter().zip(&hard.excess).map(|(point, excess)| point + &remains * excess).collect(),
        excess: hard.excess.iter().map(|excess| &share * excess).collect(),
        normal: symmetric(hard.normal.len(), |i, j| &share * &hard.normal[i][j] + &radial * &unit[i] * &unit[j]),
    }
}
