//! Reads `moves`.

use crate::Error;
use crate::spec::{Node, Value};

/// The rows that have their own input.
pub(super) fn read(node: Option<&Node>, horizon: usize) -> Result<Vec<usize>, Error> {
    let Some(node) = node else { return Ok((0..horizon).collect()) };
    let whole = |node: &Node| node.whole("moves", 1, super::limits::HORIZON);
    let lengths = match &node.value {
        Value::Number(_) => vec![1; whole(node)?],
        Value::List(items) if !items.is_empty() => items.iter().map(whole).collect::<Result<_, _>>()?,
        _ => {
            let mend = "write moves = 3, or the lengths of the blocks, as in moves = [1, 2, 4]";
            return Err(node.error("`moves` must be a count or a list of lengths", mend));
        }
    };
    let total: usize = lengths.iter().sum();
    if total > horizon {
        let message = format!("`moves` covers {total} rows, but the horizon is {horizon}");
        return Err(
            node.error(message, "use fewer moves or a longer horizon; the last block runs to the end by itself")
        );
    }
    Ok(lengths.iter().scan(0, |row, length| Some(std::mem::replace(row, *row + length))).collect())
}
