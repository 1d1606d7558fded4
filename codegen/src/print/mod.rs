//! Turns a kernel program into source text. The printers know the IR and nothing about control.

pub(crate) mod c;
mod names;
mod parts;
mod reserved;
pub(crate) mod rust;
#[cfg(test)]
mod tests;
mod text;

use crate::ir::{Argument, Array, Expr, Function, Node, Program, Statement, Type};
pub(crate) use reserved::Surface;

/// The parts that a template arranges.
#[derive(serde::Serialize)]
pub(crate) struct Printed {
    pub fields: String,
    /// Each field at zero, where the language needs that written out.
    pub zeros: String,
    /// The parts of the shared memory, where the language declares them apart from the fields.
    pub overlays: Vec<PrintedOverlay>,
    /// Enums and named numbers.
    pub constants: String,
    /// Of the tables, where the language wants them declared before their use.
    pub declarations: String,
    pub tables: String,
    /// Whether some function is in parts that share a record.
    pub has_records: bool,
    pub functions: String,
}

#[derive(serde::Serialize)]
pub(crate) struct PrintedOverlay {
    name: &'static str,
    type_name: String,
    doc: &'static str,
    fields: String,
    zeros: String,
}

/// Padded rows come first, where they all stay aligned, and then the widest elements, which leaves no gaps.
fn in_order<'a>(fields: impl IntoIterator<Item = &'a Array>) -> Vec<&'a Array> {
    let mut fields: Vec<_> = fields.into_iter().collect();
    fields.sort_by_key(|field| (!field.dims.row().padded, field.element != Type::Real, field.element != Type::Int));
    fields
}

/// The fields that share no memory: those to stand before the overlays, and those to stand after.
fn lasting_fields(program: &Program) -> (Vec<&Array>, Vec<&Array>) {
    in_order(program.fields().filter(|field| field.overlay.is_none()))
        .into_iter()
        .partition(|field| field.dims.row().padded)
}

const SHARED_DOC: &str = "Memory that is used in turn. Each part clears its own fields before its turn.";

/// For a comment of many words: its lines, each after the first behind `mark`.
pub(crate) fn wrapped(text: &str, mark: &str) -> String {
    let mut lines = text::Lines::default();
    lines.comment(text, ["", mark, ""]);
    lines.text.trim_end().to_owned()
}

fn camel_case(name: &str) -> String {
    name.split('_').filter(|word| !word.is_empty()).map(|word| word[..1].to_uppercase() + &word[1..]).collect()
}

/// The shortest digits that read back as the same number.
pub(crate) fn digits(program: &Program, value: f64) -> String {
    let value = program.rounded(value);
    if program.single { format!("{:?}", value as f32) } else { format!("{value:?}") }
}

/// Whether a function reads or writes this parameter of its own.
fn uses(function: &Function, parameter: &Argument) -> bool {
    let mut found = false;
    let mut look = |expr: &Expr| match (expr.node(), parameter) {
        (Node::Variable(variable), Argument::Value(value)) => found |= variable.id == names::id_of(value),
        (Node::Element(array, _), Argument::Array(parameter)) => found |= array.id == parameter.id,
        _ => {}
    };
    Statement::walk(&function.body, &mut |statement| statement.mentions(&mut look));
    found
}

/// Copies of a large function that is called from several places would only swell the code.
fn stays_out_of_line(function: &Function) -> bool {
    let (mut statements, mut loops) = (0, false);
    Statement::walk(&function.body, &mut |statement| {
        statements += usize::from(!matches!(statement, Statement::Heading(_)));
        loops |= matches!(statement, Statement::For(..));
    });
    !function.exported && (function.effects.callers > 1 && (loops || statements > 12) || statements > 60)
}
