//! The user's names, which must be safe in Rust, C and C++.

use super::limits;
use crate::Error;
use crate::spec::{Node, Table, Value};

fn identifier(node: &Node, key: &str) -> Result<String, Error> {
    let name = node.text(key)?;
    let valid = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.len() <= limits::NAME_LENGTH
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if !valid {
        return Err(node.error(format!("`{name}` is not an identifier"), "use letters, digits and underscores"));
    }
    Ok(name.into())
}

pub(super) fn solver(node: &Node) -> Result<String, Error> {
    identifier(node, "name")
}

pub(super) fn param(node: &Node) -> Result<String, Error> {
    identifier(node, "param")
}

pub(super) fn function(node: &Node) -> Result<String, Error> {
    identifier(node, "name")
}

pub(super) fn signals(root: &Table, nx: usize, nu: usize) -> Result<(Vec<String>, Vec<String>), Error> {
    let read = |key, prefix, count| match root.get(key).map(|node| &node.value) {
        Some(Value::List(items)) => items.iter().map(|item| identifier(item, key)).collect(),
        _ => Ok((0..count).map(|index| format!("{prefix}{index}")).collect()),
    };
    Ok((read("states", "x", nx)?, read("inputs", "u", nu)?))
}
