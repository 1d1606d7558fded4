//! A step of the classical Runge-Kutta method, with its exact derivatives, as nodes of a graph.

use super::{Graph, Id};

/// For each stage, how far along the last stage's rate it looks, and its weight in the step.
pub(crate) const STAGES: [(f64, f64); 4] = [(0.0, 1.0 / 6.0), (0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)];

/// dx/dt, and its derivatives by the states and the inputs.
pub(crate) struct Flow<'a> {
    pub rates: &'a [Id],
    pub jacobian: &'a [Vec<Id>],
    /// Of the states.
    pub names: &'a [String],
}

/// For each state, how far it has moved since the sample began, and then the derivatives of that by the sample's
/// first state and its input. Apart from the state itself, a small move keeps its digits.
pub(crate) type Rise = Vec<Vec<Id>>;

impl Flow<'_> {
    /// The rise after one more step of this length. `None` once the graph has more than `most` nodes.
    pub fn step(&self, graph: &mut Graph, rise: &Rise, length: Id, most: usize) -> Option<Rise> {
        let (nx, zero) = (self.rates.len(), graph.number(0.0));
        let mut start = rise.clone();
        for (i, row) in start.iter_mut().enumerate() {
            let (state, one) = (graph.variable(i), graph.number(1.0));
            (row[0], row[i + 1]) = (graph.add(state, row[0]), graph.add(one, row[i + 1]));
        }
        let mut rates = vec![vec![zero; rise[0].len()]; nx];
        let mut total = rates.clone();
        for (stage, (lead, weight)) in STAGES.into_iter().enumerate() {
            let lead = graph.scale(lead, length);
            let ahead = plus(graph, &start, lead, &rates);
            let columns: Vec<Vec<_>> = (0..ahead[0].len()).map(|j| ahead.iter().map(|row| row[j]).collect()).collect();
            let there = graph.substitute(&[self.rates, &self.jacobian.concat()].concat(), &columns[0]);
            for (i, slopes) in there[nx..].chunks(columns.len() - 1).enumerate() {
                rates[i][0] = there[i];
                // The first stage's nodes are those of the equations, and would hand their name on to every stage.
                if stage > 0 {
                    graph.name(there[i], format!("k{}_{}", stage + 1, self.names[i]));
                }
                for (j, column) in columns[1..].iter().enumerate() {
                    rates[i][j + 1] = graph.dot(if j < nx { zero } else { slopes[j] }, slopes, column);
                }
                (graph.len() <= most).then_some(())?;
            }
            let weight = graph.number(weight / STAGES[0].1);
            total = plus(graph, &total, weight, &rates);
        }
        let share = graph.scale(STAGES[0].1, length);
        Some(plus(graph, rise, share, &total))
    }

    /// The state after one step of this length, in numbers.
    pub fn next_state(rate: impl Fn(&[f64]) -> Vec<f64>, x: &[f64], length: f64) -> Vec<f64> {
        let (mut next, mut last) = (x.to_vec(), vec![0.0; x.len()]);
        for (lead, weight) in STAGES {
            last = rate(&x.iter().zip(&last).map(|(x, rate)| x + lead * length * rate).collect::<Vec<_>>());
            next.iter_mut().zip(&last).for_each(|(x, rate)| *x += weight * length * rate);
        }
        next
    }
}

/// a + factor b
fn plus(graph: &mut Graph, a: &Rise, factor: Id, b: &Rise) -> Rise {
    let mut row =
        |(a, b): (&Vec<Id>, &Vec<Id>)| a.iter().zip(b).map(|(a, b)| graph.dot(*a, &[factor], &[*b])).collect();
    a.iter().zip(b).map(&mut row).collect()
}
