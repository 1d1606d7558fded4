//! The problem without its constraints, factored offline with the parameters at their defaults.
//!
//! Call S the inverse of the cost's Hessian on the trajectories that obey the dynamics. The *variance* of a form c is
//! c'Sc: how far it gives under a unit force. That is the natural scale of each variable and each constraint.

use super::holds::{Hold, Holds};
use super::model::Hessian;
use super::{Form, Model, Var};
use crate::numerics::{Dense, congruence, is_finite, product};

/// A pivot this small against its diagonal element is rounding noise.
const SINGULAR: f64 = 1e-11;

/// One stage of the Riccati recursion, in the layout that the kernel's sweeps use.
pub(crate) struct Stage {
    transition: Dense,
    /// Of the next state.
    pub cost_to_go: Dense,
    /// Row j is input j's multiple of the variables before it in w, negated.
    pub gains: Dense,
    pub inverse_pivots: Vec<f64>,
}

pub(crate) struct Unconstrained {
    pub stages: Vec<Stage>,
    /// For each input, the largest diagonal element that it met before elimination.
    pub curvature: Vec<f64>,
    /// For each input, whether the cost leaves it free in some row.
    pub is_flat: Vec<bool>,
}

fn add(target: &mut Dense, hessian: &Hessian, row: usize) {
    for (&(i, j), value) in hessian {
        target[(i, j)] += value.at(row);
        target[(j, i)] = target[(i, j)];
    }
}

impl Unconstrained {
    /// Over the first `rows` of the horizon, with `damping` added to each input's weight. `None` on overflow.
    pub fn factor(model: &Model, rows: usize, damping: &[f64], holds: &Holds) -> Option<Self> {
        let (ns, nu) = (model.sweep_states(), model.nu);
        let (on_states, on_inputs) = (model.state_hessian(false), model.input_hessian());
        let mut result = Self { stages: Vec::new(), curvature: vec![0.0; nu], is_flat: vec![false; nu] };
        let mut cost_to_go = Dense::zeros(ns, ns);
        add(&mut cost_to_go, &model.state_hessian(true), model.horizon - 1);
        for row in (0..rows).rev() {
            let f = model.typical_transition(row);
            let mut h = congruence(&f, &cost_to_go);
            add(&mut h, &on_inputs, row);
            if row > 0 {
                add(&mut h, &on_states, row - 1);
            }
            (0..nu).for_each(|j| h[(ns + j, ns + j)] += damping[j]);
            let (gains, inverse_pivots) = result.eliminate(model, &mut h, |input| holds.at(row, input));
            let next = h.view((0, 0), (ns, ns)).into_owned();
            result.stages.push(Stage { transition: f, cost_to_go, gains, inverse_pivots });
            cost_to_go = next;
        }
        result.stages.reverse();
        result.stages.iter().all(|stage| is_finite(&stage.gains) && is_finite(&stage.cost_to_go)).then_some(result)
    }

    /// Minimises over the inputs, last first. A held input follows its rule instead.
    fn eliminate(&mut self, model: &Model, h: &mut Dense, hold: impl Fn(usize) -> Option<Hold>) -> (Dense, Vec<f64>) {
        let (ns, nu, diagonal) = (model.sweep_states(), model.nu, h.diagonal());
        let (mut gains, mut inverse_pivots) = (Dense::zeros(nu, ns + nu), vec![0.0; nu]);
        for j in (0..nu).rev() {
            let place = ns + j;
            if hold(j) == Some(Hold::Last) {
                let last = model.place(Var { index: j, earlier: true });
                gains[(j, last)] = -1.0;
                (0..h.nrows()).for_each(|i| h[(last, i)] += h[(place, i)]);
                (0..h.nrows()).for_each(|i| h[(i, last)] += h[(i, place)]);
            }
            if hold(j).is_some() {
                continue;
            }
            self.curvature[j] = self.curvature[j].max(diagonal[place]);
            if h[(place, place)] <= SINGULAR * diagonal[place].abs() {
                self.is_flat[j] = true;
                continue;
            }
            inverse_pivots[j] = 1.0 / h[(place, place)];
            for i in 0..place {
                gains[(j, i)] = h[(i, place)] * inverse_pivots[j];
                for k in 0..=i {
                    h[(k, i)] -= gains[(j, i)] * h[(k, place)];
                    h[(i, k)] = h[(k, i)];
                }
            }
        }
        (gains, inverse_pivots)
    }

