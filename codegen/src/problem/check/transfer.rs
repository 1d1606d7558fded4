//! Reads `[[transfer]]`, and the signals that it connects.

use super::domain::Domain;
use super::layout::Layout;
use super::values::Values;
use super::{choices, dynamics, limits, names, outputs};
use crate::Error;
use crate::problem::{Equations, Names, Transfer};
use crate::spec::spelling::suggest;
use crate::spec::{Node, Table, Value, keys};

/// The coefficients of a polynomial of higher order no longer fix its roots in double precision.
const HIGHEST_ORDER: usize = 20;

pub(super) fn read<'a>(
    root: &Table<'a>,
    dynamics: &Table<'a>,
    of_outputs: Option<&Table<'a>>,
    values: &mut Values<'a>,
) -> Result<(Names, Equations), Error> {
    let list = root.require("transfer", "[[transfer]]")?;
    let nodes = match &list.value {
        Value::List(nodes) if !nodes.is_empty() => nodes,
        _ => return Err(list.error("`transfer` must be a list of tables", "open each one with [[transfer]]")),
    };
    refuse_matrices(root)?;
    let is_discrete = dynamics.flag("continuous")? == Some(false);
    let inputs = root.require("inputs", "inputs = [\"name\", ..], for `from` to name")?;
    let nu = dynamics::declared(root, "inputs", limits::INPUTS)?.map_or(0, |(_, count)| count);
    let nd = dynamics::declared(root, "disturbances", limits::DISTURBANCES)?.map_or(0, |(_, count)| count);
    if !(1..=limits::INPUTS).contains(&nu) || nd > limits::DISTURBANCES {
        let message = format!("there must be 1 to {} inputs, and no more disturbances than that", limits::INPUTS);
        return Err(inputs.error(message, "give a name for each signal that `from` uses"));
    }
    let mut names = names::signals(root, [0, nu, nd])?;
    let Some((table, listed)) = of_outputs.and_then(|table| Some((table, table.get("names")?))) else {
        return Err(list.error("transfer functions need named outputs", "add outputs = { names = [\"name\", ..] }"));
    };
    outputs::read_names(table, &mut names)?;
    values.axes.name(&names);
    let mut all: Vec<Transfer> = Vec::new();
    for node in nodes {
        all.push(one(node, &names, is_discrete, values)?);
        if all.iter().map(|transfer| transfer.den.len() - 1).sum::<usize>() > limits::STATES {
            let message = format!("the transfer functions have more poles than the limit of {}", limits::STATES);
            return Err(node.error(message, "reduce the model"));
        }
    }
    if let Some(output) = (0..names.outputs.len()).find(|&output| all.iter().all(|transfer| transfer.to != output)) {
        let message = format!("no transfer function leads to `{}`", names.outputs[output]);
        return Err(listed.error(message, "add a [[transfer]] with that `to`, or remove the output"));
    }
    Ok((names, Equations::Transfer(all)))
}

/// Transfer functions leave the choice of states to the generator, so no key can refer to those.
fn refuse_matrices(root: &Table) -> Result<(), Error> {
    const MODEL: &str = "keep either the transfer functions or the matrices";
    let keys = [
        ("dynamics", &["A", "B", "E", "c"][..], MODEL),
        ("outputs", &["C", "D"], MODEL),
        ("operating_point", &["x"], "give the operating point by u, y and d"),
        ("cost", &["Q", "x_price"], "weigh the outputs, with Qy or y_price"),
    ];
    let nested = keys.into_iter().flat_map(|(table, keys, mend)| {
        keys.iter().filter_map(move |&key| Some((key, root.get(table)?.child(key)?, mend)))
    });
    let terminal = root.get("cost").and_then(|cost| cost.child("terminal")).filter(|node| node.text("").is_err());
    let states = root.get("states").map(|node| ("states", node, "name the outputs instead"));
    match nested.chain(terminal.map(|node| ("terminal", node, "write \"lqr\", or remove it"))).chain(states).next() {
        Some((key, node, mend)) => {
            Err(node
                .error(format!("`{key}` is about states, but a model of transfer functions has none of its own"), mend))
        }
        None => Ok(()),
    }
}

