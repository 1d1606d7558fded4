//! Lets whole steps run while they make progress. Where they do not, it goes back, and searches along each step.

use super::Sequence;
use super::merit::{Merit, Score};
use super::step::Move;
use crate::ir::{Array, Builder, Expr, FunctionId, Type, select};
use crate::kernel::constants::{counts, numbers};

numbers! {
    /// A step below this share of the shortest so far is progress, whatever the merit says.
    CONTRACTION = 0.8;
    /// After a step below this share of the inputs' size, the cost that the linearization foresees can be trusted.
    TRUSTED_STEP = 0.1;
    /// The defects count for at least this share of the forces on the plan.
    LEAST_DEFECT_WEIGHT = 0.1;
    /// They count for at most this multiple.
    MOST_DEFECT_WEIGHT = 1e3;
    /// Of the curvature, after a step that has led nowhere.
    STALL_DAMPING = 10.0;
    /// A search that ends below this length doubles the curvature.
    SHORT_STEP = 0.3;
}

counts! {
    /// Whole steps in a row that may make no progress, before the plan goes back to the checkpoint.
    PATIENCE = 5;
    /// Steps with a line search after that, before whole steps are tried again.
    GUARDED_STEPS = 5;
    /// Steps that may lead nowhere, before a start is given up.
    MOST_DEAD_ENDS = 5;
}

pub(super) struct Watchdog<'a> {
    sequence: &'a Sequence<'a>,
    merit: &'a Merit,
    step: &'a Move,
    checkpoint: Array,
    at_checkpoint: Score,
    least_foreseen: Expr,
    shortest: Expr,
    setbacks: Expr,
    guarded: Expr,
    dead_ends: Expr,
}

impl<'a> Watchdog<'a> {
    pub fn new(b: &mut Builder, sequence: &'a Sequence<'a>, merit: &'a Merit, step: &'a Move) -> Self {
        let cx = sequence.cx;
        Self {
            sequence,
            merit,
            step,
            checkpoint: cx.series(b, "checkpoint", "The last point where the steps made progress.", cx.model.width()),
            at_checkpoint: Score::fields(b, "checkpoint", "the checkpoint"),
            least_foreseen: b.scalar("least_foreseen", "The least cost that a short step has foreseen.", Type::Real),
            shortest: b.scalar("shortest_step", "The least norm of a step since the watch began.", Type::Real),
            setbacks: b.scalar("outer_setbacks", "The whole steps since the checkpoint.", Type::Int),
            guarded: b.scalar("guarded_steps", "The steps that are still to have a line search.", Type::Int),
            dead_ends: b.scalar("dead_ends", "The steps since the start that have led nowhere.", Type::Int),
        }
    }

    /// Makes the next point the checkpoint.
    pub fn forget(&self, b: &mut Builder) {
        [&self.shortest, &self.least_foreseen].into_iter().for_each(|least| b.set(least, self.sequence.cx.vast()));
        [&self.setbacks, &self.guarded].into_iter().for_each(|count| b.set(count, 0));
    }

    /// For a new start.
    pub fn begin(&self, b: &mut Builder) {
        self.forget(b);
        b.set(&self.dead_ends, 0);
        b.set(&self.merit.weights[0], 0.0);
    }

    /// Sets the merit's weights so that the step is sure to lower it at first. Returns whether an elastic limit gives way.
    fn weigh_misses(&self, b: &mut Builder) -> Expr {
        let (merit, Sequence { cx, judge, bar, elastic_price, .. }) = (self.merit, self.sequence);
        let (before, after, [of_defects, of_violation]) = (&merit.at_anchor, &merit.score, &merit.weights);
        let gives_way = (!judge.is_feasible(bar, &merit.worst)).and(self.sequence.has_elastic_limits());
        let (gives_way, relief) =
            (b.bind("gives_way", gives_way), b.bind("relief", &before.violation - &after.violation));
        let rise = &after.cost - &before.cost - select(&gives_way, elastic_price * &relief, 0.0);
        let mended = (&before.defects + select(&gives_way, 0.0, &relief)).max(cx.tiny());
        let force = b.bind("force", select(&gives_way, elastic_price, &merit.force));
        let needed = (2.0 * rise / mended).max(0.5 * of_defects);
        b.set(of_defects, needed.clamp(cx.number(LEAST_DEFECT_WEIGHT) * &force, cx.number(MOST_DEFECT_WEIGHT) * force));
        b.set(of_violation, select(&gives_way, elastic_price, of_defects));
        gives_way
    }

