//! Random dynamics, outputs and costs.

use super::Family;
use super::draft::{Draft, Drift, in_units, map_in_units, table, weight_in_units};
use crate::array::{Array, Matrix};
use crate::spec::Kind;
use toml::Table;

impl Draft {
    /// Whether every value is written as one constant, as `continuous` and `"lqr"` need.
    fn is_constant(&self) -> bool {
        !matches!(self.family, Family::PerStage | Family::Params | Family::FarParams)
    }

    pub fn dynamics(&mut self) -> Table {
        let (nx, nu) = (self.nx, self.nu);
        let identity = Matrix::identity(nx, nx);
        let density = self.dice.pick(&[0.3, 1.0]);
        // Each state drives the one before it, so that the inputs reach them all.
        let chain = Matrix::from_fn(nx, nx, |i, j| if (i + 1) % nx == j { 1.5 } else { 0.0 });
        let pace = self.dice.pick(&[0.05, 0.2, 0.5]);
        let mut a = &identity + (self.dice.matrix(nx, nx, density) + chain) * pace;
        let unstable = self.family == Family::Unstable || (self.family != Family::Stable && self.dice.chance(0.3));
        let radius = if unstable { self.dice.between(1.02, 1.25) } else { self.dice.between(0.8, 0.99) };
        a *= radius / spectral_radius(&a);
        let mut b = self.dice.matrix(nx, nu, density) * self.dice.pick(&[0.1, 0.3, 1.0]);
        if self.family != Family::Stable && !unstable && self.dice.chance(0.25) {
            // A chain of integrators: exact ones and zeros, and inputs that take some steps to reach the first state.
            a = Matrix::from_fn(nx, nx, |i, j| if i + nu == j { pace } else { f64::from(i == j) });
            b = Matrix::from_fn(nx, nu, |i, j| if i + nu == nx + j { 0.5 } else { 0.0 });
        }
        let mut c = self.dice.vector(nx, 0.02);
        let mut dynamics = Table::new();
        if self.is_constant() && self.dice.chance(0.2) {
            let dt = 0.1;
            (a, b) = ((a - identity) / dt, b / dt);
            c.iter_mut().for_each(|entry| *entry /= dt);
            dynamics = table([("continuous", true.into()), ("dt", dt.into())]);
        }
        let (x, u) = (self.units.x.clone(), self.units.u.clone());
        dynamics.insert("A".into(), self.value("A", map_in_units(&a, &x, &x), Drift::Slight));
        dynamics.insert("B".into(), self.value("B", map_in_units(&b, &x, &u), Drift::Entries));
        if self.dice.chance(0.3) {
            dynamics.insert("c".into(), self.value("c", in_units(&c, &x), Drift::Entries));
        }
        dynamics
    }

    pub fn outputs(&mut self) -> Table {
        let c = self.dice.matrix(self.ny, self.nx, 0.5);
        table([("C", Array::from(map_in_units(&c, &self.units_of(Kind::Output), &self.units.x)).into())])
    }

    /// R or R_rate is definite, so the optimum is unique.
    pub fn cost(&mut self) -> Table {
        let singular = self.family == Family::SingularQ;
        let rate = self.dice.chance(0.25);
        let mut cost = Table::new();
        if !(singular && self.ny > 0) {
            self.add_weight(&mut cost, "Q", Kind::State, (0.3, 30.0), singular);
        }
        if self.ny > 0 {
            self.add_weight(&mut cost, "Qy", Kind::Output, (0.3, 30.0), false);
        }
        if !rate || self.dice.chance(0.7) {
            self.add_weight(&mut cost, "R", Kind::Input, (0.01, 3.0), false);
        }
        if rate {
            self.add_weight(&mut cost, "R_rate", Kind::Rate, (0.03, 3.0), false);
        }
        if self.is_constant() && !singular && !rate && self.dice.chance(0.3) {
            cost.insert("terminal".into(), "lqr".into());
        } else if self.dice.chance(0.3) {
            self.add_weight(&mut cost, "terminal", Kind::State, (1.0, 100.0), singular);
        }
        cost
    }

    fn add_weight(&mut self, cost: &mut Table, key: &str, kind: Kind, (low, high): (f64, f64), singular: bool) {
        let units = self.units_of(kind);
        let (n, size) = (units.len(), self.dice.magnitude(low, high));
        let rank = if singular { self.dice.count(1, n - 1) } else { n };
        let weight: Array = match self.dice.count(0, 3) {
            0 if !singular && self.family != Family::Units => size.into(),
            1 => {
                let dense = if singular { self.dice.gram(n, rank) } else { self.dice.definite(n) };
                weight_in_units(&(dense * size), &units).into()
            }
            _ => {
                let mut diagonal = vec![0.0; n];
                for i in self.dice.subset(n, rank) {
                    diagonal[i] = size * self.dice.magnitude(0.2, 5.0) / (units[i] * units[i]);
                }
                diagonal.into()
            }
        };
        cost.insert(key.into(), self.value(key, weight, Drift::Weight));
    }
}

/// Near enough, by Gelfand's formula.
fn spectral_radius(a: &Matrix) -> f64 {
    (0..7).fold(a.clone(), |power, _| &power * &power).norm().powf(1.0 / 128.0)
}
