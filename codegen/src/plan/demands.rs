//! What run-time parameters have to meet before a solve may use them.

use super::Value;
use super::block::symmetric;
use crate::problem::{Constraint, Entry, Function, Matrix, Origin, Problem, Set};
use std::collections::BTreeSet;
use std::ops::Range;

#[derive(Debug)]
pub(crate) enum Demand {
    Finite(Value),
    /// The first is at most the second in these rows. Only the first may be minus infinity, and only the second plus.
    Ordered(Value, Value, Range<usize>),
    Semidefinite(Vec<Vec<Value>>),
}

struct Collector<'a> {
    problem: &'a Problem,
    demands: Vec<Demand>,
    /// The elements of params that a sum or a product has made finite.
    factors: BTreeSet<(usize, usize)>,
}

pub(super) fn collect(problem: &Problem) -> Vec<Demand> {
    let mut all = Collector { problem, demands: Vec::new(), factors: BTreeSet::new() };
    for entries in
        [&problem.a.entries, &problem.b.entries, &problem.c, &problem.outputs.entries, &problem.feedthrough.entries]
    {
        all.finite(entries);
    }
    for (param, given) in problem.params.iter().enumerate().filter(|(_, param)| param.origin != Origin::Declared) {
        (0..given.shape.len()).for_each(|index| all.factor(param, index));
    }
    problem.cost.targets.iter().flatten().flatten().for_each(|target| all.factors(target));
    problem.linearization.iter().for_each(|linearization| all.finite(&linearization.givens));
    let cost = &problem.cost;
    for weight in [&cost.q, &cost.qy, &cost.r].into_iter().chain(&cost.r_rate).chain(&cost.terminal) {
        all.semidefinite(weight);
    }
    for price in [&cost.x_price, &cost.y_price, &cost.u_price] {
        all.finite(price);
    }
    for constraint in &problem.constraints {
        all.set(&constraint.set, &constraint.rows);
        for weight in constraint.soft.iter().flat_map(|soft| soft.linear.iter().chain(&soft.quadratic)) {
            all.finite(std::slice::from_ref(weight));
            all.ordered(&Entry::ZERO, weight, &constraint.rows);
        }
    }
    all.demands
}

/// What the params of one constraint's set have to meet.
pub(super) fn of_set(problem: &Problem, constraint: &Constraint) -> Vec<Demand> {
    let mut all = Collector { problem, demands: Vec::new(), factors: BTreeSet::new() };
    all.set(&constraint.set, &constraint.rows);
    all.demands
}

impl Collector<'_> {
    fn finite(&mut self, entries: &[Entry]) {
        for entry in entries {
            match entry {
                Entry::Param { param, .. } if self.problem.params[*param].origin == Origin::Declared => {
                    self.demands.push(Demand::Finite(Value::new(entry, &self.problem.params)));
                }
                _ => self.factors(entry),
            }
        }
    }

    fn factors(&mut self, entry: &Entry) {
        entry.monomials().iter().flat_map(|term| &term.factors).for_each(|&(param, index)| self.factor(param, index));
    }

    fn factor(&mut self, param: usize, index: usize) {
        if self.problem.params[param].origin != Origin::Linearized && self.factors.insert((param, index)) {
            self.demands.push(Demand::Finite(Value::new(&Entry::Param { param, index }, &self.problem.params)));
        }
    }

    fn ordered(&mut self, lower: &Entry, upper: &Entry, rows: &Range<usize>) {
        let [lower, upper] = &[lower, upper].map(|bound| bound.without_linearized(&self.problem.params));
        if lower.is_param() || upper.is_param() {
            let [lower, upper] = [lower, upper].map(|entry| Value::new(entry, &self.problem.params));
            self.demands.push(Demand::Ordered(lower, upper, rows.clone()));
        }
    }

    fn semidefinite(&mut self, matrix: &Matrix) {
        self.finite(&matrix.entries);
        if matrix.entries.iter().any(Entry::is_param) {
            self.demands.push(Demand::Semidefinite(symmetric(matrix, &self.problem.params)));
        }
    }

    fn function(&mut self, function: &Function) {
        if let Function::Quadratic { p, q } = function {
            self.semidefinite(p);
            self.finite(q);
        }
    }

    fn set(&mut self, set: &Set, rows: &Range<usize>) {
        if let Set::Box { lower, upper } | Set::Polytope { lower, upper, .. } = set {
            lower.iter().zip(upper).for_each(|(lower, upper)| self.ordered(lower, upper, rows));
        }
        if let Set::Ball { radius, center } | Set::Ellipsoid { radius, center, .. } = set {
            self.finite(center);
            self.ordered(&Entry::ZERO, radius, rows);
        }
        match set {
            Set::Box { .. } | Set::Ball { .. } => {}
            Set::Polytope { f, .. } => self.finite(&f.entries),
            Set::Ellipsoid { p, .. } => self.semidefinite(p),
            Set::Cone { slope, apex } => {
                self.finite(apex);
                self.finite(std::slice::from_ref(slope));
                self.ordered(&Entry::ZERO, slope, rows);
            }
            Set::Sublevel { function, level } => {
                let is_norm = matches!(function, Function::Norm1 | Function::NormInf);
                self.function(function);
                self.ordered(&Entry::Const(if is_norm { 0.0 } else { f64::NEG_INFINITY }), level, rows);
            }
            Set::Epigraph { function } => self.function(function),
        }
    }
}
