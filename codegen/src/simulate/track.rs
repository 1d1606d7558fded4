//! A reference or a parameter over the steps of a run.

use crate::Error;
use crate::file::{Choice, Expected, Request};
use crate::problem::Shape;
use crate::spec::spelling::{count, suggest};
use crate::spec::{Field, Node, Table, Value, keys};
use std::path::{Path, PathBuf};

pub(super) const MAX_STEPS: usize = 1_000_000;

/// As `Node::table`, whose mend would send a stray key to its place in a spec.
pub(super) fn table<'a>(node: &'a Node, title: &str, known: &[&str]) -> Result<Table<'a>, Error> {
    if let Value::Table(fields) = &node.value
        && let Some(Field { key, key_at, .. }) = fields.iter().find(|field| !known.contains(&&*field.key))
    {
        return Err(Error::input(format!("unknown key `{key}` in {title}"), suggest(key, known)).or_at(key_at));
    }
    node.table(title, known)
}

/// Its changes, in rising order of step.
#[derive(Default)]
pub(super) struct Track(Vec<Change>);

struct Change {
    step: usize,
    value: Vec<f64>,
    /// Whether the value is approached in a straight line from the change before.
    ramp: bool,
}

/// The data files of a scenario.
pub(super) struct Files<'a> {
    /// What their paths are relative to.
    pub dir: &'a Path,
    pub read: Vec<PathBuf>,
    pub warnings: Vec<Error>,
}

/// What a value has to be.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub key: &'a str,
    pub shape: Shape,
    /// A parameter may be a missing bound.
    pub may_be_infinite: bool,
}

impl Wanted<'_> {
    /// A matrix is a list of rows, or one row-major list.
    pub fn value(&self, node: &Node) -> Result<Vec<f64>, Error> {
        fn items(node: &Node) -> &[Node] {
            if let Value::List(items) = &node.value { items } else { std::slice::from_ref(node) }
        }
        let rows = items(node);
        if let Shape::Matrix(height, width) = self.shape
            && let Some(row) = rows.iter().find(|row| items(row).len() > 1 && items(row).len() != width)
            && width > 1
        {
            let message = format!("`{}` is {height} x {width}, but this row has {}", self.key, items(row).len());
            return Err(row.error(message, format!("give each row {width} numbers")));
        }
        let numbers = rows.iter().flat_map(items).map(|item| item.number(self.key));
        self.check(numbers.collect::<Result<_, _>>()?, node, "has")
    }

    fn check(&self, value: Vec<f64>, node: &Node, has: &str) -> Result<Vec<f64>, Error> {
        let (key, wanted) = (self.key, count(self.shape.len(), "number"));
        if value.len() != self.shape.len() {
            let message = format!("`{key}` {has} {}, but needs {wanted}", count(value.len(), "number"));
            return Err(node.error(message, format!("give {wanted}")));
        }
        match value.iter().find(|number| number.is_nan() || (number.is_infinite() && !self.may_be_infinite)) {
            Some(number) => Err(node.error(format!("`{key}` holds {number}"), "give finite numbers")),
            None => Ok(value),
        }
    }
}

impl Track {
    /// One value, a list of changes, or a file with a row for each step, whose columns may have these `names`.
    pub fn read(node: &Node, wanted: Wanted, names: &[String], files: &mut Files) -> Result<Self, Error> {
        match &node.value {
            Value::Table(_) => {
                let table = table(node, &format!("`{}`", wanted.key), keys::FILE)?;
                let (request, name) = (Request::new(&table, files.dir)?, table.require("file", "a path")?);
                let readings = request.read().map_err(|error| error.named_at(&name.at))?;
                // A vector in a file is one row if it fits, and otherwise a column. So is a matrix that fits.
                let width = |dims: &[usize]| match dims {
                    [len] if *len == wanted.shape.len() => *len,
                    &[rows, cols] if wanted.shape == Shape::Matrix(rows, cols) => rows * cols,
                    _ => dims.iter().skip(1).product(),
                };
                let fit = |dims: &[usize]| (width(dims) == wanted.shape.len()).into();
                let choice = readings.choose(Expected { fit: &fit, rows: &[], columns: names });
                let Choice { array, warnings, .. } = choice.map_err(|error| error.named_at(&name.at))?;
                files.read.push(request.path);
                files.warnings.extend(warnings.into_iter().map(|warning| warning.or_at(&name.at)));
                let change = |(step, row): (usize, &[f64])| {
                    Ok(Change { step, value: wanted.check(row.into(), name, "has rows of")?, ramp: false })
                };
                array.data.chunks(width(&array.dims)).enumerate().map(change).collect::<Result<_, _>>().map(Self)
            }
            Value::List(items) if items.iter().any(|item| matches!(item.value, Value::Table(_))) => {
                let mut track = Self(Vec::new());
                items.iter().try_for_each(|item| track.add_change(item, wanted))?;
                Ok(track)
            }
            _ => Ok(Self(vec![Change { step: 0, value: wanted.value(node)?, ramp: false }])),
        }
    }

    fn add_change(&mut self, node: &Node, wanted: Wanted) -> Result<(), Error> {
        let table = table(node, &format!("a change of `{}`", wanted.key), &["step", "value", "ramp"])?;
        let step_node = table.require("step", "step = 10, the step from which it holds")?;
        let step = step_node.whole("step", 0, MAX_STEPS)?;
        let value = wanted.value(table.require("value", "value = [..]")?)?;
        let (ramp, before) = (table.flag("ramp")?.unwrap_or(false), self.0.last());
        if let Some(before) = before.filter(|before| before.step >= step) {
            let message = format!("step {step} comes after step {}", before.step);
            return Err(step_node.error(message, "list the changes in rising order, each step once"));
        }
        if ramp && !before.is_some_and(|before| before.value.iter().chain(&value).all(|end| end.is_finite())) {
            return Err(node.error("a ramp needs a finite value at each end", "put a change before it to start from"));
        }
        self.0.push(Change { step, value, ramp });
        Ok(())
    }

    /// `None` before the first change.
    pub fn at(&self, step: usize) -> Option<Vec<f64>> {
        let (past, coming) = self.0.split_at(self.0.partition_point(|change| change.step <= step));
        let from = past.last()?;
        let Some(to) = coming.first().filter(|change| change.ramp) else { return Some(from.value.clone()) };
        let share = (step - from.step) as f64 / (to.step - from.step) as f64;
        Some(from.value.iter().zip(&to.value).map(|(from, to)| from + share * (to - from)).collect())
    }
}
