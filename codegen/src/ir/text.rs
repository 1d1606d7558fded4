//! A program as text, for `check --ir` and for the tests of the passes. Nothing reads it back.

use super::{
    Argument, Array, Binary, Callee, Dims, Expr, Function, Len, Node, Program, Statement, Storage, Type, Unary,
};
use std::collections::HashMap;
use std::fmt::{self, Display, Formatter};

impl Display for Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Int => "int",
            Self::Real => "real",
            Self::Lanes => "lanes",
            Self::Bool => "bool",
            Self::Mask => "mask",
            Self::Enum(enumeration) => enumeration.name,
        })
    }
}

impl Display for Len {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let words = [(self.padded, " padded"), (self.lead > 0, " lead"), (self.trail > 0, " trail")];
        write!(f, "[{}{}]", self.count, words.map(|(applies, word)| if applies { word } else { "" }).concat())
    }
}

impl Display for Dims {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar => Ok(()),
            Self::Vector(len) => write!(f, "{len}"),
            Self::Grid(rows, len) => write!(f, "[{rows}]{len}"),
        }
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut text = Text { program: self, globals: Spellings::default(), locals: Spellings::default() };
        writeln!(f, "real = {}", if self.single { "f32" } else { "f64" })?;
        for enumeration in self.enumerations() {
            let members: Vec<_> = enumeration.members.iter().map(|(name, _)| *name).collect();
            writeln!(f, "enum {} = {}", enumeration.name, members.join(" | "))?;
        }
        for field in self.fields() {
            let overlay = field.overlay.map_or(String::new(), |overlay| format!(" in {}", overlay.name));
            writeln!(f, "field {}{overlay}", text.declared(field))?;
        }
        self.live_functions().try_for_each(|function| text.function(f, function))?;
        self.tables().try_for_each(|(table, values)| writeln!(f, "\ntable {} = {values:?}", text.declared(table)))
    }
}

/// Things that wish for the same name are told apart as `name`, `name.2` and so on.
#[derive(Default)]
struct Spellings(HashMap<String, Vec<(char, usize)>>);

impl Spellings {
    fn of(&mut self, wish: &str, thing: (char, usize)) -> String {
        let namesakes = self.0.entry(wish.to_owned()).or_default();
        let place = namesakes.iter().position(|other| *other == thing).unwrap_or_else(|| {
            namesakes.push(thing);
            namesakes.len() - 1
        });
        if place == 0 { wish.to_owned() } else { format!("{wish}.{}", place + 1) }
    }
}

struct Text<'a> {
    program: &'a Program,
    globals: Spellings,
    locals: Spellings,
}

