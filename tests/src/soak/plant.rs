//! A control problem in plain units, and its spec and instances in any units.

use super::Units;
use super::dispatch::Market;
use crate::array::{Array, Matrix};
use crate::instance::Instance;
use crate::oracle::plant::exponential;
use crate::spec::{Kind, Spec};
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

#[derive(Clone, Debug)]
pub struct Plant {
    pub name: String,
    pub horizon: usize,
    /// The length of each row. If there are any, A, B and c are those of dx/dt.
    pub grid: Vec<f64>,
    pub a: Matrix,
    pub b: Matrix,
    pub c: Vec<f64>,
    pub moves: Option<usize>,
    pub market: Option<Market>,
    /// Diagonal weights.
    pub q: Vec<f64>,
    pub r: Vec<f64>,
    pub r_rate: f64,
    /// The terminal weight over Q.
    pub terminal: Option<f64>,
    /// Beside the box from -1 to 1 on every input.
    pub limits: Vec<Limit>,
    pub has_input_box: bool,
    /// Whether that box is set at run time, for each row.
    pub box_varies: bool,
    /// Whether the inputs have a price that is set at run time, for each row.
    pub has_prices: bool,
    /// If Q, R and B are set at run time: their defaults over their true values.
    pub defaults: Option<[f64; 3]>,
    /// How many of the first states follow a reference.
    pub tracked: usize,
    pub units: Units,
}

#[derive(Clone, Debug)]
pub struct Limit {
    pub on: Kind,
    pub shape: Shape,
    /// The linear and the quadratic price.
    pub soft: Option<(f64, f64)>,
    pub is_terminal: bool,
}

#[derive(Clone, Debug)]
pub enum Shape {
    /// lower <= v[index] <= upper
    Interval {
        index: usize,
        lower: f64,
        upper: f64,
    },
    /// -reach <= F v <= reach
    Slabs {
        f: Matrix,
        reach: f64,
    },
    /// F v <= 0
    Wedge {
        f: Matrix,
    },
    Ellipsoid {
        p: Matrix,
    },
    Cone {
        slope: f64,
    },
}

/// What is set for one solve, in plain units.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sample {
    pub x0: Vec<f64>,
    pub x_ref: Vec<f64>,
    pub u_prev: Vec<f64>,
    /// For each row, or empty.
    pub lower: Vec<Vec<f64>>,
    pub upper: Vec<Vec<f64>>,
    pub prices: Vec<Vec<f64>>,
    /// What the balance has to come to in each row, or empty.
    #[serde(default)]
    pub net: Vec<f64>,
    /// Q, R and B over the plant's, if they are set at run time.
    pub drift: [f64; 3],
    pub budget: Option<i32>,
}

