//! The tables of the active-set method: the problem with its dynamics and its held inputs eliminated.

use super::lines::{Line, Lines};
use super::scaling::block_variances;
use super::{Block, Form, Model, Scaling, Unconstrained, Value};
use crate::numerics::{Dense, product};

pub(crate) struct Condensed {
    pub lines: Vec<Line>,
    /// For each line, what takes it to scaled units.
    pub scales: Vec<Value>,
    /// As in `Lines`.
    pub tabled: usize,
    pub eager: usize,
    pub slots: usize,
    /// Whether some input is held in some row.
    pub has_holds: bool,
    /// M, row-major. With a `rank`, that many rows whose outer products add up to M.
    pub response: Vec<f64>,
    pub rank: Option<usize>,
    /// For each element of the first state, the free values of `rows_by_start` rows.
    pub by_start: Vec<f64>,
    /// For each delay, each untabled line's response to each input.
    pub impulse: Vec<Vec<f64>>,
    /// The length of a far line's impulse response, in scaled units, at most.
    pub far_gain: f64,
    pub unconstrained: Unconstrained,
    horizon: usize,
}

/// Why the problem has no such form.
pub(super) fn obstacle(model: &Model, scaling: &Scaling) -> Option<&'static str> {
    if model.blocks.iter().any(|block| block.interval().is_none()) {
        Some("it has a set that is not a box, a halfspace or a polytope")
    } else if model.matrix_values().chain(model.block_forms().flat_map(Form::coefficients)).any(Value::is_runtime) {
        Some("a parameter feeds one of its matrices")
    } else if scaling.is_damped() {
        Some("its weights do not fix every input")
    } else {
        None
    }
}

/// How much more an input costs if nothing reacts to it than if the later inputs do. M is at least this ill-conditioned.
pub(super) fn inflation(model: &Model, scaling: &Scaling) -> f64 {
    let (path, nu) = (open_loop(model), model.nu);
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
    costs.iter().zip(&scaling.spread).map(|(cost, spread)| cost * spread * spread).fold(0.0, f64::max)
}

/// Of a line's limits in the first row; infinite if it has no hard ones on both sides.
fn hard_width(model: &Model, line: &Line) -> f64 {
    let block = line.block.map(|block| &model.blocks[block]).filter(|block| block.soft.is_none());
    block.and_then(Block::interval).map_or(f64::INFINITY, |(lower, upper)| upper.at(0) - lower.at(0))
}

/// Whether every input is limited, and each hard limit on a state is far against those, in scaled units. Then
/// such rows are seldom active, and seldom many at once, which is what makes the inverse ill-conditioned.
pub(super) fn has_loose_state_limits(model: &Model, scaling: &Scaling, lines: &[Line]) -> bool {
    let unit = |line: &Line| line.block.map_or(1.0, |block| scaling.variance[block].largest().sqrt());
    let width = |line: &Line| hard_width(model, line) / unit(line);
    let inputs = lines[..model.nu].iter().map(width).fold(0.0, f64::max);
    let is_hard = |line: &&Line| line.block.is_some_and(|block| model.blocks[block].soft.is_none());
    let mut on_states =
        lines.iter().filter(is_hard).filter(|line| !model.is_on_inputs(std::slice::from_ref(&line.form)));
    on_states.all(|line| width(line).is_finite() && width(line) > 3.0 * inputs)
}

/// The trajectories after each input is 1 in the first row, as `Unconstrained::respond` gives them.
fn open_loop(model: &Model) -> Vec<Dense> {
    let (ns, nu) = (model.sweep_states(), model.nu);
    let mut path = vec![Dense::from_fn(ns + nu, nu, |i, j| u8::from(i == ns + j).into())];
    for row in 0..model.horizon {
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

/// For each row of these lines, its value in each case of a path.
fn by_row(model: &Model, lines: &[Line], path: &[Dense]) -> Vec<Vec<f64>> {
    lines.iter().flat_map(|line| (0..model.horizon).map(|row| values(model, &line.form, path, row))).collect()
}

fn by_column(rows: &[Vec<f64>]) -> Vec<f64> {
    (0..rows[0].len()).flat_map(|column| rows.iter().map(move |row| row[column])).collect()
}

/// M on these lines.
fn response(model: &Model, lines: &[Line], unconstrained: &Unconstrained) -> Vec<f64> {
    let (horizon, count) = (model.horizon, lines.len() * model.horizon);
    let path = unconstrained.respond(Dense::zeros(model.sweep_states(), count), |row, next_state, stage| {
        for (index, Line { form, .. }) in lines.iter().enumerate() {
            let gradient =
                if model.is_on_next_state(std::slice::from_ref(form)) { &mut *next_state } else { &mut *stage };
            for (var, value) in form.terms() {
                gradient[(model.place(*var), index * horizon + row)] -= value.at(row);
            }
        }
    });
    let pulled = by_row(model, lines, &path);
    (0..count * count).map(|k| pulled[k / count][k % count].midpoint(pulled[k % count][k / count])).collect()
}

impl Condensed {
    /// `None` on overflow.
    pub(super) fn new(model: &Model, scaling: &Scaling, lines: Lines) -> Option<Self> {
        let (Lines { all: lines, tabled, eager, slots, is_factored, holds }, horizon) = (lines, model.horizon);
        let (ns, unconstrained) =
            (model.sweep_states(), Unconstrained::factor(model, horizon, &scaling.damping, &holds)?);
        let variances = unconstrained.variances(model, &model.block_forms().collect::<Vec<_>>());
        let variances = block_variances(model, variances, &scaling.spread);
        let scale = |line: &Line| match line.block {
            Some(block) => Value::from_rows((0..horizon).map(|row| variances[block].at(row).sqrt().recip())),
            None => Value::ONE,
        };
        let free = by_row(model, &lines, &unconstrained.respond(Dense::identity(ns, ns), |_, _, _| {}));
        let by_start = if eager < lines.len() { free.len() } else { tabled * horizon };
        let root = is_factored.then(|| by_row(model, &lines, &unconstrained.square_root()));
        let path = open_loop(model);
        let delays = if eager < lines.len() { horizon } else { horizon.min(2) };
        let impulse = |delay| lines[tabled..].iter().flat_map(|line| values(model, &line.form, &path, delay)).collect();
        let gain = |line: &Line| {
            let effects =
                (0..horizon).flat_map(|delay| values(model, &line.form, &path, delay).into_iter().zip(&scaling.spread));
            effects.map(|(effect, spread)| (effect * spread).powi(2)).sum::<f64>().sqrt() * scale(line).at(horizon - 1)
        };
        Some(Self {
            response: root.as_deref().map_or_else(|| response(model, &lines[..tabled], &unconstrained), by_column),
            rank: root.map(|root| root[0].len()),
            by_start: by_column(&free[..by_start]),
            impulse: (0..delays).map(impulse).collect(),
            far_gain: lines[eager..].iter().map(gain).fold(0.0, f64::max),
            scales: lines.iter().map(scale).collect(),
            slots,
            has_holds: holds.freedom() < model.nu * horizon,
            lines,
            tabled,
            eager,
            unconstrained,
            horizon,
        })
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
