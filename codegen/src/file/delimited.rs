//! A table of numbers in text, as Excel, MATLAB, NumPy or pandas write it. The dialect is read from the numbers.

use super::Array;
use crate::Error;
use crate::source::Source;
use crate::spec::spelling::count;
use std::ops::Range;
use std::sync::Arc;

/// What spreadsheets and data frames write for a missing number. A row that starts with one is no header.
const MISSING: &[&str] =
    &["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "NA", "N/A", "NULL", "None", "TRUE", "FALSE"];

struct Cell {
    text: String,
    span: Range<usize>,
}

pub(super) fn parse(source: &Arc<Source>) -> Result<Array, Error> {
    let lines: Vec<_> = source.lines().filter(|(_, line)| !is_skipped(line)).collect();
    let separator = separator(&lines);
    let mut rows: Vec<_> = lines.iter().map(|&(start, line)| cells(start, line, separator)).collect();
    rows.retain(|row| !row.is_empty());
    let has_header = drop_labels(&mut rows);
    let Some(width) = rows.first().map(Vec::len) else {
        return Err(Error::input(
            format!("{} holds no numbers", source.name),
            "give one row of the matrix on each line",
        ));
    };
    let table = Table { source, separator, rows };
    let is_pairs = separator == ',' && table.could_have_decimal_commas();
    // No program writes a whole number as 005, so such a cell is the fraction of 0,005.
    if is_pairs && table.rows.iter().any(|row| row.len() == 2 && row[1].text.starts_with('0')) {
        let number = |row: &Vec<Cell>| number(&row.iter().map(|cell| &*cell.text).collect::<Vec<_>>().join("."));
        let data: Vec<_> = table.rows.iter().filter_map(number).collect();
        return Ok(Array { dims: vec![data.len(), 1], data, may_be_one_column: false });
    }
    let data = table.numbers(width, is_pairs)?;
    let dims = if data.len() == 1 { Vec::new() } else { vec![table.rows.len(), width] };
    Ok(Array { dims, data, may_be_one_column: is_pairs && !has_header })
}

/// A blank line or a comment.
fn is_skipped(line: &str) -> bool {
    let line = line.trim();
    line.is_empty() || ((line.starts_with(['#', '%']) || line.starts_with("//")) && is_word(first_token(line)))
}

fn first_token(line: &str) -> &str {
    line.split(|c: char| c.is_whitespace() || ",;|\"".contains(c)).find(|token| !token.is_empty()).unwrap_or("")
}

/// A label, rather than a number, a mistyped one or a missing one.
fn is_word(text: &str) -> bool {
    let starts_as_number = text.trim_start_matches(['-', '+', '−', '.', '[', '(']).starts_with(char::is_numeric);
    let is_missing = MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(text));
    !text.is_empty() && !starts_as_number && !is_missing && number(text).is_none()
}

/// A space stands for any run of white space.
fn separator(lines: &[(usize, &str)]) -> char {
    let lines = lines.iter().map(|(_, line)| line.trim());
    let mut sample: Vec<_> = lines.clone().filter(|line| !is_word(first_token(line))).collect();
    if sample.iter().all(|line| first_token(line).is_empty()) {
        // Every row has a label.
        sample.extend(lines.rev().find(|line| !first_token(line).is_empty()));
    }
    let has = |mark: &str| sample.iter().any(|line| line.trim_end_matches(';').contains(mark));
    let is_spaced = |cell: &str| cell.split_whitespace().filter(|part| number(part).is_some()).count() > 1;
    if has(";") {
        ';'
    } else if has("|") {
        '|'
    } else if has("\t") && !has(",\t") && !has("\t\t") {
        '\t'
    } else if has(",") && !sample.iter().any(|line| line.split(',').any(is_spaced)) {
        ','
    } else {
        ' '
    }
}

/// Trimmed and unquoted, without the empty ones at the end. MATLAB's habit is to end a row with a semicolon.
fn cells(start: usize, line: &str, separator: char) -> Vec<Cell> {
    let line = line.trim_end().trim_end_matches(';');
    let texts: Vec<String> = if separator == ' ' {
        line.split_whitespace().map(Into::into).collect()
    } else {
        let mut builder = csv::ReaderBuilder::new();
        let mut reader = builder.delimiter(separator as u8).has_headers(false).from_reader(line.as_bytes());
        reader.records().flatten().next().iter().flatten().map(Into::into).collect()
    };
    let mut end = 0;
    let locate = |text: &String| {
        let text = text.trim().trim_matches('"').trim();
        let found = line[end..].find(text).map_or(end..end, |offset| end + offset..end + offset + text.len());
        end = found.end;
        Cell { text: text.into(), span: start + found.start..start + found.end }
    };
    let mut cells: Vec<_> = texts.iter().map(locate).collect();
    while cells.pop_if(|cell| cell.text.is_empty()).is_some() {}
    cells
}

