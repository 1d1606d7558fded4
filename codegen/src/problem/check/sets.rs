//! Reads the keys of each set.

use super::domain::Domain;
use super::layout::Layout;
use super::values::Values;
use super::{limits, names, weight};
use crate::Error;
use crate::problem::{Entry, Function, Matrix, Set};
use crate::spec::spelling::number;
use crate::spec::{Node, Table};
use std::ops::Range;

const EACH_SIGNAL: &str = "one number for each signal in `on`";

pub(super) struct SetReader<'r, 'a> {
    pub table: &'r Table<'a>,
    /// The number of signals in `on`.
    pub len: usize,
    /// The rows of the horizon in which the set holds.
    pub rows: Range<usize>,
    pub values: &'r mut Values<'a>,
    /// The custom functions so far, each with the length of its argument.
    pub functions: &'r mut Vec<(String, usize)>,
}

impl<'a> SetReader<'_, 'a> {
    /// `kind` is one of `keys::SETS`.
    pub fn read(mut self, kind: &str) -> Result<Set, Error> {
        let len = self.len;
        Ok(match kind {
            "box" => {
                let (lower, upper) = self.bounds(len, EACH_SIGNAL)?;
                Set::Box { lower, upper }
            }
            "point" => {
                self.table.require("value", "value = [..]")?;
                let value = self.vector("value", len)?;
                Set::Box { lower: value.clone(), upper: value }
            }
            "halfspace" => {
                let node = self.table.require("normal", "normal = [..]")?;
                let normal = Matrix { rows: 1, cols: len, entries: self.vector("normal", len)? };
                self.polytope(normal, node, "one number; a polytope takes several rows")?
            }
            "polytope" => {
                let node = self.table.require("F", "F = [[..], ..]")?;
                let bounded = ["lower", "upper"].into_iter().find_map(|key| self.values.length(self.table.get(key)));
                let f = self.values.rows(
                    node,
                    "F",
                    (bounded, len),
                    "a column for each signal in `on`",
                    limits::CONSTRAINT_ROWS,
                )?;
                self.polytope(f, node, "one number for each row of F")?
            }
            "ball" => Set::Ball { radius: self.number("radius", Domain::Radius)?, center: self.vector("center", len)? },
            "ellipsoid" => Set::Ellipsoid {
                p: self.shape_matrix(len)?,
                radius: self.number("radius", Domain::Radius)?,
                center: self.vector("center", len)?,
            },
            "cone" => {
                self.need_two_signals("a cone")?;
                let slope = self.table.get("slope").map(|node| self.values.number(node, "slope", Domain::Positive));
                Set::Cone { slope: slope.transpose()?.unwrap_or(Entry::Const(1.0)), apex: self.vector("apex", len)? }
            }
            "sublevel" => {
                let function = self.function(len)?;
                let is_norm = matches!(function, Function::Norm1 | Function::NormInf);
                let level = self.number("level", if is_norm { Domain::Radius } else { Domain::UpperBound })?;
                Set::Sublevel { function, level }
            }
            _ => {
                self.need_two_signals("an epigraph")?;
                Set::Epigraph { function: self.function(len - 1)? }
            }
        })
    }

    fn number(&mut self, key: &str, domain: Domain) -> Result<Entry, Error> {
        self.values.number(self.table.require(key, &format!("{key} = .., a number"))?, key, domain)
    }

    /// Zero if it is left out.
    fn vector(&mut self, key: &str, len: usize) -> Result<Vec<Entry>, Error> {
        let counted = if len == self.len { EACH_SIGNAL } else { "one number for each signal in `on` but the last" };
        match self.table.get(key) {
            Some(node) => self.values.entries(node, key, Layout::Vector(len), Domain::Finite, counted),
            None => Ok(vec![Entry::ZERO; len]),
        }
    }

    fn shape_matrix(&mut self, len: usize) -> Result<Matrix, Error> {
        let each = if len == self.len { "signal in `on`" } else { "signal in `on` but the last" };
        weight::read(self.values, self.table.require("P", "P = .., a number, a diagonal or a matrix")?, "P", len, each)
    }

    fn need_two_signals(&self, set: &str) -> Result<(), Error> {
        if self.len >= 2 {
            return Ok(());
        }
        Err(self.table.get("on").unwrap_or(self.table.node).error(
            format!("{set} needs at least two signals, but `on` selects one"),
            "list the signals to bound, and last the one that bounds them",
        ))
    }

    fn bounds(&mut self, len: usize, counted: &str) -> Result<(Vec<Entry>, Vec<Entry>), Error> {
        let Some(place) = self.table.get("lower").or(self.table.get("upper")) else {
            return Err(self.table.node.error("this constraint has no bound", "add `lower`, `upper` or both"));
        };
        let mut side = |key, domain, missing| match self.table.get(key) {
            Some(node) => self.values.entries(node, key, Layout::Vector(len), domain, counted),
            None => Ok(vec![Entry::Const(missing); len]),
        };
        let lower = side("lower", Domain::LowerBound, -f64::INFINITY)?;
        let upper = side("upper", Domain::UpperBound, f64::INFINITY)?;
        let varies = self.values.distinct_rows(lower.iter().chain(&upper)) > 1;
        for row in self.rows.clone().take(if varies { usize::MAX } else { 1 }) {
            for (index, (low, high)) in lower.iter().zip(&upper).enumerate() {
                let (low, high) = (low.typical(row, &self.values.params), high.typical(row, &self.values.params));
                if low > high {
                    let element = if len > 1 { format!(" in element {index}") } else { String::new() };
                    let stage = if varies { format!(" in stage {row}") } else { String::new() };
                    let message = format!(
                        "the bounds cross{element}{stage}: lower is {}, but upper is {}",
                        number(low),
                        number(high)
                    );
                    return Err(place.error(message, "make lower at most upper; check the signs, or swap them"));
                }
            }
        }
        Ok((lower, upper))
    }

    fn polytope(&mut self, f: Matrix, node: &Node, counted: &str) -> Result<Set, Error> {
        let (lower, upper) = self.bounds(f.rows, counted)?;
        let excludes_zero = |i: usize| {
            matches!(lower[i], Entry::Const(low) if low > 0.0) || matches!(upper[i], Entry::Const(high) if high < 0.0)
        };
        let is_impossible = |&i: &usize| excludes_zero(i) && (0..f.cols).all(|j| f.at(i, j).is_zero());
        match (0..f.rows).find(is_impossible).filter(|_| self.table.get("soft").is_none()) {
            Some(i) => {
                Err(node.error(format!("row {i} is all zeros, so its bounds can never hold"), "correct or remove it"))
            }
            None => Ok(Set::Polytope { f, lower, upper }),
        }
    }

    fn function(&mut self, len: usize) -> Result<Function, Error> {
        let example = "function = \"norm1\", \"norm_inf\", \"quadratic\" or \"custom\"";
        Ok(match self.table.require("function", example)?.text("function")? {
            "norm1" => Function::Norm1,
            "norm_inf" => Function::NormInf,
            "quadratic" => Function::Quadratic { p: self.shape_matrix(len)?, q: self.vector("q", len)? },
            _ => Function::Custom { name: self.custom_name(len)? },
        })
    }

    fn custom_name(&mut self, len: usize) -> Result<String, Error> {
        let length_of = |name: &str| self.functions.iter().find(|known| known.0 == name).map(|known| known.1);
        let name = match self.table.get("name") {
            Some(node) => {
                let name = names::function(node)?;
                if let Some(other) = length_of(&name).filter(|other| *other != len) {
                    let message = format!("`{name}` takes {len} numbers here, but {other} in an earlier constraint");
                    return Err(node.error(message, "give each its own name; one may call the other in your program"));
                }
                name
            }
            None => {
                let mut names = std::iter::once("custom".into()).chain((2..).map(|n| format!("custom{n}")));
                names.find(|name: &String| length_of(name).is_none()).unwrap_or_default()
            }
        };
        self.functions.push((name.clone(), len));
        Ok(name)
    }
}
