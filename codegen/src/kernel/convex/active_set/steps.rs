//! The changes of the active set.

use super::pricing::Largest;
use super::sign;
use super::slots::{Slots, is_slot};
use super::state::State;
use crate::ir::{Builder, Expr, FunctionId, Type, enumeration, select};
use crate::kernel::algebra::lane_loops::fill;
use crate::kernel::constants::{FEW_ROUNDINGS, numbers};

numbers! {
    /// The largest Schur complement that rounding could explain, over the squared length of its direction.
    DEPENDENT = 64.0 * f64::EPSILON, 4.0 * f32::EPSILON as f64;
    /// A Schur complement below this, over the squared length of its direction, is refined against M itself.
    NEARLY_DEPENDENT = 1e-7, 1e-3;
    /// Along a dependent direction, a multiplier whose squared rate is below this share of the noise stands still.
    STANDS_STILL = 0.01;
}

enumeration! {
    /// What became of a violated row.
    pub(super) enum Entry {
        /// It has been dealt with.
        Done,
        /// It cannot be met together with the active ones.
        Blocked,
        /// The inverse has lost its accuracy.
        Broken,
    }
}

pub(super) struct Changes<'a> {
    pub slots: &'a Slots<'a>,
    pub describe: FunctionId,
    pub open: FunctionId,
    pub close: FunctionId,
    pub join: FunctionId,
    pub remove: FunctionId,
    /// (slot) -> its Schur complement. Fills `direction` and `noise`.
    pub border: FunctionId,
    /// The largest Schur complement that rounding could explain.
    pub noise: Expr,
    /// Whether every multiplier is within its range, which a spent budget can leave undone.
    pub is_settled: Expr,
    /// (slot): settles its multiplier on the nearer end of its range, and closes it.
    release: FunctionId,
}

impl<'a> Changes<'a> {
    pub fn new(b: &mut Builder, slots: &'a Slots<'a>) -> Self {
        let (describe, close) = (slots.describe(b), slots.closer(b));
        let noise = b.scalar("noise", "The largest Schur complement that rounding could explain.", Type::Real);
        let release =
            b.function("release", "Leaves a multiplier on the nearer end of its range, and closes its slot.", |b| {
                let slot = b.parameter("slot", Type::Int);
                let [y, least, most] = [&slots.multiplier, &slots.least, &slots.most].map(|array| array.at(&slot));
                let (row, end) = (
                    b.bind("index", slots.row.at(&slot)),
                    b.bind("end", select((&y - &least).lt(&most - &y), least, most)),
                );
                b.call(slots.response.push, &[row.clone(), &end - &y + slots.pending.at(&slot)]);
                slots.rows.states.set(b, &row, select(end.abs().gt(0.0), State::Parked.at(&end), State::Free));
                b.call(close, &[slot]);
            });
        let (open, join, remove) = (slots.opener(b, describe), slots.joiner(b), slots.remover(b));
        Self {
            slots,
            describe,
            open,
            close,
            join,
            remove,
            border: border(b, slots, &noise),
            noise,
            is_settled: b.flag("is_settled", "Whether every multiplier has the sign of its bound."),
            release,
        }
    }

    pub fn flush(&self, b: &mut Builder) -> FunctionId {
        let slots = self.slots;
        b.function("flush", "Moves the values by what the multipliers have changed.", |b| {
            let (used, travel) = (b.bind("used", &slots.used), b.lanes_var("travel", 0.0));
            b.for_lanes("k", &used, |b, k| {
                let change = b.bind("change", slots.pending.lanes(k));
                b.add(&travel, slots.variance.lanes(k) * &change * &change);
            });
            b.add(&slots.rows.travel, travel.sum_of_lanes());
            slots.response.apply_with(b, slots.rows, &used, |k| (slots.row.at(k), slots.pending.at(k)));
            fill(b, &slots.pending, &used, |_| 0.0.into());
        })
    }

