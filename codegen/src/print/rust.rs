//! Prints `no_std` Rust. `Buf`, `Lanes` and their operations come from the template.

use super::names::{Names, id_of};
use super::parts::{self, Part, Parts, Piece};
use super::text::{Binding, Code, Lines, branches, helper, increment};
use super::{
    Printed, PrintedOverlay, SHARED_DOC, Surface, camel_case, digits, in_order, lasting_fields, stays_out_of_line, uses,
};
use crate::ir::{
    Argument, Array, Binary, Callee, Dims, Expr, Function, Len, Loop, Node, Overlay, Program, Statement, Storage, Type,
    Unary,
};
use std::collections::HashSet;

const COMMENT: [&str; 3] = ["/// ", "/// ", ""];
/// The template's macro, which declares a record and its `new`.
const RECORD: &str = "record!";

/// The names avoid the solver's surface as they do in C.
pub(crate) fn print(program: &Program, surface: Surface) -> Printed {
    let names = &Names::new(program, surface);
    let (mut fields, mut zeros, mut tables) = (Lines::indented(1), Lines::indented(3), Lines::default());
    let overlays: Vec<_> = program.overlays().into_iter().map(|members| overlay(names, members)).collect();
    let (padded, plain) = lasting_fields(program);
    declare(names, &padded, &mut fields, &mut zeros);
    if !overlays.is_empty() {
        fields.comment(SHARED_DOC, COMMENT);
        fields.line("pub shared: Shared,");
        zeros.line("shared: Shared::zero(),");
    }
    declare(names, &plain, &mut fields, &mut zeros);
    program.tables().for_each(|(array, values)| table(&mut tables, program, names.array(array), array, values));
    let functions: String = program.live_functions().map(|function| in_parts(program, names, function)).collect();
    Printed {
        fields: fields.text,
        zeros: zeros.text,
        overlays,
        constants: constants(program, names).text,
        declarations: String::new(),
        tables: tables.text,
        has_records: functions.contains(RECORD),
        functions,
    }
}

fn constants(program: &Program, names: &Names) -> Lines {
    let mut out = Lines::default();
    for enumeration in program.enumerations() {
        out.comment(enumeration.doc, COMMENT);
        out.text += "#[derive(Clone, Copy, PartialEq, Eq)]\n#[repr(u8)]\n#[allow(dead_code)]\n";
        out.open(&format!("pub enum {} {{", enumeration.name));
        for (name, doc) in enumeration.members {
            out.comment(doc, COMMENT);
            out.line(&format!("{name},"));
        }
        out.close("}");
        out.line("");
    }
    for (constant, ty, name) in names.constants() {
        out.comment(constant.doc, COMMENT);
        out.line(&format!("const {name}: {} = {};", type_name(*ty), literal(program, constant.value, *ty).0));
    }
    out
}

fn in_parts(program: &Program, names: &Names, function: &Function) -> String {
    let mut assigned = HashSet::new();
    Statement::walk(&function.body, &mut |statement| {
        if let Statement::Set(place, _) = statement
            && let Node::Variable(variable) = place.node()
        {
            assigned.insert(variable.id);
        }
    });
    let whole = Printer { program, names, function, assigned: &assigned, parts: &Parts::default(), is_in_part: false };
    let lines_of = |statement| {
        let mut out = Lines::indented(2);
        whole.statement(&mut out, statement);
        out.count()
    };
    parts::fit((program, names, function), lines_of, |parts| {
        let [outer, inner] = [false, true].map(|is_in_part| Printer { parts, is_in_part, ..whole });
        (outer.record(), parts.all.iter().map(|part| inner.part(part)).chain([outer.function()]).collect())
    })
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
    PrintedOverlay { name, type_name: camel_case(name), doc, fields: fields.text, zeros: zeros.text }
}

