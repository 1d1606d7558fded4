//! Makes up for the curvature that Gauss-Newton steps lack, which is that of the model.
//!
//! How the step changes as the point moves shows the true curvature along that move, over the one that the step was found
//! with. Where it is far higher, the steps overshoot, and damping adds what is missing. Where it is far lower, they crawl,
//! and Nesterov's momentum speeds them up.

use super::Sequence;
use super::scales::FLOOR_SHARE;
use crate::ir::{Array, Builder, Expr, FunctionId, Type, select};
use crate::kernel::At;
use crate::kernel::constants::{counts, numbers};

numbers! {
    /// A change of the step is along the move that caused it if the square of their cosine is above this.
    ALIGNED_CHANGE = 0.6;
    /// Steps overshoot above this curvature.
    OVERSHOOTING = 1.5;
    /// Steps crawl below this curvature.
    CRAWLING = 0.5;
    /// The least curvature that the momentum is fitted to.
    LEAST_CURVATURE = 1e-3;
    /// The share of `tail` that is kept after a step that does not fall short.
    TAIL_FADING = 0.9;
    /// The damping never takes the whole curvature down to less than this share at once.
    STEEPEST_EASING = 0.25;
    /// A damping below this share of the cost's own curvature is dropped.
    NEGLIGIBLE_DAMPING = 0.05;
    /// The most damping, over the cost's own curvature.
    MOST_DAMPING = 1e12, 1e6;
    /// The most damping while the defects drive the steps, which it cannot shorten.
    MOST_EARLY_DAMPING = 4.0;
    /// The defects drive a step if they add up to more than this share of its norm.
    DRIVING_DEFECTS = 0.2;
    /// Below this share of the inputs' size, a step shows how the last ones will converge.
    pub(super) SMALL_STEP = 0.03;
}

counts! {
    /// After an overshoot, the damping stays for this many steps, and after each further one twice as long.
    FIRST_HOLD = 2;
    /// The longest that it stays.
    LONGEST_HOLD = 64;
}

/// What the steps so far have shown.
pub(super) struct Pace {
    /// Whether the last step was found with the same scales and damping as the next will be.
    pub has_secant: Expr,
    /// Whether the plan is just the last answer.
    pub is_whole: Expr,
    momentum: Expr,
    pub curvature: Expr,
    last_curvature: Expr,
    alignment: Expr,
    /// The product of the last step with the move from the answer before, which is negative if they are opposed.
    thrust: Expr,
    hold: Expr,
    next_hold: Expr,
    pub is_driven_by_defects: Expr,
    /// How many of its kind a small step has lately been followed by.
    pub tail: Expr,
    last_answer: Array,
}

/// Sums over the inputs, in scaled units.
pub(super) struct Secant([Expr; 4]);

impl Pace {
    pub fn new(b: &mut Builder, last_answer: Array) -> Self {
        let (int, real) = (Type::Int, Type::Real);
        Self {
            has_secant: b.flag("has_secant", "Whether the next step can be compared with the last."),
            is_whole: b.flag("is_whole", "Whether the last step was taken just as it was found."),
            momentum: b.scalar("momentum", "The share of the last move that is added to a step.", real),
            curvature: b.scalar("curvature", "The true curvature along the last move, over that of the steps.", real),
            last_curvature: b.scalar("last_curvature", "The reading of `curvature` before the last.", real),
            alignment: b.scalar("alignment", "The squared cosine between that move and the change of the step.", real),
            thrust: b.scalar("thrust", "The last step times the move between the last two answers.", real),
            hold: b.scalar("hold", "The steps for which the damping may not fall.", int),
            next_hold: b.scalar("next_hold", "What `hold` becomes at the next overshoot.", int),
            is_driven_by_defects: b.flag("is_driven_by_defects", "Whether the last step mostly closed defects."),
            tail: b.scalar("tail", "How many of its kind a small step has lately been followed by.", real),
            last_answer,
        }
    }

