//! Carries the active set over from the last solve.

use super::guess::Guess;
use super::state::{State, side};
use super::steps::Changes;
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::constants::numbers;
use crate::plan::Value;

numbers! {
    /// A guessed row is left out unless its Schur complement is this many times what rounding could explain.
    CLEARLY_INDEPENDENT = 1e3;
}

impl Changes<'_> {
    /// Whether every row has the bounds and prices of the next, in every solve.
    fn has_steady_bounds(&self) -> bool {
        let (model, lines) = (self.slots.rows.cx.model, &self.slots.rows.plan.lines);
        let is_steady = |value: &Value| value.constant().is_some();
        lines.iter().filter_map(|line| Some((&model.blocks[line.block?], &line.rows))).all(|(block, rows)| {
            let soft = block.soft.iter().flat_map(|soft| [&soft.linear, &soft.quadratic]);
            rows.len() == model.horizon
                && block.interval().into_iter().flat_map(|(a, b)| [a, b]).chain(soft).all(is_steady)
        })
    }

    fn inheritance(&self, b: &mut Builder) -> FunctionId {
        let (rows, cx) = (self.slots.rows, self.slots.rows.cx);
        b.function("inherited_state", "Another row's state, if this row has the bound and the prices for it.", |b| {
            let (row, from) = (b.parameter("index", Type::Int), b.parameter("from", Type::Int));
            let state = b.bind("state", rows.states.of(&from));
            let mut is_possible = !State::Excused.is(&state);
            if !self.has_steady_bounds() {
                let can_yield = rows.compliance.as_ref().map_or(false.into(), |all| rows.can_yield(&all.at(&row)));
                let has_prices = select(State::Yielding.is(&state), can_yield, rows.linear(&row).gt(0.0));
                is_possible =
                    is_possible.and(rows.bound(&row, &side(&state)).abs().lt(0.5 * cx.vast())).and(has_prices);
            }
            b.return_value(select(is_possible, state, State::Free));
        })
    }

    /// Builds the function that moves each row's state one row earlier or leaves it, and sets every multiplier in a slot to
    /// zero. A stretch of active rows changes only at its ends, so most of the inverse stays.
    pub fn warm_start(&self, b: &mut Builder) -> FunctionId {
        let (slots, rows, cx) = (self.slots, self.slots.rows, self.slots.rows.cx);
        let (horizon, plan, inherit) = (cx.model.horizon, rows.plan, self.inheritance(b));
        let doc = "Moves the active set as the guess says, with its multipliers at zero. False if it does not fit.";
        b.function("warm_start", doc, |b| {
            let guess = b.parameter("guess", Guess::TYPE);
            // A budget too small for the move is better spent on the set as it is.
            let moves = b.bind("moves", cx.budget.left().gt(&slots.used).and(guess.differs(Guess::Keep)));
            let shift = b.bind("shift", select(&moves, 1, 0));
            let want = |b: &mut Builder, row: &Expr, t: Expr| {
                b.call_as("wanted", inherit, &[row.clone(), row + select(t.lt(horizon - 1), &shift, 0)])
            };
            let spend = |b: &mut Builder| {
                b.when(cx.budget.is_spent(), |b| b.return_value(false));
                cx.budget.spend_step(b);
            };
            // Only the lines from `first` to `last` can change. A row at its price has no slot, and may be on any.
            let has_parked = b.bind("has_parked", rows.states.has_parked.and(rows.linear.is_some()));
            let (first, last) = (select(&has_parked, 0, plan.rows()), select(&has_parked, plan.rows() - 1, -1));
            let (first, last) = (b.var("first", first), b.var("last", last));
            let used = b.bind("used", &slots.used);
            b.for_down("slot", used - 1, slots.capacity, |b, slot| {
                b.when(slots.variance.at(slot).gt(0.0), |b| {
                    let row = b.bind("index", slots.row.at(slot));
                    let wanted = want(b, &row, &row - &row / horizon * horizon);
                    b.when(shift.gt(0).or(wanted.differs(rows.states.of(&row))), |b| {
                        b.set(&first, first.min(&row));
                        b.raise(&last, &row);
                    });
                    let keep = |b: &mut Builder| {
                        [&slots.multiplier, &slots.pending].into_iter().for_each(|array| b.set(&array.at(slot), 0.0));
                        b.when(!self.has_steady_bounds(), |b| b.call(self.describe, std::slice::from_ref(slot)));
                    };
                    b.branch(wanted.equals(rows.states.of(&row)), keep, |b| {
                        spend(b);
                        [self.remove, self.close]
                            .iter()
                            .for_each(|function| b.call(*function, std::slice::from_ref(slot)));
                    });
                });
            });
            b.for_range("line", &first / horizon, (&last + horizon) / horizon, 1, |b, line| {
                b.for_each("t", horizon, |b, t| {
                    let row = b.bind("index", line * horizon + t);
                    let wanted = want(b, &row, t.clone());
                    b.when(wanted.differs(rows.states.of(&row)), |b| {
                        rows.states.set(b, &row, &wanted);
                        b.when(State::Held.is(&wanted).or(State::Yielding.is(&wanted)), |b| {
                            spend(b);
                            self.insert(b, &row);
                        });
                    });
                });
            });
            b.when(has_parked, |b| {
                b.set(&rows.states.has_parked, false);
                b.for_each("index", plan.rows(), |b, row| {
                    let parked = b.bind("parked", rows.states.parked.at(row));
                    b.when(parked.abs().gt(0.0), |b| {
                        b.set(&rows.states.has_parked, true);
                        b.call(slots.response.push, &[row.clone(), parked * rows.linear(row)]);
                        b.add(&rows.travel, (rows.linear(row) / rows.scale.at(row)).squared());
                    });
                });
            });
            b.return_value(true);
        })
    }

    /// Leaves the row free if it depends on those that are active.
    fn insert(&self, b: &mut Builder, row: &Expr) {
        let rows = self.slots.rows;
        let slot = b.call_as("slot", self.open, &[row.clone(), 0.0.into()]);
        b.when(slot.lt(0), |b| b.return_value(false));
        let schur = b.call_as("schur", self.border, std::slice::from_ref(&slot));
        b.branch(
            self.is_dependent(&slot, &(&schur / rows.cx.number(CLEARLY_INDEPENDENT))),
            |b| {
                rows.states.set(b, row, State::Free);
                b.call(self.close, std::slice::from_ref(&slot));
            },
            |b| b.call(self.join, std::slice::from_ref(&schur)),
        );
    }
}
