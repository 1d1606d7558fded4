//! Whole Newton steps. From a warm start they end in a few; where they do not gain, they are undone.
//!
//! Only they end a solve, since their multipliers balance the gradient and so show their true sign.

use super::step::NewtonStep;
use super::{FIRST_PENALTY, LEAST_DAMPING, MOST_STIFFNESS, PENALTY_GROWTH, Progress, sensitivity};
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::Outcome;
use crate::kernel::constants::{counts, numbers};

numbers! {
    /// An active constraint is at first this stiff: enough to hold it, and little enough for the ordinary factor.
    FIRST_STIFFNESS = 1e9, 3e3;
    /// The growth of the stiffness where constraints that nearly depend on each other give way slowly.
    STIFFENING = 100.0;
    /// At this stiffness, a residual that does not fall is taken to be as small as it can be.
    STIFF_ENOUGH = 1e14, 1e7;
    /// A stiffness that shows whether a row on the edge of being active nearly depends on others.
    REVEALING = 1e14, 1e10;
    /// A residual that keeps more than this share falls slowly.
    SLOW_FALL = 0.1;
    /// A step that keeps more than this share of the last one's length is rounding noise.
    NOISY_FALL = 0.5;
    /// Two steps whose lengths differ by less than this share are alike.
    STEADY = 0.1;
    /// Newton's steps give up at this multiple of their best residual. Within it of the threshold, they stiffen.
    BLOW_UP = 1000.0;
}

counts! {
    /// Newton steps in a row, before the method of multipliers takes over.
    MOST_NEWTON_STEPS = 14;
    /// Newton's steps give up at this many that do not beat their best residual.
    MOST_SETBACKS = 2;
}

pub(super) struct Newton {
    /// Makes Newton's steps the next thing to do, from the present plan.
    pub begin: FunctionId,
    /// Returns an outcome with the plan as `begin` found it.
    pub run: FunctionId,
    /// After an overflow: goes back to the plan that `begin` found, and on with the factor by rotations.
    pub recover: FunctionId,
    /// Whether the checkpoint lacks something: its defects, or a later solve's start.
    pub is_stale: Expr,
}

impl Newton {
    pub fn new(b: &mut Builder, step: &NewtonStep, progress: &Progress) -> Self {
        let (method, cx) = (step.method, step.method.cx);
        let [save, restore] = checkpoint(b, step);
        let confirm = sensitivity::Sensitivity::new(b, step, [save, restore]);
        let stiffness = b.scalar("newton_stiffness", "Of an active constraint, in scaled units.", Type::Real);
        let best = b.scalar("best_residual", "The least in this run of Newton steps.", Type::Real);
        let steps = b.scalar("steps_in_run", "The Newton steps since they last began.", Type::Int);
        let setbacks = b.scalar("setbacks", "Those of them that did not beat the best residual.", Type::Int);
        let is_stale = b.flag("is_stale", "Whether the checkpoint's s and defects have to be found afresh.");
        let begin = b.function("begin_newton", "Notes the plan to go back to if Newton's steps fail.", |b| {
            b.call(save, &[]);
            b.set(
                &stiffness,
                (cx.number(PENALTY_GROWTH) * &progress.penalty)
                    .clamp(cx.number(FIRST_STIFFNESS), cx.number(MOST_STIFFNESS)),
            );
            b.set(&best, cx.vast());
            [&steps, &setbacks].into_iter().for_each(|count| b.set(count, 0));
            b.set(&is_stale, &method.has_defects);
            b.set(&progress.is_in_newton, true);
        });
        let doc = "Takes whole Newton steps while they gain. If they fail, undoes them and returns undecided.";
        let run = b.function("take_newton_steps", doc, |b| {
            let (has_stepped, last_norm) = (b.var("has_stepped", false), b.var("last_norm", cx.vast()));
            let blur = b.var("multiplier_error", 0.0);
            let run = NewtonRun { step, progress, stiffness, best, setbacks, has_stepped, last_norm, blur };
            b.repeat_up_to(Expr::from(MOST_NEWTON_STEPS) + 1, |b| {
                let used = b.bind("stiffness", &run.stiffness);
                let residual =
                    b.call_as("residual", step.prepare, &[cx.number(FIRST_PENALTY), used.clone(), false.into()]);
                let [is_met, is_stuck] = run.watch(b, &used, &residual);
                let decrement = b.call_as("decrement", step.direction, &[used.clone(), cx.number(LEAST_DAMPING)]);
                b.when(!decrement.is_finite(), |b| b.set(&method.doubts_factor, true));
                b.break_if(!decrement.is_finite());
                run.try_to_end(b, &confirm, &used, [&is_met, &is_stuck]);
                b.when(cx.budget.is_spent(), |b| b.return_value(Outcome::OutOfBudget));
                b.break_if(steps.ge(MOST_NEWTON_STEPS));
                b.add(&steps, 1);
                run.take_step(b, &used);
            });
            b.call(restore, &[]);
            b.when(&is_stale, |b| b.call(step.evaluate, &[]));
            b.set(&progress.is_in_newton, false);
            b.return_value(Outcome::Undecided);
        });
        let recover = b.function("recover", "Goes back to the checkpoint, and gives up the ordinary factor.", |b| {
            b.call(restore, &[]);
            b.call(step.evaluate, &[]);
            b.set(&method.doubts_factor, true);
        });
        Self { begin, run, recover, is_stale }
    }
}

