//! The kernel's interface, in the words that the templates need.

use crate::kernel::{Call, Kernel, Preset, Vector};
use crate::print;
use crate::problem::Shape;
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Api {
    calls: Vec<CallText>,
    settings: Vec<SettingText>,
    info: Vec<CountText>,
}

/// A comment, wrapped for each place where it stands.
#[derive(Serialize)]
struct Doc {
    c: String,
    rust: String,
    python: String,
}

#[derive(Serialize)]
struct CallText {
    name: String,
    /// In Rust and Python.
    method: String,
    has_capitals: bool,
    doc: Doc,
    function: String,
    /// Whether it calls the functions of custom sets.
    is_generic: bool,
    solves: bool,
    returns_real: bool,
    only_reads: bool,
    has_row: bool,
    inputs: Vec<VectorText>,
    output: Option<VectorText>,
    /// Of a setter for every row, the name of what it sets.
    sets_rows: Option<String>,
}

#[derive(Serialize)]
struct VectorText {
    name: &'static str,
    /// For an error message.
    label: String,
    is_matrix: bool,
    rust_type: String,
    numpy_shape: String,
}

#[derive(Serialize)]
struct SettingText {
    name: &'static str,
    doc: &'static str,
    is_real: bool,
    preset: String,
}

#[derive(Serialize)]
struct CountText {
    name: &'static str,
    doc: &'static str,
    getter: String,
}

impl Api {
    pub fn new(kernel: &Kernel) -> Self {
        let Kernel { program, interface } = kernel;
        let settings = interface.settings.iter().map(|setting| {
            let (is_real, preset) = match setting.preset {
                Preset::Real(value) => (true, print::digits(program, value)),
                Preset::Count(count) => (false, count.to_string()),
            };
            SettingText { name: setting.name, doc: setting.doc, is_real, preset }
        });
        let info = interface.info.iter().map(|count| CountText {
            name: count.name,
            doc: count.doc,
            getter: program.functions[count.getter.0].name.clone(),
        });
        let calls = interface.calls.iter().map(|call| CallText::new(kernel, call));
        Self { calls: calls.collect(), settings: settings.collect(), info: info.collect() }
    }
}

impl CallText {
    fn new(kernel: &Kernel, call: &Call) -> Self {
        let (function, input) =
            (&kernel.program.functions[call.function.0], call.input.map(|k| &kernel.interface.inputs[k]));
        let text = |vector: &Vector| VectorText::new(vector, input.map_or(vector.name, |input| &input.name));
        let output = call.vectors.iter().find(|vector| vector.is_output).map(text);
        let returns_real = function.result.is_some() && !call.solves;
        // A pointer does not say how long it is.
        let extents = call.vectors.iter().map(|vector| match vector.shape {
            Shape::Matrix(rows, columns) => format!("{}[{rows} * {columns}]", vector.name),
            shape => format!("{}[{}]", vector.name, shape.len()),
        });
        let extents = extents
            .reduce(|all, next| format!("{all} and {next}"))
            .map_or(String::new(), |all| format!(" Takes {all}."));
        Self {
            name: call.name.clone(),
            method: call.name.strip_prefix("get_").unwrap_or(&call.name).into(),
            has_capitals: call.name.contains(|c: char| c.is_ascii_uppercase()),
            doc: Doc {
                c: print::wrapped(&format!("{}{extents}", call.doc), " * "),
                rust: print::wrapped(&call.doc, "    /// "),
                python: print::wrapped(&call.doc, "        "),
            },
            function: function.name.clone(),
            is_generic: function.effects.calls_external,
            solves: call.solves,
            returns_real,
            only_reads: returns_real || output.is_some(),
            has_row: call.has_row,
            inputs: call.vectors.iter().filter(|vector| !vector.is_output).map(text).collect(),
            output,
            sets_rows: input.filter(|input| input.per_stage && !call.has_row).map(|input| input.name.clone()),
        }
    }
}

impl VectorText {
    fn new(vector: &Vector, label: &str) -> Self {
        let (rust_type, numpy_shape) = match vector.shape {
            Shape::Number => ("[Real; 1]".into(), "()".into()),
            Shape::Vector(len) => {
                (format!("[Real; {}]", vector.length_name.map_or(len.to_string(), str::to_owned)), format!("({len},)"))
            }
            Shape::Matrix(rows, columns) => (format!("[[Real; {columns}]; {rows}]"), format!("({rows}, {columns})")),
        };
        let is_matrix = matches!(vector.shape, Shape::Matrix(..));
        Self { name: vector.name, label: label.into(), is_matrix, rust_type, numpy_shape }
    }
}
