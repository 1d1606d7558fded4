//! A small modelling layer over Clarabel: affine expressions, cones and a quadratic cost.

use crate::array::Matrix;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use std::collections::BTreeMap;
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Debug, Default)]
pub(super) struct Affine {
    terms: BTreeMap<usize, f64>,
    constant: f64,
}

impl Affine {
    pub fn value(&self, point: &[f64]) -> f64 {
        self.constant + self.terms.iter().map(|(&variable, factor)| factor * point[variable]).sum::<f64>()
    }
}

impl From<f64> for Affine {
    fn from(constant: f64) -> Self {
        Self { terms: BTreeMap::new(), constant }
    }
}

impl<T: Into<Affine>> Add<T> for Affine {
    type Output = Self;
    fn add(mut self, other: T) -> Self {
        let other = other.into();
        self.constant += other.constant;
        for (variable, factor) in other.terms {
            *self.terms.entry(variable).or_default() += factor;
        }
        self
    }
}

impl<T: Into<Affine>> Sub<T> for Affine {
    type Output = Self;
    fn sub(self, other: T) -> Self {
        self + other.into() * -1.0
    }
}

impl Mul<f64> for Affine {
    type Output = Self;
    fn mul(mut self, factor: f64) -> Self {
        self.constant *= factor;
        self.terms.values_mut().for_each(|term| *term *= factor);
        self.terms.retain(|_, term| *term != 0.0);
        self
    }
}

pub(super) fn dot(factors: impl IntoIterator<Item = f64>, v: &[Affine]) -> Affine {
    factors.into_iter().zip(v).fold(Affine::default(), |sum, (factor, entry)| sum + entry.clone() * factor)
}

pub(super) fn product(matrix: &Matrix, v: &[Affine]) -> Vec<Affine> {
    matrix.row_iter().map(|row| dot(row.iter().copied(), v)).collect()
}

pub(super) fn minus(v: &[Affine], other: impl IntoIterator<Item = impl Into<Affine>>) -> Vec<Affine> {
    v.iter().zip(other).map(|(entry, other)| entry.clone() - other).collect()
}

/// How far these expressions move when the variables move by about 1.
pub(super) fn scale(v: &[Affine]) -> f64 {
    let largest = v.iter().flat_map(|entry| entry.terms.values()).fold(0.0, |most, term| term.abs().max(most));
    if largest > 0.0 { largest } else { 1.0 }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cone {
    /// One row, which is zero.
    Zero,
    /// The first row is at least the norm of the others, if any.
    Norm,
}

/// Whether a constraint can make the problem infeasible, or only defines a variable.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Limit,
    Definition,
}

#[derive(Clone)]
struct Block {
    cone: Cone,
    role: Role,
    rows: Vec<Affine>,
}

#[derive(Clone, Default)]
pub(super) struct Program {
    variables: usize,
    blocks: Vec<Block>,
    /// The upper triangle.
    hessian: BTreeMap<(usize, usize), f64>,
    linear: Affine,
}

pub(super) struct Optimum {
    pub point: Vec<f64>,
    pub objective: f64,
}

impl Program {
    /// A new variable whose values are of about this size. Clarabel sees it divided by that.
    pub fn variable(&mut self, unit: f64) -> Affine {
        self.variables += 1;
        Affine { terms: [(self.variables - 1, unit)].into(), constant: 0.0 }
    }

    pub fn require(&mut self, cone: Cone, role: Role, rows: Vec<Affine>) {
        let factor = 1.0 / scale(&rows);
        self.blocks.push(Block { cone, role, rows: rows.into_iter().map(|row| row * factor).collect() });
    }

    pub fn nonnegative(&mut self, role: Role, row: Affine) {
        self.require(Cone::Norm, role, vec![row]);
    }

    pub fn add_linear(&mut self, cost: Affine) {
        self.linear = std::mem::take(&mut self.linear) + cost;
    }

    /// Adds 1/2 v' weight v.
    pub fn add_quadratic(&mut self, weight: &Matrix, v: &[Affine]) {
        let weighted = product(&((weight + weight.transpose()) * 0.5), v);
        for (left, right) in v.iter().zip(weighted) {
            for (&i, a) in &left.terms {
                for (&j, b) in right.terms.range(i..) {
                    *self.hessian.entry((i, j)).or_default() += a * b;
                }
            }
            self.add_linear(left.clone() * right.constant - 0.5 * left.constant * right.constant);
        }
    }