/// One run of steps.
struct NewtonRun<'a> {
    step: &'a NewtonStep<'a>,
    progress: &'a Progress,
    stiffness: Expr,
    best: Expr,
    setbacks: Expr,
    has_stepped: Expr,
    last_norm: Expr,
    /// The error that the last step's stiffness may have left in the multipliers.
    blur: Expr,
}

impl NewtonRun<'_> {
    /// Stiffens where the residual falls slowly, and leaves the loop where it does not fall. Returns whether it is met,
    /// and whether it is as small as it can be.
    fn watch(&self, b: &mut Builder, used: &Expr, residual: &Expr) -> [Expr; 2] {
        let Self { step, progress, stiffness, best, setbacks, has_stepped, .. } = self;
        let (method, cx, bar) = (step.method, step.method.cx, &step.bar);
        let (threshold, slight) = (b.bind("threshold", bar.threshold()), b.bind("slight", bar.slight()));
        let is_met = b.bind("is_met", has_stepped.and(residual.le(bar.primal())));
        let is_slow = b.bind("is_slow", has_stepped.and(!&is_met).and(residual.gt(cx.number(SLOW_FALL) * best)));
        let is_stuck = b.bind("is_stuck", is_slow.and(residual.le(&slight)).and(used.ge(cx.number(STIFF_ENOUGH))));
        let is_setback = b.bind("is_setback", has_stepped.and(residual.gt(best.max(&slight))));
        b.when(is_slow.and(residual.lt(cx.number(BLOW_UP) * &threshold)), |b| {
            b.set(stiffness, (cx.number(STIFFENING) * used).min(cx.number(MOST_STIFFNESS)))
        });
        b.when(&is_setback, |b| b.add(setbacks, 1));
        let has_blown_up = is_setback.and(residual.gt(cx.number(BLOW_UP) * best.max(&threshold)));
        b.break_if(setbacks.ge(MOST_SETBACKS).or(has_blown_up).or(!residual.is_finite()));
        b.when(has_stepped, |b| b.set(best, residual.min(best)));
        b.when(is_setback.and(cx.budget.is_spent()), |b| {
            // The best plan so far is one step back.
            b.call(step.advance, &[(-1.0).into()]);
            cx.clear(b, &method.multipliers);
            b.set(&progress.is_in_newton, false);
            b.return_value(Outcome::OutOfBudget);
        });
        [is_met, is_stuck]
    }

    /// Returns from the function if the constraints are met and the step that has just been found is short.
    fn try_to_end(
        &self,
        b: &mut Builder,
        confirm: &sensitivity::Sensitivity,
        used: &Expr,
        [is_met, is_stuck]: [&Expr; 2],
    ) {
        let Self { step, progress, stiffness, last_norm, blur, .. } = self;
        let (method, cx, bar) = (step.method, step.method.cx, &step.bar);
        let is_feasible = b.bind("is_feasible", is_met.or(is_stuck).and(!&method.has_defects));
        // A stiff spring hides a multiplier of the wrong sign. One more step with a softer one shows it.
        let is_blurred = b.bind("is_blurred", !bar.resolves_signs(blur));
        b.when(is_feasible.and(&is_blurred), |b| {
            b.set(stiffness, (used / cx.number(STIFFENING)).max(cx.number(FIRST_STIFFNESS)))
        });
        b.when(is_feasible.and(!is_blurred), |b| {
            let norm = b.call_as("norm", step.step_norm, &[]);
            let is_stationary =
                b.bind("is_stationary", norm.le(bar.last_step(cx.number(LEAST_DAMPING), progress.stalls.gt(0))));
            // A need for more stiffness shows constraints that nearly depend on each other, and so magnify rounding.
            let has_close_rows = confirm.has_close_rows(b);
            let proven = b.bind(
                "stiffness_needed",
                used.max(&progress.peak_penalty).max(select(has_close_rows, cx.number(REVEALING), 0.0)),
            );
            let rounded = confirm.rounded(b) * (&proven / cx.number(FIRST_STIFFNESS)).sqrt();
            bar.accept_if(b, is_met.and(&is_stationary).and(bar.is_negligible(&rounded, method.holds_states.clone())));
            // Along a nearly equal price, damped steps crawl at one speed. A round can take a longer one.
            let is_steady = (&norm - last_norm).abs().le(cx.number(STEADY) * &norm);
            b.break_if(is_steady.and(!&is_stationary).and(method.is_damped()));
            let is_noise = norm
                .le(bar.noisy_step(cx.number(LEAST_DAMPING), progress.stalls.gt(0)))
                .and(norm.gt(cx.number(NOISY_FALL) * last_norm));
            b.when(is_stationary.or(is_noise), |b| {
                let outcome = b.call_as("outcome", confirm.run, &[proven]);
                b.break_if(outcome.equals(Outcome::Inaccurate).and(method.is_damped()));
                b.return_value(outcome);
            });
            b.set(last_norm, norm);
        });
    }

    fn take_step(&self, b: &mut Builder, used: &Expr) {
        let Self { step, progress, has_stepped, blur, .. } = self;
        let (method, cx) = (step.method, step.method.cx);
        cx.budget.spend_step(b);

        b.set(blur, 0.0);
        b.when(used.gt(cx.number(FIRST_STIFFNESS)), |b| {
            let norm = b.call_as("norm", step.step_norm, &[]);
            b.set(blur, cx.epsilon() * used * norm);
            b.raise(&progress.peak_penalty, used);
        });
        b.call(step.complete, &[]);
        method.with_reactions(b, |b, at, form, _, reaction| {
            b.set(&at.of(&method.multipliers, form), at.of(&method.forces, form) + reaction);
        });
        b.call(step.advance, &[1.0.into()]);
        b.set(has_stepped, true);
    }
}

