//! States for transfer functions: a few for each, less those that only repeat a shared pole.
//!
//! Two integrators into one output would otherwise have a difference that no observer can find.

use super::channels::{Channel, Linear};
use crate::Error;
use crate::numerics::{Dense, Span, is_finite, product};
use crate::problem::{Entry, Matrix, Plant, Transfer};

/// dx/dt = a x + b v and y = c x + d v, where v has an element for each source and delay.
/// In a discrete model, x_{t+1} - x_t takes the place of dx/dt, so that an integrator is an exact zero in both.
struct Realisation {
    states: Vec<String>,
    a: Dense,
    b: Dense,
    c: Dense,
    d: Dense,
    /// For each state, the size of what drives its transfer function.
    gains: Vec<f64>,
}

pub(super) fn minimal(plant: &Plant, all: &[Transfer]) -> Result<Linear, Error> {
    let path = |transfer: &Transfer| (transfer.from, transfer.delay + plant.delays.get(transfer.from).unwrap_or(&0.0));
    let mut paths = Vec::new();
    all.iter().map(path).for_each(|path| paths.extend((!paths.contains(&path)).then_some(path)));
    let dt = plant.dt.as_ref().filter(|_| plant.is_continuous).map_or(1.0, |dt| dt.typical(0, &[]));
    let mut whole = Realisation::new(
        all.iter().map(|transfer| transfer.den.len() - 1).sum(),
        paths.len(),
        plant.names.outputs.len(),
    );
    for (index, transfer) in all.iter().enumerate() {
        let names = &plant.names;
        let from = names.inputs.iter().chain(&names.disturbances).nth(transfer.from).map_or("", |name| name);
        let column = paths.iter().position(|other| *other == path(transfer)).unwrap_or_default();
        let name = format!("{}_by_{from}", names.outputs[transfer.to]);
        if plant.is_continuous {
            whole.add(transfer, column, &name, dt);
        } else {
            whole.add_discrete(transfer, column, &name);
        }
        if ![&whole.a, &whole.b, &whole.d].into_iter().all(is_finite) {
            let message = "the coefficients of this transfer function overflow when divided by the first of `den`";
            return Err(Error::at_key(format!("transfer.{index}"), message, "check them, or change the unit of time"));
        }
    }
    let Realisation { mut states, mut a, mut b, mut c, d, .. } = whole.observable().reachable();
    if states.is_empty() {
        // Plain gains have no state, but the generated calls need one.
        (states, a) = (vec!["idle".into()], Dense::from_element(1, 1, -1.0 / dt));
        (b, c) = (Dense::zeros(1, b.ncols()), Dense::zeros(c.nrows(), 1));
    }
    if !plant.is_continuous {
        a += Dense::identity(states.len(), states.len());
    }
    let column = |matrix: &Dense, j: usize| matrix.column(j).iter().map(|&entry| entry.into()).collect();
    let channel =
        |(j, &(source, delay))| Channel { source, delay, to_states: column(&b, j), to_outputs: column(&d, j) };
    Ok(Linear {
        c: vec![Entry::ZERO; states.len()],
        states,
        a: Matrix::from_dense(&a),
        outputs: Matrix::from_dense(&c),
        channels: paths.iter().enumerate().map(channel).collect(),
    })
}

impl Realisation {
    fn new(nx: usize, paths: usize, ny: usize) -> Self {
        let [a, b, c, d] = [(nx, nx), (nx, paths), (ny, nx), (ny, paths)].map(|(rows, cols)| Dense::zeros(rows, cols));
        Self { states: Vec::new(), a, b, c, d, gains: Vec::new() }
    }

    /// In the observer's canonical form, scaled so that every state has the output's unit.
    fn add(&mut self, transfer: &Transfer, column: usize, name: &str, dt: f64) {
        let (order, first) = (transfer.den.len() - 1, self.states.len());
        let den: Vec<_> = transfer.den.iter().map(|coefficient| coefficient / transfer.den[0]).collect();
        let mut num = vec![0.0; den.len() - transfer.num.len()];
        num.extend(transfer.num.iter().map(|coefficient| coefficient / transfer.den[0]));
        self.d[(transfer.to, column)] += num[0];
        let (rate, mut unit) = (typical_rate(&den).unwrap_or(1.0 / dt), 1.0);
        for k in 1..=order {
            let state = first + k - 1;
            self.a[(state, first)] = -den[k] / unit;
            self.b[(state, column)] = (num[k] - num[0] * den[k]) / unit;
            if k == 1 {
                self.c[(transfer.to, state)] = 1.0;
            } else {
                self.a[(state - 1, state)] = rate;
            }
            self.states.push(if k == 1 { name.into() } else { format!("{name}_{k}") });
            unit *= rate;
        }
        let gain = (first..first + order).map(|state| self.b[(state, column)].abs()).fold(0.0, f64::max);
        self.gains.resize(first + order, if gain > 0.0 { gain } else { 1.0 });
    }

