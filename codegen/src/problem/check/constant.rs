//! The constant forms of a value: a number, a list, a matrix, a file, or one of those for each stage.

use crate::Error;
use crate::file::{Choice, Expected, Fit, Readings, Request};
use crate::problem::Shape;
use crate::spec::spelling::count;
use crate::spec::{Node, Value, keys};
use std::collections::BTreeMap;
use std::path::Path;

#[derive(Clone)]
pub(super) struct Constant<'a> {
    pub shape: Shape,
    /// Row-major.
    pub data: Vec<f64>,
    pub node: &'a Node,
    /// From a CSV file whose two columns could be one, with decimal commas, or the other way round.
    pub may_be_one_column: bool,
}

impl<'a> Constant<'a> {
    /// Where element `index` was written, as nearly as is known.
    pub fn node_of(&self, index: usize) -> &'a Node {
        let (row, col) = match self.shape {
            Shape::Matrix(_, cols) => (index / cols, index % cols),
            _ => (index, 0),
        };
        let item = |node: &'a Node, index: usize| match &node.value {
            Value::List(items) => &items[index],
            _ => node,
        };
        item(item(self.node, row), col)
    }
}

/// What a constant should be, which settles how a data file is read.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'w> {
    pub fit: &'w dyn Fn(Shape) -> Fit,
    /// The names of the rows and of the columns, where they have any.
    pub axes: &'w [Vec<String>; 2],
}

impl Wanted<'_> {
    pub const ANYTHING: Wanted<'static> = Wanted { fit: &|_| Fit::Exact, axes: &[Vec::new(), Vec::new()] };

    /// The names of the elements of a flat list, which stands for a vector, a diagonal, one row or one column.
    pub fn elements(&self) -> &[String] {
        let [rows, columns] = self.axes;
        if columns.len() == 1 && !rows.is_empty() { rows } else { columns }
    }

    fn fit_of(&self, dims: &[usize]) -> Fit {
        shape(dims).map_or(Fit::No, self.fit)
    }
}

pub(super) struct Constants<'a> {
    pub dir: &'a Path,
    pub horizon: usize,
    /// Those read so far.
    pub files: BTreeMap<Request, Readings>,
    /// Of the files that could be read in another way.
    pub warnings: Vec<Error>,
}