    /// After the plan has jumped.
    pub fn interrupt(&self, b: &mut Builder) {
        [&self.has_secant, &self.is_whole].into_iter().for_each(|flag| b.set(flag, false));
        b.set(&self.momentum, 0.0);
        b.set(&self.last_curvature, 1.0);
    }

    /// For another problem. `share` of the tail is kept.
    pub fn restart(&self, b: &mut Builder, share: Expr) {
        self.interrupt(b);
        [&self.hold, &self.next_hold].into_iter().for_each(|count| b.set(count, 0));
        b.set(&self.tail, share * &self.tail);
    }

    pub fn secant(b: &mut Builder) -> Secant {
        Secant(["moves", "changes", "cross", "thrust"].map(|name| b.lanes_var(name, 0.0)))
    }

    /// Counts in one input, from its point, its step and its last step.
    pub fn observe(
        &self,
        b: &mut Builder,
        sums: &Secant,
        (input, at): (&Expr, &At),
        [point, step, last]: [Expr; 3],
        scale: &Expr,
    ) {
        let (step, change) = (b.bind("scaled", &step * scale), b.bind("change", (&last - step) * scale));
        let lead = b.bind("lead", (point - at.of(&self.last_answer, input)) * scale);
        let moved = b.bind("moved", &lead + last * scale);
        let terms = [moved.squared(), change.squared(), moved * change, &step * (lead + &step)];
        sums.0.iter().zip(terms).for_each(|(sum, term)| b.add(sum, term));
    }
}

