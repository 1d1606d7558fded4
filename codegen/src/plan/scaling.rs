//! The natural size of each variable and each constraint, which makes the methods blind to the user's units.

use super::holds::Holds;
use super::{Block, Extent, Form, Model, Unconstrained, Value, damping};
use crate::Error;
use crate::numerics::{Dense, product};

/// Of rows x width^3. Variances settle along the horizon, so a larger problem takes them from its first rows.
const MOST_WORK: usize = 200_000_000;
/// A variance this far below what its terms could give is a cancellation: no input reaches the form.
const UNREACHED: f64 = 1e-13;
/// No row counts as stiffer than this, against the softest row of its constraint.
const STIFFEST: f64 = 1e-6;

pub(crate) struct Scaling {
    /// The scaled unit of each variable of z_t: the root of its variance, in the row where that is largest.
    pub spread: Vec<f64>,
    /// For each block, its forms' variance in each row.
    pub variance: Vec<Value>,
    /// For each input, a weight on its change in a Newton step. Zero where the cost alone fixes the optimum.
    pub damping: Vec<f64>,
    /// The run-time weights over their defaults: on the whole, and the least of any variable.
    pub cost_ratio: Value,
    pub least_cost_ratio: Value,
    /// The run-time B over its default.
    pub authority: Value,
    /// How far the states without hard limits can run away along the horizon, in scaled units; at least 1.
    pub growth: f64,
    /// Whether the weights leave some input free.
    pub is_flat: bool,
    /// Whether prices rule the cost, so that the optimum is at a corner of the limits, or ties along an edge.
    pub is_priced: bool,
}

impl Scaling {
    pub fn is_damped(&self) -> bool {
        self.damping.iter().any(|weight| *weight > 0.0)
    }

    pub fn new(model: &Model, extents: &[Extent]) -> Result<(Self, Unconstrained), Error> {
        let rows = model.horizon.min((MOST_WORK / model.width().pow(3)).max(8));
        let plain: Vec<_> = (0..model.width()).map(|index| Form::variable(index, false)).collect();
        let mut free =
            Unconstrained::factor(model, rows, &vec![0.0; model.nu], &Holds::none(model)).ok_or_else(overflow)?;
        let of_inputs = free.variances(model, &plain[..model.nu].iter().collect::<Vec<_>>());
        let of_inputs: Vec<_> = of_inputs.iter().map(|rows| largest(rows)).collect();
        let ((damping, is_priced), is_flat) =
            (damping::weights(model, extents, &free, &of_inputs), free.is_flat.contains(&true));
        if damping.iter().any(|weight| *weight > 0.0) {
            free = Unconstrained::factor(model, rows, &damping, &Holds::none(model)).ok_or_else(overflow)?;
        }
        let mut variances = free.variances(model, &plain.iter().chain(model.block_forms()).collect::<Vec<_>>());
        if !variances.iter().flatten().all(|variance| variance.is_finite()) {
            return Err(overflow());
        }
        let of_forms = variances.split_off(model.width());
        let diagonal = cost_diagonal(model);
        let spread = spreads(model, &variances, &diagonal);
        let variance = block_variances(model, of_forms, &spread);
        let (cost_ratio, least_cost_ratio) = cost_ratios(model, &diagonal, &spread);
        let (authority, growth) = (authority(model, &spread), growth(model, rows, &spread));
        Ok((
            Self { spread, variance, damping, cost_ratio, least_cost_ratio, authority, growth, is_flat, is_priced },
            free,
        ))
    }
}

fn overflow() -> Error {
    Error::at_key(
        "horizon",
        "the cost overflows along the horizon: a mode that no input can steer grows too fast, or a number is too large",
        "check A and B, shorten the horizon, or choose units that bring the numbers nearer to 1",
    )
}

/// The nearest power of two, so that rows share their scale and a change of the last bit changes nothing.
pub(super) fn rounded(value: f64) -> f64 {
    f64::from_bits((value * std::f64::consts::SQRT_2).to_bits() & f64::INFINITY.to_bits())
}

fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, f64::max)
}

/// The weight on each variable of z_t, summed over the stage and terminal costs.
pub(super) fn cost_diagonal(model: &Model) -> Vec<Value> {
    let mut diagonal = vec![Value::ZERO; model.width()];
    for hessian in [model.state_hessian(false), model.state_hessian(true), model.input_hessian()] {
        for ((place, _), value) in hessian.into_iter().filter(|((i, j), _)| i == j) {
            let entry = &mut diagonal[model.var_at(place).index];
            *entry = &*entry + value;
        }
    }
    diagonal
}

/// A state that no input reaches is sized by what it drives, or by its weight.
fn spreads(model: &Model, variances: &[Vec<f64>], diagonal: &[Value]) -> Vec<f64> {
    let mut spread: Vec<_> = variances.iter().map(|rows| largest(rows).sqrt()).collect();
    let unreached: Vec<_> = (0..spread.len()).filter(|&index| spread[index] == 0.0).collect();
    for &index in &unreached {
        spread[index] = 1.0 / diagonal[index].largest().max(0.0).sqrt();
    }
    for _ in &unreached {
        for (i, form) in model.dynamics.iter().enumerate() {
            for (var, coefficient) in form.terms().iter().filter(|(var, _)| unreached.contains(&var.index)) {
                if spread[var.index].is_infinite() {
                    spread[var.index] = spread[model.nu + i] / coefficient.abs().largest();
                }
            }
        }
    }
    spread.into_iter().map(|spread| if spread.is_normal() { spread } else { 1.0 }).collect()
}

