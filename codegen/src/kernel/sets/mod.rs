//! Projections. Each set has a file, and serves every method, in lanes or in one row.

mod ball;
mod cone;
mod custom;
mod interval;
mod level;
mod soft;
#[cfg(test)]
mod tests;

use super::{At, Context};
use crate::ir::{Builder, Expr};
use crate::kernel::algebra::symmetric::{Square, identity, symmetric};
use crate::plan::{Block, Function, Geometry};

pub(super) struct Projection {
    pub point: Vec<Expr>,
    /// v - point, exactly zero inside the set.
    pub excess: Vec<Expr>,
    /// The Jacobian of `excess`. Empty unless it was asked for.
    pub normal: Square,
}

/// What a set's file finds: `excess`, and the entries of its Jacobian.
struct Excess(Vec<Expr>, Box<dyn Fn(usize, usize) -> Expr>);

impl Context<'_> {
    /// The nearest point of the block's set, be the block soft or not.
    pub fn project(&self, b: &mut Builder, block: &Block, v: Vec<Expr>, at: &At, with_normal: bool) -> Projection {
        let v = b.bind_all("value", v);
        let relative = |b: &mut Builder, origin| {
            let origin = self.data.values(b, origin, at);
            b.bind_all("offset", v.iter().zip(origin).map(|(v, origin)| v - origin))
        };
        let value = |b: &mut Builder, value| self.data.value(b, value, at);
        let search = level::Search { context: self, at, live: at.within(&block.rows), with_normal };
        let Excess(excess, normal) = match &block.geometry {
            Geometry::Interval { lower, upper } => {
                let (lower, upper) = (value(b, lower), value(b, upper));
                return interval::project(b, &v, &lower, &upper, with_normal);
            }
            Geometry::Cube { radius } => {
                let radius = value(b, radius);
                return interval::project(b, &v, &-&radius, &radius, with_normal);
            }
            Geometry::Ball { center, radius } => {
                let (offset, radius) = (relative(b, center), value(b, radius));
                ball::excess(b, &offset, &radius, &self.tiny())
            }
            Geometry::Cone { apex, slope } => {
                let (offset, slope) = (relative(b, apex), value(b, slope));
                cone::excess(b, &offset, &slope, &self.tiny())
            }
            Geometry::Sublevel { function, center, level } => {
                let (offset, level) = (relative(b, center), value(b, level));
                search.excess(b, function, &offset, level.min(self.vast()), false)
            }
            Geometry::Epigraph { function } => search.above(b, function, &v),
            Geometry::Pyramid => {
                // Its polar cone is the epigraph of the 1-norm, mirrored.
                let mirrored = b.bind_all("mirrored", v.iter().map(|v| -v));
                let Excess(excess, normal) = search.above(b, &Function::Norm1, &mirrored);
                let excess = v.iter().zip(excess).map(|(v, excess)| v + excess).collect();
                Excess(excess, Box::new(move |i, j| identity(i, j) - normal(i, j)))
            }
        };
        let excess = b.bind_all("excess", excess);
        let point = v.iter().zip(&excess).map(|(v, excess)| v - excess).collect();
        Projection { point, excess, normal: symmetric(if with_normal { v.len() } else { 0 }, normal) }
    }

    /// The proximal point of the block's cost times `compliance`: for a hard block, the projection.
    pub fn prox(
        &self,
        b: &mut Builder,
        block: &Block,
        v: Vec<Expr>,
        compliance: &Expr,
        at: &At,
        with_normal: bool,
    ) -> Projection {
        let projection = self.project(b, block, v, at, with_normal);
        let Some(soft) = &block.soft else { return projection };
        let [linear, quadratic] =
            [&soft.linear, &soft.quadratic].map(|weight| self.data.value(b, weight, at) * compliance);
        soft::soften(b, projection, linear, quadratic, &self.tiny())
    }
}