impl Text<'_> {
    /// Fields and tables have an `@`.
    fn array(&mut self, array: &Array) -> String {
        match array.storage {
            Storage::Field | Storage::Table(_) => self.globals.of(&format!("@{}", array.name), ('a', array.id)),
            _ => self.locals.of(&array.name, ('a', array.id)),
        }
    }

    fn declared(&mut self, array: &Array) -> String {
        let output = if matches!(array.storage, Storage::Output) { "out " } else { "" };
        format!("{}: {output}{}{}", self.array(array), array.element, array.dims)
    }

    fn function(&mut self, f: &mut Formatter<'_>, function: &Function) -> fmt::Result {
        self.locals = Spellings::default();
        let parameter = |parameter: &Argument| match parameter {
            Argument::Value(value) => format!("{}: {}", self.expr(value), value.ty()),
            Argument::Array(array) => self.declared(array),
        };
        let parameters = function.parameters.iter().map(parameter).collect::<Vec<_>>().join(", ");
        let result = function.result.map_or(String::new(), |ty| format!(" -> {ty}"));
        let (export, name) =
            (if function.exported { "export " } else { "" }, self.globals.of(&function.name, ('f', function.id)));
        writeln!(f, "\n{export}fn {name}({parameters}){result}")?;
        function.locals.iter().try_for_each(|local| writeln!(f, "    local {}", self.declared(local)))?;
        self.block(f, &function.body, 1)
    }

    fn block(&mut self, f: &mut Formatter<'_>, block: &[Statement], depth: usize) -> fmt::Result {
        let margin = "    ".repeat(depth);
        for statement in block {
            writeln!(f, "{margin}{}", self.statement(statement))?;
            for (index, inner) in statement.blocks().into_iter().enumerate().filter(|(_, inner)| !inner.is_empty()) {
                if index > 0 {
                    writeln!(f, "{margin}else")?;
                }
                self.block(f, inner, depth + 1)?;
            }
        }
        Ok(())
    }

    /// Without the blocks inside it.
    fn statement(&mut self, statement: &Statement) -> String {
        match statement {
            Statement::Let(variable, value) => {
                let is_mutable = matches!(variable.node(), Node::Variable(variable) if variable.mutable);
                let word = if is_mutable { "var" } else { "let" };
                format!("{word} {}: {} = {}", self.expr(variable), variable.ty(), self.expr(value))
            }
            Statement::Set(place, value) => format!("{} = {}", self.expr(place), self.expr(value)),
            Statement::If(condition, ..) => format!("if {}", self.expr(condition)),
            Statement::For(range, _) if range.may_break => format!("repeat up to {}", self.expr(&range.limit)),
            Statement::For(range, _) => {
                let [counter, first, limit] = [&range.counter, &range.first, &range.limit].map(|part| self.expr(part));
                let step = if range.step.is(1.0) { String::new() } else { format!(" by {}", self.expr(&range.step)) };
                format!(
                    "for {counter} from {first} {} {limit}{step}",
                    if range.downwards { "down to" } else { "below" }
                )
            }
            Statement::Heading(subject) => format!("# {subject}"),
            Statement::Break => "break".into(),
            Statement::Return(None) => "return".into(),
            Statement::Return(Some(value)) => format!("return {}", self.expr(value)),
            Statement::Call { callee, arguments, result } => {
                let name = match callee {
                    Callee::Function(id) => self.globals.of(&self.program.functions[id.0].name, ('f', id.0)),
                    Callee::External(name) => format!("extern {name}"),
                };
                let argument = |argument: &Argument| match argument {
                    Argument::Value(value) => self.expr(value),
                    Argument::Array(array) => self.array(array),
                };
                let call = format!("{name}({})", arguments.iter().map(argument).collect::<Vec<_>>().join(", "));
                result.iter().fold(call, |call, result| format!("let {}: {} = {call}", self.expr(result), result.ty()))
            }
        }
    }

    /// An operand that has an operator is in parentheses, unless it goes on a chain from the left.
    fn operand(&mut self, expr: &Expr, chain: Option<Binary>) -> String {
        match expr.node() {
            Node::Binary(op, ..) if symbol(*op).is_ok() && Some(*op) != chain => format!("({})", self.expr(expr)),
            _ => self.expr(expr),
        }
    }

    fn expr(&mut self, expr: &Expr) -> String {
        match (expr.node(), expr.ty()) {
            (Node::Literal(value), Type::Real) => format!("{value:?}"),
            (Node::Literal(value), Type::Bool) => (*value != 0.0).to_string(),
            (Node::Literal(value), _) => value.to_string(),
            (Node::Constant(member), Type::Enum(enumeration)) => format!("{}::{}", enumeration.name, member.name),
            (Node::Constant(constant), Type::Int) => format!("{}{{{}}}", constant.name.to_uppercase(), constant.value),
            (Node::Constant(constant), _) => format!("{}{{{:?}}}", constant.name.to_uppercase(), constant.value),
            (Node::Width, _) => "LANES".into(),
            (Node::Padding, _) => "PAD".into(),
            (Node::LaneNumbers, _) => "lane_numbers()".into(),
            (Node::Variable(variable), _) => self.locals.of(&variable.name, ('v', variable.id)),
            (Node::Element(array, indices), _) => {
                let element = indices.iter().fold(self.array(array), |text, at| format!("{text}[{}]", self.expr(at)));
                if expr.is_wide() { format!("{}..]", &element[..element.len() - 1]) } else { element }
            }
            (Node::Unary(Unary::Negate, a), _) => format!("-{}", self.operand(a, None)),
            (Node::Unary(Unary::Not, a), _) => format!("not {}", self.operand(a, None)),
            (Node::Unary(op, a), _) => format!("{}({})", snake_case(&format!("{op:?}")), self.expr(a)),
            (Node::Binary(op, a, b), _) => match symbol(*op) {
                Ok(symbol) => format!("{} {symbol} {}", self.operand(a, Some(*op)), self.operand(b, None)),
                Err(function) => format!("{function}({}, {})", self.expr(a), self.expr(b)),
            },
            (Node::Select(condition, yes, no), _) => {
                format!("select({}, {}, {})", self.expr(condition), self.expr(yes), self.expr(no))
            }
        }
    }
}

/// Or else the name of a function.
fn symbol(op: Binary) -> Result<&'static str, &'static str> {
    match op {
        Binary::Add => Ok("+"),
        Binary::Subtract => Ok("-"),
        Binary::Multiply => Ok("*"),
        Binary::Divide => Ok("/"),
        Binary::Less => Ok("<"),
        Binary::LessOrEqual => Ok("<="),
        Binary::Equal => Ok("=="),
        Binary::And => Ok("and"),
        Binary::Or => Ok("or"),
        Binary::Min => Err("min"),
        Binary::Max => Err("max"),
        Binary::ShiftUp => Err("shift_up"),
        Binary::ShiftDown => Err("shift_down"),
    }
}

/// Of a name in camel case.
pub(crate) fn snake_case(name: &str) -> String {
    let word_start = |(index, c): (usize, char)| (index > 0 && c.is_uppercase()).then_some('_').into_iter().chain([c]);
    name.chars().enumerate().flat_map(word_start).collect::<String>().to_lowercase()
}
