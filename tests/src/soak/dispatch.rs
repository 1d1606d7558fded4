//! A building that trades power: a battery, a grid connection, and perhaps a heat pump and solar panels.
//!
//! It is drawn in kilowatts and hours. Each power runs from zero to its rating, which in plain units is -1 to 1.

use super::Units;
use super::plant::{Limit, Plant, Sample, Shape};
use crate::array::Matrix;
use crate::random::dice::Dice;
use crate::spec::Kind;
use std::f64::consts::TAU;

/// The first inputs, with selling after buying. A heat pump and the curtailment of the panels may follow.
const BUY: usize = 0;
const CHARGE: usize = 2;
const DISCHARGE: usize = 3;

#[derive(Clone, Debug)]
pub struct Market {
    /// Half of each input's rating, and what a kilowatt of it adds to the balance.
    half_ratings: Vec<f64>,
    shares: Vec<f64>,
    /// Of a plain unit of each state at the end of the horizon.
    pub worth: Vec<f64>,
    pub usual_prices: Vec<f64>,
    /// The peaks of the load and of the panels.
    load: f64,
    solar: f64,
    /// What selling earns of the price, and what a kilowatt-hour through the battery costs.
    feed_in: f64,
    wear: f64,
    /// The hours for which a tariff keeps its price; zero if every sample has its own.
    pub tariff_hours: f64,
    seed: u64,
}

impl Market {
    pub fn normal_in(&self, units: &Units) -> Vec<f64> {
        let per_kilowatt = units.u[BUY] / self.half_ratings[BUY];
        (0..self.shares.len()).map(|j| self.shares[j] * self.half_ratings[j] * per_kilowatt / units.u[j]).collect()
    }

    /// What the balance comes to in these units, for a net load in kilowatts.
    pub fn net_in(&self, units: &Units, net: f64) -> f64 {
        let idle = units.to_user(Kind::Input, &vec![-1.0; self.shares.len()]);
        let at_rest: f64 = self.normal_in(units).iter().zip(idle).map(|(normal, idle)| normal * idle).sum();
        at_rest + net * units.u[BUY] / self.half_ratings[BUY]
    }

    /// In plain units of the largest input.
    pub fn imbalance(&self, u: &[f64], net: f64) -> f64 {
        let supplied: f64 = (0..u.len()).map(|j| self.shares[j] * self.half_ratings[j] * (u[j] + 1.0)).sum();
        (supplied - net).abs() / self.half_ratings[BUY]
    }

    /// The price of a kilowatt-hour, the load and the panels' power in one sample.
    fn conditions(&self, sample: usize, dt: f64) -> [f64; 3] {
        let noise =
            |kind: u64, slot: usize| fastrand::Rng::with_seed(self.seed ^ kind << 40 ^ (slot as u64) << 20).f64();
        let (hour, day) = (sample as f64 * dt, |hour: f64, peak: f64| (TAU * (hour - peak) / 24.0).cos());
        let (slot, priced_hour) = match self.tariff_hours {
            0.0 => (sample, hour),
            hours => ((hour / hours) as usize, (hour / hours).floor() * hours),
        };
        let price = 0.2 + 0.06 * day(priced_hour, 19.0) + 0.04 * day(2.0 * priced_hour, 14.0) + 0.08 * noise(1, slot);
        let price = if self.tariff_hours > 0.0 { (price * 50.0).round() / 50.0 } else { price };
        let load = self.load * (0.45 + 0.25 * day(hour, 19.0) + 0.3 * noise(2, sample));
        [price, load, self.solar * day(hour, 13.0).max(0.0) * (0.5 + 0.5 * noise(3, (hour / 3.0) as usize))]
    }

    /// Fills in the forecasts at sample `k`. Each row has the mean over its span.
    pub fn forecast(&self, plant: &Plant, k: usize, sample: &mut Sample) {
        let (dt, mut first) = (plant.grid[0], k);
        sample.net.clear();
        for (row, length) in plant.grid.iter().enumerate() {
            let count = (length / dt).round() as usize;
            let mean = |i: usize| (first..first + count).map(|k| self.conditions(k, dt)[i]).sum::<f64>() / count as f64;
            let [price, load, solar] = [0, 1, 2].map(mean);
            sample.prices[row] = self.prices(price, *length);
            sample.net.push(load - solar);
            if self.solar > 0.0 {
                sample.upper[row][plant.nu() - 1] = 2.0 * solar / self.solar - 1.0;
            }
            first += count;
        }
    }

    /// Of each plain input over a row.
    fn prices(&self, price: f64, hours: f64) -> Vec<f64> {
        let own = [price, -self.feed_in * price, self.wear, self.wear];
        self.half_ratings.iter().enumerate().map(|(j, half)| own.get(j).unwrap_or(&0.0) * half * hours).collect()
    }
}

