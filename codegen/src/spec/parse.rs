//! TOML text to a tree of nodes.

use super::{Field, Node, Value};
use crate::Error;
use crate::source::{Location, Source};
use std::sync::Arc;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

pub(super) fn document(source: &Arc<Source>) -> Result<Node, Error> {
    let table = DeTable::parse(&source.text).map_err(|error| syntax_error(&error, source, 0))?;
    Ok(Node { value: Reader { source, offset: 0 }.table(table.get_ref())?, at: source.at(0..0) })
}

/// The one value that fills the source from `offset` on.
pub(super) fn value(source: &Arc<Source>, offset: usize) -> Result<Node, Error> {
    let value = DeValue::parse(&source.text[offset..]).map_err(|error| syntax_error(&error, source, offset))?;
    Reader { source, offset }.node(&value)
}

struct Reader<'a> {
    source: &'a Arc<Source>,
    offset: usize,
}

impl Reader<'_> {
    fn location<T>(&self, item: &Spanned<T>) -> Location {
        self.source.at(item.span().start + self.offset..item.span().end + self.offset)
    }

    fn node(&self, item: &Spanned<DeValue>) -> Result<Node, Error> {
        let at = self.location(item);
        let number = |value: Option<f64>| {
            let error = || Error::input("this number is out of range", "write a smaller one, or inf").or_at(&at);
            value.map(Value::Number).ok_or_else(error)
        };
        let value = match item.get_ref() {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Boolean(value) => Value::Bool(*value),
            DeValue::Float(float) => number(float.as_str().parse().ok())?,
            DeValue::Integer(integer) if integer.radix() == 10 => number(integer.as_str().parse().ok())?,
            DeValue::Integer(integer) => {
                number(u64::from_str_radix(integer.as_str(), integer.radix()).ok().map(|whole| whole as f64))?
            }
            DeValue::Datetime(_) => {
                return Err(Error::input("a spec has no dates or times", "write a number, or a string").or_at(&at));
            }
            DeValue::Array(items) => Value::List(items.iter().map(|item| self.node(item)).collect::<Result<_, _>>()?),
            DeValue::Table(table) => self.table(table)?,
        };
        Ok(Node { value, at })
    }

    fn table(&self, table: &DeTable) -> Result<Value, Error> {
        let mut fields = Vec::new();
        for (key, value) in table {
            fields.push(Field { key: key.get_ref().to_string(), key_at: self.location(key), node: self.node(value)? });
        }
        fields.sort_by_key(|field| field.key_at.span.start);
        Ok(Value::Table(fields))
    }
}

fn syntax_error(error: &toml::de::Error, source: &Arc<Source>, offset: usize) -> Error {
    let span = error.span().unwrap_or(0..0);
    let at = source.at(span.start + offset..span.end + offset);
    Error::input(format!("not valid TOML: {}", error.message()), syntax_mend(error.message(), &at)).or_at(&at)
}

/// Recognises the habits of MATLAB, NumPy and word processors on the offending line.
fn syntax_mend(message: &str, at: &Location) -> &'static str {
    let (_, line, span) = at.excerpt();
    let ends_word = |c: char| !c.is_alphanumeric() && c != '.';
    let start = line[..span.start].trim_end_matches(|c| !ends_word(c)).len();
    let word = line[start..].trim_start_matches(['-', '+']).split(ends_word).next().unwrap_or("");
    let line = line.split('#').next().unwrap_or("");
    let decimal_comma = |w: &[u8]| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit();
    if message.contains("duplicate") {
        "give each key and [table] once; each constraint opens with [[constraints]], in double brackets"
    } else if line.contains(['“', '”', '‘', '’']) {
        "replace the curly quotes with straight ones: \""
    } else if line.contains(['−', '–', '\u{a0}']) {
        "retype the minus signs and spaces on this line: some are typographic characters"
    } else if line.trim_start().starts_with(['%', '/']) {
        "start a comment with #"
    } else if line.contains('\\') {
        "write a path with forward slashes, or in single quotes"
    } else if ["inf", "infinity", "np.inf"].contains(&word.to_lowercase().as_str()) {
        "write infinity as inf or -inf"
    } else if ["True", "False"].contains(&word) {
        "write true or false, in lower case"
    } else if word.starts_with('.') || word.ends_with('.') {
        "a number needs a digit on each side of its point: 0.5, 1.0"
    } else if line.contains(['*', '^', '(']) {
        "a spec holds numbers, not expressions: write the value"
    } else if !line.contains('[') && line.as_bytes().windows(3).any(decimal_comma) {
        "write a decimal point, not a comma, and put a list in brackets"
    } else {
        "write key = value, with words in \"quotes\", lists as [1, 2] and matrices as [[1, 2], [3, 4]]"
    }
}
