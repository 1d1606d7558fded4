//! The passes over the constraints, which all run in lanes.

use super::{Placed, Riccati};
use crate::ir::{Array, Builder, Expr, FunctionId, Type, dot, select, sum};
use crate::kernel::At;
use crate::kernel::algebra::sweep::Stiffness;
use crate::kernel::algebra::symmetric::{Elimination, Square, bind_symmetric, identity, symmetric};
use crate::plan::{Value, pairs};
use std::collections::BTreeMap;

impl Riccati<'_> {
    fn load(&self, series: &Array, placed: &Placed, at: &At) -> Vec<Expr> {
        placed.forms.clone().map(|form| at.of(series, form)).collect()
    }

    fn jacobian(&self, b: &mut Builder, placed: &Placed, at: &At) -> Square {
        bind_symmetric(b, "jacobian", placed.forms.len(), |i, j| at.of(&self.jacobians, placed.entry(i, j)))
    }

    /// target = C source
    pub fn evaluate(&self, b: &mut Builder, target: &Array, source: &Array) {
        self.cx.along(b, |b, at| {
            let window = self.cx.window(b, source, at);
            let values = self.cx.apply(b, &self.forms, &window, at);
            values.into_iter().enumerate().for_each(|(form, value)| b.set(&at.of(target, form), value));
        });
    }

    pub fn projection(&self, b: &mut Builder) -> FunctionId {
        let cx = self.cx;
        let doc = "Takes prox(v) for v = s + along ds + memory y / rho, where rho = kappa / variance.\n\
                   Returns the residual |s - prox(v)|, in standard deviations and less its rounding error.";
        b.function("project", doc, |b| {
            let [along, kappa, memory] = ["along", "kappa", "memory"].map(|name| b.parameter(name, Type::Real));

            let kappa = b.bind("scaled_kappa", kappa * &self.cost_ratio);
            let (inverse, total) = (b.bind("inverse_kappa", 1.0 / &kappa), b.lanes_var("total", 0.0));

            cx.along(b, |b, at| {
                for placed in &self.blocks {
                    let [variance, stiffness] =
                        [placed.variance, &placed.stiffness].map(|value| cx.data.value(b, value, at));
                    let compliance = b.bind("compliance", variance * &inverse);
                    let s = placed
                        .forms
                        .clone()
                        .map(|form| at.of(&self.values, form) + &along * at.of(&self.changes, form));
                    let (s, y) = (b.bind_all("moved", s), self.load(&self.multipliers, placed, at));
                    let v = b.bind_all("shifted", s.iter().zip(&y).map(|(s, y)| s + &memory * &compliance * y));
                    let nearest = cx.prox(b, placed.block, v.clone(), &compliance, at, true);
                    let gaps = b.bind_all("gap", s.iter().zip(&nearest.point).map(|(s, point)| s - point));
                    // With the zero first, a NaN gets through.
                    let miss = |(gap, v): (&Expr, &Expr)| {
                        Expr::from(0.0).max(gap.abs() - cx.by_precision(4.0, 1.5) * cx.epsilon() * v.abs())
                    };
                    let misses = b.bind_all("miss", gaps.iter().zip(&v).map(miss));
                    let (miss, holds) =
                        (b.bind("squared_miss", dot(&misses, &misses)), b.bind("holds", at.within(&placed.block.rows)));
                    b.add(&total, select(&holds, &stiffness * &miss, 0.0));
                    // A multiplier that pulls inwards lets go, even if rounding has left v outside.
                    let is_outward = select(miss.gt(0.0), 0.0, &memory * dot(&y, &nearest.excess)).ge(0.0);
                    let rho = b.bind("rho", select(is_outward, stiffness * &kappa, 0.0));
                    let mut store = |series: &Array, row: usize, value: Expr| {
                        b.set(&at.of(series, row), select(&holds, value, 0.0))
                    };
                    for (i, form) in placed.forms.clone().enumerate() {
                        store(&self.gaps, form, gaps[i].clone());
                        store(&self.forces, form, &rho * &nearest.excess[i]);
                        (0..=i).for_each(|j| store(&self.jacobians, placed.entry(i, j), &rho * &nearest.normal[i][j]));
                    }
                }
            });

            b.return_value(total.sum_of_lanes().sqrt());
        })
    }

    /// Turns rho N into W, and the forces into q.
    pub fn stiffening(&self, b: &mut Builder) -> FunctionId {
        let cx = self.cx;
        b.function("stiffen", "W = rho (I - (1 - delta) N)^-1 N and q = rho (v - prox(v)) + (1 - delta) W gap", |b| {
            let [kappa, delta] = ["kappa", "delta"].map(|name| b.parameter(name, Type::Real));
            let (rest, inverse) = (b.bind("rest", 1.0 - &delta), b.bind("inverse_delta", 1.0 / &delta));
            let share = b.bind("share", &rest / (kappa * &self.cost_ratio));
            cx.along(b, |b, at| {
                for placed in &self.blocks {
                    let (normal, len) = (self.jacobian(b, placed, at), placed.forms.len());
                    let stiffness = if placed.block.soft.is_none() && placed.block.interval().is_some() {
                        vec![vec![b.bind("stiffness", &normal[0][0] * &inverse)]]
                    } else {
                        let scale = cx.data.value(b, placed.variance, at) * &share;
                        let scale = b.bind("scale", scale);
                        let matrix = symmetric(len, |i, j| identity(i, j) - &scale * &normal[i][j]);
                        let factor = Elimination::new(b, &matrix, 0, |_| delta.clone());
                        let columns: Square = normal.iter().map(|column| factor.solve(b, "solved", column)).collect();
                        bind_symmetric(b, "stiffness", len, |i, j| {
                            if i == j { columns[i][i].clone() } else { 0.5 * (&columns[i][j] + &columns[j][i]) }
                        })
                    };
                    let gaps = self.load(&self.gaps, placed, at);
                    for (i, form) in placed.forms.clone().enumerate() {
                        b.add(&at.of(&self.forces, form), &rest * dot(&stiffness[i], &gaps));
                        (0..=i).for_each(|j| b.set(&at.of(&self.jacobians, placed.entry(i, j)), &stiffness[i][j]));
                    }
                }
            });
        })
    }

    /// Builds the function that forms C'WC, and returns the last row of the horizon in which that changed, or -1.
    pub fn assembly(&self, b: &mut Builder) -> (FunctionId, Stiffness) {
        let (cx, model) = (self.cx, self.cx.model);
        let mut entries: BTreeMap<_, BTreeMap<usize, Value>> = BTreeMap::new();
        for placed in &self.blocks {
            let (forms, on_next_state) = (
                placed.block.forms.iter().enumerate().collect::<Vec<_>>(),
                model.is_on_next_state(&placed.block.forms),
            );
            for ((i, left), (j, right)) in pairs(&forms, &forms) {
                for ((row, a), (column, c)) in pairs(left.terms(), right.terms()) {
                    if model.place(*row) >= model.place(*column) {
                        let entry =
                            entries.entry((on_next_state, (model.place(*row), model.place(*column)))).or_default();
                        let factor = entry.entry(placed.entry(*i, *j)).or_insert(Value::ZERO);
                        *factor = &*factor + a * c;
                    }
                }
            }
        }
        let series = cx.series(b, "stiffness", "The nonzeros of C'WC that the factor was made with.", entries.len());
        let matrix: Vec<Vec<_>> = entries.values().map(|terms| terms.clone().into_iter().collect()).collect();
        let assemble = b.function("assemble", "Forms C'WC. Returns the last row in which it changed, or -1.", |b| {
            let last = b.lanes_var("last", -1.0);
            cx.along(b, |b, at| {
                let jacobians: Vec<_> =
                    (0..self.jacobians.dims.rows()).map(|entry| at.of(&self.jacobians, entry)).collect();
                let new = cx.multiply(b, &matrix, &jacobians, at);
                let new = b.bind_all("entry", new);
                let change =
                    b.bind("change", sum(new.iter().enumerate().map(|(row, new)| (new - at.of(&series, row)).abs())));
                new.iter().enumerate().for_each(|(row, new)| b.set(&at.of(&series, row), new));
                b.raise(
                    &last,
                    select(at.is_live(), select(change.le(0.0), -1.0, Expr::lane_numbers() + at.t.to_real()), -1.0),
                );
            });
            b.return_value(last.max_of_lanes().to_int());
        });
        (assemble, Stiffness { series, entries: entries.into_keys().collect() })
    }

    /// Hands `take` the row, ds and (the stored Jacobian times ds) of each form.
    fn with_reactions(&self, b: &mut Builder, mut take: impl FnMut(&mut Builder, &At, usize, &Expr, Expr)) {
        self.cx.along(b, |b, at| {
            for placed in &self.blocks {
                let (jacobian, changes) =
                    (self.jacobian(b, placed, at), b.bind_all("change", self.load(&self.changes, placed, at)));
                placed
                    .forms
                    .clone()
                    .enumerate()
                    .for_each(|(i, form)| take(b, at, form, &changes[i], dot(&jacobian[i], &changes)));
            }
        });
    }

    pub fn multiplier_step(&self, b: &mut Builder) -> FunctionId {
        b.function("step_multipliers", "y = q + W ds", |b| {
            self.with_reactions(b, |b, at, form, _, reaction| {
                b.set(&at.of(&self.multipliers, form), at.of(&self.forces, form) + reaction)
            });
        })
    }

    /// Builds the function that fills two fields: the constraints' slope along the step, and its rate of change.
    pub fn probe(&self, b: &mut Builder) -> (FunctionId, [Expr; 2]) {
        let fields =
            [("slope", "forces . ds"), ("bend", "ds' rho N ds")].map(|(name, doc)| b.scalar(name, doc, Type::Real));
        let probe =
            b.function("probe", "The constraints' part of the first and second derivative along the step.", |b| {
                let sums = ["slope", "bend"].map(|name| b.lanes_var(name, 0.0));
                self.with_reactions(b, |b, at, form, change, reaction| {
                    b.add(&sums[0], at.of(&self.forces, form) * change);
                    b.add(&sums[1], reaction * change);
                });
                fields.iter().zip(sums).for_each(|(field, sum)| b.set(field, sum.sum_of_lanes()));
            });
        (probe, fields)
    }
}
