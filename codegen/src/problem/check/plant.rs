//! Reads the plant: its signals, its equations in either form, its delays and its operating point.

use super::domain::Domain;
use super::layout::Layout;
use super::values::Values;
use super::{dynamics, expressions, limits, names, outputs, transfer};
use crate::Error;
use crate::problem::{Entry, Equations, Matrix, Names, OperatingPoint, Plant, StateSpace, dot};
use crate::spec::spelling::number;
use crate::spec::{Table, keys};

pub(super) fn read<'a>(root: &Table<'a>, values: &mut Values<'a>, warnings: &mut Vec<Error>) -> Result<Plant, Error> {
    let has_transfer = root.get("transfer").is_some();
    let wanted = if has_transfer {
        "dynamics = { continuous = true, dt = .. }"
    } else {
        "a [dynamics] table with A and B, or with f"
    };
    let table = root.require("dynamics", wanted)?.table("[dynamics]", keys::DYNAMICS)?;
    let of_outputs = root.get("outputs").map(|node| node.table("[outputs]", keys::OUTPUTS)).transpose()?;
    let (names, equations) = if has_transfer {
        transfer::read(root, &table, of_outputs.as_ref(), values)?
    } else {
        state_space(root, &table, of_outputs.as_ref(), values)?
    };
    let expressions = expressions::read(root, &table, of_outputs.as_ref(), &names, values)?;
    let (is_continuous, dt) = dynamics::sampling(&table, &equations, values, warnings)?;
    let offset = match of_outputs.as_ref().and_then(|table| table.get("offset")) {
        Some(node) => values.vector(node, "offset", names.outputs.len(), "output")?,
        None => vec![Entry::ZERO; names.outputs.len()],
    };
    let delays = delays(&table, names.inputs.len(), is_continuous, values)?;
    let operating_point = operating_point(root, &names, &equations, values)?;
    let plant = Plant { names, equations, expressions, is_continuous, dt, delays, offset, operating_point };
    outputs::check_shared_names(of_outputs.as_ref(), &plant)?;
    if !plant.names.disturbances.is_empty() {
        values.reserve(&["d", "d_at"], "it sets the disturbances")?;
    }
    if plant.expressions.is_some() {
        values.reserve(&["guess", "guess_at"], "`set_guess_at` gives a first plan")?;
    }
    Ok(plant)
}

fn state_space<'a>(
    root: &Table<'a>,
    table: &Table<'a>,
    of_outputs: Option<&Table<'a>>,
    values: &mut Values<'a>,
) -> Result<(Names, Equations), Error> {
    let [nx, nu, nd] = match table.get("f") {
        Some(f) => expressions::sizes(root, table, f)?,
        None => {
            let (nx, nu) = dynamics::sizes(root, table, values)?;
            [nx, nu, dynamics::count_disturbances(root, table, nx, values)?]
        }
    };
    limits::check_total(root.require("horizon", "a horizon")?, values.horizon, nx + nu)?;
    let mut names = names::signals(root, [nx, nu, nd])?;
    values.axes.name(&names);
    let mut model = match table.get("f") {
        Some(_) => {
            let [a, b, e, outputs, feedthrough] =
                [(nx, nx), (nx, nu), (nx, nd), (0, nx), (0, nu)].map(|(rows, cols)| Matrix::zeros(rows, cols));
            StateSpace { a, b, e, c: vec![Entry::ZERO; nx], outputs, feedthrough }
        }
        None => dynamics::read(table, &names, values)?,
    };
    if let Some(table) = of_outputs {
        (model.outputs, model.feedthrough) = outputs::read(root, table, &mut names, values)?;
    }
    Ok((names, Equations::StateSpace(Box::new(model))))
}

fn delays<'a>(table: &Table<'a>, nu: usize, is_continuous: bool, values: &mut Values<'a>) -> Result<Vec<f64>, Error> {
    let Some(node) = table.get("delay") else { return Ok(vec![0.0; nu]) };
    let counted = "one delay for all inputs, or one for each";
    let delays = values.fixed(node, "delay", Layout::Vector(nu), Domain::NonNegative, counted)?;
    match delays.iter().find(|delay| !is_continuous && delay.fract() != 0.0) {
        Some(&delay) => Err(node.error(
            format!("a discrete model's `delay` is in whole steps, but this one is {}", number(delay)),
            "count steps, or give the model with continuous = true, where a delay is a time of any size",
        )),
        None => Ok(delays),
    }
}

fn operating_point<'a>(
    root: &Table<'a>,
    names: &Names,
    equations: &Equations,
    values: &mut Values<'a>,
) -> Result<OperatingPoint, Error> {
    let table = root.get("operating_point").map(|node| node.table("[operating_point]", keys::OPERATING_POINT));
    let table = table.transpose()?;
    let mut read = |key, signals: &[String], noun| match table.as_ref().and_then(|table| table.get(key)) {
        Some(node) if signals.is_empty() => {
            Err(node.error(format!("`{key}` is given, but the spec has no {noun}s"), format!("remove `{key}`")))
        }
        Some(node) => values.vector(node, key, signals.len(), noun).map(Some),
        None => Ok(None),
    };
    let zeros = |signals: &[String]| vec![Entry::ZERO; signals.len()];
    let x = read("x", &names.states, "state")?.unwrap_or(zeros(&names.states));
    let u = read("u", &names.inputs, "input")?.unwrap_or(zeros(&names.inputs));
    let d = read("d", &names.disturbances, "disturbance")?.unwrap_or(zeros(&names.disturbances));
    let y = read("y", &names.outputs, "output")?.unwrap_or_else(|| match equations {
        Equations::StateSpace(model) => {
            let output = |i| &dot(model.outputs.row(i), &x) + &dot(model.feedthrough.row(i), &u);
            (0..names.outputs.len()).map(output).collect()
        }
        Equations::Transfer(_) => zeros(&names.outputs),
    });
    Ok(OperatingPoint { x, u, y, d })
}
