//! Reads the matrices of `[dynamics]`, and its sampling.

use super::domain::Domain;
use super::layout::{self, Layout};
use super::limits;
use super::values::Values;
use crate::Error;
use crate::numerics::Dense;
use crate::problem::{Entry, Equations, Matrix, Names, Shape, StateSpace};
use crate::spec::spelling::count;
use crate::spec::{Node, Table, Value};

fn a_and_b<'a>(dynamics: &Table<'a>) -> Result<(&'a Node, &'a Node), Error> {
    let require = |key| dynamics.require(key, &format!("{key} = [[..], ..], for x' = A x + B u"));
    Ok((require("A")?, require("B")?))
}

/// The numbers of states and inputs. A counts the states, since a transposed or flat B would mislead.
pub(super) fn sizes<'a>(root: &Table, dynamics: &Table<'a>, values: &mut Values<'a>) -> Result<(usize, usize), Error> {
    let (a, b) = a_and_b(dynamics)?;
    let (states, inputs) = (declared(root, "states", limits::STATES)?, declared(root, "inputs", limits::INPUTS)?);
    (values.axes.states, values.axes.inputs) = (listed(states), listed(inputs));
    let is_square = |shape: Shape| match shape {
        Shape::Matrix(rows, cols) => rows == cols && states.is_none_or(|(_, size)| size == rows),
        _ => shape.len() == 1 && states.is_none_or(|(_, size)| size == 1),
    };
    let nx = match values.first(a, "A", is_square)?.shape {
        Shape::Matrix(rows, cols) if rows == cols => rows,
        shape if shape.len() == 1 => 1,
        shape => {
            let message = format!("`A` is {}, but must be square", layout::describe(shape));
            return Err(a.error(message, "give a row and a column for each state, as in [[1, 0.1], [0, 1]]"));
        }
    };
    let has_columns =
        |shape: Shape| Layout::Matrix(nx, inputs.map_or(shape.len() / nx, |(_, size)| size)).accepts(shape);
    let written_b = values.first(b, "B", has_columns)?;
    let nu = match written_b.shape {
        Shape::Matrix(rows, cols) if rows != nx && cols == nx => rows,
        Shape::Matrix(_, cols) => cols,
        Shape::Vector(len) if nx == 1 => len,
        _ => 1,
    };
    // Nothing else fixes the number of inputs, so no later check would notice the wrong reading.
    if inputs.is_none() && written_b.may_be_one_column {
        return Err(b.error(
            "the file for `B` could hold two columns, or one column with decimal commas",
            "add inputs = 2 or inputs = 1 at the top, or decimal = \".\" or decimal = \",\" beside `file`",
        ));
    }
    for (node, size, most, noun) in [(a, nx, limits::STATES, "states"), (b, nu, limits::INPUTS, "inputs")] {
        if size > most {
            return Err(node.error(format!("there are {size} {noun}, above the limit of {most}"), "reduce the model"));
        }
    }
    if let Some((node, size)) = states.filter(|&(_, size)| size != nx) {
        let message = format!("`states` gives {}, but `A` is {nx} x {nx}", count(size, "state"));
        return Err(node.error(message, "give one state for each row of A"));
    }
    if let Some((node, size)) = inputs.filter(|&(_, size)| size != nu) {
        let message =
            format!("`inputs` gives {}, but `B` is {}", count(size, "input"), layout::describe(written_b.shape));
        return Err(node.error(message, "give one input for each column of B"));
    }
    Ok((nx, nu))
}

/// The names as written, which are checked once their number is.
fn listed(declared: Option<(&Node, usize)>) -> Vec<String> {
    let Some((Node { value: Value::List(names), .. }, _)) = declared else { return Vec::new() };
    names.iter().map(|name| name.text("").unwrap_or_default().into()).collect()
}

pub(super) fn declared<'a>(root: &Table<'a>, key: &str, most: usize) -> Result<Option<(&'a Node, usize)>, Error> {
    let Some(node) = root.get(key) else { return Ok(None) };
    match &node.value {
        Value::List(names) => Ok(Some((node, names.len()))),
        Value::Number(_) => Ok(Some((node, node.whole(key, 1, most)?))),
        _ => Err(node.expected(
            &format!("`{key}`"),
            "a count or a list of names",
            format!("write {key} = [\"name\", ..]"),
        )),
    }
}

