//! When a plan is `solved`.

use super::Judge;
use super::tolerances::{
    EXACT_SHARE, EXCUSABLE, FORCE_ROUNDING, GAP_ROUNDING, HIDDEN_GAIN, IDLE_SHARE, LAST_STEP, LATER_INPUTS,
    LEAST_THRESHOLD, MOST_DRIFT, MOST_DUAL_DRIFT, MOST_ERROR, MOST_JITTER, MOST_ROUNDING, MOST_SLIGHT, PLAIN_GAIN,
    PRIMAL_SHARE, RIGID_GAIN, ROUNDING_FLOOR, SIGN_MARGIN, SLIGHT, SLOPE_SHARE, STEP_ROUNDING, TIE, TOO_CLOSE,
};
use crate::ir::{Array, Builder, Expr, FunctionId, Type, select};
use crate::kernel::Outcome;
use crate::kernel::constants::{EPSILON, Number};

/// What one plan has to meet, which follows from its size.
#[derive(Clone)]
pub(in crate::kernel) struct Bar<'a> {
    judge: &'a Judge<'a>,
    /// Of the inputs, and at most their range.
    pub size: Expr,
    /// Of the numbers that were rounded on the way to the plan.
    pub magnitude: Expr,
    /// The largest input, with no regard to its range.
    pub largest_input: Expr,
    /// The tolerance, or what rounding allows.
    threshold: Expr,
}

/// What an iteration of PIPG by sweeps leaves, in scaled units.
pub(in crate::kernel) struct Residuals {
    /// The largest distance of a constraint's signals from its point of the set.
    pub gap: Expr,
    /// The same among the constraints that are not rigid.
    pub yielding_gap: Expr,
    /// The sum of the forces that nothing balances, which bounds how far they move any input.
    pub dual: Expr,
    /// The largest move of an input, which also shows what the factor's rounding has left.
    pub step: Expr,
}

impl<'a> Judge<'a> {
    /// The smallest of the inputs' `sizes`, which are in their own units.
    fn input_size(&self, b: &mut Builder, sizes: Vec<Expr>) -> Expr {
        let cx = self.cx;
        let sizes = cx.bind_named(b, "size", sizes.into_iter().enumerate().map(|(j, size)| cx.scales.scaled(j, size)));
        let fold = |pick: fn(&Expr, Expr) -> Expr| {
            sizes[1..].iter().fold(sizes[0].clone(), |best, size| pick(&best, size.clone()))
        };
        let least = fold(Expr::min);
        // Under prices most inputs rest on a limit, which is often zero, and that says nothing of the plan's size.
        let size = match sizes.len() {
            1 => least,
            _ if cx.plan.scaling.is_priced => fold(Expr::max),
            _ => least.max(cx.number(IDLE_SHARE) * fold(Expr::max)),
        };
        size.min(self.least_range())
    }

