//! The extreme eigenvalues of a symmetric matrix over the whole horizon, by bisection on its Cholesky factor.
//!
//! These eigenvalues cluster, which stalls a power iteration; bisection gains a bit in each step and gives a bound.

use super::{Form, Model, Var};

/// The lower triangle. Each row starts at its first nonzero, so a factor costs only the band.
pub(super) struct Skyline {
    rows: Vec<Vec<f64>>,
}

impl Skyline {
    fn zeros(model: &Model) -> Self {
        Self { rows: vec![vec![0.0]; model.horizon * model.width()] }
    }

    /// The cost's Hessian.
    pub fn of_cost(model: &Model) -> Self {
        let mut matrix = Self::zeros(model);
        let (on_inputs, on_states) = (model.input_hessian(), [false, true].map(|last| model.state_hessian(last)));
        for row in 0..model.horizon {
            // The cost on x_{t+1} is placed in the next stage.
            for (hessian, stage) in [(&on_inputs, row), (&on_states[usize::from(row + 1 == model.horizon)], row + 1)] {
                for (&(i, j), value) in hessian {
                    if let [Some(i), Some(j)] = [i, j].map(|place| position(model, model.var_at(place), stage)) {
                        matrix.add(i, j, value.at(row));
                    }
                }
            }
        }
        matrix
    }

    /// G'G, where G has each form in each row, times `weight(form, row)`, and its variables times `spread`.
    pub fn of_forms(model: &Model, forms: &[Form], spread: &[f64], weight: impl Fn(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(model);
        for (row, (index, form)) in
            (0..model.horizon).flat_map(|row| forms.iter().enumerate().map(move |form| (row, form)))
        {
            let scale = weight(index, row).sqrt();
            let entries: Vec<_> = (form.terms().iter())
                .filter_map(|(var, value)| {
                    Some((position(model, *var, row)?, value.at(row) * spread[var.index] * scale))
                })
                .collect();
            for (k, (i, a)) in entries.iter().enumerate() {
                entries[..=k].iter().for_each(|(j, b)| matrix.add(*i, *j, a * b));
            }
        }
        matrix
    }

    fn add(&mut self, i: usize, j: usize, value: f64) {
        let (row, len) = (&mut self.rows[i.max(j)], i.abs_diff(j) + 1);
        if row.len() < len {
            row.splice(..0, std::iter::repeat_n(0.0, len - row.len()));
        }
        let column = row.len() - len;
        row[column] += value;
    }

    /// The multiplications of one factor.
    pub fn work(&self) -> usize {
        self.rows.iter().map(|row| row.len() * (row.len() + 1) / 2).sum()
    }

    /// Whether sign (A - shift I) is positive definite.
    fn is_definite(&self, sign: f64, shift: f64) -> bool {
        let mut factor: Vec<Vec<f64>> = Vec::with_capacity(self.rows.len());
        for (i, row) in self.rows.iter().enumerate() {
            let last = row.len() - 1;
            let mut new: Vec<f64> = Vec::with_capacity(row.len());
            for (k, above) in factor[i - last..].iter().enumerate() {
                let (pivot, above) = above.split_last().expect("a row has its diagonal");
                let shared = k.min(above.len());
                new.push((sign * row[k] - dot(&new[k - shared..], &above[above.len() - shared..])) / pivot);
            }
            let pivot = sign * (row[last] - shift) - dot(&new, &new);
            if pivot <= 0.0 || pivot.is_nan() {
                return false;
            }
            new.push(pivot.sqrt());
            factor.push(new);
        }
        true
    }

    fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.rows.iter().map(|row| row[row.len() - 1])
    }

    /// A bound from above, within the relative `accuracy`.
    pub fn largest(&self, accuracy: f64) -> f64 {
        let mut sums = vec![0.0; self.rows.len()];
        for (i, row) in self.rows.iter().enumerate() {
            for (distance, value) in row.iter().rev().enumerate() {
                sums[i] += value.abs();
                sums[i - distance] += if distance > 0 { value.abs() } else { 0.0 };
            }
        }
        self.bisect(-1.0, sums.into_iter().fold(0.0, f64::max), self.diagonal().fold(0.0, f64::max), accuracy)
    }

    /// A bound from below for a semidefinite matrix, within the relative `accuracy`.
    pub fn smallest(&self, accuracy: f64) -> f64 {
        let least = self.diagonal().fold(f64::INFINITY, f64::min);
        match self.rows.iter().all(|row| row.len() == 1) {
            true => least,
            false if self.is_definite(1.0, 1e-13 * least) => self.bisect(1.0, 1e-13 * least, least, accuracy),
            false => 0.0,
        }
    }

    fn bisect(&self, sign: f64, mut outside: f64, mut inside: f64, accuracy: f64) -> f64 {
        while (outside - inside).abs() > accuracy * inside {
            let middle = outside.sqrt() * inside.sqrt();
            *(if self.is_definite(sign, middle) { &mut outside } else { &mut inside }) = middle;
        }
        outside
    }
}

/// `None` for x_0 and u_prev, which are no variables.
fn position(model: &Model, var: Var, row: usize) -> Option<usize> {
    Some(row.checked_sub(var.earlier.into())? * model.width() + var.index)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
