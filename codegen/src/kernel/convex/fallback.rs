//! One method with another behind it, which takes over whenever the first cannot stand for an answer.

use crate::ir::{Builder, Overlay, Type, select};
use crate::kernel::Outcome;
use crate::kernel::constants::counts;
use crate::kernel::{Algorithm, Context, Multipliers};

pub(in crate::kernel) const FIRST: Overlay =
    Overlay { name: "active_set", doc: "What the active-set method works in." };
pub(in crate::kernel) const SECOND: Overlay =
    Overlay { name: "riccati", doc: "What the Riccati method works in, as the fallback." };

counts! {
    /// While the active-set method keeps failing, it is tried again after ever more solves, up to this many.
    LONGEST_REST = 16;
}

/// The answer is always in the first method's trajectory. The two take turns in the same memory.
pub(in crate::kernel) fn build(b: &mut Builder, cx: &Context, first: Algorithm, second: &Algorithm) -> Algorithm {
    let rest = b.scalar("rest", "The solves that go straight to the Riccati method.", Type::Int);
    let next_rest = b.scalar("next_rest", "What `rest` becomes if the active-set method fails again.", Type::Int);
    let has_fallen_back = b.flag("has_fallen_back", "Whether the Riccati method holds the warm start.");
    let clear = b.function("clear", "Forgets the warm start.", |b| {
        b.when(!&has_fallen_back, |b| b.call(first.clear, &[]));
        [&rest, &next_rest].into_iter().for_each(|count| b.set(count, 0));
    });
    let [hand_back, hand_on] = [("use_active_set", FIRST, first.clear), ("use_riccati", SECOND, second.clear)].map(
        |(name, overlay, clear)| {
            b.function(name, "Gives the shared memory to this method, which starts cold.", |b| {
                b.clear_overlay(overlay);
                b.call(clear, &[]);
            })
        },
    );
    let doc = "Tries the active-set method, and if that cannot confirm an answer, the Riccati method.";
    let run = b.function("solve_or_fall_back", doc, |b| {
        b.when(rest.equals(0), |b| {
            b.when(&has_fallen_back, |b| {
                b.call(hand_back, &[]);
            });
            b.set(&has_fallen_back, false);
            let outcome = b.call_as("outcome", first.run, &[]);
            b.when(outcome.differs(Outcome::Undecided), |b| {
                b.set(&next_rest, 0);
                b.return_value(&outcome);
            });
            b.call(hand_on, &[]);
            b.set(&has_fallen_back, true);
            b.set(&rest, &next_rest + 1);
            b.set(&next_rest, (&next_rest * 2 + 1).min(LONGEST_REST));
        });
        let spent = b.bind("spent", &cx.budget.newton_steps);
        let outcome = b.call_as("outcome", second.run, &[]);
        b.when(cx.budget.newton_steps.gt(spent), |b| {
            b.for_each("j", cx.model.nu, |b, j| {
                b.for_each("t", cx.model.horizon, |b, t| {
                    b.set(&first.trajectory.input(cx, j, t), second.trajectory.input(cx, j, t));
                });
            });
        });
        // A cut solve has to go on where it stopped.
        b.add(&rest, select(outcome.equals(Outcome::OutOfBudget).and(cx.may_stop()), 0, -1));
        b.return_value(outcome);
    });
    let series = first.multipliers.series.clone();
    let collect = b.function("collect_multipliers", "Takes them from the method that found the plan.", |b| {
        let of_first = |b: &mut Builder| first.multipliers.collect.iter().for_each(|collect| b.call(*collect, &[]));
        b.branch(&has_fallen_back, |b| cx.copy(b, &series, &second.multipliers.series), of_first);
    });
    Algorithm { clear, run, multipliers: Multipliers { series, collect: Some(collect) }, ..first }
}