    /// For a plan whose inputs have these sizes in their own units.
    pub fn bar(&'a self, b: &mut Builder, sizes: Vec<Expr>, magnitude: Expr) -> Bar<'a> {
        let size = self.input_size(b, sizes);
        let (size, magnitude) = (b.bind("input_size", size), b.bind("magnitude", magnitude));
        let threshold = b.bind("threshold", self.threshold(&size, &magnitude));
        Bar { judge: self, largest_input: size.clone(), size, magnitude, threshold }
    }

    /// Whether a row that depends on the active ones may ever count as met though it is violated.
    pub fn may_excuse(&self) -> bool {
        self.cx.value_of(EXCUSABLE) > 0.0
    }

    /// Whether a step of this length, in scaled units, leaves nothing to refine in any plan.
    pub fn is_settled(&self, step: &Expr) -> Expr {
        let range = self.least_range();
        step.le(select(
            range.lt(self.cx.vast()),
            self.cx.number(MOST_ROUNDING) / self.cx.number(PLAIN_GAIN) * range,
            0.0,
        ))
    }

    /// Whether the last digit of each input at its operating point is fine enough for the promise.
    pub fn resolves_centre(&self) -> Expr {
        let resolves = |(input, range): (usize, &Expr)| {
            let least = 0.5 * self.cx.value_of(EPSILON) * self.cx.plan.problem.controller.centre_of(input).abs();
            if least == 0.0 { true.into() } else { range.ge(least / self.cx.value_of(MOST_ERROR)) }
        };
        self.ranges.iter().enumerate().map(resolves).fold(true.into(), |all: Expr, one| all.and(one))
    }

    /// With the sizes of a bar that another function has made.
    pub fn bar_at(&'a self, size: Expr, magnitude: Expr) -> Bar<'a> {
        Bar { judge: self, threshold: self.threshold(&size, &magnitude), largest_input: size.clone(), size, magnitude }
    }

    fn strict(&self, size: &Expr) -> Expr {
        let cx = self.cx;
        (select(cx.may_stop(), &cx.tolerance, cx.epsilon()) * size).max(cx.number(LEAST_THRESHOLD))
    }

    fn capped(&self, allowance: Expr, share: Number) -> Expr {
        let range = self.least_range();
        if range.is(f64::INFINITY) { allowance } else { allowance.min(self.cx.number(share) * range) }
    }

    fn threshold(&self, size: &Expr, magnitude: &Expr) -> Expr {
        self.strict(size).max(self.capped(self.cx.number(ROUNDING_FLOOR) * magnitude, MOST_ROUNDING))
    }

    /// For a plan that is held in a series. The function brings the bar up to date.
    pub fn bar_of(&'a self, b: &mut Builder, z: &Array) -> (FunctionId, Bar<'a>) {
        let (cx, model) = (self.cx, self.cx.model);
        let size = b.scalar("input_size", "The size of the plan's inputs, in scaled units.", Type::Real);
        let magnitude = b.scalar("magnitude", "The plan's largest variable, in scaled units.", Type::Real);
        let doc = "The tolerance times `input_size`, or what rounding allows if that is more.";
        let threshold = b.scalar("threshold", doc, Type::Real);
        let largest_input = b.scalar("largest_input", "The plan's largest input, in scaled units.", Type::Real);
        let to_scaled = &cx.scales.to_scaled;
        let measure = b.function("measure_plan", "Finds the sizes that the tolerance is relative to.", |b| {
            let inputs: Vec<_> = cx.names("most")[..model.nu].iter().map(|name| b.lanes_var(name, 0.0)).collect();
            let any = b.lanes_var("most", 0.0);
            cx.along(b, |b, at| {
                inputs.iter().enumerate().for_each(|(j, most)| b.raise(most, at.live(at.of(z, j).abs())));
                b.for_each("i", model.width(), |b, i| b.raise(&any, at.live(at.of(z, i).abs() * to_scaled.at(i))));
            });
            let sizes = cx.bind_named(b, "largest", inputs.iter().map(Expr::max_of_lanes));
            let scaled = sizes.iter().enumerate().map(|(j, size)| cx.scales.scaled(j, size));
            b.set(&largest_input, scaled.reduce(|most, size| most.max(size)).expect("there is an input"));
            let found = self.input_size(b, sizes);
            b.set(&size, found);
            b.set(&magnitude, any.max_of_lanes());
            b.set(&threshold, self.threshold(&size, &magnitude));
        });
        (measure, Bar { judge: self, size, magnitude, largest_input, threshold })
    }
}

/// Thresholds.
impl Bar<'_> {
    /// The tolerance, with no allowance for rounding.
    pub fn strict(&self) -> Expr {
        self.judge.strict(&self.size)
    }

    pub fn threshold(&self) -> Expr {
        self.threshold.clone()
    }

    /// For a violation.
    pub fn primal(&self) -> Expr {
        self.judge.cx.number(PRIMAL_SHARE) * self.threshold()
    }

    /// For a violation that is known to no better than the rounding of the plan.
    pub fn rounded_primal(&self) -> Expr {
        (self.judge.cx.number(EXACT_SHARE) * self.threshold())
            .max(self.judge.capped(0.25 * self.judge.cx.number(ROUNDING_FLOOR) * &self.magnitude, MOST_ROUNDING))
    }

    /// Within this of its bound, a row may or may not be active. If it nearly depends on others, that can move u_0 far.
    pub fn too_close(&self) -> Expr {
        self.judge.cx.number(TOO_CLOSE) * &self.size
    }

    /// For a violation that cannot be mended.
    pub fn slight(&self) -> Expr {
        self.judge.capped(self.judge.cx.number(SLIGHT) * &self.magnitude, MOST_SLIGHT).max(self.primal())
    }

    /// The error that u_0 may have in an input, in scaled units.
    fn most_error(&self, input: usize) -> Expr {
        let (cx, range) = (self.judge.cx, &self.judge.ranges[input]);
        let range = select(range.lt(cx.vast()), cx.scales.scaled(input, range), &self.size);
        (cx.number(MOST_ERROR) * range).max(self.threshold())
    }

    pub fn least_error(&self) -> Expr {
        let (cx, range) = (self.judge.cx, self.judge.least_range());
        let is_known = self.judge.ranges.iter().fold(true.into(), |all: Expr, range| all.and(range.lt(cx.vast())));
        (cx.number(MOST_ERROR) * select(is_known, range, &self.size)).max(self.threshold())
    }

    /// For a step of the method of multipliers that shows no more than rounding. No verdict rests on it.
    pub fn idle_step(&self) -> Expr {
        self.threshold().max(self.judge.cx.number(STEP_ROUNDING) * &self.magnitude)
    }

    /// For the last Newton step, which has this share of the damping. Under prices it shows the slope along an edge of
    /// the limits. A slope that rounding could explain is a tie, once longer steps have failed to find the edge's end.
    pub fn last_step(&self, damping: Expr, has_stalled: Expr) -> Expr {
        let cx = self.judge.cx;
        if !cx.plan.scaling.is_priced {
            return self.threshold();
        }
        (cx.number(SLOPE_SHARE) * self.threshold()).max(select(has_stalled, self.tie(damping), 0.0))
    }

    /// A scaled unit makes the largest price as large as the inputs' range.
    fn tie(&self, damping: Expr) -> Expr {
        self.judge.cx.number(TIE) / damping * self.judge.least_range_or(self.size.clone())
    }

    /// For the Newton step that remains, if rounding keeps it from shrinking.
    pub fn noisy_step(&self, damping: Expr, has_stalled: Expr) -> Expr {
        let cx = self.judge.cx;
        if cx.plan.scaling.is_priced && cx.is_single() {
            self.last_step(damping, has_stalled)
        } else {
            cx.number(LATER_INPUTS) * self.least_error()
        }
    }
}

/// Verdicts.
impl Bar<'_> {
    /// Whether rounding numbers of this size is too fine to matter, whatever the problem makes of it.
    pub fn is_negligible(&self, rounded: &Expr, holds_states: Expr) -> Expr {
        let cx = self.judge.cx;
        (select(holds_states, cx.number(HIDDEN_GAIN), cx.number(PLAIN_GAIN)) * cx.epsilon() * rounded)
            .le(self.least_error())
    }

