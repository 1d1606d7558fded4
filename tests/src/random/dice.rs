//! Seeded draws, rounded so that the specs stay readable.

use crate::array::Matrix;

pub(crate) struct Dice(fastrand::Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    pub fn count(&mut self, least: usize, most: usize) -> usize {
        // Drawn as u32, so that a seed means the same on every word size.
        self.0.u32(least as u32..=most as u32) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.f64() < probability
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.count(0, choices.len() - 1)]
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        ((low + (high - low) * self.0.f64()) * 1e3).round() / 1e3
    }

    /// Uniform in its logarithm.
    pub fn magnitude(&mut self, low: f64, high: f64) -> f64 {
        format!("{:.2e}", low * (high / low).powf(self.0.f64())).parse().unwrap()
    }

    pub fn vector(&mut self, len: usize, size: f64) -> Vec<f64> {
        (0..len).map(|_| self.between(-size, size)).collect()
    }

    /// With no row or column of zeros.
    pub fn matrix(&mut self, rows: usize, cols: usize, density: f64) -> Matrix {
        Matrix::from_fn(rows, cols, |i, j| {
            let kept = i % cols == j % rows || self.chance(density);
            if kept { self.between(0.1, 1.0) * self.pick(&[-1.0, 1.0]) } else { 0.0 }
        })
    }

    /// Dense, semidefinite and of at most this rank.
    pub fn gram(&mut self, size: usize, rank: usize) -> Matrix {
        let factor = self.matrix(rank, size, 1.0);
        factor.transpose() * factor
    }

    pub fn definite(&mut self, size: usize) -> Matrix {
        self.gram(size, size) + Matrix::identity(size, size) * self.between(0.2, 1.0)
    }

    /// `len` different numbers below `end`.
    pub fn subset(&mut self, end: usize, len: usize) -> Vec<usize> {
        let mut rest: Vec<usize> = (0..end).collect();
        (0..len).map(|_| rest.remove(self.count(0, rest.len() - 1))).collect()
    }
}
