//! Each constraint's stiffness W and force q at the present plan, and what they add to the Hessian.

use super::{Placed, Riccati};
use crate::ir::{Builder, Expr, FunctionId, Type, dot, select, sum};
use crate::kernel::algebra::sweep::{StiffRow, Stiffness};
use crate::kernel::algebra::symmetric::{Elimination, Square, bind_symmetric, identity, symmetric};
use crate::kernel::constants::{FEW_ROUNDINGS, numbers};
use crate::kernel::{At, local_name};
use crate::plan::{Value, pairs};
use std::collections::BTreeMap;

numbers! {
    /// A projection on a curved set rounds, so such a set is at most this stiff, times 1 + its multiplier over the inputs.
    STIFFEST_CURVE = 1e10, 1e4;
    /// The least penalty over stiffness of a curved set, since its Jacobian's eigenvalues are rounded.
    LEAST_SLACK = 1e-9, 1e-4;
}

/// One constraint in one row, or in a row for each lane.
struct Linearized {
    forces: Vec<Expr>,
    stiffness: Square,
    /// |s - prox(s + y / rho)|^2, less what rounding explains.
    squared_gap: Expr,
}

/// What every constraint is linearized with. The penalty and the stiffness still lack each row's scale.
struct Setting {
    length: Expr,
    penalty: Expr,
    compliance: Expr,
    stiffness: Expr,
    input_size: Expr,
}