/// Builds the functions that save the plan and bring it back. Defects are not saved.
fn checkpoint(b: &mut Builder, step: &NewtonStep) -> [FunctionId; 2] {
    let (method, cx) = (step.method, step.method.cx);
    let copies = [&method.z, &method.multipliers, &method.values, &method.remainders].map(|series| {
        let doc = format!("`{}` at the last checkpoint.", series.name);
        (series, cx.series(b, &format!("saved_{}", series.name), &doc, series.dims.rows()))
    });
    let peaks = [
        (&step.travel, b.scalar("saved_peak", "`peak_magnitude` at the last checkpoint.", Type::Real)),
        (&step.input_travel, b.scalar("saved_peak_input", "`peak_input` at the last checkpoint.", Type::Real)),
    ];
    let save = b.function("save_checkpoint", "Saves the plan and its multipliers.", |b| {
        copies.iter().for_each(|(series, copy)| cx.copy(b, copy, series));
        peaks.iter().for_each(|(peak, copy)| b.set(copy, *peak));
    });
    let restore = b.function("restore_checkpoint", "Goes back to the saved plan.", |b| {
        copies.iter().for_each(|(series, copy)| cx.copy(b, series, copy));
        peaks.iter().for_each(|(peak, copy)| b.set(peak, copy));
        // An overflow may have left anything in these.
        [&method.changes, &method.defect].into_iter().for_each(|series| cx.clear(b, series));
        b.set(&method.has_defects, false);
    });
    [save, restore]
}
