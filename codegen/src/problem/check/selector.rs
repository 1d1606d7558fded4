//! Reads a constraint's `on`.

use super::limits;
use crate::Error;
use crate::problem::{Names, Signal};
use crate::spec::spelling::{self, count};
use crate::spec::{Node, Value};

/// What a selector can name.
pub(super) struct Signals<'a> {
    pub names: &'a Names,
    /// For each output, whether an input reaches it directly.
    pub is_direct: Vec<bool>,
}

impl Signals<'_> {
    pub fn select(&self, on: &Node, warnings: &mut Vec<Error>) -> Result<Vec<Signal>, Error> {
        let items = match &on.value {
            Value::List(items) => items,
            _ => std::slice::from_ref(on),
        };
        let mut signals = Vec::new();
        for item in items {
            let Value::Text(text) = &item.value else {
                return Err(item.expected("a selector", "a string", "write a name, \"x\", \"u\" or \"x[2]\""));
            };
            signals.extend(self.one(text.trim()).map_err(|error| error.or_at(&item.at))?);
            warnings.extend(self.hidden_vector(text.trim()).map(|warning| warning.or_at(&item.at)));
            if signals.len() > limits::SIGNALS {
                let message = format!("`on` selects more signals than the limit of {}", limits::SIGNALS);
                return Err(on.error(message, "split the constraint"));
            }
        }
        if signals.is_empty() {
            return Err(on.error("`on` selects nothing", "name a state or an input, or remove the constraint"));
        }
        Ok(signals)
    }

    /// Names, selectors or indices of outputs.
    pub fn select_outputs(&self, list: &Node) -> Result<Vec<usize>, Error> {
        let items = if let Value::List(items) = &list.value { items } else { std::slice::from_ref(list) };
        let mut outputs = Vec::new();
        for item in items {
            if let Value::Number(_) = item.value {
                outputs.push(item.whole("measured", 0, self.names.outputs.len() - 1)?);
                continue;
            }
            let text = item.text("measured")?.trim();
            let found =
                self.named_output(text).map_or_else(|| self.one(text).unwrap_or_default(), |i| vec![Signal::Output(i)]);
            let known = outputs.len();
            outputs
                .extend(found.iter().filter_map(|signal| if let Signal::Output(i) = signal { Some(*i) } else { None }));
            if outputs.len() == known {
                let names: Vec<_> = (0..self.names.outputs.len()).map(|index| self.names.output(index)).collect();
                let mend = spelling::suggest(text, &names.iter().map(String::as_str).collect::<Vec<_>>());
                return Err(item.error(format!("there is no output `{text}`"), mend));
            }
        }
        Ok(outputs)
    }

    fn named_output(&self, text: &str) -> Option<usize> {
        self.names.outputs.iter().position(|name| name == text).filter(|_| self.names.has_named_outputs)
    }

    /// Whether row t takes the signal at (x_t, u_t).
    pub fn reads_input(&self, signal: Signal) -> bool {
        match signal {
            Signal::State(_) => false,
            Signal::Input(_) | Signal::Rate(_) => true,
            Signal::Output(index) => self.is_direct[index],
        }
    }

    /// An identifier.
    pub fn name(&self, signal: Signal) -> String {
        match signal {
            Signal::State(index) => self.names.states[index].clone(),
            Signal::Input(index) => self.names.inputs[index].clone(),
            Signal::Rate(index) => format!("{}_rate", self.names.inputs[index]),
            Signal::Output(index) => self.names.outputs[index].clone(),
        }
    }

    /// The selector that gives just these signals, if it is a whole vector.
    pub fn whole_vector(&self, on: &[Signal]) -> Option<&'static str> {
        ["x", "u", "du", "y"].into_iter().find(|vector| self.one(&format!("{vector}[..]")).is_ok_and(|all| all == on))
    }

    fn one(&self, text: &str) -> Result<Vec<Signal>, Error> {
        if let Some(index) = self.names.states.iter().position(|name| name == text) {
            return Ok(vec![Signal::State(index)]);
        }
        if let Some(index) = self.names.inputs.iter().position(|name| name == text) {
            return Ok(vec![Signal::Input(index)]);
        }
        if let Some(index) = self.named_output(text) {
            return Ok(vec![Signal::Output(index)]);
        }
        let (vector, subscript) =
            text.split_once('[').map_or((text, None), |(vector, rest)| (vector.trim(), Some(rest)));
        let (signal, len, noun): (fn(usize) -> Signal, _, _) = match vector {
            "x" if self.names.states.is_empty() => {
                let message = "`x` selects the states, but a model of transfer functions has none of its own";
                return Err(Error::input(message, "constrain the outputs"));
            }
            "x" => (Signal::State, self.names.states.len(), "state"),
            "u" => (Signal::Input, self.names.inputs.len(), "input"),
            "du" => (Signal::Rate, self.names.inputs.len(), "input"),
            "y" if !self.is_direct.is_empty() => (Signal::Output, self.is_direct.len(), "output"),
            "y" => return Err(Error::input("`y` selects the outputs, but there are none", "add [outputs] with C")),
            _ => return Err(self.unknown(text)),
        };
        let Some(subscript) = subscript else { return Ok((0..len).map(signal).collect()) };
        let mend =
            format!("indices count from 0 and a range excludes its end: {vector}[{}], {vector}[0..{len}]", len - 1);
        match range(subscript, len) {
            None => Err(Error::input(format!("`{text}` is not a selector"), mend)),
            Some((start, end)) if start >= len || end > len => {
                Err(Error::input(format!("`{text}` is out of range for {}", count(len, noun)), mend))
            }
            Some((start, end)) if start >= end => Err(Error::input(format!("`{text}` selects nothing"), mend)),
            Some((start, end)) => Ok((start..end).map(signal).collect()),
        }
    }

    /// `x` and `y` are natural names for a position, and then they mean that state alone.
    fn hidden_vector(&self, text: &str) -> Option<Error> {
        let (named, whole) = (self.one(text).ok()?, self.one(&format!("{text}[..]")).ok()?);
        (named != whole).then(|| {
            Error::input(
                format!("`{text}` selects only the signal of that name, and not the whole vector"),
                format!("write {text}[..] for the whole vector; to mean the one signal, rename it or use its index"),
            )
        })
    }

    fn unknown(&self, text: &str) -> Error {
        let Names { states, inputs, disturbances, outputs, has_named_outputs } = self.names;
        if disturbances.iter().any(|name| name == text) {
            let message = format!("`{text}` is a disturbance, which the controller cannot keep in a set");
            return Error::input(message, "constrain a state, an input or an output");
        }
        let names =
            states.iter().chain(inputs).chain(outputs.iter().filter(|_| *has_named_outputs)).map(String::as_str);
        let known: Vec<_> = ["x", "u", "du", "y"].into_iter().chain(names).collect();
        let mend = if text.contains(',') {
            "put several selectors in a list: [\"a\", \"b\"]".into()
        } else {
            spelling::suggest(text, &known)
        };
        let nouns = if *has_named_outputs { "state, input or output" } else { "state or input" };
        Error::input(format!("there is no {nouns} `{text}`"), mend)
    }
}

/// Reads `2]`, `0..3]`, `..3]` or `2..]`.
fn range(subscript: &str, len: usize) -> Option<(usize, usize)> {
    let inside = subscript.strip_suffix(']')?;
    let index = |text: &str, default| if text.trim().is_empty() { default } else { text.trim().parse::<usize>().ok() };
    match inside.split_once("..") {
        Some((start, end)) => Some((index(start, Some(0))?, index(end, Some(len))?)),
        None => index(inside, None).map(|start| (start, start.saturating_add(1))),
    }
}
