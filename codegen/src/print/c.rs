//! Prints C89. The `v_`, `r_` and `i_` helpers, for lanes, reals and integers, come from the template.

use super::names::Names;
use super::parts::{self, Part, Parts, Piece};
use super::text::{Binding, Code, Lines, branches, helper, increment};
use super::{Printed, SHARED_DOC, Surface, digits, in_order, lasting_fields, stays_out_of_line, uses};
use crate::ir::{
    Argument, Array, Callee, Dims, Expr, Function, Len, Loop, Node, Program, Statement, Storage, Type, Unary,
    snake_case,
};
use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};

const COMMENT: [&str; 3] = ["/* ", " * ", " */"];

pub(crate) fn print(program: &Program, surface: Surface) -> Printed {
    let (names, whole) = (&Names::new(program, surface), &Parts::default());
    let printer =
        Printer { program, names, name: surface.solver, parts: whole, is_in_part: false, in_scope: RefCell::default() };
    let (mut fields, mut declarations, mut tables) = (Lines::indented(1), Lines::default(), Lines::default());
    let (padded, plain) = lasting_fields(program);
    printer.fields(&mut fields, &padded);
    printer.overlays(&mut fields);
    printer.fields(&mut fields, &plain);
    for (table, values) in program.tables() {
        declarations.comment(&table.doc, COMMENT);
        declarations.line(&format!("{};", printer.table_head(table)));
        printer.table(&mut tables, table, values);
    }
    let lines_of = |statement| {
        let mut out = Lines::indented(2);
        printer.statement(&mut out, statement);
        out.count()
    };
    let function =
        |function| parts::fit((program, names, function), lines_of, |parts| printer.in_parts(function, parts));
    Printed {
        fields: fields.text,
        zeros: String::new(),
        overlays: Vec::new(),
        constants: printer.constants().text,
        declarations: declarations.text,
        tables: tables.text,
        has_records: false,
        functions: program.live_functions().map(function).collect(),
    }
}

struct Printer<'a> {
    program: &'a Program,
    names: &'a Names,
    /// The solver's, which prefixes what is visible outside the source file.
    name: &'a str,
    /// Of the function at hand.
    parts: &'a Parts<'a>,
    is_in_part: bool,
    /// The variables that the open blocks have declared.
    in_scope: RefCell<HashSet<&'a str>>,
}

fn type_name(ty: Type) -> String {
    match ty {
        Type::Int => "integer".into(),
        Type::Real => "real".into(),
        Type::Lanes => "lanes".into(),
        // An enum's members are ints, but its own type may be unsigned, or short.
        Type::Bool | Type::Enum(_) => "int".into(),
        Type::Mask => "mask".into(),
    }
}

fn helper_prefix(ty: Type) -> &'static str {
    match ty {
        Type::Int | Type::Enum(_) => "i",
        Type::Real | Type::Bool => "r",
        Type::Lanes | Type::Mask => "v",
    }
}

/// Declarations.
impl<'a> Printer<'a> {
    fn fields(&self, out: &mut Lines, fields: &[&Array]) {
        for field in fields {
            // The header knows none of the enums.
            let ty = match field.element {
                Type::Int => format!("{}_int", self.name),
                Type::Real => format!("{}_real", self.name),
                _ => "int".into(),
            };
            out.comment(&field.doc, COMMENT);
            out.line(&format!("{ty} {}{};", self.names.array(field), self.extents(field.dims)));
        }
    }

    fn overlays(&self, out: &mut Lines) {
        let overlays = self.program.overlays();
        if overlays.is_empty() {
            return;
        }
        out.comment(SHARED_DOC, COMMENT);
        out.open("union {");
        for (overlay, fields) in overlays {
            out.comment(overlay.doc, COMMENT);
            out.open("struct {");
            self.fields(out, &in_order(fields));
            out.close(&format!("}} {};", overlay.name));
        }
        out.close("} shared;");
    }

    fn extents(&self, dims: Dims) -> String {
        let row = |len: Len| match (len.padded, len.lead + len.trail) {
            (false, _) => len.count.to_string(),
            (true, margins) => format!("{}_ROW({}, {margins})", self.name.to_uppercase(), len.count),
        };
        match dims {
            Dims::Scalar => String::new(),
            Dims::Vector(len) => format!("[{}]", row(len)),
            Dims::Grid(rows, len) => format!("[{rows}][{}]", row(len)),
        }
    }

    fn number(&self, value: f64) -> String {
        digits(self.program, value) + if self.program.single { "f" } else { "" }
    }

    fn literal(&self, value: f64, ty: Type) -> Code {
        Code::number(if ty == Type::Real { self.number(value) } else { value.to_string() })
    }

