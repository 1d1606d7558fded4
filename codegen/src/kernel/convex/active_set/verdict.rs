//! Measures what the judge needs: the plan's size, and how much the active rows magnify an error in their values.

use super::Rows;
use super::slots::Slots;
use super::state::State;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, dot, select};
use crate::kernel::Context;
use crate::kernel::Outcome;
use crate::kernel::constants::FEW_ROUNDINGS;
use crate::kernel::judge::Bar;

/// The squared length of x0, and of u_prev where it counts, in scaled units.
pub(super) fn squared_start(b: &mut Builder, cx: &Context) -> Expr {
    let variables = (0..cx.model.sweep_states()).map(|place| cx.model.var_at(place).index);
    let start = cx.bind_placed(b, "scaled", variables.map(|i| cx.scales.scaled(i, cx.start.at(i))));
    b.bind("squared_start", dot(&start, &start))
}

/// The bar for the present values. Their rounding follows the start and the multipliers' travel.
pub(super) fn bar<'a>(b: &mut Builder, rows: &Rows<'a>, squared_start: &Expr) -> Bar<'a> {
    let model = rows.cx.model;
    let sizes = (0..model.nu).map(|j| rows.values.at(j * model.horizon).abs()).collect();
    rows.judge.bar(b, sizes, (squared_start + &rows.travel).sqrt())
}

/// Rows that are too close to their bounds to call. Beside an active row on a state they may nearly depend on it, and
/// then move u_0 far. So they are nudged across, and the steps go on: u_0 has to stay where it was.
pub(super) struct CloseRows {
    is_nudged: Expr,
    first_input: Array,
}

impl CloseRows {
    pub fn new(b: &mut Builder, rows: &Rows) -> Self {
        let dims = Dims::Vector(Len::exact(rows.cx.model.nu));
        let first_input = b.local("unnudged_input", dims);
        b.for_each("j", rows.cx.model.nu, |b, j| b.set(&first_input.at(j), 0.0));
        Self { is_nudged: b.var("is_nudged", false), first_input }
    }

    /// Returns whether the steps have to go on. The function returns `Undecided` if an earlier nudge has moved u_0.
    pub fn test(&self, b: &mut Builder, slots: &Slots, bar: &Bar, error: &Expr) -> Expr {
        let (rows, cx, model) = (slots.rows, slots.rows.cx, slots.rows.cx.model);
        let on_inputs = rows.plan.lines.partition_point(|line| model.is_on_inputs(std::slice::from_ref(&line.form)));
        if bar.too_close().is(0.0) || on_inputs == rows.plan.lines.len() {
            return false.into();
        }
        b.for_each("j", model.nu, |b, j| {
            let input = b.bind("input", rows.values.at(j * model.horizon));
            b.when(&self.is_nudged, |b| {
                let moved = cx.scales.scaled(j, (&input - self.first_input.at(j)).abs());
                b.when(!bar.tolerates_nudge(&moved), |b| b.return_value(Outcome::Undecided));
            });
            b.set(&self.first_input.at(j), input);
        });
        let (last, goes_on) = (b.var("last_active_row", 0), b.var("goes_on", false));
        b.for_each("k", &slots.used, |b, k| b.raise(&last, slots.row.at(k)));
        b.when(last.ge(on_inputs * model.horizon).and(!self.is_nudged.clone()), |b| {
            let near = b.bind("near", bar.too_close().max(error));
            let across = b.bind("across", 2.0 * &near + bar.rounded_primal());
            b.for_each("i", rows.plan.rows(), |b, i| {
                let value = b.bind("value", rows.values.at(i));
                let [above, below] = [&rows.upper, &rows.lower].map(|bound| (bound.at(i) - &value).abs());
                let is_parked = State::Parked.is(&rows.states.of(i)).and(rows.linear.is_some());
                let is_loose = State::Free.is(&rows.states.of(i)).or(&is_parked);
                b.when((above.min(&below) * rows.scale.at(i)).le(&near).and(is_loose), |b| {
                    let side = select(above.lt(&below), 1.0, -1.0) * select(is_parked, -1.0, 1.0);
                    let length = &across / rows.scale.at(i) + 2.0 * cx.number(FEW_ROUNDINGS) * value.abs();
                    b.set(&rows.values.at(i), &value + side * length);
                    b.set(&goes_on, true);
                });
            });
            b.set(&self.is_nudged, &goes_on);
        });
        goes_on
    }
}

/// What rounding does to the inputs themselves. A far row pushes on every input before it, and those pushes cancel.
fn cancellation(b: &mut Builder, slots: &Slots) -> Expr {
    let (rows, plan) = (slots.rows, slots.rows.plan);
    let gain =
        Expr::constant("far_gain", "The most that a far row pushes on the inputs, in scaled units.", plan.far_gain);
    let squared = b.var("squared_far_force", 0.0);
    b.for_each("k", &slots.used, |b, k| {
        let force = slots.variance.at(k) * slots.multiplier.at(k).squared();
        b.add(&squared, select(slots.row.at(k).ge(plan.eager_rows()), force, 0.0));
    });
    b.bind("direct_error", rows.cx.epsilon() * gain * squared.sqrt())
}

/// Builds the function that takes the error of the rows' values and the bar's two sizes, and returns the outcome.
///
/// It is for a plan that meets every row, and whose rounding is not plainly negligible.
pub(super) fn confirmation(b: &mut Builder, slots: &Slots) -> FunctionId {
    let (rows, response, cx) = (slots.rows, slots.response, slots.rows.cx);
    let doc = "Optimal if an error of this size in every row's value leaves u_0 where it is; else undecided.";
    b.function("confirm_active_set", doc, |b| {
        let [error, size, magnitude] = ["error", "size", "magnitude"].map(|name| b.parameter(name, Type::Real));
        let (bar, used) = (rows.judge.bar_at(size, magnitude), b.bind("used", &slots.used));
        let direct = cancellation(b, slots);
        // The trace of the scaled inverse bounds the squared gain from the active rows to any signal.
        let trace = b.var("trace", 1.0);
        b.for_each("k", &used, |b, k| b.add(&trace, slots.variance.at(k) * slots.inverse.cell(k, k).abs()));
        bar.accept_if(b, (&error * trace.sqrt() + &direct).le(bar.least_error()));
        let gain = |b: &mut Builder, row: Expr| {
            b.call(response.push, &[row.clone(), 1.0.into()]);
            b.call(response.respond, &[]);
            b.when(slots.far.gt(0), |b| b.call(response.respond_far, &[]));
            b.for_each("k", &used, |b, k| b.set(&slots.column.at(k), response.change.at(slots.row.at(k))));
            slots.solve(b, &slots.spare);
            let squared = b.var("squared_gain", 0.0);
            b.for_each("k", &used, |b, k| b.add(&squared, slots.variance.at(k) * slots.spare.at(k).squared()));
            squared
        };
        let is_right = b.var("is_right", true);
        b.for_each("j", cx.model.nu, |b, j| {
            let squared = gain(b, j * cx.model.horizon);
            let moved = &error * (1.0 + cx.scales.scaled(j, squared.sqrt())) + &direct;
            b.set(&is_right, is_right.and(moved.le(bar.least_error())));
        });
        bar.accept_if(b, is_right);
        b.return_value(Outcome::Undecided);
    })
}
