//! How a run stands to its constraints: each is read as some numbers with their limits.

use super::closed_loop::{Data, Run};
use crate::problem::{Constraint, Entry, Function, Matrix, Set, Signal};

#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Reading {
    /// Negative inside the limits.
    pub fn excess(self) -> f64 {
        (self.lower - self.value).max(self.value - self.upper)
    }
}

/// The worst excess of one step, or of a run.
#[derive(Clone, Copy)]
pub(super) struct Violation {
    pub amount: f64,
    pub constraint: usize,
    pub time: usize,
}

impl Run<'_> {
    /// Those that bind the step that is applied, each with its index. One that `at` starts later only shapes the plan.
    pub fn binding(&self) -> impl Iterator<Item = (usize, &Constraint)> {
        let is_readable =
            |on: &[Signal]| self.has_model_states() || !on.iter().any(|on| matches!(on, Signal::State(_)));
        self.design
            .constraints
            .iter()
            .enumerate()
            .filter(move |(_, constraint)| constraint.rows.start == 0 && is_readable(&constraint.on))
    }

    /// The time at which step k meets a constraint.
    pub fn time(constraint: &Constraint, k: usize) -> usize {
        k + usize::from(!constraint.names_input())
    }

    /// One for each row of a box or polytope, and one for any other set.
    pub(super) fn readings(&self, constraint: &Constraint, k: usize) -> Vec<Reading> {
        let (data, time) = (self.data(k), Self::time(constraint, k));
        let v: Vec<f64> = constraint.on.iter().map(|&signal| self.signal(signal, time)).collect();
        let from = |point: &[Entry]| v.iter().zip(point).map(|(v, at)| v - data.number(at)).collect::<Vec<_>>();
        let below = |value, upper| vec![Reading { value, lower: f64::NEG_INFINITY, upper }];
        let between = |values: &[f64], lower: &[Entry], upper: &[Entry]| {
            let reading =
                |i| Reading { value: values[i], lower: data.number(&lower[i]), upper: data.number(&upper[i]) };
            (0..values.len()).map(reading).collect()
        };
        let last = v.len() - 1;
        match &constraint.set {
            Set::Box { lower, upper } => between(&v, lower, upper),
            Set::Polytope { f, lower, upper } => between(&data.product(f, &v), lower, upper),
            Set::Ball { radius, center } => below(norm(&from(center)), data.number(radius)),
            Set::Ellipsoid { p, radius, center } => below(form(&data, p, &from(center)).sqrt(), data.number(radius)),
            Set::Cone { slope, apex } => below(norm(&from(apex)[..last]), data.number(slope) * from(apex)[last]),
            Set::Sublevel { function, level } => below(evaluate(&data, function, &v), data.number(level)),
            Set::Epigraph { function } => below(evaluate(&data, function, &v[..last]), v[last]),
        }
    }

    /// Of the soft constraints or of the hard ones, if there are any.
    pub(super) fn violation(&self, soft: bool, k: usize) -> Option<Violation> {
        let violation = |(index, constraint): (usize, &Constraint)| Violation {
            amount: self.readings(constraint, k).into_iter().map(Reading::excess).fold(0.0, f64::max),
            constraint: index,
            time: Self::time(constraint, k),
        };
        worst(self.binding().filter(|(_, constraint)| constraint.soft.is_some() == soft).map(violation))
    }

    /// As in `ball on vx, vy`, after the name if the user gave one.
    pub fn describe(&self, constraint: &Constraint) -> String {
        let set = match &constraint.set {
            Set::Box { .. } => "box",
            Set::Polytope { f, .. } if f.rows == 1 => "halfspace",
            Set::Polytope { .. } => "polytope",
            Set::Ball { .. } => "ball",
            Set::Ellipsoid { .. } => "ellipsoid",
            Set::Cone { .. } => "cone",
            Set::Sublevel { .. } => "sublevel set",
            Set::Epigraph { .. } => "epigraph",
        };
        let names: Vec<_> = constraint.on.iter().take(3).map(|&signal| self.name(signal)).collect();
        let title = if constraint.is_named { format!("{}: ", constraint.name) } else { String::new() };
        format!("{title}{set} on {}{}", names.join(", "), if constraint.on.len() > 3 { ", .." } else { "" })
    }
}

/// The first of the largest.
pub(super) fn worst(violations: impl Iterator<Item = Violation>) -> Option<Violation> {
    violations.reduce(|worst, next| if next.amount > worst.amount { next } else { worst })
}

fn norm(v: &[f64]) -> f64 {
    v.iter().fold(0.0, |sum, entry| entry.hypot(sum))
}

/// v'Pv
fn form(data: &Data, p: &Matrix, v: &[f64]) -> f64 {
    data.product(p, v).iter().zip(v).map(|(pv, v)| pv * v).sum::<f64>().max(0.0)
}

fn evaluate(data: &Data, function: &Function, v: &[f64]) -> f64 {
    match function {
        Function::Norm1 => v.iter().map(|entry| entry.abs()).sum(),
        Function::NormInf => v.iter().fold(0.0, |most, entry| entry.abs().max(most)),
        Function::Quadratic { p, q } => form(data, p, v) / 2.0 + data.dot(q, v),
        Function::Custom { .. } => unreachable!("the host refuses custom functions"),
    }
}
