//! Plays a recorded loop on a solver, and sorts its answers.

use super::closed_loop::{Run, Step, Truth};
use super::plant::Sample;
use super::{Plant, Units};
use crate::accuracy::{ERROR_LIMIT, error};
use crate::harness::{Compiled, Mpcgen, Script, Target};
use crate::instance::{Answer, Status};
use crate::oracle::{Oracle, Verdict};
use crate::spec::{Kind, Spec};

/// Of an input in plain units.
const RANGE: f64 = 2.0;
/// What a limit on u_0 may be missed by, in roundings of the input.
const ROUNDINGS: f64 = 64.0;

/// Plans tie if their costs differ by this many roundings of the largest price, times the distance between their inputs.
const TIE_ROUNDINGS: f64 = 4.0;
/// Or by this share of the cost, which is as well as Clarabel knows it.
const CLARABELS_ERROR: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Solved,
    /// Of a building: not Clarabel's u_0, but that of a plan which costs the same to within rounding.
    Tied,
    Infeasible,
    /// Clarabel has no answer to hold against ours.
    Open,
    /// Stopped by a budget that the loop cut on purpose.
    Cut,
    /// `max_iterations` or `numerical_error`, where Clarabel has an answer.
    Undecided,
    WrongSolved,
    WrongInfeasible,
    Unsafe,
}

impl Outcome {
    pub const ALL: [Self; 9] = [
        Self::Solved,
        Self::Tied,
        Self::Infeasible,
        Self::Open,
        Self::Cut,
        Self::Undecided,
        Self::WrongSolved,
        Self::WrongInfeasible,
        Self::Unsafe,
    ];

    pub fn is_wrong(self) -> bool {
        matches!(self, Self::WrongSolved | Self::WrongInfeasible | Self::Unsafe)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Tally {
    counts: [usize; Outcome::ALL.len()],
    pub iterations: u64,
    pub most_iterations: u32,
    /// A line for each answer that is wrong or undecided.
    pub complaints: Vec<(Outcome, String)>,
}

impl Tally {
    pub fn count(&self, outcome: Outcome) -> usize {
        self.counts[outcome as usize]
    }

    pub fn total(&self) -> usize {
        self.counts.iter().sum()
    }

    pub fn absorb(&mut self, other: &Self) {
        self.counts.iter_mut().zip(other.counts).for_each(|(count, more)| *count += more);
        self.iterations += other.iterations;
        self.most_iterations = self.most_iterations.max(other.most_iterations);
        self.complaints.extend_from_slice(&other.complaints);
    }
}

impl Run {
    pub fn answers(
        &self,
        mpcgen: &Mpcgen,
        target: Target,
        plant: &Plant,
        units: &Units,
    ) -> Result<Vec<Answer>, String> {
        let spec = plant.spec(units);
        let script = self.0.iter().fold(Script::default(), |script, Step { sample, .. }| {
            let script = sample.budget.into_iter().fold(script.default_settings(), Script::max_iterations);
            script.instance(&spec, &plant.instance(units, sample))
        });
        Compiled::new(mpcgen, &spec, target)?.run(&script)
    }

    /// Where an answer is `infeasible` or differs from the quick estimate, Clarabel looks closer, and the run keeps what it finds.
    pub fn judge(&mut self, plant: &Plant, answers: &[Answer]) -> Tally {
        assert_eq!(answers.len(), self.0.len(), "an answer for each sample of {}", plant.name);
        let (plain, mut tally) = (plant.plain_units(), Tally::default());
        let spec = plant.spec(&plain);
        let is_single = answers.iter().flat_map(|answer| &answer.u[0]).all(|&u| f64::from(u as f32) == u);
        let offsets = plant.units.u_origin.iter().zip(&plant.units.u).map(|(origin, unit)| (origin / unit).abs());
        let epsilon = if is_single { f32::EPSILON.into() } else { f64::EPSILON };
        let slack = epsilon * (ROUNDINGS + 2.0 * offsets.fold(0.0, f64::max));
        for (k, (step, answer)) in self.0.iter_mut().zip(answers).enumerate() {
            let u = plant.units.to_plain(Kind::Input, &answer.u[0]);
            let mut outcome = compare(step, answer.status, &u);
            if !matches!(outcome, Outcome::Solved | Outcome::Cut) && !step.is_checked {
                match Oracle::new(&spec).judge_closely(&plant.instance(&plain, &step.sample)) {
                    // Its runs disagree wherever plans tie, which excuses no solver from an answer.
                    Verdict::Unsure if plant.market.is_some() => {}
                    verdict => step.truth = verdict.into(),
                }
                step.is_checked = true;
                outcome = compare(step, answer.status, &u);
            }
            if outcome == Outcome::WrongSolved
                && plant.market.is_some()
                && is_tie(plant, &spec, &step.sample, &u, epsilon)
            {
                outcome = Outcome::Tied;
            }
            if plant.excess(&step.sample, &u) > slack {
                outcome = Outcome::Unsafe;
            }
            tally.counts[outcome as usize] += 1;
            tally.iterations += u64::from(answer.iterations);
            tally.most_iterations = tally.most_iterations.max(answer.iterations);
            if outcome.is_wrong() || outcome == Outcome::Undecided {
                let Answer { status, iterations, .. } = answer;
                let line =
                    format!("{} #{k}: {status:?} after {iterations}, u_0 {u:.5?}; {:.5?}", plant.name, step.truth);
                tally.complaints.push((outcome, line));
            }
        }
        tally
    }
}

/// `spec` is in plain units.
fn is_tie(plant: &Plant, spec: &Spec, sample: &Sample, u: &[f64], epsilon: f64) -> bool {
    let instance = plant.instance(&plant.plain_units(), sample);
    let Some([best, ours]) = Oracle::new(spec).best_and_nearby(&instance, u, ERROR_LIMIT * RANGE) else { return false };
    let distance: f64 = best.u.concat().iter().zip(ours.u.concat()).map(|(best, ours)| (best - ours).abs()).sum();
    let price = sample.prices.iter().flatten().fold(0.0, |most: f64, price| most.max(price.abs()));
    ours.objective - best.objective
        <= TIE_ROUNDINGS * epsilon * price * distance + CLARABELS_ERROR * best.objective.abs().max(price)
}

fn compare(step: &Step, status: Status, u: &[f64]) -> Outcome {
    match (&step.truth, status) {
        (_, Status::MaxIterations) if step.sample.budget.is_some() => Outcome::Cut,
        (Truth::Open, _) => Outcome::Open,
        (Truth::FirstInput(best), Status::Solved) if error(u, best, &vec![RANGE; u.len()]) <= ERROR_LIMIT => {
            Outcome::Solved
        }
        (_, Status::Solved) => Outcome::WrongSolved,
        (Truth::Infeasible, Status::Infeasible) => Outcome::Infeasible,
        (_, Status::Infeasible) => Outcome::WrongInfeasible,
        _ => Outcome::Undecided,
    }
}