fn one<'a>(node: &'a Node, names: &Names, is_discrete: bool, values: &mut Values<'a>) -> Result<Transfer, Error> {
    let table = node.table("a transfer function", keys::TRANSFER)?;
    check_variable(&table, is_discrete)?;
    let end = |key, known: Vec<&String>, noun| {
        let node = table.require(key, &format!("{key} = \"name\", with the name of an {noun}"))?;
        let (name, known) = (node.text(key)?, known.into_iter().map(String::as_str).collect::<Vec<_>>());
        let index = known.iter().position(|other| *other == name);
        index.ok_or_else(|| node.error(format!("there is no {noun} `{name}`"), suggest(name, &known)))
    };
    let from = end("from", names.inputs.iter().chain(&names.disturbances).collect(), "input or disturbance")?;
    let to = end("to", names.outputs.iter().collect(), "output")?;
    let (num_node, num) = polynomial(&table, "num", values)?;
    let (den_node, mut den) = polynomial(&table, "den", values)?;
    if den.is_empty() {
        return Err(den_node.error("`den` is zero", "write den = [1] for a plain gain, or [tau, 1] for a lag"));
    }
    if num.len() > den.len() {
        let (above, below) = (num.len() - 1, den.len() - 1);
        return Err(num_node.error(
            format!("the transfer function is improper: `num` has degree {above}, but `den` only {below}"),
            "list the highest power first; if it is a pure lead, add a fast lag to `den`, as any real plant has",
        ));
    }
    let mut delay = match table.get("delay") {
        Some(node) => values.fixed(node, "delay", Layout::Number, Domain::NonNegative, "one time")?[0],
        None => 0.0,
    };
    if let Some(node) = table.get("delay").filter(|_| is_discrete && delay.fract() != 0.0) {
        return Err(node.error("the `delay` of a discrete transfer function is in whole steps", "count steps"));
    }
    // A pole at z = 0 is a step of delay. The last one stays, since without it the output would be direct.
    while is_discrete && den.len() > num.len() + 1 && den.last() == Some(&0.0) {
        den.pop();
        delay += 1.0;
    }
    if den.len() > HIGHEST_ORDER + 1 {
        let message = format!("`den` has degree {}, above the limit of {HIGHEST_ORDER}", den.len() - 1);
        return Err(den_node.error(message, "give the model as A, B and C, and a dead time as `delay`"));
    }
    Ok(Transfer { from, to, num, den, delay })
}

/// Coefficients look alike in s and in z, so a discrete function says so twice.
fn check_variable(table: &Table, is_discrete: bool) -> Result<(), Error> {
    let variable = table.get("variable");
    let is_in_z = variable.map_or(Ok(false), |node| node.choice("variable", choices::VARIABLES))?;
    let (message, mend) = match (is_in_z, is_discrete) {
        (false, true) => (
            "a transfer function is continuous by default, but [dynamics] has continuous = false",
            "write continuous = true, or add variable = \"z\" if its coefficients are those of z",
        ),
        (true, false) => ("a transfer function in z needs a discrete model", "write continuous = false in [dynamics]"),
        _ => return Ok(()),
    };
    Err(variable.unwrap_or(table.node).error(message, mend))
}

/// Without its leading zeros.
fn polynomial<'a>(table: &Table<'a>, key: &str, values: &mut Values<'a>) -> Result<(&'a Node, Vec<f64>), Error> {
    let node = table.require(key, &format!("{key} = [..], the coefficients with the highest power first"))?;
    let layout = Layout::Vector(values.length(Some(node)).unwrap_or(1));
    let mut coefficients = values.fixed(node, key, layout, Domain::Finite, "a list of coefficients")?;
    coefficients.drain(..coefficients.iter().take_while(|&&coefficient| coefficient == 0.0).count());
    Ok((node, coefficients))
}
