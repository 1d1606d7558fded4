//! Reads a value in any of its forms as entries of a wanted shape.

use super::axes::Axes;
use super::constant::{Constant, Constants, Wanted};
use super::domain::{Domain, F32_MEND};
use super::layout::{self, Layout};
use super::limits;
use super::params::{self, Declaration};
use crate::Error;
use crate::file::Fit;
use crate::problem::{Entry, Matrix, Param, Precision, Shape};
use crate::spec::{Node, Spec, Value};
use std::collections::BTreeMap;
use std::path::PathBuf;

pub(super) struct Values<'a> {
    pub horizon: usize,
    pub precision: Precision,
    pub params: Vec<Param>,
    pub axes: Axes,
    declarations: Vec<Declaration<'a>>,
    /// For each param, whether everything that it feeds is a bound.
    feeds_only_bounds: Vec<bool>,
    constants: Constants<'a>,
}

impl<'a> Values<'a> {
    pub fn new(spec: &'a Spec, horizon: usize, precision: Precision) -> Result<Self, Error> {
        let mut constants = Constants { dir: &spec.dir, horizon, files: BTreeMap::new(), warnings: Vec::new() };
        let declarations = params::declare(&spec.root, &mut constants)?;
        let params: Vec<_> = declarations.iter().map(Declaration::to_param).collect();
        let feeds_only_bounds = vec![true; params.len()];
        Ok(Self { horizon, precision, params, axes: Axes::default(), declarations, feeds_only_bounds, constants })
    }

    /// The params, and the files that were read.
    pub fn finish(mut self) -> (Vec<Param>, Vec<PathBuf>) {
        for (param, _) in self.params.iter_mut().zip(self.feeds_only_bounds).filter(|(_, is_bound)| *is_bound) {
            param.default.iter_mut().flatten().for_each(|value| *value = Domain::UpperBound.meaning(*value));
        }
        let mut files: Vec<_> = self.constants.files.into_keys().map(|request| request.path).collect();
        files.dedup();
        (self.params, files)
    }

    /// Those about data files, since the last call.
    pub fn take_warnings(&mut self) -> Vec<Error> {
        std::mem::take(&mut self.constants.warnings)
    }

    /// The first stage as written, for a value whose size is only partly known.
    pub fn first(&mut self, node: &'a Node, key: &str, fits: impl Fn(Shape) -> bool) -> Result<Constant<'a>, Error> {
        Ok(self.written(node, key, &|shape| fits(shape).into())?.swap_remove(0))
    }

    /// How many things a vector or a weight is for, if it is more than one number. A fault is left for its reader.
    pub fn length(&mut self, node: Option<&'a Node>) -> Option<usize> {
        let node = node?;
        let shape = match self.param_of(node) {
            Some(param) => self.declarations[param].shape(),
            None => self.constants.preview(node, "").ok()?[0].shape,
        };
        let len = if let Shape::Matrix(rows, cols) = shape { rows.max(cols) } else { shape.len() };
        (len > 1).then_some(len)
    }

    pub fn number(&mut self, node: &'a Node, key: &str, domain: Domain) -> Result<Entry, Error> {
        Ok(self.entries(node, key, Layout::Number, domain, "one number, or { stages = [..] }")?.remove(0))
    }

    /// One finite number for each `noun`.
    pub fn vector(&mut self, node: &'a Node, key: &str, len: usize, noun: &str) -> Result<Vec<Entry>, Error> {
        self.entries(node, key, Layout::Vector(len), Domain::Finite, &format!("one number for each {noun}"))
    }

    /// Numbers that the generator has to know, and that hold in every row.
    pub fn fixed(
        &mut self,
        node: &'a Node,
        key: &str,
        layout: Layout,
        domain: Domain,
        counted: &str,
    ) -> Result<Vec<f64>, Error> {
        if node.child("param").or(node.child("stages")).is_some() {
            let message = format!("`{key}` is built into the solver, so it cannot be a param or change by stage");
            return Err(node.error(message, "write numbers, or { file = \"..\" }"));
        }
        Ok(self.entries(node, key, layout, domain, counted)?.iter().map(|entry| entry.typical(0, &[])).collect())
    }

    /// Refuses params of these names, whose setters only some specs have. `cause` says what such a setter does.
    pub fn reserve(&self, names: &[&str], cause: &str) -> Result<(), Error> {
        match self.declarations.iter().find(|declaration| names.contains(&&*declaration.name)) {
            Some(Declaration { name, node, .. }) => {
                let message = format!("`{name}` cannot name a param here: there is a `set_{name}`, and {cause}");
                Err(node.error(message, "choose another name"))
            }
            None => Ok(()),
        }
    }

    /// `counted` completes "give ..", in the mend for a wrong shape.
    pub fn matrix(&mut self, node: &'a Node, key: &str, size: (usize, usize), counted: &str) -> Result<Matrix, Error> {
        let (rows, cols) = size;
        Ok(Matrix {
            rows,
            cols,
            entries: self.entries(node, key, Layout::Matrix(rows, cols), Domain::Finite, counted)?,
        })
    }

    /// A matrix with as many rows as were written, up to `most`. Other keys may suggest the `likely` number.
    pub fn rows(
        &mut self,
        node: &'a Node,
        key: &str,
        (likely, cols): (Option<usize>, usize),
        counted: &str,
        most: usize,
    ) -> Result<Matrix, Error> {
        let rows_of = |shape| match shape {
            Shape::Matrix(rows, _) => rows,
            Shape::Vector(len) if cols == 1 => len,
            _ => 1,
        };
        let fits = |shape| Layout::Matrix(likely.unwrap_or(rows_of(shape)), cols).accepts(shape);
        let rows = rows_of(self.first(node, key, fits)?.shape);
        if rows > most {
            return Err(node.error(format!("`{key}` has {rows} rows, above the limit of {most}"), "use fewer rows"));
        }
        self.matrix(node, key, (rows, cols), counted)
    }

    pub fn entries(
        &mut self,
        node: &'a Node,
        key: &str,
        layout: Layout,
        domain: Domain,
        counted: &str,
    ) -> Result<Vec<Entry>, Error> {
        let written = self.written(node, key, &|shape| layout.fit(shape))?;
        if let Some(param) = self.param_of(node).filter(|&param| self.declarations[param].axes.is_none()) {
            let declaration = &mut self.declarations[param];
            (declaration.default, declaration.axes) = (written.clone(), Some(self.axes.of(key)));
            self.params[param] = declaration.to_param();
        }
        limits::check_value(node, key, written.len(), layout.len())?;
        for constant in &written {
            check_shape(constant, key, layout, counted)?;
            check_numbers(constant, key, domain, self.precision)?;
        }
        check_underflow(&written, key, domain, self.precision)?;
        let constant_entry = |index| {
            let value = |row: &Constant| layout.source(row.shape, index).map_or(0.0, |k| domain.meaning(row.data[k]));
            Entry::from_rows(written.iter().map(value))
        };
        let Some(param) = self.param_of(node) else { return Ok((0..layout.len()).map(constant_entry).collect()) };
        self.feeds_only_bounds[param] &= domain.is_bound();
        let may_change = params::pattern(node, &self.declarations[param], &mut self.constants)?;
        let entry = |position| match layout.source(written[0].shape, position) {
            Some(index) if may_change[index] => Entry::Param { param, index },
            _ => constant_entry(position),
        };
        Ok((0..layout.len()).map(entry).collect())
    }

    /// How many rows of the horizon a check of these entries must look at: one, or all.
    pub fn distinct_rows<'e>(&self, entries: impl IntoIterator<Item = &'e Entry>) -> usize {
        let varies = |entry: &Entry| match entry {
            Entry::Const(_) => false,
            Entry::Stages(_) | Entry::Polynomial(_) => true,
            Entry::Param { param, .. } => self.params[*param].default.len() > 1,
        };
        if entries.into_iter().any(varies) { self.horizon } else { 1 }
    }

