//! Each set of the spec as cones.

use super::conic::{Affine, Cone, Program, Role, dot, minus, product, scale};
use crate::array::{Array, Matrix};
use crate::instance::Instance;
use crate::spec::evaluate;
use toml::Value;

/// A constraint's table in one row of the horizon.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub table: &'a Value,
    pub row: usize,
    pub instance: &'a Instance,
}

impl Row<'_> {
    fn get(&self, key: &str, default: f64) -> Array {
        self.table.get(key).map_or(default.into(), |value| evaluate(value, self.row, self.instance))
    }

    fn required(&self, key: &str) -> Array {
        evaluate(&self.table[key], self.row, self.instance)
    }

    pub fn word(&self, key: &str) -> &str {
        self.table[key].as_str().unwrap()
    }

    /// The lower and upper bound of each row of a box, halfspace, polytope or point.
    pub fn bounds(&self, len: usize) -> Vec<(f64, f64)> {
        let keys = if self.word("set") == "point" { ["value"; 2] } else { ["lower", "upper"] };
        let (lower, upper) = (self.get(keys[0], f64::NEG_INFINITY), self.get(keys[1], f64::INFINITY));
        lower.vector(len).into_iter().zip(upper.vector(len)).collect()
    }

    /// The linear and quadratic weight of each violation; `None` for a hard constraint.
    fn penalties(&self, len: usize) -> Option<Vec<(f64, f64)>> {
        let soft = Row { table: self.table.get("soft")?, ..*self };
        Some(soft.get("linear", 0.0).vector(len).into_iter().zip(soft.get("quadratic", 0.0).vector(len)).collect())
    }
}

pub(super) fn constrain(program: &mut Program, set: Row, v: &[Affine]) {
    match set.word("set") {
        "box" | "point" => bound_rows(program, set, v),
        "halfspace" => bound_rows(program, set, &product(&set.required("normal").matrix(v.len()), v)),
        "polytope" => bound_rows(program, set, &product(&set.required("F").matrix(v.len()), v)),
        _ => match set.penalties(1) {
            None => contain(program, set, Role::Limit, v),
            Some(penalties) => {
                let nearest: Vec<Affine> = v.iter().map(|_| program.variable(scale(v))).collect();
                contain(program, set, Role::Definition, &nearest);
                let distance = penalise(program, penalties[0], scale(v));
                program.require(Cone::Norm, Role::Definition, [vec![distance], minus(v, nearest)].concat());
            }
        },
    }
}

/// A new variable d that costs `linear d + 1/2 quadratic d^2`.
fn penalise(program: &mut Program, (linear, quadratic): (f64, f64), unit: f64) -> Affine {
    let violation = program.variable(unit);
    program.add_linear(violation.clone() * linear);
    program.add_quadratic(&Matrix::from_element(1, 1, quadratic), std::slice::from_ref(&violation));
    violation
}

fn bound_rows(program: &mut Program, set: Row, rows: &[Affine]) {
    let penalties = set.penalties(rows.len());
    for (i, (lower, upper)) in set.bounds(rows.len()).into_iter().enumerate() {
        let (role, slack) = match &penalties {
            None if lower == upper => {
                program.require(Cone::Zero, Role::Limit, vec![rows[i].clone() - lower]);
                continue;
            }
            None => (Role::Limit, Affine::default()),
            Some(penalties) => {
                let slack = penalise(program, penalties[i], scale(&rows[i..=i]));
                program.nonnegative(Role::Definition, slack.clone());
                (Role::Definition, slack)
            }
        };
        for (sign, bound) in [(1.0, lower), (-1.0, upper)] {
            if bound.abs() < 1e17 {
                program.nonnegative(role, (rows[i].clone() - bound) * sign + slack.clone());
            }
        }
    }
}

fn contain(program: &mut Program, set: Row, role: Role, v: &[Affine]) {
    let from = |key| minus(v, set.get(key, 0.0).vector(v.len()));
    let mut norm_within = |v: Vec<Affine>, limit| program.require(Cone::Norm, role, [vec![limit], v].concat());
    match set.word("set") {
        "ball" => norm_within(from("center"), set.required("radius").number().into()),
        "ellipsoid" => {
            let root = square_root(set.required("P").weight(v.len()));
            norm_within(product(&root, &from("center")), set.required("radius").number().into());
        }
        "cone" => {
            let mut e = from("apex");
            let height = e.pop().unwrap();
            norm_within(e, height * set.get("slope", 1.0).number());
        }
        "sublevel" => function_within(program, set, role, v, set.required("level").number().into()),
        "epigraph" => function_within(program, set, role, &v[..v.len() - 1], v[v.len() - 1].clone()),
        other => panic!("unknown set {other}"),
    }
}

/// f(v) <= limit
fn function_within(program: &mut Program, set: Row, role: Role, v: &[Affine], mut limit: Affine) {
    match set.word("function") {
        "norm_inf" => {
            for entry in v {
                program.nonnegative(role, limit.clone() - entry.clone());
                program.nonnegative(role, limit.clone() + entry.clone());
            }
        }
        "norm1" => {
            for entry in v {
                let magnitude = program.variable(scale(v));
                program.nonnegative(Role::Definition, magnitude.clone() - entry.clone());
                program.nonnegative(Role::Definition, magnitude.clone() + entry.clone());
                limit = limit - magnitude;
            }
            program.nonnegative(role, limit);
        }
        "quadratic" => {
            // |L v|^2 <= 2 w is the cone |(L v, w - 1/2)| <= w + 1/2.
            let w = limit - dot(set.get("q", 0.0).vector(v.len()), v);
            let rows = product(&square_root(set.required("P").weight(v.len())), v);
            program.require(Cone::Norm, role, [vec![w.clone() + 0.5, w - 0.5], rows].concat());
        }
        other => panic!("Clarabel cannot pose the function {other}"),
    }
}

/// L with L'L = p. The diagonal is taken out first, so that mixed units cost no accuracy.
fn square_root(p: Matrix) -> Matrix {
    let n = p.nrows();
    let size = p.diagonal().map(|entry| if entry > 0.0 { entry.sqrt() } else { 1.0 });
    let eigen = Matrix::from_fn(n, n, |i, j| p[(i, j)] / (size[i] * size[j])).symmetric_eigen();
    Matrix::from_fn(n, n, |i, j| eigen.eigenvalues[i].max(0.0).sqrt() * eigen.eigenvectors[(j, i)] * size[j])
}