    /// The most by which all limits can be tightened at once, up to 1; negative if they have to be loosened.
    /// Equalities leave no room, so they are either kept as they are or loosened with the rest.
    pub fn margin(&self, loosen_equalities: bool) -> Option<f64> {
        let mut program = Self { variables: self.variables, ..Self::default() };
        let margin = program.variable(1.0);
        program.nonnegative(Role::Definition, Affine::from(1.0) - margin.clone());
        program.add_linear(margin.clone() * -1.0);
        for mut block in self.blocks.iter().cloned() {
            if block.role == Role::Limit && block.cone == Cone::Zero && loosen_equalities {
                block.cone = Cone::Norm;
                block.rows.insert(0, Affine::default());
            }
            if block.role == Role::Limit && block.cone == Cone::Norm {
                block.rows[0] = block.rows[0].clone() - margin.clone();
            }
            program.blocks.push(block);
        }
        [true, false].into_iter().find_map(|equilibrate| program.solve(1e-7, equilibrate).ok()).map(|o| -o.objective)
    }

    /// The same program in the deviations from a point, with its cost there taken off and the rest times `gain`.
    pub fn about(&self, point: &[f64], gain: f64) -> Self {
        let mut moved = self.clone();
        moved.blocks.iter_mut().flat_map(|block| &mut block.rows).for_each(|row| row.constant = row.value(point));
        for (&(i, j), value) in &self.hessian {
            *moved.linear.terms.entry(i).or_default() += value * point[j];
            if i != j {
                *moved.linear.terms.entry(j).or_default() += value * point[i];
            }
        }
        moved.linear.constant = 0.0;
        moved.linear.terms.values_mut().chain(moved.hessian.values_mut()).for_each(|value| *value *= gain);
        moved
    }

    pub fn solve(&self, tolerance: f64, equilibrate: bool) -> Result<Optimum, SolverStatus> {
        let n = self.variables;
        let rows: Vec<&Affine> = self.blocks.iter().flat_map(|block| &block.rows).collect();
        let entries = rows.iter().enumerate().flat_map(|(i, row)| row.terms.iter().map(move |(&j, a)| (i, j, -a)));
        let a = sparse(rows.len(), n, entries);
        let b: Vec<f64> = rows.iter().map(|row| row.constant).collect();
        let p = sparse(n, n, self.hessian.iter().map(|(&(i, j), &value)| (i, j, value)));
        let q: Vec<f64> = (0..n).map(|j| self.linear.terms.get(&j).copied().unwrap_or(0.0)).collect();
        let cone = |block: &Block| match (block.cone, block.rows.len()) {
            (Cone::Zero, len) => SupportedConeT::ZeroConeT(len),
            (Cone::Norm, 1) => SupportedConeT::NonnegativeConeT(1),
            (Cone::Norm, len) => SupportedConeT::SecondOrderConeT(len),
        };
        let cones: Vec<_> = self.blocks.iter().map(cone).collect();
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: tolerance,
            tol_gap_rel: tolerance,
            tol_feas: tolerance.max(1e-10),
            equilibrate_enable: equilibrate,
            ..DefaultSettings::default()
        };
        let mut solver = DefaultSolver::new(&p, &q, &a, &b, &cones, settings).unwrap();
        solver.solve();
        let solution = solver.solution;
        match solution.status {
            SolverStatus::Solved => {
                Ok(Optimum { point: solution.x, objective: solution.obj_val + self.linear.constant })
            }
            status => Err(status),
        }
    }
}

fn sparse(rows: usize, cols: usize, entries: impl Iterator<Item = (usize, usize, f64)>) -> CscMatrix<f64> {
    let (i, j, values): (Vec<_>, Vec<_>, Vec<_>) = entries.collect();
    if values.is_empty() {
        CscMatrix::zeros((rows, cols))
    } else {
        CscMatrix::new_from_triplets(rows, cols, i, j, values)
    }
}
