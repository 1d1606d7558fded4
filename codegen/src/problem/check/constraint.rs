//! Reads `[[constraints]]`: what every constraint has, whatever its set.

use super::constraint_names::ConstraintNames;
use super::domain::Domain;
use super::layout::Layout;
use super::limits;
use super::selector::Signals;
use super::sets::SetReader;
use super::values::Values;
use crate::Error;
use crate::problem::{Constraint, Entry, Set, Soft};
use crate::spec::{Node, Table, Value, keys};
use std::ops::Range;

pub(super) fn read_all<'a>(
    root: &Table<'a>,
    signals: &Signals,
    values: &mut Values<'a>,
    warnings: &mut Vec<Error>,
) -> Result<Vec<Constraint>, Error> {
    let Some(list) = root.get("constraints") else { return Ok(Vec::new()) };
    let Value::List(nodes) = &list.value else {
        return Err(list.expected("`constraints`", "a list", "open each one with [[constraints]], in double brackets"));
    };
    if let Some(extra) = nodes.get(limits::CONSTRAINTS) {
        let message = format!("there are {} constraints, above the limit of {}", nodes.len(), limits::CONSTRAINTS);
        return Err(extra.error(message, "join those on the same signals into a polytope, or use { stages = [..] }"));
    }
    let (mut constraints, mut functions, mut rows) = (Vec::new(), Vec::new(), 0);
    let mut names = ConstraintNames::new(nodes);
    for node in nodes {
        let constraint = read(node, signals, values, &mut functions, &mut names, warnings)?;
        rows += limits::rows_of(&constraint.set, constraint.on.len());
        if rows > limits::CONSTRAINT_ROWS {
            let message = format!("the constraints have more rows than the limit of {}", limits::CONSTRAINT_ROWS);
            return Err(node.error(message, "remove redundant rows"));
        }
        constraints.push(constraint);
    }
    Ok(constraints)
}

fn read<'a>(
    node: &'a Node,
    signals: &Signals,
    values: &mut Values<'a>,
    functions: &mut Vec<(String, usize)>,
    names: &mut ConstraintNames,
    warnings: &mut Vec<Error>,
) -> Result<Constraint, Error> {
    let (table, kind) = open(node)?;
    let on = signals.select(table.require("on", "on = \"u\", or the names of the signals to constrain")?, warnings)?;
    let names_input = on.iter().any(|&signal| signals.reads_input(signal));
    let rows = match table.get("at") {
        Some(at) => times(at, names_input, values.horizon)?,
        None => 0..values.horizon,
    };
    let axis: Vec<_> = on.iter().map(|&signal| signals.name(signal)).collect();
    values.axes.argument = axis[..axis.len() - usize::from(kind == "epigraph")].into();
    values.axes.bounded = if matches!(kind, "box" | "point") { axis.clone() } else { Vec::new() };
    values.axes.on = axis;
    let set = SetReader { table: &table, len: on.len(), rows: rows.clone(), values, functions }.read(kind)?;
    let soft = table.get("soft").map(|node| soft(node, &set, values, warnings)).transpose()?;
    warnings.extend(values.take_warnings());
    let is_custom = table.get("function").is_some_and(|node| node.text("function").is_ok_and(|word| word == "custom"));
    let name = match table.get("name") {
        Some(node) => names.written(node, is_custom)?,
        None => names.derived(&on, kind, signals),
    };
    Ok(Constraint { name, is_named: table.get("name").is_some(), on, set, rows, soft, reads_input: names_input })
}

/// Checks the keys, which depend on the set and its function, and returns the name of the set.
fn open(node: &Node) -> Result<(Table<'_>, &str), Error> {
    let keys_of =
        |choices: &[(&str, &'static [&'static str])]| choices.iter().flat_map(|(_, keys)| *keys).copied().collect();
    let Some(set) = node.child("set") else {
        let mut any = [keys::CONSTRAINT.to_vec(), keys_of(keys::SETS), keys_of(keys::FUNCTIONS)].concat();
        any.sort_unstable();
        any.dedup();
        node.table("a constraint", &any)?;
        return Err(node.error("a constraint needs `set`", "add set = \"box\", or another set"));
    };
    let mut known = [keys::CONSTRAINT, set.choice("set", keys::SETS)?].concat();
    if known.contains(&"function") {
        known.extend(match node.child("function") {
            Some(function) => function.choice("function", keys::FUNCTIONS)?,
            None => &["P", "q"],
        });
    }
    let kind = set.text("set")?;
    Ok((node.table(&format!("this {kind} constraint"), &known)?, kind))
}

/// The rows of the times in `at`.
fn times(at: &Node, names_input: bool, horizon: usize) -> Result<Range<usize>, Error> {
    let (first, what) = if names_input { (0, "that names an input") } else { (1, "on states or outputs") };
    let last = first + horizon - 1;
    let holds = format!("a constraint {what} holds at times {first} to {last}");
    let time = |node: &Node| {
        let time = node.whole("at", 0, u32::MAX as usize)?;
        if time < first || time > last {
            return Err(node.error(
                format!("time {time} is out of range: {holds}"),
                format!("stay within at = [{first}, {last}]"),
            ));
        }
        Ok(time - first)
    };
    match &at.value {
        Value::Text(_) => {
            at.choice("time", &[("terminal", ())])?;
            if names_input {
                let message = format!("there is no input at the terminal time {horizon}: {holds}");
                return Err(at.error(message, format!("write at = [{last}, {last}] for the last input")));
            }
            Ok(horizon - 1..horizon)
        }
        Value::List(ends) if ends.len() == 2 => match (time(&ends[0])?, time(&ends[1])?) {
            (start, end) if start > end => Err(at.error("`at` ends before it starts", "write at = [first, last]")),
            (start, end) => Ok(start..end + 1),
        },
        _ => Err(at.error(
            "`at` must be two times or \"terminal\"",
            "write at = [first, last]; both are included, and may be equal",
        )),
    }
}

fn soft<'a>(node: &'a Node, set: &Set, values: &mut Values<'a>, warnings: &mut Vec<Error>) -> Result<Soft, Error> {
    const MEND: &str =
        "write soft = { linear = 1000 }, with the price of a violation, or remove `soft` for a hard limit";
    if !matches!(&node.value, Value::Table(fields) if !fields.is_empty()) {
        return Err(node.error("`soft` needs `linear`, `quadratic` or both", MEND));
    }
    let table = node.table("`soft`", keys::SOFT)?;
    let (len, counted) = match set {
        Set::Box { lower, .. } | Set::Polytope { lower, .. } => {
            (lower.len(), "one price for all rows, or one for each")
        }
        _ => (1, "one price, for the distance to the set"),
    };
    let mut price = |key| match table.get(key) {
        Some(node) => values.entries(node, key, Layout::Vector(len), Domain::NonNegative, counted),
        None => Ok(vec![Entry::ZERO; len]),
    };
    let soft = Soft { linear: price("linear")?, quadratic: price("quadratic")? };
    if soft.linear.iter().chain(&soft.quadratic).all(Entry::is_zero) {
        warnings.push(node.error("a violation costs nothing, so this constraint has no effect", MEND));
    }
    Ok(soft)
}
