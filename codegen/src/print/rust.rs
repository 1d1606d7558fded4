//! Prints `no_std` Rust. `Buf`, `Lanes` and their operations come from the template.

use super::names::Names;
use super::text::{Binding, Code, Lines, helper};
use super::{Printed, PrintedOverlay, SHARED_DOC, digits, in_order, lasting_fields, stays_out_of_line, uses};
use crate::ir::{
    Argument, Array, Binary, Callee, Dims, Expr, Function, Len, Loop, Node, Overlay, Program, Statement, Storage, Type,
    Unary,
};
use std::collections::HashSet;

const COMMENT: [&str; 3] = ["/// ", "/// ", ""];

/// `name` is the solver's, which the names avoid as they do in C.
pub(crate) fn print(program: &Program, name: &str) -> Printed {
    let names = &Names::new(program, name);
    let (mut fields, mut zeros) = (Lines::indented(1), Lines::indented(3));
    let (mut tables, mut functions) = (Lines::default(), Lines::default());
    let overlays: Vec<_> = program.overlays().into_iter().map(|members| overlay(names, members)).collect();
    let (padded, plain) = lasting_fields(program);
    declare(names, &padded, &mut fields, &mut zeros);
    if !overlays.is_empty() {
        fields.comment(SHARED_DOC, COMMENT);
        fields.line("pub shared: Shared,");
        zeros.line("shared: Shared::zero(),");
    }
    declare(names, &plain, &mut fields, &mut zeros);
    for (constant, ty, name) in names.constants() {
        tables.comment(constant.doc, COMMENT);
        tables.line(&format!("const {name}: {} = {};", type_name(*ty), literal(program, constant.value, *ty).0));
    }
    tables.line("");
    program.tables().for_each(|(array, values)| table(&mut tables, program, names.array(array), array, values));
    for function in program.live_functions() {
        Printer::new(program, names, function).function(&mut functions);
    }
    Printed { fields: fields.text, zeros: zeros.text, overlays, tables: tables.text, functions: functions.text }
}

fn declare(names: &Names, arrays: &[&Array], fields: &mut Lines, zeros: &mut Lines) {
    for field in arrays {
        fields.comment(&field.doc, COMMENT);
        fields.line(&format!("pub {}: {},", names.array(field), array_type(field)));
        zeros.line(&format!("{}: {},", names.array(field), zero(field)));
    }
}

fn overlay(names: &Names, (Overlay { name, doc }, members): (Overlay, Vec<&Array>)) -> PrintedOverlay {
    let (mut fields, mut zeros) = (Lines::indented(1), Lines::indented(4));
    declare(names, &in_order(members), &mut fields, &mut zeros);
    let type_name = name.split('_').map(|word| word[..1].to_uppercase() + &word[1..]).collect();
    PrintedOverlay { name, type_name, doc, fields: fields.text, zeros: zeros.text }
}

fn type_name(ty: Type) -> &'static str {
    match ty {
        Type::Int => "isize",
        Type::Real => "Real",
        Type::Lanes => "Lanes",
        Type::Bool => "bool",
        Type::Mask => "Mask",
    }
}

fn extent(len: Len) -> String {
    if len.padded {
        format!("{{ row_length({}, {}) }}", len.count, len.lead + len.trail)
    } else {
        len.count.to_string()
    }
}

fn array_type(array: &Array) -> String {
    let element = type_name(array.element);
    match array.dims {
        Dims::Scalar => element.to_owned(),
        Dims::Vector(len) => format!("Buf<{element}, {}>", extent(len)),
        Dims::Grid(rows, len) => format!("Buf<Buf<{element}, {}>, {rows}>", extent(len)),
    }
}

fn zero(array: &Array) -> String {
    let element = if array.element == Type::Int { "0" } else { "0.0" };
    match array.dims {
        Dims::Scalar => element.to_owned(),
        Dims::Vector(_) => format!("Buf::filled({element})"),
        Dims::Grid(..) => format!("Buf::filled(Buf::filled({element}))"),
    }
}

