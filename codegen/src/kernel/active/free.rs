//! The rows' values at the optimum without constraints: a part for the references, plus a table times the start.

use super::Rows;
use crate::ir::{Builder, Dims, Expr, FunctionId, Len, sum};
use crate::kernel::At;
use crate::kernel::forms::Window;
use crate::kernel::sweep::Sweep;

pub(super) struct Free {
    pub follow_references: FunctionId,
    pub evaluate: FunctionId,
}

impl Free {
    pub fn new(b: &mut Builder, rows: &Rows) -> Self {
        let (cx, model, plan) = (rows.cx, rows.cx.model, rows.plan);
        let base = b.field("base", "The free values from a start of zero.", rows.values.dims);
        let path = cx.series_with_start(b, "path", "The free trajectory from a start of zero.", model.width());
        let sweep = Sweep::unconstrained(b, cx, &path, &plan.unconstrained);
        let (backward, forward) = (sweep.backward(b), sweep.forward(b));
        let follow_references =
            b.function("follow_references", "Solves without constraints, from a start of zero.", |b| {
                let (terminal, zero) =
                    (cx.terminal_gradient(b, |_| 0.0.into()), Window(vec![0.0.into(); 2 * model.width()]));
                cx.gather(
                    b,
                    |b, at| (cx.cost_forces(b, &zero, &terminal, at), ()),
                    |b, at, gradient, ()| {
                        gradient.into_iter().enumerate().for_each(|(i, value)| b.set(&at.of(&path, i), value))
                    },
                );
                b.call(backward, &[]);
                b.call(forward, &[]);
                // The last block of a line runs into the next line, so that block goes first.
                b.for_lanes_down("t", model.horizon, |b, t| {
                    let at = At::lanes(t, model.horizon);
                    let window = cx.window(b, &path, &at);
                    let values =
                        cx.apply(b, &plan.lines.iter().map(|line| line.form.clone()).collect::<Vec<_>>(), &window, &at);
                    values
                        .into_iter()
                        .enumerate()
                        .for_each(|(line, value)| b.set(&base.lanes(t + line * model.horizon), value));
                });
            });
        let dims = Dims::Grid(model.sweep_states(), Len::padded(plan.rows()));
        let by_start = b.table("by_start", "The free values' response to x0 and u_prev.", dims, plan.by_start.clone());
        let evaluate = b.function("start_free", "s = base + by_start (x0, u_prev)", |b| {
            let start: Vec<Expr> =
                (0..model.sweep_states()).map(|place| cx.start.at(model.var_at(place).index)).collect();
            let start = b.bind_all("start", start);
            b.for_lanes("i", plan.rows(), |b, i| {
                let terms = start.iter().enumerate().map(|(place, start)| start * by_start.row_lanes(place, i));
                b.set(&rows.values.lanes(i), sum([base.lanes(i)].into_iter().chain(terms)));
            });
            b.set(&rows.travel, 0.0);
        });
        Self { follow_references, evaluate }
    }
}
