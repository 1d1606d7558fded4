//! The path of two states, with the boxes, halfspaces and balls that are on those two alone.

use super::closed_loop::Run;
use super::panels::{Curve, Point, Role};
use crate::Error;
use crate::problem::{Constraint, Entry, Set, Signal};
use crate::spec::spelling;
use std::f64::consts::TAU;

/// A limit that moves is drawn at about this many of the steps.
const SNAPSHOTS: usize = 60;

pub(crate) struct Plane(pub [Signal; 2]);

#[derive(PartialEq)]
pub(super) enum Edge {
    /// normal . p = level
    Line {
        normal: Point,
        level: f64,
    },
    Circle {
        center: Point,
        radius: f64,
    },
}

impl Plane {
    pub fn select(names: &str, states: &[String]) -> Result<Self, Error> {
        let known: Vec<&str> = states.iter().map(String::as_str).collect();
        let find = |name: &str| {
            let index = known.iter().position(|&state| state == name).map(Signal::State);
            index.ok_or_else(|| {
                Error::input(format!("--plane: no state is named `{name}`"), spelling::suggest(name, &known))
            })
        };
        match names.split(',').map(str::trim).collect::<Vec<_>>()[..] {
            [across, up] if across != up => Ok(Self([find(across)?, find(up)?])),
            _ => Err(Error::input(format!("--plane {names} is not two states"), "give two names, as in px,py")),
        }
    }

    /// The reference and the path.
    pub(super) fn curves(&self, run: &Run) -> Vec<Curve> {
        let [across, up] = self.0;
        let reference = (0..run.steps.len()).filter_map(|k| run.reference(across, k).zip(run.reference(up, k)));
        let path = (0..run.states.len()).map(|time| (run.signal(across, time), run.signal(up, time)));
        vec![
            Curve { role: Role::Reference, points: reference.collect() },
            Curve { role: Role::Value, points: path.collect() },
        ]
    }

    pub(super) fn edges(&self, run: &Run) -> Vec<(Role, Edge)> {
        let mut edges = Vec::new();
        for (_, constraint) in run.binding() {
            for k in (0..run.steps.len()).step_by(run.steps.len().div_ceil(SNAPSHOTS)) {
                for edge in self.edges_at(run, constraint, k).into_iter().map(|edge| (Role::limit(constraint), edge)) {
                    if !edges.contains(&edge) {
                        edges.push(edge);
                    }
                }
            }
        }
        edges
    }

    fn edges_at(&self, run: &Run, constraint: &Constraint, k: usize) -> Vec<Edge> {
        let data = run.data(k);
        let axes = self.0.map(|axis| constraint.on.iter().map(|&on| f64::from(on == axis)).collect::<Vec<_>>());
        let in_plane = |entries: &[Entry]| (data.dot(entries, &axes[0]), data.dot(entries, &axes[1]));
        let is_flat = constraint.on.iter().all(|on| self.0.contains(on));
        let normals: Vec<Point> = match &constraint.set {
            Set::Box { .. } => axes[0].iter().copied().zip(axes[1].iter().copied()).collect(),
            Set::Polytope { f, .. } if is_flat => f.entries.chunks(f.cols).map(in_plane).collect(),
            Set::Ball { radius, center } if is_flat && constraint.on.len() == 2 => {
                return vec![Edge::Circle { center: in_plane(center), radius: data.number(radius) }];
            }
            _ => return Vec::new(),
        };
        let rows = normals.into_iter().zip(run.readings(constraint, k)).filter(|(normal, _)| *normal != (0.0, 0.0));
        let sides = rows.flat_map(|(normal, reading)| [reading.lower, reading.upper].map(|level| (normal, level)));
        sides.filter(|(_, level)| level.is_finite()).map(|(normal, level)| Edge::Line { normal, level }).collect()
    }
}

impl Edge {
    /// Close points along the part that may lie within `reach` of `middle`.
    pub fn points(&self, middle: Point, reach: f64) -> Vec<Point> {
        let shares = (0..=400).map(|i| f64::from(i) / 400.0);
        match *self {
            Self::Circle { center: (x, y), radius } => {
                shares.map(|share| (x + radius * (TAU * share).cos(), y + radius * (TAU * share).sin())).collect()
            }
            Self::Line { normal: (a, b), level } => {
                let length = a.hypot(b);
                let (a, b, across) = (a / length, b / length, (level - a * middle.0 - b * middle.1) / length);
                let along = shares.map(|share| reach * (2.0 * share - 1.0));
                along.map(|along| (middle.0 + across * a - along * b, middle.1 + across * b + along * a)).collect()
            }
        }
    }
}
