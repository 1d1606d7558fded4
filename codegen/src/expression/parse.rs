//! Reads one expression into a graph, by recursive descent.
//!
//! ```text
//! sum     = product {("+" | "-") product}
//! product = signed {("*" | "/") signed}
//! signed  = ("+" | "-") signed | atom [("^" | "**") signed]
//! atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
//! ```

use super::{Graph, Id, Op};
use crate::spec::spelling::{self, count};
use std::ops::Range;

pub(super) const MOST_CHARACTERS: usize = 10_000;
/// Of brackets, calls, signs and powers inside each other.
pub(super) const MOST_DEPTH: usize = 64;
/// A whole or half power up to this is a product, which is exact in sign and defined for a negative base.
const MOST_MULTIPLIED_POWER: f64 = 1024.0;

pub(crate) const FUNCTIONS: [&str; 14] =
    ["sin", "cos", "tan", "asin", "acos", "atan", "atan2", "tanh", "exp", "log", "sqrt", "abs", "min", "max"];

/// Functions of other tools, and how to write each.
const SPELLINGS: [(&str, &str); 12] = [
    ("ln", "log(a)"),
    ("pow", "a^b"),
    ("fabs", "abs(a)"),
    ("fmin", "min(a, b)"),
    ("fmax", "max(a, b)"),
    ("arcsin", "asin(a)"),
    ("arccos", "acos(a)"),
    ("arctan", "atan(a)"),
    ("log10", "log(a) / log(10)"),
    ("sinh", "(exp(a) - exp(-a)) / 2"),
    ("cosh", "(exp(a) + exp(-a)) / 2"),
    ("sign", "tanh(a / width), which is smooth"),
];

/// What is wrong, and with which bytes of the expression.
#[derive(Debug)]
pub(crate) struct Fault {
    pub span: Range<usize>,
    pub message: String,
    pub mend: String,
}

/// Gives the node of a name, or else a message and a mend.
pub(crate) type Lookup<'a> = &'a dyn Fn(&str) -> Result<Id, (String, String)>;

pub(crate) fn parse(graph: &mut Graph, text: &str, lookup: Lookup) -> Result<Id, Fault> {
    let length = text.chars().count();
    if length > MOST_CHARACTERS {
        let message = format!("this expression has {length} characters, above the limit of {MOST_CHARACTERS}");
        return Err(fault(0..1, message, "name its parts in [define]"));
    }
    let mut parser = Parser { graph, text, lookup, end: 0, depth: 0 };
    let root = parser.sum()?;
    match parser.peek() {
        (span, ")") => Err(fault(span, "this bracket closes nothing", "remove it, or add its `(`")),
        (_, "") => Ok(root),
        _ => Err(parser.no_operator()),
    }
}

