//! The user's names, which must be safe in Rust, C and C++.

use super::{limits, reserved};
use crate::Error;
use crate::problem::Names;
use crate::spec::{Node, Table, Value};

/// `role` says what the name is for, as in "a state".
fn identifier(node: &Node, key: &str, role: &str) -> Result<String, Error> {
    let name = node.text(key)?;
    if name.len() > limits::NAME_LENGTH {
        let message = format!("the name of {role} is longer than the limit of {} characters", limits::NAME_LENGTH);
        return Err(node.error(message, "shorten it"));
    }
    let mended = nearest_identifier(name);
    if name != mended || name.is_empty() {
        const RULE: &str = "start with an ASCII letter, and go on with letters, digits and single underscores";
        let mend = if mended.is_empty() { RULE.into() } else { format!("{RULE}, as in `{mended}`") };
        return Err(node.error(format!("`{name}` cannot name {role}: it is not a portable identifier"), mend));
    }
    match reserved::keyword_in(name) {
        Some(language) => Err(clash(node, name, role, &format!("it is a keyword in {language}"))),
        None => Ok(name.into()),
    }
}

/// May be empty. C++ reserves double underscores, and a last one would lead to those.
pub(crate) fn nearest_identifier(name: &str) -> String {
    let name = name.trim_start_matches(|c: char| !c.is_ascii_alphabetic());
    name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|part| !part.is_empty()).collect::<Vec<_>>().join("_")
}

fn clash(node: &Node, name: &str, role: &str, cause: &str) -> Error {
    node.error(format!("`{name}` cannot name {role}: {cause}"), "choose another name, or add a word to this one")
}

pub(super) fn check_distinct<'a>(
    node: &Node,
    name: &str,
    role: &str,
    earlier: impl IntoIterator<Item = &'a String>,
) -> Result<(), Error> {
    if earlier.into_iter().any(|other| other == name) {
        return Err(clash(node, name, role, "the name is already taken"));
    }
    Ok(())
}

fn unreserved(node: &Node, key: &str, role: &str, cause: fn(&str) -> Option<&str>) -> Result<String, Error> {
    let name = identifier(node, key, role)?;
    match cause(&name) {
        Some(cause) => Err(clash(node, &name, role, cause)),
        None => Ok(name),
    }
}

pub(super) fn solver(node: &Node) -> Result<String, Error> {
    unreserved(node, "name", "the solver", reserved::solver_clash)
}

pub(super) fn param(node: &Node) -> Result<String, Error> {
    unreserved(node, "param", "a param", reserved::param_clash)
}

pub(super) fn function(node: &Node) -> Result<String, Error> {
    unreserved(node, "name", "a function", reserved::function_clash)
}

pub(super) fn constraint(node: &Node) -> Result<String, Error> {
    identifier(node, "name", "a constraint")
}

pub(super) fn output(node: &Node) -> Result<String, Error> {
    identifier(node, "names", "an output")
}

/// Of so many states, inputs and disturbances.
pub(super) fn signals(root: &Table, [nx, nu, nd]: [usize; 3]) -> Result<Names, Error> {
    let groups =
        [("states", "a state", "x", nx), ("inputs", "an input", "u", nu), ("disturbances", "a disturbance", "d", nd)];
    let listed = |key| match root.get(key).map(|node| &node.value) {
        Some(Value::List(items)) => Some(items),
        _ => None,
    };
    let mut names = groups.map(|(key, _, prefix, count)| match listed(key) {
        Some(_) => Vec::new(),
        None => (0..count).map(|index| format!("{prefix}{index}")).collect(),
    });
    for (group, (key, role, ..)) in groups.into_iter().enumerate() {
        for item in listed(key).into_iter().flatten() {
            let name = identifier(item, key, role)?;
            check_distinct(item, &name, role, names.iter().flatten())?;
            names[group].push(name);
        }
    }
    let [states, inputs, disturbances] = names;
    Ok(Names { states, inputs, disturbances, ..Names::default() })
}
