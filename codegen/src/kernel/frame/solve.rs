//! The frame around every method: check the inputs, run, and hand over a safe u_0.

use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Storage, Type, select, sum};
use crate::kernel::constants::numbers;
use crate::kernel::frame::setters::Pending;
use crate::kernel::frame::validity;
use crate::kernel::judge::Judge;
use crate::kernel::{Algorithm, Context, Status, frame::actuator};

numbers! {
    /// A jump of x0 by this many of the inputs' ranges, in scaled units, leaves the last plan worse than none.
    WILD_JUMP = 1e3, 100.0;
}

pub(in crate::kernel) fn build(b: &mut Builder, cx: &Context, judge: &Judge, pending: &Pending, algorithm: &Algorithm) {
    if algorithm.objective.is_none() {
        algorithm.trajectory.objective(b, cx);
    }
    let (nu, nx) = (cx.model.nu, cx.model.nx);
    let first_input = b.field("first_input", "u_0 of the last solve, made safe.", Dims::Vector(Len::exact(nu)));
    algorithm.trajectory.getters(b, cx, &first_input);
    let make_safe = actuator::build(b, cx, &first_input);
    let accept = accept_settings(b, cx, pending, algorithm);
    let is_warm = b.scalar("is_warm", "Whether the last solve left something to start from.", Type::Int);
    b.export("reset", "Makes the next solve start cold.", |b| b.set(&is_warm, 0));
    b.export("solve", "Returns the status.", |b| {
        let x0 = b.array_parameter("x0", nx, Storage::Input);
        for (name, field) in [("tolerance", &cx.tolerance), ("max_iterations", &cx.budget)] {
            let setting = b.parameter(name, field.ty());
            b.set(field, setting);
        }
        [&cx.pipg_iterations, &cx.newton_steps, &cx.met_empty_set].into_iter().for_each(|count| b.set(count, 0));
        let faults = b.var("faults", cx.tolerance.nan_if_nan());
        b.for_each("j", nu, |b, j| {
            let given = b.bind("given", pending.u_prev.at(j));
            b.add(&faults, given.nan_unless_finite());
            b.set(&cx.start.at(j), select(given.is_finite(), &given, first_input.at(j)));
        });
        let faults = b.bind("all_faults", faults + sum((0..nx).map(|i| x0.at(i).nan_unless_finite())));
        let objection = b.call_as("objection", accept, &[]);
        let is_valid = faults.is_finite().and(cx.tolerance.ge(0.0)).and(pending.bad_row.equals(0));
        let status = b.var("status", select(is_valid, objection, Status::InvalidInput));
        b.branch(
            status.equals(Status::Solved),
            |b| {
                take_state(b, cx, judge, &x0, &is_warm);
                run(b, cx, algorithm, &is_warm, &status);
                hand_over(b, cx, algorithm, &first_input);
            },
            |b| {
                b.set(&pending.bad_row, 0);
                b.for_each("j", nu, |b, j| b.set(&first_input.at(j), cx.start.at(j)));
            },
        );
        b.call(make_safe, &[]);
        b.for_each("j", nu, |b, j| b.set(&pending.u_prev.at(j), first_input.at(j)));
        b.return_value(status);
    });
}

/// Builds the function that takes in what the setters left, if it is valid. If not, it stays pending.
fn accept_settings(b: &mut Builder, cx: &Context, pending: &Pending, algorithm: &Algorithm) -> FunctionId {
    let (references, params) = (validity::check_references(b, cx), validity::check_params(b, cx));
    let derive = cx.data.refresh(b);
    b.function(
        "take_in_changes",
        "Refreshes what depends on what has been set. Returns SOLVED, or why it cannot.",
        |b| {
            let has_params = !cx.plan.problem.params.is_empty();
            let new_params = if has_params { pending.params.gt(0) } else { false.into() };
            let is_new = b.bind("is_new", pending.references.gt(0).or(&new_params));
            b.when(!is_new, |b| b.return_value(Status::Solved));
            for (is_new, check) in [(pending.references.gt(0), references), (new_params.clone(), params)] {
                b.when(is_new, |b| {
                    let objection = b.call_as("objection", check, &[]);
                    b.when(objection.gt(Status::Solved), |b| b.return_value(&objection));
                });
            }
            b.when(new_params, |b| b.call(derive, &[]));
            algorithm.refresh.iter().for_each(|refresh| b.call(*refresh, &[]));
            [&pending.references, &pending.params, &pending.matrices].into_iter().for_each(|flag| b.set(flag, 0));
            b.return_value(Status::Solved);
        },
    )
}

/// Notes how far the state has moved, and drops the warm start after a jump that dwarfs it.
fn take_state(b: &mut Builder, cx: &Context, judge: &Judge, x0: &Array, is_warm: &Expr) {
    let (nu, to_scaled) = (cx.model.nu, &cx.scales.to_scaled);
    let (motion, size) = (b.var("motion", 0.0), b.var("size", 0.0));
    b.for_each("i", cx.model.nx, |b, i| {
        b.raise(&motion, (x0.at(i) - cx.start.at(i + nu)).abs() * to_scaled.at(i + nu));
        b.raise(&size, x0.at(i).abs() * to_scaled.at(i + nu));
        b.set(&cx.start.at(i + nu), x0.at(i));
    });
    b.set(&cx.motion, &motion);
    let range = judge.least_range();
    b.when(motion.gt(cx.number(WILD_JUMP) * select(range.lt(cx.vast()), range, size)), |b| b.set(is_warm, 0));
}

fn run(b: &mut Builder, cx: &Context, algorithm: &Algorithm, is_warm: &Expr, status: &Expr) {
    b.when(is_warm.equals(0), |b| b.call(algorithm.clear, &[]));
    let verdict = b.call_as("verdict", algorithm.run, &[]);
    let faults = sum((0..cx.model.nu).map(|j| algorithm.trajectory.input(cx, j, 0).nan_unless_finite()));
    b.set(status, select(faults.is_finite(), &verdict, Status::NumericalError));
    b.when(cx.met_empty_set.gt(0), |b| b.set(status, Status::Infeasible));
    let is_decided = status.equals(Status::Solved).or(status.equals(Status::Infeasible));
    b.when((!cx.may_stop()).and(is_decided).and(cx.met_empty_set.equals(0)), |b| b.set(status, Status::MaxIterations));
    let may_be_warm = cx.plan.problem.options.warm_start != crate::problem::WarmStart::Off;
    b.set(
        is_warm,
        select(verdict.le(Status::MaxIterations).and(status.le(Status::MaxIterations)).and(may_be_warm), 1, 0),
    );
}

/// Whatever the status, the method's last plan is the best there is. Only where it has overflowed is an input held.
fn hand_over(b: &mut Builder, cx: &Context, algorithm: &Algorithm, first_input: &Array) {
    b.for_each("j", cx.model.nu, |b, j| {
        let answer = b.bind("answer", algorithm.trajectory.input(cx, j, 0));
        b.set(&first_input.at(j), select(answer.is_finite(), answer, cx.start.at(j)));
    });
}
