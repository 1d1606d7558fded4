//! One method with another behind it, which takes over whenever the first cannot stand for an answer.

use crate::ir::{Builder, Type, select};
use crate::kernel::judge::undecided;
use crate::kernel::{Algorithm, Context, Status};

/// The answer is always in the first method's trajectory.
pub(in crate::kernel) fn build(b: &mut Builder, cx: &Context, first: Algorithm, second: &Algorithm) -> Algorithm {
    let has_fallen_back = b.scalar("has_fallen_back", "Whether the fallback has a solve to finish.", Type::Int);
    let clear = b.function("clear", "Forgets the warm start.", |b| {
        b.call(first.clear, &[]);
        b.set(&has_fallen_back, 0);
    });
    let doc = "Tries the active-set method, and if that cannot confirm an answer, the Riccati method.";
    let run = b.function("solve_or_fall_back", doc, |b| {
        b.when(has_fallen_back.equals(0), |b| {
            let status = b.call_as("status", first.run, &[]);
            b.when(status.lt(undecided()), |b| b.return_value(&status));
            b.call(second.clear, &[]);
        });
        let spent = b.bind("spent", &cx.newton_steps);
        let status = b.call_as("status", second.run, &[]);
        b.when(cx.newton_steps.gt(spent), |b| {
            b.for_each("j", cx.model.nu, |b, j| {
                b.for_each("t", cx.model.horizon, |b, t| {
                    b.set(&first.trajectory.input(cx, j, t), second.trajectory.input(cx, j, t));
                });
            });
        });
        b.set(&has_fallen_back, select(status.equals(Status::MaxIterations), 1, 0));
        b.when(has_fallen_back.equals(0), |b| b.call(first.clear, &[]));
        b.return_value(status);
    });
    Algorithm { clear, run, ..first }
}
