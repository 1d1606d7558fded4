//! Random constraints. The sets hold the origin, so that a small enough state is usually feasible.

use super::Family;
use super::draft::{Draft, Drift, in_units, map_in_units, table, weight_in_units};
use crate::array::Array;
use crate::spec::Kind;
use toml::{Table, Value};

/// A `set`, and its `function` if it has one.
type Shape = (&'static str, Option<&'static str>);

const BOX: Shape = ("box", None);
const LINEAR: [Shape; 3] = [BOX, ("halfspace", None), ("polytope", None)];
const ROUND: [Shape; 3] = [("ball", None), ("ellipsoid", None), ("cone", None)];
const OTHER: [Shape; 7] = [
    ("point", None),
    ("sublevel", Some("norm1")),
    ("sublevel", Some("norm_inf")),
    ("sublevel", Some("quadratic")),
    ("epigraph", Some("norm1")),
    ("epigraph", Some("norm_inf")),
    ("epigraph", Some("quadratic")),
];

/// What a constraint is on.
struct Vector {
    on: Value,
    units: Vec<f64>,
    names_input: bool,
    /// About how far from the origin its set ends.
    reach: f64,
}

impl Draft {
    pub fn constraints(&mut self, seed: u64) -> Vec<Table> {
        let every = [&LINEAR[..], &ROUND, &OTHER].concat();
        let mut list = Vec::new();
        if self.family == Family::Infeasible || self.dice.chance(0.8) {
            list.push(self.limit(BOX, Kind::Input));
        }
        if self.dice.chance(0.2) {
            list.push(self.limit(BOX, Kind::Rate));
        }
        match self.family {
            Family::Cones => {
                list.extend([Kind::Input, Kind::State].map(|kind| {
                    let shape = self.dice.pick(&ROUND);
                    self.limit(shape, kind)
                }));
            }
            Family::Degenerate => list.extend(self.redundant()),
            Family::Infeasible => {
                let shape = self.dice.pick(&[BOX, BOX, LINEAR[2], ROUND[0]]);
                list.push(self.limit(shape, Kind::State));
            }
            Family::Sets | Family::Soft | Family::Windows | Family::PerStage | Family::Params | Family::FarParams => {
                // Consecutive seeds go through every set.
                list.push(self.anywhere(every[seed as usize % every.len()]));
                if self.dice.chance(0.4) {
                    let shape = self.dice.pick(&every);
                    list.push(self.anywhere(shape));
                }
            }
            _ => {
                for _ in 0..self.dice.count(usize::from(list.is_empty()), 2) {
                    let shape = self.dice.pick(&LINEAR);
                    list.push(self.anywhere(shape));
                }
            }
        }
        list
    }

    /// A hard constraint on one kind of signal.
    fn limit(&mut self, shape: Shape, kind: Kind) -> Table {
        let vector = self.vector(&[kind], if shape == BOX { usize::MAX } else { 2 });
        self.set(shape, &vector)
    }

    /// On any signals, and perhaps soft or for some times only.
    fn anywhere(&mut self, shape: Shape) -> Table {
        use Kind::{Input, Output, Rate, State};
        let is_point = shape.0 == "point";
        let least = if is_point || LINEAR.contains(&shape) { 1 } else { 2 };
        let choices: [&[Kind]; 7] = [&[State], &[State], &[Input], &[Input], &[Rate], &[Output], &[State, Input]];
        let kinds = self.dice.pick(&choices);
        let enough = kinds.iter().map(|&kind| self.units_of(kind).len()).sum::<usize>() >= least;
        let vector = self.vector(if enough && !is_point { kinds } else { &[State] }, least);
        let mut constraint = self.set(shape, &vector);
        let soft = self.family == Family::Soft || (self.family != Family::Sets && self.dice.chance(0.25));
        if soft {
            let unit = if shape == BOX { vector.units.iter().copied().fold(0.0, f64::max) } else { 1.0 };
            let mut weights = Table::new();
            for &key in self.dice.pick::<&[&str]>(&[&["linear"], &["quadratic"], &["linear", "quadratic"]]) {
                let weight = self.dice.magnitude(1.0, 300.0) / if key == "linear" { unit } else { unit * unit };
                weights.insert(key.into(), self.value(key, weight, Drift::Entries));
            }
            constraint.insert("soft".into(), weights.into());
        }
        let windowed = self.family == Family::Windows || self.dice.chance(0.15);
        if (is_point && !soft) || (windowed && !vector.names_input && self.dice.chance(0.4)) {
            constraint.insert("at".into(), "terminal".into());
        } else if windowed {
            let start = usize::from(!vector.names_input);
            let first = self.dice.count(start, start + self.horizon - 1);
            let last = self.dice.count(first, start + self.horizon - 1);
            constraint.insert("at".into(), vec![first as i64, last as i64].into());
        }
        constraint
    }

