//! Gives each constraint an identifier of its own: the user's, or one made from its signals and its set.

use super::selector::Signals;
use super::{limits, names};
use crate::Error;
use crate::problem::Signal;
use crate::spec::Node;
use std::collections::BTreeSet;

/// Room for a set's word and a number after the signals, within the limit on a name.
const STEM_LENGTH: usize = limits::NAME_LENGTH - "_halfspace_1024".len();

/// Names are compared in lower case, since the generated code may change their case.
pub(super) struct ConstraintNames {
    /// All that the user wrote, so that no derived name takes one that comes later.
    written: BTreeSet<String>,
    given: BTreeSet<String>,
    /// Those given that name a custom function, which several constraints may share.
    shared: BTreeSet<String>,
}

impl ConstraintNames {
    pub fn new(constraints: &[Node]) -> Self {
        let written = constraints.iter().filter_map(|node| node.child("name")?.text("name").ok());
        Self { written: written.map(str::to_lowercase).collect(), given: BTreeSet::new(), shared: BTreeSet::new() }
    }

    pub fn written(&mut self, node: &Node, names_function: bool) -> Result<String, Error> {
        let name = names::constraint(node)?;
        let lower = name.to_lowercase();
        if self.given.insert(lower.clone()) {
            self.shared.extend(names_function.then_some(lower));
            Ok(name)
        } else if names_function && self.shared.contains(&lower) {
            Ok(self.unused(shortened(&name)))
        } else {
            let message = format!("`{name}` cannot name a constraint: the name is already taken");
            Err(node.error(message, "choose a name that differs from the others by more than its case"))
        }
    }

    /// As in `speed_box`, `u_ball` or `px_py_halfspace`.
    pub fn derived(&mut self, on: &[Signal], set: &str, signals: &Signals) -> String {
        let names: Vec<_> = on.iter().map(|&signal| signals.name(signal)).collect();
        let stem = match (signals.whole_vector(on), &names[..]) {
            (Some(vector), [_, _, ..]) => vector.into(),
            (_, [first, _, _, .., last]) => format!("{first}_to_{last}"),
            _ => names.join("_"),
        };
        self.unused(&format!("{}_{set}", shortened(&stem)))
    }

    fn unused(&mut self, stem: &str) -> String {
        let mut names = std::iter::once(stem.into()).chain((2..).map(|n| format!("{stem}_{n}")));
        let is_free =
            |name: &String| !self.written.contains(&name.to_lowercase()) && self.given.insert(name.to_lowercase());
        names.find(is_free).unwrap_or_default()
    }
}

fn shortened(identifier: &str) -> &str {
    identifier[..identifier.len().min(STEM_LENGTH)].trim_end_matches('_')
}