impl Riccati<'_> {
    pub fn linearization(&self, b: &mut Builder, input_size: &Expr) -> FunctionId {
        let cx = self.cx;
        let doc = "Finds the forces and stiffnesses at s + length ds, for a penalty and a stiffness in scaled units.\n\
                   Returns the residual |s - prox(s + y / rho)| in scaled units.";
        b.function("linearize", doc, |b| {
            let [length, penalty, stiffness] =
                ["length", "penalty", "stiffness"].map(|name| b.parameter(name, Type::Real));
            let penalty = b.bind("weighted_penalty", penalty * &self.cost_ratio);
            let setting = Setting {
                length,
                compliance: b.bind("inverse_penalty", 1.0 / &penalty),
                penalty,
                stiffness: b.bind("weighted_stiffness", stiffness * &self.cost_ratio),
                input_size: input_size.clone(),
            };
            let [total, on_inputs, on_states] =
                ["total", "most_on_inputs", "most_on_states"].map(|name| b.lanes_var(name, 0.0));
            cx.along(b, |b, at| {
                self.each_block(b, |b, placed| {
                    b.heading(&placed.block.name);
                    let found = match placed.block.interval() {
                        Some(bounds) => self.linearize_interval(b, placed, bounds, &setting, at),
                        None => self.linearize_curve(b, placed, &setting, at),
                    };
                    let holds = b.bind(&local_name("holds", &placed.block.name), at.within(&placed.block.rows));
                    let [variance, inverse] = self.variance(b, placed, at);
                    b.add(&total, select(&holds, inverse * found.squared_gap, 0.0));
                    for (i, form) in placed.forms.clone().enumerate() {
                        let form = placed.offset() + form;
                        let y = at.of(&self.multipliers, &form);
                        let largest = if cx.model.is_on_inputs(&placed.block.forms) { &on_inputs } else { &on_states };
                        b.raise(largest, select(&holds, &variance * &y * &y, 0.0));
                        b.set(&at.of(&self.forces, form), select(&holds, &found.forces[i], 0.0));
                        for j in 0..=i {
                            b.set(
                                &at.of(&self.stiffnesses, placed.offset() + placed.entry(i, j)),
                                select(&holds, &found.stiffness[i][j], 0.0),
                            );
                        }
                    }
                });
            });
            let on_states = b.bind("on_states", on_states.max_of_lanes());
            b.set(&self.largest_force, on_inputs.max_of_lanes().max(&on_states).sqrt() / &self.cost_ratio);
            b.set(&self.holds_states, on_states.gt(0.0));
            b.return_value(total.sum_of_lanes().sqrt());
        })
    }

    /// An interval's bounds as seen from the leading part of s, so that a gap keeps its digits however small it is.
    pub fn relative_bounds(
        &self,
        b: &mut Builder,
        placed: &Placed,
        (lower, upper): (&Value, &Value),
        at: &At,
    ) -> [Expr; 2] {
        let value = at.of(&self.values, placed.offset() + placed.forms.start);
        let [lower, upper] = [("room_below", "lower", lower), ("room_above", "upper", upper)];
        [lower, upper].map(|(name, side, bound)| match bound.constant() {
            Some(bound) if bound.is_infinite() => bound.into(),
            Some(bound) => {
                let exact = |placed: &Placed| {
                    placed
                        .block
                        .interval()
                        .map_or(0.0, |(lower, upper)| if side == "lower" { lower } else { upper }.at(0))
                };
                let rounded = |bound| self.cx.rounded(bound);
                let leading = self.looked_up(b, placed, side, |placed| rounded(exact(placed)).into(), at);
                let rest = |placed: &Placed| (exact(placed) - rounded(exact(placed))).into();
                let rest = self.looked_up(b, placed, &format!("{side}_remainder"), rest, at);
                let rest = rest.unwrap_or((bound - rounded(bound)).into());
                b.bind(name, leading.unwrap_or(rounded(bound).into()) - &value + rest)
            }
            None => {
                let bound = self.cx.data.value(b, bound, at);
                b.bind(name, bound - &value)
            }
        })
    }

    fn linearize_interval(
        &self,
        b: &mut Builder,
        placed: &Placed,
        bounds: (&Value, &Value),
        with: &Setting,
        at: &At,
    ) -> Linearized {
        let (cx, form) = (self.cx, &(placed.offset() + placed.forms.start));
        let [variance, inverse] = self.variance(b, placed, at);
        let [lower, upper] = self.relative_bounds(b, placed, bounds, at);
        let s = b.bind("moved", at.of(&self.remainders, form) + &with.length * at.of(&self.changes, form));
        let y = b.bind("multiplier", at.of(&self.multipliers, form));
        let shifted = b.bind("shifted", &s + variance * &with.compliance * &y);
        let nearest = b.bind("nearest", shifted.clamp(&lower, &upper));
        let (gap, excess) =
            (b.bind(&local_name("gap", &placed.block.name), s - &nearest), b.bind("excess", shifted - nearest));
        let stiffness = b.bind("firmness", &inverse * &with.stiffness);
        let is_point = bounds.0.constant().is_some() && bounds.0.constant() == bounds.1.constant();
        let is_active = b.bind("is_active", if is_point { true.into() } else { excess.abs().gt(0.0) });
        let (force, held) = (select(&is_active, &y + &stiffness * &gap, 0.0), select(&is_active, &stiffness, 0.0));
        let Some(soft) = &placed.block.soft else {
            return Linearized { forces: vec![force], stiffness: vec![vec![held]], squared_gap: gap.squared() };
        };
        let [linear, quadratic] = [&soft.linear, &soft.quadratic].map(|price| cx.data.value(b, price, at));
        let (side, rho) = (b.bind("side", select(excess.gt(0.0), 1.0, -1.0)), b.bind("rho", inverse * &with.penalty));
        // The multiplier is taken from the price first: beside either, a small gap would be lost.
        let yields = b.bind("yields", is_active.and((&rho * &side * &gap).gt(&linear - &side * &y)));
        let price = b.bind("price", side * linear + &quadratic * &gap);
        let give = b.bind("give", &quadratic / (&stiffness + &quadratic));
        let unpaid = Expr::from(0.0).max((&price - &y).abs() - cx.number(FEW_ROUNDINGS) * y.abs());
        let gap = b.bind("soft_gap", select(&yields, unpaid / (rho + &quadratic), gap));
        Linearized {
            forces: vec![select(&yields, &price + &give * (y - &price), force)],
            stiffness: vec![vec![select(&yields, give * stiffness, held)]],
            squared_gap: gap.squared(),
        }
    }

    pub fn stiffest_curve(&self, b: &mut Builder, placed: &Placed, input_size: &Expr, at: &At) -> Expr {
        let y: Vec<_> = placed.forms.clone().map(|form| at.of(&self.multipliers, form)).collect();
        let pressure = (&self.variance(b, placed, at)[0] * dot(&y, &y)).sqrt() / input_size.max(self.cx.tiny());
        b.bind("stiffest", self.cx.number(STIFFEST_CURVE) * (&self.cost_ratio + pressure))
    }

    /// With N the Jacobian of v - prox(v) and a slack of rho over the stiffness, W = rho (I - (1 - slack) N)^-1 N.
    fn linearize_curve(&self, b: &mut Builder, placed: &Placed, with: &Setting, at: &At) -> Linearized {
        let (cx, len) = (self.cx, placed.forms.len());
        let [variance, _] = self.variance(b, placed, at);
        let moved = |form| at.of(&self.values, form) + &with.length * at.of(&self.changes, form);
        let s = b.bind_all("moved", placed.forms.clone().map(moved));
        let y = b.bind_all("multiplier", placed.forms.clone().map(|form| at.of(&self.multipliers, form)));
        let most = self.stiffest_curve(b, placed, &with.input_size, at);
        let penalty = b.bind("curve_penalty", most.min(&with.penalty));
        let compliance = b.bind("compliance", &variance / &penalty);
        let v = b.bind_all("shifted", s.iter().zip(&y).map(|(s, y)| s + &compliance * y));
        let nearest = cx.prox(b, placed.block, v.clone(), &compliance, at, true);
        let gaps = b
            .bind_all(&local_name("gap", &placed.block.name), s.iter().zip(&nearest.point).map(|(s, point)| s - point));
        let rounding = b.bind("rounding", 0.5 * cx.number(FEW_ROUNDINGS) * dot(&v, &v).sqrt());
        // With the zero first, a NaN gets through.
        let miss = b.bind("miss", Expr::from(0.0).max(dot(&gaps, &gaps).sqrt() - rounding));
        // A multiplier that pulls inwards lets go, even if rounding has left v outside.
        let is_outward = select(miss.gt(0.0), 0.0, dot(&y, &nearest.excess)).ge(0.0);
        let rho = b.bind("rho", select(is_outward, 1.0 / &compliance, 0.0));
        let normal = bind_symmetric(b, "normal", len, |i, j| nearest.normal[i][j].clone());
        let rest = b.bind("rest", 1.0 - (&penalty / most.min(&with.stiffness)).max(cx.number(LEAST_SLACK)));
        let stiffness = symmetric(len, |i, j| at.var(b, &format!("stiffness{i}_{j}"), &rho * &normal[i][j]));
        b.when(with.stiffness.gt(&with.penalty), |b| {
            let matrix = symmetric(len, |i, j| identity(i, j) - &rest * &normal[i][j]);
            let factor = Elimination::new(b, &matrix, 0, |_| 1.0 - &rest);
            let columns: Square = normal.iter().map(|column| factor.solve(b, "solved", column)).collect();
            for (i, j) in (0..len).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                b.set(
                    &stiffness[i][j],
                    &rho * if i == j { columns[i][i].clone() } else { 0.5 * (&columns[i][j] + &columns[j][i]) },
                );
            }
        });
        let forces = (0..len).map(|i| &rho * &nearest.excess[i] + &rest * dot(&stiffness[i], &gaps)).collect();
        Linearized { forces, stiffness, squared_gap: miss.squared() }
    }

    /// The intervals, which the orthogonal factor takes one by one.
    pub fn stiff_rows(&self) -> Vec<StiffRow<'_>> {
        let intervals = self.blocks.iter().filter(|placed| placed.block.interval().is_some());
        intervals
            .map(|placed| StiffRow { form: &placed.block.forms[0], series: &self.stiffnesses, row: placed.first_entry })
            .collect()
    }

    /// Builds the function that forms C'WC, and returns the last row of the horizon in which that changed, or -1. It
    /// takes 1 to count the intervals, and 0 to leave them out. Gives all the entries, and those of the curved sets.
    pub fn assembly(&self, b: &mut Builder) -> (FunctionId, [Stiffness; 2]) {
        let (cx, model) = (self.cx, self.cx.model);
        let mut entries: BTreeMap<_, BTreeMap<usize, Value>> = BTreeMap::new();
        for placed in &self.blocks {
            let forms: Vec<_> = placed.block.forms.iter().enumerate().collect();
            let on_next_state = model.is_on_next_state(&placed.block.forms);
            for ((i, left), (j, right)) in pairs(&forms, &forms) {
                for ((row, a), (column, c)) in pairs(left.terms(), right.terms()) {
                    let place = (model.place(*row), model.place(*column));
                    if place.0 >= place.1 {
                        let entry = entries.entry((on_next_state, place)).or_default();
                        let factor = entry.entry(placed.entry(*i, *j)).or_insert(Value::ZERO);
                        *factor = &*factor + a * c;
                    }
                }
            }
        }
        let intervals: Vec<_> = self.stiff_rows().iter().map(|stiff| stiff.row).collect();
        let has_curves = intervals.len() < self.blocks.len();
        let series =
            cx.series(b, "hessian_terms", "The nonzeros of C'WC that the factor was made with.", entries.len());
        let names = cx.place_names("");
        for ((_, (i, j)), terms) in &entries {
            terms.values().for_each(|value| cx.data.label(|| format!("normals_{}_{}", names[*i], names[*j]), value));
        }
        let matrix: Vec<Vec<_>> = entries.values().map(|terms| terms.clone().into_iter().collect()).collect();
        let assemble = b.function("assemble", "Forms C'WC. Returns the last row in which it changed, or -1.", |b| {
            let share = b.parameter("share_of_intervals", Type::Real);
            let last = b.lanes_var("last", -1.0);
            cx.along(b, |b, at| {
                let counted = |entry| match has_curves && intervals.contains(&entry) {
                    true => &share * at.of(&self.stiffnesses, entry),
                    false => at.of(&self.stiffnesses, entry),
                };
                let new =
                    cx.multiply(b, &matrix, &(0..self.stiffnesses.dims.rows()).map(counted).collect::<Vec<_>>(), at);
                let new: Vec<_> = entries
                    .keys()
                    .zip(new)
                    .map(|((_, (i, j)), new)| b.bind(&format!("w_{}_{}", names[*i], names[*j]), new))
                    .collect();
                let change =
                    b.bind("change", sum(new.iter().enumerate().map(|(row, new)| (new - at.of(&series, row)).abs())));
                new.iter().enumerate().for_each(|(row, new)| b.set(&at.of(&series, row), new));
                let row = select(change.le(0.0), -1.0, Expr::lane_numbers() + at.t.to_real());
                b.raise(&last, select(at.is_live(), row, -1.0));
            });
            b.return_value(last.max_of_lanes().to_int());
        });
        let stiffness = |only_curves: bool| {
            let counts =
                |terms: &BTreeMap<usize, Value>| !only_curves || terms.keys().any(|entry| !intervals.contains(entry));
            let listed = entries.iter().enumerate().filter(|(_, (_, terms))| counts(terms));
            Stiffness { series: series.clone(), entries: listed.map(|(row, (key, _))| (row, *key)).collect() }
        };
        (assemble, [false, true].map(stiffness))
    }

    /// Hands `take` the row, ds and W ds of each form.
    pub fn with_reactions(&self, b: &mut Builder, mut take: impl FnMut(&mut Builder, &At, &Expr, &Expr, Expr)) {
        let cx = self.cx;
        if self.stiffnesses.dims.rows() == self.forms.len() {
            return cx.along_rows(b, self.forms.len(), |b, i, at| {
                let change = b.bind("change", at.of(&self.changes, i));
                take(b, at, i, &change, at.of(&self.stiffnesses, i) * &change);
            });
        }
        cx.along(b, |b, at| {
            for placed in &self.blocks {
                let stiffness = symmetric(placed.forms.len(), |i, j| at.of(&self.stiffnesses, placed.entry(i, j)));
                let changes = b.bind_all("change", placed.forms.clone().map(|form| at.of(&self.changes, form)));
                for (i, form) in placed.forms.clone().enumerate() {
                    take(b, at, &form.into(), &changes[i], dot(&stiffness[i], &changes));
                }
            }
        });
    }
}
