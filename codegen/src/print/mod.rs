//! Turns a kernel program into source text. The printers know the IR and nothing about control.

pub(crate) mod c;
pub(crate) mod rust;
mod text;

use crate::ir::{Array, Expr, Function, Node, Program, Statement};
use std::collections::BTreeSet;

/// The parts that a template arranges.
#[derive(serde::Serialize)]
pub(crate) struct Printed {
    pub fields: String,
    pub tables: String,
    pub functions: String,
}

/// Padded rows come first, where they all stay aligned.
fn fields_in_order(program: &Program) -> Vec<&Array> {
    let mut fields: Vec<_> = program.fields().collect();
    fields.sort_by_key(|field| (!field.dims.row().padded, std::cmp::Reverse(field.element)));
    fields
}

/// The shortest digits that read back as the same number.
pub(crate) fn digits(program: &Program, value: f64) -> String {
    let value = program.rounded(value);
    if program.single { format!("{:?}", value as f32) } else { format!("{value:?}") }
}

/// Whether a function reads or writes what has this name.
fn mentions(function: &Function, name: &str) -> bool {
    let mut found = false;
    let mut look = |expr: &Expr| match expr.node() {
        Node::Variable(variable) => found |= *variable.name == *name,
        Node::Element(array, _) => found |= array.name == name,
        _ => {}
    };
    Statement::walk(&function.body, &mut |statement| {
        statement.reads(&mut look);
        if let Statement::Set(place, _) = statement {
            look(place);
        }
    });
    found
}

/// The named integers that the program uses, in upper case.
fn constants(program: &Program) -> BTreeSet<(usize, String)> {
    let mut found = BTreeSet::new();
    for function in program.live_functions() {
        Statement::walk(&function.body, &mut |statement| {
            statement.reads(&mut |expr| {
                if let Node::Named(name, value) = expr.node() {
                    found.insert((*value, name.to_uppercase()));
                }
            });
        });
    }
    found
}

fn name_of(variable: &Expr) -> &str {
    let Node::Variable(variable) = variable.node() else { unreachable!("only variables are declared") };
    &variable.name
}

/// Copies of a large function that is called from several places would only swell the code.
fn stays_out_of_line(function: &Function) -> bool {
    let (mut statements, mut loops) = (0, false);
    Statement::walk(&function.body, &mut |statement| {
        statements += 1;
        loops |= matches!(statement, Statement::For(..) | Statement::Repeat(_));
    });
    !function.exported && (function.effects.callers > 1 && (loops || statements > 12) || statements > 60)
}