    fn constants(&self) -> Lines {
        let mut out = Lines::default();
        for enumeration in self.program.enumerations() {
            out.comment(enumeration.doc, COMMENT);
            out.open(&format!("enum {} {{", snake_case(enumeration.name)));
            for (index, ((_, doc), name)) in enumeration.members.iter().zip(self.names.members(enumeration)).enumerate()
            {
                out.comment(doc, COMMENT);
                out.line(&format!("{name}{}", if index + 1 < enumeration.members.len() { "," } else { "" }));
            }
            out.close("};");
            out.line("");
        }
        for (constant, ty, name) in self.names.constants() {
            out.comment(constant.doc, COMMENT);
            let value = self.literal(constant.value, *ty).within(Binding::Atom);
            // However long, a directive is one line.
            out.text += &format!("#define {name} {value}\n");
        }
        out
    }

    fn table_head(&self, table: &Array) -> String {
        let aligned = if table.dims.row().padded { " ALIGNED" } else { "" };
        format!("TABLE real {}{}{aligned}", self.names.array(table), self.extents(table.dims))
    }

    fn table(&self, out: &mut Lines, table: &Array, values: &[f64]) {
        let len = table.dims.row();
        out.open(&format!("{} = {{", self.table_head(table)));
        for row in values.chunks(len.count) {
            let numbers: Vec<String> = row.iter().map(|value| self.number(*value)).collect();
            let row = format!("{}{}", "ZERO_BLOCK, ".repeat(len.lead), numbers.join(", "));
            out.line(&if matches!(table.dims, Dims::Grid(..)) { format!("{{{row}}},") } else { row });
        }
        out.close("};");
        out.line("");
    }

    /// The record, and then each part and the function itself.
    fn in_parts(&self, function: &Function, parts: &Parts) -> (Lines, Vec<Lines>) {
        let mut record = Lines::default();
        if !parts.record.is_empty() {
            record.comment(&format!("What the parts of `{}` hand on.", self.names.function(function)), COMMENT);
            record.open(&format!("{} {{", self.record_type(function)));
            parts
                .record
                .iter()
                .for_each(|(ty, names)| record.line(&format!("{} {};", type_name(*ty), names.join(", "))));
            record.close("};");
            record.line("");
        }
        let printer = |is_in_part| Printer { parts, is_in_part, in_scope: RefCell::default(), ..*self };
        let functions = parts.all.iter().map(|part| printer(true).part(function, part));
        (record, functions.chain([printer(false).function(function)]).collect())
    }

    fn record_type(&self, function: &Function) -> String {
        format!("struct {}_values", self.names.function(function).trim_end_matches('_'))
    }

    fn parameter(&self, parameter: &Argument) -> String {
        let name = self.argument(parameter).0;
        match parameter {
            Argument::Value(value) => format!("{} {name}", type_name(value.ty())),
            Argument::Array(array) => match array.storage {
                Storage::Input => format!("const real *{name}"),
                Storage::Output => format!("real *{name}"),
                _ => format!("real {name}{}", self.extents(array.dims)),
            },
        }
    }

    fn function(&self, function: &Function) -> Lines {
        let (effects, mut out) = (function.effects, Lines::default());
        let parameters = function.parameters.iter().map(|parameter| self.parameter(parameter));
        let parameters = [memory(function)].into_iter().chain(parameters).collect::<Vec<_>>().join(", ");
        let result = function.result.map_or("void".into(), type_name);
        let attribute = if stays_out_of_line(function) { "OUT_OF_LINE " } else { "" };
        out.comment(&function.doc, COMMENT);
        out.line(&format!("static {attribute}{result} {}({parameters})", self.names.function(function)));
        out.open("{");
        if !self.parts.record.is_empty() {
            out.line(&format!("{} v[1];", self.record_type(function)));
        }
        for local in &function.locals {
            out.line(&format!("real {}{};", self.names.array(local), self.extents(local.dims)));
        }
        self.declarations(&mut out, &function.body);
        let unused = function.parameters.iter().filter(|parameter| !uses(function, parameter));
        let unused = unused.map(|parameter| self.argument(parameter).0);
        let memory = (!effects.reads_fields && !effects.writes_fields).then(|| "s".into());
        memory.into_iter().chain(unused).for_each(|name| out.line(&format!("(void){name};")));
        self.statements(&mut out, &function.body);
        out.close("}");
        out.line("");
        out
    }