/// From `disturbances`, or else from the columns of E.
pub(super) fn count_disturbances<'a>(
    root: &Table,
    dynamics: &Table<'a>,
    nx: usize,
    values: &mut Values<'a>,
) -> Result<usize, Error> {
    let (node, nd) = match (declared(root, "disturbances", limits::DISTURBANCES)?, dynamics.get("E")) {
        (None | Some((_, 0)), None) => return Ok(0),
        // Those that only the expressions of the outputs read need no E.
        (Some(declared), None) if root.get("outputs").is_some_and(|outputs| outputs.child("h").is_some()) => declared,
        (Some((node, _)), None) => {
            let mend = "add E to [dynamics], with a row for each state and a column for each disturbance";
            return Err(node.error("there are disturbances, but no `E` says what they do", mend));
        }
        (Some((node, 0)), Some(_)) => {
            return Err(node.error("`disturbances` is empty, but there is an `E`", "give a name for each column of E"));
        }
        (Some(declared), Some(_)) => declared,
        (None, Some(e)) => (e, (values.first(e, "E", |shape| shape.len() % nx == 0)?.shape.len() / nx).max(1)),
    };
    if nd > limits::DISTURBANCES {
        let message = format!("there are {nd} disturbances, above the limit of {}", limits::DISTURBANCES);
        return Err(node.error(message, "reduce the model"));
    }
    Ok(nd)
}

/// With no outputs yet.
pub(super) fn read<'a>(dynamics: &Table<'a>, names: &Names, values: &mut Values<'a>) -> Result<StateSpace, Error> {
    let (nx, nu, nd) = (names.states.len(), names.inputs.len(), names.disturbances.len());
    let (a_node, b_node) = a_and_b(dynamics)?;
    let a = values.matrix(a_node, "A", (nx, nx), "a row and a column for each state")?;
    let b = values.matrix(b_node, "B", (nx, nu), "a row for each state and a column for each input")?;
    let e = match dynamics.get("E") {
        Some(node) => values.matrix(node, "E", (nx, nd), "a row for each state and a column for each disturbance")?,
        None => Matrix::zeros(nx, nd),
    };
    let c = dynamics.get("c").map_or(Ok(vec![Entry::ZERO; nx]), |node| values.vector(node, "c", nx, "state"))?;
    Ok(StateSpace { a, b, e, c, outputs: Matrix::zeros(0, nx), feedthrough: Matrix::zeros(0, nu) })
}

/// Whether the model is continuous, and its sample time.
pub(super) fn sampling<'a>(
    dynamics: &Table<'a>,
    equations: &Equations,
    values: &mut Values<'a>,
    warnings: &mut Vec<Error>,
) -> Result<(bool, Option<Entry>), Error> {
    let continuous = dynamics.flag("continuous")?;
    if let (Equations::StateSpace(model), None) = (equations, continuous) {
        let mend = "add continuous = true and dt if the model is dx/dt = A x + B u, or continuous = false if it is not";
        let dt = dynamics.get("dt").map(|dt| values.number(dt, "dt", Domain::Positive)).transpose()?;
        match dynamics.get("dt") {
            _ if dynamics.get("f").is_none() && looks_continuous(&model.a.typical(0, &values.params)) => {
                let message = "`A` looks like a continuous-time model, but is used as a discrete one";
                warnings.push(a_and_b(dynamics)?.0.error(message, mend));
            }
            Some(dt) => warnings.push(dt.error("`dt` has no effect on a discrete model", mend)),
            None => {}
        }
        return Ok((false, dt));
    }
    if continuous == Some(false) {
        return Ok((false, dynamics.get("dt").map(|dt| values.number(dt, "dt", Domain::Positive)).transpose()?));
    }
    let dt = dynamics.require("dt", "dt = .., the sample time of the continuous model")?;
    let dt = [values.number(dt, "dt", Domain::Positive)?];
    if dynamics.get("f").is_some() {
        return Ok((true, dt.into_iter().next()));
    }
    let mut parts = Vec::new();
    if let Equations::StateSpace(model) = equations {
        parts.extend([("A", &model.a.entries[..]), ("B", &model.b.entries), ("E", &model.e.entries), ("c", &model.c)]);
    }
    parts.push(("dt", &dt));
    if let Some((key, _)) = parts.iter().find(|(_, entries)| entries.iter().any(Entry::is_param)) {
        return Err(dynamics.get(key).unwrap_or(dynamics.node).error(
            format!("`{key}` is set at run time, but a continuous model is discretised when the solver is generated"),
            "remove continuous = true, and give the discrete A, B and c, discretising them in your program",
        ));
    }
    Ok((true, dt.into_iter().next()))
}

/// A sampled plant has a diagonal near one, and a continuous one has none above zero, or one far below.
fn looks_continuous(a: &Dense) -> bool {
    let diagonal = a.diagonal();
    let is_deadbeat_scalar = a.len() == 1 && a[0] == 0.0;
    !is_deadbeat_scalar && (diagonal.max() <= 0.0 || diagonal.sum() < -(a.nrows() as f64) / 2.0)
}
