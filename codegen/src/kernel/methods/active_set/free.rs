//! The rows' values at the optimum without constraints: a part for the references, plus a table times the start.

use super::Rows;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, sum};
use crate::kernel::algebra::forms::Window;
use crate::kernel::algebra::sweep::Sweep;
use crate::kernel::{At, Context};
use std::ops::Range;

/// Where flash is saved, a forward sweep takes the place of a table with more numbers than this.
const MOST_BY_START: usize = 1000;

pub(super) struct Free {
    pub follow_references: FunctionId,
    pub evaluate: FunctionId,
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
        let path = cx.series_with_start(b, "path", "The free trajectory from a start of zero.", model.width());
        let sweep = Sweep::unconstrained(b, cx, &path, &plan.unconstrained);
        let (backward, forward) = (sweep.backward(b), sweep.forward(b));
        let follow_references =
            b.function("follow_references", "Solves without constraints, from a start of zero.", |b| {
                gradient_at_zero(b, cx, &path);
                b.call(backward, &[]);
                b.call(forward, &[]);
                evaluate_lines(b, rows, 0..plan.rows_by_start() / model.horizon, &path, &base);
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
        let (cx, model) = (rows.cx, rows.cx.model);
        let doc = "The inputs without constraints, less their feedback.";
        let feedforward = b.in_overlay(None, |b| cx.series(b, "feedforward", doc, model.nu));
        let path = cx.series_with_start(b, "path", "The plan without constraints.", model.width());
        let mut sweep = Sweep::unconstrained(b, cx, &path, &rows.plan.unconstrained);
        sweep.first_state = first_state(cx);
        let (backward, forward) = (sweep.backward(b), sweep.forward(b));
        let follow_references = b.function("follow_references", "Finds the feedforward for the references.", |b| {
            gradient_at_zero(b, cx, &path);
            b.call(backward, &[]);
            cx.along_rows(b, model.nu, |b, j, at| b.set(&at.of(&feedforward, j), at.of(&path, j)));
        });
        let evaluate = b.function("start_free", "The rows' values without constraints, by a forward sweep.", |b| {
            cx.along_rows(b, model.nu, |b, j, at| b.set(&at.of(&path, j), at.of(&feedforward, j)));
            cx.write_start(b, &path);
            b.call(forward, &[]);
            evaluate_lines(b, rows, 0..rows.plan.lines.len(), &path, &rows.values);
            b.set(&rows.travel, 0.0);
        });
        Self { follow_references, evaluate }
    }
}

/// x0 and u_prev, in the order of a sweep's states.
fn first_state(cx: &Context) -> Vec<Expr> {
    (0..cx.model.sweep_states()).map(|place| cx.start.at(cx.model.var_at(place).index)).collect()
}

fn gradient_at_zero(b: &mut Builder, cx: &Context, path: &Array) {
    let (terminal, zero) = (cx.cost_gradient(b, |_| 0.0.into(), None), Window(vec![0.0.into(); 2 * cx.model.width()]));
    cx.gather(
        b,
        |b, at| (cx.cost_forces(b, &zero, &terminal, at), ()),
        |b, at, gradient, ()| gradient.into_iter().enumerate().for_each(|(i, value)| b.set(&at.of(path, i), value)),
    );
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
