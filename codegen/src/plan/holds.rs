//! Inputs that a hard equality leaves no freedom, as after the last move of a control horizon.
//!
//! The active-set method takes them out offline, so they cost it neither a row nor a step.

use super::{Block, Model};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Hold {
    /// du = 0
    Last,
    /// u = 0
    Zero,
}

/// For each row of the horizon and each input.
pub(crate) struct Holds(Vec<Vec<Option<Hold>>>);

/// The input that the block holds, and how.
fn held_by(model: &Model, block: &Block) -> Option<(usize, Hold)> {
    let form = &block.forms[0];
    block.interval().filter(|(lower, upper)| block.soft.is_none() && lower.is(0.0) && upper.is(0.0))?;
    let plain = form.plain().filter(|index| *index < model.nu).map(|input| (input, Hold::Zero));
    plain.or(form.rate().map(|input| (input, Hold::Last)))
}

impl Holds {
    pub fn none(model: &Model) -> Self {
        Self(vec![vec![None; model.nu]; model.horizon])
    }

    /// Of two holds on one input in one row, the first counts.
    pub fn new(model: &Model) -> Self {
        let mut holds = Self::none(model);
        for block in &model.blocks {
            if let Some((input, hold)) = held_by(model, block) {
                block.rows.clone().for_each(|row| _ = holds.0[row][input].get_or_insert(hold));
            }
        }
        holds
    }

    pub fn at(&self, row: usize, input: usize) -> Option<Hold> {
        self.0[row][input]
    }

    /// Whether the holds meet the block by themselves.
    pub fn cover(&self, model: &Model, block: &Block) -> bool {
        held_by(model, block)
            .is_some_and(|(input, hold)| block.rows.clone().all(|row| self.at(row, input) == Some(hold)))
    }

    /// The inputs along the horizon that stay free.
    pub fn freedom(&self) -> usize {
        self.0.iter().flatten().filter(|hold| hold.is_none()).count()
    }
}
