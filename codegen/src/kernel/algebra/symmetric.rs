//! Small symmetric matrices of expressions, written out, with their zeros folded.

use crate::ir::{Builder, Expr, sum};

pub(in crate::kernel) type Square = Vec<Vec<Expr>>;

/// Evaluates `entry` on and below the diagonal.
pub(in crate::kernel) fn symmetric(len: usize, mut entry: impl FnMut(usize, usize) -> Expr) -> Square {
    let lower: Square = (0..len).map(|i| (0..=i).map(|j| entry(i, j)).collect()).collect();
    (0..len).map(|i| (0..len).map(|j| lower[i.max(j)][i.min(j)].clone()).collect()).collect()
}

pub(in crate::kernel) fn bind_symmetric(
    b: &mut Builder,
    name: &str,
    len: usize,
    entry: impl Fn(usize, usize) -> Expr,
) -> Square {
    symmetric(len, |i, j| b.bind(&format!("{name}{i}_{j}"), entry(i, j)))
}

pub(in crate::kernel) fn identity(i: usize, j: usize) -> Expr {
    f64::from(u8::from(i == j)).into()
}

/// The place of an entry among those on and below the diagonal.
pub(in crate::kernel) fn packed(i: usize, j: usize) -> usize {
    i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
}

fn numbered(prefix: &str, len: usize) -> Vec<String> {
    (0..len).map(|i| format!("{prefix}{i}")).collect()
}

/// Variables eliminated from a quadratic form, last first: the factor L D L'.
pub(in crate::kernel) struct Elimination {
    /// For each eliminated variable, first first, its multiples of the variables before it.
    pub gains: Square,
    /// Before the floor.
    pub pivots: Vec<Expr>,
    pub inverse_pivots: Vec<Expr>,
    /// The form in the variables that are kept.
    pub rest: Square,
}

impl Elimination {
    /// Keeps the first `kept` variables. `floor(i)` is the least pivot of variable i.
    pub fn new(b: &mut Builder, matrix: &Square, kept: usize, floor: impl Fn(usize) -> Expr) -> Self {
        Self::named(b, &numbered("", matrix.len()), matrix, kept, floor)
    }

    pub fn named(
        b: &mut Builder,
        names: &[String],
        matrix: &Square,
        kept: usize,
        floor: impl Fn(usize) -> Expr,
    ) -> Self {
        let bind_row = |b: &mut Builder, prefix: &str, row: usize, values: Vec<Expr>| -> Vec<Expr> {
            names
                .iter()
                .zip(values)
                .map(|(column, value)| b.bind(&format!("{prefix}_{}_{column}", names[row]), value))
                .collect()
        };
        let (mut rest, mut gains, mut pivots, mut inverse_pivots) = (matrix.clone(), vec![], vec![], vec![]);
        for last in (kept..matrix.len()).rev() {
            let row = bind_row(b, "h", last, rest[last].clone());
            let inverse = b.bind(&format!("inverse_{}", names[last]), 1.0 / row[last].max(floor(last)));
            let gain = bind_row(b, "gain", last, row[..last].iter().map(|entry| entry * &inverse).collect());
            rest = symmetric(last, |i, j| &rest[i][j] - &gain[i] * &row[j]);
            gains.insert(0, gain);
            pivots.insert(0, row[last].clone());
            inverse_pivots.insert(0, inverse);
        }
        Self { gains, pivots, inverse_pivots, rest }
    }

    /// Needs every variable eliminated.
    pub fn solve(&self, b: &mut Builder, name: &str, right: &[Expr]) -> Vec<Expr> {
        let reduced = reduce(b, &numbered("reduced", right.len()), &self.gains, right.to_vec());
        let mut solution = Vec::new();
        let scaled = reduced.iter().zip(&self.inverse_pivots).map(|(entry, inverse)| entry * inverse).collect();
        substitute(b, &numbered(name, right.len()), &self.gains, scaled, &mut solution);
        solution
    }
}

/// Carries a right-hand side through an elimination.
pub(in crate::kernel) fn reduce(b: &mut Builder, names: &[String], gains: &Square, mut right: Vec<Expr>) -> Vec<Expr> {
    for (gain, name) in gains.iter().zip(names).rev() {
        let force = b.bind(name, &right[gain.len()]);
        gain.iter().enumerate().for_each(|(i, gain)| right[i] = &right[i] - gain * &force);
        right[gain.len()] = force;
    }
    right
}

/// Appends the eliminated variables to the `known` ones.
pub(in crate::kernel) fn substitute(
    b: &mut Builder,
    names: &[String],
    gains: &Square,
    right: Vec<Expr>,
    known: &mut Vec<Expr>,
) {
    for ((gain, right), name) in gains.iter().zip(right).zip(names) {
        let feedback = gain.iter().zip(&*known).map(|(gain, known)| -(gain * known));
        known.push(b.bind(name, sum([right].into_iter().chain(feedback))));
    }
}