impl<'a> Constants<'a> {
    /// As [`rows`](Self::rows), for a look at a value whose use is not known yet. It warns of nothing.
    pub fn preview(&mut self, node: &'a Node, key: &str) -> Result<Vec<Constant<'a>>, Error> {
        let known = self.warnings.len();
        let rows = self.rows(node, key, Wanted::ANYTHING);
        self.warnings.truncate(known);
        rows
    }

    /// One constant, or one for each row of the horizon.
    pub fn rows(&mut self, node: &'a Node, key: &str, wanted: Wanted) -> Result<Vec<Constant<'a>>, Error> {
        let Some(stages) = node.child("stages") else { return Ok(vec![self.single(node, key, wanted)?]) };
        node.table("a per-stage value", keys::STAGES)?;
        let rows: Vec<_> = match &stages.value {
            Value::List(items) => items.iter().map(|item| self.single(item, key, wanted)).collect::<Result<_, _>>()?,
            _ if stages.child("file").is_some() => {
                let horizon = self.horizon;
                let fit = |dims: &[usize]| match dims.split_first().unwrap_or((&1, &[])) {
                    (&rows, dims) if rows == horizon => wanted.fit_of(dims),
                    _ => Fit::No,
                };
                let array = self.file(stages, Expected { fit: &fit, rows: &[], columns: wanted.elements() })?.array;
                let (rows, dims) = array.dims.split_first().unwrap_or((&1, &[]));
                let shape = shape_of(dims, stages)?;
                let row = |data: &[f64]| Constant { shape, data: data.into(), node: stages, may_be_one_column: false };
                array.data.chunks(array.data.len() / rows).map(row).collect()
            }
            _ => return Err(stages.expected("`stages`", "a list or a file", "write stages = [v_0, v_1, ..]")),
        };
        if rows.len() != self.horizon {
            let message = format!("`{key}` has {}, but the horizon is {}", count(rows.len(), "stage"), self.horizon);
            return Err(stages.error(message, "give one value for each step, even where `at` leaves some unused"));
        }
        Ok(rows)
    }

    pub fn single(&mut self, node: &'a Node, key: &str, wanted: Wanted) -> Result<Constant<'a>, Error> {
        let (shape, data) = match &node.value {
            Value::Number(value) => (Shape::Number, vec![*value]),
            Value::List(items) => list(node, items, key)?,
            Value::Table(_) if node.child("file").is_some() => {
                let [rows, columns] = wanted.axes;
                let Choice { array, may_be_one_column, .. } =
                    self.file(node, Expected { fit: &|dims| wanted.fit_of(dims), rows, columns })?;
                return Ok(Constant { shape: shape_of(&array.dims, node)?, data: array.data, node, may_be_one_column });
            }
            Value::Table(_) => return Err(misplaced_table(node, key)),
            _ => return Err(not_a_number(node, &format!("`{key}`"), "a number, a list or a matrix")),
        };
        Ok(Constant { shape, data, node, may_be_one_column: false })
    }

    fn file(&mut self, node: &Node, expected: Expected) -> Result<Choice, Error> {
        let table = node.table("a value from a file", keys::FILE)?;
        let (request, at) = (Request::new(&table, self.dir)?, &table.require("file", "a path")?.at);
        if !self.files.contains_key(&request) {
            self.files.insert(request.clone(), request.read().map_err(|error| error.named_at(at))?);
        }
        let mut choice = self.files[&request].choose(expected).map_err(|error| error.named_at(at))?;
        // A value is read once for its size, and again for its numbers.
        for warning in choice.warnings.drain(..).map(|warning| warning.or_at(at)) {
            if !self.warnings.iter().any(|known| known.message() == warning.message() && known.span() == warning.span())
            {
                self.warnings.push(warning);
            }
        }
        Ok(choice)
    }
}

fn shape(dims: &[usize]) -> Option<Shape> {
    match *dims {
        [] => Some(Shape::Number),
        [len] => Some(Shape::Vector(len)),
        [rows, cols] => Some(Shape::Matrix(rows, cols)),
        _ => None,
    }
}

fn shape_of(dims: &[usize], node: &Node) -> Result<Shape, Error> {
    shape(dims).ok_or_else(|| {
        node.error(
            format!("the array in this file has too many dimensions: {dims:?}"),
            "save a vector or a matrix; for one of those for each stage, write { stages = { file = \"..\" } }",
        )
    })
}

fn list(node: &Node, items: &[Node], key: &str) -> Result<(Shape, Vec<f64>), Error> {
    let numbers = |node: &Node, items: &[Node]| {
        if items.is_empty() {
            return Err(node.error(format!("`{key}` has an empty list"), "fill it with numbers, or leave the key out"));
        }
        let number = |item: &Node| match item.value {
            Value::Number(value) => Ok(value),
            _ => Err(not_a_number(item, &format!("an element of `{key}`"), "a number")),
        };
        items.iter().map(number).collect::<Result<Vec<_>, _>>()
    };
    let Some(Value::List(first)) = items.first().map(|item| &item.value) else {
        return Ok((Shape::Vector(items.len()), numbers(node, items)?));
    };
    let mut data = Vec::new();
    for item in items {
        let Value::List(row) = &item.value else {
            return Err(item.expected(&format!("a row of `{key}`"), "a list", "put each row in its own brackets"));
        };
        if row.len() != first.len() {
            let message =
                format!("this row of `{key}` has {}, but the first has {}", count(row.len(), "number"), first.len());
            return Err(item.error(message, "give every row the same length"));
        }
        data.extend(numbers(item, row)?);
    }
    Ok((Shape::Matrix(items.len(), first.len()), data))
}

fn not_a_number(node: &Node, what: &str, wanted: &str) -> Error {
    let mend = match &node.value {
        Value::Text(text) if text.ends_with(".csv") || text.ends_with(".npy") => format!("write {{ file = {text:?} }}"),
        Value::Text(text) if text.ends_with(".mat") || text.ends_with(".npz") => {
            format!("write {{ file = {text:?}, name = \"..\" }}")
        }
        Value::Text(text) if text.trim().parse::<f64>().is_ok() => "remove the quotes".into(),
        Value::List(_) => "for a value that changes along the horizon, write { stages = [..] }".into(),
        Value::Table(_) => "make the whole value a param, and mark what may change with `pattern`".into(),
        _ => "write numbers, or { param = \"name\", default = .. } for a value set at run time".into(),
    };
    node.expected(what, wanted, mend)
}

/// The error for a table that is not a file, where only a single constant may stand.
fn misplaced_table(node: &Node, key: &str) -> Error {
    if node.child("param").is_some() || node.child("stages").is_some() {
        let mend = "write numbers or a file here; for a param that varies by stage, use per_stage = true";
        return node.error(format!("this part of `{key}` must be a single constant"), mend);
    }
    match node.table(&format!("`{key}`"), &[keys::STAGES, keys::FILE, keys::PARAM].concat()) {
        Err(unknown_key) => unknown_key,
        Ok(_) => node.error(
            format!("`{key}` is a table with none of `param`, `stages` and `file`"),
            "write { param = \"name\", default = .. }, { stages = [..] } or { file = \"data.csv\" }",
        ),
    }
}