pub(crate) fn is_name(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') && word.chars().all(is_in_name)
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

fn fault(span: Range<usize>, message: impl Into<String>, mend: impl Into<String>) -> Fault {
    Fault { span, message: message.into(), mend: mend.into() }
}

/// The bytes of the token that `text` starts with.
fn token_length(text: &str) -> usize {
    let run = |from: usize, holds: fn(char) -> bool| text[from..].find(|c| !holds(c)).map_or(text.len(), |n| from + n);
    match text.chars().next() {
        Some('0'..='9' | '.') => {
            let digits = run(0, |c| c.is_ascii_digit() || c == '.');
            match text.as_bytes()[digits..] {
                [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => {
                    run(digits + 2, |c| c.is_ascii_digit())
                }
                _ => digits,
            }
        }
        Some(first) if is_in_name(first) => run(0, is_in_name),
        _ if text.starts_with("**") => 2,
        first => first.map_or(0, char::len_utf8),
    }
}

struct Parser<'a> {
    graph: &'a mut Graph,
    text: &'a str,
    lookup: Lookup<'a>,
    /// Of the last token that was taken.
    end: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// The next token, which is empty at the end.
    fn peek(&self) -> (Range<usize>, &'a str) {
        let start = self.text.len() - self.text[self.end..].trim_start().len();
        let span = start..start + token_length(&self.text[start..]);
        (span.clone(), &self.text[span])
    }

    fn take(&mut self, tokens: &[&str]) -> Option<&'a str> {
        let (span, token) = self.peek();
        tokens.contains(&token).then(|| self.end = span.end)?;
        Some(token)
    }

    fn no_operator(&self) -> Fault {
        match self.peek() {
            (span, "[") => fault(span, "an expression has no indices", "use the signal's name, such as x0 or speed"),
            (span, token) if token.starts_with(|c| is_in_name(c) || c == '(' || c == '.') => {
                fault(span, format!("an operator is missing before `{token}`"), "write a product with `*`")
            }
            (span, token) => {
                fault(span, format!("`{token}` is not an operator"), "use + - * / ^, and a point in decimals")
            }
        }
    }

    /// Refuses a constant that is not finite. Its text began at `start`.
    fn finite(&self, start: usize, id: Id) -> Result<Id, Fault> {
        let constants = [id].into_iter().chain(self.graph.operands(id).iter().copied());
        if constants.filter_map(|id| self.graph.constant(id)).all(f64::is_finite) {
            return Ok(id);
        }
        let mend = "look for a division by zero, a negative root or logarithm, or an overflow";
        Err(fault(start..self.end, "this is not a finite number", mend))
    }

    fn sum(&mut self) -> Result<Id, Fault> {
        let (start, mut total) = (self.peek().0.start, self.product()?);
        while let Some(sign) = self.take(&["+", "-"]) {
            let term = self.product()?;
            total = self.graph.apply(if sign == "+" { Op::Add } else { Op::Subtract }, &[total, term]);
            self.finite(start, total)?;
        }
        Ok(total)
    }

    fn product(&mut self) -> Result<Id, Fault> {
        let (start, mut total) = (self.peek().0.start, self.signed()?);
        while let Some(sign) = self.take(&["*", "/"]) {
            let factor = self.signed()?;
            total = if sign == "*" { self.graph.multiply(total, factor) } else { self.graph.divide(total, factor) };
            self.finite(start, total)?;
        }
        Ok(total)
    }

    /// Every nesting passes through here.
    fn signed(&mut self) -> Result<Id, Fault> {
        let span = self.peek().0;
        if self.depth > MOST_DEPTH {
            let message = format!("this is nested deeper than the limit of {MOST_DEPTH}");
            return Err(fault(span, message, "name the inner parts in [define]"));
        }
        self.depth += 1;
        let id = match self.take(&["+", "-"]) {
            Some(sign) => {
                let operand = self.signed()?;
                self.graph.scale(if sign == "-" { -1.0 } else { 1.0 }, operand)
            }
            None => {
                let base = self.atom()?;
                let exponent = self.take(&["^", "**"]).map(|_| self.signed()).transpose()?;
                exponent.map_or(base, |exponent| power(self.graph, base, exponent))
            }
        };
        self.depth -= 1;
        self.finite(span.start, id)
    }

    fn atom(&mut self) -> Result<Id, Fault> {
        let (span, token) = self.peek();
        let last = self.text[..self.end].char_indices().next_back().map_or(0, |(start, _)| start)..self.end;
        self.end = span.end;
        match token {
            "(" => {
                let inner = self.sum()?;
                self.close(span).map(|()| inner)
            }
            _ if is_name(token) && self.peek().1 == "(" => self.call(span, token),
            _ if is_name(token) => (self.lookup)(token).map_err(|(message, mend)| fault(span, message, mend)),
            _ if token.starts_with(|c: char| c.is_ascii_digit() || c == '.') => match token.parse() {
                Ok(value) => Ok(self.graph.number(value)),
                Err(_) => Err(fault(span, format!("`{token}` is not a number"), "write 2, 0.5 or 1e-3")),
            },
            "" if last.is_empty() => Err(fault(span, "the expression is empty", "write 0 for nothing")),
            "" => Err(fault(last, "the expression ends too early", "add a number, a name or a bracket after this")),
            _ => {
                let message = format!("expected a number, a name or `(`, but found `{token}`");
                Err(fault(span, message, "names are ASCII, and each operator stands between two operands"))
            }
        }
    }

    fn close(&mut self, opening: Range<usize>) -> Result<(), Fault> {
        match (self.take(&[")"]), self.peek().1) {
            (Some(_), _) => Ok(()),
            (None, "") => Err(fault(opening, "this bracket is never closed", "add its `)`")),
            (None, _) => Err(self.no_operator()),
        }
    }

    fn call(&mut self, span: Range<usize>, name: &str) -> Result<Id, Fault> {
        if !FUNCTIONS.contains(&name) {
            let mend = match SPELLINGS.iter().find(|(other, _)| *other == name) {
                _ if (self.lookup)(name).is_ok() => format!("for a product, write {name} * (..)"),
                Some((_, ours)) => format!("write {ours}"),
                None => spelling::suggest(name, &FUNCTIONS),
            };
            return Err(fault(span, format!("unknown function `{name}`"), mend));
        }
        let (opening, mut arguments) = (self.peek().0, Vec::new());
        self.end = opening.end;
        while (arguments.is_empty() && self.peek().1 != ")") || self.take(&[","]).is_some() {
            arguments.push(self.sum()?);
        }
        self.close(opening)?;
        let (wanted, form) = match name {
            "atan2" => (2, "y, x"),
            "min" | "max" => (2, "a, b"),
            _ => (1, "a"),
        };
        if arguments.len() != wanted {
            let message = format!("`{name}` takes {}, but is given {}", count(wanted, "argument"), arguments.len());
            return Err(fault(span.start..self.end, message, format!("write {name}({form})")));
        }
        Ok(function(self.graph, name, &arguments))
    }
}

