//! Draws plants. Each family is sure to have one awkward trait, and any plant may have rates, soft limits and odd units.

use super::plant::{Limit, Plant, Shape};
use super::{Units, dispatch};
use crate::array::Matrix;
use crate::oracle::plant::exponential;
use crate::random::dice::Dice;
use crate::spec::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// 100 to 1000 samples in a time constant.
    FastSampling,
    /// Time constants up to 1e5 apart.
    Stiff,
    Unstable,
    /// Two to five integrators in a row, with limits on their states.
    Chain,
    DeadTime,
    /// R from 0 up to 1e-2.
    LightInputs,
    /// Soft limits at prices up to 1e8.
    SoftPrices,
    /// Stores that trade at changing prices, with no weight at all.
    Prices,
    /// Run-time bounds on the inputs, which meet in some rows.
    MeetingBounds,
    TerminalPoint,
    /// Polytopes with repeated and redundant rows, and pyramids that rest on their tip.
    Degenerate,
    /// A thrust cone that is often at its apex.
    ConeApex,
    /// Q, R and B up to 1000 times off their defaults.
    FarDefaults,
    ZeroDefaults,
    /// Kelvins and pascals.
    Offsets,
    /// An ellipsoid or a polytope couples inputs whose units are up to 1e6 apart.
    MixedUnits,
    /// Now and then a state is measured wildly wrong.
    Glitches,
    /// A third of the solves get a budget of 1 to 10.
    CutBudgets,
    /// Integrators and lags about an operating point far from zero, with a few `moves` on a long horizon.
    FarOperatingPoint,
    /// A building that trades power at changing prices, with a balance, on an uneven grid.
    Dispatch,
    /// The same under a tariff, whose equal prices leave many plans that cost the same.
    Tariffs,
}

