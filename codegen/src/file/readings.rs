//! The ways to read a data file, and the choice of one by the shape and the names that are expected.

use super::by_name::{self, Arranged, Labels};
use super::doubt::{Answer, Question, Strain};
use super::{Array, Expected, Fit};
use crate::Error;

pub(super) struct Reading {
    pub array: Array,
    pub labels: Labels,
    /// What it takes for granted.
    pub answers: Vec<Answer>,
}

impl Reading {
    fn strain(&self) -> (Strain, usize) {
        let strains = self.answers.iter().map(|answer| answer.strain);
        (strains.clone().max().unwrap_or(Strain::None), strains.filter(|&strain| strain != Strain::None).count())
    }
}

/// Columns that hold text. They may be left out only if the others are matched by name, since they may have been data.
pub(super) struct TextColumns {
    pub names: Vec<String>,
    /// Why the table cannot be read with them.
    pub fault: Error,
}

/// There is at least one.
pub(crate) struct Readings {
    pub(super) name: String,
    pub(super) all: Vec<Reading>,
    pub(super) text: Option<TextColumns>,
}

pub(crate) struct Choice {
    pub array: Array,
    pub warnings: Vec<Error>,
    /// Whether only the number of columns, which may not be known, can tell if the commas are decimal ones.
    pub may_be_one_column: bool,
}

impl Readings {
    /// The likeliest reading that fits. If none does, the likeliest of all, for the caller to refuse by its shape.
    pub fn choose<'a>(&'a self, expected: Expected) -> Result<Choice, Error> {
        let text_names = self.text.as_ref().map_or(&[][..], |text| &text.names);
        let candidate = |reading: &'a Reading| {
            let Reading { array, labels, .. } = reading;
            let arranged = by_name::arrange(&self.name, array, labels, text_names, expected);
            let fit = (expected.fit)(&arranged.array.dims);
            ((fit, fit != Fit::No && arranged.is_part), reading, arranged)
        };
        let mut candidates: Vec<_> = self.all.iter().map(candidate).collect();
        if let Some(text) = &self.text {
            candidates.retain(|(_, _, arranged)| arranged.has_named_columns);
            if candidates.is_empty() {
                return Err(text.fault.clone());
            }
        }
        candidates.sort_by_key(|(rank, reading, _)| {
            (rank.0 == Fit::No, reading.strain().0 == Strain::Great, *rank, reading.strain())
        });
        let (rank, chosen, Arranged { array, mut warnings, .. }) = candidates.remove(0);
        candidates.retain(|(other_rank, other, arranged)| {
            *other_rank == rank && other.strain().0 < Strain::Great && arranged.array != array
        });
        let is_contested = |answer: &Answer| {
            let mut others = candidates.iter().flat_map(|(_, other, _)| &other.answers);
            others.any(|other| other.question == answer.question && other.yes != answer.yes)
        };
        let mut may_be_one_column = false;
        for answer in chosen.answers.iter().filter(|_| rank.0 != Fit::No) {
            if answer.strain == Strain::Great || is_contested(answer) {
                let (message, mend) = answer.warning(&self.name);
                warnings.push(Error::input(message, mend));
            }
            may_be_one_column |=
                answer.question == Question::DecimalComma && (answer.strain != Strain::None || is_contested(answer));
        }
        Ok(Choice { array, warnings, may_be_one_column })
    }
}
