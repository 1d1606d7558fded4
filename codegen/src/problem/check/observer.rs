//! Reads `[observer]`.

use super::domain::Domain;
use super::layout::Layout;
use super::selector::Signals;
use super::values::Values;
use crate::Error;
use crate::problem::{Equations, ObserverDesign, Plant};
use crate::spec::{Node, Table, keys};

/// Transfer functions imply one, since nothing measures their states.
pub(super) fn read<'a>(
    root: &Table<'a>,
    plant: &Plant,
    signals: &Signals,
    values: &mut Values<'a>,
) -> Result<Option<ObserverDesign>, Error> {
    let table = root.get("observer").map(|node| node.table("[observer]", keys::OBSERVER)).transpose()?;
    let ny = plant.names.outputs.len();
    match (&table, &plant.equations) {
        (None, Equations::StateSpace(_)) => return Ok(None),
        (Some(table), _) if plant.expressions.is_some() => {
            let mend = "estimate the state in your program and call `solve`, or give the model as matrices";
            return Err(table
                .node
                .error("the observer is a linear filter, so it cannot serve a model with equations", mend));
        }
        (Some(table), _) if ny == 0 => {
            let mend = "add [outputs] with C, whose rows say what each sensor measures";
            return Err(table.node.error("an observer needs outputs to measure, but there are none", mend));
        }
        _ => values.reserve(&["estimate"], "it sets the observer's state")?,
    }
    let get = |key| table.as_ref().and_then(|table| table.get(key));
    let measured = get("measured").map_or(Ok((0..ny).collect()), |node| measured(node, signals))?;
    let is_offset_free = get("offset_free").map_or(Ok(true), |node| node.bool("offset_free"))?;
    if let Some(node) = get("disturbance_noise").filter(|_| !is_offset_free) {
        let message = "`disturbance_noise` has no use: with offset_free = false no disturbance is estimated";
        return Err(node.error(message, "remove one of the two keys"));
    }
    values.axes.measured = measured.iter().map(|&output| plant.names.outputs[output].clone()).collect();
    let mut noise = |key, len: usize, domain, each| {
        let counted = format!("one standard deviation for all, or one for each {each}");
        get(key).map(|node| values.fixed(node, key, Layout::Vector(len.max(1)), domain, &counted)).transpose()
    };
    Ok(Some(ObserverDesign {
        measurement_noise: noise("measurement_noise", measured.len(), Domain::NonNegative, "measured output")?,
        process_noise: noise("process_noise", plant.names.states.len(), Domain::NonNegative, "state of A")?,
        disturbance_noise: noise("disturbance_noise", measured.len(), Domain::Positive, "measured output")?,
        measured,
        is_offset_free,
    }))
}

fn measured(node: &Node, signals: &Signals) -> Result<Vec<usize>, Error> {
    let outputs = signals.select_outputs(node)?;
    if outputs.is_empty() {
        return Err(node.error("`measured` is empty", "name the outputs that have a sensor, or remove the key for all"));
    }
    match (0..outputs.len()).find(|&k| outputs[..k].contains(&outputs[k])) {
        Some(k) => {
            let message = format!("`measured` has `{}` twice", signals.names.output(outputs[k]));
            Err(node.error(message, "for two sensors of one quantity, give C two equal rows"))
        }
        None => Ok(outputs),
    }
}
