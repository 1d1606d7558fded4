//! Expressions as a graph in which equal parts are one node, and constants, zeros and ones are folded.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

/// A node's place in its graph. Operands come before what uses them, so no walk has to recurse.
pub(crate) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Negate,
    Add,
    Subtract,
    Multiply,
    /// In place of a division, so that a quotient and its derivatives share one.
    Reciprocal,
    Sqrt,
    Abs,
    Min,
    Max,
    Sin,
    Cos,
    Tan,
    /// Of y and x. The other inverse functions are written with it.
    Atan2,
    Tanh,
    Exp,
    Log,
    /// The third operand if the first is below the second, and else the fourth. Only derivatives have it.
    IfLess,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of an `f64`.
    Number(u64),
    /// What is differentiated by: the states, and then the inputs.
    Variable(usize),
    /// What a solve cannot move, such as a param.
    Given(usize),
    Apply(Op, Vec<Id>),
}

#[derive(Clone, Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    places: HashMap<Node, Id>,
    /// What the generated code calls some of the nodes.
    labels: BTreeMap<Id, String>,
}

/// Without the hash table, whose order would change the spec's hash from run to run.
impl fmt::Debug for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Graph").field("nodes", &self.nodes).field("labels", &self.labels).finish()
    }
}

impl Op {
    /// By `libm`, which gives the same bits on every machine.
    pub fn apply(self, operands: &[f64]) -> f64 {
        let (a, b) = (operands[0], operands.get(1).copied().unwrap_or(0.0));
        match self {
            Self::Negate => -a,
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Reciprocal => a.recip(),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Sin => libm::sin(a),
            Self::Cos => libm::cos(a),
            Self::Tan => libm::tan(a),
            Self::Atan2 => libm::atan2(a + 0.0, b + 0.0),
            Self::Tanh => libm::tanh(a),
            Self::Exp => libm::exp(a),
            Self::Log => libm::log(a),
            Self::IfLess => operands[if a < b { 2 } else { 3 }],
        }
    }
}

/// Building.
impl Graph {
    pub fn add_node(&mut self, node: Node) -> Id {
        *self.places.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    pub fn number(&mut self, value: f64) -> Id {
        self.add_node(Node::Number((value + 0.0).to_bits()))
    }

    pub fn variable(&mut self, index: usize) -> Id {
        self.add_node(Node::Variable(index))
    }

    pub fn apply(&mut self, op: Op, operands: &[Id]) -> Id {
        if let Some(values) = operands.iter().map(|id| self.constant(*id)).collect::<Option<Vec<_>>>() {
            return self.number(op.apply(&values));
        }
        let mut operands = operands.to_vec();
        if matches!(op, Op::Add | Op::Multiply) {
            operands.sort_by_key(|id| (self.constant(*id).is_none(), *id));
        }
        self.shortcut(op, &operands).unwrap_or_else(|| self.add_node(Node::Apply(op, operands)))
    }

    /// A constant operand of a sum or a product is the first.
    fn shortcut(&mut self, op: Op, operands: &[Id]) -> Option<Id> {
        let (a, b) = (operands[0], operands[operands.len().min(2) - 1]);
        Some(match (op, self.constant(a), self.negated(a), self.negated(b)) {
            (Op::Negate, _, Some(a), _) => a,
            (Op::Add, Some(0.0), ..) | (Op::Multiply, Some(1.0), ..) => b,
            (Op::Add, _, _, Some(b)) => self.subtract(a, b),
            (Op::Add, _, Some(a), _) => self.subtract(b, a),
            (Op::Subtract, ..) if self.is(b, 0.0) => a,
            (Op::Subtract, ..) if a == b => self.number(0.0),
            (Op::Subtract, Some(0.0), ..) | (Op::Multiply, Some(-1.0), ..) => self.negate(b),
            (Op::Subtract, _, _, Some(b)) => self.add(a, b),
            (Op::Multiply, Some(0.0), ..) => a,
            (Op::Multiply, Some(factor), _, Some(b)) => self.scale(-factor, b),
            (Op::Multiply, Some(factor), ..) => match self.node(b) {
                Node::Apply(Op::Multiply, inner) => {
                    let (product, rest) = (factor * self.constant(inner[0])?, inner[1]);
                    // Apart, the two may fit single precision where their product does not.
                    (product as f32).is_normal().then(|| self.scale(product, rest))?
                }
                _ => return None,
            },
            (Op::Multiply, _, Some(plain), _) | (Op::Multiply, _, _, Some(plain)) => {
                let other = if self.negated(a).is_some() { b } else { a };
                let product = self.multiply(plain, other);
                self.negate(product)
            }
            (Op::IfLess, ..) if operands[2] == operands[3] => operands[2],
            _ => return None,
        })
    }

    fn negated(&self, id: Id) -> Option<Id> {
        if let Node::Apply(Op::Negate, operands) = self.node(id) { Some(operands[0]) } else { None }
    }

    pub fn negate(&mut self, a: Id) -> Id {
        self.apply(Op::Negate, &[a])
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.apply(Op::Add, &[a, b])
    }

    pub fn subtract(&mut self, a: Id, b: Id) -> Id {
        self.apply(Op::Subtract, &[a, b])
    }

    pub fn multiply(&mut self, a: Id, b: Id) -> Id {
        self.apply(Op::Multiply, &[a, b])
    }

    pub fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.number(factor);
        self.multiply(factor, a)
    }