/// An upper estimate of a form's variance, which also serves for run-time coefficients.
pub(super) fn reach(form: &Form, spread: &[f64]) -> Value {
    let total: Value = form.terms().iter().map(|(var, value)| (value * spread[var.index]).squared()).sum();
    // A row of zeros needs some scale too.
    let typical = if total.largest() > 0.0 { total.largest() } else { 1.0 };
    total.max(1e-12 * typical)
}

/// From the variances of the blocks' forms in each row.
pub(super) fn block_variances(model: &Model, of_forms: Vec<Vec<f64>>, spread: &[f64]) -> Vec<Value> {
    let mut of_forms = of_forms.into_iter();
    let variance =
        |block: &Block| block_variance(model, block, of_forms.by_ref().take(block.forms.len()).collect(), spread);
    model.blocks.iter().map(variance).collect()
}

/// The geometric mean over the block's forms, since a round set stays round only under one scale.
fn block_variance(model: &Model, block: &Block, of_forms: Vec<Vec<f64>>, spread: &[f64]) -> Value {
    let reaches = block.forms.iter().map(|form| reach(form, spread));
    if block.forms.iter().any(Form::is_runtime) {
        return reaches.sum::<Value>() / block.forms.len() as f64;
    }
    let mut exponents = vec![0; of_forms[0].len()];
    for (variances, reach) in of_forms.iter().zip(reaches.map(|reach| reach.largest())) {
        let softest = Some(largest(variances)).filter(|softest| *softest > UNREACHED * reach).unwrap_or(reach);
        for (exponent, &variance) in exponents.iter_mut().zip(variances) {
            let variance = if variance > UNREACHED * softest { variance.max(STIFFEST * softest) } else { softest };
            *exponent += rounded(variance).to_bits() >> 52;
        }
    }
    let mean = |row: usize| f64::from_bits((exponents[row.min(exponents.len() - 1)] / of_forms.len() as u64) << 52);
    Value::from_rows((0..model.horizon).map(|row| mean(row.clamp(block.rows.start, block.rows.end - 1))))
}

/// Beyond what an integrator makes of a constant push, which the scaled units already allow for.
fn growth(model: &Model, rows: usize, spread: &[f64]) -> f64 {
    let (nx, spread) = (model.nx, &spread[model.nu..]);
    let is_limited = |i: usize| {
        let lasts = |block: &&Block| block.soft.is_none() && block.rows.len() == model.horizon;
        let own = model.blocks.iter().filter(lasts).filter(|block| block.forms[0].plain() == Some(model.nu + i));
        own.filter_map(Block::interval).any(|(lower, upper)| (upper.at(0) - lower.at(0)).is_finite())
    };
    let free: Vec<_> = (0..nx).filter(|i| !is_limited(*i)).collect();
    let mut response = Dense::from_fn(nx, nx, |i, j| if i == j { spread[i] } else { 0.0 });
    for row in 0..rows {
        response = product(&model.typical_transition(row).view((0, 0), (nx, nx)).into_owned(), &response);
        (0..nx).filter(|i| !free.contains(i)).for_each(|i| response.row_mut(i).fill(0.0));
    }
    let largest = free.iter().map(|&i| response.row(i).amax() / spread[i]).fold(0.0, f64::max);
    (largest / model.horizon as f64).clamp(1.0, 1e30)
}

fn authority(model: &Model, spread: &[f64]) -> Value {
    let effects = model.dynamics.iter().enumerate().flat_map(|(i, form)| {
        let of_inputs = form.terms().iter().filter(|(var, _)| var.index < model.nu);
        of_inputs.map(move |(var, value)| value.abs() * (spread[var.index] / spread[model.nu + i]))
    });
    let total: Value = effects.sum();
    if total.is_runtime() && total.largest() > 0.0 { &total / total.largest() } else { Value::ONE }
}

fn cost_ratios(model: &Model, diagonal: &[Value], spread: &[f64]) -> (Value, Value) {
    let total: Value = diagonal.iter().zip(spread).map(|(weight, spread)| weight * (spread * spread)).sum();
    let total = total + model.prices.iter().zip(spread).map(|(price, spread)| price.abs() * *spread).sum::<Value>();
    if !total.is_runtime() || total.largest() <= 0.0 {
        return (Value::ONE, Value::ONE);
    }
    let ratio = |value: &Value| {
        let floor = 1e-12 * value.largest();
        (value + floor) / (value.typical() + floor)
    };
    let whole = ratio(&total);
    let ratios = diagonal.iter().filter(|weight| weight.largest() > 0.0).map(ratio);
    let least = ratios.fold(whole.clone(), |least, ratio| least.min(ratio));
    // A weight that is switched off does not make the whole problem flat.
    let least = least.max(&whole * 1e-3);
    (whole, least)
}
