//! Spec to Problem: reads each table, and refuses what has no meaning with the cause and the mend.

mod axes;
pub(crate) mod choices;
mod constant;
mod constraint;
mod constraint_names;
mod cost;
mod domain;
mod dynamics;
mod layout;
pub(crate) mod limits;
pub(crate) mod names;
mod options;
mod params;
mod reserved;
mod selector;
mod sets;
mod values;
mod weight;

use super::{Matrix, Problem};
use crate::Error;
use crate::spec::{Spec, keys};
use std::path::PathBuf;
use values::Values;

pub(crate) struct Checked {
    pub problem: Problem,
    /// What is allowed, but probably not meant.
    pub warnings: Vec<Error>,
    /// The data files that the spec names.
    pub files: Vec<PathBuf>,
}

pub(crate) fn check(spec: &Spec) -> Result<Checked, Error> {
    let checked = read(spec).map_err(|error| spec.name_constraint(error))?;
    Ok(Checked {
        warnings: checked.warnings.into_iter().map(|warning| spec.name_constraint(warning)).collect(),
        ..checked
    })
}

fn read(spec: &Spec) -> Result<Checked, Error> {
    let root = spec.root.table("the spec", keys::ROOT)?;
    let name = names::solver(root.require("name", "name = \"my_controller\" at the top")?)?;
    let horizon_node = root.require("horizon", "horizon = 20, the number of steps to look ahead, at the top")?;
    let horizon = horizon_node.whole("horizon", 1, limits::HORIZON)?;
    let options = options::read(&root)?;
    let mut values = Values::new(spec, horizon, options.precision)?;
    let mut warnings = Vec::new();

    let dynamics = root.require("dynamics", "a [dynamics] table with A and B")?.table("[dynamics]", keys::DYNAMICS)?;
    let (nx, nu) = dynamics::sizes(&root, &dynamics, &mut values)?;
    limits::check_total(horizon_node, horizon, nx + nu)?;
    let (states, inputs) = names::signals(&root, nx, nu)?;
    (values.axes.states, values.axes.inputs) = (states.clone(), inputs.clone());
    let model = dynamics::read(&dynamics, nx, nu, &mut values, &mut warnings)?;
    let outputs = match root.get("outputs") {
        Some(node) => {
            let c = node.table("[outputs]", keys::OUTPUTS)?.require("C", "C = [[..]], with y = C x")?;
            let weighted = values.length(root.get("cost").and_then(|cost| cost.child("Qy")));
            values.rows(c, "C", (weighted, nx), "a column for each state", limits::OUTPUTS)?
        }
        None => Matrix { rows: 0, cols: nx, entries: Vec::new() },
    };
    values.axes.outputs = (0..outputs.rows).map(|index| format!("y{index}")).collect();
    let cost = cost::read(&root, &model, &outputs, &mut values, &mut warnings)?;
    warnings.extend(values.take_warnings());
    let signals = selector::Signals { states: &states, inputs: &inputs, outputs: outputs.rows };
    let constraints = constraint::read_all(&root, &signals, &mut values, &mut warnings)?;

    let (params, files) = values.finish();
    let dynamics::Model { a, b, c, dt } = model;
    let problem = Problem { name, horizon, states, inputs, a, b, c, dt, outputs, cost, constraints, params, options };
    limits::check_problem(&problem).map_err(|error| spec.locate(error))?;
    Ok(Checked { problem, warnings, files })
}

#[cfg(test)]
mod tests;
