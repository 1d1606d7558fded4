//! Constraints as blocks: a few forms, and the simple set that holds them.

use super::{Form, Value};
use crate::numerics::Dense;
use crate::problem::{self, Constraint, Entry, Matrix, Param, Problem, Set, Signal};
use std::ops::Range;

#[derive(Clone, Debug)]
pub(crate) struct Block {
    /// The place of its constraint in the spec.
    pub constraint: usize,
    /// That constraint's name, with the signal or the row where it makes several blocks.
    pub name: String,
    pub forms: Vec<Form>,
    pub geometry: Geometry,
    pub soft: Option<Soft>,
    pub rows: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum Geometry {
    Interval {
        lower: Value,
        upper: Value,
    },
    Ball {
        center: Vec<Value>,
        radius: Value,
    },
    Cone {
        apex: Vec<Value>,
        slope: Value,
    },
    /// |v|_inf <= radius as one set, since its distance is not that of its rows.
    Cube {
        radius: Value,
    },
    /// f(v - center) <= level
    Sublevel {
        function: Function,
        center: Vec<Value>,
        level: Value,
    },
    Epigraph {
        function: Function,
    },
    /// The epigraph of |v|_inf.
    Pyramid,
}

#[derive(Clone, Debug)]
pub(crate) enum Function {
    Norm1,
    Quadratic { p: Vec<Vec<Value>>, q: Vec<Value> },
    Custom { name: String },
}

#[derive(Clone, Debug)]
pub(crate) struct Soft {
    pub linear: Value,
    pub quadratic: Value,
}

impl Block {
    /// Whether it is an interval whose bounds are known to meet.
    pub fn is_point(&self) -> bool {
        self.interval().is_some_and(|(lower, upper)| lower.constant().is_some() && lower.constant() == upper.constant())
    }

    pub fn interval(&self) -> Option<(&Value, &Value)> {
        if let Geometry::Interval { lower, upper } = &self.geometry { Some((lower, upper)) } else { None }
    }