    /// Slow poles crowd around z = 1, where only powers of z - 1 tell them apart. Fast ones keep the powers of z.
    fn add_discrete(&mut self, transfer: &Transfer, column: usize, name: &str) {
        let (order, first) = (transfer.den.len() - 1, self.states.len());
        let sum_of_poles = transfer.den.get(1).map_or(0.0, |second| -second / transfer.den[0]);
        if sum_of_poles > 0.5 * order as f64 {
            let (num, den) = (about_one(&transfer.num), about_one(&transfer.den));
            self.add(&Transfer { num, den, ..*transfer }, column, name, 1.0);
        } else {
            self.add(transfer, column, name, 1.0);
            (first..first + order).for_each(|state| self.a[(state, state)] -= 1.0);
        }
    }

    /// Each state that is left is its old self, plus those that the outputs cannot tell from it.
    fn observable(self) -> Self {
        let Some((kept, sums)) = echelon(&Span::reachable(&self.a.transpose(), &self.c.transpose())) else {
            return self;
        };
        let sums = sums.transpose();
        let (a, b) = (product(&sums, &self.a).select_columns(&kept), product(&sums, &self.b));
        Self { a, b, c: self.c.select_columns(&kept), ..self.keeping(&kept) }
    }

    /// The states that go are fixed combinations of those that are left.
    fn reachable(self) -> Self {
        let gains = &self.gains;
        let (a, b) = (
            self.a.map_with_location(|i, j, a| a * (gains[j] / gains[i])),
            self.b.map_with_location(|i, _, b| b / gains[i]),
        );
        let Some((kept, all)) = echelon(&Span::reachable(&a, &b)) else { return self };
        let all = all.map_with_location(|i, j, share| share * (gains[i] / gains[kept[j]]));
        let (a, c) = (product(&self.a, &all).select_rows(&kept), product(&self.c, &all));
        Self { a, b: self.b.select_rows(&kept), c, ..self.keeping(&kept) }
    }

    fn keeping(self, kept: &[usize]) -> Self {
        let (states, gains) = kept.iter().map(|&state| (self.states[state].clone(), self.gains[state])).unzip();
        Self { states, gains, ..self }
    }
}

/// The same polynomial in powers of z - 1, by Horner's rule. A coefficient that is only rounding becomes zero.
fn about_one(polynomial: &[f64]) -> Vec<f64> {
    let mut terms: Vec<_> = polynomial.iter().map(|&coefficient| (coefficient, coefficient.abs())).collect();
    for end in (1..terms.len()).rev() {
        for k in 1..=end {
            terms[k] = (terms[k].0 + terms[k - 1].0, terms[k].1 + terms[k - 1].1);
        }
    }
    terms.into_iter().map(|(sum, size)| if sum.abs() < 2.0 * f64::EPSILON * size { 0.0 } else { sum }).collect()
}

/// Near the geometric mean of the poles that are not zero. A power of two, so that scaling by it is exact.
fn typical_rate(monic: &[f64]) -> Option<f64> {
    let last = monic.iter().rposition(|coefficient| coefficient.is_normal()).filter(|&last| last > 0)?;
    let exponent = (monic[last].abs().to_bits() >> 52) as i64 - 1023;
    Some(f64::from_bits(((exponent / last as i64 + 1023) as u64) << 52))
}

/// Unless the span is the whole space: some rows, and the basis that is the identity in those.
fn echelon(span: &Span) -> Option<(Vec<usize>, Dense)> {
    let mut basis = Some(span.basis()).filter(|basis| !basis.is_square())?;
    let mut pivots = Vec::new();
    for j in 0..basis.ncols() {
        let largest = basis.column(j).amax();
        let row = basis.column(j).iter().position(|entry| entry.abs() >= 0.5 * largest)?;
        let pivot = basis.column(j) / basis[(row, j)];
        basis =
            basis.map_with_location(|i, k, entry| if k == j { pivot[i] } else { entry - basis[(row, k)] * pivot[i] });
        pivots.push((row, j));
    }
    pivots.sort_unstable();
    let (rows, order): (Vec<_>, Vec<_>) = pivots.into_iter().unzip();
    // Rounding would otherwise fill the zeros, and turn an integrator into a slow pole.
    let tidy = |entry: f64| if (entry - entry.round()).abs() < Span::ROUNDING { entry.round() } else { entry };
    Some((rows, basis.select_columns(&order).map(tidy)))
}