    fn part(&self, function: &Function, part: &Part) -> Lines {
        let mut out = Lines::default();
        let mut parameters = Vec::from_iter(part.uses_fields.then(|| memory(function)));
        parameters.extend(part.uses_record.then(|| format!("{} *v", self.record_type(function))));
        for parameter in &part.parameters {
            parameters.push(self.parameter(parameter));
            if let Argument::Value(value) = parameter {
                self.in_scope.borrow_mut().insert(self.names.variable(value));
            }
        }
        out.comment(&part.doc, COMMENT);
        let parameters = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
        out.line(&format!("HELPER void {}({parameters})", part.name));
        out.open("{");
        self.declarations(&mut out, part.body);
        self.statements(&mut out, part.body);
        out.close("}");
        out.line("");
        out
    }

    /// C89 wants these at the top of their block. A name that an outer block has is used again, not hidden.
    fn declarations(&self, out: &mut Lines, block: &[Statement]) -> Vec<&'a str> {
        let mut names: BTreeMap<Type, Vec<&str>> = BTreeMap::new();
        for piece in self.parts.pieces(block, self.is_in_part) {
            if let Piece::Statement(statement) = piece
                && let Some(variable) = statement.declared().filter(|variable| !self.parts.is_recorded(variable))
                && self.in_scope.borrow_mut().insert(self.names.variable(variable))
            {
                names.entry(variable.ty()).or_default().push(self.names.variable(variable));
            }
        }
        names.iter().for_each(|(ty, names)| out.line(&format!("{} {};", type_name(*ty), names.join(", "))));
        names.into_values().flatten().collect()
    }
}

fn memory(function: &Function) -> String {
    format!("{}work *s", if function.effects.writes_fields { "" } else { "const " })
}

/// Statements.
impl Printer<'_> {
    fn block(&self, out: &mut Lines, head: &str, block: &[Statement]) {
        out.open(&format!("{head} {{"));
        let declared = self.declarations(out, block);
        self.statements(out, block);
        declared.iter().for_each(|name| _ = self.in_scope.borrow_mut().remove(name));
        out.depth -= 1;
    }

    fn statements(&self, out: &mut Lines, block: &[Statement]) {
        for piece in self.parts.pieces(block, self.is_in_part) {
            match piece {
                Piece::Statement(statement) => self.statement(out, statement),
                Piece::Call(part) => {
                    let shared =
                        [(part.uses_fields, "s"), (part.uses_record, "v")].into_iter().filter(|(is_used, _)| *is_used);
                    let own = part.parameters.iter().map(|parameter| self.argument(parameter));
                    out.line(&(Code::call(&part.name, shared.map(|(_, name)| Code::atom(name)).chain(own)).0 + ";"));
                }
            }
        }
    }

    fn assignment(&self, place: &Expr, value: &Expr) -> String {
        let target = match place.node() {
            Node::Element(array, at) => self.element(array, at),
            _ => self.expr(place).0,
        };
        let is_store = place.is_wide() && matches!(place.node(), Node::Element(..));
        match increment(place, value) {
            _ if is_store => format!("v_store(&{target}, {});", self.typed(value, true).0),
            Some((operator, amount)) => format!("{target} {operator} {};", self.expr(amount).0),
            None => format!("{target} = {};", self.typed(value, place.is_wide()).0),
        }
    }

    fn counted(&self, out: &mut Lines, range: &Loop, body: &[Statement]) {
        let [i, first, limit, step] =
            [&range.counter, &range.first, &range.limit, &range.step].map(|expr| self.expr(expr).within(Binding::Sum));
        let (compare, sign) = if range.downwards { (">=", '-') } else { ("<", '+') };
        let advance = if range.step.is(1.0) { format!("{i}{sign}{sign}") } else { format!("{i} {sign}= {step}") };
        self.block(out, &format!("for ({i} = {first}; {i} {compare} {limit}; {advance})"), body);
        if range.step.is(1.0) && range.limit.known().is_none() && !range.may_break {
            out.depth += 1;
            out.line("SHORT_LOOP;");
            out.depth -= 1;
        }
        out.line("}");
    }

    fn argument(&self, argument: &Argument) -> Code {
        match argument {
            Argument::Value(value) => self.expr(value),
            Argument::Array(array) => Code::atom(self.names.array(array)),
        }
    }

    fn statement(&self, out: &mut Lines, statement: &Statement) {
        match statement {
            Statement::Let(place, value) | Statement::Set(place, value) => out.line(&self.assignment(place, value)),
            Statement::If(condition, yes, no) => {
                let (condition, yes, no) = branches(condition, yes, no);
                self.block(out, &format!("if ({})", self.expr(&condition).0), yes);
                if !no.is_empty() {
                    self.block(out, "} else", no);
                }
                out.line("}");
            }
            Statement::For(range, body) => self.counted(out, range, body),
            Statement::Heading(subject) => out.comment(subject, COMMENT),
            Statement::Break => out.line("break;"),
            Statement::Return(None) => out.line("return;"),
            Statement::Return(Some(value)) => out.line(&format!("return {};", self.expr(value).0)),
            Statement::Call { callee, arguments, result } => {
                let arguments = arguments.iter().map(|argument| self.argument(argument));
                let call = match callee {
                    Callee::Function(id) => Code::call(
                        self.names.function(&self.program.functions[id.0]),
                        [Code::atom("s")].into_iter().chain(arguments),
                    ),
                    Callee::External(function) => Code::call(&format!("{}_{function}", self.name), arguments),
                };
                let target = result.as_ref().map_or(String::new(), |result| format!("{} = ", self.expr(result).0));
                out.line(&format!("{target}{};", call.0));
            }
        }
    }
}