    /// A box, and constraints that are active exactly when some of its faces are.
    fn redundant(&mut self) -> Vec<Table> {
        let (kind, name) = self.dice.pick(&[(Kind::Input, "u"), (Kind::State, "x")]);
        let n = self.units_of(kind).len();
        let bound = self.dice.between(0.3, 0.6);
        let within = |set: &str, limit: f64, extra: Option<(&str, Array)>| {
            let bounds = [("lower", (-limit).into()), ("upper", limit.into())];
            let mut constraint = table([("on", name.into()), ("set", set.into())]);
            constraint.extend(table(bounds));
            constraint.extend(extra.map(|(key, value)| (key.to_owned(), value.into())));
            constraint
        };
        let face = |factor: f64| (0..n).map(|i| if i == 0 { factor } else { 0.0 }).collect::<Vec<_>>();
        let corner: Vec<f64> = (0..n).map(|i| f64::from(i < 2)).collect();
        let echoes = [
            within("box", bound, None),
            within("halfspace", 3.0 * bound, Some(("normal", face(3.0).into()))),
            within("halfspace", bound * n.min(2) as f64, Some(("normal", corner.into()))),
            within("polytope", bound, Some(("F", vec![face(1.0), face(-1.0), face(1.0)].into()))),
        ];
        let count = self.dice.count(1, 3);
        let chosen = self.dice.subset(echoes.len(), count).into_iter().map(|k| echoes[k].clone());
        chosen.chain([within("box", bound, None)]).collect()
    }

    /// Of at least this length, if the signals have as many elements.
    fn vector(&mut self, kinds: &[Kind], least: usize) -> Vector {
        let (mut selectors, mut units) = (Vec::new(), Vec::new());
        for &kind in kinds {
            let name = ["x", "u", "du", "y"][kind as usize];
            let all = self.units_of(kind);
            let fewest = least.div_ceil(kinds.len()).min(all.len());
            let len = self.dice.count(fewest, all.len().min(4).max(fewest));
            let mut indices = self.dice.subset(all.len(), len);
            if len == all.len() || self.dice.chance(0.3) {
                let start = self.dice.count(0, all.len() - len);
                indices = (start..start + len).collect();
                selectors.push(if len == all.len() {
                    name.into()
                } else {
                    format!("{name}[{start}..{}]", start + len)
                });
            } else {
                selectors.extend(indices.iter().map(|i| format!("{name}[{i}]")));
            }
            units.extend(indices.iter().map(|&i| all[i]));
        }
        let reach = match kinds {
            [Kind::Rate] => self.dice.between(0.1, 0.4),
            [Kind::Input] => self.dice.between(0.4, 1.2),
            _ => self.dice.between(0.6, 1.5),
        };
        let names_input = kinds.iter().any(|kind| matches!(kind, Kind::Input | Kind::Rate));
        Vector { on: selectors.into(), units, names_input, reach }
    }

    fn set(&mut self, (set, function): Shape, vector: &Vector) -> Table {
        let Vector { units, reach, .. } = vector;
        let n = units.len();
        let mut values: Vec<(&str, Array)> = Vec::new();
        let offset = in_units(&self.dice.vector(n, 0.15 * reach), units);
        match set {
            "box" => values.extend(self.bounds(units, *reach)),
            "halfspace" => {
                values.push((
                    "normal",
                    map_in_units(&self.dice.matrix(1, n, 1.0), &[1.0], units).as_slice().to_vec().into(),
                ));
                values.extend(self.bounds(&[1.0], 0.5 * reach).into_iter().map(|(key, b)| (key, b.number().into())));
            }
            "polytope" => {
                let ones = vec![1.0; self.dice.count(1, n + 2)];
                values.push(("F", map_in_units(&self.dice.matrix(ones.len(), n, 0.7), &ones, units).into()));
                values.extend(self.bounds(&ones, 0.7 * reach));
            }
            "point" => values.push(("value", offset.into())),
            "ball" | "ellipsoid" => {
                values.push(("radius", (*reach).into()));
                values.extend(self.dice.chance(0.5).then(|| ("center", offset.into())));
                values
                    .extend((set == "ellipsoid").then(|| ("P", weight_in_units(&self.dice.definite(n), units).into())));
            }
            "cone" => {
                values.extend(self.dice.chance(0.7).then(|| ("slope", self.dice.magnitude(0.4, 2.5).into())));
                let apex: Vec<f64> = (0..n).map(|i| if i + 1 == n { -reach } else { offset[i] }).collect();
                values.extend((!vector.names_input || self.dice.chance(0.6)).then(|| ("apex", apex.into())));
            }
            "sublevel" => values.push(("level", (*reach).into())),
            _ => {}
        }
        if function == Some("quadratic") {
            let size = if set == "epigraph" { n - 1 } else { n };
            let p = if self.dice.chance(0.2) { self.dice.gram(size, 1) } else { self.dice.definite(size) };
            values.extend([("P", p.into()), ("q", self.dice.vector(size, 0.5).into())]);
        }
        let mut constraint = table([("on", vector.on.clone()), ("set", set.into())]);
        constraint.extend(function.map(|name| ("function".to_owned(), name.into())));
        for (key, value) in values {
            constraint
                .insert(key.into(), self.value(key, value, if key == "P" { Drift::Weight } else { Drift::Entries }));
        }
        constraint
    }

    /// One side or both, with here and there an entry missing.
    fn bounds(&mut self, units: &[f64], reach: f64) -> Vec<(&'static str, Array)> {
        let sides = [("lower", -1.0), ("upper", 1.0)];
        let closed = self.family == Family::Infeasible || self.dice.chance(0.8);
        let sides = if closed { sides.to_vec() } else { vec![self.dice.pick(&sides)] };
        let side = |(key, sign): (&'static str, f64)| {
            let mut bound: Vec<f64> =
                units.iter().map(|unit| sign * unit * self.dice.between(0.7 * reach, reach)).collect();
            if units.len() > 1 && self.family != Family::Infeasible && self.dice.chance(0.15) {
                bound[0] = sign * f64::INFINITY;
            }
            (key, bound.into())
        };
        sides.into_iter().map(side).collect()
    }
}
