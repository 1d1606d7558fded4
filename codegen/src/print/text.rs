//! Indented lines, and expressions that know when they need parentheses.

use crate::ir::{Binary, Expr, Node, Statement};

const COLUMNS: usize = 116;

#[derive(Default)]
pub(super) struct Lines {
    pub text: String,
    pub depth: usize,
}

impl Lines {
    pub fn indented(depth: usize) -> Self {
        Self { text: String::new(), depth }
    }

    fn raw(&mut self, depth: usize, line: &str) {
        self.text.extend(std::iter::repeat_n("    ", if line.is_empty() { 0 } else { depth }));
        self.text.push_str(line.trim_end());
        self.text.push('\n');
    }

    pub fn count(&self) -> usize {
        self.text.lines().count()
    }

    /// Adds a line of code, broken before operators and after commas if it is long.
    pub fn line(&mut self, mut line: &str) {
        let mut depth = self.depth;
        while let Some(head) = line.get(..COLUMNS.saturating_sub(4 * depth).max(40)) {
            let before =
                |marks: &[&str]| marks.iter().filter_map(|mark| head.rfind(mark)).max().filter(|cut| *cut > 20);
            let cut = before(&[" + ", " - ", ".add_mul(", ".sub_mul(", " && ", " || "])
                .or(head.rfind(", ").map(|comma| comma + 1))
                .or(before(&[" * ", " / ", " ? ", " : "]))
                .or(line[head.len()..].find(' ').map(|space| head.len() + space).filter(|cut| line.len() > cut + 4));
            let Some(cut) = cut else { break };
            self.raw(depth, &line[..cut]);
            (line, depth) = (line[cut..].trim_start(), self.depth + 1);
        }
        self.raw(depth, line);
    }

    pub fn open(&mut self, line: &str) {
        self.line(line);
        self.depth += 1;
    }

    pub fn close(&mut self, line: &str) {
        self.depth -= 1;
        self.line(line);
    }

    /// Adds each line of `text` behind a comment mark: `marks` are for the first line, the others, and the end.
    pub fn comment(&mut self, text: &str, [first, other, end]: [&str; 3]) {
        let mut lines = Vec::new();
        for paragraph in text.lines() {
            let mut rest = paragraph;
            while let Some(cut) = rest.get(..COLUMNS - 12).and_then(|head| head.rfind(' ')) {
                lines.push(&rest[..cut]);
                rest = &rest[cut + 1..];
            }
            lines.push(rest);
        }
        for (index, line) in lines.iter().enumerate() {
            let (start, end) =
                (if index == 0 { first } else { other }, if index + 1 == lines.len() { end } else { "" });
            self.raw(self.depth, &format!("{start}{line}{end}"));
        }
    }
}

/// How tightly an expression binds; the same in C and in Rust.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Binding {
    Loose,
    Logic,
    Comparison,
    Sum,
    Product,
    Prefix,
    Atom,
}

pub(super) struct Code(pub String, pub Binding);

impl Code {
    pub fn atom(text: impl Into<String>) -> Self {
        Self(text.into(), Binding::Atom)
    }

    pub fn number(text: String) -> Self {
        let binding = if text.starts_with('-') { Binding::Prefix } else { Binding::Atom };
        Self(text, binding)
    }

    pub fn call(function: &str, arguments: impl IntoIterator<Item = Code>) -> Self {
        let arguments: Vec<String> = arguments.into_iter().map(|argument| argument.0).collect();
        Self::atom(format!("{function}({})", arguments.join(", ")))
    }

    pub fn prefix(operator: &str, operand: Code) -> Self {
        Self(format!("{operator}{}", operand.within(Binding::Atom)), Binding::Prefix)
    }

    /// The text, fit to stand where at least this binding is needed.
    pub fn within(self, needed: Binding) -> String {
        if self.1 < needed { format!("({})", self.0) } else { self.0 }
    }

    /// An operation on scalars or lanes that has an operator. `code` prints an operand.
    ///
    /// It keeps the order of evaluation, since floating-point sums do not associate.
    pub fn infix(op: Binary, a: &Expr, b: &Expr, code: impl Fn(&Expr) -> Code) -> Self {
        use Binding::{Comparison, Logic, Prefix, Product, Sum};
        // A comparison starts with what varies.
        let is_mirrored = matches!(op, Binary::Less | Binary::LessOrEqual) && is_constant(a) && !is_constant(b);
        let goes_on = matches!(a.node(), Node::Binary(inner, ..) if *inner == op);
        let (symbol, binding, left, right) = match op {
            Binary::Add => ("+", Sum, Sum, Product),
            Binary::Subtract => ("-", Sum, Sum, Product),
            Binary::Multiply => ("*", Product, Product, Prefix),
            Binary::Divide => ("/", Product, Product, Prefix),
            Binary::Less => (if is_mirrored { ">" } else { "<" }, Comparison, Sum, Sum),
            Binary::LessOrEqual => (if is_mirrored { ">=" } else { "<=" }, Comparison, Sum, Sum),
            Binary::Equal => ("==", Comparison, Sum, Sum),
            Binary::And => ("&&", Logic, if goes_on { Logic } else { Comparison }, Comparison),
            Binary::Or => ("||", Logic, if goes_on { Logic } else { Comparison }, Comparison),
            _ => unreachable!("{op:?} is printed as a call"),
        };
        let (a, b) = if is_mirrored { (b, a) } else { (a, b) };
        Self(format!("{} {symbol} {}", code(a).within(left), code(b).within(right)), binding)
    }

    pub fn negation(condition: &Expr, code: impl Fn(&Expr) -> Code) -> Self {
        let Node::Binary(Binary::Equal, a, b) = condition.node() else { return Self::prefix("!", code(condition)) };
        Self(format!("{} != {}", code(a).within(Binding::Sum), code(b).within(Binding::Sum)), Binding::Comparison)
    }
}

fn is_constant(expr: &Expr) -> bool {
    let mut varies = false;
    expr.visit(&mut |part| varies |= matches!(part.node(), Node::Variable(_) | Node::Element(..)));
    !varies
}

/// The operator and the amount, if the value is the place itself plus or minus something.
pub(super) fn increment<'a>(place: &Expr, value: &'a Expr) -> Option<(&'static str, &'a Expr)> {
    match value.node() {
        Node::Binary(Binary::Add, old, amount) if old.is_same(place) => Some(("+=", amount)),
        Node::Binary(Binary::Subtract, old, amount) if old.is_same(place) => Some(("-=", amount)),
        _ => None,
    }
}

/// The condition and the two blocks of an `if`, turned round if only the second has anything in it.
pub(super) fn branches<'a>(
    condition: &Expr,
    yes: &'a [Statement],
    no: &'a [Statement],
) -> (Expr, &'a [Statement], &'a [Statement]) {
    if yes.is_empty() { (!condition, no, yes) } else { (condition.clone(), yes, no) }
}

/// The name of the helper, in either language, for an operation that has no operator.
pub(super) fn helper(op: Binary, wide: bool) -> Option<&'static str> {
    match op {
        Binary::Min => Some("min"),
        Binary::Max => Some("max"),
        Binary::ShiftUp => Some("shift_up"),
        Binary::ShiftDown => Some("shift_down"),
        Binary::Less if wide => Some("less"),
        Binary::LessOrEqual if wide => Some("at_most"),
        Binary::And if wide => Some("both"),
        _ => None,
    }
}
