//! The frame around every method: check the inputs, run, and hand over a safe u_0.

use crate::ir::{Builder, Expr, FunctionId, select, sum};
use crate::kernel::constants::numbers;
use crate::kernel::frame::setters::Pending;
use crate::kernel::frame::{observer, steady_state, validity};
use crate::kernel::interface::Signature;
use crate::kernel::judge::Judge;
use crate::kernel::{Algorithm, Context, Outcome, Status, frame::actuator};

numbers! {
    /// A jump of x0 by this many of the inputs' ranges, in scaled units, leaves the last plan worse than none.
    WILD_JUMP = 1e3, 100.0;
}

/// The first state of a solve by its index, in deviations.
type State<'a> = &'a dyn Fn(&Expr) -> Expr;

pub(in crate::kernel) fn build(b: &mut Builder, cx: &Context, judge: &Judge, pending: &Pending, algorithm: &Algorithm) {
    if algorithm.objective.is_none() {
        algorithm.trajectory.objective(b, cx);
    }
    let (nu, nx) = (cx.model.nu, cx.model.nx);
    let first_input = &pending.first_input;
    algorithm.trajectory.getters(b, cx, first_input);
    let make_safe = actuator::build(b, cx, pending);
    let check_u_prev = pending.check_u_prev(b, cx);
    let accept = accept_settings(b, cx, judge, pending, algorithm);
    let is_warm = b.flag("is_warm", "Whether the last solve left something to start from.");
    cx.exports.call(b, Signature::new("reset", "Makes the next solve start cold. What has been set stays."), |b, _| {
        b.set(&is_warm, false)
    });
    let solve_from = |b: &mut Builder, x0: State| {
        cx.budget.renew(b);
        cx.linearizations.iter().for_each(|linearizations| b.set(&linearizations.count, 0));
        b.set(&cx.met_empty_set, false);
        let faults = b.var("faults", cx.tolerance.nan_if_nan());
        b.for_each("j", nu, |b, j| b.set(&cx.start.at(j), pending.u_prev.at(j) - cx.centre(j)));
        if cx.plan.saves_flash() || cx.plan.problem.options.optimize == crate::problem::Optimize::Size {
            b.for_each("i", nx, |b, i| b.add(&faults, x0(i).nan_unless_finite()));
        } else {
            b.add(&faults, sum((0..nx).map(|i| x0(&i.into()).nan_unless_finite())));
        }
        let objection = b.call_as("objection", accept, &[]);
        let is_valid = faults.is_finite().and(cx.tolerance.ge(0.0)).and(!&pending.bad_call);
        let status = b.var("status", select(is_valid, objection, Status::InvalidInput));
        b.branch(
            status.equals(Status::Solved),
            |b| {
                take_state(b, cx, judge, x0, &is_warm);
                run(b, cx, judge, (algorithm, pending), &is_warm, &status);
            },
            |b| {
                b.set(&pending.bad_call, false);
                b.for_each("j", nu, |b, j| b.set(&first_input.at(j), pending.u_prev.at(j)));
            },
        );
        b.call(make_safe, &[]);
        b.for_each("j", nu, |b, j| b.set(&pending.u_prev.at(j), first_input.at(j)));
        b.return_value(status);
    };
    if cx.plan.problem.controller.has_work() {
        return with_memory(b, cx, pending, check_u_prev, solve_from);
    }
    cx.exports.call(b, solve_signature(cx), |b, given| {
        let x0 = &given.vectors[0];
        b.call(check_u_prev, &[]);
        solve_from(b, &|i| x0.at(i) - cx.centre(i + nu));
    });
}

fn solve_signature(cx: &Context) -> Signature {
    let doc = "Solves from the measured state, and returns the status. Whichever it is, `u_0` is safe to apply.";
    Signature::new("solve", doc).solving_as("solve").takes("x0", cx.state_length())
}

/// Builds the entry points of a solver whose first state is more than its caller gives.
fn with_memory(
    b: &mut Builder,
    cx: &Context,
    pending: &Pending,
    check_u_prev: FunctionId,
    solve_from: impl FnOnce(&mut Builder, State),
) {
    let (own, memory) = (cx.plan.problem.own_states().len(), &pending.memory);
    let remember = memory.remember(b, cx, &pending.u_prev, &pending.bad_call);
    let solve = b.function("solve_from_present_state", "Returns the status.", |b| {
        steady_state::follow(b, cx, pending);
        solve_from(b, &|i| memory.state.at(i));
    });
    let solve_at = |b: &mut Builder, x0: State| {
        b.for_each("i", own, |b, i| b.set(&memory.state.at(i), x0(i)));
        b.call_as("status", solve, &[])
    };
    cx.exports.call(b, solve_signature(cx), |b, given| {
        let x0 = &given.vectors[0];
        [check_u_prev, remember].into_iter().for_each(|function| b.call(function, &[]));
        b.set(&memory.is_predicted, false);
        let status = solve_at(b, &|i| x0.at(i) - cx.centre(i + cx.model.nu));
        b.return_value(status);
    });
    let Some(filter) = &cx.plan.problem.controller.observer else { return };
    observer::accessors(b, cx, pending);
    let predict = observer::predict(b, cx, pending);
    let doc = "Call this once in each sample, in place of `solve`. It corrects the estimate by the measurement, solves \
               from it, predicts the next state, and returns the status. A NaN in `y` is a missing sample.";
    let step = Signature::new("step", doc).solving_as("observe_and_solve");
    cx.exports.call(b, step.takes("y", ("N_MEASURED", filter.measured.len())), |b, given| {
        b.call(check_u_prev, &[]);
        let unplanned = sum((0..cx.model.nu).map(|j| (pending.u_prev.at(j) - pending.first_input.at(j)).abs()));
        b.when(memory.is_predicted.and(unplanned.gt(0.0)), |b| b.call(predict, &[]));
        b.call(remember, &[]);
        observer::correct(b, cx, pending, filter, &given.vectors[0]);
        let status = solve_at(b, &|i| memory.estimate.at(i));
        b.call(predict, &[]);
        b.return_value(status);
    });
}