fn type_name(ty: Type) -> &'static str {
    match ty {
        Type::Int => "isize",
        Type::Real => "Real",
        Type::Lanes => "Lanes",
        Type::Bool => "bool",
        Type::Mask => "Mask",
        Type::Enum(enumeration) => enumeration.name,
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

fn zero_of(ty: Type) -> String {
    match ty {
        Type::Int => "0".into(),
        Type::Real => "0.0".into(),
        Type::Lanes => "splat(0.0)".into(),
        Type::Bool => "false".into(),
        Type::Mask => "truth(false)".into(),
        Type::Enum(enumeration) => format!("{}::{}", enumeration.name, enumeration.members[0].0),
    }
}

fn zero(array: &Array) -> String {
    let element = zero_of(array.element);
    match array.dims {
        Dims::Scalar => element,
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
    assigned: &'a HashSet<usize>,
    parts: &'a Parts<'a>,
    is_in_part: bool,
}

/// Functions.
impl Printer<'_> {
    fn record_type(&self) -> String {
        camel_case(self.names.function(self.function)) + "Values"
    }

    fn record(&self) -> Lines {
        let mut out = Lines::default();
        if !self.parts.record.is_empty() {
            out.line(&format!("// What the parts of `{}` hand on.", self.names.function(self.function)));
            let constant = if self.function.constant { " const" } else { "" };
            out.open(&format!("{RECORD}({}{constant} {{", self.record_type()));
            for (ty, names) in &self.parts.record {
                out.line(&format!("{}: {} = {};", names.join(", "), type_name(*ty), zero_of(*ty)));
            }
            out.close("});");
            out.line("");
        }
        out
    }

    fn memory(&self) -> &'static str {
        if self.function.effects.writes_fields { "s: &mut Work" } else { "s: &Work" }
    }

    /// Its name and its type.
    fn parameter(&self, parameter: &Argument) -> (&str, String) {
        match parameter {
            Argument::Value(value) => (self.names.variable(value), type_name(value.ty()).to_owned()),
            Argument::Array(array) if matches!(array.storage, Storage::Input) => {
                (self.names.array(array), format!("Input<'_, {}>", array.dims.row().count))
            }
            Argument::Array(array) => (self.names.array(array), format!("&mut {}", array_type(array))),
        }
    }

    fn head(&self, name: &str, calls_external: bool, parameters: &[String]) -> String {
        let constant = if self.function.constant { "const " } else { "" };
        let generic = if calls_external { "<F: super::Functions>" } else { "" };
        format!("{constant}fn {name}{generic}({})", parameters.join(", "))
    }

    fn function(&self) -> Lines {
        let (function, effects, mut out) = (self.function, self.function.effects, Lines::default());
        let mut parameters =
            vec![if effects.reads_fields || effects.writes_fields { self.memory() } else { "_: &Work" }.into()];
        for parameter in &function.parameters {
            let (name, ty) = self.parameter(parameter);
            parameters.push(format!("{}: {ty}", if uses(function, parameter) { name } else { "_" }));
        }
        out.comment(&function.doc, COMMENT);
        if stays_out_of_line(function) {
            out.line("#[inline(never)]");
        }
        out.open(&format!(
            "{}{}{} {{",
            if function.exported { "pub " } else { "" },
            self.head(self.names.function(function), effects.calls_external, &parameters),
            function.result.map_or(String::new(), |ty| format!(" -> {}", type_name(ty))),
        ));
        if !self.parts.record.is_empty() {
            out.line(&format!("let v = &mut {}::new();", self.record_type()));
        }
        for local in &function.locals {
            out.line(&format!("let mut {}: {} = {};", self.names.array(local), array_type(local), zero(local)));
        }
        match function.body.split_last() {
            Some((Statement::Return(Some(value)), body)) => {
                self.statements(&mut out, body);
                out.line(&self.expr(value).0);
            }
            _ => self.statements(&mut out, &function.body),
        }
        out.close("}");
        out.line("");
        out
    }

    fn part(&self, part: &Part) -> Lines {
        let mut out = Lines::default();
        let mut parameters = Vec::from_iter(part.uses_fields.then(|| self.memory().to_owned()));
        parameters.extend(part.uses_record.then(|| format!("v: &mut {}", self.record_type())));
        parameters
            .extend(part.parameters.iter().map(|one| self.parameter(one)).map(|(name, ty)| format!("{name}: {ty}")));
        out.comment(&part.doc, COMMENT);
        out.line("#[inline(always)]");
        out.open(&(self.head(&part.name, part.calls_external, &parameters) + " {"));
        self.statements(&mut out, part.body);
        out.close("}");
        out.line("");
        out
    }

    fn call_of_part(&self, part: &Part) -> Code {
        let shared = [(part.uses_fields, "s"), (part.uses_record, "v")].into_iter().filter(|(is_used, _)| *is_used);
        let own = part.parameters.iter().map(|parameter| match parameter {
            Argument::Array(array) if matches!(array.storage, Storage::Local) => self.borrow(array, &[], true),
            _ => self.parameter(parameter).0.to_owned(),
        });
        let name = format!("{}{}", part.name, if part.calls_external { "::<F>" } else { "" });
        Code::call(&name, shared.map(|(_, name)| name.to_owned()).chain(own).map(Code::atom))
    }
}