fn literal(program: &Program, value: f64, ty: Type) -> Code {
    match ty {
        Type::Real => Code::number(digits(program, value)),
        Type::Bool => Code::atom((value != 0.0).to_string()),
        _ => Code::number(value.to_string()),
    }
}

fn table(out: &mut Lines, program: &Program, name: &str, table: &Array, values: &[f64]) {
    let (len, grid) = (table.dims.row(), matches!(table.dims, Dims::Grid(..)));
    let (open, close) = if grid { ("Buf([", "]));") } else { ("", ");") };
    out.comment(&table.doc, COMMENT);
    out.open(&format!("static {name}: Aligned<{}> = Aligned({open}", array_type(table)));
    for row in values.chunks(len.count) {
        let numbers = row.iter().map(|value| digits(program, *value)).collect::<Vec<_>>().join(", ");
        out.line(&if len.padded {
            format!("padded({}, &[{numbers}]),", len.lead)
        } else {
            format!("Buf([{numbers}]),")
        });
    }
    out.close(close);
    out.line("");
}

struct Printer<'a> {
    program: &'a Program,
    names: &'a Names,
    function: &'a Function,
    /// The variables that are written again after their declaration.
    assigned: HashSet<usize>,
}

/// Statements.
impl<'a> Printer<'a> {
    fn new(program: &'a Program, names: &'a Names, function: &'a Function) -> Self {
        let mut assigned = HashSet::new();
        Statement::walk(&function.body, &mut |statement| {
            if let Statement::Set(place, _) = statement
                && let Node::Variable(variable) = place.node()
            {
                assigned.insert(variable.id);
            }
        });
        Self { program, names, function, assigned }
    }

    fn function(&self, out: &mut Lines) {
        let (function, effects) = (self.function, self.function.effects);
        let mut parameters = vec![match (effects.writes_fields, effects.reads_fields) {
            (true, _) => "s: &mut Work".to_owned(),
            (false, true) => "s: &Work".to_owned(),
            (false, false) => "_: &Work".to_owned(),
        }];
        for parameter in &function.parameters {
            let (name, ty) = match parameter {
                Argument::Value(value) => (self.names.variable(value), type_name(value.ty()).to_owned()),
                Argument::Array(array) if matches!(array.storage, Storage::Input) => {
                    (self.names.array(array), format!("Input<'_, {}>", array.dims.row().count))
                }
                Argument::Array(array) => (self.names.array(array), format!("&mut {}", array_type(array))),
            };
            parameters.push(format!("{}: {ty}", if uses(function, parameter) { name } else { "_" }));
        }
        out.comment(&function.doc, COMMENT);
        if stays_out_of_line(function) {
            out.line("#[inline(never)]");
        }
        out.open(&format!(
            "{}{}fn {}{}({}){} {{",
            if function.exported { "pub " } else { "" },
            if function.constant { "const " } else { "" },
            self.names.function(function),
            if effects.calls_external { "<F: super::Functions>" } else { "" },
            parameters.join(", "),
            function.result.map_or(String::new(), |ty| format!(" -> {}", type_name(ty))),
        ));
        for local in &function.locals {
            out.line(&format!("let mut {}: {} = {};", self.names.array(local), array_type(local), zero(local)));
        }
        match function.body.split_last() {
            Some((Statement::Return(Some(value)), body)) => {
                self.statements(out, body);
                out.line(&self.expr(value).0);
            }
            _ => self.statements(out, &function.body),
        }
        out.close("}");
        out.line("");
    }

    fn statements(&self, out: &mut Lines, block: &[Statement]) {
        block.iter().for_each(|statement| self.statement(out, statement));
    }

