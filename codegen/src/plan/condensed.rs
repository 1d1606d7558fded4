//! The tables of the active-rows form: the problem with its dynamics eliminated.
//!
//! A *line* is one form in every row of the horizon, and the rows are numbered line by line.

use super::{Block, Form, Model, Scaling, Unconstrained, Value};
use crate::numerics::{Dense, product};

/// Up to this many rows, a table of them all is faster than a convolution, and still small.
const MOST_TABLED: usize = 64;

pub(crate) struct Line {
    pub form: Form,
    /// `None` for an input that has no bounds.
    pub block: Option<usize>,
    /// Takes it to scaled units.
    pub scale: Value,
}

pub(crate) struct Condensed {
    /// The inputs, then the other forms on inputs alone, then the rest.
    pub lines: Vec<Line>,
    /// How many lines `response` covers.
    pub tabled: usize,
    /// How many follow each step at once: those, and the forms on inputs alone.
    pub eager: usize,
    /// The most rows that can be active, and one more.
    pub slots: usize,
    /// M, row-major.
    pub response: Vec<f64>,
    /// For each element of the first state, the free values of `rows_by_start` rows.
    pub by_start: Vec<f64>,
    /// For each delay, each untabled line's response to each input.
    pub impulse: Vec<Vec<f64>>,
    /// How much further the cost sees an input go if nothing reacts to it than if the later inputs do.
    pub open_loop_gain: f64,
    pub unconstrained: Unconstrained,
    horizon: usize,
}

/// Why the problem has no such form.
pub(super) fn obstacle(model: &Model, scaling: &Scaling) -> Option<&'static str> {
    if model.blocks.iter().any(|block| block.interval().is_none()) {
        Some("it has a set that is not a box, a halfspace or a polytope")
    } else if model.matrix_values().chain(model.block_forms().flat_map(Form::coefficients)).any(Value::is_runtime) {
        Some("a parameter feeds one of its matrices")
    } else if scaling.damping.iter().any(|damping| *damping > 0.0) {
        Some("its weights do not fix every input")
    } else {
        None
    }
}

/// The numbers in the table of M and in its inverse.
pub(super) fn size(model: &Model, scaling: &Scaling) -> usize {
    let lines = lines(model, scaling);
    (tabled_lines(model, &lines) * model.horizon).pow(2) + slots(model).pow(2)
}

/// How much more an input costs if nothing reacts to it than if the later inputs do. M is at least this ill-conditioned.
pub(super) fn inflation(model: &Model, scaling: &Scaling) -> f64 {
    unanswered_costs(model, scaling, 0).into_iter().fold(0.0, f64::max)
}

/// Twice the cost of one standard deviation of each input in the row `first`, if no other input reacts.
fn unanswered_costs(model: &Model, scaling: &Scaling, first: usize) -> Vec<f64> {
    let (path, nu) = (open_loop(model, first), model.nu);
    let mut costs = vec![0.0; nu];
    for term in &model.terms {
        for row in term.rows.clone() {
            let values: Vec<_> = term.forms.iter().map(|form| values(model, form, &path, row)).collect();
            for (left, weights) in values.iter().zip(&term.weight) {
                for (right, weight) in values.iter().zip(weights).filter(|(_, weight)| !weight.is(0.0)) {
                    (0..nu).for_each(|j| costs[j] += left[j] * weight.at(row) * right[j]);
                }
            }
        }
    }
    costs.iter().zip(&scaling.spread).map(|(cost, spread)| cost * spread * spread).collect()
}

/// Of a line's limits in the first row; infinite if it has no hard ones on both sides.
fn hard_width(model: &Model, line: &Line) -> f64 {
    let block = line.block.map(|block| &model.blocks[block]).filter(|block| block.soft.is_none());
    block.and_then(Block::interval).map_or(f64::INFINITY, |(lower, upper)| upper.at(0) - lower.at(0))
}

/// Whether every input is limited, and each hard limit on a state is far against those, in scaled units. Then
/// such rows are seldom active, and seldom many at once, which is what makes the inverse ill-conditioned.
pub(super) fn has_loose_state_limits(model: &Model, scaling: &Scaling) -> bool {
    let lines = lines(model, scaling);
    let width = |line: &Line| hard_width(model, line) / line.scale.reciprocal().largest();
    let inputs = lines[..model.nu].iter().map(width).fold(0.0, f64::max);
    let is_hard = |line: &&Line| line.block.is_some_and(|block| model.blocks[block].soft.is_none());
    let mut on_states =
        lines.iter().filter(is_hard).filter(|line| !model.is_on_inputs(std::slice::from_ref(&line.form)));
    on_states.all(|line| width(line).is_finite() && width(line) > 3.0 * inputs)
}

