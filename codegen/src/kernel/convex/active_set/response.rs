//! How the rows' values follow a change of the multipliers.
//!
//! M is in a table for the *tabled* lines. Any other line is a convolution of the inputs: a short one for the *near*
//! lines, which read only inputs, and a long one for the *far* lines, which are left behind until they are needed.

use super::Rows;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::algebra::lane_loops::{BUNDLE, add_rows, fill};
use crate::kernel::local_name;
use std::ops::Range;

/// The lines whose sums a convolution keeps in registers.
const LINES_AT_ONCE: usize = 12;

pub(super) struct Response {
    table: Array,
    /// M times what was pushed.
    pub change: Array,
    /// (row, amount): notes a change of a multiplier.
    pub push: FunctionId,
    /// Fills `change` for all but the far lines, and forgets the pushes.
    pub respond: FunctionId,
    /// After `respond`, fills `change` for the far lines.
    pub respond_far: FunctionId,
    /// Responds, and moves the values of all but the far lines.
    pub apply: FunctionId,
    /// Moves the values of the far lines.
    pub catch_up: FunctionId,
    /// What must be zero for a cold start.
    pub memory: [Array; 2],
    pushes: Expr,
}

impl Response {
    /// M on two tabled rows.
    pub fn entry(&self, b: &mut Builder, rank: Option<usize>, row: &Expr, other: Expr) -> Expr {
        let Some(rank) = rank else { return self.table.cell(row, other) };
        let (other, total) = (b.bind("other", other), b.var("entry", 0.0));
        b.for_each("i", rank, |b, i| b.add(&total, self.table.cell(i, row) * self.table.cell(i, &other)));
        total
    }

    /// As `apply`, after `count` more pushes. Past that count, up to a whole bundle, `push` has to give zeros.
    pub fn apply_with(&self, b: &mut Builder, rows: &Rows, count: &Expr, push: impl Fn(&Expr) -> (Expr, Expr)) {
        let plan = rows.plan;
        // Adding to the values bundle by bundle is faster, and rounds more often than single precision can afford.
        if !rows.cx.is_single() && plan.rank.is_none() && plan.tabled == plan.lines.len() {
            b.when(self.pushes.gt(0), |b| b.call(self.apply, &[]));
            return add_rows(b, (&rows.values, &plan.rows().into()), &self.table, count, |k| {
                let (row, amount) = push(k);
                (-amount, row)
            });
        }
        b.for_each("k", count, |b, k| b.call(self.push, &<[Expr; 2]>::from(push(k))));
        b.call(self.apply, &[]);
    }
}

struct Parts<'a> {
    rows: &'a Rows<'a>,
    change: Array,
    impulse: Array,
    moves: Array,
    /// The pushes on the tabled rows, and how many there are.
    pushed_rows: Array,
    pushed_amounts: Array,
    pushes: Expr,
    /// The pushes on the other rows, as forces on the inputs.
    forces: Array,
    has_forces: Expr,
}

