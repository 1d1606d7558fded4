//! What the user wrote: a tree of values with their positions, and no meaning yet.

pub(crate) mod keys;
mod node;
mod overrides;
mod parse;
pub(crate) mod spelling;

pub(crate) use node::{Field, Node, Table, Value};

use crate::Error;
use crate::source::Source;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug)]
pub(crate) struct Spec {
    pub root: Node,
    /// What the files that it names are relative to.
    pub dir: PathBuf,
}

impl Spec {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let text = std::fs::read_to_string(path)
            .map_err(|cause| Error::input(format!("cannot read {}: {cause}", path.display()), "check the path"))?;
        Self::parse(&path.display().to_string(), &text, path.parent().unwrap_or(Path::new("")))
    }

    /// `name` stands for the text in messages.
    pub fn parse(name: &str, text: &str, dir: &Path) -> Result<Self, Error> {
        Ok(Self { root: parse::document(&Source::new(name, text))?, dir: dir.to_owned() })
    }

    /// Replaces or adds the value at a dotted key.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        overrides::apply(&mut self.root, key, value)
    }

    /// Turns an error's dotted key into the position of as much of that key as the user wrote.
    pub fn locate(&self, error: Error) -> Error {
        let Some(key) = error.key() else { return error };
        let mut node = &self.root;
        for part in key.split('.') {
            let Some(child) = node.child(part) else { break };
            node = child;
        }
        error.or_at(&node.at)
    }
}
