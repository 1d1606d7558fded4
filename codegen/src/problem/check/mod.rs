//! Spec to Problem: reads each table, and refuses what has no meaning with the cause and the mend.

pub(crate) mod choices;
mod constant;
mod constraint;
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
    let model = dynamics::read(&dynamics, nx, nu, &mut values, &mut warnings)?;
    let outputs = match root.get("outputs") {
        Some(node) => {
            let c = node.table("[outputs]", keys::OUTPUTS)?.require("C", "C = [[..]], with y = C x")?;
            values.rows(c, "C", nx, "a column for each state", limits::OUTPUTS)?
        }
        None => Matrix { rows: 0, cols: nx, entries: Vec::new() },
    };
    let cost = cost::read(&root, &model, &outputs, &mut values)?;
    let signals = selector::Signals { states: &states, inputs: &inputs, outputs: outputs.rows };
    let constraints = constraint::read_all(&root, &signals, &mut values, &mut warnings)?;

    let (params, files) = values.finish();
    let dynamics::Model { a, b, c } = model;
    let problem = Problem { name, horizon, states, inputs, a, b, c, outputs, cost, constraints, params, options };
    limits::check_problem(&problem).map_err(|error| spec.locate(error))?;
    Ok(Checked { problem, warnings, files })
}

#[cfg(test)]
mod tests;
