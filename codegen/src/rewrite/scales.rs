//! The natural size of each signal, which keeps the observer's defaults and every test of rank free of units.

use super::settled::Settled;
use crate::numerics::{self, Dense, congruence, product};
use crate::problem::{Matrix, Problem, Set, Signal};

/// A horizon shorter than this says too little of how the plant responds.
const LEAST_STEPS: usize = 10;
/// A longer one would make the observer needlessly slow.
const MOST_STEPS: usize = 100;

pub(super) struct SignalScales {
    /// The distance between its limits, or else the step whose cost over the horizon is one.
    pub inputs: Vec<f64>,
    /// How far such steps of the inputs move each.
    pub states: Vec<f64>,
    pub outputs: Vec<f64>,
    /// Over which a response is watched.
    pub steps: usize,
    /// A, with its fastest growth turned into as fast a decay, as feedback would. Growth would dwarf all else.
    tamed: Dense,
}

impl SignalScales {
    pub fn new(problem: &Problem, model: &Settled) -> Self {
        let (own, nu) = model.b.shape();
        let steps = problem.horizon.clamp(LEAST_STEPS, MOST_STEPS).max(own);
        let tamed = &model.a / numerics::spectral_radius(&model.a).max(1.0).powi(2);
        let mut scales = Self { inputs: Vec::new(), states: Vec::new(), outputs: Vec::new(), steps, tamed };
        let of_states = scales.peaks(&Dense::identity(own, own), &Dense::zeros(own, nu), &model.b, true);
        let of_outputs = scales.peaks(&model.outputs, &model.feedthrough, &model.b, true);
        let cost = &problem.cost;
        let diagonal = |weight: &Matrix, len| {
            Dense::from_fn(len, len, |i, j| f64::from(i == j) * weight.at(i, i).typical(0, &problem.params))
        };
        let (q, qy) = (diagonal(&cost.q, own), diagonal(&cost.qy, problem.ny()));
        let held = congruence(&of_states, &q) + congruence(&of_outputs, &qy) + diagonal(&cost.r, nu);
        let costs =
            held * steps as f64 + cost.r_rate.as_ref().map_or(Dense::zeros(nu, nu), |weight| diagonal(weight, nu));
        scales.inputs = (0..nu).map(|j| first_usable([range(problem, j), costs[(j, j)].sqrt().recip()])).collect();
        let reach = |peaks: &Dense, i: usize| (0..nu).map(|j| peaks[(i, j)] * scales.inputs[j]).fold(0.0, f64::max);
        let outputs = (0..problem.ny()).map(|i| first_usable([reach(&of_outputs, i), qy[(i, i)].sqrt().recip()]));
        let (outputs, reached): (_, Vec<_>) = (outputs.collect(), (0..own).map(|i| reach(&of_states, i)).collect());
        scales.outputs = outputs;
        let seen = scales.peaks(&model.outputs, &model.outputs, &Dense::identity(own, own), false);
        scales.states = (0..own).map(|i| first_usable([reached[i], matching(&seen, i, &scales.outputs)])).collect();
        scales
    }

    /// The largest size of each output after a push by each column of `b`, once or in every step. `d` adds to the
    /// outputs for as long as the push lasts.
    pub fn peaks(&self, c: &Dense, d: &Dense, b: &Dense, is_held: bool) -> Dense {
        let (mut state, mut peaks) = (b.clone(), d.abs());
        for _ in 0..self.steps {
            let outputs = product(c, &state) + d * f64::from(is_held);
            peaks = peaks.zip_map(&outputs, |peak, output| peak.max(output.abs()));
            state = product(&self.tamed, &state) + b * f64::from(is_held);
        }
        peaks
    }
}

/// The size of the push in `column` at which the first output reaches its one of `sizes`; infinite if none moves.
pub(super) fn matching(peaks: &Dense, column: usize, sizes: &[f64]) -> f64 {
    sizes.iter().enumerate().map(|(i, size)| size / peaks[(i, column)]).fold(f64::INFINITY, f64::min)
}

pub(super) fn first_usable<const N: usize>(sizes: [f64; N]) -> f64 {
    sizes.into_iter().find(|size| size.is_normal() && *size > 0.0).unwrap_or(1.0)
}

/// Infinite unless boxes bound the input on both sides.
fn range(problem: &Problem, input: usize) -> f64 {
    let (mut least, mut most) = (f64::NEG_INFINITY, f64::INFINITY);
    for constraint in problem.constraints.iter().filter(|constraint| constraint.rows.start == 0) {
        let place = constraint.on.iter().position(|&signal| signal == Signal::Input(input));
        if let (Set::Box { lower, upper }, Some(place)) = (&constraint.set, place) {
            least = least.max(lower[place].typical(0, &problem.params));
            most = most.min(upper[place].typical(0, &problem.params));
        }
    }
    most - least
}