fn table<const N: usize>(entries: [(&str, Value); N]) -> Table {
    entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

fn numbers(array: impl Into<Array>) -> Value {
    array.into().into()
}

fn param(name: &str, default: impl Into<Array>, per_stage: bool) -> Value {
    table([("param", name.into()), ("default", numbers(default)), ("per_stage", per_stage.into())]).into()
}

/// A weight (`power` 2) or a price (`power` 1) in these units.
fn per_unit(plain: &[f64], unit: &[f64], cost: f64, power: i32) -> Vec<f64> {
    plain.iter().zip(unit).map(|(value, unit)| cost * value / unit.powi(power)).collect()
}

impl Plant {
    pub fn nx(&self) -> usize {
        self.a.nrows()
    }

    pub fn nu(&self) -> usize {
        self.b.ncols()
    }

    pub fn plain_units(&self) -> Units {
        Units::plain(self.nx(), self.nu())
    }

    /// The state after one sample of the input `u`.
    pub fn next(&self, x: &[f64], u: &[f64]) -> Vec<f64> {
        let (nx, len) = (self.nx(), self.nx() + self.nu() + 1);
        let mut joined = Matrix::zeros(len, len);
        joined.view_mut((0, 0), self.a.shape()).copy_from(&self.a);
        joined.view_mut((0, nx), self.b.shape()).copy_from(&self.b);
        joined.view_mut((0, len - 1), (nx, 1)).copy_from_slice(&self.c);
        let step = self.grid.first().map_or(joined.clone(), |dt| exponential(&(joined * *dt)));
        (step * Matrix::from_vec(len, 1, [x, u, &[1.0]].concat())).as_slice()[..nx].into()
    }

    /// Q, R and B, each times its factor.
    fn matrices(&self, units: &Units, [q, r, b]: [f64; 3]) -> [Array; 3] {
        let b = Matrix::from_fn(self.nx(), self.nu(), |i, j| b * self.b[(i, j)] * units.x[i] / units.u[j]);
        let (q, r) = (per_unit(&self.q, &units.x, q * units.cost, 2), per_unit(&self.r, &units.u, r * units.cost, 2));
        [q.into(), r.into(), b.into()]
    }

    pub fn spec(&self, units: &Units) -> Spec {
        let (nx, nu) = (self.nx(), self.nu());
        let a = Matrix::from_fn(nx, nx, |i, j| self.a[(i, j)] * (units.x[i] / units.x[j]));
        let [x_origin, u_origin] = [&units.x_origin, &units.u_origin].map(|v| Matrix::from_vec(v.len(), 1, v.clone()));
        let mut c = Matrix::from_vec(nx, 1, self.c.iter().zip(&units.x).map(|(c, unit)| c * unit).collect());
        if !units.are_operating_point {
            let kept = &x_origin * f64::from(self.grid.is_empty());
            c += kept - &a * &x_origin - self.matrices(units, [1.0; 3])[2].matrix(nu) * u_origin;
        }
        let [q, r, b] = self.matrices(units, self.defaults.unwrap_or([1.0; 3]));
        let [q, r, b] = [("Q", q), ("R", r), ("B", b)]
            .map(|(name, value)| if self.defaults.is_some() { param(name, value, false) } else { numbers(value) });
        let mut cost = table([("Q", q), ("R", r)]);
        if self.r_rate > 0.0 {
            cost.insert("R_rate".into(), numbers(per_unit(&vec![self.r_rate; nu], &units.u, units.cost, 2)));
        }
        if let Some(factor) = self.terminal {
            cost.insert("terminal".into(), numbers(per_unit(&self.q, &units.x, factor * units.cost, 2)));
        }
        if self.has_prices {
            cost.insert(
                "u_price".into(),
                param(
                    "price",
                    per_unit(
                        self.market.as_ref().map_or(&vec![1.0; nu], |market| &market.usual_prices),
                        &units.u,
                        units.cost,
                        1,
                    ),
                    true,
                ),
            );
        }
        let [lower, upper] = [("lower", -1.0), ("upper", 1.0)].map(|(name, bound)| {
            let bound = units.to_user(Kind::Input, &vec![bound; nu]);
            if self.box_varies { param(name, bound, true) } else { numbers(bound) }
        });
        let input_box = table([("on", "u".into()), ("set", "box".into()), ("lower", lower), ("upper", upper)]);
        let limits = self.limits.iter().map(|limit| limit.table(units));
        let mut constraints: Vec<_> = self.has_input_box.then_some(input_box).into_iter().chain(limits).collect();
        if let Some(market) = &self.market {
            let net = param("net", market.net_in(units, 0.0), true);
            let normal = numbers(market.normal_in(units));
            let ends = [("lower", net), ("upper", table([("param", "net".into())]).into()), ("normal", normal)];
            constraints.push(
                table([("on", "u".into()), ("set", "halfspace".into())]).into_iter().chain(table(ends)).collect(),
            );
            let mut worth = vec![vec![0.0; nx]; self.horizon];
            worth[self.horizon - 1] = per_unit(&market.worth, &units.x, -units.cost, 1);
            cost.insert("x_price".into(), table([("stages", numbers(worth))]).into());
        }
        let mut dynamics = table([("A", numbers(a)), ("B", b), ("c", numbers(c.as_slice().to_vec()))]);
        dynamics.insert("continuous".into(), (!self.grid.is_empty()).into());
        dynamics.extend(
            (!self.grid.is_empty()).then(|| ("dt".into(), table([("stages", numbers(self.grid.clone()))]).into())),
        );
        let mut spec = table([
            ("name", self.name.clone().into()),
            ("horizon", (self.horizon as i64).into()),
            ("dynamics", dynamics.into()),
            ("cost", cost.into()),
            ("constraints", constraints.into()),
        ]);
        spec.extend(self.moves.map(|moves| ("moves".into(), (moves as i64).into())));
        if units.are_operating_point {
            let point = table([("x", numbers(units.x_origin.clone())), ("u", numbers(units.u_origin.clone()))]);
            spec.insert("operating_point".into(), point.into());
        }
        Spec::parse(&spec.to_string())
    }

    pub fn instance(&self, units: &Units, sample: &Sample) -> Instance {
        let mut instance = Instance {
            x_ref: Some(units.to_user(Kind::State, &sample.x_ref).into()),
            u_ref: Some(units.u_origin.clone().into()),
            u_prev: Some(units.to_user(Kind::Input, &sample.u_prev)),
            ..Instance::at(&units.to_user(Kind::State, &sample.x0))
        };
        let mut set = |name: &str, value: Array| instance.params.insert(name.to_owned(), value);
        for (name, rows) in [("lower", &sample.lower), ("upper", &sample.upper)].into_iter().filter(|_| self.box_varies)
        {
            set(name, rows.iter().map(|row| units.to_user(Kind::Input, row)).collect::<Vec<_>>().into());
        }
        if self.has_prices {
            set(
                "price",
                sample.prices.iter().map(|row| per_unit(row, &units.u, units.cost, 1)).collect::<Vec<_>>().into(),
            );
        }
        if let Some(market) = &self.market {
            set("net", sample.net.iter().map(|net| market.net_in(units, *net)).collect::<Vec<_>>().into());
        }
        if self.defaults.is_some() {
            ["Q", "R", "B"]
                .into_iter()
                .zip(self.matrices(units, sample.drift))
                .for_each(|(name, value)| drop(set(name, value)));
        }
        instance
    }

    /// How far a plain u_0 is outside the hard limits on u, and on du unless the box on u conflicts with those.
    pub fn excess(&self, sample: &Sample, u: &[f64]) -> f64 {
        let bound = |rows: &[Vec<f64>], j: usize, usual: f64| rows.first().map_or(usual, |row| row[j]);
        let outside = |v: &[f64]| {
            let beyond = |j: usize| (bound(&sample.lower, j, -1.0) - v[j]).max(v[j] - bound(&sample.upper, j, 1.0));
            (0..v.len()).filter(|_| self.has_input_box).map(beyond).fold(0.0, f64::max)
        };
        let rate: Vec<f64> = u.iter().zip(&sample.u_prev).map(|(u, before)| u - before).collect();
        let hard = self.limits.iter().filter(|limit| limit.soft.is_none() && !limit.is_terminal);
        let excess = hard.map(|limit| match limit.on {
            Kind::Input => limit.shape.excess(u),
            Kind::Rate if outside(&sample.u_prev) <= 0.0 => limit.shape.excess(&rate),
            _ => 0.0,
        });
        let imbalance = self.market.as_ref().map(|market| market.imbalance(u, sample.net[0]));
        if u.iter().all(|u| u.is_finite()) { excess.chain(imbalance).fold(outside(u), f64::max) } else { f64::INFINITY }
    }
}

impl Limit {
    pub fn hard(on: Kind, shape: Shape) -> Self {
        Self { on, shape, soft: None, is_terminal: false }
    }

    fn table(&self, units: &Units) -> Table {
        let (unit, signal) = (units.unit(self.on), ["x", "u", "du", "y"][self.on as usize]);
        let origin: Vec<f64> = (0..unit.len()).map(|i| units.origin(self.on, i)).collect();
        let rows = |f: &Matrix, lower: f64, upper: f64| {
            let f = Matrix::from_fn(f.nrows(), f.ncols(), |i, j| f[(i, j)] / unit[j]);
            let center = &f * Matrix::from_vec(origin.len(), 1, origin.clone());
            let [lower, upper] = [lower, upper].map(|bound| numbers(center.add_scalar(bound).as_slice().to_vec()));
            table([("set", "polytope".into()), ("F", numbers(f)), ("lower", lower), ("upper", upper)])
        };
        let (mut on, mut violation_unit) = (signal.to_owned(), 1.0);
        let mut result = match &self.shape {
            &Shape::Interval { index, lower, upper } => {
                (on, violation_unit) = (format!("{signal}[{index}]"), unit[index]);
                let [lower, upper] = [lower, upper].map(|bound| (origin[index] + unit[index] * bound).into());
                table([("set", "box".into()), ("lower", lower), ("upper", upper)])
            }
            Shape::Slabs { f, reach } => rows(f, -reach, *reach),
            Shape::Wedge { f } => rows(f, f64::NEG_INFINITY, 0.0),
            Shape::Ellipsoid { p } => {
                let p = Matrix::from_fn(p.nrows(), p.ncols(), |i, j| p[(i, j)] / (unit[i] * unit[j]));
                table([
                    ("set", "ellipsoid".into()),
                    ("P", numbers(p)),
                    ("radius", 1.into()),
                    ("center", numbers(origin)),
                ])
            }
            Shape::Cone { slope } => {
                let slope = slope * unit[0] / unit[unit.len() - 1];
                table([("set", "cone".into()), ("slope", slope.into()), ("apex", numbers(origin))])
            }
        };
        result.insert("on".into(), on.into());
        if let Some((linear, quadratic)) = self.soft {
            let [linear, quadratic] =
                [linear, quadratic / violation_unit].map(|price| units.cost * price / violation_unit);
            result.insert("soft".into(), table([("linear", linear.into()), ("quadratic", quadratic.into())]).into());
        }
        if self.is_terminal {
            result.insert("at".into(), "terminal".into());
        }
        result
    }
}

impl Shape {
    fn excess(&self, v: &[f64]) -> f64 {
        let column = Matrix::from_column_slice(v.len(), 1, v);
        match self {
            Self::Interval { index, lower, upper } => (lower - v[*index]).max(v[*index] - upper),
            Self::Slabs { f, reach } => (f * column).amax() - reach,
            Self::Wedge { f } => (f * column).max(),
            Self::Ellipsoid { p } => (column.transpose() * p * &column)[0].sqrt() - 1.0,
            Self::Cone { slope } => column.rows(0, v.len() - 1).norm() - slope * v[v.len() - 1],
        }
    }
}