    fn statement(&self, out: &mut Lines, statement: &Statement) {
        match statement {
            Statement::Let(variable, value) => {
                let mutable =
                    matches!(variable.node(), Node::Variable(variable) if self.assigned.contains(&variable.id));
                let (mutable, ty) = (if mutable { "mut " } else { "" }, type_name(variable.ty()));
                let value = self.typed(value, variable.is_wide()).0;
                out.line(&format!("let {mutable}{}: {ty} = {value};", self.names.variable(variable)));
            }
            Statement::Set(place, value) => {
                let value = self.typed(value, place.is_wide()).0;
                out.line(&match place.node() {
                    Node::Element(array, at) if place.is_wide() => {
                        let (row, column) = self.row_and_column(array, at, true);
                        format!("store({value}, &mut {row}, {column});")
                    }
                    Node::Element(array, at) => format!("{} = {value};", self.element(array, at, true)),
                    _ => format!("{} = {value};", self.expr(place).0),
                });
            }
            Statement::If(condition, yes, no) => {
                out.open(&format!("if {} {{", self.expr(condition).0));
                self.statements(out, yes);
                if !no.is_empty() {
                    out.depth -= 1;
                    out.open("} else {");
                    self.statements(out, no);
                }
                out.close("}");
            }
            Statement::For(range, body) => self.counted(out, range, body),
            Statement::Break => out.line("break;"),
            Statement::Return(None) => out.line("return;"),
            Statement::Return(Some(value)) => out.line(&format!("return {};", self.expr(value).0)),
            Statement::Call { callee, arguments, result } => {
                let target =
                    result.as_ref().map_or(String::new(), |result| format!("let {} = ", self.names.variable(result)));
                out.line(&format!("{target}{};", self.call(callee, arguments).0));
            }
        }
    }

    /// Always `while`: it takes any step, works in a `const fn`, and compiles fast.
    fn counted(&self, out: &mut Lines, range: &Loop, body: &[Statement]) {
        let [i, limit, step] =
            [&range.counter, &range.limit, &range.step].map(|expr| self.expr(expr).within(Binding::Sum));
        let (compare, advance) = if range.downwards { (">=", "-=") } else { ("<", "+=") };
        out.line(&format!("let mut {i}: isize = {};", self.expr(&range.first).0));
        out.open(&format!("while {i} {compare} {limit} {{"));
        self.statements(out, body);
        out.line(&format!("{i} {advance} {step};"));
        out.close("}");
    }

    fn call(&self, callee: &Callee, arguments: &[Argument]) -> Code {
        let arguments = arguments.iter().enumerate().map(|(index, argument)| match argument {
            Argument::Value(value) => self.expr(value),
            Argument::Array(array) => {
                Code::atom(format!("&{}{}.0", if index == 0 { "" } else { "mut " }, self.names.array(array)))
            }
        });
        match callee {
            Callee::External(name) => Code::call(&format!("F::{name}"), arguments),
            Callee::Function(id) => {
                let function = &self.program.functions[id.0];
                let effects = function.effects;
                let name =
                    format!("{}{}", self.names.function(function), if effects.calls_external { "::<F>" } else { "" });
                Code::call(&name, [Code::atom("s")].into_iter().chain(arguments))
            }
        }
    }
}

