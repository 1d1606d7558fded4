//! How far each signal can be moved, against which a value that the caller gives is plausible or wild.

use super::Plan;
use crate::problem::{Entry, Origin};
use std::collections::BTreeSet;

/// An element of a param whose value in row 0 has an effect beyond its solve.
pub(crate) struct Remembered {
    pub param: usize,
    pub index: usize,
    pub default: f64,
    /// As much as moves a state in one step, or a reading, by its span.
    pub span: f64,
}

impl Plan {
    /// For each variable of z_t: an input's range, and otherwise how far a force gives that moves the inputs as far.
    /// A nonlinear model has no such measure before it runs.
    pub fn spans(&self) -> Vec<f64> {
        let (spread, range) = (&self.scaling.spread, |index: usize| {
            self.extents.get(index).map(|extent| extent.typical_range()).filter(|range| range.is_finite())
        });
        let force = (0..self.model.nu).filter_map(|j| Some(range(j)? / spread[j])).fold(1.0, f64::max);
        let given = |index: usize| if self.sequential.is_some() { f64::INFINITY } else { force * spread[index] };
        (0..self.model.width()).map(|index| range(index).unwrap_or_else(|| given(index))).collect()
    }

    /// For each sensor of the observer.
    pub fn sensor_spans(&self) -> Vec<f64> {
        let (mut spans, nu) = (self.spans(), self.model.nu);
        spans.rotate_left(nu);
        let observer = self.problem.controller.observer.iter();
        let gains = observer.flat_map(|observer| observer.measured.iter().map(|&output| observer.outputs.row(output)));
        let span = gains.map(|gains| gains.iter().zip(&spans).map(|(gain, span)| gain.abs() * span).sum());
        span.map(|span: f64| if span > 0.0 { span } else { f64::INFINITY }).collect()
    }

    /// `d`, and the caller's other numbers that the observer's model reads.
    pub fn remembered(&self) -> Vec<Remembered> {
        let (problem, controller) = (&self.problem, &self.problem.controller);
        let mut readers: Vec<(&Entry, f64)> = problem.c.iter().zip(self.spans().split_off(self.model.nu)).collect();
        let of_d =
            controller.disturbances.iter().flat_map(|&d| (0..problem.params[d].shape.len()).map(move |j| (d, j)));
        let mut elements: BTreeSet<_> = of_d.collect();
        if let Some(observer) = &controller.observer {
            readers.extend(observer.measured.iter().map(|&i| &observer.output_offset[i]).zip(self.sensor_spans()));
            let factors = readers.iter().flat_map(|(entry, _)| entry.monomials()).flat_map(|term| term.factors);
            elements.extend(factors.filter(|(param, _)| problem.params[*param].origin == Origin::Declared));
        }
        let remember = |(param, index): (usize, usize)| {
            let default = problem.params[param].default_at(0)[index];
            let moved = |at: usize, element: usize| {
                problem.params[at].default_at(0)[element] + f64::from((at, element) == (param, index))
            };
            let slope = |entry: &Entry| (entry.evaluate(0, &moved) - entry.typical(0, &problem.params)).abs();
            let span = readers.iter().map(|(entry, span)| span / slope(entry)).fold(f64::INFINITY, f64::min);
            Remembered { param, index, default, span: if span.is_finite() { span } else { default.abs().max(1.0) } }
        };
        elements.into_iter().map(remember).collect()
    }
}