impl Response {
    pub fn new(b: &mut Builder, rows: &Rows) -> Self {
        let (model, plan) = (rows.cx.model, rows.plan);
        let (horizon, inputs, tabled, eager) =
            (model.horizon, model.nu * model.horizon, plan.tabled_rows(), plan.eager_rows());
        let capacity = tabled * if tabled < plan.rows() { 2 } else { 1 } + plan.slots + 2 * BUNDLE;
        let impulse_dims = Dims::Grid(plan.impulse.len(), Len::exact(plan.impulse[0].len()));
        let parts = Parts {
            rows,
            change: b.field("change", "M times the last pushes.", rows.values.dims),
            impulse: b.table(
                "impulse",
                "How each untabled line follows each input, by delay.",
                impulse_dims,
                plan.impulse.concat(),
            ),
            moves: rows.cx.series_with_start(b, "moves", "A change of the inputs, after zeros.", model.nu),
            pushed_rows: b.field_of("pushed_rows", "The rows whose multiplier has changed.", Type::Int, capacity),
            pushed_amounts: b.field(
                "pushed_amounts",
                "By how much each of `pushed_rows` has changed.",
                Dims::Vector(Len::exact(capacity)),
            ),
            pushes: b.scalar("pushes", "How many rows `pushed_rows` holds.", Type::Int),
            forces: b.field(
                "input_forces",
                "What the untabled rows push on the inputs.",
                Dims::Vector(Len::padded(inputs)),
            ),
            has_forces: b.flag("has_forces", "Whether any untabled row pushes on the inputs."),
        };
        let table = b.table(
            "response",
            if plan.rank.is_some() {
                "G', where M = G G' is how the rows follow their multipliers."
            } else {
                "M: how the tabled rows follow their multipliers."
            },
            Dims::Grid(plan.rank.unwrap_or(tabled), Len::padded(tabled)),
            plan.response.clone(),
        );
        let lag = b.field(
            "lag",
            "The inputs' change that the far lines have yet to follow.",
            Dims::Vector(Len::padded(inputs).with_trail()),
        );
        let is_lagging = b.flag("is_lagging", "Whether the far lines have a change to follow.");
        let (change, values, has_far) = (&parts.change, &rows.values, eager < plan.rows());
        let respond = parts.respond(b, &table);
        let convolve = b.function("convolve", "The far lines' response to the moves.", |b| {
            parts.convolve(b, plan.eager..plan.lines.len(), horizon);
        });
        Self {
            push: parts.push(b),
            respond,
            respond_far: b.function("respond_far", "Extends the change to the far lines.", |b| {
                b.when(has_far, |b| {
                    parts.load_moves(b, change);
                    b.call(convolve, &[]);
                });
            }),
            apply: b.function("apply_pushes", "s -= M dy", |b| {
                b.call(respond, &[]);
                let is_eager = |i: &Expr| if has_far { (Expr::from(eager) - i).lanes_below() } else { true.into() };
                fill(b, values, eager, |i| values.lanes(i) - select(is_eager(i), change.lanes(i), 0.0));
                b.when(has_far, |b| {
                    fill(b, &lag, inputs, |i| lag.lanes(i) + change.lanes(i));
                    b.set(&is_lagging, true);
                });
            }),
            catch_up: b.function("catch_up", "Brings the far lines up to date.", |b| {
                b.when(is_lagging.and(has_far), |b| {
                    parts.load_moves(b, &lag);
                    b.call(convolve, &[]);
                    b.for_range(
                        "i",
                        Expr::from(eager) / Expr::width() * Expr::width(),
                        plan.rows(),
                        Expr::width(),
                        |b, i| {
                            b.add(
                                &values.lanes(i),
                                -select((Expr::from(eager) - i).lanes_from(), change.lanes(i), 0.0),
                            );
                        },
                    );
                    fill(b, &lag, inputs, |_| 0.0.into());
                    b.set(&is_lagging, false);
                });
            }),
            memory: [lag, parts.change.clone()],
            change: parts.change,
            pushes: parts.pushes,
            table,
        }
    }
}

