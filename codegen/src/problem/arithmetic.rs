//! Sums and products of entries, with like terms gathered.

use super::{Entry, Monomial, Origin, Param};
use std::collections::BTreeMap;
use std::ops::{Add, Mul, Sub};

impl Entry {
    /// The same sum, where each factor stands for its param less that param's centre. Large terms cancel here, in f64.
    pub fn about_centres(&self, params: &[Param]) -> Vec<Monomial> {
        let factor =
            |&(param, index): &(usize, usize)| &Self::Param { param, index } + &params[param].centre_of(index).into();
        let product = |term: Monomial| {
            term.factors.iter().map(factor).fold(term.coefficient, |product, factor| &product * &factor)
        };
        self.monomials().into_iter().map(product).sum::<Self>().monomials()
    }

    /// With zero for each param that a linearization sets.
    pub fn without_linearized(&self, params: &[Param]) -> Self {
        let is_kept =
            |term: &Monomial| term.factors.iter().all(|(param, _)| params[*param].origin != Origin::Linearized);
        if self.is_linearized(params) {
            Self::gathered(self.monomials().into_iter().filter(is_kept))
        } else {
            self.clone()
        }
    }

    /// Of two entries that are known offline.
    fn by_row(&self, other: &Self, operation: fn(f64, f64) -> f64) -> Self {
        let rows = |entry: &Self| if let Self::Stages(values) = entry { values.len() } else { 1 };
        let value = |row| operation(self.typical(row, &[]), other.typical(row, &[]));
        Self::from_rows((0..rows(self).max(rows(other))).map(value))
    }

    fn gathered(terms: impl IntoIterator<Item = Monomial>) -> Self {
        let mut sums = BTreeMap::new();
        for Monomial { coefficient, factors } in terms {
            let sum = sums.entry(factors).or_insert(Self::ZERO);
            *sum = sum.by_row(&coefficient, f64::add);
        }
        sums.retain(|_, coefficient| !coefficient.is_zero());
        let terms: Vec<_> = sums.into_iter().map(|(factors, coefficient)| Monomial { coefficient, factors }).collect();
        match &terms[..] {
            [] => Self::ZERO,
            [Monomial { coefficient, factors }] if factors.is_empty() => coefficient.clone(),
            [Monomial { coefficient: Self::Const(1.0), factors }] if factors.len() == 1 => {
                Self::Param { param: factors[0].0, index: factors[0].1 }
            }
            _ => Self::Polynomial(terms.into()),
        }
    }
}

impl std::iter::Sum for Entry {
    fn sum<I: Iterator<Item = Self>>(entries: I) -> Self {
        Self::gathered(entries.flat_map(|entry| entry.monomials()))
    }
}

impl Add for &Entry {
    type Output = Entry;

    fn add(self, other: Self) -> Entry {
        // A missing bound stays missing, whatever is added at run time.
        let is_infinite = matches!(self, Entry::Const(value) if value.is_infinite());
        if is_infinite { self.clone() } else { Entry::gathered([self.monomials(), other.monomials()].concat()) }
    }
}

impl Sub for &Entry {
    type Output = Entry;

    fn sub(self, other: Self) -> Entry {
        self + &(other * &Entry::Const(-1.0))
    }
}

impl Mul for &Entry {
    type Output = Entry;

    fn mul(self, other: Self) -> Entry {
        let mut terms = Vec::new();
        for left in self.monomials() {
            for right in other.monomials() {
                let mut factors = [&left.factors[..], &right.factors].concat();
                factors.sort_unstable();
                terms.push(Monomial { coefficient: left.coefficient.by_row(&right.coefficient, f64::mul), factors });
            }
        }
        Entry::gathered(terms)
    }
}

pub(crate) fn dot(left: &[Entry], right: &[Entry]) -> Entry {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}