impl Sequence<'_> {
    pub fn take_secant(&self, b: &mut Builder, Secant(sums): Secant, norm: &Expr, defects: &Expr) {
        let (pace, tiny) = (&self.pace, self.cx.tiny());
        let is_large = norm.gt(self.cx.number(SMALL_STEP) * self.input_size());
        let is_driven = is_large.and(defects.gt(self.cx.number(DRIVING_DEFECTS) * norm));
        let is_driven = b.bind("is_driven", is_driven);
        b.when(
            select(&is_driven, !&pace.is_driven_by_defects, &pace.is_driven_by_defects).and(self.damping_share.gt(0.0)),
            |b| b.set(&self.is_retuned, true),
        );
        b.set(&pace.is_driven_by_defects, is_driven);
        let [moves, changes, cross, thrust] = sums.map(|sum| b.bind("sum", sum.sum_of_lanes()));
        b.when(!moves.gt(&tiny).and((&moves + &changes).is_finite()), |b| b.set(&pace.has_secant, false));
        b.set(&pace.curvature, select(&pace.has_secant, &cross / moves.max(&tiny), 1.0));
        b.set(&pace.alignment, &pace.curvature * cross / changes.max(tiny));
        b.set(&pace.thrust, thrust);
    }

    /// The curvature that the cost has without damping, in scaled units.
    fn own_curvature(&self) -> Expr {
        if self.is_ruled_by_prices() { self.cx.number(FLOOR_SHARE) } else { 1.0.into() }
    }

    pub fn set_damping(&self, b: &mut Builder, share: impl Into<Expr>) {
        let (cx, share) = (self.cx, b.bind("share", share));
        let is_negligible = share.lt(cx.number(NEGLIGIBLE_DAMPING) * self.own_curvature());
        b.set(&self.damping_share, select(is_negligible, 0.0, share.min(cx.number(MOST_DAMPING))));
        b.set(&self.is_retuned, true);
        [&self.pace.has_secant, &self.pace.is_whole].into_iter().for_each(|flag| b.set(flag, false));
    }

    /// Changes the damping so that the whole curvature changes by this factor.
    fn scale_curvature(&self, b: &mut Builder, factor: Expr) {
        let (factor, own) = (b.bind("factor", factor), self.own_curvature());
        let least = self.cx.number(NEGLIGIBLE_DAMPING) * (&factor - 1.0);
        let early = self.cx.number(MOST_EARLY_DAMPING).max(&self.damping_share);
        let most = select(&self.pace.is_driven_by_defects, early, self.cx.vast());
        self.set_damping(b, ((&self.damping_share + &own) * &factor - own).max(least).min(most));
    }

    /// Raises the curvature by this factor, for a while that grows each time.
    pub fn stiffen(&self, b: &mut Builder, factor: Expr) {
        let pace = &self.pace;
        self.scale_curvature(b, factor);
        let doubled = select(&pace.is_driven_by_defects, 0, &pace.next_hold * 2);
        b.set(&pace.next_hold, doubled.clamp(FIRST_HOLD, LONGEST_HOLD));
        b.set(&pace.hold, &pace.next_hold);
    }

    /// Builds the function that takes whether momentum may be added to the plan, and returns the length for the step.
    pub fn fit_pace(&self, b: &mut Builder, norm: &Expr) -> FunctionId {
        let (cx, pace) = (self.cx, &self.pace);
        b.function("fit_pace", "Fits the damping and the momentum to the last two steps. Returns a length.", |b| {
            let (may_push, length) = (b.parameter("may_push", Type::Bool), b.var("length", 1.0));
            let (has_secant, curvature) = (b.bind("has_secant", &pace.has_secant), &pace.curvature);
            [&pace.has_secant, &pace.is_whole].into_iter().for_each(|flag| b.set(flag, true));
            b.set(&pace.hold, (&pace.hold - 1).max(0));
            // Noise says nothing of the curvature, and damping does not shorten it.
            let is_noise = b.bind("is_noise", self.judge.is_rounding(&self.bar, norm).and(curvature.ge(1.0)));
            b.when(has_secant.and(curvature.ge(1.0)), |b| b.set(&pace.tail, cx.number(TAIL_FADING) * &pace.tail));
            b.when(&is_noise, |b| {
                b.set(&pace.momentum, 0.0);
                b.when(self.damping_share.gt(0.0), |b| self.scale_curvature(b, cx.number(STEEPEST_EASING)));
            });
            b.when(has_secant.and(!is_noise), |b| {
                let crawls = b.bind("crawls", curvature.lt(cx.number(CRAWLING)));
                let least = b.bind("least", curvature.max(cx.number(LEAST_CURVATURE)));
                b.set(&pace.momentum, select(&crawls, (1.0 - least.sqrt()) / (1.0 + least.sqrt()), 0.0));
                let is_small = norm.le(cx.number(SMALL_STEP) * self.input_size());
                // One low reading may be chance.
                let confirmed = b.bind("confirmed", curvature.max(&pace.last_curvature));
                let is_telling = is_small.and(confirmed.gt(0.0)).and(confirmed.lt(cx.number(CRAWLING)));
                b.when(is_telling, |b| b.raise(&pace.tail, 1.0 / confirmed.max(cx.number(LEAST_CURVATURE))));
                b.when(crawls.and(self.damping_share.gt(0.0)).and(pace.hold.equals(0)), |b| {
                    let steepest = cx.number(STEEPEST_EASING);
                    self.scale_curvature(b, curvature.max(select(pace.next_hold.gt(0), steepest.sqrt(), &steepest)));
                    b.set(&pace.momentum, 0.0);
                });
                b.when(curvature.gt(cx.number(OVERSHOOTING)).and(pace.alignment.gt(cx.number(ALIGNED_CHANGE))), |b| {
                    self.stiffen(b, curvature.clone());
                    b.set(&length, 1.0 / curvature);
                });
            });
            b.when(has_secant, |b| b.set(&pace.last_curvature, curvature));
            b.when(pace.thrust.le(0.0).or(!may_push), |b| b.set(&pace.momentum, 0.0));
            b.branch(
                pace.momentum.gt(0.0),
                |b| {
                    cx.along_rows(b, cx.model.width(), |b, i, at| {
                        let answer = b.bind("answer", at.of(&self.point, i));
                        b.add(&at.of(&self.point, i), &pace.momentum * (&answer - at.of(&pace.last_answer, i)));
                        b.set(&at.of(&pace.last_answer, i), answer);
                    });
                    self.clamp_inputs(b);
                    b.set(&pace.is_whole, false);
                },
                |b| cx.copy(b, &pace.last_answer, &self.point),
            );
            b.return_value(length);
        })
    }
}
