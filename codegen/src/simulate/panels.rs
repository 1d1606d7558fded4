//! What the plot shows over time: each signal, each constraint that is not a box, and the solver's work.

use super::closed_loop::Run;
use super::readings::Reading;

use crate::problem::{Constraint, Set, Signal};

pub(super) type Point = (f64, f64);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    HardLimit,
    SoftLimit,
    Reference,
    Estimate,
    Value,
    PipgIterations,
    NewtonSteps,
    Unsolved,
}

impl Role {
    pub fn limit(constraint: &Constraint) -> Self {
        if constraint.soft.is_some() { Self::SoftLimit } else { Self::HardLimit }
    }
}

/// A point that is not finite breaks the line.
pub(super) struct Curve {
    pub role: Role,
    pub points: Vec<Point>,
}

pub(super) struct Panel {
    pub title: String,
    pub curves: Vec<Curve>,
}

pub(super) fn over_time(run: &Run) -> Vec<Panel> {
    let rates = (0..run.problem.nu()).map(Signal::Rate).filter(|&rate| boxes(run, rate).next().is_some());
    let mut signals: Vec<_> = run.signals().chain(rates).collect();
    let names = &run.design.plant.names;
    // With named outputs, the states are a detail.
    signals.sort_by_key(|signal| names.has_named_outputs && matches!(signal, Signal::State(_)));
    let mut panels: Vec<_> = signals.into_iter().map(|signal| signal_panel(run, signal)).collect();
    let held = |title: String, role, value: &dyn Fn(usize) -> f64| Panel {
        title,
        curves: vec![per_step(run, role, true, value)],
    };
    panels.extend(
        names
            .disturbances
            .iter()
            .enumerate()
            .map(|(j, name)| held(name.clone(), Role::Value, &|k| run.disturbances(k)[j])),
    );
    let offsets = run.problem.controller.observer.iter().filter_map(|observer| observer.offsets);
    for (j, title) in offsets.flat_map(|param| &run.problem.params[param].elements).enumerate() {
        let offset = |k: usize| run.steps[k].estimate.as_ref().map_or(f64::NAN, |estimate| estimate.offsets[j]);
        panels.push(held(format!("estimate of {title}"), Role::Estimate, &offset));
    }
    let others = run.binding().filter(|(_, constraint)| !matches!(constraint.set, Set::Box { .. }));
    panels.extend(others.map(|(_, constraint)| constraint_panel(run, constraint)));
    panels.push(work_panel(run));
    panels
}

/// The boxes on a signal, each with the signal's place in it.
fn boxes<'a>(run: &'a Run, signal: Signal) -> impl Iterator<Item = (&'a Constraint, usize)> {
    let boxes = run.binding().filter(|(_, constraint)| matches!(constraint.set, Set::Box { .. }));
    boxes.filter_map(move |(_, constraint)| {
        Some((constraint, constraint.on.iter().position(|&on| run.shown_as(on) == signal)?))
    })
}

/// A value for each step: held over the step like an input, or else reached at its end like a state.
fn per_step(run: &Run, role: Role, held: bool, value: impl Fn(usize) -> f64) -> Curve {
    let points = (0..run.steps.len()).flat_map(|k| {
        let value = value(k);
        held.then_some((k as f64, value)).into_iter().chain([(k as f64 + 1.0, value)])
    });
    Curve { role, points: points.collect() }
}

fn limits(run: &Run, constraint: &Constraint, readings: &[Reading]) -> [Curve; 2] {
    let sides: [fn(Reading) -> f64; 2] = [|reading| reading.lower, |reading| reading.upper];
    sides.map(|side| per_step(run, Role::limit(constraint), constraint.names_input(), |k| side(readings[k])))
}

fn signal_panel(run: &Run, signal: Signal) -> Panel {
    let held = run.is_held(signal);
    let mut curves = Vec::new();
    for (constraint, place) in boxes(run, signal) {
        let readings: Vec<_> = (0..run.steps.len()).map(|k| run.readings(constraint, k)[place]).collect();
        curves.extend(limits(run, constraint, &readings));
    }
    curves.push(per_step(run, Role::Reference, held, |k| run.reference(signal, k).unwrap_or(f64::NAN)));
    let mut value = per_step(run, Role::Value, held, |k| run.signal(signal, k + usize::from(!held)));
    if !held {
        value.points.insert(0, (0.0, run.signal(signal, 0)));
    }
    curves.push(value);
    let estimates = (0..run.steps.len()).filter_map(|k| Some((k as f64, run.estimate(signal, k)?)));
    curves.push(Curve { role: Role::Estimate, points: estimates.collect() });
    Panel { title: run.name(signal), curves }
}

/// The two sides of its inequality; for a polytope, the worst row's excess against zero.
fn constraint_panel(run: &Run, constraint: &Constraint) -> Panel {
    let has_rows = matches!(&constraint.set, Set::Polytope { f, .. } if f.rows > 1);
    let reading = |k| {
        let readings = run.readings(constraint, k);
        let value = readings.iter().map(|reading| reading.excess()).fold(f64::NEG_INFINITY, f64::max);
        if has_rows { Reading { value, lower: f64::NEG_INFINITY, upper: 0.0 } } else { readings[0] }
    };
    let readings: Vec<_> = (0..run.steps.len()).map(reading).collect();
    let mut curves = Vec::from(limits(run, constraint, &readings));
    curves.push(per_step(run, Role::Value, constraint.names_input(), |k| readings[k].value));
    Panel { title: run.describe(constraint) + if has_rows { ": excess" } else { "" }, curves }
}

fn work_panel(run: &Run) -> Panel {
    let counts = |role, name| {
        let is_used = run.steps.iter().any(|step| step.info.count(name) > 0);
        is_used.then(|| per_step(run, role, true, |k| run.steps[k].info.count(name).into()))
    };
    let unsolved = run.steps.iter().enumerate().filter(|(_, step)| step.status.name() != "solved");
    let marks = unsolved.map(|(k, step)| (k as f64 + 0.5, step.info.count("iterations").into())).collect();
    let curves = [
        counts(Role::PipgIterations, "pipg_iterations"),
        counts(Role::NewtonSteps, "newton_steps"),
        Some(Curve { role: Role::Unsolved, points: marks }),
    ];
    Panel { title: "solver's work".into(), curves: curves.into_iter().flatten().collect() }
}
