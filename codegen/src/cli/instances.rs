//! Reads the JSON Lines that `solve` takes.

use crate::Error;
use crate::host::Input;
use crate::problem::{Origin, Problem, Shape};
use crate::simulate::{Instance, Start};
use crate::source::{Location, Source};
use crate::spec::spelling;
use serde_json::{Map, Value};
use std::collections::BTreeMap;
use std::sync::Arc;

const ONE_PER_LINE: &str = "write one object on each line, such as {\"x0\": [1, 0]}, with no list around them";

pub(super) fn parse(source: &Arc<Source>, problem: &Problem, inputs: &[Input]) -> Result<Vec<Instance>, Error> {
    let lines = source.lines().filter_map(|(start, line)| {
        // Files that were joined keep a byte-order mark at each seam.
        let text = line.trim_start_matches('\u{feff}').trim_start();
        let start = start + line.len() - text.len();
        (!text.is_empty()).then_some(Line { source, start, text: text.trim_end(), problem, inputs })
    });
    lines.map(|line| line.instance()).collect()
}

struct Line<'a> {
    source: &'a Arc<Source>,
    start: usize,
    text: &'a str,
    problem: &'a Problem,
    inputs: &'a [Input],
}

impl Line<'_> {
    fn at(&self, offset: usize, len: usize) -> Location {
        self.source.at(self.start + offset..self.start + offset + len)
    }

    /// An error at a key, or at the start of the line if it has none such.
    fn error(&self, key: &str, message: String, mend: impl Into<String>) -> Error {
        let at = self.text.find(&format!("\"{key}\"")).map_or(self.at(0, 1), |offset| self.at(offset, key.len() + 2));
        Error::input(message, mend).or_at(&at)
    }

    fn instance(&self) -> Result<Instance, Error> {
        let mut fields = self.object()?;
        let params = match fields.remove("params") {
            Some(Value::Object(params)) => params,
            None => Map::new(),
            Some(_) => {
                let mend = "write \"params\": {\"name\": value}";
                return Err(self.error("params", "`params` must be an object".into(), mend));
            }
        };
        let (x0, y) = (fields.remove("x0"), fields.remove("y"));
        // A recorded run has the last input whether or not the spec makes use of it.
        if let Some(unused) = (!self.problem.has_u_prev()).then(|| fields.remove("u_prev")).flatten() {
            self.rows("u_prev", &unused, Shape::Vector(self.problem.nu()), false)?;
        }
        let guess = self.problem.linearization.as_ref().and_then(|_| fields.remove("guess"));
        let guess = guess.map(|guess| self.guess(&guess)).transpose()?;
        let mut inputs = BTreeMap::new();
        for (in_params, fields) in [(false, &fields), (true, &params)] {
            for (key, value) in fields {
                let input = self.input(key, in_params)?;
                inputs.insert(key.clone(), self.rows(key, value, input.shape, input.per_stage)?);
            }
        }
        Ok(Instance { start: self.start(x0, y)?, inputs, guess })
    }

    /// Other keys are let pass, so that an earlier answer will do as it is.
    fn guess(&self, guess: &Value) -> Result<[Vec<Vec<f64>>; 2], Error> {
        let part = |key, len| match guess.get(key) {
            Some(value) => self.rows(key, value, Shape::Vector(len), true),
            None => {
                Err(self.error("guess", format!("`guess` has no `{key}`"), "write \"guess\": {\"u\": .., \"x\": ..}"))
            }
        };
        Ok([part("u", self.problem.nu())?, part("x", self.problem.own_states().len())?])
    }

    fn start(&self, x0: Option<Value>, y: Option<Value>) -> Result<Start, Error> {
        let vector = |key, value, len| Ok(self.rows(key, value, Shape::Vector(len), false)?.concat());
        let (key, message, mend) = match (&x0, &y, &self.problem.controller.observer) {
            (Some(x0), None, _) => return vector("x0", x0, self.problem.own_states().len()).map(Start::State),
            (None, Some(y), Some(observer)) => {
                // A log may have every output, and then those with no sensor are left out.
                let measured_part = |all: Vec<f64>| observer.measured.iter().map(|&output| all[output]).collect();
                let from_all = |error| vector("y", y, self.problem.ny()).map(measured_part).map_err(|_: Error| error);
                return vector("y", y, observer.measured.len()).or_else(from_all).map(Start::Measurement);
            }
            (_, Some(_), None) => {
                ("y", "`y` is a measurement, but the spec has no observer", "give \"x0\", or add [observer]")
            }
            (Some(_), Some(_), _) => ("y", "this line has both `x0` and `y`", "give the state or a measurement"),
            (None, None, None) => ("x0", "this line has no `x0`", "add \"x0\": [..], the state"),
            (None, None, Some(_)) => ("y", "this line has no `y` and no `x0`", "add \"y\": [..], the measurement"),
        };
        Err(self.error(key, message.into(), mend))
    }

    fn object(&self) -> Result<Map<String, Value>, Error> {
        let (text, quotes) = quote_non_finite(self.text);
        match serde_json::from_str(&text) {
            Ok(Value::Object(fields)) => Ok(fields),
            Ok(_) => Err(Error::input("this line is not a JSON object", ONE_PER_LINE).or_at(&self.at(0, 1))),
            Err(cause) => {
                let offset = cause.column().saturating_sub(1);
                let at = self.at(offset - quotes.iter().filter(|&&quote| quote < offset).count(), 1);
                let cause = cause.to_string();
                let cause = cause.rsplit_once(" at line").map_or(&*cause, |(cause, _)| cause);
                Err(Error::input(format!("not valid JSON: {cause}"), ONE_PER_LINE).or_at(&at))
            }
        }
    }

    fn input(&self, key: &str, in_params: bool) -> Result<&Input, Error> {
        let declared = || self.problem.params.iter().filter(|param| param.origin == Origin::Declared);
        let is_param = |input: &Input| declared().any(|param| param.name == input.name);
        let (message, mend) = match (self.inputs.iter().find(|input| input.name == key), key) {
            (Some(input), _) if is_param(input) == in_params => return Ok(input),
            (Some(_), _) if in_params => (format!("`{key}` is not a param"), "move it out of \"params\"".into()),
            (Some(_), _) => (format!("`{key}` is a param"), format!("write \"params\": {{\"{key}\": ..}}")),
            (None, "y_ref") => ("there are no outputs for `y_ref`".into(), "use x_ref, or add [outputs]".into()),
            (None, "d") if !in_params => {
                ("there are no disturbances for `d`".into(), "add `disturbances` to the spec".into())
            }
            (None, _) if in_params && declared().count() == 0 => (
                format!("unknown param `{key}`: the spec has none"),
                format!("declare it in the spec, with {{ param = \"{key}\", default = .. }}"),
            ),
            (None, _) => {
                let names = self.inputs.iter().filter(|input| is_param(input) == in_params).map(|input| &*input.name);
                let (noun, others) = if in_params { ("param", &[][..]) } else { ("key", &["x0", "params"][..]) };
                let known: Vec<_> = others.iter().copied().chain(names).collect();
                (format!("unknown {noun} `{key}`"), spelling::suggest(key, &known))
            }
        };
        Err(self.error(key, message, mend))
    }

    /// One value, or one for each row. Dimensions of one do not count, so a column will do for a vector.
    fn rows(&self, key: &str, value: &Value, shape: Shape, per_stage: bool) -> Result<Vec<Vec<f64>>, Error> {
        let mut data = Vec::new();
        let dims = flatten(value, &mut data).map_err(|fault| {
            let mend = "give numbers in rows of equal length; null, \"nan\", \"inf\" and \"-inf\" count as numbers";
            self.error(key, format!("`{key}` {fault}"), mend)
        })?;
        let one = match shape {
            Shape::Number => vec![],
            Shape::Vector(len) => vec![len],
            Shape::Matrix(rows, cols) => vec![rows, cols],
        };
        let all = [&[self.problem.horizon], &one[..]].concat();
        let fits = |wanted: &[usize]| wanted.iter().filter(|&&dim| dim != 1).eq(dims.iter().filter(|&&dim| dim != 1));
        if fits(&one) || (per_stage && fits(&all)) {
            return Ok(data.chunks(shape.len()).map(Into::into).collect());
        }
        let (found, wanted) = (describe(&dims), describe(&one));
        let or_all = if per_stage { format!(", or {} for a value at each stage", describe(&all)) } else { "".into() };
        Err(self.error(key, format!("`{key}` is {found}, but must be {wanted}"), format!("give {wanted}{or_all}")))
    }
}

