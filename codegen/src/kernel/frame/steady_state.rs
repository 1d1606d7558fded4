//! The parts of the steady-state target that are not linear in what the caller sets.

use super::memory::element;
use super::setters::Pending;
use crate::ir::{Builder, Dims, Expr, Len, sum};
use crate::kernel::Context;
use crate::kernel::constants::counts;
use crate::plan::Value;
use crate::problem::{Source, Trim};

counts! {
    /// Over the limits, to bring the target inside them. One is enough with a single spare input.
    MOST_TARGET_SWEEPS = 100;
}

/// Brings the offsets and the target up to date for a solve from the present state.
pub(super) fn follow(b: &mut Builder, cx: &Context, pending: &Pending) {
    let (problem, controller, state) = (&cx.plan.problem, &cx.plan.problem.controller, &pending.memory.state);
    let Some(offsets) = controller.observer.as_ref().and_then(|observer| observer.offsets) else { return };
    let elements = |b: &mut Builder, param: usize| -> Vec<Expr> {
        (0..problem.params[param].shape.len()).map(|index| element(b, cx, param, index, &cx.row(0))).collect()
    };
    let (offsets, first) =
        (elements(b, offsets), controller.past.iter().position(|past| past.source == Source::Offset(0)));
    match first.map(|first| problem.own_states().len() + first) {
        Some(first) => offsets.iter().enumerate().for_each(|(k, offset)| b.set(&state.at(first + k), offset)),
        None => pending.note_internal_change(b),
    }
    if let Some(param) = controller.start {
        elements(b, param)
            .iter()
            .enumerate()
            .for_each(|(i, place)| b.set(place, state.at(i) + cx.centre(problem.nu() + i)));
        pending.note_internal_change(b);
    }
    if let Some(trim) = &controller.trim {
        let doc = "Finds the cheapest steady state that meets the references within the limits, by Hildreth's method.";
        let (fit, moved) = (b.function("fit_target_to_limits", doc, |b| fit(b, cx, trim)), elements(b, trim.param));
        let before = b.bind_all("trim_before", moved.iter().cloned());
        b.call(fit, &[]);
        let change = b.bind("trim_change", sum(moved.iter().zip(before).map(|(now, before)| (now - before).abs())));
        b.when(change.gt(0.0).or(!change.is_finite()), |b| pending.note_internal_change(b));
    }
}

/// The shortest move within the limits. If there is none, the reference is out of reach, and any steady state will do.
fn fit(b: &mut Builder, cx: &Context, trim: &Trim) {
    let (params, count) = (&cx.plan.problem.params, trim.limits.len());
    let (len, last_row) = (params[trim.param].shape.len(), cx.row(cx.model.horizon - 1));
    let normals = trim.limits.iter().flat_map(|limit| limit.normal.iter().copied()).collect();
    let doc = "How each limit's value follows a move among the steady states.";
    let normals = b.table("target_normals", doc, Dims::Grid(count, Len::exact(len)), normals);
    let [lower, upper, pushes] =
        ["lower", "upper", "pushes"].map(|name| b.local(name, Dims::Vector(Len::exact(count))));
    for (i, limit) in trim.limits.iter().enumerate() {
        for (array, bound) in [(&lower, &limit.lower), (&upper, &limit.upper)] {
            let bound = cx.data.fresh(b, &Value::new(bound, params), &last_row);
            b.set(&array.at(i), bound);
        }
        b.set(&pushes.at(i), 0.0);
    }
    let moved: Vec<Expr> = (0..len).map(|k| element(b, cx, trim.param, k, &last_row)).collect();
    moved.iter().for_each(|place| b.set(place, 0.0));
    b.repeat_up_to(MOST_TARGET_SWEEPS, |b| {
        let (change, size) = (b.var("change", 0.0), b.var("size", 0.0));
        b.for_each("i", count, |b, i| {
            let value = sum(moved.iter().enumerate().map(|(k, moved)| normals.cell(i, k) * moved));
            let unpushed = b.bind("unpushed", value - pushes.at(i));
            let push = b.bind("push", unpushed.clamp(lower.at(i), upper.at(i)) - &unpushed);
            let added = b.bind("added", &push - pushes.at(i));
            moved.iter().enumerate().for_each(|(k, moved)| b.add(moved, normals.cell(i, k) * &added));
            b.set(&pushes.at(i), &push);
            b.raise(&change, added.abs());
            b.raise(&size, push.abs());
        });
        b.break_if(change.le(&cx.tolerance * size));
    });
}
