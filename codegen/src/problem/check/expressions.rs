//! Reads a model that is written as equations: `[define]`, `dynamics.f` and `outputs.h`.

use super::domain::{Domain, F32_MEND};
use super::values::Values;
use super::{dynamics, limits};
use crate::Error;
use crate::expression::{self, FUNCTIONS, Fault, Graph, Id, is_name};
use crate::problem::{Entry, Expressions, Names, Precision};
use crate::spec::spelling::{self, count};
use crate::spec::{Field, Node, Table, Value};

/// Gives an error if `table` has one of the keys that `key` takes the place of.
pub(super) fn check_alone(table: &Table, key: &str, replaced: &[&str]) -> Result<(), Error> {
    match replaced.iter().find_map(|other| Some((other, table.get(other)?))) {
        Some((other, node)) => Err(node.error(
            format!("`{other}` cannot stand beside `{key}`, which takes its place"),
            format!("remove `{other}`, and write its terms into `{key}`"),
        )),
        None => Ok(()),
    }
}

/// The expressions of `f` or `h`. One alone needs no list.
pub(super) fn items<'a>(node: &'a Node, key: &str, noun: &str, most: usize) -> Result<&'a [Node], Error> {
    let mend = format!("write {key} = [\"..\", ..], with an expression for each {noun}");
    match &node.value {
        Value::Text(_) => Ok(std::slice::from_ref(node)),
        Value::List(items) if (1..=most).contains(&items.len()) => Ok(items),
        Value::List(items) => {
            Err(node
                .error(format!("`{key}` has {}, but must have 1 to {most}", count(items.len(), "expression")), mend))
        }
        _ => Err(node.expected(&format!("`{key}`"), "a list of expressions", mend)),
    }
}

/// The numbers of states, inputs and disturbances of a model with `f`.
pub(super) fn sizes(root: &Table, table: &Table, f: &Node) -> Result<[usize; 3], Error> {
    check_alone(table, "f", &["A", "B", "E", "c"])?;
    let nx = items(f, "f", "state", limits::STATES)?.len();
    if let Some((_, size)) = dynamics::declared(root, "states", limits::STATES)?.filter(|(_, size)| *size != nx) {
        let message = format!("`f` has {}, but `states` gives {size}", count(nx, "expression"));
        return Err(f.error(message, "give one expression for each state, in their order"));
    }
    let size = |key, least, most| match dynamics::declared(root, key, most)? {
        Some((node, size)) if size < least || size > most => {
            Err(node.error(format!("`{key}` has {size} names"), format!("give {least} to {most}")))
        }
        None if least > 0 => {
            Err(f.error(format!("a model with `f` needs `{key}`"), "add inputs = [\"name\", ..] at the top"))
        }
        declared => Ok(declared.map_or(0, |(_, size)| size)),
    };
    Ok([nx, size("inputs", 1, limits::INPUTS)?, size("disturbances", 0, limits::DISTURBANCES)?])
}

/// `None` for a model of matrices or transfer functions alone.
pub(super) fn read<'a>(
    root: &Table<'a>,
    dynamics: &Table<'a>,
    outputs: Option<&Table<'a>>,
    names: &Names,
    values: &mut Values<'a>,
) -> Result<Option<Expressions>, Error> {
    let (f, h) = (dynamics.get("f"), outputs.and_then(|table| table.get("h")));
    let substeps = substeps(dynamics)?;
    let Some(first) = f.or(h) else {
        let unused =
            |node: &Node| node.error("no expression uses `define`", "add `f` to [dynamics] or `h` to [outputs]");
        return root.get("define").map_or(Ok(None), |node| Err(unused(node)));
    };
    if root.get("transfer").is_some() {
        return Err(
            first.error("equations cannot stand beside transfer functions", "write the whole model in one form")
        );
    }
    if let Some(node) = dynamics.get("delay") {
        let mend = "add a state for each step of the delay, or one that follows the input with a lag";
        return Err(node.error("a model with equations cannot have a `delay`", mend));
    }
    let defines = defines(root)?;
    let mut reader = Reader::new(defines, names, values.precision);
    let mut givens = Vec::new();
    for field in defines {
        let id = reader.define(field, values, names.disturbances.len(), &mut givens)?;
        reader.known.push((&field.key, id));
    }
    let mut all = |node: Option<&Node>, key, noun, most| {
        let read = |node| items(node, key, noun, most)?.iter().map(|item| reader.expression(item)).collect();
        node.map(read).transpose()
    };
    let (f, h) = (all(f, "f", "state", limits::STATES)?, all(h, "h", "output", limits::OUTPUTS)?);
    Ok(Some(Expressions { graph: reader.graph, givens, f, h, substeps }))
}