    /// Builds the function that makes a violated row active. Rows whose multiplier reaches its end on the way leave.
    pub fn enter(&self, b: &mut Builder) -> FunctionId {
        let (slots, rows, cx) = (self.slots, self.slots.rows, self.slots.rows.cx);
        b.function("enter", "Raises a violated row's multiplier until the row is met.", |b| {
            let row = b.parameter("index", Type::Int);
            let slot = self.open_violated(b, &row);
            let miss =
                rows.values.at(&row) - slots.target.at(&slot) - slots.compliance(&slot) * slots.multiplier.at(&slot);
            let miss = b.bind("signed_miss", miss);
            let (sense, miss) = (b.bind("sense", -sign(&miss)), b.var("miss", miss.abs()));
            let schur = b.call_as("first_schur", self.border, std::slice::from_ref(&slot));
            let schur = b.var("schur", schur);
            b.repeat_up_to(slots.capacity, |b| {
                cx.budget.spend_step(b);
                let is_dependent = b.bind("is_dependent", self.is_dependent(&slot, &schur));
                let whole = b.bind("whole", select(&is_dependent, cx.vast(), (&miss / &schur).min(cx.vast())));
                let (used, nearest) = (b.bind("used", &slots.used), Largest::new(b, -&whole));
                let floor = b.bind("floor", select(&is_dependent, cx.number(STANDS_STILL) * &self.noise, 0.0));
                b.for_lanes("k", &used, |b, k| {
                    let rate = b.bind("rate", &sense * slots.direction.lanes(k));
                    let end = b.bind("end", select(rate.gt(0.0), slots.most.lanes(k), slots.least.lanes(k)));
                    let blocks = (slots.variance.lanes(k) * &rate * &rate).gt(&floor).and(end.abs().lt(cx.vast()));
                    nearest.offer(
                        b,
                        k,
                        select(blocks, ((slots.multiplier.lanes(k) - end) / &rate).min(0.0), -cx.vast()),
                    );
                });
                let top = nearest.value(b);
                let (is_whole, length) = (b.bind("is_whole", top.le(-&whole)), b.bind("length", -&top));
                b.when(is_whole.and(&is_dependent), |b| {
                    b.call(self.release, std::slice::from_ref(&slot));
                    b.return_value(Entry::Blocked);
                });
                // With a length of its own, the whole step need not wait for the search for a blocker.
                b.when(is_whole, |b| {
                    let length = b.bind("whole_length", &miss / &schur);
                    slots.raise(b, |k| &length * &sense * slots.direction.lanes(k));
                    b.call(self.join, std::slice::from_ref(&schur));
                    b.return_value(Entry::Done);
                });
                slots.raise(b, |k| &length * &sense * slots.direction.lanes(k));
                let blocker = b.bind("blocker", nearest.place(&top));
                b.when(blocker.equals(&slot).or(cx.budget.is_spent()), |b| {
                    b.call(self.release, std::slice::from_ref(&slot));
                    b.return_value(Entry::Done);
                });
                b.when(!slots.inverse.cell(&blocker, &blocker).gt(0.0), |b| b.return_value(Entry::Broken));
                let share = b.bind("share", slots.direction.at(&blocker) / slots.inverse.cell(&blocker, &blocker));

                b.set(&miss, (&miss - &length * &schur).max(0.0));
                b.add(&schur, &share * slots.direction.at(&blocker));
                fill(b, &slots.direction, &used, |k| {
                    select(
                        is_slot(&blocker, k),
                        0.0,
                        slots.direction.lanes(k) - &share * slots.inverse.row_lanes(&blocker, k),
                    )
                });
                self.drop(b, &blocker);
            });
            b.return_value(Entry::Broken);
        })
    }

    pub fn is_dependent(&self, slot: &Expr, schur: &Expr) -> Expr {
        (!schur.gt(&self.noise)).and(self.slots.compliance(slot).le(0.0))
    }

    fn drop(&self, b: &mut Builder, slot: &Expr) {
        [self.remove, self.release].iter().for_each(|function| b.call(*function, std::slice::from_ref(slot)));
    }

    fn open_violated(&self, b: &mut Builder, row: &Expr) -> Expr {
        let rows = self.slots.rows;
        let (value, parked) =
            (rows.values.at(row), if rows.linear.is_some() { rows.states.parked.at(row) } else { 0.0.into() });
        let parked = b.bind("parked", parked);
        let side = b.bind("side", select(parked.abs().gt(0.0), &parked, sign(&(&value - rows.upper.at(row)))));
        let is_beyond = (&side * (value - rows.bound(row, &side))).gt(0.0);
        let yields = is_beyond.and(parked.abs().gt(0.0).or(rows.linear(row).le(0.0))).and(rows.compliance.is_some());
        rows.states.set(b, row, select(yields, State::Yielding.at(&side), State::Held.at(&side)));
        let slot = b.call_as("slot", self.open, &[row.clone(), parked * rows.linear(row)]);
        b.when(slot.lt(0), |b| b.return_value(Entry::Broken));
        slot
    }

    /// Builds the function that puts the active rows' residuals in `column`, and returns the largest.
    pub fn residuals(&self, b: &mut Builder) -> FunctionId {
        let (slots, rows) = (self.slots, self.slots.rows);
        b.function("find_residuals", "The largest miss of an active row, in scaled units.", |b| {
            let largest = b.var("largest", 0.0);
            b.for_each("k", &slots.used, |b, k| {
                let (row, gives) =
                    (b.bind("index", slots.row.at(k)), b.bind("gives", slots.compliance(k) * slots.multiplier.at(k)));
                let miss = b.bind(
                    "miss",
                    select(slots.variance.at(k).gt(0.0), rows.values.at(&row) - slots.target.at(k) - &gives, 0.0),
                );
                b.set(&slots.column.at(k), &miss);
                let rounding = rows.cx.number(FEW_ROUNDINGS) * (slots.target.at(k).abs() + gives.abs());
                b.raise(&largest, (miss.abs() - rounding) * rows.scale.at(&row));
            });
            b.return_value(largest);
        })
    }

