//! Tells a header and an index from data, as far as the text of a table can.

use super::cell::{Cell, is_missing, is_word, number};
use super::doubt::Evidence;

/// What people and programs call a column that counts the rows.
const COUNTERS: &[&str] = &["row", "rows", "index", "idx", "id", "step", "stage", "sample", "state", "unnamed: 0"];
const CLOCKS: &[&str] = &["t", "time", "date", "datetime", "timestamp"];

pub(super) fn is_heading(row: &[Cell]) -> bool {
    let first = row.iter().find(|cell| !cell.text.is_empty());
    first.is_some_and(|cell| is_word(&cell.text)) && row.iter().all(|cell| number(&cell.text).is_none())
}

/// Whether a heading has a cell for each column, as a title has not. R's `write.table` leaves out the corner.
pub(super) fn spans(heading: &[Cell], row: &[Cell]) -> bool {
    heading.len() >= row.len() || lacks_corner(heading, row)
}

fn lacks_corner(heading: &[Cell], row: &[Cell]) -> bool {
    heading.len() + 1 == row.len() && row[0].is_quoted && !row[1].is_quoted
}

fn counts_from<'a>(start: usize, cells: impl IntoIterator<Item = &'a Cell>) -> bool {
    cells.into_iter().zip(start..).all(|(cell, n)| cell.text == n.to_string())
}

fn is_integer(cell: &Cell) -> bool {
    cell.text.parse::<i64>().is_ok()
}

/// That the first of `rows` numbers the columns, as pandas does when they have no names.
pub(super) fn header(rows: &[Vec<Cell>], has_heading: bool) -> Evidence {
    let [first, below @ ..] = rows else { return Evidence::No };
    let corner = usize::from(first[0].text.is_empty() || is_word(&first[0].text));
    let numbers = &first[corner..];
    let from_zero = counts_from(0, numbers);
    if below.is_empty() || numbers.is_empty() || !(from_zero || counts_from(1, numbers)) {
        return Evidence::No;
    }
    // As data, such a corner would be an empty cell, or a word among numbers.
    if corner == 1 && (first[0].text.is_empty() || (from_zero && below.iter().all(|row| !is_word(&row[0].text)))) {
        let is_full = below.iter().all(|row| row.len() == first.len());
        let has_index = counts_from(0, below.iter().map(|row| &row[0]));
        return if is_full && (from_zero || has_index) { Evidence::Yes } else { Evidence::No };
    }
    // Above a single column, what looks like a heading may be a title.
    if (has_heading && first.len() > 1) || (!from_zero && numbers.len() < 2) {
        return Evidence::No;
    }
    let remote = if has_heading { Evidence::No } else { Evidence::Remote };
    if !from_zero || below.iter().any(|row| row.len() != first.len()) {
        return remote;
    }
    // A data frame writes a whole column as integers, or all of it with a point.
    let column = |j: usize| below.iter().map(move |row| &row[j]);
    let columns = corner..first.len();
    if columns.clone().any(|j| column(j).any(is_integer) && !column(j).all(is_integer)) {
        return remote;
    }
    let stands_out = |j: usize| {
        let values: Vec<_> = rows.iter().filter_map(|row| number(&row[j].text)).collect();
        let mut steps = values.windows(2).map(|pair| (pair[1] - pair[0]).abs());
        // A ramp or a wave may well start at zero, and then its first step is like the others.
        let is_jump = steps.next().is_some_and(|jump| steps.all(|step| jump > 2.0 * step));
        !column(j).any(is_integer) && (is_jump || values.iter().skip(1).any(|value| value.fract() == 0.0))
    };
    match (has_heading, numbers.len() > 2 || columns.into_iter().any(stands_out)) {
        (false, true) => Evidence::Likely,
        (false, false) | (true, true) => Evidence::Possible,
        (true, false) => Evidence::No,
    }
}

/// That the first column of `rows` labels or counts them. `header` is the row above, if it spans the columns.
pub(super) fn index(rows: &[Vec<Cell>], header: Option<&[Cell]>) -> Evidence {
    if rows.iter().any(|row| row.len() < 2) {
        return Evidence::No;
    }
    let column = || rows.iter().map(|row| &row[0]);
    if column().all(|cell| is_word(&cell.text)) {
        return Evidence::Yes;
    }
    let counts =
        [0, 1].into_iter().any(|start| column().zip(start..).all(|(cell, n)| number(&cell.text) == Some(n.into())));
    let Some(header) = header else {
        return if counts && rows.len() > 1 { Evidence::Remote } else { Evidence::No };
    };
    let title = if lacks_corner(header, &rows[0]) { String::new() } else { header[0].text.to_lowercase() };
    let is_clock = CLOCKS.contains(&title.split([' ', '[', '(', '/', '_']).next().unwrap_or(""));
    let is_counter = COUNTERS.contains(&&*title);
    let holds_dates =
        column().all(|cell| !cell.text.is_empty() && !is_missing(&cell.text) && number(&cell.text).is_none());
    if (title.is_empty() && counts_from(0, column())) || (holds_dates && (title.is_empty() || is_clock || is_counter)) {
        Evidence::Yes
    } else if counts && (title.is_empty() || is_counter) {
        Evidence::Strong
    } else if title.is_empty() {
        Evidence::Likely
    } else if counts && rows.len() > 1 {
        Evidence::Possible
    } else if is_clock && is_evenly_spaced(column()) {
        // The times need not be those of the steps, so this is never taken in silence.
        Evidence::Remote
    } else {
        Evidence::No
    }
}

fn is_evenly_spaced<'a>(cells: impl Iterator<Item = &'a Cell>) -> bool {
    /// Times are often rounded to a few digits.
    const JITTER: f64 = 0.05;
    let Some(times) = cells.map(|cell| number(&cell.text)).collect::<Option<Vec<_>>>() else { return false };
    let steps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.iter().all(|step| (step - steps[0]).abs() < JITTER * steps[0])
}
