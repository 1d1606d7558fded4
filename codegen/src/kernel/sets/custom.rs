//! The level sets of the user's function, which gives values and proximal points but no derivative.

use super::Excess;
use super::level::{EMPTY_MISS, LARGEST_MU, Search};
use crate::ir::{Argument, Array, Builder, Dims, Expr, Len, select};
use crate::kernel::constants::{FEW_ROUNDINGS, counts, numbers};

counts! {
    /// Calls of the user's proximal operator in one projection.
    MOST_PROX_CALLS = 200;
}

numbers! {
    /// The growth of the step of the user's proximal operator, until the level is passed.
    MU_GROWTH = 8.0;
}

impl Search<'_> {
    /// The user's function takes one point, so the lanes take turns.
    pub fn custom(&self, b: &mut Builder, name: &str, x: &[Expr], level: &Expr, rises: bool) -> Excess {
        let (len, wide) = (x.len(), self.at.wide);
        // x, then the level, then whether the set holds. The first two are replaced by the excess.
        let lanes = b.local("by_lane", Dims::Grid(len + 2, Len::padded(1)));
        for (i, value) in x.iter().chain([level, &select(&self.live, 1.0, 0.0)]).enumerate() {
            b.set(&lanes.element(i, 0, wide), value);
        }
        let [point, nearest] = ["argument", "proximal"].map(|name| b.local(name, Dims::Vector(Len::exact(len))));
        b.for_each("lane", if wide { Expr::width() } else { 1.into() }, |b, lane| {
            b.for_each("i", len, |b, i| [&point, &nearest].iter().for_each(|to| b.set(&to.at(i), lanes.cell(i, lane))));
            let mu = b.var("mu", 0.0);
            b.when(lanes.cell(len + 1, lane).gt(0.0), |b| {
                self.bracket(b, name, [&point, &nearest], &lanes.cell(len, lane), rises, &mu);
            });
            b.for_each("i", len, |b, i| b.set(&lanes.cell(i, lane), point.at(i) - nearest.at(i)));
            b.set(&lanes.cell(len, lane), -mu);
        });
        let excess = (0..len + usize::from(rises)).map(|i| lanes.element(i, 0, wide)).collect();
        Excess(excess, Box::new(|_, _| unreachable!("no method asks a custom set for its Jacobian")))
    }

    /// Finds mu by the Illinois method: secants that keep the root between two points.
    fn bracket(
        &self,
        b: &mut Builder,
        name: &str,
        [point, nearest]: [&Array; 2],
        level: &Expr,
        rises: bool,
        mu: &Expr,
    ) {
        let context = self.context;
        let miss_at_nearest = |b: &mut Builder| {
            let value =
                b.call_external(&format!("{name}_value"), vec![Argument::Array(nearest.clone())], Some("height"));
            b.bind("miss", value.expect("a result was asked for") - level - if rises { mu.clone() } else { 0.0.into() })
        };
        let first_miss = miss_at_nearest(b);
        b.when(first_miss.gt(0.0), |b| {
            let (low, low_miss) = (b.var("low", 0.0), b.var("low_miss", &first_miss));
            let (high, high_miss) = (b.var("high", 0.0), b.var("high_miss", 0.0));
            let last_miss = b.var("last_miss", 0.0);
            b.set(mu, 1.0);
            b.repeat_up_to(MOST_PROX_CALLS, |b| {
                let arguments =
                    vec![Argument::Array(point.clone()), Argument::Value(mu.clone()), Argument::Array(nearest.clone())];
                b.call_external(&format!("{name}_prox"), arguments, None);
                let miss = miss_at_nearest(b);
                let damping = b.bind("damping", select((&miss * &last_miss).gt(0.0), 0.5, 1.0));
                let keep = |b: &mut Builder, end: &Expr, end_miss: &Expr, other_miss: &Expr| {
                    b.set(end, mu);
                    b.set(end_miss, &miss);
                    b.set(other_miss, other_miss * &damping);
                };
                b.branch(
                    miss.le(0.0),
                    |b| keep(b, &high, &high_miss, &low_miss),
                    |b| keep(b, &low, &low_miss, &high_miss),
                );
                b.set(&last_miss, &miss);
                let is_narrow = high.gt(0.0).and((&high - &low).le(context.number(FEW_ROUNDINGS) * &high));
                b.break_if(miss.abs().le(2.0 * context.epsilon() * level.abs()).or(is_narrow));
                b.break_if(mu.gt(context.number(LARGEST_MU)));
                let secant = b.bind("secant", &low + (&high - &low) * &low_miss / (&low_miss - &high_miss));
                let inside = select(secant.gt(&low).and(secant.lt(&high)), &secant, 0.5 * (&low + &high));
                b.set(mu, select(high.gt(0.0), inside, context.number(MU_GROWTH) * &low));
            });
            let is_near = last_miss.le(context.number(EMPTY_MISS) * (first_miss.min(context.vast()) + level.abs()));
            self.report_empty(b, high.le(0.0).and(!is_near));
        });
    }
}
