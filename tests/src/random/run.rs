//! A random run of instances: a disturbed closed loop whose references lie outside the limits.

use super::Family;
use super::draft::{Draft, in_units};
use crate::array::Array;
use crate::case::Case;
use crate::instance::Instance;
use crate::oracle::{Oracle, Verdict};
use crate::spec::{Kind, Spec};

const LENGTH: usize = 6;

impl Draft {
    pub fn run(&mut self, spec: Spec) -> Case {
        let oracle = Oracle::with_units(&spec, self.units.clone());
        let (mut instances, mut verdicts) = (Vec::new(), Vec::new());
        let mut next = Instance::default();
        for k in 0..LENGTH {
            if next.x0.is_empty() || self.family == Family::ColdStarts {
                next.x0 = self.draw(Kind::State, 0.8);
                next.u_prev = spec.has_u_prev().then(|| self.draw(Kind::Input, 0.2));
            }
            if k == 0 || k == LENGTH / 2 || matches!(self.family, Family::Jumps | Family::ColdStarts) {
                self.draw_references(&mut next);
            }
            next.params = self.draw_params();
            let mut instance = next.clone();
            let verdict = if self.family == Family::Infeasible && k % 2 == 1 {
                instance.x0 = self.draw(Kind::State, 1.0);
                rescale_until(&oracle, &mut instance, 2.0, |verdict| matches!(verdict, Verdict::Infeasible))
            } else {
                rescale_until(&oracle, &mut instance, 0.5, |verdict| matches!(verdict, Verdict::Solved(_)))
            };
            next.x0.clear();
            if let Verdict::Solved(solution) = &verdict
                && solution.x[0].iter().zip(&self.units.x).all(|(x, unit)| x.abs() < 5.0 * unit)
            {
                next.x0 = solution.x[0].iter().zip(self.draw(Kind::State, 0.02)).map(|(x, noise)| x + noise).collect();
                next.u_prev = spec.has_u_prev().then(|| solution.u[0].clone());
            }
            instances.push(instance);
            verdicts.push(verdict);
        }
        Case::judged(spec, instances, verdicts)
    }

    fn draw(&mut self, kind: Kind, size: f64) -> Vec<f64> {
        let units = self.units_of(kind);
        in_units(&self.dice.vector(units.len(), size), &units)
    }

    fn draw_references(&mut self, instance: &mut Instance) {
        let size = if self.family == Family::Jumps { 8.0 } else { 2.0 };
        instance.x_ref = Some(self.reference(Kind::State, size));
        instance.y_ref = (self.ny > 0).then(|| self.reference(Kind::Output, size));
        instance.u_ref = self.dice.chance(0.3).then(|| self.reference(Kind::Input, 0.5));
    }

    /// One vector, or a step from one to another within the horizon.
    fn reference(&mut self, kind: Kind, size: f64) -> Array {
        let (before, after) = (self.draw(kind, size), self.draw(kind, size));
        if self.dice.chance(0.7) {
            return before.into();
        }
        let step = self.dice.count(0, self.horizon);
        (0..self.horizon).map(|row| if row < step { before.clone() } else { after.clone() }).collect::<Vec<_>>().into()
    }
}

/// Scales the start until the verdict is the wanted one, or else keeps the last try, whatever its verdict.
fn rescale_until(oracle: &Oracle, instance: &mut Instance, factor: f64, wanted: impl Fn(&Verdict) -> bool) -> Verdict {
    for _ in 0..5 {
        let verdict = oracle.judge(instance);
        if wanted(&verdict) {
            return verdict;
        }
        instance.x0.iter_mut().for_each(|x| *x *= factor);
    }
    oracle.judge(instance)
}
