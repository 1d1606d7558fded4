//! Reads a value in any of its forms as entries of a wanted shape.

use super::constant::{Constant, Constants};
use super::domain::{Domain, F32_MEND};
use super::layout::{self, Layout};
use super::limits;
use super::params::{self, Declaration};
use crate::Error;
use crate::problem::{Entry, Matrix, Param, Precision, Shape};
use crate::spec::{Node, Spec, Value};
use std::collections::BTreeMap;
use std::path::PathBuf;

pub(super) struct Values<'a> {
    pub horizon: usize,
    pub precision: Precision,
    pub params: Vec<Param>,
    declarations: Vec<Declaration<'a>>,
    /// For each param, whether everything that it feeds is a bound.
    feeds_only_bounds: Vec<bool>,
    constants: Constants<'a>,
}

impl<'a> Values<'a> {
    pub fn new(spec: &'a Spec, horizon: usize, precision: Precision) -> Result<Self, Error> {
        let mut constants = Constants { dir: &spec.dir, horizon, files: BTreeMap::new() };
        let declarations = params::declare(&spec.root, &mut constants)?;
        let params: Vec<_> = declarations.iter().map(Declaration::to_param).collect();
        Ok(Self { horizon, precision, feeds_only_bounds: vec![true; params.len()], params, declarations, constants })
    }

    /// The params, and the files that were read.
    pub fn finish(mut self) -> (Vec<Param>, Vec<PathBuf>) {
        for (param, _) in self.params.iter_mut().zip(self.feeds_only_bounds).filter(|(_, is_bound)| *is_bound) {
            param.default.iter_mut().flatten().for_each(|value| *value = Domain::UpperBound.meaning(*value));
        }
        (self.params, self.constants.files.into_keys().collect())
    }

    /// As written, in the first stage.
    pub fn shape(&mut self, node: &'a Node, key: &str) -> Result<Shape, Error> {
        Ok(self.written(node, key)?[0].shape)
    }

    /// Whether it comes from a CSV file whose two columns could be one, with decimal commas.
    pub fn may_be_one_column(&mut self, node: &'a Node, key: &str) -> Result<bool, Error> {
        Ok(self.written(node, key)?[0].may_be_one_column)
    }

    pub fn number(&mut self, node: &'a Node, key: &str, domain: Domain) -> Result<Entry, Error> {
        Ok(self.entries(node, key, Layout::Number, domain, "one number, or { stages = [..] }")?.remove(0))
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

    /// A matrix with as many rows as were written, up to `most`.
    pub fn rows(
        &mut self,
        node: &'a Node,
        key: &str,
        cols: usize,
        counted: &str,
        most: usize,
    ) -> Result<Matrix, Error> {
        let rows = match self.shape(node, key)? {
            Shape::Matrix(rows, _) => rows,
            Shape::Vector(len) if cols == 1 => len,
            _ => 1,
        };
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
        let written = self.written(node, key)?;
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
            Entry::Stages(_) => true,
            Entry::Param { param, .. } => self.params[*param].default.len() > 1,
        };
        if entries.into_iter().any(varies) { self.horizon } else { 1 }
    }

    fn param_of(&self, node: &Node) -> Option<usize> {
        let Value::Text(name) = &node.child("param")?.value else { return None };
        self.params.iter().position(|param| param.name == *name)
    }

    /// The constants, or the param's defaults.
    fn written(&mut self, node: &'a Node, key: &str) -> Result<Vec<Constant<'a>>, Error> {
        match self.param_of(node) {
            Some(param) => Ok(self.declarations[param].default.clone()),
            None => self.constants.rows(node, key),
        }
    }
}

fn check_shape(constant: &Constant, key: &str, layout: Layout, counted: &str) -> Result<(), Error> {
    if layout.accepts(constant.shape) {
        return Ok(());
    }
    let mend = match constant.shape {
        Shape::Matrix(rows, _) if constant.may_be_one_column && layout.accepts(Shape::Vector(rows)) => {
            "the commas in the file were read as separators; if they are decimal commas, save it with points".into()
        }
        Shape::Matrix(rows, cols) if layout.accepts(Shape::Matrix(cols, rows)) => {
            format!("transpose it, to give {counted}")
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
