//! The active rows, each in a slot, and the inverse of M on them.
//!
//! A row keeps its slot until it leaves, and an empty slot is all zeros, so no matrix is ever shuffled.

use super::Rows;
use super::response::Response;
use super::state::{State, side};
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::algebra::lane_loops::{BUNDLE, add_rows, fill};

pub(super) struct Slots<'a> {
    pub rows: &'a Rows<'a>,
    pub response: &'a Response,
    pub capacity: usize,
    /// One past the last slot in use.
    pub used: Expr,
    /// The most that `used` has been since the inverse was cleared.
    touched: Expr,
    /// How many hold an untabled row, and how many a far one.
    pub untabled: Expr,
    pub far: Expr,
    /// Whether a slot has been opened or closed since the last guess.
    pub has_changed: Expr,
    pub row: Array,
    pub multiplier: Array,
    /// Its change since the values last moved. Kept apart, it keeps digits that the multiplier cannot.
    pub pending: Array,
    pub least: Array,
    pub most: Array,
    /// An active row has value = target + compliance multiplier.
    pub target: Array,
    compliance: Array,
    /// Zero marks an empty slot.
    pub variance: Array,
    pub inverse: Array,
    /// Scratch: a vector, the inverse times it, and one more.
    pub column: Array,
    pub direction: Array,
    pub spare: Array,
}

impl<'a> Slots<'a> {
    pub fn new(b: &mut Builder, rows: &'a Rows<'a>, response: &'a Response) -> Self {
        let capacity = rows.plan.slots.next_multiple_of(BUNDLE);
        let mut count = |name, doc| b.scalar(name, doc, Type::Int);
        let used = count("slots_used", "One past the last slot that holds an active row.");
        let touched = count("slots_touched", "The most slots in use since the inverse was cleared.");
        let (untabled, far) =
            (count("untabled_slots", "Active rows that are not tabled."), count("far_slots", "Active far rows."));
        let has_changed = b.flag("has_changed", "Whether a row has come or gone since the last guess.");
        let row = b.field_of("slot_row", "The row in each slot.", Type::Int, capacity);
        let inverse = b.field(
            "inverse",
            "The inverse of M plus the compliances, on the slots.",
            Dims::Grid(capacity, Len::padded(capacity)),
        );
        let mut vector = |name, doc| b.field(name, doc, Dims::Vector(Len::padded(capacity)));
        Self {
            multiplier: vector("multiplier", "y in each slot."),
            pending: vector("pending", "The change of y that the values have yet to follow."),
            least: vector("least", "The least y before the row changes its state."),
            most: vector("most", "The most y before the row changes its state."),
            target: vector("target", "An active row has value = target + slot_compliance y."),
            compliance: vector("slot_compliance", "Zero unless the row yields."),
            variance: vector("variance", "The diagonal of M for the row in each slot; zero if it is empty."),
            column: vector("column", "M or the residuals, on the slots."),
            direction: vector("direction", "The inverse times the column."),
            spare: vector("spare", "Scratch, on the slots."),
            rows,
            response,
            capacity,
            used,
            touched,
            untabled,
            far,
            has_changed,
            row,
            inverse,
        }
    }

    pub fn compliance(&self, slot: &Expr) -> Expr {
        if self.rows.compliance.is_some() { self.compliance.at(slot) } else { 0.0.into() }
    }

    fn described(&self) -> [&Array; 7] {
        [&self.multiplier, &self.pending, &self.least, &self.most, &self.target, &self.compliance, &self.variance]
    }

    pub fn clearer(&self, b: &mut Builder) -> FunctionId {
        b.function("clear_active_set", "Empties the active set.", |b| {
            let used = b.bind("used", &self.touched);
            b.for_each("i", (&used + (BUNDLE - 1)) / BUNDLE * BUNDLE, |b, i| {
                b.for_lanes("j", &used, |b, j| b.set(&self.inverse.row_lanes(i, j), 0.0));
            });
            for array in self.described().into_iter().chain([&self.column, &self.direction, &self.spare]) {
                fill(b, array, self.capacity, |_| 0.0.into());
            }
            for array in self.response.memory.iter() {
                fill(b, array, array.dims.row().count, |_| 0.0.into());
            }
            self.rows.states.clear(b);
            [&self.used, &self.touched, &self.untabled, &self.far].into_iter().for_each(|count| b.set(count, 0));
        })
    }

    fn count(&self, b: &mut Builder, row: &Expr, amount: i32) {
        let plan = self.rows.plan;
        b.set(&self.has_changed, true);
        for (count, first) in [(&self.untabled, plan.tabled_rows()), (&self.far, plan.eager_rows())] {
            b.when(row.ge(first).and(first < plan.rows()), |b| b.add(count, amount));
        }
    }

    /// Fills in a slot from its row's state.
    pub fn describe(&self, b: &mut Builder) -> FunctionId {
        let rows = self.rows;
        b.function("describe", "Gives a slot the target and the range that its row's state calls for.", |b| {
            let slot = b.parameter("slot", Type::Int);
            let row = b.bind("index", self.row.at(&slot));
            let (side, linear) = (b.bind("side", side(&rows.states.of(&row))), b.bind("linear", rows.linear(&row)));
            let yields =
                if rows.compliance.is_some() { State::Yielding.is(&rows.states.of(&row)) } else { false.into() };
            let yields = b.bind("yields", yields);
            let compliance =
                rows.compliance.as_ref().map_or(0.0.into(), |compliance| select(&yields, compliance.at(&row), 0.0));
            let (near, far) = (&side * select(&yields, &linear, 0.0), &side * select(&yields, rows.cx.vast(), &linear));
            let (near, far, compliance) = (b.bind("near", near), b.bind("far", far), b.bind("compliance", compliance));
            b.set(&self.least.at(&slot), near.min(&far));
            b.set(&self.most.at(&slot), near.max(&far));
            b.set(&self.target.at(&slot), rows.bound(&row, &side) - &compliance * near);
            b.set(&self.compliance.at(&slot), compliance);
        })
    }