/// Expressions.
impl Printer<'_> {
    fn element(&self, array: &Array, indices: &[Expr], is_written: bool) -> String {
        let name = self.names.array(array);
        let name = match array.storage {
            Storage::Field => match array.overlay {
                Some(overlay) => format!("s.shared.{}{}().{name}", overlay.name, if is_written { "_mut" } else { "" }),
                None => format!("s.{name}"),
            },
            Storage::Table(_) => format!("{name}.0"),
            _ => name.to_owned(),
        };
        indices.iter().fold(name, |text, index| match self.expr(index) {
            // A `const fn` cannot use the `Index` trait.
            code if self.function.constant && index.literal().is_some() => format!("{text}.0[{}]", code.0),
            code if self.function.constant => format!("{text}.0[{} as usize]", code.within(Binding::Atom)),
            code => format!("{text}[{}]", code.0),
        })
    }

    fn row_and_column(&self, array: &Array, indices: &[Expr], is_written: bool) -> (String, String) {
        let (column, row) = indices.split_last().expect("lanes come from a row");
        (self.element(array, row, is_written), self.expr(column).0)
    }

    /// Spreads a scalar over the lanes if `wide`.
    fn typed(&self, expr: &Expr, wide: bool) -> Code {
        match expr.ty() {
            Type::Real if wide => Code::call("splat", [self.expr(expr)]),
            Type::Bool if wide => Code::call("truth", [self.expr(expr)]),
            _ => self.expr(expr),
        }
    }

    /// `total + a * b` as one operation, which Rust never forms by itself.
    fn fused(&self, op: Binary, left: &Expr, right: &Expr, wide: bool) -> Option<Code> {
        let factors = |expr: &Expr| match expr.node() {
            Node::Binary(Binary::Multiply, a, b) if expr.is_wide() == wide => Some([a.clone(), b.clone()]),
            _ => None,
        };
        let (total, method, product) = match (op, factors(left), factors(right)) {
            (Binary::Add, _, Some(product)) => (left.clone(), "add_mul", product),
            (Binary::Add, Some(product), None) => (right.clone(), "add_mul", product),
            (Binary::Subtract, _, Some(product)) => (left.clone(), "sub_mul", product),
            (Binary::Subtract, Some(product), None) => (-right, "add_mul", product),
            _ => return None,
        };
        let [a, b] = product.map(|factor| self.typed(&factor, wide));
        let untyped = !wide && matches!(total.node(), Node::Literal(_) | Node::Select(..));
        let total = self.typed(&total, wide);
        Some(if untyped {
            Code::call(&format!("Real::{method}"), [total, a, b])
        } else {
            Code::call(&format!("{}.{method}", total.within(Binding::Atom)), [a, b])
        })
    }

    fn expr(&self, expr: &Expr) -> Code {
        let wide = expr.is_wide();
        match expr.node() {
            Node::Literal(value) => literal(self.program, *value, expr.ty()),
            Node::Constant(constant) => Code::atom(self.names.constant(constant, expr.ty())),
            Node::Width => Code::atom("LANES"),
            Node::Padding => Code::atom("PAD"),
            Node::LaneNumbers => Code::atom("lane_numbers()"),
            Node::Variable(_) => Code::atom(self.names.variable(expr)),
            Node::Element(array, indices) if wide => {
                let (row, column) = self.row_and_column(array, indices, false);
                Code::atom(format!("load(&{row}, {column})"))
            }
            Node::Element(array, indices) => Code::atom(self.element(array, indices, false)),
            Node::Unary(op, a) => {
                let cast = |ty: &str| Code(format!("{} as {ty}", self.expr(a).within(Binding::Prefix)), Binding::Loose);
                match op {
                    Unary::Negate => Code::prefix("-", self.expr(a)),
                    // Rust neither keeps extra digits nor reorders.
                    Unary::Rounded => self.expr(a),
                    Unary::Not => Code::prefix("!", self.expr(a)),
                    Unary::ToReal => cast("Real"),
                    Unary::ToInt => Code::call("to_int", [self.expr(a)]),
                    Unary::Abs => Code::call("abs", [self.expr(a)]),
                    Unary::Sqrt => Code::call("sqrt", [self.expr(a)]),
                    Unary::NanUnlessFinite => Code::call("nan_unless_finite", [self.expr(a)]),
                    Unary::IsFinite => Code::call("is_finite", [self.expr(a)]),
                    Unary::SumOfLanes => Code::call("sum_of_lanes", [self.expr(a)]),
                    Unary::MaxOfLanes => Code::call("max_of_lanes", [self.expr(a)]),
                    Unary::LanesBelow => Code::call("lanes_below", [self.expr(a)]),
                    Unary::LanesFrom => Code::call("lanes_from", [self.expr(a)]),
                }
            }
            Node::Binary(op, a, b) => {
                let fusable = expr.ty() != Type::Int && !self.function.constant;
                fusable.then(|| self.fused(*op, a, b, wide)).flatten().unwrap_or_else(|| {
                    let [a, b] = [a, b].map(|operand| self.typed(operand, wide));
                    match helper(*op, wide) {
                        Some(name) => Code::call(name, [a, b]),
                        None => Code::infix(*op, a, b),
                    }
                })
            }
            Node::Select(condition, yes, no) => {
                let function = if condition.is_wide() { "select" } else { "choose" };
                Code::call(function, [self.expr(condition), self.typed(yes, wide), self.typed(no, wide)])
            }
        }
    }
}