    /// Builds the function that moves the checkpoint up if the last point was progress.
    fn review(&self, b: &mut Builder) -> FunctionId {
        let (merit, steps, sequence @ Sequence { cx, .. }) = (self.merit, &self.step.steps, self.sequence);
        b.function("review_step", "Moves the checkpoint up to the last point, if that was progress.", |b| {
            // In the first input's own units, since the scaled ones may change on the way.
            let norm = b.bind("norm", &steps.norm * &steps.shortening / cx.scales.to_scaled.at(0));
            let is_progress = b.var("is_progress", norm.lt(cx.number(CONTRACTION) * &self.shortest));
            b.when(&is_progress, |b| b.set(&self.shortest, &norm));
            b.when(self.guarded.gt(0).or(!&is_progress), |b| {
                b.when(!sequence.has_elastic_limits(), |b| b.call(merit.measure, &[]));
                let gives_way = self.weigh_misses(b);
                let is_short = steps.norm.le(cx.number(TRUSTED_STEP) * sequence.input_size());
                b.when(is_short.and(!gives_way).and(merit.score.cost.lt(&self.least_foreseen)), |b| {
                    b.set(&self.least_foreseen, &merit.score.cost);
                    b.set(&is_progress, true);
                });
                let has_fallen = merit.of(&merit.at_anchor).lt(merit.of(&self.at_checkpoint));
                b.set(&is_progress, is_progress.or(has_fallen).or(self.guarded.gt(0)));
            });
            b.add(&self.setbacks, 1);
            b.when(is_progress, |b| {
                cx.copy(b, &self.checkpoint, &sequence.anchor);
                self.at_checkpoint.set(b, &merit.at_anchor);
                b.set(&self.setbacks, 0);
            });
        })
    }

    /// Builds the function that takes whether there is a step, and linearizes at the next point. It returns whether this
    /// start is still worth following. `seed` makes the method start afresh.
    pub fn advance(&self, b: &mut Builder, seed: FunctionId) -> FunctionId {
        let (sequence, merit, step, cx) = (self.sequence, self.merit, self.step, self.sequence.cx);
        let (review, fit) = (self.review(b), step.fit);
        let go_back = b.function("go_back", "Returns to the checkpoint. The next steps have a line search.", |b| {
            let has_checkpoint = self.shortest.lt(cx.vast());
            b.branch(
                has_checkpoint,
                |b| cx.copy(b, &sequence.point, &self.checkpoint),
                |b| cx.copy(b, &sequence.point, &sequence.anchor),
            );
            b.call(step.linearize, &[]);
            b.set(&self.guarded, GUARDED_STEPS);
            b.set(&self.setbacks, 0);
            sequence.pace.interrupt(b);
        });
        let guarded_step = |b: &mut Builder| {
            let fall = b.bind("foreseen_fall", merit.of(&merit.at_anchor) - merit.of(&merit.score));
            let length = b.call_as("length", fit, &[false.into()]);
            let found = b.call_as("found", step.search, &[length.clone(), fall]);
            b.add(&self.guarded, -1);
            b.when(found.gt(0.0), |b| {
                b.when(found.lt(cx.number(SHORT_STEP) * length), |b| sequence.stiffen(b, 2.0.into()));
                b.return_value(true);
            });
        };
        let whole_step = |b: &mut Builder| {
            let length = b.call_as("length", fit, &[true.into()]);
            b.when(length.lt(1.0), |b| b.call(step.place, std::slice::from_ref(&length)));
            let is_found = b.call_as("is_found", step.settle, &[]);
            b.when(is_found, |b| b.return_value(true));
        };
        b.function("advance_plan", "Linearizes at the next point. Returns whether there is any hope left.", |b| {
            let has_step = b.parameter("has_step", Type::Bool);
            b.when(has_step, |b| {
                b.call(review, &[]);
                b.when(self.setbacks.ge(PATIENCE), |b| {
                    // The step is not taken, but it may show that damping is due.
                    b.call(fit, &[false.into()]);
                    b.call(go_back, &[]);
                    b.return_value(true);
                });
                b.branch(self.guarded.gt(0), guarded_step, whole_step);
            });
            b.call(go_back, &[]);
            b.call(seed, &[]);
            sequence.stiffen(b, cx.number(STALL_DAMPING));
            b.add(&self.dead_ends, 1);
            b.return_value(self.dead_ends.lt(MOST_DEAD_ENDS));
        })
    }
}
