//! Weights that stand in for a cost which leaves an input free, or which is all prices.
//!
//! They give the problem its scale, and weigh on a Newton step's length, never on the plan: the optimum stays as it is.

use super::{Extent, Model, Unconstrained, Value};
use crate::numerics::{Dense, product};

/// For each input; all zero if the quadratic cost fixes the optimum by itself. And whether prices rule some input.
///
/// `variances` are those of the inputs with the free directions left out.
pub(super) fn weights(model: &Model, extents: &[Extent], free: &Unconstrained, variances: &[f64]) -> (Vec<f64>, bool) {
    let is_flat = free.is_flat.contains(&true);
    let ranges: Vec<_> = (0..model.nu).map(|input| range(model, extents, input)).collect();
    let has_weights = free.curvature.iter().any(|curvature| *curvature > 0.0);
    let mut worth = worth_of_ranges(model, &model.prices, &ranges);
    if worth == 0.0 && !has_weights {
        worth = worth_of_soft_limits(model, &ranges);
    }
    let own =
        |input: usize| if variances[input] > 0.0 { variances[input].recip() } else { free.curvature[input].max(0.0) };
    let priced = |input: usize| worth / ranges[input].powi(2);
    let weight = |input: usize| {
        let (own, priced) = (own(input), priced(input));
        match own.max(priced) {
            _ if !is_flat && (priced < PRICES_RULE * own || extents[input].typical_range().is_infinite()) => 0.0,
            weight if weight.is_normal() => weight,
            _ => ranges[input].powi(-2),
        }
    };
    let weights: Vec<_> = (0..model.nu).map(weight).collect();
    let is_priced = (0..model.nu).any(|input| weights[input] > 0.0 && priced(input) > PRICES_RULE * own(input));
    (weights, is_priced)
}

/// Prices that would drive an input this many ranges against its weight leave that weight no part in the scale.
const PRICES_RULE: f64 = 100.0;

/// The input's own range, or else the move that takes some limited state across its limits.
fn range(model: &Model, extents: &[Extent], input: usize) -> f64 {
    let across = model.blocks.iter().filter_map(|block| {
        let (lower, upper) = block.interval()?;
        let mut prices = vec![Value::ZERO; model.width()];
        block.forms[0].terms().iter().for_each(|(var, value)| prices[var.index] = value.clone());
        let effect = steepest_slopes(model, &prices)[input] / model.horizon as f64;
        Some((upper.at(0) - lower.at(0)) / effect)
    });
    let mut known = std::iter::once(extents[input].typical_range()).chain(across);
    known.find(|range| range.is_normal()).unwrap_or(1.0)
}

/// For each input, the most that a unit of it in one row changes the priced cost.
fn steepest_slopes(model: &Model, prices: &[Value]) -> Vec<f64> {
    let (ns, nu) = (model.sweep_states(), model.nu);
    let (mut costate, mut slopes) = (Dense::zeros(1, ns), vec![0.0; nu]);
    for row in (0..model.horizon).rev() {
        (0..model.nx).for_each(|i| costate[i] += prices[nu + i].at(row));
        let pulled = product(&costate, &model.typical_transition(row));
        (0..nu).for_each(|j| slopes[j] = (pulled[ns + j] + prices[j].at(row)).abs().max(slopes[j]));
        costate = pulled.columns(0, ns).into_owned();
    }
    slopes
}

/// The most that moving one input across its range is worth.
fn worth_of_ranges(model: &Model, prices: &[Value], ranges: &[f64]) -> f64 {
    if prices.iter().all(|price| price.is(0.0)) {
        return 0.0;
    }
    steepest_slopes(model, prices).iter().zip(ranges).map(|(slope, range)| slope * range).fold(0.0, f64::max)
}

/// By the cheapest soft limit, since the dear ones are meant to be kept.
fn worth_of_soft_limits(model: &Model, ranges: &[f64]) -> f64 {
    let worths = model.blocks.iter().filter_map(|block| {
        let (soft, mut direction) = (block.soft.as_ref()?, vec![Value::ZERO; model.width()]);
        for (var, value) in block.forms.iter().flat_map(|form| form.terms()).filter(|(var, _)| !var.earlier) {
            direction[var.index] = value.clone();
        }
        let violation = worth_of_ranges(model, &direction, ranges);
        Some(violation * (soft.linear.largest() + violation * soft.quadratic.largest()))
    });
    worths.filter(|worth| *worth > 0.0).reduce(f64::min).unwrap_or(0.0)
}
