//! Reads `[dynamics]`, and discretises a continuous model.

use super::domain::{Domain, F32_MEND};
use super::layout::{self, Layout};
use super::limits;
use super::values::Values;
use crate::Error;
use crate::numerics::{self, Dense};
use crate::problem::{Entry, Matrix, Precision, Shape};
use crate::spec::spelling::count;
use crate::spec::{Node, Table, Value};

/// x_{t+1} = a x_t + b u_t + c.
pub(super) struct Model {
    pub a: Matrix,
    pub b: Matrix,
    pub c: Vec<Entry>,
    pub dt: Option<Entry>,
}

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

fn declared<'a>(root: &Table<'a>, key: &str, most: usize) -> Result<Option<(&'a Node, usize)>, Error> {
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

pub(super) fn read<'a>(
    dynamics: &Table<'a>,
    nx: usize,
    nu: usize,
    values: &mut Values<'a>,
    warnings: &mut Vec<Error>,
) -> Result<Model, Error> {
    let (a_node, b_node) = a_and_b(dynamics)?;
    let a = values.matrix(a_node, "A", (nx, nx), "a row and a column for each state")?;
    let b = values.matrix(b_node, "B", (nx, nu), "a row for each state and a column for each input")?;
    let c = match dynamics.get("c") {
        Some(node) => values.entries(node, "c", Layout::Vector(nx), Domain::Finite, "one number for each state")?,
        None => vec![Entry::ZERO; nx],
    };
    let mut model = Model { a, b, c, dt: None };
    let continuous = dynamics.flag("continuous")?;
    if continuous == Some(true) {
        return discretise(&model, dynamics, values);
    }
    let mend = "add continuous = true and dt if the model is dx/dt = A x + B u, or continuous = false if it is not";
    if let Some(dt) = dynamics.get("dt") {
        model.dt = Some(values.number(dt, "dt", Domain::Positive)?);
    }
    match (continuous, dynamics.get("dt")) {
        (None, _) if looks_continuous(&model.a.typical(0, &values.params)) => {
            warnings.push(a_node.error("`A` looks like a continuous-time model, but is used as a discrete one", mend));
        }
        (None, Some(dt)) => warnings.push(dt.error("`dt` has no effect on a discrete model", mend)),
        _ => {}
    }
    Ok(model)
}

/// A sampled plant has a diagonal near one, and a continuous one has none above zero, or one far below.
fn looks_continuous(a: &Dense) -> bool {
    let diagonal = a.diagonal();
    let is_deadbeat_scalar = a.len() == 1 && a[0] == 0.0;
    !is_deadbeat_scalar && (diagonal.max() <= 0.0 || diagonal.sum() < -(a.nrows() as f64) / 2.0)
}

/// Zero-order hold: the top rows of exp([A B c; 0] dt).
fn discretise<'a>(model: &Model, dynamics: &Table<'a>, values: &mut Values<'a>) -> Result<Model, Error> {
    let dt_node = dynamics.require("dt", "dt = .., the sample time of the continuous model")?;
    let dt = [values.number(dt_node, "dt", Domain::Positive)?];
    let parts = [("A", &model.a.entries[..]), ("B", &model.b.entries), ("c", &model.c), ("dt", &dt)];
    if let Some((key, _)) = parts.iter().find(|(_, entries)| entries.iter().any(Entry::is_param)) {
        return Err(dynamics.get(key).unwrap_or(dynamics.node).error(
            format!("`{key}` is set at run time, but a continuous model is discretised when the solver is generated"),
            "remove continuous = true, and give the discrete A, B and c, discretising them in your program",
        ));
    }
    let (nx, nu) = (model.b.rows, model.b.cols);
    let mut held = Vec::new();
    for row in 0..values.distinct_rows(parts.iter().flat_map(|(_, entries)| *entries)) {
        let mut joined = Dense::zeros(nx + nu + 1, nx + nu + 1);
        joined.view_mut((0, 0), (nx, nx)).copy_from(&model.a.typical(row, &[]));
        joined.view_mut((0, nx), (nx, nu)).copy_from(&model.b.typical(row, &[]));
        (0..nx).for_each(|i| joined[(i, nx + nu)] = model.c[i].typical(row, &[]));
        let Some(step) = numerics::exponential(&(joined * dt[0].typical(row, &[]))) else {
            return Err(dt_node.error("the model overflows within one step of `dt`", "check A and the units of dt"));
        };
        if values.precision == Precision::F32 && (step.amax() as f32).is_infinite() {
            return Err(dt_node.error("the discretised model has numbers that f32 cannot hold", F32_MEND));
        }
        held.push(step);
    }
    let entry = |i, j| Entry::from_rows(held.iter().map(|step| step[(i, j)]));
    Ok(Model {
        a: Matrix::from_fn(nx, nx, entry),
        b: Matrix::from_fn(nx, nu, |i, j| entry(i, nx + j)),
        c: (0..nx).map(|i| entry(i, nx + nu)).collect(),
        dt: Some(dt[0].clone()),
    })
}
