//! A noisy closed loop, recorded once with Clarabel as its controller, so that every solver meets the same instances.

use super::Family;
use super::plant::{Plant, Sample};

use crate::oracle::{Oracle, Verdict};
use crate::random::dice::Dice;
use crate::spec::Kind;
use serde::{Deserialize, Serialize};

/// Samples between two jumps of the reference, on average.
const JUMP_INTERVAL: f64 = 25.0;
/// A state beyond this has got away, and the loop starts again.
const LOST: f64 = 5.0;

/// What Clarabel says of a sample.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Truth {
    FirstInput(Vec<f64>),
    Infeasible,
    /// On the edge of feasibility, or beyond Clarabel.
    Open,
}

impl From<Verdict> for Truth {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Solved(mut solution) => Self::FirstInput(solution.u.swap_remove(0)),
            Verdict::Infeasible => Self::Infeasible,
            Verdict::Borderline | Verdict::Unsure => Self::Open,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Step {
    pub sample: Sample,
    pub truth: Truth,
    /// Whether `truth` is more than a quick estimate.
    pub is_checked: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run(pub Vec<Step>);

impl Run {
    pub fn record(family: Family, seed: u64, length: usize) -> Self {
        let (plant, dice) = (family.plant(seed), &mut Dice::new(seed << 8 | 0xc0 | family as u64));
        let (plain, units) = (plant.plain_units(), &plant.units);
        let spec = plant.spec(&plain);
        let noise = dice.pick(&[0.0, 0.01, 0.1, 0.3]) * plant.b.amax() * plant.grid.first().map_or(1.0, |dt| 0.1 * dt);
        let (mut state, mut sample) = (dice.vector(plant.nx(), 0.2), first_sample(&plant));
        let steps = (0..length).map(|k| {
            if k == 0 || dice.chance(1.0 / JUMP_INTERVAL) {
                jump(dice, &plant, &mut sample);
                // A loop this short would not get far by itself.
                if family == Family::FastSampling {
                    state = dice.vector(plant.nx(), 0.3);
                    sample.x_ref[0] = state[0] + dice.between(-0.02, 0.02);
                }
                sample.x_ref = units.representable(Kind::State, &sample.x_ref);
            }
            match &plant.market {
                Some(market) => market.forecast(&plant, k, &mut sample),
                None => move_preview(dice, &plant, &mut sample),
            }
            let is_glitch = family == Family::Glitches && dice.chance(0.05);
            let mut measured = state.clone();
            if is_glitch {
                measured[dice.count(0, plant.nx() - 1)] = dice.magnitude(10.0, 1e9) * dice.pick(&[-1.0, 1.0]);
            }
            sample.x0 = units.representable(Kind::State, &measured);
            sample.budget = (family == Family::CutBudgets && dice.chance(0.33)).then(|| dice.count(1, 10) as i32);
            let truth = Oracle::new(&spec).estimate(&plant.instance(&plain, &sample)).into();
            let step = Step { sample: sample.clone(), truth, is_checked: false };
            match &step.truth {
                _ if is_glitch => {}
                Truth::FirstInput(u) if state.iter().all(|x| x.abs() < LOST) => {
                    let next = plant.next(&state, &u.iter().map(|u| u * sample.drift[2]).collect::<Vec<_>>());
                    state = next.iter().zip(dice.vector(plant.nx(), 1.0)).map(|(x, push)| x + noise * push).collect();
                    sample.u_prev = units.representable(Kind::Input, u);
                }
                _ => {
                    state.iter_mut().for_each(|x| *x *= 0.5);
                    sample.u_prev.fill(0.0);
                }
            }
            step
        });
        Self(steps.collect())
    }
}

fn first_sample(plant: &Plant) -> Sample {
    let rows = |is_used: bool, value: f64| vec![vec![value; plant.nu()]; if is_used { plant.horizon } else { 0 }];
    Sample {
        u_prev: vec![0.0; plant.nu()],
        lower: rows(plant.box_varies, -1.0),
        upper: rows(plant.box_varies, 1.0),
        prices: rows(plant.has_prices, 0.0),
        drift: [1.0; 3],
        ..Sample::default()
    }
}

fn jump(dice: &mut Dice, plant: &Plant, sample: &mut Sample) {
    let size = dice.pick(&[0.3, 1.5, 1.5, 10.0]);
    sample.x_ref = dice.vector(plant.tracked, size);
    sample.x_ref.resize(plant.nx(), 0.0);
    if plant.defaults.is_some() {
        sample.drift = [dice.magnitude(0.1, 10.0), dice.magnitude(0.1, 10.0), dice.between(0.7, 1.4)];
    }
}

/// Moves the bounds and the prices on by a row.
fn move_preview(dice: &mut Dice, plant: &Plant, sample: &mut Sample) {
    if plant.box_varies {
        [&mut sample.lower, &mut sample.upper].into_iter().for_each(|rows| rows.rotate_left(1));
        let last = plant.horizon - 1;
        for j in 0..plant.nu() {
            let (held, before) = (dice.between(-0.3, 0.3), (sample.lower[last - 1][j], sample.upper[last - 1][j]));
            let other = dice.pick(&[(-1.0, 1.0), (0.0, 0.0), (held, held)]);
            (sample.lower[last][j], sample.upper[last][j]) = if dice.chance(0.8) { before } else { other };
        }
    }
    if plant.has_prices {
        sample.prices.rotate_left(1);
        // Unrounded, so that no two plans tie.
        let mut fresh =
            |row: &mut Vec<f64>| row.fill_with(|| dice.between(-1.0, 2.0) + dice.magnitude(1e-2, 1.0).sqrt());
        sample.prices.iter_mut().filter(|row| row[0] == 0.0).for_each(&mut fresh);
        sample.prices.last_mut().into_iter().for_each(fresh);
    }
}