    pub fn opener(&self, b: &mut Builder, describe: FunctionId) -> FunctionId {
        b.function("open_slot", "Gives a row the first empty slot, not yet in the inverse. Returns it, or -1.", |b| {
            let (row, multiplier) = (b.parameter("index", Type::Int), b.parameter("multiplier", Type::Real));
            let slot = b.var("slot", 0);
            b.repeat_up_to(self.capacity, |b| {
                b.break_if(self.variance.at(&slot).le(0.0));
                b.add(&slot, 1);
            });
            b.when(slot.ge(self.capacity), |b| b.return_value(-1));
            [&self.used, &self.touched].into_iter().for_each(|count| b.raise(count, &slot + 1));
            self.count(b, &row, 1);
            b.set(&self.row.at(&slot), &row);
            b.set(&self.variance.at(&slot), 1.0 / self.rows.scale.at(&row).squared());
            b.set(&self.multiplier.at(&slot), &multiplier);
            b.call(describe, std::slice::from_ref(&slot));
            b.return_value(slot);
        })
    }

    pub fn closer(&self, b: &mut Builder) -> FunctionId {
        b.function("close_slot", "Empties a slot that is not in the inverse.", |b| {
            let slot = b.parameter("slot", Type::Int);
            self.count(b, &self.row.at(&slot), -1);
            self.described().into_iter().for_each(|array| b.set(&array.at(&slot), 0.0));
            b.set(&self.row.at(&slot), 0);
            b.repeat_up_to(&self.used, |b| {
                b.break_if(self.variance.at(&self.used - 1).gt(0.0));
                b.add(&self.used, -1);
            });
        })
    }

    /// Adds to the multipliers.
    pub fn raise(&self, b: &mut Builder, amount: impl Fn(&Expr) -> Expr) {
        let used = b.bind("slot_count", &self.used);
        b.for_lanes("k", &used, |b, k| {
            let amount = b.bind("amount", amount(k));
            [&self.multiplier, &self.pending].into_iter().for_each(|array| b.add(&array.lanes(k), &amount));
        });
    }

    /// target = inverse column
    pub fn solve(&self, b: &mut Builder, target: &Array) {
        let used = b.bind("slot_count", &self.used);
        fill(b, target, &used, |_| 0.0.into());
        add_rows(b, (target, &used), &self.inverse, &used, |k| (self.column.at(k), k.clone()));
    }

    /// inverse = (inverse + factor v v') diag(keep)
    fn update(&self, b: &mut Builder, v: &Array, factor: &Expr, keep: impl Fn(&Expr) -> Expr) {
        let used = b.bind("used", &self.used);
        b.for_lanes("j", &used, |b, j| {
            let (scaled, keep) = (b.bind("scaled", factor * v.lanes(j)), b.bind("keep", keep(j)));
            b.for_range("i", 0, &used, BUNDLE, |b, first| {
                for i in (0..BUNDLE).map(|k| first + k) {
                    b.set(&self.inverse.row_lanes(&i, j), (self.inverse.row_lanes(&i, j) + v.at(&i) * &scaled) * &keep);
                }
            });
        });
    }

    /// `direction` and the Schur complement are those of the slot that joins.
    pub fn joiner(&self, b: &mut Builder) -> FunctionId {
        b.function("join", "Borders the inverse: inverse += direction direction' / schur", |b| {
            let schur = b.parameter("schur", Type::Real);
            let factor = b.bind("factor", 1.0 / schur);
            self.pad(b, &self.direction);
            self.update(b, &self.direction, &factor, |_| 1.0.into());
        })
    }

    /// With fewer lanes than a bundle has rows, a bundle reads past what the lanes wrote.
    fn pad(&self, b: &mut Builder, vector: &Array) {
        b.when(Expr::width().lt(BUNDLE), |b| {
            b.for_range("i", &self.used, (&self.used + (BUNDLE - 1)) / BUNDLE * BUNDLE, 1, |b, i| {
                b.set(&vector.at(i), 0.0)
            });
        });
    }

    pub fn remover(&self, b: &mut Builder) -> FunctionId {
        b.function("take_out", "Takes a slot out of the inverse: inverse -= h h' / h[slot], where h is its row.", |b| {
            let slot = b.parameter("slot", Type::Int);
            let used = b.bind("count", &self.used);
            fill(b, &self.spare, &used, |j| self.inverse.row_lanes(&slot, j));
            self.pad(b, &self.spare);
            let factor = b.bind("factor", -1.0 / self.inverse.cell(&slot, &slot));
            self.update(b, &self.spare, &factor, |j| select(is_slot(&slot, j), 0.0, 1.0));
            b.for_lanes("j", &used, |b, j| b.set(&self.inverse.row_lanes(&slot, j), 0.0));
        })
    }
}

/// The lane of `slot`, in the block that starts at `first`.
pub(super) fn is_slot(slot: &Expr, first: &Expr) -> Expr {
    (slot - first).lanes_from().and((slot - first + 1).lanes_below())
}
