//! A table of numbers in text, as Excel, MATLAB, NumPy or pandas write it. The dialect is read from the numbers.

use super::by_name::Labels;
use super::cell::{Cell, is_word, number};
use super::doubt::{Answer, Evidence, Question};
use super::readings::TextColumns;
use super::{Array, Format, Reading, Readings, margins};
use crate::Error;
use crate::source::Source;
use crate::spec::spelling::count;
use std::sync::Arc;

/// Columns of text are set aside only from a table that cannot be read with them.
pub(super) fn parse(source: &Arc<Source>, format: Format) -> Result<Readings, Error> {
    let mut sheet = Sheet::new(source, format);
    let (all, text) = match readings(&sheet) {
        Ok(all) => (all, None),
        Err(fault) => {
            let names = sheet.take_text_columns();
            (readings(&sheet)?, Some(TextColumns { names, fault }))
        }
    };
    Ok(Readings { name: source.name.clone(), all, text })
}

/// Every reading that gives a table of numbers. If none does, the fault in the likeliest.
fn readings(sheet: &Sheet) -> Result<Vec<Reading>, Error> {
    let (rows, format) = (&sheet.rows[..], sheet.format);
    let heading = sheet.headings.last().zip(rows.first()).filter(|(heading, row)| margins::spans(heading, row));
    let heading = heading.map(|(heading, _)| &heading[..]);
    let evidence = margins::header(rows, heading.is_some());
    // `header = true` is also true of a header of words, which is already set aside.
    let key = format.header.map(|has_header| has_header && (heading.is_none() || evidence == Evidence::Yes));
    let mut results = Vec::new();
    let question =
        if heading.is_some() && evidence != Evidence::Yes { Question::HeaderBelowTitle } else { Question::Header };
    for header in question.answers(key, evidence) {
        let Some(body) = rows.get(usize::from(header.yes)..).filter(|body| !body.is_empty()) else { continue };
        let titles = if header.yes { Some(&rows[0][..]) } else { heading };
        for index in Question::Index.answers(format.index, margins::index(body, titles)) {
            let skipped = usize::from(index.yes);
            if let Some(row) = body.iter().find(|row| row.len() == skipped) {
                return Err(sheet.error(
                    &row[0],
                    "this row has an index, but no numbers".into(),
                    "remove index = true",
                ));
            }
            let cells: Vec<_> = body.iter().map(|row| &row[skipped..]).collect();
            let pairs = sheet.decimal_commas(&cells, titles.is_some_and(|titles| titles.len() > skipped + 1));
            let key = format.decimal_comma.map(|is_comma| is_comma && pairs != Evidence::No);
            for decimal in Question::DecimalComma.answers(key, pairs) {
                results.push(sheet.reading(&cells, [header, index, decimal]));
            }
        }
    }
    if results.iter().any(Result::is_ok) {
        return Ok(results.into_iter().flatten().collect());
    }
    Err(results.into_iter().find_map(Result::err).unwrap_or_else(|| {
        Error::input(format!("{} holds no numbers", sheet.source.name), "give one row of the matrix on each line")
    }))
}

/// A blank line, a comment, or Excel's note of the separator.
fn is_skipped(line: &str) -> bool {
    let line = line.trim();
    line.is_empty()
        || line.starts_with("sep=")
        || ((line.starts_with(['#', '%']) || line.starts_with("//")) && is_word(first_token(line)))
}

fn first_token(line: &str) -> &str {
    line.split(|c: char| c.is_whitespace() || ",;|\"".contains(c)).find(|token| !token.is_empty()).unwrap_or("")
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
        Cell {
            text: text.into(),
            is_quoted: line[..found.start].ends_with('"'),
            span: start + found.start..start + found.end,
        }
    };
    let mut cells: Vec<_> = texts.iter().map(locate).collect();
    while cells.pop_if(|cell| cell.text.is_empty()).is_some() {}
    cells
}

/// The one number that a decimal comma made two cells of.
fn join(row: &[Cell]) -> Cell {
    let text = row.iter().map(|cell| &*cell.text).collect::<Vec<_>>().join(",");
    Cell { text, is_quoted: false, span: row[0].span.start..row[row.len() - 1].span.end }
}

