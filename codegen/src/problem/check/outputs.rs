//! Reads the names and the matrices of `[outputs]`.

use super::values::Values;
use super::{expressions, limits, names};
use crate::problem::{Entry, Equations, Expressions, Matrix, Names, Plant};
use crate::spec::spelling::count;
use crate::spec::{Node, Table, Value};
use crate::{Error, expression};

/// C and D. It adds the outputs to `names`.
pub(super) fn read<'a>(
    root: &Table<'a>,
    table: &Table<'a>,
    names: &mut Names,
    values: &mut Values<'a>,
) -> Result<(Matrix, Matrix), Error> {
    if let Some(h) = table.get("h") {
        return count_expressions(table, h, names, values);
    }
    let c = table.require("C", "C = [[..]], with y = C x")?;
    read_names(table, names)?;
    values.axes.name(names);
    let named = names.has_named_outputs.then_some(names.outputs.len());
    let likely = named.or_else(|| values.length(root.get("cost").and_then(|cost| cost.child("Qy"))));
    let c = values.rows(c, "C", (likely, names.states.len()), "a column for each state", limits::OUTPUTS)?;
    match table.get("names") {
        Some(node) if names.outputs.len() != c.rows => {
            let (named, rows) = (count(names.outputs.len(), "output"), count(c.rows, "row"));
            return Err(node.error(format!("`names` gives {named}, but `C` has {rows}"), "give a name for each row"));
        }
        Some(_) => {}
        None => names.outputs = (0..c.rows).map(|index| format!("y{index}")).collect(),
    }
    values.axes.name(names);
    let size = (c.rows, names.inputs.len());
    let d = match table.get("D") {
        // As in MATLAB's ss(A, B, C, 0).
        Some(node) if !matches!(node.value, Value::Number(0.0)) => {
            values.matrix(node, "D", size, "a row for each output and a column for each input")?
        }
        _ => Matrix::zeros(size.0, size.1),
    };
    Ok((c, d))
}

/// The same for `h`, which leaves both matrices zero.
fn count_expressions(
    table: &Table,
    h: &Node,
    names: &mut Names,
    values: &mut Values,
) -> Result<(Matrix, Matrix), Error> {
    expressions::check_alone(table, "h", &["C", "D", "offset"])?;
    let ny = expressions::items(h, "h", "output", limits::OUTPUTS)?.len();
    read_names(table, names)?;
    match table.get("names") {
        Some(node) if names.outputs.len() != ny => {
            let (named, given) = (count(names.outputs.len(), "output"), count(ny, "expression"));
            return Err(node.error(format!("`names` gives {named}, but `h` has {given}"), "give a name for each"));
        }
        Some(_) => {}
        None => names.outputs = (0..ny).map(|index| format!("y{index}")).collect(),
    }
    values.axes.name(names);
    Ok((Matrix::zeros(ny, names.states.len()), Matrix::zeros(ny, names.inputs.len())))
}

pub(super) fn read_names(table: &Table, names: &mut Names) -> Result<(), Error> {
    let Some(node) = table.get("names") else { return Ok(()) };
    let items = match &node.value {
        Value::List(items) if (1..=limits::OUTPUTS).contains(&items.len()) => items,
        _ => {
            let message = format!("`names` must be a list of 1 to {} names", limits::OUTPUTS);
            return Err(node.error(message, "write names = [\"temperature\", ..]"));
        }
    };
    for item in items {
        let name = names::output(item)?;
        let taken = names.inputs.iter().chain(&names.disturbances).chain(&names.outputs);
        names::check_distinct(item, &name, "an output", taken)?;
        names.outputs.push(name);
    }
    names.has_named_outputs = true;
    Ok(())
}

/// An output may have a state's name only if it is that state.
pub(super) fn check_shared_names(table: Option<&Table>, plant: &Plant) -> Result<(), Error> {
    let (Some(node), Equations::StateSpace(model)) = (table.and_then(|table| table.get("names")), &plant.equations)
    else {
        return Ok(());
    };
    for (output, name) in plant.names.outputs.iter().enumerate() {
        let Some(state) = plant.names.states.iter().position(|state| state == name) else { continue };
        let selects = model.outputs.row(output).iter().enumerate().all(|(j, c)| *c == f64::from(j == state).into());
        let adds = model.feedthrough.row(output).iter().chain([&plant.offset[output]]);
        let point = &plant.operating_point;
        let is_state = match &plant.expressions {
            Some(Expressions { graph, h: Some(h), .. }) => *graph.node(h[output]) == expression::Node::Variable(state),
            _ => selects && adds.into_iter().all(Entry::is_zero) && point.y[output] == point.x[state],
        };
        if !is_state {
            let message = format!("`{name}` cannot name an output: a state has that name, and the two are not equal");
            return Err(node.child(&output.to_string()).unwrap_or(node).error(message, "choose another name"));
        }
    }
    Ok(())
}
