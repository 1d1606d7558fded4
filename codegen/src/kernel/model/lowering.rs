//! Turns the nodes of a model's graph into the IR, in one row or in lanes.

use super::elementary::Elementary;
use crate::expression::{Graph, Id, Node, Op};
use crate::ir::{Builder, Expr, select};
use crate::kernel::{Context, local_name};
use std::collections::HashMap;

/// A part that is used once stays inside its user's expression, up to this depth.
const DEEPEST: usize = 6;

/// What it has computed is in variables of the block at hand, so it serves one block.
pub(in crate::kernel) struct Lowering<'a> {
    functions: Elementary<'a>,
    graph: &'a Graph,
    variables: &'a [Expr],
    givens: &'a [Expr],
    uses: HashMap<Id, usize>,
    /// Each with its depth.
    done: HashMap<Id, (Expr, usize)>,
    /// The sine and the cosine of a node.
    circles: HashMap<Id, [Expr; 2]>,
}

impl<'a> Lowering<'a> {
    /// `roots` are all that will be asked for.
    pub fn new(cx: &'a Context<'a>, graph: &'a Graph, roots: &[Id], variables: &'a [Expr], givens: &'a [Expr]) -> Self {
        let mut uses = HashMap::new();
        for id in graph.parts(roots).into_iter().flat_map(|id| graph.operands(id)).chain(roots) {
            *uses.entry(*id).or_insert(0) += 1;
        }
        Self {
            functions: Elementary(cx),
            graph,
            variables,
            givens,
            uses,
            done: HashMap::new(),
            circles: HashMap::new(),
        }
    }

    /// Computes each part just before it is first needed, which keeps few values alive at once.
    ///
    /// A part with no name of its own is called after what it is first needed for: a define, or else `name`.
    pub fn value(&mut self, b: &mut Builder, root: Id, name: &str) -> Expr {
        let mut open = vec![(root, self.graph.label(root).unwrap_or(name))];
        while let Some(&(id, purpose)) = open.last() {
            match self.graph.operands(id).iter().find(|operand| !self.done.contains_key(operand)) {
                Some(&operand) => open.push((operand, self.graph.label(operand).unwrap_or(purpose))),
                None if self.done.contains_key(&id) => _ = open.pop(),
                None => {
                    let lowered = self.lower(b, id, purpose);
                    self.done.insert(id, lowered);
                }
            }
        }
        self.done[&root].0.clone()
    }

    fn lower(&mut self, b: &mut Builder, id: Id, purpose: &str) -> (Expr, usize) {
        let (op, operands) = match self.graph.node(id) {
            Node::Number(bits) => return (f64::from_bits(*bits).into(), 0),
            Node::Variable(index) => return (self.variables[*index].clone(), 0),
            Node::Given(index) => return (self.givens[*index].clone(), 0),
            Node::Apply(op, operands) => (*op, operands),
        };
        let depth = 1 + operands.iter().map(|operand| self.done[operand].1).max().unwrap_or(0);
        let of: Vec<_> = operands.iter().map(|operand| self.done[operand].0.clone()).collect();
        let (value, name) = match op {
            Op::Negate => (-&of[0], "minus"),
            Op::Add | Op::Subtract => (if op == Op::Add { &of[0] + &of[1] } else { &of[0] - &of[1] }, "sum"),
            Op::Multiply => (&of[0] * &of[1], "product"),
            Op::Reciprocal => (1.0 / &of[0], "inverse"),
            Op::Sqrt => (of[0].sqrt(), "root"),
            Op::Abs => (of[0].abs(), "size"),
            // With a constant first, a NaN gets through.
            Op::Min | Op::Max => {
                let [first, second] = if of[1].known().is_some() { [&of[1], &of[0]] } else { [&of[0], &of[1]] };
                if op == Op::Min { (first.min(second), "least") } else { (first.max(second), "most") }
            }
            Op::IfLess => (select(of[0].lt(&of[1]), &of[2], &of[3]), "side"),
            _ => (self.function(b, op, operands[0], of), "value"),
        };
        match self.graph.label(id) {
            Some(label) => (b.bind(&identifier(label), value), 0),
            None if self.uses[&id] > 1 || depth >= DEEPEST => {
                (b.bind(&identifier(&format!("{purpose}_{name}")), value), 0)
            }
            None => (value, depth),
        }
    }

    fn function(&mut self, b: &mut Builder, op: Op, operand: Id, arguments: Vec<Expr>) -> Expr {
        let (arguments, functions) = (b.bind_all("argument", arguments), &self.functions);
        match op {
            Op::Atan2 => functions.atan2(b, &arguments[0], &arguments[1]),
            Op::Tanh => functions.tanh(b, &arguments[0]),
            Op::Exp => functions.exp(b, &arguments[0]),
            Op::Log => functions.log(b, &arguments[0]),
            _ => {
                let [sine, cosine] =
                    self.circles.entry(operand).or_insert_with(|| functions.circle(b, &arguments[0])).clone();
                match op {
                    Op::Sin => sine,
                    Op::Cos => cosine,
                    _ => sine / cosine,
                }
            }
        }
    }
}

/// A user's name may start with underscores, or have nothing else before a digit.
pub(super) fn identifier(name: &str) -> String {
    let is_tidy = name.trim_start_matches('_').starts_with(|c: char| c.is_ascii_alphabetic());
    local_name(if is_tidy { "" } else { "the" }, name)
}