fn substeps(dynamics: &Table) -> Result<usize, Error> {
    let Some(node) = dynamics.get("substeps") else { return Ok(1) };
    if dynamics.get("f").is_none() || dynamics.flag("continuous")? != Some(true) {
        let mend = "remove `substeps`, or give `f` with continuous = true";
        return Err(node.error("only a continuous `f` is integrated in `substeps`", mend));
    }
    node.whole("substeps", 1, limits::SUBSTEPS)
}

fn defines<'a>(root: &Table<'a>) -> Result<&'a [Field], Error> {
    Ok(match root.get("define").map(|node| (node, &node.value)) {
        None => &[][..],
        Some((node, Value::Table(fields))) if fields.len() > limits::DEFINES => {
            let message = format!("[define] has {} names, above the limit of {}", fields.len(), limits::DEFINES);
            return Err(node.error(message, "reduce the model"));
        }
        Some((_, Value::Table(fields))) => fields,
        Some((node, _)) => {
            return Err(node.expected("`define`", "a table", "write [define], and then name = value"));
        }
    })
}

struct Reader<'a> {
    graph: Graph,
    /// The signals, and the defines so far.
    known: Vec<(&'a str, Id)>,
    defines: &'a [Field],
    outputs: &'a [String],
    precision: Precision,
}

impl<'a> Reader<'a> {
    fn new(defines: &'a [Field], names: &'a Names, precision: Precision) -> Self {
        let (mut graph, mut known) = (Graph::default(), Vec::new());
        known
            .extend(names.states.iter().chain(&names.inputs).enumerate().map(|(i, name)| (&**name, graph.variable(i))));
        let given = |(i, name): (usize, &'a String)| (&**name, graph.add_node(expression::Node::Given(i)));
        known.extend(names.disturbances.iter().enumerate().map(given));
        if known.iter().all(|(name, _)| *name != "pi") && defines.iter().all(|field| field.key != "pi") {
            known.push(("pi", graph.number(std::f64::consts::PI)));
        }
        Self { graph, known, defines, outputs: &names.outputs, precision }
    }

    /// The givens of the graph are `first_given` disturbances, and then `givens`.
    fn define<'v>(
        &mut self,
        Field { key, key_at, node }: &'v Field,
        values: &mut Values<'v>,
        first_given: usize,
        givens: &mut Vec<Entry>,
    ) -> Result<Id, Error> {
        let refuse =
            |cause: &str, mend| Err(Error::input(format!("`{key}` cannot be defined: {cause}"), mend).or_at(key_at));
        if !is_name(key) || key.len() > limits::NAME_LENGTH {
            return refuse(
                "it is not a name",
                "use up to 63 ASCII letters, digits and underscores, with no digit first",
            );
        } else if self.known.iter().any(|(name, _)| name == key) {
            return refuse("a state, an input or a disturbance has that name", "choose another name");
        }
        if matches!(node.value, Value::Text(_)) {
            let id = self.expression(node)?;
            self.graph.name(id, key);
            return Ok(id);
        }
        // A define's own name could be taken for that of a matrix, whose rows have names.
        Ok(match values.number(node, &format!("define.{key}"), Domain::Finite)? {
            Entry::Const(value) => self.graph.number(value),
            entry => {
                givens.push(entry);
                self.graph.add_node(expression::Node::Given(first_given + givens.len() - 1))
            }
        })
    }