    /// Whether an error in the rows' values is too small to matter, while no limit on a state is active.
    pub fn is_negligible_error(&self, error: &Expr) -> Expr {
        (self.judge.cx.number(PLAIN_GAIN) * error).le(self.least_error())
    }

    /// Whether rounding numbers of this size is by itself more than u_0 may be off by.
    pub fn is_hopeless(&self, rounded: &Expr) -> Expr {
        (self.judge.cx.epsilon() * rounded).gt(self.judge.cx.number(LATER_INPUTS) * self.least_error())
    }

    /// Whether a violated row that depends on the active ones may count as met.
    pub fn excuses(&self, violation: &Expr) -> Expr {
        let share = self.judge.cx.number(EXCUSABLE);
        share.gt(0.0).and(violation.le(share * self.slight()))
    }

    /// Whether multipliers with this error tell the rows that should let go. One that is held wrongly moves u_0 by as
    /// much, or under prices to the next corner, unless the two tie.
    pub fn resolves_signs(&self, error: &Expr) -> Expr {
        let cx = self.judge.cx;
        let harmless =
            if cx.plan.scaling.is_priced && cx.is_single() { self.tie(1.0.into()) } else { self.least_error() };
        (cx.number(SIGN_MARGIN) * error).le(harmless)
    }

