//! A stage of each sweep as straight-line scalar code.

use super::{Entries, Stiffness, Sweep};
use crate::ir::{Builder, Expr, dot, sum};
use crate::kernel::algebra::sparse::transposed;
use crate::kernel::algebra::symmetric::{Elimination, Square, packed, reduce, substitute, symmetric};

fn entry(entries: &Entries, i: usize, j: usize) -> Expr {
    entries.get(&(i, j)).cloned().unwrap_or(0.0.into())
}

fn cost_to_go(b: &mut Builder, sweep: &Sweep, t: &Expr) -> Square {
    let names = sweep.cx.place_names("");
    symmetric(sweep.cx.model.sweep_states(), |i, j| {
        b.bind(&format!("p_{}_{}", names[i], names[j]), sweep.cost_to_go.cell(t, packed(i, j)))
    })
}

fn store_cost_to_go(b: &mut Builder, sweep: &Sweep, row: &Expr, value: impl Fn(usize, usize) -> Expr) {
    for (i, j) in (0..sweep.cx.model.sweep_states()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        b.set(&sweep.cost_to_go.cell(row, packed(i, j)), value(i, j));
    }
}

fn gains(sweep: &Sweep, t: &Expr) -> Square {
    let (ns, nu) = (sweep.cx.model.sweep_states(), sweep.cx.model.nu);
    (0..nu).map(|j| (0..ns + j).map(|i| sweep.gains.cell(t * nu + j, i)).collect()).collect()
}

pub(super) fn start_factor(b: &mut Builder, sweep: &Sweep, stiffness: &Stiffness) {
    let last = Expr::from(sweep.cx.model.horizon - 1);
    let entries = sweep.entries(b, &sweep.cx.model.state_hessian(true), stiffness, true, &last);
    store_cost_to_go(b, sweep, &last, |i, j| entry(&entries, i, j));
}

pub(super) fn factor(b: &mut Builder, sweep: &Sweep, stiffness: &Stiffness, damping: &Expr, t: &Expr) {
    let (cx, model) = (sweep.cx, sweep.cx.model);
    let (ns, nu) = (model.sweep_states(), model.nu);
    let columns: Vec<Vec<_>> = (transposed(&model.transition(), ns + nu).iter())
        .map(|column| column.iter().map(|(i, value)| (*i, cx.data.value(b, value, &cx.row(t)))).collect())
        .collect();
    let times_column = |vector: &[Expr], j: usize| columns[j].iter().map(|(i, f)| f * &vector[*i]).collect::<Vec<_>>();
    let p = cost_to_go(b, sweep, t);
    b.heading("products");
    let names = cx.place_names("pf");
    let pf: Square =
        (0..ns + nu).map(|j| cx.bind_placed(b, &names[j], p.iter().map(|row| sum(times_column(row, j))))).collect();
    let own = sweep.input_entries(b, stiffness, damping, t);
    let h = symmetric(ns + nu, |i, j| {
        let (short, long) = if columns[i].len() < columns[j].len() { (i, j) } else { (j, i) };
        let total = sum([entry(&own, i, j)].into_iter().chain(times_column(&pf[long], short)));
        if i == j && i >= ns { b.bind(&cx.names("diagonal")[i - ns], total) } else { total }
    });
    // The last input is eliminated first, so no cancellation has touched its pivot.
    let floor = |i: usize| sweep.least_pivot(i - ns, &if i + 1 < ns + nu { h[i][i].clone() } else { 0.0.into() });
    b.heading("elimination");
    let factor = Elimination::named(b, &cx.place_names(""), &h, ns, floor);
    factor.pivots.iter().enumerate().for_each(|(j, pivot)| sweep.note_pivot(b, t, j, pivot.gt(floor(ns + j))));
    for (j, (places, values)) in gains(sweep, t).iter().zip(&factor.gains).enumerate() {
        places.iter().zip(values).for_each(|(place, value)| b.set(place, value));
        b.set(&sweep.inverse_pivots.cell(t, j), &factor.inverse_pivots[j]);
    }
    b.when(t.gt(0), |b| {
        let own = sweep.entries(b, &model.state_hessian(false), stiffness, true, &(t - 1));
        store_cost_to_go(b, sweep, &(t - 1), |i, j| entry(&own, i, j) + &factor.rest[i][j]);
    });
}

