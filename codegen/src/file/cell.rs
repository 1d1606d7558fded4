//! One cell of a table in text: a number, a missing one, or a word.

use std::ops::Range;

/// What spreadsheets and data frames write for a missing number. A row that starts with one is no header.
const MISSING: &[&str] =
    &["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "NA", "N/A", "NULL", "None", "TRUE", "FALSE"];

pub(super) struct Cell {
    pub text: String,
    pub is_quoted: bool,
    pub span: Range<usize>,
}

/// A label, rather than a number, a mistyped one or a missing one.
pub(super) fn is_word(text: &str) -> bool {
    let starts_as_number = text.trim_start_matches(['-', '+', '−', '.', '[', '(']).starts_with(char::is_numeric);
    !text.is_empty() && !starts_as_number && !is_missing(text) && number(text).is_none()
}

pub(super) fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(text))
}

pub(super) fn number(text: &str) -> Option<f64> {
    if text.ends_with(',') || text.starts_with(',') {
        return None;
    }
    text.replace(',', ".").replace('−', "-").replace('∞', "inf").replace(['D', 'd'], "e").parse().ok()
}