    /// For each form, its variance in each row.
    pub fn variances(&self, model: &Model, forms: &[&Form]) -> Vec<Vec<f64>> {
        let (ns, mut result) = (model.sweep_states(), vec![Vec::new(); forms.len()]);
        let mut of_state = Dense::zeros(ns, ns);
        for (row, stage) in self.stages.iter().enumerate() {
            let mut of_stage = of_state.resize(ns + model.nu, ns + model.nu, 0.0);
            for (j, gain) in stage.gains.row_iter().enumerate() {
                let place = ns + j;
                for i in 0..place {
                    of_stage[(i, place)] = -(0..place).map(|k| gain[k] * of_stage[(k, i)]).sum::<f64>();
                    of_stage[(place, i)] = of_stage[(i, place)];
                }
                let explained = -(0..place).map(|k| gain[k] * of_stage[(k, place)]).sum::<f64>();
                of_stage[(place, place)] = stage.inverse_pivots[j] + explained;
            }
            of_state = congruence(&stage.transition.transpose(), &of_stage);
            for (variances, form) in result.iter_mut().zip(forms) {
                let covariance = if model.is_on_next_state(std::slice::from_ref(form)) { &of_state } else { &of_stage };
                let terms = super::pairs(form.terms(), form.terms());
                let terms = terms
                    .map(|((i, a), (j, b))| a.at(row) * b.at(row) * covariance[(model.place(*i), model.place(*j))]);
                variances.push(terms.sum::<f64>().max(0.0));
            }
        }
        result
    }

    /// The optimal trajectories for several cases at once, one in each column. Each has a `start` state and a force
    /// on the forms, which `pull` adds in each row to the gradients by the next state and by w.
    ///
    /// Returns w for each row, and then the last state.
    pub fn respond(&self, start: Dense, mut pull: impl FnMut(usize, &mut Dense, &mut Dense)) -> Vec<Dense> {
        let (ns, cases) = start.shape();
        let mut slope = Dense::zeros(ns, cases);
        let mut feedforward = Vec::new();
        for (row, stage) in self.stages.iter().enumerate().rev() {
            let mut gradient = Dense::zeros(stage.transition.ncols(), cases);
            pull(row, &mut slope, &mut gradient);
            gradient += product(&stage.transition.transpose(), &slope);
            for mut column in gradient.column_iter_mut() {
                for j in (0..stage.gains.nrows()).rev() {
                    let force = column[ns + j];
                    (0..ns + j).for_each(|i| column[i] -= stage.gains[(j, i)] * force);
                }
            }
            slope = gradient.rows(0, ns).into_owned();
            feedforward.push(gradient);
        }
        self.roll_out(start, feedforward.into_iter().rev())
    }

    /// G with S = G G': a path for each free input of each row, in which that input alone has a feedforward.
    pub fn square_root(&self) -> Vec<Dense> {
        let (ns, size) = self.stages[0].transition.shape();
        let pivots = self.stages.iter().enumerate().flat_map(|(row, stage)| {
            stage.inverse_pivots.iter().enumerate().map(move |(input, inverse)| (row, input, *inverse))
        });
        let free: Vec<_> = pivots.filter(|pivot| pivot.2 > 0.0).collect();
        let mut forces = vec![Dense::zeros(size, free.len().max(1)); self.stages.len()];
        for (case, (row, input, inverse)) in free.iter().enumerate() {
            forces[*row][(ns + input, case)] = inverse.sqrt().recip();
        }
        self.roll_out(Dense::zeros(ns, free.len().max(1)), forces.into_iter())
    }

    /// Under the gains, and for each row the force that is left on each input.
    fn roll_out(&self, start: Dense, forces: impl Iterator<Item = Dense>) -> Vec<Dense> {
        let (ns, mut state, mut path) = (start.nrows(), start, Vec::new());
        for (stage, mut w) in self.stages.iter().zip(forces) {
            w.rows_mut(0, ns).copy_from(&state);
            for mut column in w.column_iter_mut() {
                for (j, inverse_pivot) in stage.inverse_pivots.iter().enumerate() {
                    let feedback: f64 = (0..ns + j).map(|i| stage.gains[(j, i)] * column[i]).sum();
                    column[ns + j] = -column[ns + j] * inverse_pivot - feedback;
                }
            }
            state = product(&stage.transition, &w);
            path.push(w);
        }
        path.push(state);
        path
    }
}
