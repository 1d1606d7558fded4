//! The plant of a run: the spec's model, with the keys of a scenario's `[plant]` laid over it.

use super::closed_loop::Data;
use super::track;
use crate::problem::{self, Design, Entry, Expressions, Param, Precision};
use crate::rewrite::{self, Sampled};
use crate::spec::spelling::count;
use crate::spec::{Field, Node, Value, keys};
use crate::{Error, Spec};
use std::path::{Path, PathBuf};

/// The tables of a spec that `[plant]` may change. The keys of the first two may also stand by themselves.
const TABLES: [(&str, &[&str]); 3] =
    [("dynamics", keys::DYNAMICS), ("outputs", keys::OUTPUTS), ("operating_point", keys::OPERATING_POINT)];
const OTHER_KEYS: [&str; 5] = ["define", "transfer", "states", "input_bias", "output_bias"];
/// What transfer functions take the place of.
const MATRICES: [(&str, &[&str]); 3] =
    [("dynamics", &["A", "B", "E", "c", "f", "substeps"]), ("outputs", &["C", "D", "h"]), ("operating_point", &["x"])];
/// Matrices and equations take each other's place: a table, a key in it, and the spec's keys that it replaces.
const RIVALS: [(&str, &str, &[&str]); 4] = [
    ("dynamics", "f", &["A", "B", "E", "c", "delay"]),
    ("dynamics", "A", &["f", "substeps"]),
    ("outputs", "h", &["C", "D", "offset"]),
    ("outputs", "C", &["h"]),
];

pub(crate) struct Plant {
    pub model: Sampled,
    /// Those that its entries refer to.
    pub params: Vec<Param>,
    /// The names of the states that the user wrote; none for transfer functions.
    pub states: Vec<String>,
    pub is_direct: Vec<bool>,
    pub files: Vec<PathBuf>,
    /// What stands in place of some of the model's matrices, and the sample time if it is continuous.
    expressions: Option<Expressions>,
    dt: Option<Entry>,
}

impl Plant {
    /// The files that `table` names are relative to `dir`.
    pub fn read(table: Option<&Node>, dir: &Path, spec: &Spec, design: &Design) -> Result<Self, Error> {
        let Some(table) = table else { return Self::new(&design.plant, design.params.clone(), Vec::new()) };
        let (plant, params, files) = problem::check_plant(spec, merged(table, dir, spec)?, design.horizon)?;
        let (model, names) = (&design.plant.names, &plant.names);
        let mut sizes = vec![
            ("input", &model.inputs, &names.inputs),
            ("disturbance", &model.disturbances, &names.disturbances),
            ("output", &model.outputs, &names.outputs),
        ];
        sizes.extend(design.observer.is_none().then_some(("state", &model.states, &names.states)));
        if let Some((noun, ours, theirs)) = sizes.into_iter().find(|(_, ours, theirs)| ours.len() != theirs.len()) {
            let message = format!("the plant has {}, but the model has {}", count(theirs.len(), noun), ours.len());
            let or_observe = if noun == "state" { ", or add an [observer] to the spec" } else { "" };
            return Err(table.error(message, format!("give both the same {noun}s{or_observe}")));
        }
        if design.plant.dt.is_some() && plant.dt != design.plant.dt {
            return Err(table.error("the plant has another `dt` than the controller", "leave `dt` out of [plant]"));
        }
        Self::new(&plant, params, files).map_err(|error| error.or_at(&table.at))
    }

    fn new(plant: &problem::Plant, mut params: Vec<Param>, files: Vec<PathBuf>) -> Result<Self, Error> {
        let model = rewrite::sample(plant, &mut params, Precision::F64)?;
        let (expressions, dt) = (plant.expressions.clone(), plant.dt.clone().filter(|_| plant.is_continuous));
        Ok(Self {
            model,
            params,
            states: plant.names.states.clone(),
            is_direct: plant.direct_outputs(),
            files,
            expressions,
            dt,
        })
    }

    fn givens(&self, expressions: &Expressions, data: &Data) -> Vec<f64> {
        let d = self.model.disturbances.iter().flat_map(|param| data.param(*param)).copied();
        d.chain(expressions.givens.iter().map(|given| data.number(given))).collect()
    }

    pub fn next_state(&self, data: &Data, x: &[f64], u: &[f64]) -> Vec<f64> {
        let dt = self.dt.as_ref().map(|dt| data.number(dt));
        let by_f = self.expressions.as_ref().and_then(|model| model.next_state(x, u, &self.givens(model, data), dt));
        by_f.unwrap_or_else(|| {
            let (ax, bu) = (data.product(&self.model.a, x), data.product(&self.model.b, u));
            (0..x.len()).map(|i| ax[i] + bu[i] + data.number(&self.model.c[i])).collect()
        })
    }

    /// If an expression gives it.
    pub fn output(&self, data: &Data, index: usize, x: &[f64], u: &[f64]) -> Option<f64> {
        let model = self.expressions.as_ref()?;
        model.graph.evaluate(&[model.h.as_ref()?[index]], &[x, u].concat(), &self.givens(model, data)).pop()
    }
}