    fn param_of(&self, node: &Node) -> Option<usize> {
        let Value::Text(name) = &node.child("param")?.value else { return None };
        self.params.iter().position(|param| param.name == *name)
    }

    /// The constants, or the param's defaults.
    fn written(&mut self, node: &'a Node, key: &str, fit: &dyn Fn(Shape) -> Fit) -> Result<Vec<Constant<'a>>, Error> {
        let node = match self.param_of(node).map(|param| &self.declarations[param]) {
            Some(declaration) if declaration.axes.is_some() => return Ok(declaration.default.clone()),
            Some(declaration) => declaration.node.child("default").unwrap_or(node),
            None => node,
        };
        self.constants.rows(node, key, Wanted { fit, axes: &self.axes.of(key) })
    }
}

fn check_shape(constant: &Constant, key: &str, layout: Layout, counted: &str) -> Result<(), Error> {
    if layout.accepts(constant.shape) {
        return Ok(());
    }
    let mend = match constant.shape {
        Shape::Matrix(rows, cols) if layout.accepts(Shape::Matrix(cols, rows)) => {
            format!("transpose it, to give {counted}")
        }
        Shape::Matrix(rows, cols)
            if constant.node.child("file").is_some() && layout.accepts(Shape::Matrix(rows, cols - 1)) =>
        {
            format!("give {counted}; if the first column labels the rows, add index = true beside `file`")
        }
        Shape::Matrix(rows, cols)
            if constant.node.child("file").is_some() && layout.accepts(Shape::Matrix(rows - 1, cols)) =>
        {
            format!("give {counted}; if the first row labels the columns, add header = true beside `file`")
        }
        _ => format!("give {counted}"),
    };
    let (found, wanted) = (layout::describe(constant.shape), layout.describe());
    Err(constant.node.error(format!("`{key}` is {found}, but must be {wanted}"), mend))
}

fn check_numbers(constant: &Constant, key: &str, domain: Domain, precision: Precision) -> Result<(), Error> {
    for (index, &value) in constant.data.iter().enumerate() {
        if let Some((fault, mend)) = domain.fault(value, precision) {
            let position = match (constant.shape, &constant.node.value) {
                (Shape::Matrix(_, cols), Value::Table(_)) => format!("[{}][{}]", index / cols, index % cols),
                (Shape::Vector(_), Value::Table(_)) => format!("[{index}]"),
                _ => String::new(),
            };
            return Err(constant.node_of(index).error(format!("`{key}{position}` {fault}"), mend));
        }
    }
    Ok(())
}

/// A tiny element among ordinary ones is rounding noise; a value that vanishes as a whole is not.
fn check_underflow(written: &[Constant], key: &str, domain: Domain, precision: Precision) -> Result<(), Error> {
    let largest = written.iter().flat_map(|row| &row.data).map(|value| value.abs()).fold(0.0, f64::max);
    if precision == Precision::F32 && !domain.is_bound() && largest > 0.0 && largest < f64::from(f32::MIN_POSITIVE) {
        return Err(written[0].node.error(format!("`{key}` is at most {largest:e}, which f32 cannot hold"), F32_MEND));
    }
    Ok(())
}
