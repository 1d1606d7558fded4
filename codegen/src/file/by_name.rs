//! Puts the named rows and columns of a table in the order of the signals that they stand for.

use super::{Array, Expected};
use crate::Error;
use crate::spec::spelling::list;

#[derive(Default)]
pub(super) struct Labels {
    /// Each line above the numbers that has a cell for every column, such as names and then units.
    pub headers: Vec<Vec<String>>,
    /// Empty, or one for each row.
    pub rows: Vec<String>,
}

pub(super) struct Arranged {
    pub array: Array,
    /// Whether rows or columns of other names were left out.
    pub is_part: bool,
    pub has_named_columns: bool,
    pub warnings: Vec<Error>,
}

/// `text` names the columns that have been left out already.
pub(super) fn arrange(file: &str, array: &Array, labels: &Labels, text: &[String], expected: Expected) -> Arranged {
    let [height, width] = array.dims[..] else {
        return Arranged { array: array.clone(), is_part: false, has_named_columns: false, warnings: Vec::new() };
    };
    let mut warnings = Vec::new();
    let mut order = |noun, lines: &[Vec<String>], names, text| {
        let found = lines.iter().find_map(|line| Some((line, positions(line, names)?)));
        warnings.extend(match &found {
            Some((line, order)) => left_out(file, noun, line, order, text),
            None => lines.iter().find_map(|line| misplaced(file, noun, line, names)),
        });
        found.map(|(_, order)| order)
    };
    let mut rows = order("row", std::slice::from_ref(&labels.rows), expected.rows, &[]);
    let mut columns = order("column", &labels.headers, expected.columns, text);
    let has_named_columns = columns.is_some();
    // A matrix from some signals to the same ones has one order, whichever side names it.
    if expected.rows == expected.columns
        && [height, width] == [expected.rows.len(); 2]
        && rows.is_some() != columns.is_some()
    {
        let (named, other) = if rows.is_some() { ("rows", "columns") } else { ("columns", "rows") };
        rows = rows.or(columns);
        columns = rows.clone();
        let is_symmetric = (0..height).all(|i| (0..i).all(|j| array.data[i * width + j] == array.data[j * width + i]));
        if !is_symmetric && rows.as_ref().is_some_and(|order| !order.is_sorted()) {
            warnings.push(Error::input(
                format!("{file} names its {named} in another order than the spec, and its {other} are taken to follow"),
                format!("name the {other} too"),
            ));
        }
    }
    let (rows, columns) =
        (rows.unwrap_or_else(|| (0..height).collect()), columns.unwrap_or_else(|| (0..width).collect()));
    let data: Vec<_> = rows.iter().flat_map(|i| columns.iter().map(move |j| array.data[i * width + j])).collect();
    let is_part = data.len() < array.data.len();
    Arranged { array: Array::table(columns.len(), data), is_part, has_named_columns, warnings }
}

/// Where each name is, if all are there once.
fn positions(labels: &[String], names: &[String]) -> Option<Vec<usize>> {
    let order: Vec<_> = names.iter().map(|name| position(labels, name)).collect::<Option<_>>()?;
    let is_distinct = order.iter().enumerate().all(|(i, place)| !order[..i].contains(place));
    (!order.is_empty() && is_distinct).then_some(order)
}

/// The label that is the name, or else the only one that is but for its spelling.
fn position(labels: &[String], name: &str) -> Option<usize> {
    let only = |is_match: &dyn Fn(&str) -> bool| {
        let mut places = (0..labels.len()).filter(|&place| is_match(&labels[place]));
        places.next().filter(|_| places.next().is_none())
    };
    let stem_of_name = stem(name);
    only(&|label| label == name).or_else(|| only(&|label| stem(label) == stem_of_name))
}

/// `Motor speed [rad/s]` and `motor_speed.ref` are both `motor_speed`. The brackets of `y[0]` hold no unit.
fn stem(label: &str) -> String {
    let is_unit = |&(start, _): &(usize, &str)| {
        !label[start + 1..].trim_end_matches([']', ')']).bytes().all(|byte| byte.is_ascii_digit())
    };
    let end = label.match_indices(['[', '(', '/']).find(is_unit).map_or(label.len(), |(start, _)| start);
    let lower = label[..end].to_lowercase();
    let mut words: Vec<_> = lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    if matches!(words[..], [_, .., "ref"]) {
        words.pop();
    }
    words.concat()
}

fn left_out(file: &str, noun: &str, labels: &[String], order: &[usize], text: &[String]) -> Option<Error> {
    let others = (0..labels.len()).filter(|place| !order.contains(place)).map(|place| &labels[place]);
    let others: Vec<_> = others.chain(text).map(String::as_str).collect();
    (!others.is_empty()).then(|| {
        Error::input(
            format!("the {noun}s of {file} are matched by name, which leaves out {}", list(&others)),
            format!(
                "remove each {noun} that is not needed; a first column of times or steps is skipped by index = true"
            ),
        )
    })
}

/// Only some names are there, and one of them stands where another belongs.
fn misplaced(file: &str, noun: &str, labels: &[String], names: &[String]) -> Option<Error> {
    // A file may count x1, x2 where the names that a spec gets by default are x0, x1.
    let is_default = |(i, name): (usize, &String)| name.trim_matches(|c: char| !c.is_ascii_digit()) == i.to_string();
    if labels.len() != names.len() || names.iter().enumerate().all(is_default) {
        return None;
    }
    let moved =
        |(i, name): (usize, &String)| position(labels, name).filter(|&place| place != i && names[place] != *name);
    let place = names.iter().enumerate().find_map(moved)?;
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    Some(Error::input(
        format!(
            "the {noun} `{}` of {file} is read as `{}`, since not all {noun}s have a known name",
            labels[place], names[place]
        ),
        format!("name them {}, in any order", list(&names)),
    ))
}