impl Parts<'_> {
    fn append(&self, b: &mut Builder, row: &Expr, amount: &Expr) {
        let place = b.bind("place", &self.pushes);
        b.set(&self.pushed_rows.at(&place), row);
        b.set(&self.pushed_amounts.at(&place), amount);
        b.set(&self.pushes, place + 1);
    }

    fn push(&self, b: &mut Builder) -> FunctionId {
        let (plan, horizon, nu) = (self.rows.plan, self.rows.cx.model.horizon, self.rows.cx.model.nu);
        let tabled = plan.tabled_rows();
        let untabled = |b: &mut Builder, row: &Expr, amount: &Expr| {
            let line = b.bind("line", (row - tabled) / horizon);
            let t = b.bind("stage", row - tabled - &line * horizon);
            let most =
                if plan.eager < plan.lines.len() { select(row.lt(plan.eager_rows()), t.min(1), &t) } else { t.min(1) };
            let delays = b.bind("delays", most + 1);
            b.for_each("delay", delays, |b, delay| {
                b.for_each("j", nu, |b, j| {
                    b.add(&self.forces.at(j * horizon + &t - delay), self.impulse.cell(delay, &line * nu + j) * amount);
                });
            });
            b.set(&self.has_forces, true);
        };
        b.function("push", "Notes a change of a row's multiplier.", |b| {
            let (row, amount) = (b.parameter("index", Type::Int), b.parameter("amount", Type::Real));
            let is_tabled = if tabled < plan.rows() { row.lt(tabled) } else { true.into() };
            b.branch(is_tabled, |b| self.append(b, &row, &amount), |b| untabled(b, &row, &amount));
        })
    }

    fn respond(&self, b: &mut Builder, table: &Array) -> FunctionId {
        let (plan, tabled) = (self.rows.plan, self.rows.plan.tabled_rows());
        b.function("respond", "change = M dy, for all but the far lines.", |b| {
            let count = b.var("count", &self.pushes);
            b.when(self.has_forces.and(tabled < plan.rows()), |b| {
                b.for_each("i", tabled, |b, i| {
                    b.set(&self.pushed_rows.at(&count), i);
                    b.set(&self.pushed_amounts.at(&count), self.forces.at(i));
                    b.add(&count, select(self.forces.at(i).abs().gt(0.0), 1, 0));
                });
                fill(b, &self.forces, tabled, |_| 0.0.into());
                b.set(&self.has_forces, false);
            });
            fill(b, &self.change, tabled, |_| 0.0.into());
            if let Some(rank) = plan.rank {
                let moves = b.local("free_moves", Dims::Vector(Len::exact(rank)));
                b.for_each("i", rank, |b, i| b.set(&moves.at(i), 0.0));
                b.for_each("k", &count, |b, k| {
                    let (row, amount) =
                        (b.bind("index", self.pushed_rows.at(k)), b.bind("amount", self.pushed_amounts.at(k)));
                    b.for_each("i", rank, |b, i| b.add(&moves.at(i), &amount * table.cell(i, &row)));
                });
                add_rows(b, (&self.change, &tabled.into()), table, &rank.into(), |i| (moves.at(i), i.clone()));
            } else {
                (0..BUNDLE - 1).for_each(|k| b.set(&self.pushed_amounts.at(&count + k), 0.0));
                add_rows(b, (&self.change, &tabled.into()), table, &count, |k| {
                    (self.pushed_amounts.at(k), self.pushed_rows.at(k))
                });
            }
            b.set(&self.pushes, 0);
            if plan.tabled < plan.eager {
                self.load_moves(b, &self.change);
                self.convolve(b, plan.tabled..plan.eager, 2);
            }
        })
    }

    fn load_moves(&self, b: &mut Builder, flat: &Array) {
        let cx = self.rows.cx;
        cx.along_rows(b, cx.model.nu, |b, j, at| {
            b.set(&at.of(&self.moves, j), flat.lanes(j * cx.model.horizon + &at.t))
        });
    }

    fn convolve(&self, b: &mut Builder, lines: Range<usize>, delays: usize) {
        let (plan, horizon, nu) = (self.rows.plan, self.rows.cx.model.horizon, self.rows.cx.model.nu);
        let delays = delays.min(horizon);
        for group in lines.collect::<Vec<_>>().chunks(LINES_AT_ONCE) {
            // The last block of a line runs into the next line, so that block goes first.
            b.for_lanes_down("t", horizon, |b, t| {
                let sums: Vec<_> = group
                    .iter()
                    .map(|line| b.lanes_var(&local_name("sum", &plan.lines[*line].form.label), 0.0))
                    .collect();
                let reach = if delays <= 2 { delays.into() } else { (t + Expr::width()).min(delays) };
                b.unrolling(delays <= 2, |b| {
                    b.for_each("delay", &reach, |b, delay| {
                        for j in 0..nu {
                            let moved = b.bind("moved", self.moves.row_lanes(j, t - delay));
                            for (sum, column) in sums.iter().zip(group.iter().map(|line| (line - plan.tabled) * nu + j))
                            {
                                if plan.impulse.iter().any(|row| row[column] != 0.0) {
                                    b.add(sum, self.impulse.cell(delay, column) * &moved);
                                }
                            }
                        }
                    });
                });
                group.iter().zip(&sums).for_each(|(line, sum)| b.set(&self.change.lanes(t + line * horizon), sum));
            });
        }
    }
}