impl Family {
    pub const ALL: [(Self, &str); 21] = [
        (Self::FastSampling, "fast_sampling"),
        (Self::Stiff, "stiff"),
        (Self::Unstable, "unstable"),
        (Self::Chain, "chain"),
        (Self::DeadTime, "dead_time"),
        (Self::LightInputs, "light_inputs"),
        (Self::SoftPrices, "soft_prices"),
        (Self::Prices, "prices"),
        (Self::MeetingBounds, "meeting_bounds"),
        (Self::TerminalPoint, "terminal_point"),
        (Self::Degenerate, "degenerate"),
        (Self::ConeApex, "cone_apex"),
        (Self::FarDefaults, "far_defaults"),
        (Self::ZeroDefaults, "zero_defaults"),
        (Self::Offsets, "offsets"),
        (Self::MixedUnits, "mixed_units"),
        (Self::Glitches, "glitches"),
        (Self::CutBudgets, "cut_budgets"),
        (Self::FarOperatingPoint, "far_operating_point"),
        (Self::Dispatch, "dispatch"),
        (Self::Tariffs, "tariffs"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn plant(self, seed: u64) -> Plant {
        let dice = &mut Dice::new(seed << 8 | 0x80 | self as u64);
        let name = format!("{}_{seed:03}", self.name());
        if matches!(self, Self::Dispatch | Self::Tariffs) {
            return dispatch::building(dice, name, self == Self::Tariffs);
        }
        let (a, b, tracked) = self.model(dice);
        let (nx, nu) = b.shape();
        let mut weight = |i| if i < tracked { dice.magnitude(0.3, 10.0) } else { dice.pick(&[0.0, 0.0, 0.1, 1.0]) };
        let mut plant = Plant {
            name,
            grid: Vec::new(),
            c: vec![0.0; nx],
            moves: None,
            market: None,
            q: (0..nx).map(&mut weight).collect(),
            horizon: dice.count(10, 35),
            r: (0..nu).map(|_| dice.magnitude(1e-3, 1.0)).collect(),
            r_rate: if dice.chance(0.25) { dice.magnitude(1e-2, 1.0) } else { 0.0 },
            terminal: dice.chance(0.4).then(|| dice.magnitude(1.0, 100.0)),
            limits: Vec::new(),
            has_input_box: true,
            box_varies: self == Self::MeetingBounds,
            has_prices: self == Self::Prices,
            defaults: None,
            units: self.units(dice, nx, nu),
            tracked,
            a,
            b,
        };
        self.add_usual_limits(dice, &mut plant);
        self.add_trait(dice, &mut plant);
        plant
    }

    /// A, B, and how many states follow a reference.
    fn model(self, dice: &mut Dice) -> (Matrix, Matrix, usize) {
        let nu = match self {
            Self::Chain => 1,
            Self::ConeApex | Self::Degenerate | Self::MixedUnits | Self::Prices => dice.count(2, 3),
            _ => dice.pick(&[1, 1, 2, 2, 3]),
        };
        if self == Self::Prices {
            let stores = dice.count(1, 2);
            let a = Matrix::from_diagonal_element(stores, stores, dice.pick(&[1.0, 0.99]));
            return (a, dice.matrix(stores, nu, 0.7) * dice.magnitude(0.05, 0.5), 0);
        }
        let is_mechanical = matches!(self, Self::ConeApex | Self::TerminalPoint) || dice.chance(0.5);
        let (mut a, b, tracked) = match self {
            Self::Chain => chains(1, dice.count(2, 5)),
            Self::Stiff | Self::DeadTime => lags(dice, nu),
            Self::FarOperatingPoint => levels(dice, nu),
            _ if is_mechanical => masses(dice, nu),
            _ => lags(dice, nu),
        };
        let nx = a.nrows();
        let mut b = b;
        match self {
            Self::Stiff => (1..nx).for_each(|i| {
                let speed = dice.magnitude(1.0, 1e5);
                a.row_mut(i).scale_mut(speed);
                b.row_mut(i).scale_mut(speed);
            }),
            Self::Unstable => (0..nu).for_each(|i| a[(i, i)] += dice.between(1.0, 3.0)),
            _ => {}
        }
        let dt = if self == Self::FastSampling { dice.magnitude(1e-3, 1e-2) } else { dice.magnitude(0.03, 0.3) };
        let dt = if self == Self::TerminalPoint { dt.max(0.15) } else { dt };
        let mut joined = Matrix::zeros(nx + nu, nx + nu);
        joined.view_mut((0, 0), (nx, nx)).copy_from(&a);
        joined.view_mut((0, nx), (nx, nu)).copy_from(&b);
        let held = exponential(&(joined * dt));
        let (a, b): (Matrix, Matrix) = (held.view((0, 0), (nx, nx)).into(), held.view((0, nx), (nx, nu)).into());
        let (a, b) = if self == Self::DeadTime { delayed(&a, &b, dice.count(1, 6)) } else { (a, b) };
        (a, b, tracked)
    }

    fn units(self, dice: &mut Dice, nx: usize, nu: usize) -> Units {
        let mut units = Units::plain(nx, nu);
        if self == Self::MixedUnits || dice.chance(0.5) {
            units.x.iter_mut().chain(&mut units.u).for_each(|unit| *unit = dice.magnitude(1e-3, 1e3));
            units.cost = dice.magnitude(1e-4, 1e4);
        }
        if self == Self::ConeApex {
            units.u = vec![units.u[0]; nu];
        }
        if self == Self::Offsets {
            let pairs = units.x.iter_mut().zip(&mut units.x_origin).chain(units.u.iter_mut().zip(&mut units.u_origin));
            for (unit, origin) in pairs {
                let (kelvin, pascal) = ((dice.magnitude(1.0, 30.0), 293.15), (dice.magnitude(300.0, 1e4), 101_325.0));
                (*unit, *origin) = dice.pick(&[kelvin, pascal, (*unit, 0.0)]);
            }
        }
        if self == Self::FarOperatingPoint {
            let pairs = units.x.iter().zip(&mut units.x_origin).chain(units.u.iter().zip(&mut units.u_origin));
            pairs.for_each(|(unit, origin)| {
                *origin = unit * dice.magnitude(3.0, 1e3) * dice.pick(&[1.0, 1.0, -1.0, 0.0])
            });
            units.are_operating_point = dice.chance(0.8);
        }
        units
    }

    fn add_usual_limits(self, dice: &mut Dice, plant: &mut Plant) {
        let is_soft = self == Self::SoftPrices || dice.chance(0.25);
        let share = if matches!(self, Self::Chain | Self::SoftPrices | Self::Prices) { 0.9 } else { 0.4 };
        let dearest = if self == Self::SoftPrices { 1e8 } else { 1e4 };
        for index in 0..plant.nx() {
            if dice.chance(share) {
                let shape = Shape::Interval { index, lower: -dice.between(0.3, 1.2), upper: dice.between(0.3, 1.2) };
                let price = dice.magnitude(dearest * 1e-4, dearest);
                let soft = dice.pick(&[(price, 0.0), (0.0, price), (price, price)]);
                plant.limits.push(Limit { soft: is_soft.then_some(soft), ..Limit::hard(Kind::State, shape) });
            }
        }
        if dice.chance(0.3) && self != Self::MeetingBounds {
            let step = dice.between(0.1, 0.6);
            let rate = |index| Limit::hard(Kind::Rate, Shape::Interval { index, lower: -step, upper: step });
            plant.limits.extend((0..plant.nu()).map(rate));
        }
    }

    fn add_trait(self, dice: &mut Dice, plant: &mut Plant) {
        let (nx, nu) = (plant.nx(), plant.nu());
        let mut on_inputs = |shape| plant.limits.push(Limit::hard(Kind::Input, shape));
        match self {
            Self::LightInputs => {
                let weight = if dice.chance(0.4) { 0.0 } else { dice.magnitude(1e-8, 1e-2) };
                (plant.r, plant.r_rate) = (vec![weight; nu], 0.0);
            }
            Self::DeadTime if dice.chance(0.3) => plant.r = vec![0.0; nu],
            Self::Prices => (plant.q, plant.r, plant.r_rate) = (vec![0.0; nx], vec![0.0; nu], 0.0),
            Self::TerminalPoint => plant.limits.extend((0..nx).map(|index| Limit {
                is_terminal: true,
                ..Limit::hard(Kind::State, Shape::Interval { index, lower: 0.0, upper: 0.0 })
            })),
            Self::Degenerate if dice.chance(0.5) => {
                let side =
                    |k: usize, j: usize| if j == nu - 1 { -0.7 } else { f64::from(j == k / 2) * [1.0, -1.0][k % 2] };
                on_inputs(Shape::Wedge { f: Matrix::from_fn(2 * nu - 2, nu, side) });
                on_inputs(Shape::Interval { index: nu - 1, lower: 0.0, upper: 1.0 });
            }
            Self::Degenerate => {
                // Through the corners of the box, and along its faces.
                on_inputs(Shape::Slabs { f: Matrix::from_element(2, nu, 1.0 / nu as f64), reach: 1.0 });
                on_inputs(Shape::Slabs { f: Matrix::identity(nu, nu), reach: 1.0 });
                let mut f = dice.matrix(3, nx, 0.7);
                f.set_row(2, &((f.row(0) + f.row(1)) * 0.5));
                plant.limits.push(Limit::hard(Kind::State, Shape::Slabs { f, reach: 0.7 }));
            }
            Self::ConeApex => on_inputs(Shape::Cone { slope: dice.between(0.3, 1.5) }),
            Self::MixedUnits => {
                plant.has_input_box = dice.chance(0.3);
                let p = dice.gram(nu, 1) * dice.magnitude(0.1, 100.0) + Matrix::identity(nu, nu);
                let f = dice.matrix(nu + 2, nu, 1.0) + Matrix::identity(nu + 2, nu) * 2.0;
                on_inputs(if dice.chance(0.5) { Shape::Ellipsoid { p } } else { Shape::Slabs { f, reach: 1.0 } });
            }
            Self::FarOperatingPoint => {
                (plant.horizon, plant.moves) = (dice.count(30, 120), Some(dice.count(1, 6)));
                plant.r_rate = dice.magnitude(1e-2, 1.0);
                if dice.chance(0.7) {
                    plant.r = vec![0.0; nu];
                }
                // A few moves can seldom keep hard limits on a state over so long a horizon.
                plant.limits.retain(|limit| limit.on != Kind::State || limit.soft.is_some());
            }
            Self::FarDefaults => plant.defaults = Some([(); 3].map(|()| dice.magnitude(1e-3, 1e3))),
            Self::ZeroDefaults => plant.defaults = Some(dice.pick(&[[0.0, 0.0, 1.0], [1.0, 1.0, 0.0], [0.0; 3]])),
            _ => {}
        }
        if plant.defaults.is_some() {
            plant.terminal = None;
        }
    }
}

/// dx/dt for `count` chains of integrators, with the first state of each chain first.
fn chains(count: usize, length: usize) -> (Matrix, Matrix, usize) {
    let nx = count * length;
    let a = Matrix::from_fn(nx, nx, |i, j| f64::from(j == i + count));
    (a, Matrix::from_fn(nx, count, |i, j| f64::from(i + count == nx + j)), count)
}

/// Driven masses, some with springs between them and some with friction.
fn masses(dice: &mut Dice, count: usize) -> (Matrix, Matrix, usize) {
    let (mut a, b, tracked) = chains(count, 2);
    for i in 0..count {
        a[(count + i, count + i)] = -dice.pick(&[0.0, 0.1, 1.0]);
        if i > 0 && dice.chance(0.6) {
            let spring = dice.between(0.2, 2.0);
            for (own, other) in [(i, i - 1), (i - 1, i)] {
                a[(count + own, own)] -= spring;
                a[(count + own, other)] += spring;
            }
        }
    }
    (a, b * dice.between(0.5, 3.0), tracked)
}

/// Coupled first-order lags.
fn lags(dice: &mut Dice, nu: usize) -> (Matrix, Matrix, usize) {
    let nx = nu + dice.count(1, 3);
    let mut a = dice.matrix(nx, nx, 0.5) * 0.6;
    (0..nx).for_each(|i| a[(i, i)] = 0.0);
    (0..nx).for_each(|i| a[(i, i)] = -a.row(i).abs().sum() - dice.between(0.1, 1.0));
    (a, dice.matrix(nx, nu, 0.5) * 2.0, nu)
}

/// Lags, of which the first are levels that integrate. There may be more inputs than outputs to hold.
fn levels(dice: &mut Dice, nu: usize) -> (Matrix, Matrix, usize) {
    let (mut a, b, _) = lags(dice, nu);
    let tracked = dice.count(1, nu);
    (0..dice.count(1, tracked)).for_each(|i| a.column_mut(i).fill(0.0));
    (a, b * dice.magnitude(1.0, 10.0), tracked)
}

/// With the first input held up for some steps.
fn delayed(a: &Matrix, b: &Matrix, steps: usize) -> (Matrix, Matrix) {
    let (nx, nu) = b.shape();
    let (mut long_a, mut long_b) =
        (a.clone().resize(nx + steps, nx + steps, 0.0), b.clone().resize(nx + steps, nu, 0.0));
    long_a.set_column(nx, &long_b.column(0));
    (nx..nx + steps - 1).for_each(|i| long_a[(i, i + 1)] = 1.0);
    long_b.column_mut(0).fill(0.0);
    long_b[(nx + steps - 1, 0)] = 1.0;
    (long_a, long_b)
}