fn function(graph: &mut Graph, name: &str, arguments: &[Id]) -> Id {
    let (a, one) = (arguments[0], graph.number(1.0));
    let op = match name {
        "atan" => return graph.apply(Op::Atan2, &[a, one]),
        "asin" | "acos" => {
            // The two factors keep their digits near either end, where 1 - a^2 would not.
            let factors = [graph.subtract(one, a), graph.add(one, a)];
            let square = graph.apply(Op::Multiply, &factors);
            let side = graph.apply(Op::Sqrt, &[square]);
            return graph.apply(Op::Atan2, &if name == "asin" { [a, side] } else { [side, a] });
        }
        "sin" => Op::Sin,
        "cos" => Op::Cos,
        "tan" => Op::Tan,
        "atan2" => Op::Atan2,
        "tanh" => Op::Tanh,
        "exp" => Op::Exp,
        "log" => Op::Log,
        "sqrt" => Op::Sqrt,
        "abs" => Op::Abs,
        "min" => Op::Min,
        _ => Op::Max,
    };
    graph.apply(op, arguments)
}

fn power(graph: &mut Graph, base: Id, exponent: Id) -> Id {
    match (graph.constant(base), graph.constant(exponent)) {
        (Some(base), Some(exponent)) => graph.number(libm::pow(base, exponent)),
        (_, Some(exponent)) if (2.0 * exponent).fract() == 0.0 && exponent.abs() <= MOST_MULTIPLIED_POWER => {
            let mut total = if exponent.fract() == 0.0 { graph.number(1.0) } else { graph.apply(Op::Sqrt, &[base]) };
            let (mut bits, mut square) = (exponent.abs() as u32, base);
            while bits > 0 {
                if bits % 2 == 1 {
                    total = graph.multiply(total, square);
                }
                (bits, square) = (bits / 2, graph.multiply(square, square));
            }
            if exponent < 0.0 { graph.apply(Op::Reciprocal, &[total]) } else { total }
        }
        _ => {
            let logarithm = graph.apply(Op::Log, &[base]);
            match graph.constant(logarithm) {
                Some(value) if !value.is_finite() => logarithm,
                _ => {
                    let product = graph.multiply(exponent, logarithm);
                    graph.apply(Op::Exp, &[product])
                }
            }
        }
    }
}