    pub fn divide(&mut self, a: Id, b: Id) -> Id {
        if let (Some(a), Some(b)) = (self.constant(a), self.constant(b)) {
            return self.number(a / b);
        }
        let inverse = self.apply(Op::Reciprocal, &[b]);
        self.multiply(a, inverse)
    }

    /// `start` plus the products of the pairs.
    pub fn dot(&mut self, start: Id, left: &[Id], right: &[Id]) -> Id {
        left.iter().zip(right).fold(start, |total, (&a, &b)| {
            if self.is(a, 0.0) || self.is(b, 0.0) {
                return total;
            }
            let product = self.multiply(a, b);
            self.add(total, product)
        })
    }

    /// Keeps the first label that a node is given.
    pub fn name(&mut self, id: Id, label: impl Into<String>) {
        if matches!(self.node(id), Node::Apply(..)) {
            self.labels.entry(id).or_insert_with(|| label.into());
        }
    }

    /// The `roots` with these nodes in place of the first variables.
    pub fn substitute(&mut self, roots: &[Id], variables: &[Id]) -> Vec<Id> {
        let mut new = HashMap::new();
        for id in self.parts(roots) {
            let found = match self.node(id).clone() {
                Node::Variable(index) if index < variables.len() => variables[index],
                Node::Apply(op, operands) => self.apply(op, &operands.iter().map(|id| new[id]).collect::<Vec<_>>()),
                _ => id,
            };
            if let Some(label) = self.labels.get(&id).cloned() {
                self.name(found, label);
            }
            new.insert(id, found);
        }
        roots.iter().map(|root| new[root]).collect()
    }
}

/// Reading.
impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: Id) -> &Node {
        &self.nodes[id]
    }

    pub fn operands(&self, id: Id) -> &[Id] {
        if let Node::Apply(_, operands) = self.node(id) { operands } else { &[] }
    }

    pub fn label(&self, id: Id) -> Option<&str> {
        self.labels.get(&id).map(String::as_str)
    }

    pub fn constant(&self, id: Id) -> Option<f64> {
        if let Node::Number(bits) = self.node(id) { Some(f64::from_bits(*bits)) } else { None }
    }

    pub fn is(&self, id: Id, value: f64) -> bool {
        self.constant(id) == Some(value)
    }

    /// The `roots` and all that they are made of, operands first.
    pub fn parts(&self, roots: &[Id]) -> Vec<Id> {
        let (mut seen, mut open) = (std::collections::BTreeSet::new(), roots.to_vec());
        while let Some(id) = open.pop() {
            if seen.insert(id) {
                open.extend(self.operands(id));
            }
        }
        seen.into_iter().collect()
    }

    /// Whether any of the `roots` reads a variable from `first` on.
    pub fn reads_variables(&self, roots: &[Id], first: usize) -> bool {
        self.parts(roots).into_iter().any(|id| matches!(self.node(id), Node::Variable(index) if *index >= first))
    }

    pub fn evaluate(&self, roots: &[Id], variables: &[f64], givens: &[f64]) -> Vec<f64> {
        let mut values = HashMap::new();
        for id in self.parts(roots) {
            let value = match self.node(id) {
                Node::Number(bits) => f64::from_bits(*bits),
                Node::Variable(index) => variables[*index],
                Node::Given(index) => givens[*index],
                Node::Apply(op, operands) => op.apply(&operands.iter().map(|id| values[id]).collect::<Vec<_>>()),
            };
            values.insert(id, value);
        }
        roots.iter().map(|root| values[root]).collect()
    }
}
