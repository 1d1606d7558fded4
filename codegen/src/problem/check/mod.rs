//! Spec to Design: reads each table, and refuses what has no meaning with the cause and the mend.

mod axes;
pub(crate) mod choices;
mod constant;
mod constraint;
mod constraint_names;
mod cost;
mod domain;
mod dynamics;
mod expressions;
mod layout;
pub(crate) mod limits;
mod moves;
pub(crate) mod names;
mod observer;
mod options;
mod outputs;
mod params;
mod plant;
mod reserved;
mod selector;
mod sets;
mod transfer;
mod values;
mod weight;

pub(crate) use domain::F32_MEND;

use super::Design;
use crate::Error;
use crate::spec::{Spec, keys};
use std::path::PathBuf;
use values::Values;

pub(crate) struct Checked {
    pub design: Design,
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

    let moves = moves::read(root.get("moves"), horizon)?;
    let plant = plant::read(&root, &mut values, &mut warnings)?;
    let signals = selector::Signals { names: &plant.names, is_direct: plant.direct_outputs() };
    let observer = observer::read(&root, &plant, &signals, &mut values)?;
    let (cost, has_lqr_terminal) = cost::read(&root, &signals, &mut values, &mut warnings)?;
    warnings.extend(values.take_warnings());
    let constraints = constraint::read_all(&root, &signals, &mut values, &mut warnings)?;

    let (params, files) = values.finish();
    let max_linearizations = options::max_linearizations(&root)?;
    let design = Design {
        name,
        horizon,
        moves,
        plant,
        observer,
        cost,
        has_lqr_terminal,
        constraints,
        params,
        options,
        max_linearizations,
    };
    Ok(Checked { design, warnings, files })
}

/// Only the plant of `root`, a changed copy of a spec, with the params of both and the files that it has read.
#[cfg(feature = "cli")]
pub(crate) fn check_plant(
    spec: &Spec,
    root: crate::spec::Node,
    horizon: usize,
) -> Result<(super::Plant, Vec<super::Param>, Vec<PathBuf>), Error> {
    // A changed key may have held the default of a param that another key uses.
    let mut both = spec.clone();
    both.root.value = crate::spec::Value::List(vec![spec.root.clone(), root]);
    let mut values = Values::new(&both, horizon, super::Precision::F64)?;
    let root = both.root.child("1").unwrap_or(&both.root).table("the spec", keys::ROOT)?;
    let plant = plant::read(&root, &mut values, &mut Vec::new())?;
    let (params, files) = values.finish();
    Ok((plant, params, files))
}

#[cfg(test)]
mod tests;
