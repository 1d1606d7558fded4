//! The two halves of the Kalman filter, and the calls that read and set its estimate.

use super::gate::{Gate, furthest};
use super::memory::element;
use super::setters::Pending;
use super::validity::LARGEST_PARAMETER;
use crate::ir::{Array, Builder, Expr, FunctionId, select, sum};
use crate::kernel::Context;
use crate::kernel::algebra::sparse::SparseRow;
use crate::kernel::interface::Signature;
use crate::numerics::Dense;
use crate::problem::Observer;

pub(super) fn accessors(b: &mut Builder, cx: &Context, pending: &Pending) {
    let (own, nu, memory) = (cx.plan.problem.own_states().len(), cx.model.nu, &pending.memory);
    let getter = Signature::new("get_estimate", "The state that the next step expects, before its measurement.");
    cx.exports.call(b, getter.gives("x", cx.state_length()), |b, given| {
        let result = &given.vectors[0];
        b.for_each("i", own, |b, i| b.set(&result.at(i), memory.estimate.at(i) + cx.centre(i + nu)));
    });
    let furthest = furthest(b, cx, "estimate", &cx.plan.spans()[nu..][..own]);
    let doc = "Sets the state that the next step expects, unless a number is not finite or is wild.";
    cx.exports.call(b, Signature::new("set_estimate", doc).takes("x", cx.state_length()), |b, given| {
        let value = &given.vectors[0];
        let deviation = |i: &Expr| value.at(i) - cx.centre(i + nu);
        b.for_each("i", own, |b, i| {
            b.when(!value.at(i).is_finite().and(deviation(i).abs().le(furthest.at(i))), |b| {
                b.set(&pending.bad_call, true);
                b.return_early();
            });
        });
        b.for_each("i", own, |b, i| b.set(&memory.estimate.at(i), deviation(i)));
        b.set(&memory.is_predicted, false);
    });
}

/// Corrects the estimate and the offsets by the measurement `y`.
pub(super) fn correct(b: &mut Builder, cx: &Context, pending: &Pending, observer: &Observer, y: &Array) {
    let (problem, memory) = (&cx.plan.problem, &pending.memory);
    let (own, nu) = (problem.own_states().len(), problem.nu());
    let estimate: Vec<_> = (0..own).map(|i| memory.estimate.at(i)).collect();
    let applied = (0..nu).map(|j| pending.u_prev.at(j) - cx.centre(j));
    let known: Vec<_> =
        estimate.iter().cloned().chain((own..problem.nx()).map(|i| memory.state.at(i))).chain(applied).collect();
    let (mut errors, mut is_sound) = (Vec::new(), Expr::from(true));
    let gate = Gate::new(b, cx, "y", &cx.plan.sensor_spans());
    for (i, expected) in
        multiply(b, cx, &observer.outputs.select_rows(&observer.measured), &known).into_iter().enumerate()
    {
        let is_missing = b.bind("is_missing", !y.at(i).nan_if_nan().is_finite());
        let offset = memory.present(b, cx, &observer.output_offset[observer.measured[i]]);
        let reading = b.bind("reading", y.at(i) - offset);
        errors.push(b.bind("innovation", select(&is_missing, 0.0, &reading - expected)));
        is_sound = is_sound.and(is_missing.or(gate.admits(b, i, reading, errors[i].clone())));
    }
    let offsets = observer.offsets.iter().flat_map(|&param| (0..errors.len()).map(move |index| (param, index)));
    let offsets: Vec<_> = offsets.map(|(param, index)| element(b, cx, param, index, &cx.row(0))).collect();
    b.branch(
        is_sound,
        |b| {
            let changes = multiply(b, cx, &observer.gain, &errors);
            move_by(b, cx, &[estimate, offsets].concat(), changes);
        },
        |b| b.set(&pending.bad_call, true),
    );
}

pub(super) fn predict(b: &mut Builder, cx: &Context, pending: &Pending) -> FunctionId {
    let (problem, memory) = (&cx.plan.problem, &pending.memory);
    let (own, nx) = (problem.own_states().len(), problem.nx());
    // With fast sampling, A - I keeps the digits that single precision would lose of A.
    let increments = Dense::from_fn(own, nx + problem.nu(), |i, j| match j.checked_sub(nx) {
        None => problem.a.at(i, j).typical(0, &[]) - f64::from(i == j),
        Some(input) => problem.b.at(i, input).typical(0, &[]),
    });
    b.function("predict", "Makes the estimate the last solve's state after one step of the model, under u_prev.", |b| {
        let known: Vec<_> = (0..nx)
            .map(|i| memory.state.at(i))
            .chain((0..problem.nu()).map(|j| pending.u_prev.at(j) - cx.centre(j)))
            .collect();
        let changes = multiply(b, cx, &increments, &known).into_iter().zip(&problem.c);
        let changes = changes.map(|(change, c)| change + memory.present(b, cx, c)).collect();
        b.for_each("i", own, |b, i| b.set(&memory.estimate.at(i), memory.state.at(i)));
        move_by(b, cx, &(0..own).map(|i| memory.estimate.at(i)).collect::<Vec<_>>(), changes);
        b.set(&memory.is_predicted, true);
    })
}

/// All or none, and never so far that the next step would overflow: an estimate has to be able to come back.
fn move_by(b: &mut Builder, cx: &Context, places: &[Expr], changes: Vec<Expr>) {
    let moved = b.bind_all("moved", places.iter().zip(changes).map(|(place, change)| place + change));
    b.when(sum(moved.iter().map(Expr::nan_unless_finite)).is_finite(), |b| {
        let most = cx.number(LARGEST_PARAMETER);
        places.iter().zip(&moved).for_each(|(place, moved)| b.set(place, moved.clamp(-&most, &most)));
    });
}

fn multiply(b: &mut Builder, cx: &Context, matrix: &Dense, vector: &[Expr]) -> Vec<Expr> {
    let rows: Vec<SparseRow> =
        matrix.row_iter().map(|row| row.iter().map(|&entry| entry.into()).enumerate().collect()).collect();
    cx.multiply(b, &rows, vector, &cx.row(0))
}
