//! The rows of the active-set method, and how much memory their tables take.
//!
//! A *line* is one form in every row of the horizon, and the rows are numbered line by line.

use super::holds::{Hold, Holds};
use super::{Block, Form, Model, Value};
use crate::problem::Precision;
use std::ops::Range;

/// Up to this many rows, a table of them all is faster than a convolution. Single precision suggests a small chip.
const MOST_TABLED: [usize; 2] = [360, 64];
/// M is kept as G G' if the free inputs are at most this share of all.
const FACTORED_SHARE: f64 = 0.34;

pub(crate) struct Line {
    pub form: Form,
    /// `None` for an input that has no bounds.
    pub block: Option<usize>,
    /// Where its bounds have to be watched.
    pub rows: Range<usize>,
}

pub(crate) struct Lines {
    /// The inputs, then the other forms on inputs alone, then the rest.
    pub all: Vec<Line>,
    /// How many lines M covers.
    pub tabled: usize,
    /// How many follow each step at once: those, and the forms on inputs alone.
    pub eager: usize,
    /// The most rows that can be active, and one more.
    pub slots: usize,
    pub is_factored: bool,
    pub holds: Holds,
}

impl Lines {
    pub fn new(model: &Model, precision: Precision) -> Self {
        let holds = Holds::new(model);
        let mut all: Vec<_> =
            (0..model.nu).map(|j| Line { form: Form::variable(j, false), block: None, rows: 0..0 }).collect();
        for (index, block) in model.blocks.iter().enumerate().filter(|(_, block)| !holds.cover(model, block)) {
            let line = Line { form: block.forms[0].clone(), block: Some(index), rows: watched(model, block, &holds) };
            match line.form.plain().filter(|j| *j < model.nu && all[*j].block.is_none()) {
                Some(input) => all[input] = line,
                None => all.push(line),
            }
        }
        let is_on_inputs = |line: &Line| model.is_on_inputs(std::slice::from_ref(&line.form));
        all.sort_by_key(|line| !is_on_inputs(line));
        let is_factored = holds.freedom() as f64 <= FACTORED_SHARE * (model.nu * model.horizon) as f64;
        // A convolution needs the same dynamics and forms in every row.
        let varies =
            model.dynamics.iter().chain(model.block_forms()).flat_map(Form::coefficients).any(Value::is_per_stage);
        let is_small = all.len() * model.horizon <= MOST_TABLED[usize::from(precision == Precision::F32)];
        let tabled = if varies || is_small || is_factored { all.len() } else { model.nu };
        let eager = tabled.max(all.partition_point(is_on_inputs));
        Self { slots: slots(model, &all, holds.freedom()), all, tabled, eager, is_factored, holds }
    }

    /// The numbers in the table of M and in its inverse.
    pub fn size(&self, model: &Model) -> usize {
        let tabled = self.tabled * model.horizon;
        tabled * if self.is_factored { self.holds.freedom() } else { tabled } + self.slots.pow(2)
    }
}

/// Without the last rows, if they only repeat a constant limit on an input that is held in them. A soft limit is
/// also left out within the dead time, where it can only add a constant to the cost.
fn watched(model: &Model, block: &Block, holds: &Holds) -> Range<usize> {
    let (form, mut rows) = (&block.forms[0], block.rows.clone());
    let (lower, upper) = block.interval().expect("the active-set method has only intervals");
    if block.soft.is_some() {
        rows.start = model.first_reached(form).clamp(rows.start, rows.end);
    }
    let (Some(lower), Some(upper), None) = (lower.constant(), upper.constant(), &block.soft) else { return rows };
    let is_held = |row: usize, input: usize| holds.at(row, input) == Some(Hold::Last);
    let is_implied = |row: usize| match (form.plain().filter(|index| *index < model.nu), form.rate()) {
        (Some(input), _) => row > block.rows.start && is_held(row, input),
        (_, Some(input)) => is_held(row, input) && lower <= 0.0 && 0.0 <= upper,
        _ => false,
    };
    while !rows.is_empty() && is_implied(rows.end - 1) {
        rows.end -= 1;
    }
    rows
}

fn slots(model: &Model, lines: &[Line], freedom: usize) -> usize {
    let rows = |yielding: bool| {
        let can_yield = |soft: &super::block::Soft| !soft.quadratic.is(0.0) || soft.linear.constant().is_none();
        let yields =
            |line: &Line| line.block.and_then(|block| model.blocks[block].soft.as_ref()).is_some_and(can_yield);
        lines.iter().filter(|line| yields(line) == yielding).map(|line| line.rows.len()).sum::<usize>()
    };
    rows(false).min(freedom) + rows(true) + 1
}