/// Builds the function that takes in what the setters left, if it is valid. If not, it stays pending.
fn accept_settings(
    b: &mut Builder,
    cx: &Context,
    judge: &Judge,
    pending: &Pending,
    algorithm: &Algorithm,
) -> FunctionId {
    let (references, params) = (validity::check_references(b, cx), validity::check_params(b, cx));
    let derive = cx.data.refresh(b);
    b.function(
        "take_in_changes",
        "Refreshes what depends on what has been set. Returns why it cannot, or else \"solved\".",
        |b| {
            let has_params = !cx.plan.problem.params.is_empty();
            let new_params = if has_params { pending.params.clone() } else { false.into() };
            let is_new = b.bind("is_new", pending.references.or(&new_params));
            b.when(!is_new, |b| b.return_value(Status::Solved));
            for (is_new, check) in [(pending.references.clone(), references), (new_params.clone(), params)] {
                b.when(is_new, |b| {
                    let objection = b.call_as("objection", check, &[]);
                    b.when(objection.differs(Status::Solved), |b| b.return_value(&objection));
                });
            }
            b.when(new_params, |b| [derive, judge.refresh].into_iter().for_each(|function| b.call(function, &[])));
            algorithm.refresh.iter().for_each(|refresh| b.call(*refresh, &[]));
            [&pending.references, &pending.params, &pending.matrices].into_iter().for_each(|flag| b.set(flag, false));
            b.return_value(Status::Solved);
        },
    )
}

/// Notes how far the state has moved, and drops the warm start after a jump that dwarfs it.
fn take_state(b: &mut Builder, cx: &Context, judge: &Judge, x0: State, is_warm: &Expr) {
    let (nu, to_scaled) = (cx.model.nu, &cx.scales.to_scaled);
    let (motion, size) = (b.var("motion", 0.0), b.var("size", 0.0));
    b.for_each("i", cx.model.nx, |b, i| {
        let state = b.bind("state", x0(i));
        b.raise(&motion, (&state - cx.start.at(i + nu)).abs() * to_scaled.at(i + nu));
        b.raise(&size, state.abs() * to_scaled.at(i + nu));
        b.set(&cx.start.at(i + nu), state);
    });
    b.set(&cx.motion, &motion);
    let range = judge.least_range();
    b.when(motion.gt(cx.number(WILD_JUMP) * select(range.lt(cx.vast()), range, size)), |b| b.set(is_warm, false));
}

fn run(
    b: &mut Builder,
    cx: &Context,
    judge: &Judge,
    (algorithm, pending): (&Algorithm, &Pending),
    is_warm: &Expr,
    status: &Expr,
) {
    let outcome = b.var("outcome", Outcome::Undecided);
    let attempt = |b: &mut Builder| {
        b.when(!is_warm, |b| b.call(algorithm.clear, &[]));
        let found = b.call_as("found", algorithm.run, &[]);
        b.set(&outcome, found);
    };
    // The rounding of a wild plan can outlast it, so a warm start never has the last word on a failure.
    let persist = |b: &mut Builder| {
        b.repeat_up_to(2, |b| {
            attempt(b);
            b.break_if((!Outcome::is_failure(&outcome)).or(!is_warm).or(cx.budget.is_spent()));
            b.set(is_warm, false);
        });
    };
    b.branch(cx.plan.sequential.is_some(), attempt, persist);
    // An affine model is its own linearization.
    cx.linearizations.iter().filter(|_| cx.plan.sequential.is_none()).for_each(|affine| b.set(&affine.count, 1));

    let is_blurred = outcome.equals(Outcome::Optimal).and(!judge.resolves_centre());
    b.when(is_blurred, |b| b.set(&outcome, Outcome::Inaccurate));
    hand_over(b, cx, algorithm, pending, &outcome);
    b.when(&cx.met_empty_set, |b| b.set(&outcome, Outcome::Infeasible));
    let may_be_warm = cx.plan.problem.options.warm_start != crate::problem::WarmStart::Off;
    b.set(is_warm, outcome.equals(Outcome::Optimal).or(outcome.equals(Outcome::OutOfBudget)).and(may_be_warm));
    let is_decided = outcome.equals(Outcome::Optimal).or(outcome.equals(Outcome::Infeasible));
    b.when((!cx.may_stop()).and(is_decided).and(!&cx.met_empty_set), |b| b.set(&outcome, Outcome::OutOfBudget));
    b.set(status, Outcome::status(&outcome));
}

/// Whatever the status, the method's last plan is the best there is. Only where it has overflowed is an input held.
fn hand_over(b: &mut Builder, cx: &Context, algorithm: &Algorithm, pending: &Pending, outcome: &Expr) {
    b.for_each("j", cx.model.nu, |b, j| {
        let answer = b.bind("answer", algorithm.trajectory.input(cx, j, 0) + cx.centre(j));
        let is_finite = b.bind("is_finite", answer.is_finite());
        b.set(&pending.first_input.at(j), select(&is_finite, answer, pending.u_prev.at(j)));
        b.when(!is_finite, |b| b.set(outcome, Outcome::Inaccurate));
    });
}