/// Statements.
impl Printer<'_> {
    fn statements(&self, out: &mut Lines, block: &[Statement]) {
        for piece in self.parts.pieces(block, self.is_in_part) {
            match piece {
                Piece::Statement(statement) => self.statement(out, statement),
                Piece::Call(part) => out.line(&(self.call_of_part(part).0 + ";")),
            }
        }
    }

    /// What comes before the `=` that gives a variable its first value.
    fn declaration(&self, variable: &Expr) -> String {
        if self.parts.is_recorded(variable) {
            return self.expr(variable).0;
        }
        let mutable = if self.assigned.contains(&id_of(variable)) { "mut " } else { "" };
        format!("let {mutable}{}: {}", self.names.variable(variable), type_name(variable.ty()))
    }

    fn assignment(&self, place: &Expr, value: &Expr) -> String {
        let target = match place.node() {
            Node::Element(array, at) if place.is_wide() => {
                let (row, column) = self.row_and_column(array, at, true);
                return format!("store({}, {row}, {column});", self.typed(value, true).0);
            }
            Node::Element(array, at) => self.element(array, at, true),
            _ => self.expr(place).0,
        };
        // A sum of reals may be fused with its product.
        match increment(place, value).filter(|_| place.ty() == Type::Int) {
            Some((operator, amount)) => format!("{target} {operator} {};", self.expr(amount).0),
            None => format!("{target} = {};", self.typed(value, place.is_wide()).0),
        }
    }

    fn statement(&self, out: &mut Lines, statement: &Statement) {
        match statement {
            Statement::Let(variable, value) => {
                out.line(&format!("{} = {};", self.declaration(variable), self.typed(value, variable.is_wide()).0));
            }
            Statement::Set(place, value) => out.line(&self.assignment(place, value)),
            Statement::Heading(subject) => out.line(&format!("// {subject}")),
            Statement::If(condition, yes, no) => {
                let (condition, yes, no) = branches(condition, yes, no);
                out.open(&format!("if {} {{", self.expr(&condition).0));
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
                let target = result.as_ref().map_or(String::new(), |result| self.declaration(result) + " = ");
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

    /// A reference to an array or to one of its rows. A part has its function's arrays by reference already.
    fn borrow(&self, array: &Array, row: &[Expr], is_written: bool) -> String {
        let is_borrowed = self.is_in_part && row.is_empty() && matches!(array.storage, Storage::Local);
        let mark = if is_written { "&mut " } else { "&" };
        format!("{}{}", if is_borrowed { "" } else { mark }, self.element(array, row, is_written))
    }

    fn row_and_column(&self, array: &Array, indices: &[Expr], is_written: bool) -> (String, String) {
        let (column, row) = indices.split_last().expect("lanes come from a row");
        (self.borrow(array, row, is_written), self.expr(column).0)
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
            Node::Constant(constant) => Code::atom(match expr.ty() {
                Type::Enum(enumeration) => format!("{}::{}", enumeration.name, constant.name),
                ty => self.names.constant(constant, ty).to_owned(),
            }),
            Node::Width => Code::atom("LANES"),
            Node::Padding => Code::atom("PAD"),
            Node::LaneNumbers => Code::atom("lane_numbers()"),
            Node::Variable(_) if self.parts.is_recorded(expr) => Code::atom(format!("v.{}", self.names.variable(expr))),
            Node::Variable(_) => Code::atom(self.names.variable(expr)),
            Node::Element(array, indices) if wide => {
                let (row, column) = self.row_and_column(array, indices, false);
                Code::atom(format!("load({row}, {column})"))
            }
            Node::Element(array, indices) => Code::atom(self.element(array, indices, false)),
            Node::Unary(op, a) => {
                let cast = |ty: &str| Code(format!("{} as {ty}", self.expr(a).within(Binding::Prefix)), Binding::Loose);
                match op {
                    Unary::Negate => Code::prefix("-", self.expr(a)),
                    // Rust neither keeps extra digits nor reorders.
                    Unary::Rounded => self.expr(a),
                    Unary::Not => Code::negation(a, |operand| self.expr(operand)),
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
                    let code = |operand: &Expr| self.typed(operand, wide);
                    match helper(*op, wide) {
                        Some(name) => Code::call(name, [a, b].map(code)),
                        None => Code::infix(*op, a, b, code),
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
