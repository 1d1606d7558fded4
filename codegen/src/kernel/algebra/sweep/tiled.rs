//! A stage of each sweep as vector loops over dense blocks.

use super::{Entries, Stiffness, Sweep};
use crate::ir::{Array, Builder, Dims, Expr, Len, select};
use crate::kernel::Context;
use crate::kernel::algebra::lane_loops::{Product, add_rows, fill};
use crate::kernel::algebra::param_block::ParamBlock;
use crate::kernel::algebra::sparse::{SparseRow, transposed};
use crate::plan::Value;

pub(super) struct Tiles {
    transition: Block,
    transposed: Block,
    times_transition: Array,
    hessian: Array,
    /// A vector over the state, zero in its padding, and one over w.
    state: Array,
    w: Array,
}

/// A matrix of the dynamics: a table, with a copy that takes each stage's own entries if there are any.
struct Block {
    rows: Vec<SparseRow>,
    constants: Array,
    array: Array,
}

impl Block {
    fn new(b: &mut Builder, cx: &Context, name: &str, rows: Vec<SparseRow>, columns: usize) -> Self {
        let (dims, mut numbers) = (Dims::Grid(rows.len(), Len::padded(columns)), vec![0.0; rows.len() * columns]);
        for (i, row) in rows.iter().enumerate() {
            row.iter().for_each(|(j, value)| numbers[i * columns + j] = value.constant().unwrap_or(0.0));
        }
        let constants = cx.data.table(b, name, "The constants of the stage's dynamics.", dims, numbers);
        let varies = rows.iter().flatten().any(|(_, value)| value.constant().is_none());
        let array = if varies { b.field(name, "The dynamics of the stage at hand.", dims) } else { constants.clone() };
        Self { rows, constants, array }
    }

    fn load(&self, b: &mut Builder, cx: &Context, t: &Expr) -> &Array {
        if self.array.id != self.constants.id {
            b.for_each("i", self.rows.len(), |b, i| {
                b.for_lanes("j", self.array.dims.row().count, |b, j| {
                    b.set(&self.array.row_lanes(i, j), self.constants.row_lanes(i, j))
                });
            });
            let columns = self.array.dims.row().count;
            let looped = ParamBlock::new(b, cx, &self.rows, columns);
            if let Some(block) = &looped {
                b.for_each("i", self.rows.len(), |b, i| {
                    b.for_each("j", columns, |b, j| b.add(&self.array.cell(i, j), block.entry(i, j, &cx.row(t))));
                });
            }
            let is_left =
                |value: &Value| value.constant().is_none() && !looped.as_ref().is_some_and(|block| block.covers(value));
            for (i, row) in self.rows.iter().enumerate() {
                for (j, value) in row.iter().filter(|(_, value)| is_left(value)) {
                    let value = cx.data.value(b, value, &cx.row(t));
                    b.set(&self.array.cell(i, *j), value);
                }
            }
        }
        &self.array
    }
}

/// Moves the constant entries into a table of the lower triangle.
pub(super) fn take_constants(b: &mut Builder, cx: &Context, entries: &mut Entries, len: usize) -> Array {
    let mut numbers = vec![0.0; len * len];
    entries.retain(|(i, j), entry| entry.literal().map(|number| numbers[i * len + j] = number).is_none());
    cx.data.table(b, "weights", "The constants of a stage's Hessian.", Dims::Grid(len, Len::padded(len)), numbers)
}

/// Of the cost to go after a row of the horizon.
fn first_row(sweep: &Sweep, t: &Expr) -> Expr {
    t * if sweep.layout.keeps_cost_to_go { sweep.cx.model.sweep_states() } else { 0 }
}

/// Copies the lower triangle of a cost to go. Computing both would let rounding pull them apart along the horizon.
fn mirror(b: &mut Builder, sweep: &Sweep, first: &Expr) {
    let p = &sweep.cost_to_go;
    b.for_each("i", sweep.cx.model.sweep_states(), |b, i| {
        b.for_each("j", i, |b, j| b.set(&p.cell(first + j, i), p.cell(first + i, j)));
    });
}

pub(super) fn start_factor(b: &mut Builder, sweep: &Sweep, stiffness: &Stiffness) {
    let (model, p) = (sweep.cx.model, &sweep.cost_to_go);
    let (ns, last) = (model.sweep_states(), Expr::from(model.horizon - 1));
    let mut entries = sweep.entries(b, &model.state_hessian(true), stiffness, true, &last);
    let (constants, first) = (take_constants(b, sweep.cx, &mut entries, ns), first_row(sweep, &last));
    b.for_each("i", ns, |b, i| {
        b.for_lanes("j", ns, |b, j| b.set(&p.row_lanes(&first + i, j), constants.row_lanes(i, j)))
    });
    entries.iter().for_each(|((i, j), entry)| b.set(&p.cell(&first + *i, *j), entry));
    mirror(b, sweep, &first);
}

