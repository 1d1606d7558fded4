//! Derivatives, as more nodes of the same graph.
//!
//! At a kink the slope is that of one side. Where it would be infinite, as for `sqrt` at 0, it is zero.

use super::{Graph, Id, Node, Op};
use std::collections::{BTreeSet, HashMap, HashSet};

impl Graph {
    /// A row for each of the `roots`, with a column for each of the first `variables`.
    ///
    /// `None` once the graph has more than `most` nodes.
    pub fn jacobian(&mut self, roots: &[Id], variables: usize, most: usize) -> Option<Vec<Vec<Id>>> {
        let (parts, zero) = (self.parts(roots), self.number(0.0));
        let mut rows = vec![Vec::new(); roots.len()];
        for variable in 0..variables {
            let mut slopes = HashMap::from([(self.variable(variable), self.number(1.0))]);
            for &id in &parts {
                if self.operands(id).iter().any(|operand| slopes.contains_key(operand)) {
                    let of_operands: Vec<_> =
                        self.operands(id).iter().map(|operand| *slopes.get(operand).unwrap_or(&zero)).collect();
                    slopes.insert(id, self.chain(id, &of_operands));
                }
            }
            rows.iter_mut().zip(roots).for_each(|(row, root)| row.push(*slopes.get(root).unwrap_or(&zero)));
            (self.len() <= most).then_some(())?;
        }
        Some(rows)
    }

    /// The gradient of the sum of the `roots` times their `weights`, by the first `variables`: one pass in reverse mode.
    pub fn gradient(&mut self, roots: &[Id], weights: &[Id], variables: usize) -> Vec<Id> {
        let (parts, zero, one) = (self.parts(roots), self.number(0.0), self.number(1.0));
        let (mut adjoints, mut varying) = (HashMap::new(), HashSet::new());
        for &id in &parts {
            let is_variable = matches!(self.node(id), Node::Variable(index) if *index < variables);
            if is_variable || self.operands(id).iter().any(|operand| varying.contains(operand)) {
                varying.insert(id);
            }
        }
        let add = |graph: &mut Self, adjoints: &mut HashMap<Id, Id>, id: Id, amount: Id| {
            let total = adjoints.entry(id).or_insert(zero);
            *total = graph.add(*total, amount);
        };
        roots.iter().zip(weights).for_each(|(root, weight)| add(self, &mut adjoints, *root, *weight));
        for &id in parts.iter().rev() {
            let (Some(&adjoint), operands) = (adjoints.get(&id), self.operands(id).to_vec()) else { continue };
            for operand in operands.iter().filter(|operand| varying.contains(operand)).collect::<BTreeSet<_>>() {
                let seeds: Vec<_> = operands.iter().map(|other| if other == operand { one } else { zero }).collect();
                let partial = self.chain(id, &seeds);
                let amount = self.multiply(adjoint, partial);
                add(self, &mut adjoints, *operand, amount);
            }
        }
        (0..variables).map(|index| *adjoints.get(&self.variable(index)).unwrap_or(&zero)).collect()
    }

    /// The second derivatives of that sum, by forward mode over reverse: the nonzeros on and below the diagonal.
    pub fn hessian(&mut self, roots: &[Id], weights: &[Id], variables: usize) -> Vec<((usize, usize), Id)> {
        let gradient = self.gradient(roots, weights, variables);
        let rows = self.jacobian(&gradient, variables, usize::MAX).expect("there is no limit");
        let lower = (0..variables).flat_map(|i| (0..=i).map(move |j| (i, j)));
        lower.map(|(i, j)| ((i, j), rows[i][j])).filter(|(_, id)| !self.is(*id, 0.0)).collect()
    }

    /// The slope of a node, from those of its operands.
    fn chain(&mut self, id: Id, slopes: &[Id]) -> Id {
        let Node::Apply(op, operands) = self.node(id).clone() else { unreachable!("the node has operands") };
        let (a, b) = (operands[0], operands[operands.len().min(2) - 1]);
        let (zero, one) = (self.number(0.0), self.number(1.0));
        let factor = match op {
            Op::Negate | Op::Add | Op::Subtract => return self.apply(op, slopes),
            Op::Multiply if a == b => self.scale(2.0, a),
            Op::Multiply => return self.dot(zero, &[b, a], slopes),
            Op::IfLess => return self.apply(op, &[a, b, slopes[2], slopes[3]]),
            Op::Min | Op::Max => {
                // A tie goes to the side that moves, so that max(0, u) at u = 0 shows what u can do.
                let [first, second] = if self.is(slopes[0], 0.0) { [1, 0] } else { [0, 1] };
                let [low, high] = if op == Op::Max { [first, second] } else { [second, first] };
                return self.apply(Op::IfLess, &[operands[low], operands[high], slopes[second], slopes[first]]);
            }
            Op::Atan2 => {
                let square = self.dot(zero, &[a, b], &[a, b]);
                let (inverse, minus_a) = (self.inverse_or_zero(square), self.negate(a));
                let cross = self.dot(zero, &[b, minus_a], slopes);
                return self.multiply(inverse, cross);
            }
            Op::Reciprocal => {
                let square = self.multiply(id, id);
                self.negate(square)
            }
            Op::Sqrt => {
                let inverse = self.inverse_or_zero(id);
                self.scale(0.5, inverse)
            }
            Op::Abs => {
                let minus_one = self.number(-1.0);
                self.apply(Op::IfLess, &[a, zero, minus_one, one])
            }
            Op::Sin => self.apply(Op::Cos, &[a]),
            Op::Cos => {
                let sine = self.apply(Op::Sin, &[a]);
                self.negate(sine)
            }
            Op::Tan => self.dot(one, &[id], &[id]),
            Op::Tanh => {
                let square = self.multiply(id, id);
                self.subtract(one, square)
            }
            Op::Exp => id,
            Op::Log => self.inverse_or_zero(a),
        };
        self.multiply(factor, slopes[0])
    }

    /// Of a value that is not negative.
    fn inverse_or_zero(&mut self, a: Id) -> Id {
        let (zero, inverse) = (self.number(0.0), self.apply(Op::Reciprocal, &[a]));
        self.apply(Op::IfLess, &[zero, a, inverse, zero])
    }
}