    /// Whether an estimate of u_0's error in one input, in scaled units, keeps the promise.
    pub fn tolerates(&self, input: usize, error: &Expr) -> Expr {
        error.le(self.most_error(input))
    }

    /// Whether u_0 may stand that a nudge of rows across their bounds has moved so far. Rounding gets the other half.
    pub fn tolerates_nudge(&self, moved: &Expr) -> Expr {
        (2.0 * moved).le(self.least_error())
    }

    /// Whether a constraint is held so hard that what is left of its gap cannot be mended. `most` is its largest gain.
    pub fn is_rigid(&self, gain: &Expr, most: Expr) -> Expr {
        gain.ge(self.judge.cx.number(RIGID_GAIN).min(most))
    }

    /// What is left of a gap that was found from numbers of the size `rounded`, and that the rounding of forces
    /// stirs which would move it by `stirred`.
    pub fn beyond_rounding(&self, gap: Expr, rounded: Expr, stirred: Expr) -> Expr {
        if rounded.is(0.0) {
            return gap;
        }
        let share = self.judge.cx.number(GAP_ROUNDING);
        (gap - &share * rounded - self.judge.capped(share * stirred, MOST_ROUNDING)).max(0.0)
    }

    /// `rounded` is the size of the plan and its forces if the residuals have stopped falling, and else zero.
    pub fn is_met(&self, residuals: &Residuals, rounded: &Expr) -> Expr {
        let cx = self.judge.cx;
        let is_feasible = residuals.yielding_gap.le(self.primal()).and(residuals.gap.le(self.slight()));
        let harmless = cx.number(LAST_STEP) * self.least_error();
        let noise = (cx.number(FORCE_ROUNDING) * rounded).min(&harmless);
        let is_stationary = residuals.dual.le(noise.max(self.threshold()));
        is_feasible.and(is_stationary).and(residuals.step.le(harmless.max(self.threshold())))
    }

    /// Whether an answer of PIPG stands without a test of its rounding. In single precision none does.
    pub fn needs_no_shaking(&self, rounded: &Expr) -> Expr {
        self.is_negligible(rounded, true.into()).and(self.judge.may_excuse())
    }

    /// Returns `Solved` if `evidence`, made of this bar's tests, holds.
    pub fn accept_if(&self, b: &mut Builder, evidence: Expr) {
        b.when(evidence, |b| b.return_value(Outcome::Optimal));
    }

    /// Whether an iteration that rounding keeps in motion has stayed in one place, and near enough to the optimum.
    ///
    /// Steps that are lost in rounding also look like rest, and leave an error as large as the `jitter`.
    pub fn is_at_rest(
        &self,
        jitter: &Expr,
        drift: &Expr,
        [dual_drift, dual_size]: [&Expr; 2],
        cost_ratio: &Expr,
    ) -> Expr {
        let (cx, range) = (self.judge.cx, self.judge.least_range());
        let most_jitter = select(
            range.lt(cx.vast()),
            (cx.number(MOST_JITTER) * self.strict()).max(cx.number(MOST_ROUNDING) * range),
            cx.number(MOST_JITTER) * self.threshold(),
        );
        let most_drift = (cx.number(MOST_DRIFT) * self.threshold()).max(0.5 * jitter);
        let multipliers_rest = dual_drift.le(cx.number(MOST_DUAL_DRIFT) * dual_size + &most_drift * cost_ratio);
        drift.le(most_drift).and(jitter.le(most_jitter)).and(multipliers_rest)
    }
}
