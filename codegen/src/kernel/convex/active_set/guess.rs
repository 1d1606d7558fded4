//! Chooses how to guess the next active set: by shifting the last one, by keeping it, or not at all.
//!
//! A limit that belongs to a moment in time moves along the horizon, and one that belongs to the horizon stays put.
//! Which it is shows only at run time, so each guess is scored by the steps that it would have cost in recent solves.

use super::slots::Slots;
use super::state::State;
use crate::ir::{Builder, Expr, FunctionId, Type, enumeration, select};
use crate::kernel::constants::numbers;
use crate::problem::WarmStart;

numbers! {
    /// The share of a guess's score that lasts from one solve to the next.
    SCORE_MEMORY = 0.7;
    /// What moving a stretch of active rows costs, in steps: one row leaves and one joins, with no search to wait for.
    STRETCH_COST = 0.5;
    /// What a wrongly guessed row costs, in steps: it also draws other rows in that have to leave again.
    WRONG_ROW_COST = 1.5;
}

enumeration! {
    /// The active set that a solve starts from.
    pub(super) enum Guess {
        /// The last one as it is.
        Keep,
        /// The last one, one row earlier.
        Shift,
        /// No active row.
        Empty,
    }
}

/// Builds the function that returns the guess for this solve.
pub(super) fn build(b: &mut Builder, slots: &Slots) -> FunctionId {
    let (cx, states, horizon) = (slots.rows.cx, &slots.rows.states, slots.rows.cx.model.horizon);
    b.function("choose_guess", "Scores the guesses by the last solve's active set, and returns the best.", |b| {
        b.when(cx.motion.le(0.0), |b| b.return_value(Guess::Keep));
        match cx.plan.problem.options.warm_start {
            WarmStart::Auto => {}
            WarmStart::Shift => return b.return_value(Guess::Shift),
            WarmStart::Keep | WarmStart::Off => return b.return_value(Guess::Keep),
        }
        let guess = b.scalar("last_guess", "The guess that `choose_guess` last found best.", Guess::TYPE);
        // A guess that needed no mending stays the best.
        b.when(!&slots.has_changed, |b| b.return_value(&guess));
        b.set(&slots.has_changed, false);
        let earlier =
            b.field_of("earlier_rows", "The active rows of the solve before the last.", Type::Int, slots.capacity);
        let count = b.scalar("earlier_count", "How many rows `earlier_rows` holds.", Type::Int);
        let [keep, shift] = [("keep_saving", "keeping"), ("shift_saving", "shifting")].map(|(name, how)| {
            b.scalar(name, &format!("The steps that {how} the active set has lately saved."), Type::Real)
        });
        let is_active = |row: Expr| !State::Free.is(&states.of(&row));
        let gain = |row: Expr| select(is_active(row), 1.0, -cx.number(WRONG_ROW_COST));
        [&keep, &shift].into_iter().for_each(|saving| b.set(saving, cx.number(SCORE_MEMORY) * saving));
        b.for_each("k", &count, |b, k| {
            let row = b.bind("index", earlier.at(k));
            b.add(&keep, gain(row.clone()));
            b.when(row.gt(&row / horizon * horizon), |b| b.add(&shift, gain(&row - 1)));
        });
        b.set(&count, 0);
        let stretches = b.var("stretches", 0.0);
        b.for_each("k", &slots.used, |b, k| {
            b.when(slots.variance.at(k).gt(0.0), |b| {
                let row = b.bind("index", slots.row.at(k));
                b.set(&earlier.at(&count), &row);
                b.add(&count, 1);
                let is_first = row.equals(&row / horizon * horizon);
                b.add(&stretches, select(is_first.or(is_active((&row - 1).max(0))), 0.0, 1.0));
            });
        });
        let best = b.bind("best", select(shift.ge(&keep), Guess::Shift, Guess::Keep));
        b.set(&guess, select(shift.max(&keep).lt(0.0), Guess::Empty, best));
        b.add(&shift, -(cx.number(STRETCH_COST) * stretches));
        b.return_value(guess);
    })
}