    /// The name and the number of arguments of the user's function.
    pub fn custom(&self) -> Option<(&str, usize)> {
        match &self.geometry {
            Geometry::Sublevel { function: Function::Custom { name }, .. } => Some((name, self.forms.len())),
            Geometry::Epigraph { function: Function::Custom { name } } => Some((name, self.forms.len() - 1)),
            _ => None,
        }
    }
}

pub(super) fn values(entries: &[Entry], params: &[Param]) -> Vec<Value> {
    entries.iter().map(|entry| Value::new(entry, params)).collect()
}

/// Only the symmetric part of a run-time weight counts.
pub(super) fn symmetric(matrix: &Matrix, params: &[Param]) -> Vec<Vec<Value>> {
    let mut rows: Vec<_> = matrix.entries.chunks(matrix.cols.max(1)).map(|row| values(row, params)).collect();
    for (i, j) in (0..matrix.rows).flat_map(|i| (0..i).map(move |j| (i, j))) {
        if matrix.at(i, j) != matrix.at(j, i) {
            rows[i][j] = (&rows[i][j] + &rows[j][i]) * 0.5;
            rows[j][i] = rows[i][j].clone();
        }
    }
    rows
}

/// `signals` are the forms that the constraint is `on`.
pub(super) fn split(problem: &Problem, index: usize, constraint: &Constraint, signals: Vec<Form>) -> Vec<Block> {
    let params = &problem.params;
    let value = |entry| Value::new(entry, params);
    let block = |row: usize, forms, geometry| Block {
        constraint: index,
        name: constraint.name.clone(),
        forms,
        geometry,
        soft: (constraint.soft.as_ref())
            .map(|soft| Soft { linear: value(&soft.linear[row]), quadratic: value(&soft.quadratic[row]) }),
        rows: constraint.rows.clone(),
    };
    let intervals = |forms: Vec<Form>, lower: Vec<Value>, upper: Vec<Value>| {
        let rows = forms.into_iter().zip(lower).zip(upper).enumerate();
        rows.map(|(row, ((form, lower), upper))| block(row, vec![form], Geometry::Interval { lower, upper })).collect()
    };
    let (hard, len) = (constraint.soft.is_none(), signals.len());
    let whole = |geometry| vec![block(0, signals.clone(), geometry)];
    let mut blocks: Vec<Block> = match &constraint.set {
        Set::Box { lower, upper } => intervals(signals.clone(), values(lower, params), values(upper, params)),
        Set::Polytope { f, lower, upper } => {
            let forms = f.entries.chunks(f.cols).map(|row| Form::combination(values(row, params), &signals));
            intervals(forms.collect(), values(lower, params), values(upper, params))
        }
        Set::Ball { radius, center } => whole(Geometry::Ball { center: values(center, params), radius: value(radius) }),
        Set::Ellipsoid { p, radius, center } => match square_root(p).filter(|_| hard) {
            Some(root) => {
                let forms = root.iter().map(|row| Form::combination(row.iter().map(|x| (*x).into()), &signals));
                let center = root.iter().map(|row| center.iter().zip(row).map(|(c, x)| value(c) * *x).sum()).collect();
                vec![block(0, forms.collect(), Geometry::Ball { center, radius: value(radius) })]
            }
            None => whole(Geometry::Sublevel {
                function: Function::Quadratic { p: symmetric(p, params), q: vec![Value::ZERO; len] },
                center: values(center, params),
                level: value(radius).squared() * 0.5,
            }),
        },
        Set::Cone { slope, apex } => whole(Geometry::Cone { apex: values(apex, params), slope: value(slope) }),
        Set::Sublevel { function: f, level } => match function(f, params) {
            Some(function) => {
                whole(Geometry::Sublevel { function, center: vec![Value::ZERO; len], level: value(level) })
            }
            None if hard => intervals(signals.clone(), vec![value(level) * -1.0; len], vec![value(level); len]),
            None => whole(Geometry::Cube { radius: value(level) }),
        },
        Set::Epigraph { function: f } => {
            whole(function(f, params).map_or(Geometry::Pyramid, |function| Geometry::Epigraph { function }))
        }
    };
    if blocks.len() > 1 {
        for (row, block) in blocks.iter_mut().enumerate() {
            let part = match (&constraint.set, constraint.on.get(row)) {
                (Set::Polytope { .. }, _) | (_, None | Some(Signal::Output(_))) => format!("row{row}"),
                (_, Some(Signal::State(i))) => problem.states[*i].clone(),
                (_, Some(Signal::Input(j) | Signal::Rate(j))) => problem.inputs[*j].clone(),
            };
            block.name = format!("{}_{part}", block.name);
        }
    }
    blocks.into_iter().filter(can_bind).collect()
}

/// `None` for the maximum norm, whose sets have geometries of their own.
fn function(function: &problem::Function, params: &[Param]) -> Option<Function> {
    Some(match function {
        problem::Function::Norm1 => Function::Norm1,
        problem::Function::NormInf => return None,
        problem::Function::Quadratic { p, q } => Function::Quadratic { p: symmetric(p, params), q: values(q, params) },
        problem::Function::Custom { name } => Function::Custom { name: name.clone() },
    })
}

fn can_bind(block: &Block) -> bool {
    let is_free = block.soft.as_ref().is_some_and(|soft| soft.linear.is(0.0) && soft.quadratic.is(0.0));
    let is_everything = match &block.geometry {
        Geometry::Interval { lower, upper } => lower.is(f64::NEG_INFINITY) && upper.is(f64::INFINITY),
        Geometry::Ball { radius, .. } | Geometry::Cube { radius } => radius.is(f64::INFINITY),
        _ => false,
    };
    block.custom().is_some() || !(is_free || is_everything)
}

/// The rows of R with R'R = P, if P is constant and definite.
fn square_root(p: &Matrix) -> Option<Vec<Vec<f64>>> {
    if !p.entries.iter().all(|entry| matches!(entry, Entry::Const(_))) {
        return None;
    }
    let lower: Dense = p.typical(0, &[]).cholesky()?.unpack();
    Some(lower.column_iter().map(|column| column.iter().copied().collect()).collect())
}
