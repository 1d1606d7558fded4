//! Warns of what single precision cannot resolve, and names the offset, weight or price at fault.

use super::{Block, Plan, Unconstrained};
use crate::Error;
use crate::numerics::Dense;
use crate::problem::Precision;

const EPSILON: f64 = f32::EPSILON as f64;
/// The accuracy that is promised for u_0, over its range.
const PROMISE: f64 = 1e-3;
/// Beyond this growth over the horizon, the multipliers of saturated inputs, which grow with its square, leave f32 behind.
const MOST_GROWTH: f64 = 1e4;
/// A soft price does harm from about this multiple of the force that drowns the cost: pinned inputs take up most of it.
const PRICE_MARGIN: f64 = 2.0;
/// Just below the price that does harm, answers are right but slow to confirm. The advice is this share of it.
const ADVISED_SHARE: f64 = 0.1;
const OR_DOUBLE: &str = "or use precision = \"f64\"";

/// How much each input's u_0 changes with each state, without constraints.
pub(super) fn feedback(free: &Unconstrained, nx: usize, nu: usize) -> Dense {
    let ns = free.stages[0].cost_to_go.nrows();
    free.respond(Dense::identity(ns, nx), |_, _, _| {})[0].rows(ns, nu).into_owned()
}

impl Plan {
    pub fn precision_warnings(&self) -> Vec<Error> {
        if self.problem.options.precision != Precision::F32 || self.sequential.is_some() {
            return Vec::new();
        }
        let blocks = || self.model.blocks.iter().enumerate();
        let coarse = blocks().find_map(|(_, block)| self.coarse_signal(block)).or_else(|| self.coarse_offset());
        let dear = self.dear_limit();
        [coarse, dear, self.runaway()].into_iter().flatten().collect()
    }

    /// The share of its range by which a change in a variable of z_t moves the input that feels it most, and that input.
    fn effect(&self, index: usize, change: f64) -> (f64, &str) {
        let share = |input: usize| {
            let gain =
                index.checked_sub(self.model.nu).map_or(f64::from(index == input), |i| self.feedback[(input, i)]);
            ((gain * change / self.extents[input].typical_range()).abs(), &*self.problem.inputs[input])
        };
        (0..self.model.nu).map(share).fold((0.0, ""), |most, share| if share.0 > most.0 { share } else { most })
    }

    fn signal_name(&self, index: usize) -> &str {
        index.checked_sub(self.model.nu).map_or_else(|| &self.problem.inputs[index], |i| &self.problem.states[i])
    }

    /// A signal's limits tell how large it gets, and so how coarse its last digit is.
    fn coarse_signal(&self, block: &Block) -> Option<Error> {
        let (index, (lower, upper)) = (block.forms[0].plain()?, block.interval()?);
        let [lower, upper] =
            [lower, upper].map(|bound| bound.at(block.rows.start) + self.problem.controller.centre_of(index));
        let least = lower.max(-upper).max(0.0);
        let has_offset = least > 0.0 && (least > upper - lower || (upper - lower).is_infinite());
        // Wide limits around zero are often nominal, so they only count for a tenth.
        let size = if has_offset { least } else { 0.1 * (upper - lower) };
        let ((share, input), name) = (self.effect(index, EPSILON * size), self.signal_name(index));
        let effect = format!("its last digit in f32 moves `{input}` by {share:.0e} of its range");
        (share > PROMISE && size.is_finite()).then(|| match has_offset {
            true => Error::at_key(
                format!("constraints.{}", block.constraint),
                format!("`{name}` has an offset of {least:e}, so {effect}"),
                format!("measure `{name}` from an origin inside its limits, {OR_DOUBLE}"),
            ),
            false => Error::at_key(
                "cost",
                format!("`R` is so light against the weight on `{name}` that, near {size:.0e}, {effect}"),
                format!("raise `R` or `R_rate`, {OR_DOUBLE}"),
            ),
        })
    }

    fn coarse_offset(&self) -> Option<Error> {
        self.model.offset.iter().enumerate().find_map(|(i, offset)| {
            let (index, size) = (self.model.nu + i, offset.abs().largest());
            let ((share, input), name) = (self.effect(index, EPSILON * size), self.signal_name(index));
            (share > PROMISE).then(|| {
                let cause = format!(
                    "the offset `c` of `{name}` is {size:.0e}, so its last digit in f32 moves `{input}` by {share:.0e} of its range"
                );
                Error::at_key("dynamics.c", cause, format!("write the model about its operating point, {OR_DOUBLE}"))
            })
        })
    }

    /// The force, in scaled units, whose rounding alone would move an input across its range.
    fn drowning_force(&self) -> f64 {
        let ranges =
            self.extents.iter().zip(&self.scaling.spread).map(|(extent, spread)| extent.typical_range() / spread);
        ranges.fold(f64::INFINITY, f64::min) / EPSILON
    }

    /// The linear and the quadratic price of a block from which on its rounding drowns the cost.
    fn dearest_prices(&self, index: usize) -> [f64; 2] {
        let (force, variance) = (PRICE_MARGIN * self.drowning_force(), self.scaling.variance[index].largest());
        [force / variance.sqrt(), force / (variance * EPSILON * self.drowning_force())]
    }

    /// The advice holds for every row of the constraint, and for both prices.
    fn dear_limit(&self) -> Option<Error> {
        let prices = self.model.blocks.iter().enumerate().flat_map(|(index, block)| {
            let prices = block.soft.iter().flat_map(|soft| [("linear", &soft.linear), ("quadratic", &soft.quadratic)]);
            prices
                .zip(self.dearest_prices(index))
                .map(|((key, price), most)| (block.constraint, key, price.largest(), most))
        });
        let prices: Vec<_> = prices.filter(|(_, _, price, _)| *price > 0.0).collect();
        let &(constraint, key, price, _) = prices.iter().find(|(_, _, price, most)| price > most)?;
        let advice = ["linear", "quadratic"].into_iter().filter_map(|wanted| {
            let own = prices.iter().filter(|other| (other.0, other.1) == (constraint, wanted));
            let most = own.clone().map(|other| ADVISED_SHARE * other.3).fold(f64::INFINITY, f64::min);
            let unit = 10f64.powi(most.log10().floor() as i32);
            own.clone().any(|other| other.2 > most).then(|| format!("{wanted} = {:.0e}", (most / unit).floor() * unit))
        });
        Some(Error::at_key(
            format!("constraints.{constraint}.soft"),
            format!("in f32, the rounding of the `{key}` price {price:e} drowns the cost while this limit is broken"),
            format!("write {} or less, make the limit hard, {OR_DOUBLE}", advice.collect::<Vec<_>>().join(" and ")),
        ))
    }

    fn runaway(&self) -> Option<Error> {
        let growth = self.scaling.growth;
        (growth > MOST_GROWTH && self.drowning_force().is_finite()).then(|| {
            let cause = format!(
                "with saturated inputs the plant grows {growth:.0e} times along the horizon, which f32 cannot follow"
            );
            Error::at_key("horizon", cause, format!("shorten the horizon, {OR_DOUBLE}"))
        })
    }
}
