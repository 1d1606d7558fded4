//! Prints C89. The `v_`, `r_` and `i_` helpers, for lanes, reals and integers, come from the template.

use super::names::Names;
use super::text::{Binding, Code, Lines, helper};
use super::{Printed, SHARED_DOC, digits, in_order, lasting_fields, stays_out_of_line, uses};
use crate::ir::{Argument, Array, Callee, Dims, Expr, Function, Len, Node, Program, Statement, Storage, Type, Unary};
use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};

const COMMENT: [&str; 3] = ["/* ", " * ", " */"];

/// `name` prefixes what is visible outside the source file.
pub(crate) fn print(program: &Program, name: &str) -> Printed {
    let names = &Names::new(program, name);
    let printer = Printer { program, names, name, upper: name.to_uppercase(), in_scope: RefCell::default() };
    let (mut fields, mut tables, mut functions) = (Lines::indented(1), Lines::default(), Lines::default());
    let (padded, plain) = lasting_fields(program);
    printer.fields(&mut fields, &padded);
    printer.overlays(&mut fields);
    printer.fields(&mut fields, &plain);
    for (constant, ty, name) in names.constants() {
        tables.comment(constant.doc, COMMENT);
        tables.line(&format!("#define {name} {}", printer.literal(constant.value, *ty).within(Binding::Atom)));
    }
    tables.line("");
    program.tables().for_each(|(table, values)| printer.table(&mut tables, table, values));
    program.live_functions().for_each(|function| printer.function(&mut functions, function));
    Printed {
        fields: fields.text,
        zeros: String::new(),
        overlays: Vec::new(),
        tables: tables.text,
        functions: functions.text,
    }
}

struct Printer<'a> {
    program: &'a Program,
    names: &'a Names,
    name: &'a str,
    upper: String,
    /// The variables that the open blocks have declared.
    in_scope: RefCell<HashSet<&'a str>>,
}

fn type_name(ty: Type) -> &'static str {
    match ty {
        Type::Int => "integer",
        Type::Real => "real",
        Type::Lanes => "lanes",
        Type::Bool => "int",
        Type::Mask => "mask",
    }
}

fn helper_prefix(ty: Type) -> &'static str {
    match ty {
        Type::Int => "i",
        Type::Real | Type::Bool => "r",
        Type::Lanes | Type::Mask => "v",
    }
}

/// Declarations.
impl<'a> Printer<'a> {
    fn fields(&self, out: &mut Lines, fields: &[&Array]) {
        for field in fields {
            let ty = if field.element == Type::Int { "int" } else { "real" };
            out.comment(&field.doc, COMMENT);
            out.line(&format!("{}_{ty} {}{};", self.name, self.names.array(field), self.extents(field.dims)));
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
            (true, margins) => format!("{}_ROW({}, {margins})", self.upper, len.count),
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

    fn table(&self, out: &mut Lines, table: &Array, values: &[f64]) {
        let len = table.dims.row();
        let aligned = if len.padded { " ALIGNED" } else { "" };
        out.comment(&table.doc, COMMENT);
        out.open(&format!("static const real {}{}{aligned} = {{", self.names.array(table), self.extents(table.dims)));
        for row in values.chunks(len.count) {
            let numbers: Vec<String> = row.iter().map(|value| self.number(*value)).collect();
            let row = format!("{}{}", "ZERO_BLOCK, ".repeat(len.lead), numbers.join(", "));
            out.line(&if matches!(table.dims, Dims::Grid(..)) { format!("{{{row}}},") } else { row });
        }
        out.close("};");
        out.line("");
    }

    fn function(&self, out: &mut Lines, function: &Function) {
        let effects = function.effects;
        let constant = if effects.writes_fields { "" } else { "const " };
        let mut parameters = vec![format!("{constant}work *s")];
        let mut unused = if effects.reads_fields || effects.writes_fields { vec![] } else { vec!["s"] };
        for parameter in &function.parameters {
            let (ty, name) = match parameter {
                Argument::Value(value) => (format!("{} ", type_name(value.ty())), self.names.variable(value)),
                Argument::Array(array) if matches!(array.storage, Storage::Input) => {
                    ("const real *".into(), self.names.array(array))
                }
                Argument::Array(array) => ("real *".into(), self.names.array(array)),
            };
            parameters.push(ty + name);
            unused.extend((!uses(function, parameter)).then_some(name));
        }
        let result = function.result.map_or("void", type_name);
        let attribute = if stays_out_of_line(function) { "OUT_OF_LINE " } else { "" };
        out.comment(&function.doc, COMMENT);
        out.line(&format!("static {attribute}{result} {}({})", self.names.function(function), parameters.join(", ")));
        out.open("{");
        for local in &function.locals {
            out.line(&format!("real {}{};", self.names.array(local), self.extents(local.dims)));
        }
        self.in_scope.take();
        self.declarations(out, &function.body);
        unused.iter().for_each(|name| out.line(&format!("(void){name};")));
        function.body.iter().for_each(|statement| self.statement(out, statement));
        out.close("}");
        out.line("");
    }

    /// C89 wants these at the top of their block. A name that an outer block has is used again, not hidden.
    fn declarations(&self, out: &mut Lines, block: &[Statement]) -> Vec<&'a str> {
        let mut names: BTreeMap<Type, Vec<&str>> = BTreeMap::new();
        for variable in block.iter().filter_map(Statement::declared) {
            let name = self.names.variable(variable);
            if self.in_scope.borrow_mut().insert(name) {
                names.entry(variable.ty()).or_default().push(name);
            }
        }
        names.iter().for_each(|(ty, names)| out.line(&format!("{} {};", type_name(*ty), names.join(", "))));
        names.into_values().flatten().collect()
    }
}

/// Statements.
impl Printer<'_> {
    fn block(&self, out: &mut Lines, head: &str, block: &[Statement]) {
        out.open(&format!("{head} {{"));
        let declared = self.declarations(out, block);
        block.iter().for_each(|statement| self.statement(out, statement));
        declared.iter().for_each(|name| _ = self.in_scope.borrow_mut().remove(name));
        out.depth -= 1;
    }