/// Expressions.
impl Printer<'_> {
    fn element(&self, array: &Array, indices: &[Expr]) -> String {
        let owner = match (&array.storage, array.overlay) {
            (_, Some(overlay)) => format!("s->shared.{}.", overlay.name),
            (Storage::Field, None) => "s->".into(),
            _ => String::new(),
        };
        let name = format!("{owner}{}", self.names.array(array));
        indices.iter().fold(name, |text, index| format!("{text}[{}]", self.expr(index).0))
    }

    /// Spreads a scalar over the lanes if `wide`.
    fn typed(&self, expr: &Expr, wide: bool) -> Code {
        match expr.ty() {
            Type::Real if wide => Code::call("v_splat", [self.expr(expr)]),
            Type::Bool if wide => Code::call("v_truth", [self.expr(expr)]),
            _ => self.expr(expr),
        }
    }

    fn expr(&self, expr: &Expr) -> Code {
        let (wide, prefix) = (expr.is_wide(), helper_prefix(expr.ty()));
        match expr.node() {
            Node::Literal(value) => self.literal(*value, expr.ty()),
            Node::Constant(constant) => Code::atom(match expr.ty() {
                Type::Enum(enumeration) => &self.names.members(enumeration)[constant.value as usize],
                ty => self.names.constant(constant, ty),
            }),
            Node::Width => Code::atom("LANES"),
            Node::Padding => Code::atom("PAD"),
            Node::LaneNumbers => Code::atom("v_numbers()"),
            Node::Variable(_) if self.parts.is_recorded(expr) => {
                Code::atom(format!("v->{}", self.names.variable(expr)))
            }
            Node::Variable(_) => Code::atom(self.names.variable(expr)),
            Node::Element(array, indices) if wide => Code::atom(format!("v_load(&{})", self.element(array, indices))),
            Node::Element(array, indices) if matches!(expr.ty(), Type::Enum(_)) => {
                Code::prefix(&format!("({})", type_name(expr.ty())), Code::atom(self.element(array, indices)))
            }
            Node::Element(array, indices) => Code::atom(self.element(array, indices)),
            Node::Unary(op, a) => match op {
                Unary::Negate => Code::prefix("-", self.expr(a)),
                Unary::Not => Code::negation(a, |operand| self.expr(operand)),
                Unary::ToReal => Code::prefix("(real)", self.expr(a)),
                Unary::ToInt => Code::prefix("(integer)", self.expr(a)),
                Unary::Abs => Code::call(&format!("{prefix}_abs"), [self.expr(a)]),
                Unary::Rounded => Code::call(&format!("{prefix}_rounded"), [self.expr(a)]),
                Unary::Sqrt => Code::call(&format!("{prefix}_sqrt"), [self.expr(a)]),
                Unary::NanUnlessFinite => Code::call(&format!("{prefix}_nan_unless_finite"), [self.expr(a)]),
                Unary::IsFinite => Code::call("r_is_finite", [self.expr(a)]),
                Unary::SumOfLanes => Code::call("v_sum", [self.expr(a)]),
                Unary::MaxOfLanes => Code::call("v_largest", [self.expr(a)]),
                Unary::LanesBelow => Code::call("v_below", [self.expr(a)]),
                Unary::LanesFrom => Code::call("v_from", [self.expr(a)]),
            },
            Node::Binary(op, a, b) => match helper(*op, wide) {
                Some(name) => Code::call(&format!("{prefix}_{name}"), [a, b].map(|operand| self.typed(operand, wide))),
                None => Code::infix(*op, a, b, |operand| self.expr(operand)),
            },
            Node::Select(condition, yes, no) => {
                let parts = [self.expr(condition), self.typed(yes, wide), self.typed(no, wide)];
                if condition.is_wide() {
                    return Code::call("v_select", parts);
                }
                let [condition, yes, no] = parts.map(|part| part.within(Binding::Logic));
                Code(format!("{condition} ? {yes} : {no}"), Binding::Loose)
            }
        }
    }
}
