//! The constant forms of a value: a number, a list, a matrix, a file, or one of those for each stage.

use crate::Error;
use crate::file::{self, Array};
use crate::problem::Shape;
use crate::spec::spelling::count;
use crate::spec::{Node, Value, keys};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

#[derive(Clone)]
pub(super) struct Constant<'a> {
    pub shape: Shape,
    /// Row-major.
    pub data: Vec<f64>,
    pub node: &'a Node,
    /// From a CSV file whose two columns could be one, with decimal commas.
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

pub(super) struct Constants<'a> {
    pub dir: &'a Path,
    pub horizon: usize,
    /// Those read so far.
    pub files: BTreeMap<PathBuf, Array>,
}

impl<'a> Constants<'a> {
    /// One constant, or one for each row of the horizon.
    pub fn rows(&mut self, node: &'a Node, key: &str) -> Result<Vec<Constant<'a>>, Error> {
        let Some(stages) = node.child("stages") else { return Ok(vec![self.single(node, key)?]) };
        node.table("a per-stage value", keys::STAGES)?;
        let rows: Vec<_> = match &stages.value {
            Value::List(items) => items.iter().map(|item| self.single(item, key)).collect::<Result<_, _>>()?,
            _ if stages.child("file").is_some() => {
                let array = self.array(stages)?;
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

    pub fn single(&mut self, node: &'a Node, key: &str) -> Result<Constant<'a>, Error> {
        let (shape, data) = match &node.value {
            Value::Number(value) => (Shape::Number, vec![*value]),
            Value::List(items) => list(node, items, key)?,
            Value::Table(_) if node.child("file").is_some() => {
                let Array { dims, data, may_be_one_column } = self.array(node)?.clone();
                return Ok(Constant { shape: shape_of(&dims, node)?, data, node, may_be_one_column });
            }
            Value::Table(_) => return Err(misplaced_table(node, key)),
            _ => return Err(not_a_number(node, &format!("`{key}`"), "a number, a list or a matrix")),
        };
        Ok(Constant { shape, data, node, may_be_one_column: false })
    }

    fn array(&mut self, node: &Node) -> Result<&Array, Error> {
        let name = node.table("a value from a file", keys::FILE)?.require("file", "a path")?;
        // A spec written on Windows works everywhere.
        let path = self.dir.join(name.text("file")?.replace('\\', "/"));
        if !self.files.contains_key(&path) {
            let array = file::array(&path).map_err(|error| error.named_at(&name.at))?;
            self.files.insert(path.clone(), array);
        }
        Ok(&self.files[&path])
    }
}

fn shape_of(dims: &[usize], node: &Node) -> Result<Shape, Error> {
    match *dims {
        [] => Ok(Shape::Number),
        [len] => Ok(Shape::Vector(len)),
        [rows, cols] => Ok(Shape::Matrix(rows, cols)),
        _ => Err(node.error(
            format!("the array in this file has too many dimensions: {dims:?}"),
            "save a vector or a matrix; for one of those for each stage, write { stages = { file = \"..\" } }",
        )),
    }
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