/// Under a tariff, prices repeat, and so many plans cost exactly the same.
pub(super) fn building(dice: &mut Dice, name: String, has_tariff: bool) -> Plant {
    let dt = dice.pick(&[0.25, 0.25, 0.5, 1.0]);
    let stretches =
        [(dt, dice.count(4, 16)), (dt * dice.pick(&[2.0, 4.0]), dice.count(3, 12)), (dt * 8.0, dice.count(0, 8))];
    let grid: Vec<f64> = stretches.into_iter().flat_map(|(length, count)| vec![length; count]).collect();
    let (has_heat_pump, has_panels) = (dice.chance(0.6), dice.chance(0.7));
    let (load, solar) = (dice.between(1.0, 4.0), if has_panels { dice.between(2.0, 8.0) } else { 0.0 });
    let (battery, capacity) = (dice.between(2.0, 6.0), dice.between(4.0, 20.0));
    let mut inputs =
        vec![(dice.between(12.0, 20.0), 1.0), (dice.between(3.0, 15.0), -1.0), (battery, -1.0), (battery, 1.0)];
    inputs.extend(has_heat_pump.then(|| (dice.between(6.0, 12.0), -1.0 / dice.between(2.5, 4.0))));
    inputs.extend(has_panels.then_some((solar, -1.0)));
    let (half_ratings, shares): (Vec<f64>, Vec<f64>) =
        inputs.iter().map(|(rating, share)| (rating / 2.0, *share)).unzip();

    // The battery's charge, and the temperatures of the air and the walls above that outside.
    let (nx, nu) = (if has_heat_pump { 3 } else { 1 }, inputs.len());
    let (mut a, mut b) = (Matrix::zeros(nx, nx), Matrix::zeros(nx, nu));
    a[(0, 0)] = if dice.chance(0.5) { 0.0 } else { -dice.magnitude(1e-4, 1e-2) };
    (b[(0, CHARGE)], b[(0, DISCHARGE)]) = (dice.between(0.9, 0.98), -1.0 / dice.between(0.9, 0.98));
    let (mut middles, mut halves, mut worth) =
        (vec![capacity / 2.0], vec![capacity / 2.0], vec![dice.between(0.12, 0.22)]);
    let mut limits = vec![Limit::hard(Kind::State, Shape::Interval { index: 0, lower: -0.8, upper: 1.0 })];
    if has_heat_pump {
        let (air, walls, contact) = (dice.between(2.0, 6.0), dice.between(10.0, 30.0), dice.between(0.5, 1.2));
        let (draught, loss, warmth) = (dice.between(0.01, 0.05), dice.between(0.1, 0.25), dice.between(8.0, 18.0));
        let flows = [-contact - draught, contact, contact, -contact - loss];
        (0..4).for_each(|k| a[(1 + k / 2, 1 + k % 2)] = flows[k] / [air, walls][k / 2]);
        b[(1, DISCHARGE + 1)] = 1.0 / air;
        middles.extend([warmth, warmth * contact / (contact + loss)]);
        halves.extend([2.0; 2]);
        worth.extend([air, walls].map(|mass| mass * 0.05));
        let comfort = Limit::hard(Kind::State, Shape::Interval { index: 1, lower: -0.7, upper: 0.8 });
        limits.push(Limit { soft: Some((dice.magnitude(0.5, 20.0), 0.0)), ..comfort });
    }
    let column = |values: &[f64]| Matrix::from_column_slice(values.len(), 1, values);
    let drift = &a * column(&middles) + &b * column(&half_ratings);

    let per_kilowatt = dice.pick(&[1.0, 1.0, 1e3, 1e-3]);
    let u: Vec<f64> = half_ratings.iter().map(|half| half * per_kilowatt).collect();
    let (mut x, mut x_origin) = (halves.clone(), vec![dice.pick(&[21.0, 21.0, 294.15]); nx]);
    x[0] = dice.pick(&[halves[0] * per_kilowatt, 50.0, 0.5]);
    x_origin[0] = x[0];
    let units =
        Units { x, x_origin, u_origin: u.clone(), u, cost: dice.pick(&[1.0, 100.0]), are_operating_point: false };
    let mut market = Market {
        worth: worth.iter().zip(&halves).map(|(worth, half)| worth * half).collect(),
        usual_prices: Vec::new(),
        feed_in: dice.between(0.2, 0.9),
        wear: dice.pick(&[0.0, 0.002, 0.005, 0.02]),
        tariff_hours: if has_tariff { dice.pick(&[1.0, 1.0, 4.0, 12.0]) } else { 0.0 },
        seed: dice.count(0, 1 << 20) as u64,
        half_ratings,
        shares,
        load,
        solar,
    };
    market.usual_prices = market.prices(0.2, dt);
    Plant {
        name,
        horizon: grid.len(),
        grid,
        a: Matrix::from_fn(nx, nx, |i, j| a[(i, j)] * halves[j] / halves[i]),
        b: Matrix::from_fn(nx, nu, |i, j| b[(i, j)] * market.half_ratings[j] / halves[i]),
        c: (0..nx).map(|i| drift[i] / halves[i]).collect(),
        moves: None,
        market: Some(market),
        q: vec![0.0; nx],
        r: vec![0.0; nu],
        r_rate: 0.0,
        terminal: None,
        limits,
        has_input_box: true,
        box_varies: has_panels,
        has_prices: true,
        defaults: None,
        tracked: 0,
        units,
    }
}