fn describe(dims: &[usize]) -> String {
    match dims {
        [] => "one number".into(),
        [len] => format!("a list of {}", spelling::count(*len, "number")),
        _ => dims.iter().map(usize::to_string).collect::<Vec<_>>().join(" x "),
    }
}

/// Appends the numbers in row-major order, and returns the dimensions.
fn flatten(value: &Value, data: &mut Vec<f64>) -> Result<Vec<usize>, &'static str> {
    let number = match value {
        Value::Array(items) => {
            let mut inner = None;
            for item in items {
                let dims = flatten(item, data)?;
                if *inner.get_or_insert_with(|| dims.clone()) != dims {
                    return Err("has rows of different lengths");
                }
            }
            return Ok([vec![items.len()], inner.unwrap_or_default()].concat());
        }
        Value::Null => Some(f64::NAN),
        Value::String(text) => non_finite(text),
        _ => value.as_f64(),
    };
    data.push(number.ok_or("holds something that is not a number")?);
    Ok(Vec::new())
}

fn non_finite(word: &str) -> Option<f64> {
    word.parse().ok().filter(|number: &f64| !number.is_finite())
}

/// Python writes NaN and Infinity bare, which JSON forbids. Also returns the offsets of the quotes that were added.
fn quote_non_finite(line: &str) -> (String, Vec<usize>) {
    let is_in_word = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
    let (mut text, mut quotes) = (String::new(), Vec::new());
    let (mut in_string, mut escaped) = (false, false);
    for piece in line.split_inclusive(|c| !is_in_word(c)) {
        let (word, end) = piece.split_at(piece.find(|c| !is_in_word(c)).unwrap_or(piece.len()));
        if !in_string && non_finite(word).is_some() {
            quotes.extend([text.len(), text.len() + word.len() + 1]);
            text.extend(["\"", word, "\"", end]);
        } else {
            text += piece;
        }
        let is_live = !(escaped && word.is_empty());
        in_string ^= is_live && end == "\"";
        escaped = is_live && end == "\\";
    }
    (text, quotes)
}