impl Tiles {
    pub fn new(b: &mut Builder, cx: &Context, name: &str) -> Self {
        let (ns, rows) = (cx.model.sweep_states(), cx.model.transition());
        let nw = ns + cx.model.nu;
        Self {
            transposed: Block::new(b, cx, "transition_by_column", transposed(&rows, nw), ns),
            transition: Block::new(b, cx, "transition", rows, nw),
            times_transition: b.field(
                "times_transition",
                "The cost to go times the dynamics: P F.",
                Dims::Grid(ns, Len::padded(nw)),
            ),
            hessian: b.field(
                "hessian",
                "The lower triangle of F'PF plus the stage's weights.",
                Dims::Grid(nw, Len::padded(nw)),
            ),
            state: b.field(
                &format!("{name}_state"),
                "The state, or the gradient by it.",
                Dims::Vector(Len::padded(ns)),
            ),
            w: b.field(
                &format!("{name}_stage"),
                "The state and the input, or the gradient by them.",
                Dims::Vector(Len::padded(nw)),
            ),
        }
    }

    pub fn factor(&self, b: &mut Builder, sweep: &Sweep, stiffness: &Stiffness, damping: &Expr, t: &Expr) {
        let (cx, model, p, h) = (sweep.cx, sweep.cx.model, &sweep.cost_to_go, &self.hessian);
        let (ns, nu) = (model.sweep_states(), model.nu);
        if !sweep.layout.keeps_cost_to_go {
            self.add_defect_to_gradient(b, sweep, t);
        }
        let f = self.transition.load(b, cx, t);
        let (first, first_gain) = (b.bind("first", first_row(sweep, t)), b.bind("first_gain", t * nu));
        Product {
            rows: ns,
            depth: ns,
            columns: Some(ns + nu),
            start: &|_, _| 0.0.into(),
            left: &|i, k| p.cell(&first + i, k),
            right: &|k, j| f.row_lanes(k, j),
            target: &|i, j| self.times_transition.row_lanes(i, j),
        }
        .emit(b);
        // In the first stage the state is fixed, so its weights may be any.
        let row_before = b.bind("row_before", (t - 1).max(0));
        let mut own = sweep.input_entries(b, stiffness, damping, t);
        for (place, entry) in sweep.entries(b, &model.state_hessian(false), stiffness, true, &row_before) {
            let total = own.entry(place).or_insert(0.0.into());
            *total = &*total + entry;
        }
        let constants = take_constants(b, cx, &mut own, ns + nu);
        Product {
            rows: ns + nu,
            depth: ns,
            columns: None,
            start: &|i, j| constants.row_lanes(i, j),
            left: &|i, k| f.cell(k, i),
            right: &|k, j| self.times_transition.row_lanes(k, j),
            target: &|i, j| h.row_lanes(i, j),
        }
        .emit(b);
        own.iter().for_each(|((i, j), entry)| b.add(&h.cell(*i, *j), entry));
        self.eliminate_inputs(b, sweep, t, &first_gain);
        b.when(t.gt(0), |b| {
            let first = b.bind("first_before", first_row(sweep, &(t - 1)));
            Product {
                rows: ns,
                depth: nu,
                columns: None,
                start: &|i, j| h.row_lanes(i, j),
                left: &|i, k| -sweep.gains.cell(&first_gain + k, i),
                right: &|k, j| h.row_lanes(k + ns, j),
                target: &|i, j| p.row_lanes(&first + i, j),
            }
            .emit(b);
            mirror(b, sweep, &first);
        });
    }

    /// For a backward sweep that will no longer have this cost to go.
    fn add_defect_to_gradient(&self, b: &mut Builder, sweep: &Sweep, t: &Expr) {
        let (model, state) = (sweep.cx.model, &self.state);
        let ns = model.sweep_states();
        fill(b, state, ns, |_| 0.0.into());
        add_rows(b, (state, &ns.into()), &sweep.cost_to_go, &model.nx.into(), |i| (sweep.defect(i, t), i.clone()));
        b.for_each("i", model.nx, |b, i| b.add(&sweep.step.cell(i + model.nu, t), state.at(i)));
        (model.nx..ns)
            .zip(&model.carried)
            .for_each(|(place, input)| b.add(&sweep.step.cell(*input, t), state.at(place)));
    }