    /// Builds the Newton step on the active rows, from their residuals. It returns false if the inverse is broken.
    pub fn settle(&self, b: &mut Builder) -> FunctionId {
        let (slots, cx) = (self.slots, self.slots.rows.cx);
        b.function("settle", "Meets all active rows, then drops those whose multiplier has left its range.", |b| {
            slots.solve(b, &slots.direction);
            slots.raise(b, |k| slots.direction.lanes(k));
            b.repeat_up_to(slots.capacity + 1, |b| {
                let (used, furthest) = (b.bind("count", &slots.used), Largest::new(b, 0.0));
                b.for_lanes("k", &used, |b, k| {
                    let y = slots.multiplier.lanes(k);
                    let outside = b.bind("outside", &y - y.clamp(slots.least.lanes(k), slots.most.lanes(k)));
                    furthest.offer(b, k, slots.variance.lanes(k) * &outside * &outside);
                });
                let top = furthest.value(b);
                b.set(&self.is_settled, top.le(0.0));
                b.break_if(top.le(0.0).or(cx.budget.is_spent()));
                cx.budget.spend_step(b);
                let slot = b.bind("slot", furthest.place(&top));
                b.when(!slots.inverse.cell(&slot, &slot).gt(0.0), |b| b.return_value(false));
                let y = slots.multiplier.at(&slot);
                let share = b.bind(
                    "share",
                    (&y - y.clamp(slots.least.at(&slot), slots.most.at(&slot))) / slots.inverse.cell(&slot, &slot),
                );
                slots.raise(b, |k| -(&share * slots.inverse.row_lanes(&slot, k)));
                self.drop(b, &slot);
            });
            b.return_value(true);
        })
    }
}

/// A change of the multipliers along `direction`, which is -1 in the new slot, moves no active row.
fn border(b: &mut Builder, slots: &Slots, noise: &Expr) -> FunctionId {
    let (rows, response, cx) = (slots.rows, slots.response, slots.rows.cx);
    let respond = |b: &mut Builder| {
        b.call(response.respond, &[]);
        b.when(slots.far.gt(0), |b| b.call(response.respond_far, &[]));
    };
    let polish = b.function("polish", "Refines the direction against M itself. Returns the Schur complement.", |b| {
        let (used, schur) = (b.bind("count", &slots.used), b.lanes_var("schur", 0.0));
        b.for_each("k", &used, |b, k| b.call(response.push, &[slots.row.at(k), slots.direction.at(k)]));
        respond(b);
        b.for_each("k", &used, |b, k| {
            b.set(
                &slots.column.at(k),
                response.change.at(slots.row.at(k)) + slots.compliance(k) * slots.direction.at(k),
            );
        });
        slots.solve(b, &slots.spare);
        fill(b, &slots.direction, &used, |k| slots.direction.lanes(k) - slots.spare.lanes(k));
        b.for_lanes("k", &used, |b, k| b.add(&schur, slots.direction.lanes(k) * slots.column.lanes(k)));
        b.return_value(schur.sum_of_lanes());
    });
    b.function(
        "border",
        "Finds the direction in which a new slot leaves the others met. Returns its Schur complement.",
        |b| {
            let slot = b.parameter("slot", Type::Int);
            let (row, used) = (b.bind("index", slots.row.at(&slot)), b.bind("count", &slots.used));
            let gather = |b: &mut Builder, entry: &dyn Fn(&mut Builder, Expr) -> Expr| {
                b.for_each("k", &used, |b, k| {
                    let entry = entry(b, slots.row.at(k));
                    b.set(&slots.column.at(k), entry)
                })
            };
            b.branch(
                slots.untabled.gt(0).and(rows.plan.tabled_rows() < rows.plan.rows()),
                |b| {
                    b.call(response.push, &[row.clone(), 1.0.into()]);
                    respond(b);
                    gather(b, &|_, other| response.change.at(other));
                },
                |b| gather(b, &|b, other| response.entry(b, rows.plan.rank, &row, other)),
            );
            slots.solve(b, &slots.direction);
            let (schur, size) = (b.lanes_var("sum", 0.0), b.lanes_var("size", 0.0));
            b.for_lanes("k", &used, |b, k| {
                let direction = b.bind("direction", select(is_slot(&slot, k), -1.0, slots.direction.lanes(k)));
                b.set(&slots.direction.lanes(k), &direction);
                b.add(&schur, -(&direction * slots.column.lanes(k)));
                b.add(&size, slots.variance.lanes(k) * &direction * &direction);
            });
            let (schur, size) = (b.var("schur", schur.sum_of_lanes()), b.bind("total_size", size.sum_of_lanes()));
            b.set(noise, cx.number(DEPENDENT) * &size);
            b.add(&schur, slots.compliance(&slot));
            b.when(schur.lt(cx.number(NEARLY_DEPENDENT) * size), |b| {
                let polished = b.call_as("polished", polish, &[]);
                b.set(&schur, polished);
            });
            b.return_value(schur.max(slots.compliance(&slot)));
        },
    )
}