pub(super) fn backward(b: &mut Builder, sweep: &Sweep, decrement: &Expr) {
    let (cx, model) = (sweep.cx, sweep.cx.model);
    let (ns, nu, nx) = (model.sweep_states(), model.nu, model.nx);
    let slope: Vec<_> = cx.place_names("slope")[..ns].iter().map(|name| b.var(name, 0.0)).collect();
    b.for_down("t", model.horizon - 1, model.horizon, |b, t| {
        let gradient = |i: usize| if i < nx { sweep.step.cell(nu + i, t) } else { 0.0.into() };
        // The running slope comes last, since all else is known a stage ahead.
        let own: Vec<_> =
            cx.place_names("own")[..ns].iter().enumerate().map(|(i, name)| b.var(name, gradient(i))).collect();
        b.when(sweep.has_defects.and(sweep.layout.keeps_cost_to_go), |b| {
            let (p, defect) =
                (cost_to_go(b, sweep, t), cx.bind_placed(b, "defect", (0..nx).map(|i| sweep.defect(i, t))));
            own.iter().zip(&p).for_each(|(own, p)| b.add(own, dot(p, &defect)));
        });
        let next = cx.bind_placed(b, "next", own.iter().zip(&slope).map(|(own, slope)| own + slope));
        (0..nx).for_each(|i| b.set(&sweep.costates.cell(i, t), &next[i]));
        let mut by_w = cx.multiply(b, &transposed(&model.transition(), ns + nu), &next, &cx.row(t));
        (0..nu).for_each(|j| by_w[ns + j] = sweep.step.cell(j, t) + &by_w[ns + j]);
        let reduced = reduce(b, &cx.names("force"), &gains(sweep, t), by_w);
        let feedforward =
            cx.bind_named(b, "feedforward", (0..nu).map(|j| -(&reduced[ns + j] * sweep.inverse_pivots.cell(t, j))));
        feedforward.iter().enumerate().for_each(|(j, value)| b.set(&sweep.step.cell(j, t), value));
        b.add(decrement, -dot(&feedforward, &reduced[ns..]));
        slope.iter().zip(&reduced).for_each(|(slope, value)| b.set(slope, value));
    });
}

pub(super) fn forward(b: &mut Builder, sweep: &Sweep) {
    let (cx, model) = (sweep.cx, sweep.cx.model);
    let (ns, nu, nx) = (model.sweep_states(), model.nu, model.nx);
    let state: Vec<_> =
        cx.place_names("state").iter().zip(&sweep.first_state).map(|(name, first)| b.var(name, first)).collect();
    b.for_each("t", model.horizon, |b, t| {
        let mut w = cx.bind_placed(b, "now", state.clone());
        substitute(b, &cx.names("input"), &gains(sweep, t), (0..nu).map(|j| sweep.step.cell(j, t)).collect(), &mut w);
        (0..nu).for_each(|j| b.set(&sweep.step.cell(j, t), &w[ns + j]));
        let mut transition = model.transition();
        for (i, row) in transition.iter_mut().enumerate().take(nx) {
            // The defect starts the sum, ahead of the terms that have to wait.
            row.insert(0, (w.len(), 1.0.into()));
            w.push(sweep.defect(i, t));
        }
        let next = cx.multiply(b, &transition, &w, &cx.row(t));
        state.iter().zip(next).for_each(|(state, next)| b.set(state, next));
        (0..nx).for_each(|i| b.set(&sweep.step.cell(nu + i, t), &state[i]));
    });
}