    fn statement(&self, out: &mut Lines, statement: &Statement) {
        match statement {
            Statement::Let(place, value) | Statement::Set(place, value) => {
                let value = self.typed(value, place.is_wide()).0;
                out.line(&match place.node() {
                    Node::Element(array, at) if place.is_wide() => {
                        format!("v_store(&{}, {value});", self.element(array, at))
                    }
                    _ => format!("{} = {value};", self.expr(place).0),
                });
            }
            Statement::If(condition, yes, no) => {
                self.block(out, &format!("if ({})", self.expr(condition).0), yes);
                if !no.is_empty() {
                    self.block(out, "} else", no);
                }
                out.line("}");
            }
            Statement::For(range, body) => {
                let [i, first, limit, step] = [&range.counter, &range.first, &range.limit, &range.step]
                    .map(|expr| self.expr(expr).within(Binding::Sum));
                let (compare, advance) = if range.downwards { (">=", "-=") } else { ("<", "+=") };
                self.block(out, &format!("for ({i} = {first}; {i} {compare} {limit}; {i} {advance} {step})"), body);
                if range.step.is(1.0) && range.limit.known().is_none() && !range.may_break {
                    out.depth += 1;
                    out.line("SHORT_LOOP;");
                    out.depth -= 1;
                }
                out.line("}");
            }
            Statement::Break => out.line("break;"),
            Statement::Return(None) => out.line("return;"),
            Statement::Return(Some(value)) => out.line(&format!("return {};", self.expr(value).0)),
            Statement::Call { callee, arguments, result } => {
                let arguments = arguments.iter().map(|argument| match argument {
                    Argument::Value(value) => self.expr(value),
                    Argument::Array(array) => Code::atom(self.names.array(array)),
                });
                let call = match callee {
                    Callee::Function(id) => Code::call(
                        self.names.function(&self.program.functions[id.0]),
                        [Code::atom("s")].into_iter().chain(arguments),
                    ),
                    Callee::External(function) => Code::call(&format!("{}_{function}", self.name), arguments),
                };
                let target =
                    result.as_ref().map_or(String::new(), |result| format!("{} = ", self.names.variable(result)));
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
            Node::Constant(constant) => Code::atom(self.names.constant(constant, expr.ty())),
            Node::Width => Code::atom("LANES"),
            Node::Padding => Code::atom("PAD"),
            Node::LaneNumbers => Code::atom("v_numbers()"),
            Node::Variable(_) => Code::atom(self.names.variable(expr)),
            Node::Element(array, indices) if wide => Code::atom(format!("v_load(&{})", self.element(array, indices))),
            Node::Element(array, indices) => Code::atom(self.element(array, indices)),
            Node::Unary(op, a) => match op {
                Unary::Negate => Code::prefix("-", self.expr(a)),
                Unary::Not => Code::prefix("!", self.expr(a)),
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
                None => Code::infix(*op, self.expr(a), self.expr(b)),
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
