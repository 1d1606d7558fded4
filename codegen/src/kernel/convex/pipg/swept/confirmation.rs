//! Finds out whether rounding could have moved u_0, by shaking the problem as rounding does and solving again.

use super::Swept;
use super::start::Start;
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::Outcome;
use crate::kernel::constants::{counts, numbers};

numbers! {
    /// The relative size of a shake. One of a single last digit could itself be lost in rounding.
    SHAKE = 2.0 * f64::EPSILON, 2.0 * f32::EPSILON as f64;
}

counts! {
    /// The shakes that u_0 has to withstand. One alone could miss the sensitive direction by chance.
    PIPG_SHAKES = 2;
    /// A first answer may carry the rounding of a start that was far away, so it gets a second chance.
    CONFIRMATIONS = 2;
}

/// Builds the function that solves, and returns the outcome.
pub(super) fn build(b: &mut Builder, method: &Swept, start: &Start, converge: FunctionId) -> FunctionId {
    let (cx, bar, random) = (method.cx, &method.bar, &method.random);
    let shake = b.function("solve_shaken", "Solves with errors of this relative size, and returns the outcome.", |b| {
        let size = b.parameter("size", Type::Real);
        b.for_each("i", cx.model.width(), |b, i| {
            let sign = b.call_as("sign", random.sign, &[]);
            b.set(&start.errors.at(i), &size * sign);
        });
        b.for_each("i", method.forms.len(), |b, i| {
            b.for_each("t", cx.model.horizon, |b, t| {
                let sign = b.call_as("sign", random.sign, &[]);
                b.set(&method.force_errors.cell(i, t), &size * sign * method.multipliers.cell(i, t));
            });
        });
        let outcome = b.call_as("outcome", converge, &[]);
        b.return_value(outcome);
    });
    b.function("solve_and_confirm", "Solves, and again under shakes if rounding could matter.", |b| {
        b.call(random.restart, &[]);
        let outcome = b.call_as("outcome", converge, &[]);
        b.when(outcome.differs(Outcome::Optimal), |b| b.return_value(&outcome));
        bar.accept_if(b, bar.needs_no_shaking(&(&start.travel + &method.largest_force)));
        b.repeat_up_to(CONFIRMATIONS, |b| {
            let first = cx.bind_named(b, "first", (0..cx.model.nu).map(|j| method.z.cell(j, 0)));
            let is_still = b.var("is_still", true);
            // The last round has no shake, and leaves the answer.
            b.for_each("round", Expr::from(PIPG_SHAKES) + 1, |b, round| {
                let outcome = b.call_as("outcome", shake, &[select(round.lt(PIPG_SHAKES), cx.number(SHAKE), 0.0)]);
                b.when(outcome.equals(Outcome::OutOfBudget), |b| b.return_value(&outcome));
                // That a shaken problem is infeasible proves nothing of this one.
                b.when(outcome.differs(Outcome::Optimal), |b| b.return_value(Outcome::Inaccurate));
                let stays = first
                    .iter()
                    .enumerate()
                    .map(|(j, first)| bar.tolerates(j, &cx.scales.scaled(j, (method.z.cell(j, 0) - first).abs())));
                b.set(&is_still, stays.fold(is_still.clone(), |all, stays| all.and(stays)));
            });
            bar.accept_if(b, is_still.and(!bar.is_hopeless(&bar.magnitude)));
        });
        b.return_value(Outcome::Inaccurate);
    })
}
