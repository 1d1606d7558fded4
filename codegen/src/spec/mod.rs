//! What the user wrote: a tree of values with their positions, and no meaning yet.

pub(crate) mod keys;
mod node;
mod overrides;
mod parse;
pub(crate) mod spelling;

pub(crate) use node::{Field, Node, Table, Value};

use crate::source::Source;
use crate::{Error, read};
use std::path::{Path, PathBuf};

/// A spec as it was written. It is checked when a [`Generator`](crate::Generator) is made from it.
#[derive(Clone, Debug)]
pub struct Spec {
    pub(crate) root: Node,
    /// What the files that it names are relative to.
    pub(crate) dir: PathBuf,
    /// Where it was read from.
    pub(crate) path: Option<PathBuf>,
}

impl Spec {
    /// Reads a TOML file. The data files that it names are relative to it.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let spec = Self::parse(&path.display().to_string(), &read::text(path)?, path.parent().unwrap_or(path))?;
        Ok(Self { path: Some(path.to_owned()), ..spec })
    }

    /// Reads TOML text. `label` stands for it in messages, and the data files that it names are relative to `dir`.
    pub fn parse(label: &str, text: &str, dir: impl AsRef<Path>) -> Result<Self, Error> {
        Ok(Self { root: parse::document(&Source::spec(label, text))?, dir: dir.as_ref().to_owned(), path: None })
    }

    /// Replaces or adds the value at a dotted key, such as `codegen.precision` or `constraints.0.upper`.
    /// The value is TOML, except that a word needs no quotes.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        overrides::apply(&mut self.root, key, value)
    }

    /// Turns an error's dotted key into the position of as much of that key as the user wrote.
    pub(crate) fn locate(&self, error: Error) -> Error {
        let Some(key) = error.key() else { return error };
        let mut node = &self.root;
        for part in key.split('.') {
            let Some(child) = node.child(part) else { break };
            node = child;
        }
        self.name_constraint(error.or_at(&node.at))
    }

    /// Says which constraint an error is in, if the user has named it.
    pub(crate) fn name_constraint(&self, error: Error) -> Error {
        let (Some(at), Some(Value::List(constraints))) =
            (error.place_in_spec(), self.root.child("constraints").map(|node| &node.value))
        else {
            return error;
        };
        let name = constraints.iter().find(|node| node.holds(at)).and_then(|node| node.child("name"));
        match name.filter(|name| !name.holds(at)).and_then(|name| name.text("name").ok()) {
            Some(name) => error.within(&format!("constraint `{name}`")),
            None => error,
        }
    }
}
