//! How far each input can move within its hard limits. Accuracy is measured against that.

use super::{Block, Form, Function, Geometry, Model, Value};
use crate::numerics::{Dense, product};

pub(crate) struct Extent {
    /// The distance between the tightest bounds on the input alone, which may be set at run time.
    pub width: Value,
    /// The least room that any other limit leaves it, with the parameters at their defaults.
    pub other_width: f64,
    /// Every feasible plan keeps the input between these in every row. Either may be infinite.
    pub hull: [Value; 2],
}

impl Extent {
    /// With the parameters at their defaults; infinite if nothing limits the input.
    pub fn typical_range(&self) -> f64 {
        positive(self.width.largest()).min(self.other_width)
    }
}

fn positive(width: f64) -> f64 {
    if width > 0.0 { width } else { f64::INFINITY }
}

pub(super) fn extents(model: &Model) -> Vec<Extent> {
    let is_limit = |block: &&Block| block.soft.is_none() && model.is_on_inputs(&block.forms);
    let limits: Vec<_> = model.blocks.iter().filter(is_limit).collect();
    let lasting: Vec<_> = limits.iter().copied().filter(|block| block.rows.len() == model.horizon).collect();
    let first: Vec<_> = limits.iter().copied().filter(|block| block.rows.start == 0).collect();
    let coupled = coupled_hull(model, &lasting);
    let extent = |input: usize| {
        let [lower, upper] = own_bounds(&first, input);
        let mut hull = own_bounds(&lasting, input);
        if let Some([least, most]) = coupled.as_ref().map(|hulls| hulls[input]) {
            hull = [hull[0].max(least), hull[1].min(most)];
        }
        let widths = first.iter().map(|block| positive(room(model, block, input)));
        Extent { width: upper + lower * -1.0, other_width: widths.fold(f64::INFINITY, f64::min), hull }
    };
    (0..model.nu).map(extent).collect()
}

/// From the boxes and balls that name the input itself.
fn own_bounds(limits: &[&Block], input: usize) -> [Value; 2] {
    let bounds = limits.iter().filter_map(|block| {
        let place = block.forms.iter().position(|form| form.plain() == Some(input))?;
        match &block.geometry {
            Geometry::Interval { lower, upper } => Some([lower.clone(), upper.clone()]),
            Geometry::Ball { center, radius } => Some([-1.0, 1.0].map(|side| &center[place] + radius * side)),
            _ => None,
        }
    });
    let tightest = bounds.reduce(|[lower, upper], [least, most]| [lower.max(least), upper.min(most)]);
    tightest.unwrap_or([f64::NEG_INFINITY.into(), f64::INFINITY.into()])
}

fn coefficient(form: &Form, input: usize) -> f64 {
    form.terms().iter().find(|(var, _)| var.index == input && !var.earlier).map_or(0.0, |(_, value)| value.at(0))
}

/// How far the input can move through the middle of a set while the other inputs rest.
fn room(model: &Model, block: &Block, input: usize) -> f64 {
    let column: Vec<_> = block.forms.iter().map(|form| coefficient(form, input)).collect();
    let length = column.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
    let is_rate = block.forms.iter().flat_map(Form::vars).any(|var| var.earlier);
    let width = match &block.geometry {
        Geometry::Interval { .. } | Geometry::Ball { .. }
            if block.forms.iter().any(|form| form.plain() == Some(input)) =>
        {
            return f64::INFINITY;
        }
        Geometry::Interval { lower, upper } => upper.at(0) - lower.at(0),
        Geometry::Ball { radius, .. } | Geometry::Sublevel { function: Function::Norm1, level: radius, .. } => {
            2.0 * radius.at(0)
        }
        Geometry::Sublevel { function: Function::Quadratic { p, .. }, level, .. } => {
            let curvature: f64 = column.iter().enumerate().map(|(i, entry)| entry * entry * p[i][i].at(0)).sum();
            2.0 * (2.0 * level.at(0) / curvature).sqrt() * length
        }
        _ => f64::INFINITY,
    };
    width / length * if is_rate { model.horizon as f64 } else { 1.0 }
}

/// For each input, the interval that the constant slabs and ellipsoids leave it, if together they enclose all inputs.
fn coupled_hull(model: &Model, limits: &[&Block]) -> Option<Vec<[f64; 2]>> {
    // Each row has |row . u - middle| <= 1.
    let (mut rows, mut middles) = (Vec::new(), Vec::new());
    for block in limits {
        for (i, form) in block.forms.iter().enumerate() {
            let (middle, reach) = match &block.geometry {
                Geometry::Interval { lower, upper } => ((lower + upper) * 0.5, (upper + lower * -1.0) * 0.5),
                Geometry::Ball { center, radius } => (center[i].clone(), radius.clone()),
                _ => continue,
            };
            let is_fixed = form.terms().iter().all(|(var, value)| !var.earlier && value.constant().is_some());
            if let (Some(middle), Some(reach)) = (middle.constant(), reach.constant().filter(|reach| reach.is_normal()))
                && is_fixed
            {
                rows.extend((0..model.nu).map(|input| coefficient(form, input) / reach));
                middles.push(middle / reach);
            }
        }
    }
    let f = Dense::from_row_slice(middles.len(), model.nu, &rows);
    let inverse = product(&f.transpose(), &f).cholesky()?.solve(&f.transpose());
    let interval = |input: usize| {
        let weights = inverse.row(input);
        let middle: f64 = weights.iter().zip(&middles).map(|(weight, middle)| weight * middle).sum();
        let reach: f64 = weights.iter().map(|weight| weight.abs()).sum();
        [middle - reach, middle + reach]
    };
    // Rounding can let a singular matrix pass for a definite one.
    let identity = product(&inverse, &f);
    (0..model.nu).all(|j| (identity[(j, j)] - 1.0).abs() < 1e-6).then(|| (0..model.nu).map(interval).collect())
}
