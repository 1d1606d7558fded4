//! Indented lines, and expressions that know when they need parentheses.

use crate::ir::Binary;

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

    /// Adds a line of code, broken before operators and after commas if it is long.
    pub fn line(&mut self, mut line: &str) {
        let mut depth = self.depth;
        while let Some(head) = line.get(..COLUMNS.saturating_sub(4 * depth).max(40)) {
            let before = [" + ", " - ", ".add_mul(", ".sub_mul(", " && "].map(|mark| head.rfind(mark));
            let cut = before.into_iter().flatten().max().filter(|cut| *cut > 20);
            let Some(cut) = cut.or(head.rfind(", ").map(|comma| comma + 1)) else { break };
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

    /// Keeps the order of evaluation, since floating-point sums do not associate.
    pub fn infix(op: Binary, a: Code, b: Code) -> Self {
        use Binding::{Comparison, Logic, Prefix, Product, Sum};
        let (symbol, binding, left, right) = match op {
            Binary::Add => ("+", Sum, Sum, Product),
            Binary::Subtract => ("-", Sum, Sum, Product),
            Binary::Multiply => ("*", Product, Product, Prefix),
            Binary::Divide => ("/", Product, Product, Prefix),
            Binary::Less => ("<", Comparison, Sum, Sum),
            Binary::LessOrEqual => ("<=", Comparison, Sum, Sum),
            Binary::Equal => ("==", Comparison, Sum, Sum),
            Binary::And => ("&&", Logic, Comparison, Comparison),
            Binary::Or => ("||", Logic, Comparison, Comparison),
            _ => unreachable!("{op:?} is printed as a call"),
        };
        Self(format!("{} {symbol} {}", a.within(left), b.within(right)), binding)
    }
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
