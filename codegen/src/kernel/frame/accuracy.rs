//! What the tolerance is relative to.
//!
//! Residuals are measured in standard deviations (see the plan's `Unconstrained`), in which an error of e moves no
//! variable by more than about e of its own. So a residual is held against the size of the inputs in that unit.

use crate::ir::{Array, Builder, Expr, FunctionId, Type};
use crate::kernel::Context;
use crate::plan::Value;

/// An input that stays near zero is still taken to have this share of the largest.
const IDLE_SHARE: f64 = 0.01;
/// Rounding may excuse no more than this share of the range between an input's limits.
const MOST_ROUNDING: f64 = 1e-4;

pub(in crate::kernel) struct Threshold {
    /// Returns the largest residual of a solved z: the tolerance, or what rounding allows.
    pub function: FunctionId,
    /// Fields in which it leaves the tolerance alone, and the largest variable.
    pub strict: Expr,
    pub magnitude: Expr,
}

impl Context<'_> {
    /// The smallest of the inputs' magnitudes, in standard deviations.
    pub fn input_size(&self, b: &mut Builder, magnitudes: Vec<Expr>) -> Expr {
        let sizes = magnitudes.into_iter().zip(&self.plan.scaling.spread).map(|(size, spread)| size / *spread);
        let sizes = b.bind_all("input_size", sizes);
        let fold = |pick: fn(&Expr, Expr) -> Expr| {
            sizes[1..].iter().fold(sizes[0].clone(), |best, size| pick(&best, size.clone()))
        };
        let least = fold(Expr::min);
        b.bind("size", if sizes.len() > 1 { least.max(IDLE_SHARE * fold(Expr::max)) } else { least })
    }

    /// The most that rounding may add to a threshold.
    pub fn most_rounding(&self) -> f64 {
        MOST_ROUNDING * self.least_range()
    }

    /// The narrowest constant limit on an input, in standard deviations; infinite if there is none.
    pub fn least_range(&self) -> f64 {
        let ranges = self.model.blocks.iter().filter(|block| block.soft.is_none()).filter_map(|block| {
            let (input, (lower, upper)) =
                (block.forms[0].plain().filter(|index| *index < self.model.nu)?, block.interval()?);
            let reach = lower.abs().max(upper.abs());
            Some(reach.largest() / self.plan.scaling.spread[input]).filter(|range| *range > 0.0 && !reach.is_runtime())
        });
        ranges.fold(f64::INFINITY, f64::min)
    }

    /// A constraint that cannot be met, but misses by only this share of the trajectory's size, counts as met. The
    /// last solve may have left the state on a limit, and rounding put it outside.
    pub fn slight(&self) -> f64 {
        self.by_precision(1e-6, 2e-5)
    }

    pub fn threshold(&self, b: &mut Builder, z: &Array) -> Threshold {
        let strict = b.scalar("strict_threshold", "The threshold with no allowance for rounding.", Type::Real);
        let magnitude = b.scalar("magnitude", "The largest variable, in standard deviations.", Type::Real);
        let (model, inverse) = (self.model, self.plan.scaling.spread.iter().map(|spread| Value::Const(1.0 / spread)));
        let inverse = self.data.rows(
            b,
            "inverse_spread",
            "1 / each variable's standard deviation.",
            &inverse.collect::<Vec<_>>(),
        );
        let function = b.function("find_threshold", "The largest residual that counts as solved.", |b| {
            let inputs: Vec<_> = self.names("most")[..model.nu].iter().map(|name| b.lanes_var(name, 0.0)).collect();
            let any = b.lanes_var("most", 0.0);
            self.along(b, |b, at| {
                inputs.iter().enumerate().for_each(|(j, most)| b.raise(most, at.live(at.of(z, j).abs())));
                b.for_each("i", model.width(), |b, i| b.raise(&any, at.live(at.of(z, i).abs() * inverse.get(i, at))));
            });
            let size = self.input_size(b, inputs.iter().map(Expr::max_of_lanes).collect());
            b.set(&magnitude, any.max_of_lanes());
            let rounding = (self.by_precision(200.0, 4.0) * self.epsilon() * &magnitude).min(self.most_rounding());
            b.set(&strict, (&self.tolerance * size).max(self.least_threshold()));
            b.return_value(strict.max(rounding));
        });
        Threshold { function, strict, magnitude }
    }

    /// For a problem whose answer is zero.
    pub fn least_threshold(&self) -> f64 {
        self.by_precision(1e-30, 1e-12)
    }
}
