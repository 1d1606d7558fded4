//! Sublevel sets and epigraphs.
//!
//! The projection of x is the proximal point of mu f, for the mu at which f meets the level; in an epigraph the level
//! rises by mu. The miss is convex and falls with mu, so Newton's method climbs to that mu from zero.

use super::Excess;
use crate::ir::{Builder, Expr, dot, select, sum};
use crate::kernel::algebra::symmetric::{Elimination, Square, identity, symmetric};
use crate::kernel::constants::{counts, numbers};
use crate::kernel::{At, Context};
use crate::plan::Function;

counts! {
    /// Newton steps on a level set's multiplier. Far from a quadratic set, each raises it by half.
    MOST_LEVEL_STEPS = 120;
}

numbers! {
    /// A level set that a larger multiplier does not reach is taken to be empty.
    pub(super) LARGEST_MU = 1e60, 1e15;
    /// A projection that misses a level by more than this share of the first miss has found no point in the set.
    pub(super) EMPTY_MISS = 1.5e-8, 3.5e-4;
}

pub(super) struct Search<'a> {
    pub context: &'a Context<'a>,
    pub at: &'a At,
    /// Where the set holds.
    pub live: Expr,
    pub with_normal: bool,
}

/// The proximal point for one mu.
struct Proximal {
    point: Vec<Expr>,
    value: Expr,
    /// How fast the point and the value fall with mu.
    drift: Vec<Expr>,
    descent: Expr,
    /// Of the point by x, if asked for.
    jacobian: Square,
}

impl Search<'_> {
    /// Only from a solve's passes, which run in lanes. The objective and the actuator's limits change no status.
    pub fn report_empty(&self, b: &mut Builder, is_empty: Expr) {
        b.when(is_empty.and(self.at.wide), |b| b.set(&self.context.met_empty_set, true));
    }

    /// For an epigraph, whose height is the last of `v`.
    pub fn above(&self, b: &mut Builder, function: &Function, v: &[Expr]) -> Excess {
        self.excess(b, function, &v[..v.len() - 1], v[v.len() - 1].clone(), true)
    }

    pub fn excess(&self, b: &mut Builder, function: &Function, x: &[Expr], level: Expr, rises: bool) -> Excess {
        let (context, level, rise) = (self.context, b.bind("level", level), identity(rises.into(), 1));
        let proximal = |b: &mut Builder, mu: &Expr, with_jacobian| match function {
            Function::Norm1 => norm1(b, x, mu, with_jacobian),
            Function::Quadratic { p, q } => {
                let (p, q) = (context.data.matrix(b, p, self.at), context.data.values(b, q, self.at));
                quadratic(b, &p, &q, x, mu, with_jacobian)
            }
            Function::Custom { .. } => unreachable!("a custom function has its own search"),
        };
        if let Function::Custom { name } = function {
            return self.custom(b, name, x, &level, rises);
        }
        let (mu, first_miss) = (self.at.var(b, "mu", 0.0), self.at.var(b, "first_miss", 0.0));
        b.repeat_up_to(MOST_LEVEL_STEPS, |b| {
            let Proximal { value, descent, .. } = proximal(b, &mu, false);
            let miss = b.bind("miss", &value - &level - &rise * &mu);
            b.raise(&first_miss, &miss);
            let noise = 2.0 * context.epsilon() * (value.abs() + level.abs() + &descent * &mu);
            let step = select(self.live.and(miss.gt(noise)), &miss / (&descent + &rise).max(context.tiny()), 0.0);
            let next = b.bind("next_mu", (&mu + step).min(context.number(LARGEST_MU)));
            let progress = b.bind("progress", (&next - &mu).max_of_lanes());
            b.set(&mu, next);
            b.break_if(progress.le(0.0));
        });
        let Proximal { point, value, mut drift, descent, jacobian } = proximal(b, &mu, self.with_normal);
        if matches!(function, Function::Quadratic { .. }) && !rises {
            let is_far = (&value - &level).gt(context.number(EMPTY_MISS) * (first_miss + level.abs() + &descent * &mu));
            self.report_empty(b, select(self.live.and(is_far), 1.0, 0.0).max_of_lanes().gt(0.0));
        }
        let mut excess: Vec<_> = x.iter().zip(point).map(|(x, point)| x - point).collect();
        excess.extend(rises.then(|| -&mu));
        drift.push((-1.0).into());
        let is_outside = b.bind("is_outside", mu.gt(0.0));
        let inverse = b.bind("inverse_descent", 1.0 / (descent + rise).max(context.tiny()));
        let normal = move |i: usize, j: usize| {
            let at_fixed_mu = jacobian.get(i).map_or(0.0.into(), |row| identity(i, j) - &row[j]);
            select(&is_outside, at_fixed_mu + &inverse * &drift[i] * &drift[j], 0.0)
        };
        Excess(excess, Box::new(normal))
    }
}

fn norm1(b: &mut Builder, x: &[Expr], mu: &Expr, with_jacobian: bool) -> Proximal {
    let point = b.bind_all("shrunk", x.iter().map(|x| x - x.clamp(-mu, mu)));
    let drift = b.bind_all("sign", point.iter().map(|p| select(p.gt(0.0), 1.0, select(p.lt(0.0), -1.0, 0.0))));
    Proximal {
        value: b.bind("norm", sum(point.iter().map(Expr::abs))),
        descent: b.bind("descent", dot(&drift, &drift)),
        jacobian: symmetric(if with_jacobian { x.len() } else { 0 }, |i, j| identity(i, j) * drift[i].abs()),
        point,
        drift,
    }
}

/// 1/2 x'Px + q'x
fn quadratic(b: &mut Builder, p: &Square, q: &[Expr], x: &[Expr], mu: &Expr, with_jacobian: bool) -> Proximal {
    let len = x.len();
    let factor = Elimination::new(b, &symmetric(len, |i, j| identity(i, j) + mu * &p[i][j]), 0, |_| 1.0.into());
    let point = factor.solve(b, "shrunk", &x.iter().zip(q).map(|(x, q)| x - mu * q).collect::<Vec<_>>());
    let gradient = b.bind_all("slope", p.iter().zip(q).map(|(row, q)| q + dot(row, &point)));
    let drift = factor.solve(b, "drift", &gradient);
    let column = |i| factor.solve(b, "jacobian", &(0..len).map(|j| identity(i, j)).collect::<Vec<_>>());
    Proximal {
        jacobian: (0..if with_jacobian { len } else { 0 }).map(column).collect(),
        value: b.bind("height", 0.5 * sum((0..len).map(|i| &point[i] * (&gradient[i] + &q[i])))),
        descent: b.bind("descent", dot(&gradient, &drift)),
        point,
        drift,
    }
}