/// The root of a spec that describes the plant.
fn merged(table: &Node, dir: &Path, spec: &Spec) -> Result<Node, Error> {
    let known = [&TABLES.map(|(key, _)| key)[..], &OTHER_KEYS, keys::DYNAMICS, keys::OUTPUTS].concat();
    track::table(table, "[plant]", &known)?;
    let mut given = table.clone();
    anchor_files(&mut given, dir);
    // Each with the table that it belongs in, if any.
    let mut changes = Vec::new();
    for field in take_fields(&mut given).into_iter().filter(|field| !field.key.ends_with("_bias")) {
        match TABLES.iter().find(|(key, keys)| *key == field.key || keys.contains(&&*field.key)) {
            Some(&(key, keys)) if key == field.key => {
                track::table(&field.node, &format!("[plant.{key}]"), keys)?;
                changes.extend(take_fields(&mut field.node.clone()).into_iter().map(|field| (Some(key), field)));
            }
            None if field.key == "define" => {
                let Value::Table(defines) = &field.node.value else {
                    return Err(field.node.expected("`define`", "a table", "write define = { name = value }"));
                };
                // A new name is only of use to new equations, and is otherwise a misspelt one.
                let has_equations = |table: &Node| table.child("f").or(table.child("h")).is_some();
                let parts = TABLES.iter().filter_map(|(key, _)| table.child(key));
                if let Some(Value::Table(own)) = spec.root.child("define").map(|node| &node.value)
                    && !parts.chain([table]).any(has_equations)
                {
                    track::table(
                        &field.node,
                        "[plant.define]",
                        &own.iter().map(|field| &*field.key).collect::<Vec<_>>(),
                    )?;
                }
                changes.extend(defines.iter().map(|field| (Some("define"), field.clone())));
            }
            home => changes.push((home.map(|(key, _)| *key), field)),
        }
    }
    let is_key = |(table, field): &&(Option<&str>, Field), key: &str| *table != Some("define") && field.key == key;
    let changed = |key: &str| changes.iter().find(|change| is_key(change, key)).map(|(_, field)| &field.node);
    let mut root = spec.root.clone();
    for (table, _, replaced) in RIVALS.into_iter().filter(|(_, key, _)| changed(key).is_some()) {
        remove(&mut root, Some(table), replaced);
    }
    if changed("transfer").is_some() {
        MATRICES.into_iter().for_each(|(table, keys)| remove(&mut root, Some(table), keys));
        remove(&mut root, Some("dynamics"), &["continuous"]);
        remove(&mut root, None, &["states", "cost"]);
    } else if let Some(a) = changed("A") {
        remove(&mut root, None, &["transfer"]);
        let len = |node: &Node| if let Value::List(items) = &node.value { Some(items.len()) } else { None };
        let named = root.child("states").and_then(|states| len(states).or(states.whole("", 0, usize::MAX).ok()));
        if len(a).is_some_and(|rows| Some(rows) != named) {
            remove(&mut root, None, &["states"]);
        }
    }
    let is_written =
        |(table, key): (&str, &str)| changed(key).or(root.child(table).and_then(|table| table.child(key))).is_some();
    if ![("dynamics", "f"), ("outputs", "h")].into_iter().any(is_written) {
        remove(&mut root, None, &["define"]);
    }
    for (table, field) in changes {
        let empty = Field {
            key: table.unwrap_or_default().into(),
            node: Node { value: Value::Table(Vec::new()), ..field.node.clone() },
            ..field.clone()
        };
        let parent = if table.is_some() { entry(&mut root, empty) } else { &mut root };
        let node = field.node.clone();
        *entry(parent, field) = node;
    }
    Ok(root)
}

fn take_fields(table: &mut Node) -> Vec<Field> {
    if let Value::Table(fields) = &mut table.value { std::mem::take(fields) } else { Vec::new() }
}

/// The value at the key of `absent`, which is added if the table lacks it.
fn entry(table: &mut Node, absent: Field) -> &mut Node {
    let Value::Table(fields) = &mut table.value else { unreachable!("the spec has been checked") };
    let index = fields.iter().position(|field| field.key == absent.key).unwrap_or(fields.len());
    fields.extend((index == fields.len()).then_some(absent));
    &mut fields[index].node
}

fn remove(root: &mut Node, table: Option<&str>, keys: &[&str]) {
    let Value::Table(fields) = &mut root.value else { return };
    match table {
        None => fields.retain(|field| !keys.contains(&&*field.key)),
        Some(table) => {
            fields.iter_mut().filter(|field| field.key == table).for_each(|field| remove(&mut field.node, None, keys))
        }
    }
}

/// Makes each path absolute, since it is going into a spec that may be in another folder.
fn anchor_files(node: &mut Node, dir: &Path) {
    match &mut node.value {
        Value::List(items) => items.iter_mut().for_each(|item| anchor_files(item, dir)),
        Value::Table(fields) => {
            for field in fields {
                if let (Value::Text(path), "file") = (&mut field.node.value, &*field.key) {
                    let joined = dir.join(&*path);
                    *path = std::path::absolute(&joined).unwrap_or(joined).display().to_string();
                }
                anchor_files(&mut field.node, dir);
            }
        }
        _ => {}
    }
}
