//! Warns where a continuous model is too fast for its Runge-Kutta steps.

use crate::Error;
use crate::numerics::{self, Dense};
use crate::problem::{Design, Entry, Set, Signal, limits};
use crate::spec::spelling::{count, number};

/// The most that a step may be of the fastest time constant. At this, a step errs by 5% of the mode; from 2.8 on, a mode
/// that decays grows instead.
const MOST_STEP: f64 = 1.5;
/// What the mend aims at, where the error is under 1%.
const GOOD_STEP: f64 = 1.0;
/// Of states^3 x points.
const MOST_WORK: usize = 20_000_000;

/// Looks at the points that the spec speaks of: the operating point or the middle of the limits, and each limit.
pub(crate) fn warning(design: &Design) -> Option<Error> {
    let (plant, typical) = (&design.plant, |entry: &Entry| entry.typical(0, &design.params));
    let model = plant.expressions.as_ref().filter(|_| plant.is_continuous)?;
    let (f, mut graph) = (model.f.as_ref()?, model.graph.clone());
    let dt =
        (0..design.horizon).filter_map(|row| Some(plant.dt.as_ref()?.typical(row, &design.params))).fold(0.0, f64::max);
    let jacobian = graph.jacobian(f, f.len(), limits::OPERATIONS)?.concat();
    let givens: Vec<_> = plant.operating_point.d.iter().chain(&model.givens).map(typical).collect();
    let speed = |point: &[f64]| {
        let matrix = Dense::from_row_slice(f.len(), f.len(), &graph.evaluate(&jacobian, point, &givens));
        numerics::is_finite(&matrix).then(|| numerics::spectral_radius(&matrix)).filter(|speed| speed.is_finite())
    };
    let limits = box_limits(design);
    let given = plant.operating_point.x.iter().chain(&plant.operating_point.u).map(typical);
    let middle = |(given, limits): (f64, &Vec<f64>)| match limits.len() {
        len if len > 0 && given == 0.0 => limits.iter().sum::<f64>() / len as f64,
        _ => given,
    };
    let mut centre: Vec<_> = given.zip(&limits).map(middle).collect();
    if speed(&centre).is_none() {
        centre.iter_mut().filter(|value| **value == 0.0).for_each(|value| *value = 1.0);
    }
    let at_limits = limits.iter().enumerate().flat_map(|(j, limits)| limits.iter().map(move |limit| Some((j, *limit))));
    let points = [None].into_iter().chain(at_limits).take(1 + MOST_WORK / f.len().pow(3));
    let speeds = points.filter_map(|change| {
        let mut point = centre.clone();
        change.into_iter().for_each(|(j, limit)| point[j] = limit);
        Some((speed(&point)?, change))
    });
    let (speed, change) = speeds.reduce(|most, next| if next.0 > most.0 { next } else { most })?;
    (speed * dt / model.substeps as f64 > MOST_STEP).then(|| {
        let names = [&plant.names.states[..], &plant.names.inputs].concat();
        let place = change.map_or(String::new(), |(j, limit)| format!(" where `{}` is {}", names[j], number(limit)));
        let message = format!(
            "the model has a time constant of {:.1e}{place}, too short for {} in a sample of {}",
            speed.recip(),
            count(model.substeps, "Runge-Kutta step"),
            number(dt)
        );
        let mend = match (speed * dt / GOOD_STEP).ceil() {
            needed if needed <= limits::SUBSTEPS as f64 => format!("write substeps = {needed} in [dynamics]"),
            _ => "more `substeps` cannot follow it: replace the fast state by the value that it settles at".into(),
        };
        Error::at_key("dynamics.substeps", message, mend)
    })
}

/// For each state and input, the finite bounds that boxes put on it.
fn box_limits(design: &Design) -> Vec<Vec<f64>> {
    let nx = design.plant.names.states.len();
    let mut limits = vec![Vec::new(); nx + design.plant.names.inputs.len()];
    for constraint in &design.constraints {
        let Set::Box { lower, upper } = &constraint.set else { continue };
        for (k, signal) in constraint.on.iter().enumerate() {
            let place = match *signal {
                Signal::State(i) => i,
                Signal::Input(j) => nx + j,
                Signal::Rate(_) | Signal::Output(_) => continue,
            };
            let bounds = [&lower[k], &upper[k]].map(|bound| bound.typical(constraint.rows.start, &design.params));
            limits[place].extend(bounds.into_iter().filter(|bound| bound.is_finite()));
        }
    }
    limits
}