fn lines(model: &Model, scaling: &Scaling) -> Vec<Line> {
    let free = |j| Line { form: Form::variable(j, false), block: None, scale: (1.0 / scaling.spread[j]).into() };
    let mut lines: Vec<_> = (0..model.nu).map(free).collect();
    for (index, block) in model.blocks.iter().enumerate() {
        let scale = Value::from_rows((0..model.horizon).map(|row| scaling.variance[index].at(row).sqrt().recip()));
        let line = Line { form: block.forms[0].clone(), block: Some(index), scale };
        match line.form.plain().filter(|j| *j < model.nu && lines[*j].block.is_none()) {
            Some(input) => lines[input] = line,
            None => lines.push(line),
        }
    }
    lines.sort_by_key(|line| !model.is_on_inputs(std::slice::from_ref(&line.form)));
    lines
}

/// A convolution needs the same dynamics and forms in every row.
fn tabled_lines(model: &Model, lines: &[Line]) -> usize {
    let forms = model.dynamics.iter().chain(model.block_forms());
    let varies = forms.flat_map(Form::coefficients).any(Value::is_per_stage);
    if varies || lines.len() * model.horizon <= MOST_TABLED { lines.len() } else { model.nu }
}

fn slots(model: &Model) -> usize {
    let rows = |yielding: bool| {
        let can_yield = |soft: &super::block::Soft| !soft.quadratic.is(0.0) || soft.linear.constant().is_none();
        let blocks = model.blocks.iter().filter(|block| block.soft.as_ref().is_some_and(can_yield) == yielding);
        blocks.map(|block| block.rows.len()).sum::<usize>()
    };
    rows(false).min(model.nu * model.horizon) + rows(true) + 1
}

/// The trajectories after each input is 1 in the row `first`, as `Unconstrained::respond` gives them.
fn open_loop(model: &Model, first: usize) -> Vec<Dense> {
    let (ns, nu) = (model.sweep_states(), model.nu);
    let mut path = vec![Dense::zeros(ns + nu, nu); first];
    path.push(Dense::from_fn(ns + nu, nu, |i, j| u8::from(i == ns + j).into()));
    for row in first..model.horizon {
        path.push(product(&model.typical_transition(row), &path[row]).resize_vertically(ns + nu, 0.0));
    }
    path
}

/// A form in one row, for each case of a path.
fn values(model: &Model, form: &Form, path: &[Dense], row: usize) -> Vec<f64> {
    let stage = &path[row + usize::from(model.is_on_next_state(std::slice::from_ref(form)))];
    let value = |case| {
        form.terms().iter().map(|(var, value)| value.at(row) * stage[(model.place(*var), case)]).sum::<f64>() + 0.0
    };
    (0..stage.ncols()).map(value).collect()
}

impl Condensed {
    pub(super) fn new(model: &Model, scaling: &Scaling, unconstrained: Unconstrained) -> Self {
        let (lines, horizon, ns) = (lines(model, scaling), model.horizon, model.sweep_states());
        let tabled = tabled_lines(model, &lines);
        let on_inputs = lines.partition_point(|line| model.is_on_inputs(std::slice::from_ref(&line.form)));
        let by_row = |lines: &[Line], path: &[Dense]| -> Vec<Vec<f64>> {
            lines.iter().flat_map(|line| (0..horizon).map(|row| values(model, &line.form, path, row))).collect()
        };
        let free = by_row(&lines, &unconstrained.respond(Dense::identity(ns, ns), |_, _, _| {}));
        let pulled = unconstrained.respond(Dense::zeros(ns, tabled * horizon), |row, next_state, stage| {
            for (index, Line { form, .. }) in lines[..tabled].iter().enumerate() {
                let gradient =
                    if model.is_on_next_state(std::slice::from_ref(form)) { &mut *next_state } else { &mut *stage };
                form.terms()
                    .iter()
                    .for_each(|(var, value)| gradient[(model.place(*var), index * horizon + row)] -= value.at(row));
            }
        });
        let (pulled, count) = (by_row(&lines[..tabled], &pulled), tabled * horizon);
        let (path, eager) = (open_loop(model, 0), tabled.max(on_inputs));
        let by_start = if eager < lines.len() { free.len() } else { count };
        let delays = if eager < lines.len() { horizon } else { horizon.min(2) };
        let impulse = |delay| lines[tabled..].iter().flat_map(|line| values(model, &line.form, &path, delay)).collect();
        Self {
            response: (0..count * count)
                .map(|k| pulled[k / count][k % count].midpoint(pulled[k % count][k / count]))
                .collect(),
            by_start: (0..ns).flat_map(|place| free[..by_start].iter().map(move |row| row[place])).collect(),
            impulse: (0..delays).map(impulse).collect(),
            open_loop_gain: inflation(model, scaling).sqrt().max(1.0),
            slots: slots(model),
            lines,
            tabled,
            eager,
            unconstrained,
            horizon,
        }
    }

    pub fn rows(&self) -> usize {
        self.lines.len() * self.horizon
    }

    /// Forms on inputs alone are cheaper to evaluate than to look up, unless other lines follow them in the table.
    pub fn rows_by_start(&self) -> usize {
        self.by_start.len() / self.unconstrained.stages[0].cost_to_go.nrows()
    }

    pub fn tabled_rows(&self) -> usize {
        self.tabled * self.horizon
    }

    pub fn eager_rows(&self) -> usize {
        self.eager * self.horizon
    }
}
