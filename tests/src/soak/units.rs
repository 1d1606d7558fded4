//! The units and origins in which a plant is written down.

use crate::spec::Kind;

/// value = origin + unit x the plain value
#[derive(Clone, Debug)]
pub struct Units {
    pub x: Vec<f64>,
    pub u: Vec<f64>,
    pub x_origin: Vec<f64>,
    pub u_origin: Vec<f64>,
    pub cost: f64,
    /// Whether the spec gives the origins as its operating point, rather than within `c`.
    pub are_operating_point: bool,
}

impl Units {
    pub fn plain(nx: usize, nu: usize) -> Self {
        Self {
            x: vec![1.0; nx],
            u: vec![1.0; nu],
            x_origin: vec![0.0; nx],
            u_origin: vec![0.0; nu],
            cost: 1.0,
            are_operating_point: false,
        }
    }

    pub fn unit(&self, kind: Kind) -> &[f64] {
        if kind == Kind::State { &self.x } else { &self.u }
    }

    pub fn origin(&self, kind: Kind, i: usize) -> f64 {
        match kind {
            Kind::State => self.x_origin[i],
            Kind::Input => self.u_origin[i],
            Kind::Rate | Kind::Output => 0.0,
        }
    }

    pub fn to_user(&self, kind: Kind, plain: &[f64]) -> Vec<f64> {
        plain.iter().enumerate().map(|(i, value)| self.origin(kind, i) + self.unit(kind)[i] * value).collect()
    }

    pub fn to_plain(&self, kind: Kind, user: &[f64]) -> Vec<f64> {
        user.iter().enumerate().map(|(i, value)| (value - self.origin(kind, i)) / self.unit(kind)[i]).collect()
    }

    /// The nearest plain values that single precision holds exactly in these units.
    pub fn representable(&self, kind: Kind, plain: &[f64]) -> Vec<f64> {
        let rounded: Vec<f64> = self.to_user(kind, plain).into_iter().map(|value| (value as f32).into()).collect();
        self.to_plain(kind, &rounded)
    }
}
