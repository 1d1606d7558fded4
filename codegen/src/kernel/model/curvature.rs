//! The second derivatives of the equations, weighted by their multipliers: what Gauss-Newton leaves out.
//!
//! Those of a Runge-Kutta step are a sum over its stages: the second derivatives of f there, weighted by the stage's own
//! multiplier, between the derivatives of the stage's state. So the code has the equations once, however many the steps.

use super::values::RungeKuttaStage;
use super::{Plant, givens, variables};
use crate::expression::Id;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, dot, select, sum};
use crate::kernel::At;
use crate::plan::VectorField;

/// Whether it is on the next state, and its row and column in a sweep's w.
pub(in crate::kernel) type Place = (bool, (usize, usize));

impl Plant<'_> {
    /// Builds the function that fills the series. Each of its lines has a place, and some share one.
    pub fn curvature(
        &self,
        b: &mut Builder,
        costates: &Array,
        output_weights: &Array,
    ) -> (FunctionId, Array, Vec<Place>) {
        let (cx, second_order, nx) = (self.cx, self.second_order, self.cx.plan.problem.own_states().len());
        let field = second_order.field.as_ref().filter(|field| !field.hessian.is_empty());
        let of_dynamics: Vec<_> = match field {
            Some(VectorField { substeps: Some(_), curved, .. }) => {
                (0..curved.len()).flat_map(|i| (0..=i).map(move |j| (curved[i], curved[j]))).collect()
            }
            _ => field.iter().flat_map(|field| &field.hessian).map(|(pair, _)| *pair).collect(),
        };
        let place =
            |variable: usize| variable.checked_sub(nx).map_or(variable, |input| cx.model.sweep_states() + input);
        let of_outputs = [false, true].into_iter().zip(&second_order.of_outputs);
        let of_outputs = of_outputs.flat_map(|(is_late, all)| all.iter().map(move |(pair, _)| (is_late, *pair)));
        let pairs = of_dynamics.iter().map(|pair| (false, *pair)).chain(of_outputs);
        let places: Vec<_> = pairs.map(|(is_late, (i, j))| (is_late, (place(i), place(j)))).collect();
        let series =
            cx.series(b, "curvature", "W: the equations' second derivatives times their multipliers.", places.len());
        let function = b.function("find_curvature", "Fills `curvature`, at the plan.", |b| {
            cx.clear(b, &series);
            cx.along(b, |b, at| {
                let (window, givens) = (cx.window(b, &self.plan, at), givens(b, cx, at));
                let (start, costates) = (variables(cx, &window, false), (0..nx).map(|i| at.of(costates, i)));
                let store = |b: &mut Builder, first: usize, hessian: &[((usize, usize), Id)], variables: &[Expr]| {
                    let entries = self.lower(b, &self.for_pairs(hessian), variables, &givens);
                    entries
                        .into_iter()
                        .enumerate()
                        .for_each(|(k, entry)| b.set(&at.of(&series, first + k), at.live(entry)));
                };
                b.heading("dynamics");
                match field.map(|field| (field, field.substeps)) {
                    Some((field, Some(substeps))) => {
                        self.find_defects_from(b, &at.t);
                        self.weigh_stages(b, field, (substeps, &givens), &start[nx..], costates.collect());
                        self.add_stages(b, field, (substeps, &givens), &start, (&series, at));
                    }
                    Some((field, None)) => {
                        store(b, 0, &field.hessian, &start.into_iter().chain(costates).collect::<Vec<_>>())
                    }
                    None => {}
                }
                b.heading("outputs");
                let mut first = of_dynamics.len();
                for (is_late, hessian) in [false, true].into_iter().zip(&second_order.of_outputs) {
                    let weights = (0..second_order.outputs.len()).map(|k| at.of(output_weights, k));
                    store(
                        b,
                        first,
                        hessian,
                        &variables(cx, &window, is_late).into_iter().chain(weights).collect::<Vec<_>>(),
                    );
                    first += hessian.len();
                }
            });
        });
        (function, series, places)
    }

    fn for_pairs(&self, entries: &[((usize, usize), Id)]) -> Vec<(String, Id)> {
        entries.iter().map(|((i, j), id)| (format!("by_{}_by_{}", self.name(*i), self.name(*j)), *id)).collect()
    }

    fn stored(&self, stage: &RungeKuttaStage) -> Vec<Expr> {
        (0..self.cx.plan.problem.own_states().len()).map(|i| self.stages.row_lanes(&stage.first + i, 0)).collect()
    }

    /// Runs back over the stages, and leaves in place of each one's state the multiplier of its rate.
    fn weigh_stages(
        &self,
        b: &mut Builder,
        field: &VectorField,
        steps: ((Id, usize), &[Expr]),
        inputs: &[Expr],
        costates: Vec<Expr>,
    ) {
        let [settled, running, from_next] =
            ["costate", "running", "from_next"].map(|prefix| self.lanes_for_states(b, prefix));
        [&settled, &running]
            .into_iter()
            .for_each(|all| all.iter().zip(&costates).for_each(|(to, from)| b.set(to, from)));
        let length = self.step_length(b, steps.0.0, steps.1);
        self.each_stage(b, steps.0.1, true, |b, stage| {
            let stage = &stage.times(length.clone());
            let (stored, nx) = (self.stored(stage), settled.len());
            let weights = b.bind_all("multiplier", (0..nx).map(|i| &stage.weight * &settled[i] + &from_next[i]));
            let here = [&b.bind_all("here", stored.clone()), inputs, &weights].concat();
            for (i, pull) in
                self.lower(b, &self.for_states("pull", &field.gradient[..nx]), &here, steps.1).iter().enumerate()
            {
                b.set(&stored[i], &weights[i]);
                b.set(&from_next[i], &stage.lead * pull);
                b.add(&running[i], pull);
                b.set(&settled[i], select(&stage.is_first, &running[i], &settled[i]));
            }
        });
    }

    /// Runs forwards again, with the derivatives of the state by each curved variable.
    fn add_stages(
        &self,
        b: &mut Builder,
        field: &VectorField,
        steps: ((Id, usize), &[Expr]),
        start: &[Expr],
        (series, at): (&Array, &At),
    ) {
        let (nx, width, count) = (field.values.len(), start.len(), field.curved.len());
        let tables = [
            ("settled_by", "at the start of the step"),
            ("running_by", "so far"),
            ("rate_by", "of the last rate"),
            ("here_by", "at the stage"),
        ];
        let [settled_by, running_by, rate_by, here_by] = tables.map(|(name, what)| {
            b.field(
                name,
                &format!("For each curved variable, the derivatives {what}."),
                Dims::Grid(count * width, Len::padded(1)),
            )
        });
        for table in [&settled_by, &running_by, &rate_by] {
            b.for_each("k", count * width, |b, k| b.set(&table.row_lanes(k, 0), 0.0));
        }
        for table in [&settled_by, &running_by] {
            field
                .curved
                .iter()
                .enumerate()
                .for_each(|(column, own)| b.set(&table.row_lanes(column * width + own, 0), 1.0));
        }
        let [rise, settled, rate] = ["rise", "settled", "slope"].map(|prefix| self.lanes_for_states(b, prefix));
        let slopes = field.curved.iter().filter(|i| **i < nx).flat_map(|i| field.curved.iter().map(move |j| (*i, *j)));
        let slopes: Vec<_> = slopes
            .map(|(i, j)| ((i, j), field.jacobian[i][j]))
            .filter(|(_, id)| !self.second_order.graph.is(*id, 0.0))
            .collect();
        let length = self.step_length(b, steps.0.0, steps.1);
        self.each_stage(b, steps.0.1, false, |b, stage| {
            let stage = &stage.times(length.clone());
            let states = b.bind_all("here", (0..nx).map(|i| &start[i] + (&settled[i] + &stage.lead * &rate[i])));
            let here = [&states, &start[nx..], &b.bind_all("multiplier", self.stored(stage))].concat();
            let named_slopes =
                slopes.iter().map(|((i, j), id)| (format!("rate_{}_by_{}", self.name(*i), self.name(*j)), *id));
            let named =
                [self.for_states("rate", &field.values), named_slopes.collect(), self.for_pairs(&field.hessian)]
                    .concat();
            let mut rates = self.lower(b, &named, &here, steps.1);
            let (second, first) = (rates.split_off(nx + slopes.len()), rates.split_off(nx));
            for (i, found) in rates.iter().enumerate() {
                b.set(&rate[i], found);
                b.add(&rise[i], &stage.weight * found);
                b.set(&settled[i], select(&stage.is_last, &rise[i], &settled[i]));
            }
            b.for_each("column", count, |b, column| {
                let cell = |table: &Array, i: usize| table.row_lanes(column * width + i, 0);
                let mut moved = vec![Expr::from(0.0); width];
                for &i in &field.curved {
                    moved[i] = b.bind(&format!("moved{i}"), cell(&settled_by, i) + &stage.lead * cell(&rate_by, i));
                    b.set(&cell(&here_by, i), &moved[i]);
                }
                for &i in field.curved.iter().filter(|i| **i < nx) {
                    let terms = slopes.iter().zip(&first).filter(|(((row, _), _), _)| *row == i);
                    let found = b.bind("found", sum(terms.map(|(((_, j), _), slope)| slope * &moved[*j])));
                    b.set(&cell(&rate_by, i), &found);
                    b.add(&cell(&running_by, i), &stage.weight * found);
                    b.set(&cell(&settled_by, i), select(&stage.is_last, cell(&running_by, i), cell(&settled_by, i)));
                }
                let bent = b.bind_all(
                    "bent",
                    (0..width).map(|i| {
                        let terms = field
                            .hessian
                            .iter()
                            .zip(&second)
                            .filter(|(((row, column), _), _)| *row == i || *column == i);
                        sum(terms.map(|(((row, column), _), entry)| entry * &moved[row + column - i]))
                    }),
                );
                let line = b.bind("line", column * (column + 1) / 2);
                b.for_each("other", column + 1, |b, other| {
                    let others: Vec<_> = (0..width).map(|i| here_by.row_lanes(other * width + i, 0)).collect();
                    b.add(&at.of(series, &line + other), at.live(dot(&bent, &others)));
                });
            });
        });
    }
}