/// Removes titles, a header, empty columns on the left, and a column of row labels. Says if there was a header.
fn drop_labels(rows: &mut Vec<Vec<Cell>>) -> bool {
    let is_heading = |row: &&Vec<Cell>| {
        let first = row.iter().find(|cell| !cell.text.is_empty());
        first.is_some_and(|cell| is_word(&cell.text)) && row.iter().all(|cell| number(&cell.text).is_none())
    };
    let counts_up = |cells: &mut dyn Iterator<Item = &Cell>| cells.zip(0..).all(|(cell, n)| cell.text == n.to_string());
    let mut headings = rows.iter().take_while(is_heading).count();
    // pandas numbers the rows under an empty corner, and unnamed columns beside it.
    let is_index = |corner: usize| {
        rows.len() > corner + 1
            && rows[corner][0].text.is_empty()
            && counts_up(&mut rows[corner + 1..].iter().map(|row| &row[0]))
    };
    let is_numbered = is_index(headings) && counts_up(&mut rows[headings][1..].iter());
    let has_index = is_numbered || headings.checked_sub(1).is_some_and(is_index);
    headings += usize::from(is_numbered);
    let has_header = headings > 0 && rows[headings - 1].len() > 1;
    rows.drain(..headings);

    let margin = rows.iter().map(|row| row.iter().take_while(|cell| cell.text.is_empty()).count()).min().unwrap_or(0);
    let is_labelled = |row: &Vec<Cell>| row.len() > margin + 1 && (has_index || is_word(&row[margin].text));
    let labels = margin + usize::from(rows.iter().all(is_labelled));
    for row in rows {
        row.drain(..labels);
    }
    has_header
}

fn number(text: &str) -> Option<f64> {
    if text.ends_with(',') || text.starts_with(',') {
        return None;
    }
    text.replace(',', ".").replace('−', "-").replace('∞', "inf").replace(['D', 'd'], "e").parse().ok()
}

struct Table<'a> {
    source: &'a Arc<Source>,
    separator: char,
    rows: Vec<Vec<Cell>>,
}

impl Table<'_> {
    fn error(&self, cell: &Cell, message: String, mend: &str) -> Error {
        Error::input(message, mend).or_at(&self.source.at(cell.span.clone()))
    }

    /// Whether each line reads as one number, such as `2` or `-0,25`, as a spreadsheet would write it.
    fn could_have_decimal_commas(&self) -> bool {
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let is_whole = |cell: &Cell| is_digits(cell.text.strip_prefix('-').unwrap_or(&cell.text));
        let is_number = |row: &Vec<Cell>| match &row[..] {
            [whole] => is_whole(whole),
            [whole, fraction] => {
                let is_joined = whole.span.end + 1 == fraction.span.start;
                is_joined && is_whole(whole) && is_digits(&fraction.text) && fraction.text != "0"
            }
            _ => false,
        };
        self.rows.iter().all(is_number)
    }

    fn numbers(&self, width: usize, is_pairs: bool) -> Result<Vec<f64>, Error> {
        let mut data = Vec::new();
        for row in &self.rows {
            for cell in row {
                data.push(number(&cell.text).ok_or_else(|| self.not_a_number(cell))?);
            }
            if row.len() != width {
                let message = format!("this row has {}, but the first has {width}", count(row.len(), "number"));
                let mend = match is_pairs {
                    true => "give every row the same length; if these are decimal commas, save the file with points",
                    false => "give every row the same length, with 0 in empty cells",
                };
                return Err(self.error(&row[row.len() - 1], message, mend));
            }
        }
        self.check_marks()?;
        Ok(data)
    }

    fn not_a_number(&self, cell: &Cell) -> Error {
        let mend = match cell.text.as_str() {
            "" => return self.error(cell, "a cell in this row is empty".into(), "write 0 for a zero"),
            text if text.matches([',', '.']).count() > 1 => "save the file without thousands separators",
            _ => "write one plain number in each cell; only a header above the numbers may hold words",
        };
        self.error(cell, format!("`{}` is not a number", cell.text), mend)
    }

    /// A comma or a point may also group thousands.
    fn check_marks(&self) -> Result<(), Error> {
        const MEND: &str = "save the file with decimal points, and no thousands separators";
        let with = |mark: char| self.rows.iter().flatten().filter(move |cell| cell.text.contains(mark));
        let Some(comma) = with(',').next() else { return Ok(()) };
        if let Some(point) = with('.').next() {
            let message = format!("`{}` has a comma, but `{}` has a point", comma.text, point.text);
            return Err(self.error(comma, message, MEND));
        }
        let is_grouped = |cell: &Cell| {
            let (whole, fraction) = cell.text.trim_start_matches('-').split_once(',').unwrap_or_default();
            whole.len() <= 3 && !whole.starts_with('0') && fraction.len() == 3
        };
        if self.separator != ';' && with(',').all(is_grouped) {
            let message = format!("the comma in `{}` could mark decimals or thousands", comma.text);
            return Err(self.error(comma, message, MEND));
        }
        Ok(())
    }
}
