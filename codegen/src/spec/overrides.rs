//! Changes one key of a spec, as `--set KEY=VALUE` does.

use super::{Field, Node, Value, parse, spelling};
use crate::Error;
use crate::source::Source;

/// Deeper than any key of the language.
const MAX_DEPTH: usize = 16;

pub(super) fn apply(root: &mut Node, key: &str, value: &str) -> Result<(), Error> {
    let (key, value) = (key.trim(), value.trim());
    // The override is a source of its own, so that an error in it does not point into the file.
    let source = Source::new("--set", format!("{key}={value}"));
    let new = match parse::value(&source, key.len() + 1) {
        Ok(node) => node,
        Err(error) if value.starts_with(['[', '{', '"', '\'']) => return Err(error),
        // A shell strips quotes, so a bare word is a string.
        Err(_) => {
            let value = value.parse().map_or_else(|_| Value::Text(value.into()), Value::Number);
            Node { value, at: source.at(key.len() + 1..source.text.len()) }
        }
    };

    let key_at = source.at(0..key.len());
    let bad_key = |message: String| {
        Error::input(message, "write a key such as solver.method or constraints.0.upper").or_at(&key_at)
    };
    let dotted = key.replace('[', ".").replace(']', "");
    if dotted.split('.').any(str::is_empty) || dotted.split('.').count() > MAX_DEPTH {
        return Err(bad_key(format!("`{key}` is not a key")));
    }
    let mut node = root;
    for part in dotted.split('.') {
        node = match &mut node.value {
            Value::Table(fields) => {
                let index = fields.iter().position(|field| field.key == part).unwrap_or(fields.len());
                if index == fields.len() {
                    let node = Node { value: Value::Table(Vec::new()), at: key_at.clone() };
                    fields.push(Field { key: part.into(), key_at: key_at.clone(), node });
                }
                &mut fields[index].node
            }
            Value::List(items) => {
                let size = spelling::count(items.len(), "item");
                let item = part.parse().ok().and_then(|index: usize| items.get_mut(index));
                item.ok_or_else(|| bad_key(format!("there is no `{part}` in a list of {size}, counted from 0")))?
            }
            _ => return Err(bad_key(format!("there is no `{part}` inside a single value"))),
        };
    }
    *node = new;
    Ok(())
}