    fn expression(&mut self, node: &Node) -> Result<Id, Error> {
        let text = match &node.value {
            Value::Text(text) => text,
            Value::Number(value) if value.is_finite() => &format!("{value:e}"),
            _ => return Err(node.expected("an expression", "a string", "write it in quotes, as in \"-k * x\"")),
        };
        let mut graph = std::mem::take(&mut self.graph);
        let id = expression::parse(&mut graph, text, &|name| self.look_up(name))
            .map_err(|fault| inside(node, text, fault))?;
        self.graph = graph;
        if self.graph.len() > limits::OPERATIONS {
            let message = format!("the equations have more operations than the limit of {}", limits::OPERATIONS);
            return Err(node.error(message, "reduce the model"));
        }
        let parts = if self.precision == Precision::F32 { self.graph.parts(&[id]) } else { Vec::new() };
        let mut constants = parts.into_iter().filter_map(|part| self.graph.constant(part));
        match constants.find(|value| *value != 0.0 && !(*value as f32).is_normal()) {
            Some(value) => Err(node.error(format!("this has the constant {value:e}, which f32 cannot hold"), F32_MEND)),
            None => Ok(id),
        }
    }

    fn look_up(&self, name: &str) -> Result<Id, (String, String)> {
        if let Some((_, id)) = self.known.iter().find(|(known, _)| *known == name) {
            return Ok(*id);
        }
        let is_done = |field: &&Field| self.known.iter().any(|(known, _)| *known == field.key);
        let open: Vec<_> = self.defines.iter().filter(|field| !is_done(field)).collect();
        let known: Vec<_> = self.known.iter().map(|(name, _)| *name).collect();
        Err(match open.iter().position(|field| field.key == name) {
            Some(place) => match cycle(&open, place) {
                Some(cycle) => (
                    format!("`{}` is defined by itself, in a cycle: {cycle}", open[0].key),
                    "solve the equations for it, or make it a state".into(),
                ),
                None => (format!("`{name}` is used above its definition"), format!("move it above `{}`", open[0].key)),
            },
            None if FUNCTIONS.contains(&name) => (format!("`{name}` is a function"), format!("write {name}(..)")),
            None if self.outputs.iter().any(|output| output == name) => {
                (format!("`{name}` is an output, which no expression can use"), "name its formula in [define]".into())
            }
            None => (format!("unknown name `{name}`"), spelling::suggest(name, &known)),
        })
    }
}

/// As in `a -> b -> a`, if the first of the `open` defines, which uses the one at `used`, is in turn used by that.
fn cycle(open: &[&Field], used: usize) -> Option<String> {
    let mut user = vec![None; open.len()];
    let mut queue = std::collections::VecDeque::from([(0, used)]);
    while let Some((from, to)) = queue.pop_front() {
        if user[to].is_none() {
            user[to] = Some(from);
            let words: Vec<_> =
                open[to].node.text("").unwrap_or("").split(|c: char| !c.is_ascii_alphanumeric() && c != '_').collect();
            queue.extend((0..open.len()).filter(|&next| words.contains(&&*open[next].key)).map(|next| (to, next)));
        }
    }
    let mut path = vec![0, user[0]?];
    while let Some(&last) = path.last().filter(|last| **last != 0) {
        path.push(user[last]?);
    }
    Some(path.iter().rev().map(|place| &*open[*place].key).collect::<Vec<_>>().join(" -> "))
}

/// Points at the fault's own bytes, unless escapes keep the string from being found as it reads.
fn inside(node: &Node, text: &str, Fault { span, message, mend }: Fault) -> Error {
    let (source, whole) = (&node.at.source, node.at.span.clone());
    let start = source.text[whole.clone()].find(text).filter(|_| !span.is_empty()).map(|offset| whole.start + offset);
    Error::input(message, mend).or_at(&source.at(start.map_or(whole, |start| start + span.start..start + span.end)))
}
