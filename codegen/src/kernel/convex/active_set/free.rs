//! The rows' values at the optimum without constraints: a part for the references, plus a table times the start.

use super::Rows;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, sum};
use crate::kernel::algebra::forms::Window;
use crate::kernel::algebra::sweep::Sweep;
use crate::kernel::constants::counts;
use crate::kernel::{At, Context};
use std::ops::Range;

/// Where flash is saved, a forward sweep takes the place of a table with more numbers than this.
const MOST_BY_START: usize = 1000;

counts! {
    /// Sweeps that find the plan without constraints, each from what the one before has left.
    MOST_FREE_SWEEPS = 4;
}

pub(super) struct Free {
    pub follow_references: FunctionId,
    pub evaluate: FunctionId,
}

/// The sweeps with the offline factor, and the series that they work in.
struct Sweeps<'a> {
    rows: &'a Rows<'a>,
    path: Array,
    backward: FunctionId,
    forward: FunctionId,
    /// The inputs without constraints, less their feedback.
    feedforward: Array,
}

impl<'a> Sweeps<'a> {
    /// The forward sweep starts from row -1 of `path` if `is_from_start`, and otherwise from zero.
    fn new(b: &mut Builder, rows: &'a Rows<'a>, is_from_start: bool) -> Self {
        let (cx, model) = (rows.cx, rows.cx.model);
        let doc = "The inputs without constraints, less their feedback.";
        let series = |b: &mut Builder| cx.series(b, "feedforward", doc, model.nu);
        let feedforward = if is_from_start { b.in_overlay(None, series) } else { series(b) };
        let path = cx.series_with_start(b, "path", "The plan without constraints.", model.width());
        let mut sweep = Sweep::unconstrained(b, cx, &path, &rows.plan.unconstrained);
        if is_from_start {
            sweep.first_state =
                (0..model.sweep_states()).map(|place| path.cell(model.var_at(place).index, -1)).collect();
        }
        let forward = sweep.forward(b);
        if needs_refinement(rows) {
            sweep.leave_offset_to_gradient();
        }
        Self { rows, backward: sweep.backward(b), forward, path, feedforward }
    }

    fn roll_out(&self, b: &mut Builder) {
        let cx = self.rows.cx;
        cx.along_rows(b, cx.model.nu, |b, j, at| b.set(&at.of(&self.path, j), at.of(&self.feedforward, j)));
        b.call(self.forward, &[]);
    }

    /// Leaves the feedforward in `path`, and notes how far rounding may have moved the plan that it gives.
    fn find_feedforward(&self, b: &mut Builder) {
        let (rows, cx, path) = (self.rows, self.rows.cx, &self.path);
        if !needs_refinement(rows) {
            gradient(b, cx, path, false);
            let squared_size = b.call_as("squared_size", self.backward, &[]);
            return b.when(cx.is_single(), |b| b.set(&rows.free_error, cx.epsilon() * squared_size.abs().sqrt()));
        }
        cx.clear(b, &self.feedforward);
        b.repeat_up_to(MOST_FREE_SWEEPS, |b| {
            self.roll_out(b);
            gradient(b, cx, path, true);
            let squared_step = b.call_as("squared_step", self.backward, &[]);
            cx.along_rows(b, cx.model.nu, |b, j, at| b.add(&at.of(&self.feedforward, j), at.of(path, j)));
            b.set(&rows.free_error, squared_step.abs().sqrt());
            b.break_if(rows.judge.is_settled(&rows.free_error));
        });
        cx.along_rows(b, cx.model.nu, |b, j, at| b.set(&at.of(path, j), at.of(&self.feedforward, j)));
    }
}

/// The force on a held input adds up over all its rows, and then cancels against the moves before it. In single
/// precision the sweep can lose every digit of those moves, and only a second one, from its own answer, shows it.
fn needs_refinement(rows: &Rows) -> bool {
    rows.cx.is_single() && rows.plan.has_holds
}