/// The cells of a file, without empty rows, or empty columns on the left.
struct Sheet<'a> {
    source: &'a Arc<Source>,
    format: Format,
    separator: char,
    /// The last comment at the top, which is where NumPy writes a header.
    comment: Vec<Cell>,
    /// The rows of words above the numbers: titles, names and units.
    headings: Vec<Vec<Cell>>,
    rows: Vec<Vec<Cell>>,
}

impl<'a> Sheet<'a> {
    fn new(source: &'a Arc<Source>, format: Format) -> Self {
        let lines: Vec<_> = source.lines().filter(|(_, line)| !is_skipped(line)).collect();
        let separator = separator(&lines);
        let mut headings: Vec<_> = lines.iter().map(|&(start, line)| cells(start, line, separator)).collect();
        headings.retain(|row| !row.is_empty());
        let mut rows = headings.split_off(headings.iter().take_while(|row| margins::is_heading(row)).count());
        let indent = |row: &Vec<Cell>| row.iter().take_while(|cell| cell.text.is_empty()).count();
        let margin = rows.iter().map(indent).min().unwrap_or(0);
        for row in headings.iter_mut().chain(&mut rows) {
            row.drain(..margin.min(indent(row)));
        }
        let comments = source.lines().take_while(|(_, line)| is_skipped(line));
        let comment =
            comments.filter(|(_, line)| !line.trim().is_empty()).last().map_or(Vec::new(), |(start, line)| {
                let text = line.trim_start_matches(['#', '%', '/', ' ']);
                cells(start + line.len() - text.len(), text, separator)
            });
        Self { source, format, separator, comment, headings, rows }
    }

    /// Removes the named columns that hold text and no number, and returns their names. The first may label the rows.
    fn take_text_columns(&mut self) -> Vec<String> {
        let width = self.rows.iter().map(Vec::len).max().unwrap_or(0);
        let Some(heading) = self.headings.iter().find(|heading| heading.len() >= width) else { return Vec::new() };
        let is_text = |j: &usize| {
            let mut cells = self.rows.iter().filter_map(|row| row.get(*j));
            cells.clone().any(|cell| is_word(&cell.text)) && cells.all(|cell| number(&cell.text).is_none())
        };
        let columns: Vec<_> = (1..width).filter(is_text).collect();
        let names = columns.iter().map(|&j| heading[j].text.clone()).collect();
        for line in self.headings.iter_mut().chain(&mut self.rows) {
            let mut places = 0..;
            line.retain(|_| places.next().is_some_and(|j| columns.binary_search(&j).is_err()));
        }
        names
    }

    /// `cells` are what the answers leave of the rows.
    fn reading(&self, cells: &[&[Cell]], answers: [Answer; 3]) -> Result<Reading, Error> {
        let [header, index, decimal] = answers.map(|answer| answer.yes);
        let array = if decimal {
            let joined: Vec<_> = cells.iter().map(|row| [join(row)]).collect();
            self.numbers(
                &joined.iter().map(|row| &row[..]).collect::<Vec<_>>(),
                self.decimal_commas(cells, false) == Evidence::Yes,
            )?
        } else {
            self.numbers(cells, self.separator == ';')?
        };
        let (width, skipped) = (array.data.len() / cells.len(), usize::from(index));
        let first = &self.rows[0];
        if header && self.format.header.is_none() && first.len() != skipped + width {
            let message = format!("this row has {}, but the next has {width}", count(first.len() - skipped, "number"));
            return Err(self.error(&first[0], message, "give every row the same length"));
        }
        let texts = |row: &[Cell]| row.iter().map(|cell| cell.text.clone()).collect();
        let lines = self.headings.iter().chain([&self.comment]).chain(header.then_some(first));
        let lines =
            lines.filter(|line| self.format.header != Some(false) && (width..=width + skipped).contains(&line.len()));
        let labels = Labels {
            headers: lines.map(|line| texts(&line[line.len() - width..])).collect(),
            rows: self.rows[usize::from(header)..].iter().filter(|_| index).map(|row| row[0].text.clone()).collect(),
        };
        Ok(Reading { array, labels, answers: answers.into() })
    }

