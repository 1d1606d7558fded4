//! A reading of a valid spec that owes nothing to the product's parser. It does not read `{ file = .. }` values.

use crate::array::{Array, Matrix};
use crate::instance::Instance;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use toml::{Table, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    State,
    Input,
    Rate,
    Output,
}

#[derive(Clone, Debug)]
pub struct Param {
    /// One value, or one for each row.
    pub default: Array,
    /// That of one value.
    pub depth: usize,
    pub per_stage: bool,
}

#[derive(Clone, Debug)]
pub struct Spec {
    pub text: String,
    pub table: Table,
    pub name: String,
    pub horizon: usize,
    pub nx: usize,
    pub nu: usize,
    /// y = outputs x; no rows without outputs, and zeros for expressions.
    pub outputs: Matrix,
}

impl Spec {
    pub fn parse(text: &str) -> Self {
        let table: Table = text.parse().unwrap_or_else(|error| panic!("{error}\n{text}"));
        let table = with_defaults_repeated(table);
        let none = Instance::default();
        let count = |value: &Value| value.as_array().map_or_else(|| whole(value), Vec::len);
        let (nx, nu) = match table["dynamics"].get("f") {
            Some(f) => (count(f), count(&table["inputs"])),
            None => {
                let b = evaluate(&table["dynamics"]["B"], 0, &none);
                (b.items().len(), b.flat().len() / b.items().len())
            }
        };
        let outputs = table.get("outputs").map_or(Matrix::zeros(0, nx), |outputs| match outputs.get("h") {
            Some(h) => Matrix::zeros(count(h), nx),
            None => evaluate(&outputs["C"], 0, &none).matrix(nx),
        });
        Self {
            text: text.to_owned(),
            name: table["name"].as_str().unwrap().to_owned(),
            horizon: whole(&table["horizon"]),
            nx,
            nu,
            outputs,
            table,
        }
    }

    pub fn has_equations(&self) -> bool {
        [("dynamics", "f"), ("outputs", "h")]
            .iter()
            .any(|(table, key)| self.table.get(*table).is_some_and(|table| table.get(key).is_some()))
    }

    pub fn size(&self, kind: Kind) -> usize {
        match kind {
            Kind::State => self.nx,
            Kind::Input | Kind::Rate => self.nu,
            Kind::Output => self.outputs.nrows(),
        }
    }

    pub fn cost(&self, key: &str) -> Option<&Value> {
        self.table.get("cost")?.get(key)
    }

    pub fn constraints(&self) -> &[Value] {
        self.table.get("constraints").map_or(&[], |list| list.as_array().unwrap())
    }

    /// The elements of a constraint's vector.
    pub fn signals(&self, constraint: &Value) -> Vec<(Kind, usize)> {
        let on = &constraint["on"];
        let selectors = on.as_array().map_or(std::slice::from_ref(on), Vec::as_slice);
        selectors.iter().flat_map(|selector| self.select(selector.as_str().unwrap())).collect()
    }

    fn select(&self, selector: &str) -> Vec<(Kind, usize)> {
        for (kind, key) in [(Kind::State, "states"), (Kind::Input, "inputs")] {
            let mut names = self.table.get(key).and_then(Value::as_array).into_iter().flatten();
            if let Some(index) = names.position(|name| name.as_str() == Some(selector)) {
                return vec![(kind, index)];
            }
        }
        let (signal, span) = selector.split_once('[').unwrap_or((selector, ""));
        let kind = match signal {
            "x" => Kind::State,
            "u" => Kind::Input,
            "du" => Kind::Rate,
            "y" => Kind::Output,
            _ => panic!("unknown selector {selector}"),
        };
        let ends: Vec<usize> = span.split(['.', ']']).filter_map(|end| end.parse().ok()).collect();
        let indices = match ends[..] {
            [index] => index..index + 1,
            [start, end] => start..end,
            _ => 0..self.size(kind),
        };
        indices.map(|index| (kind, index)).collect()
    }

    /// The times at which a constraint holds, and the time of its row 0.
    pub fn times(&self, constraint: &Value) -> (RangeInclusive<usize>, usize) {
        let names_input = self.signals(constraint).iter().any(|(kind, _)| matches!(kind, Kind::Input | Kind::Rate));
        let first = usize::from(!names_input);
        let last = first + self.horizon - 1;
        let times = match constraint.get("at") {
            None => first..=last,
            Some(Value::Array(ends)) => whole(&ends[0])..=whole(&ends[1]),
            Some(_) => last..=last,
        };
        (times, first)
    }

    pub fn has_u_prev(&self) -> bool {
        let mut signals = self.constraints().iter().flat_map(|constraint| self.signals(constraint));
        let remembers = self.table.contains_key("moves") || self.table["dynamics"].get("delay").is_some();
        remembers || self.has_observer() || self.cost("R_rate").is_some() || signals.any(|(kind, _)| kind == Kind::Rate)
    }

    pub fn has_observer(&self) -> bool {
        self.table.contains_key("observer")
    }

    pub fn has_d(&self) -> bool {
        self.table["dynamics"].get("E").is_some()
    }

    pub fn params(&self) -> BTreeMap<String, Param> {
        let mut params = BTreeMap::new();
        let mut pending: Vec<&Value> = self.table.values().collect();
        while let Some(value) = pending.pop() {
            match value {
                Value::Table(table) if table.contains_key("param") => {
                    params.insert(table["param"].as_str().unwrap().to_owned(), param(value));
                }
                Value::Table(table) => pending.extend(table.values()),
                Value::Array(items) => pending.extend(items),
                _ => {}
            }
        }
        params
    }
}

/// A bound that names the param of the other bound gets all that the other says of it.
fn with_defaults_repeated(mut table: Table) -> Table {
    for constraint in table.get_mut("constraints").and_then(Value::as_array_mut).into_iter().flatten() {
        if constraint.get("upper").is_some_and(|upper| upper.get("param").is_some() && upper.get("default").is_none()) {
            constraint["upper"] = constraint["lower"].clone();
        }
    }
    table
}

fn whole(value: &Value) -> usize {
    value.as_integer().unwrap().try_into().unwrap()
}

fn constant(value: &Value) -> Array {
    value.clone().try_into().unwrap_or_else(|error| panic!("{value} is no constant: {error}"))
}

fn param(value: &Value) -> Param {
    let stages = value["default"].get("stages");
    let default = constant(stages.unwrap_or(&value["default"]));
    Param {
        depth: default.depth() - usize::from(stages.is_some()),
        default,
        per_stage: value.get("per_stage").is_some_and(|flag| flag.as_bool().unwrap()),
    }
}

/// A value in a row of the horizon, with the instance's parameters applied.
pub fn evaluate(value: &Value, row: usize, instance: &Instance) -> Array {
    if let Some(stages) = value.get("stages") {
        return constant(&stages[row]);
    }
    let Some(name) = value.get("param") else { return constant(value) };
    let param = param(value);
    let default = param.default.at_row(row, param.depth);
    let Some(given) = instance.params.get(name.as_str().unwrap()) else { return default.clone() };
    let given = given.at_row(row, param.depth).flat();
    let pattern = value.get("pattern").map(|pattern| constant(pattern).flat());
    default.map(|k, kept| if pattern.as_ref().is_none_or(|marks| marks[k] != 0.0) { given[k] } else { kept })
}