impl Free {
    pub fn new(b: &mut Builder, rows: &Rows) -> Self {
        let (cx, model, plan) = (rows.cx, rows.cx.model, rows.plan);
        if cx.plan.saves_flash() && plan.by_start.len() > MOST_BY_START {
            return Self::by_sweep(b, rows);
        }
        let dims = Dims::Vector(Len::padded(plan.rows_by_start()).with_trail());
        let base = b
            .in_overlay(None, |b| b.field("base", "The rows' values without constraints, from a start of zero.", dims));
        let sweeps = Sweeps::new(b, rows, false);
        let follow_references =
            b.function("follow_references", "Solves without constraints, from a start of zero.", |b| {
                sweeps.find_feedforward(b);
                b.call(sweeps.forward, &[]);
                evaluate_lines(b, rows, 0..plan.rows_by_start() / model.horizon, &sweeps.path, &base);
            });
        let dims = Dims::Grid(model.sweep_states(), Len::padded(plan.rows_by_start()));
        let by_start = b.table("by_start", "The free values' response to x0 and u_prev.", dims, plan.by_start.clone());
        let inputs = cx.series_with_start(b, "free_inputs", "u_prev, and then the free inputs.", model.nu);
        let evaluate = b.function("start_free", "s = base + by_start (x0, u_prev)", |b| {
            let start = cx.bind_placed(b, "start", first_state(cx));
            b.for_lanes("i", plan.rows_by_start(), |b, i| {
                let terms = start.iter().enumerate().map(|(place, start)| start * by_start.row_lanes(place, i));
                b.set(&rows.values.lanes(i), sum([base.lanes(i)].into_iter().chain(terms)));
            });
            if plan.rows_by_start() < plan.rows() {
                cx.along_rows(b, model.nu, |b, j, at| {
                    b.set(&at.of(&inputs, j), rows.values.lanes(j * model.horizon + &at.t))
                });
                b.for_each("j", model.nu, |b, j| b.set(&inputs.cell(j, -1), cx.start.at(j)));
                evaluate_lines(b, rows, plan.tabled..plan.lines.len(), &inputs, &rows.values);
            }
            b.set(&rows.travel, 0.0);
        });
        Self { follow_references, evaluate }
    }

    /// Keeps the inputs' feedforward, and rolls the free plan out in each solve.
    fn by_sweep(b: &mut Builder, rows: &Rows) -> Self {
        let (cx, sweeps) = (rows.cx, Sweeps::new(b, rows, true));
        let follow_references = b.function("follow_references", "Finds the feedforward for the references.", |b| {
            b.when(needs_refinement(rows), |b| {
                b.for_each("i", cx.model.width(), |b, i| b.set(&sweeps.path.cell(i, -1), 0.0))
            });
            sweeps.find_feedforward(b);
            cx.along_rows(b, cx.model.nu, |b, j, at| b.set(&at.of(&sweeps.feedforward, j), at.of(&sweeps.path, j)));
        });
        let evaluate = b.function("start_free", "The rows' values without constraints, by a forward sweep.", |b| {
            cx.write_start(b, &sweeps.path);
            sweeps.roll_out(b);
            evaluate_lines(b, rows, 0..rows.plan.lines.len(), &sweeps.path, &rows.values);
            b.set(&rows.travel, 0.0);
        });
        Self { follow_references, evaluate }
    }
}

/// x0 and u_prev, in the order of a sweep's states.
fn first_state(cx: &Context) -> Vec<Expr> {
    (0..cx.model.sweep_states()).map(|place| cx.start.at(cx.model.var_at(place).index)).collect()
}

/// Replaces `path` by the cost's gradient: at that path if `is_at_path`, and otherwise at zero.
fn gradient(b: &mut Builder, cx: &Context, path: &Array, is_at_path: bool) {
    let last = |i| if is_at_path { path.cell(i, cx.model.horizon - 1) } else { 0.0.into() };
    let terminal = cx.cost_gradient(b, last, None);
    let forces = |b: &mut Builder, at: &At| {
        let window = if is_at_path { cx.window(b, path, at) } else { Window(vec![0.0.into(); 2 * cx.model.width()]) };
        (cx.cost_forces(b, &window, &terminal, at), ())
    };
    cx.gather(b, forces, |b, at, gradient, ()| {
        let live = |value| if is_at_path { at.live(value) } else { value };
        gradient.into_iter().enumerate().for_each(|(i, value)| b.set(&at.of(path, i), live(value)));
    });
}

/// From a series of z to a flat array.
fn evaluate_lines(b: &mut Builder, rows: &Rows, lines: Range<usize>, series: &Array, flat: &Array) {
    let (cx, horizon) = (rows.cx, rows.cx.model.horizon);
    let forms: Vec<_> = rows.plan.lines[lines.clone()].iter().map(|line| line.form.clone()).collect();
    if cx.plan.saves_flash() && forms.iter().zip(lines.clone()).all(|(form, line)| form.plain() == Some(line)) {
        return cx.along_rows(b, lines.len(), |b, i, at| {
            b.set(&flat.lanes((i + lines.start) * horizon + &at.t), at.of(series, i + lines.start));
        });
    }
    // The last block of a line runs into the next line, so that block goes first.
    b.for_lanes_down("t", horizon, |b, t| {
        let at = At::lanes(t, horizon);
        let window = cx.window(b, series, &at);
        let values = cx.apply(b, &forms, &window, &at);
        lines.clone().zip(values).for_each(|(line, value)| b.set(&flat.lanes(t + line * horizon), value));
    });
}
