//! A value with its position, and readers that say what they expected of it.

use super::{keys, spelling};
use crate::Error;
use crate::source::Location;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub value: Value,
    pub at: Location,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Bool(bool),
    Number(f64),
    Text(String),
    List(Vec<Node>),
    /// In the order written.
    Table(Vec<Field>),
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub key: String,
    pub key_at: Location,
    pub node: Node,
}

impl Node {
    pub fn error(&self, message: impl Into<String>, mend: impl Into<String>) -> Error {
        Error::input(message, mend).or_at(&self.at)
    }

    /// The error for a value of the wrong type.
    pub fn expected(&self, what: &str, wanted: &str, mend: impl Into<String>) -> Error {
        let found = match &self.value {
            Value::Bool(value) => format!("`{value}`"),
            Value::Number(value) => format!("the number {}", spelling::number(*value)),
            Value::Text(_) => "a string".into(),
            Value::List(_) => "a list".into(),
            Value::Table(_) => "a table".into(),
        };
        self.error(format!("{what} must be {wanted}, but is {found}"), mend)
    }

    /// A table's value by its key, or a list's by its index.
    pub fn child(&self, part: &str) -> Option<&Node> {
        match &self.value {
            Value::Table(fields) => fields.iter().find(|field| field.key == part).map(|field| &field.node),
            Value::List(items) => items.get(part.parse::<usize>().ok()?),
            _ => None,
        }
    }

    /// Whether this value, or a key or a value inside it, was written at that place.
    pub fn holds(&self, place: &Location) -> bool {
        let is_there = |at: &Location| Arc::ptr_eq(&at.source, &place.source) && at.span == place.span;
        is_there(&self.at)
            || match &self.value {
                Value::List(items) => items.iter().any(|item| item.holds(place)),
                Value::Table(fields) => fields.iter().any(|field| is_there(&field.key_at) || field.node.holds(place)),
                _ => false,
            }
    }

    pub fn text(&self, key: &str) -> Result<&str, Error> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.expected(&format!("`{key}`"), "a string", format!("write {key} = \"..\""))),
        }
    }

    pub fn bool(&self, key: &str) -> Result<bool, Error> {
        match self.value {
            Value::Bool(value) => Ok(value),
            _ => Err(self.expected(&format!("`{key}`"), "true or false", format!("write {key} = true, unquoted"))),
        }
    }

    pub fn number(&self, key: &str) -> Result<f64, Error> {
        match self.value {
            Value::Number(value) => Ok(value),
            _ => Err(self.expected(&format!("`{key}`"), "a number", "write one number, unquoted")),
        }
    }

    /// A whole number from `least` to `most`. `1e5` counts as one.
    pub fn whole(&self, key: &str, least: usize, most: usize) -> Result<usize, Error> {
        let value = self.number(key)?;
        let mend = format!("give a whole number from {least} to {most}");
        if value > most as f64 {
            Err(self.error(format!("`{key}` is {}, above the limit of {most}", spelling::number(value)), mend))
        } else if value.fract() != 0.0 || value < least as f64 {
            Err(self.error(format!("`{key}` cannot be {}", spelling::number(value)), mend))
        } else {
            Ok(value as usize)
        }
    }

    /// What one of a fixed set of words stands for.
    pub fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<T, Error> {
        let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
        let Value::Text(text) = &self.value else {
            return Err(self.expected(&format!("`{key}`"), "a string", spelling::suggest("", &words)));
        };
        let found = choices.iter().find(|(word, _)| word == text).map(|(_, meaning)| *meaning);
        found.ok_or_else(|| self.error(format!("unknown {key} `{text}`"), spelling::suggest(text, &words)))
    }

    /// A table with no keys but `known`. `title` names it in messages.
    pub fn table(&self, title: &str, known: &[&str]) -> Result<Table<'_>, Error> {
        let Value::Table(fields) = &self.value else {
            return Err(self.expected(title, "a table", format!("its keys are {}", spelling::list(known))));
        };
        match fields.iter().find(|field| !known.contains(&field.key.as_str())) {
            Some(Field { key, key_at, .. }) => {
                Err(Error::input(format!("unknown key `{key}` in {title}"), mend_for_key(key, known)).or_at(key_at))
            }
            None => Ok(Table { node: self, title: title.into() }),
        }
    }
}

/// A key under the wrong header is as common as a misspelt one.
fn mend_for_key(key: &str, known: &[&str]) -> String {
    let home = keys::TABLES.iter().find(|(_, keys)| keys.contains(&key));
    let in_constraint = known.contains(&"on");
    match (spelling::nearest(key, known), home) {
        (None, _) if keys::ROOT.contains(&key) => format!("move `{key}` to the top level, above the first [table]"),
        (None, Some((header, _))) if !in_constraint => format!("move `{key}` into [{header}]"),
        _ => spelling::suggest(key, known),
    }
}

/// A table whose keys are all known.
pub(crate) struct Table<'a> {
    pub node: &'a Node,
    title: String,
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.node.child(key)
    }

    pub fn require(&self, key: &str, example: &str) -> Result<&'a Node, Error> {
        self.get(key).ok_or_else(|| self.node.error(format!("{} needs `{key}`", self.title), format!("add {example}")))
    }

    pub fn flag(&self, key: &str) -> Result<Option<bool>, Error> {
        self.get(key).map(|node| node.bool(key)).transpose()
    }
}