    /// Last input first, each row taking what the rows after it leave.
    fn eliminate_inputs(&self, b: &mut Builder, sweep: &Sweep, t: &Expr, first_gain: &Expr) {
        let (ns, nu, h) = (sweep.cx.model.sweep_states(), sweep.cx.model.nu, &self.hessian);
        b.for_down("input", nu - 1, nu, |b, input| {
            let row = b.bind("row", input + ns);
            let least = b.bind("least_pivot", sweep.least_pivot(input, &h.cell(&row, &row)));
            b.when(row.lt(ns + nu - 1), |b| {
                b.for_lanes("j", &row + 1, |b, j| {
                    let sum = b.lanes_var("sum", h.row_lanes(&row, j));
                    // The row that was finished last comes last.
                    b.for_range("k", input + 1, nu, 1, |b, k| {
                        let later = b.bind("later", input + nu - k);
                        b.add(&sum, -(sweep.gains.cell(first_gain + &later, &row) * h.row_lanes(&later + ns, j)));
                    });
                    b.set(&h.row_lanes(&row, j), sum);
                })
            });
            sweep.note_pivot(b, t, input, h.cell(&row, &row).gt(&least));
            let inverse = b.bind("inverse", 1.0 / h.cell(&row, &row).max(least));
            b.set(&sweep.inverse_pivots.cell(t, input), &inverse);
            b.for_lanes("j", &row, |b, j| {
                let gain = select((&row - j).lanes_below(), h.row_lanes(&row, j) * &inverse, 0.0);
                b.set(&sweep.gains.row_lanes(first_gain + input, j), gain);
            });
        });
    }

    /// F in row t, as a dense matrix.
    pub fn transition(&self, b: &mut Builder, cx: &Context, t: &Expr) -> &Array {
        self.transition.load(b, cx, t)
    }

    pub fn backward(&self, b: &mut Builder, sweep: &Sweep, decrement: &Expr) {
        let (model, state, w) = (sweep.cx.model, &self.state, &self.w);
        let (ns, nu, nx) = (model.sweep_states(), model.nu, model.nx);
        fill(b, w, ns + nu, |_| 0.0.into());
        b.for_down("t", model.horizon - 1, model.horizon, |b, t| {
            fill(b, state, ns, |j| w.lanes(j));
            b.when(sweep.has_defects.and(sweep.defect.is_some() && sweep.layout.keeps_cost_to_go), |b| {
                add_rows(b, (state, &ns.into()), &sweep.cost_to_go, &nx.into(), |i| (sweep.defect(i, t), t * ns + i));
            });
            b.for_each("i", nx, |b, i| {
                b.add(&state.at(i), sweep.step.cell(i + nu, t));
                b.set(&sweep.costates.cell(i, t), state.at(i));
            });
            let f = self.transition.load(b, sweep.cx, t);
            fill(b, w, ns + nu, |_| 0.0.into());
            add_rows(b, (w, &(ns + nu).into()), f, &ns.into(), |i| (state.at(i), i.clone()));
            b.for_down("input", nu - 1, nu, |b, input| {
                let force = b.bind("force", w.at(input + ns) + sweep.step.cell(input, t));
                let feedforward = b.bind("feedforward", -(&force * sweep.inverse_pivots.cell(t, input)));
                b.set(&sweep.step.cell(input, t), &feedforward);
                b.add(decrement, -(feedforward * &force));
                fill(b, w, ns + nu - 1, |j| w.lanes(j) - sweep.gains.row_lanes(t * nu + input, j) * &force);
            });
        });
    }

    pub fn forward(&self, b: &mut Builder, sweep: &Sweep) {
        let (model, state, w) = (sweep.cx.model, &self.state, &self.w);
        let (ns, nu, nx) = (model.sweep_states(), model.nu, model.nx);
        fill(b, state, ns, |_| 0.0.into());
        let given = sweep.first_state.iter().enumerate().filter(|(_, first)| !first.is(0.0));
        given.for_each(|(i, first)| b.set(&state.at(i), first));
        b.for_each("t", model.horizon, |b, t| {
            fill(b, w, ns, |j| state.lanes(j));
            b.for_each("input", nu, |b, input| {
                let (row, feedback) = (b.bind("row", t * nu + input), b.lanes_var("feedback", 0.0));
                b.for_lanes("j", ns, |b, j| b.add(&feedback, sweep.gains.row_lanes(&row, j) * state.lanes(j)));
                let value = b.var("value", sweep.step.cell(input, t) - feedback.sum_of_lanes());
                b.for_range("k", ns, input + ns, 1, |b, k| b.add(&value, -(sweep.gains.cell(&row, k) * w.at(k))));
                b.set(&w.at(input + ns), &value);
                b.set(&sweep.step.cell(input, t), value);
            });
            let by_column = self.transposed.load(b, sweep.cx, t);
            fill(b, state, ns, |_| 0.0.into());
            add_rows(b, (state, &ns.into()), by_column, &(ns + nu).into(), |k| (w.at(k), k.clone()));
            b.for_each("i", nx, |b, i| {
                b.add(&state.at(i), sweep.defect(i, t));
                b.set(&sweep.step.cell(i + nu, t), state.at(i));
            });
        });
    }
}
