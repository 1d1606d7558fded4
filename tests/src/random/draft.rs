//! A spec in the making, and the forms in which it writes a value.

use super::{Family, dice::Dice};
use crate::array::{Array, Matrix};
use crate::oracle::Units;
use crate::spec::Kind;
use std::collections::BTreeMap;
use toml::{Table, Value};

/// How a value may change from stage to stage or solve to solve, and stay what it is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Drift {
    /// Each entry by a few per cent: the A of a plant.
    Slight,
    /// Each entry by a good deal, keeping its sign.
    Entries,
    /// D M D for a diagonal D, which keeps a matrix semidefinite.
    Weight,
}

#[derive(Clone)]
struct Varying {
    nominal: Array,
    drift: Drift,
    /// Marks with 1 the entries that change.
    pattern: Option<Array>,
    per_stage: bool,
}

impl Varying {
    fn draw(&self, dice: &mut Dice) -> Array {
        let size = self.nominal.items().len();
        let spread = if self.drift == Drift::Slight { 0.04 } else { 0.25 };
        let mut factors: Vec<f64> = self.nominal.flat().iter().map(|_| 1.0 + dice.between(-spread, spread)).collect();
        if self.drift == Drift::Weight && self.nominal.depth() == 2 {
            factors = (0..size * size).map(|k| factors[k / size] * factors[k % size]).collect();
        }
        let marks = self.pattern.as_ref().map(Array::flat);
        self.nominal.map(|k, value| if marks.as_ref().is_none_or(|m| m[k] == 1.0) { value * factors[k] } else { value })
    }

    fn draw_stages(&self, dice: &mut Dice, horizon: usize) -> Array {
        Array::List((0..horizon).map(|_| self.draw(dice)).collect())
    }
}

pub(super) struct Draft {
    pub dice: Dice,
    pub family: Family,
    pub horizon: usize,
    pub nx: usize,
    pub nu: usize,
    pub ny: usize,
    pub units: Units,
    params: BTreeMap<String, Varying>,
}

pub(super) fn table<const N: usize>(entries: [(&str, Value); N]) -> Table {
    entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

impl Draft {
    pub fn new(family: Family, mut dice: Dice) -> Self {
        let nx = if dice.chance(0.1) { dice.count(7, 12) } else { dice.count(2, 6) };
        let nu = dice.count(if family == Family::Cones { 2 } else { 1 }, nx.min(4));
        let horizon = if dice.chance(0.05) { dice.count(1, 2) } else { dice.count(3, 20) };
        let ny = if dice.chance(0.25) { dice.count(1, nx.min(3)) } else { 0 };
        let mut units = Units { x: vec![1.0; nx], u: vec![1.0; nu] };
        if family == Family::Units {
            units.x.fill_with(|| dice.pick(&[0.01, 0.1, 1.0, 10.0, 100.0]));
            units.x[..2].copy_from_slice(&[0.01, 100.0]);
            units.u.fill_with(|| dice.pick(&[0.1, 1.0, 10.0]));
        }
        Self { dice, family, horizon, nx, nu, ny, units, params: BTreeMap::new() }
    }

    pub fn units_of(&self, kind: Kind) -> Vec<f64> {
        match kind {
            Kind::State => self.units.x.clone(),
            Kind::Input | Kind::Rate => self.units.u.clone(),
            Kind::Output => vec![1.0; self.ny],
        }
    }

    /// Writes a value as a constant, per stage or as a parameter, as the family has it.
    pub fn value(&mut self, name: &str, nominal: impl Into<Array>, drift: Drift) -> Value {
        let mut varying = Varying { nominal: nominal.into(), drift, pattern: None, per_stage: false };
        let finite = varying.nominal.flat().iter().all(|entry| entry.is_finite());
        let staged = name != "terminal";
        match self.family {
            Family::PerStage if staged && self.dice.chance(0.5) => {
                table([("stages", varying.draw_stages(&mut self.dice, self.horizon).into())]).into()
            }
            Family::Params | Family::FarParams if finite && self.dice.chance(0.4) => {
                varying.per_stage = staged && self.dice.chance(0.4);
                self.param(name, varying)
            }
            _ => varying.nominal.into(),
        }
    }

    fn param(&mut self, name: &str, mut varying: Varying) -> Value {
        let name = format!("{name}_{}", self.params.len());
        let far = self.family == Family::FarParams && varying.drift != Drift::Slight && self.dice.chance(0.6);
        let factor = if far { self.dice.pick(&[1e-3, 1e3]) } else { 1.0 };
        let mut entry = table([
            ("param", name.as_str().into()),
            ("default", varying.nominal.map(|_, value| value * factor).into()),
            ("per_stage", varying.per_stage.into()),
        ]);
        if !far && varying.drift != Drift::Weight && varying.nominal.depth() > 0 && self.dice.chance(0.5) {
            let pattern = varying.nominal.map(|k, value| f64::from(k == 0 || (value != 0.0 && self.dice.chance(0.6))));
            entry.insert("pattern".into(), pattern.clone().into());
            varying.pattern = Some(pattern);
        }
        self.params.insert(name, varying);
        entry.into()
    }

    pub fn draw_params(&mut self) -> BTreeMap<String, Array> {
        let mut values = BTreeMap::new();
        for (name, varying) in &self.params {
            let dice = &mut self.dice;
            if self.family == Family::FarParams || dice.chance(0.9) {
                let value =
                    if varying.per_stage { varying.draw_stages(dice, self.horizon) } else { varying.draw(dice) };
                values.insert(name.clone(), value);
            }
        }
        values
    }
}

pub(super) fn in_units(values: &[f64], units: &[f64]) -> Vec<f64> {
    values.iter().zip(units).map(|(value, unit)| value * unit).collect()
}

/// The same linear map, from and to signals in these units.
pub(super) fn map_in_units(matrix: &Matrix, to: &[f64], from: &[f64]) -> Matrix {
    matrix.map_with_location(|i, j, entry| entry * (to[i] / from[j]))
}

/// The same quadratic form, on a signal in these units.
pub(super) fn weight_in_units(matrix: &Matrix, units: &[f64]) -> Matrix {
    matrix.map_with_location(|i, j, entry| entry / (units[i] * units[j]))
}
