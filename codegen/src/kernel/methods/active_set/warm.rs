//! Carries the active set over from the last solve.

use super::steps::Steps;
use super::{State, sign};
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::plan::Value;

impl Steps<'_> {
    /// Builds the function that moves each row's state `shift` rows earlier, and sets every multiplier in a slot to
    /// zero. A stretch of active rows changes only at its ends, so most of the inverse stays.
    pub fn warm_start(&self, b: &mut Builder) -> FunctionId {
        let (slots, rows, cx) = (self.slots, self.slots.rows, self.slots.rows.cx);
        let (horizon, plan) = (cx.model.horizon, rows.plan);
        let is_steady = |value: &Value| value.constant().is_some();
        let has_steady_bounds = cx.model.blocks.iter().all(|block| {
            let soft = block.soft.iter().flat_map(|soft| [&soft.linear, &soft.quadratic]);
            block.rows.len() == horizon
                && block.interval().into_iter().flat_map(|(a, b)| [a, b]).chain(soft).all(is_steady)
        });
        // The state that a row is to have: the next one's, if the row has the bound and the weights for that.
        let wanted = b.function("wanted_state", "The state that a row takes over from another.", |b| {
            let (row, from) = (b.parameter("index", Type::Int), b.parameter("from", Type::Int));
            let state = b.bind("state", rows.state.at(from));
            let mut is_possible = state.abs().lt(State::Excused);
            if !has_steady_bounds {
                let can_yield =
                    rows.compliance.as_ref().map_or(false.into(), |compliance| rows.can_yield(&compliance.at(&row)));
                let has_weights = select(state.abs().gt(State::Held), can_yield, rows.linear(&row).gt(0.0));
                is_possible = is_possible.and(rows.bound(&row, &state).abs().lt(0.5 * cx.huge())).and(has_weights);
            }
            b.return_value(select(is_possible, state, 0.0));
        });
        b.function("warm_start", "Moves the active set `shift` rows earlier, with its multipliers at zero.", |b| {
            let shift = b.parameter("shift", Type::Int);
            let want = |b: &mut Builder, row: &Expr, t: Expr| {
                b.call_as("wanted", wanted, &[row.clone(), row + select(t.lt(horizon - 1), &shift, 0)])
            };
            let spend = |b: &mut Builder| b.add(&cx.newton_steps, 1);
            let is_same = |a: &Expr, other: Expr| (a - other).abs().le(0.0);
            let lines =
                b.bind("lines", select(slots.far.gt(0).or(rows.linear.is_some()), plan.lines.len(), plan.eager));
            let used = b.bind("used", &slots.used);
            b.for_down("slot", used - 1, slots.capacity, |b, slot| {
                b.when(slots.variance.at(slot).gt(0.0), |b| {
                    let row = b.bind("index", slots.row.at(slot));
                    let wanted = want(b, &row, &row - &row / horizon * horizon);
                    let keep = |b: &mut Builder| {
                        [&slots.multiplier, &slots.pending].into_iter().for_each(|array| b.set(&array.at(slot), 0.0));
                        b.when(!has_steady_bounds, |b| b.call(self.describe, std::slice::from_ref(slot)));
                    };
                    b.branch(is_same(&wanted, rows.state.at(&row)), keep, |b| {
                        b.when(cx.is_out_of_budget(), |b| b.return_value(false));
                        spend(b);
                        [self.remove, self.close]
                            .iter()
                            .for_each(|function| b.call(*function, std::slice::from_ref(slot)));
                    });
                });
            });
            b.for_each("line", lines, |b, line| {
                b.for_each("t", horizon, |b, t| {
                    let row = b.bind("index", line * horizon + t);
                    let wanted = want(b, &row, t.clone());
                    b.when(!is_same(&wanted, rows.state.at(&row)), |b| {
                        b.set(&rows.state.at(&row), &wanted);
                        b.when(wanted.abs().gt(State::Parked), |b| {
                            b.when(cx.is_out_of_budget(), |b| b.return_value(false));
                            spend(b);
                            self.insert(b, &row);
                        });
                    });
                });
            });
            b.when(rows.linear.is_some(), |b| {
                b.for_each("index", plan.rows(), |b, row| {
                    let state = b.bind("state", rows.state.at(row));
                    b.when(is_same(&state.abs(), State::Parked.into()), |b| {
                        b.call(slots.response.push, &[row.clone(), sign(&state) * rows.linear(row)]);
                        b.add(&rows.travel, (rows.linear(row) / rows.scale.at(row)).squared());
                    });
                });
            });
            b.return_value(true);
        })
    }

    /// Leaves the row free if it depends on those that are active.
    fn insert(&self, b: &mut Builder, row: &Expr) {
        let slot = b.call_as("slot", self.open, &[row.clone(), 0.0.into()]);
        b.when(slot.lt(0), |b| b.return_value(false));
        let schur = b.call_as("schur", self.border, std::slice::from_ref(&slot));
        b.branch(
            self.is_dependent(&slot, &(&schur * 1e-3)),
            |b| {
                b.set(&self.slots.rows.state.at(row), 0.0);
                b.call(self.close, std::slice::from_ref(&slot));
            },
            |b| b.call(self.join, std::slice::from_ref(&schur)),
        );
    }
}