    fn error(&self, cell: &Cell, message: String, mend: &str) -> Error {
        Error::input(message, mend).or_at(&self.source.at(cell.span.clone()))
    }

    /// That each row is one number, such as `2` or `-0,25`, which the separator has cut in two.
    fn decimal_commas(&self, rows: &[&[Cell]], has_two_names: bool) -> Evidence {
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let is_whole = |cell: &Cell| is_digits(cell.text.trim_start_matches(['-', '+', '−']));
        let mut fractions = Vec::new();
        for row in rows {
            match row {
                [whole] if is_whole(whole) => {}
                [whole, fraction] if is_whole(whole) && whole.span.end + 1 == fraction.span.start => {
                    fractions.push(fraction.text.split(['e', 'E']).next().unwrap_or(""));
                }
                _ => return Evidence::No,
            }
        }
        if self.separator != ',' || fractions.is_empty() || !fractions.iter().all(|digits| is_digits(digits)) {
            Evidence::No
        } else if fractions.iter().any(|digits| digits.len() > 1 && digits.starts_with('0')) {
            // No program writes a whole number as 005, so such a cell is the fraction of 0,005.
            Evidence::Yes
        } else if has_two_names {
            Evidence::No
        } else if fractions.contains(&"0") {
            Evidence::Remote
        } else {
            Evidence::Possible
        }
    }

    fn numbers(&self, rows: &[&[Cell]], has_decimal_commas: bool) -> Result<Array, Error> {
        let (width, mut data) = (rows[0].len(), Vec::new());
        for row in rows {
            for cell in *row {
                data.push(number(&cell.text).ok_or_else(|| self.not_a_number(cell))?);
            }
            if row.len() != width {
                let message = format!("this row has {}, but the first has {width}", count(row.len(), "number"));
                let mend = match self.decimal_commas(rows, false) {
                    Evidence::No => "give every row the same length, with 0 in empty cells",
                    _ => "give every row the same length; if these are decimal commas, add decimal = \",\"",
                };
                return Err(self.error(&row[row.len() - 1], message, mend));
            }
        }
        self.check_marks(rows, has_decimal_commas)?;
        Ok(Array::table(width, data))
    }

    fn not_a_number(&self, cell: &Cell) -> Error {
        let mend = match cell.text.as_str() {
            "" => return self.error(cell, "a cell in this row is empty".into(), "write 0 for a zero"),
            text if text.matches([',', '.']).count() > 1 => "save the file without thousands separators",
            _ => {
                "write one plain number in each cell; header = true skips the first row, and index = true the first column"
            }
        };
        self.error(cell, format!("`{}` is not a number", cell.text), mend)
    }

    /// A comma or a point may also group thousands.
    fn check_marks(&self, rows: &[&[Cell]], has_decimal_commas: bool) -> Result<(), Error> {
        const MEND: &str = "save the file with decimal points, and no thousands separators";
        let with = |mark: char| rows.iter().copied().flatten().filter(move |cell| cell.text.contains(mark));
        if let Some(is_comma) = self.format.decimal_comma {
            let (mark, other) = if is_comma { (',', '.') } else { ('.', ',') };
            let Some(cell) = with(other).next() else { return Ok(()) };
            let message = format!("`{}` has a `{other}`, but the decimal mark is given as `{mark}`", cell.text);
            return Err(self.error(cell, message, "correct `decimal`, or save the file without thousands separators"));
        }
        let Some(comma) = with(',').next() else { return Ok(()) };
        if let Some(point) = with('.').next() {
            let message = format!("`{}` has a comma, but `{}` has a point", comma.text, point.text);
            return Err(self.error(comma, message, MEND));
        }
        let is_grouped = |cell: &Cell| {
            let (whole, fraction) = cell.text.trim_start_matches('-').split_once(',').unwrap_or_default();
            whole.len() <= 3 && !whole.starts_with('0') && fraction.len() == 3
        };
        if !has_decimal_commas && with(',').all(is_grouped) {
            let message = format!("the comma in `{}` could mark decimals or thousands", comma.text);
            return Err(self.error(
                comma,
                message,
                "add decimal = \",\" beside `file`, or save it without thousands separators",
            ));
        }
        Ok(())
    }
}
