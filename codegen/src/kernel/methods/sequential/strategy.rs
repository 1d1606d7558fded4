//! The loop of linearizations: when to go on, to go back, to start again, and to stop.

use super::Sequence;
use super::merit::{Merit, Score};
use super::scales::Scales;
use super::start::Start;
use super::step::Step;
use crate::ir::{Array, Builder, Expr, FunctionId, Type, select};
use crate::kernel::Status;
use crate::kernel::constants::{counts, numbers};
use crate::kernel::judge::undecided;

numbers! {
    /// The first price of an elastic limit, over the forces of the cost.
    FIRST_PRICE = 1e3, 100.0;
    /// A limit that still gives way at this price cannot be met.
    LAST_PRICE = 1e7, 1e4;
    /// Of that price, while the violation stays.
    PRICE_GROWTH = 100.0;
    /// A violation stays if a linearization can remove no more than this share of it.
    STAYING = 0.1;
    /// A step below this share of the shortest so far is progress, whatever the merit says.
    CONTRACTION = 0.8;
    /// The most that the defects can count for in the merit, over the forces of the cost and the limits.
    MOST_DEFECT_WEIGHT = 1e4;
    /// Of the curvature, after a step that has led nowhere.
    STALL_DAMPING = 10.0;
    /// A search that ends below this length doubles the curvature.
    SHORT_STEP = 0.3;
    /// A step above this share of the inputs' size is far from any answer.
    FAR_STEP = 0.5;
    /// An input that moves by less than this share of the allowed remainder may rest on a line of symmetry.
    IDLE_MOVE = 1e-5, 1e-3;
    /// Such a plan is tested again once its cost has risen by this share.
    RISE_TO_RETEST = 0.01;
}

counts! {
    /// Whole steps in a row that may make no progress, before the plan goes back to the checkpoint.
    PATIENCE = 5;
    /// Steps with a line search after that, before whole steps are tried again.
    GUARDED_STEPS = 8;
    /// Steps that may lead nowhere, before a start is given up.
    MOST_DEAD_ENDS = 5;
    /// A start that is not cold is given up if it is still far from an answer after this many linearizations.
    LONGEST_WARM_SEARCH = 40;
    /// A second opinion, from a nudged plan or a cold start, is only sought with this many linearizations left.
    SPARE_LINEARIZATIONS = 10;
}

struct Strategy<'a> {
    sequence: &'a Sequence<'a>,
    merit: &'a Merit,
    scales: &'a Scales,
    start: &'a Start,
    step: &'a Step,
    checkpoint: Array,
    at_checkpoint: Score,
    force: Expr,
    price_level: Expr,
    shortest: Expr,
    setbacks: Expr,
    guarded: Expr,
    dead_ends: Expr,
    has_nudged: Expr,
    must_nudge: Expr,
    tested_cost: Expr,
}

/// Builds the function that solves, and returns the status.
pub(super) fn build(
    b: &mut Builder,
    sequence: &Sequence,
    merit: &Merit,
    scales: &Scales,
    start: &Start,
    step: &Step,
) -> FunctionId {
    let cx = sequence.cx;
    let strategy = Strategy {
        sequence,
        merit,
        scales,
        start,
        step,
        checkpoint: cx.series(b, "checkpoint", "The last point at which the steps made progress.", cx.model.width()),
        at_checkpoint: Score::fields(b, "checkpoint", "the checkpoint"),
        force: b.scalar("force", "The size of the forces on the plan, in scaled units.", Type::Real),
        price_level: b.scalar("price_level", "The price of an elastic limit, over `force`.", Type::Real),
        shortest: b.scalar("shortest_step", "The least norm of a step since the watchdog began.", Type::Real),
        setbacks: b.scalar("outer_setbacks", "The whole steps since the checkpoint.", Type::Int),
        guarded: b.scalar("guarded_steps", "The steps that are still to have a line search.", Type::Int),
        dead_ends: b.scalar("dead_ends", "The steps since the start that have led nowhere.", Type::Int),
        has_nudged: b.scalar("has_nudged", "Whether the answer in the making has been nudged.", Type::Int),
        must_nudge: b.scalar("must_nudge", "Whether the plan is to be nudged before it is linearized.", Type::Int),
        tested_cost: b.scalar("tested_cost", "The least cost since an answer last withstood a nudge.", Type::Real),
    };
    strategy.run(b)
}

impl Strategy<'_> {
    fn left(&self) -> Expr {
        let linearizations = self.sequence.cx.linearizations.as_ref().expect("the model is nonlinear");
        &linearizations.most - &linearizations.count
    }

    fn begin_watch(&self, b: &mut Builder) {
        b.set(&self.shortest, self.sequence.cx.vast());
        [&self.setbacks, &self.guarded].into_iter().for_each(|count| b.set(count, 0));
    }

    fn begin_search(&self, b: &mut Builder) {
        self.begin_watch(b);
        b.set(&self.dead_ends, 0);
        b.set(&self.merit.weights[0], 0.0);
    }

    fn forget_verdicts(&self, b: &mut Builder) {
        b.set(&self.price_level, self.sequence.cx.number(FIRST_PRICE));
        [&self.has_nudged, &self.must_nudge].into_iter().for_each(|flag| b.set(flag, 0));
    }

    fn is_far(&self) -> Expr {
        let Sequence { cx, judge, bar, .. } = self.sequence;
        self.step.steps.norm.gt(cx.number(FAR_STEP) * judge.least_range_or(bar.size.clone()))
    }

    /// Builds the function that solves the convex problem at the plan, and returns the method's status.
    fn convex_step(&self, b: &mut Builder) -> FunctionId {
        let (sequence, merit, cx) = (self.sequence, self.merit, self.sequence.cx);
        b.function(
            "solve_linearization",
            "Solves the convex problem at the plan, and returns the method's status.",
            |b| {
                cx.copy(b, &sequence.anchor, &sequence.point);
                b.call(self.scales.follow, &[]);
                b.call(merit.measure, &[]);
                merit.at_anchor.set(b, &merit.score);
                let force = sequence.force(b, merit);
                b.set(&self.force, force);
                b.when(sequence.has_elastic_limits(), |b| {
                    // The price need only be about right, and a new one costs a pass along the horizon.
                    let (wanted, price) = (b.bind("wanted", &self.price_level * &self.force), &sequence.elastic_price);
                    b.when(!price.is_finite().and(price.ge(0.5 * &wanted)).and(price.le(4.0 * &wanted)), |b| {
                        b.set(price, wanted);
                        b.set(&sequence.is_retuned, 1);
                    });
                });
                b.call(self.scales.retune, &[]);
                // With no tolerance a method runs its whole budget, so each linearization gets a share.
                let budget = b.bind("budget", &cx.budget);
                let share = (cx.budget_left().to_real() / self.left().to_real()).to_int().max(1);
                b.when(!cx.may_stop(), |b| b.set(&cx.budget, &budget - cx.budget_left() + share));
                let status = b.call_as("status", sequence.method.run, &[]);
                b.set(&cx.budget, budget);
                b.set(&cx.motion, 0.0);
                cx.linearizations.iter().for_each(|linearizations| b.add(&linearizations.count, 1));
                b.return_value(status);
            },
        )
    }

    /// Builds the function that takes the method's status, and returns the solve's if it has ended.
    ///
    /// A point where the steps vanish could be a saddle, or the top of a hill. From there, they do not come back after a nudge.
    fn verdict(&self, b: &mut Builder) -> FunctionId {
        let (merit, start, Sequence { cx, judge, bar, .. }) = (self.merit, self.start, self.sequence);
        b.function("judge_step", "Returns the status if the plan has ended the solve, and else UNDECIDED.", |b| {
            let status = b.parameter("method_status", Type::Int);
            let has_converged = judge.has_converged(b, bar, &self.step.steps);
            let has_spare = b.bind("has_spare", self.left().ge(SPARE_LINEARIZATIONS));
            let nudge_if = |b: &mut Builder, is_in_doubt: Expr| {
                b.when(is_in_doubt.and(self.has_nudged.equals(0)), |b| {
                    [&self.has_nudged, &self.must_nudge].into_iter().for_each(|flag| b.set(flag, 1));
                    b.return_value(undecided());
                });
            };
            b.when(self.sequence.has_elastic_limits(), |b| {
                b.when(!judge.is_feasible(bar, &merit.worst), |b| {
                    let (before, least) = (&merit.at_anchor, &merit.score.violation);
                    let stays = (&before.violation - least)
                        .le(cx.number(STAYING) * &before.violation)
                        .and(before.defects.le(least));
                    b.when(self.price_level.lt(cx.number(LAST_PRICE)), |b| {
                        b.when(stays.or(&has_converged), |b| {
                            b.set(&self.price_level, cx.number(PRICE_GROWTH) * &self.price_level);
                            b.set(&self.sequence.last_length, 0.0);
                            self.begin_watch(b);
                        });
                        b.return_value(undecided());
                    });
                    // Against a damping as high as the price, a step is short whether or not it could help.
                    let is_free = (cx.number(PRICE_GROWTH) * &self.sequence.damping_share).le(&self.price_level);
                    let is_least = judge.is_least_violation(&before.violation, &before.defects, least).and(is_free);
                    b.when(!is_least.or(&has_converged), |b| b.return_value(undecided()));
                    nudge_if(b, start.is_cold.gt(0).or(!has_spare.clone()));
                    b.return_value(Status::Infeasible);
                });
            });
            b.when(!has_converged, |b| b.return_value(undecided()));
            let (size, least_travel) = (b.var("size", 0.0), b.var("least_travel", cx.vast()));
            b.for_each("i", cx.model.width(), |b, i| {
                b.raise(&size, self.sequence.point.cell(i, 0).abs() * self.scales.stiffness.at(i))
            });
            b.when(status.gt(Status::Solved).or(judge.is_too_coarse(bar, &size)), |b| {
                b.return_value(Status::NumericalError)
            });
            b.for_each("j", cx.model.nu, |b, j| b.set(&least_travel, least_travel.min(self.step.travel.at(j))));
            let (cost, is_idle) = (&merit.at_anchor.cost, least_travel.le(cx.number(IDLE_MOVE) * judge.remainder(bar)));
            let has_risen = cost.gt(&self.tested_cost
                + cx.number(RISE_TO_RETEST) * self.tested_cost.abs()
                + judge.remainder(bar).squared());
            // Squares alone cannot go below zero.
            let is_least = cost.le(judge.remainder(bar).squared()).and(self.sequence.plan.priced.terms().is_empty());
            let is_in_doubt = select(
                start.is_cold.gt(0),
                select(is_idle.or(&has_spare), 1, 0),
                select(is_idle.and(has_risen).and(&has_spare), 1, 0),
            );
            nudge_if(b, is_in_doubt.gt(0).and(!is_least));
            b.set(
                &self.tested_cost,
                select(self.has_nudged.gt(0).or(start.is_cold.gt(0)), cost, self.tested_cost.min(cost)),
            );
            b.return_value(Status::Solved);
        })
    }

    /// Sets the merit's weights so that the step is sure to lower it at first, and returns the fall that is foreseen.
    fn weigh_misses(&self, b: &mut Builder) -> Expr {
        let (merit, Sequence { cx, judge, bar, elastic_price, .. }) = (self.merit, self.sequence);
        let (before, after, [of_defects, of_violation]) = (&merit.at_anchor, &merit.score, &merit.weights);
        let gives_way =
            b.bind("gives_way", (!judge.is_feasible(bar, &merit.worst)).and(self.sequence.has_elastic_limits()));
        let relief = b.bind("relief", &before.violation - &after.violation);
        let rise = &after.cost - &before.cost - select(&gives_way, elastic_price * &relief, 0.0);
        let mended = (&before.defects + select(&gives_way, 0.0, &relief)).max(cx.tiny());
        let least = b.bind("least", select(&gives_way, elastic_price, &self.force));
        let needed = (2.0 * rise / mended).min(cx.number(MOST_DEFECT_WEIGHT) * &least);
        b.set(of_defects, needed.max(0.5 * of_defects).max(least));
        b.set(of_violation, select(gives_way, elastic_price, of_defects));
        b.bind("foreseen_fall", &before.cost - &after.cost + of_defects * &before.defects + of_violation * relief)
    }

    /// Builds the function that linearizes at the next point, and returns whether it has found one.
    fn advance(&self, b: &mut Builder, linearize: FunctionId) -> FunctionId {
        let (sequence, merit, step, cx) = (self.sequence, self.merit, self.step, self.sequence.cx);
        let go_back = b.function("go_back", "Returns to the checkpoint. The next steps have a line search.", |b| {
            cx.copy(b, &sequence.point, &self.checkpoint);
            b.call(linearize, &[]);
            b.set(&self.guarded, GUARDED_STEPS);
            b.set(&self.setbacks, 0);
            b.set(&sequence.last_length, 0.0);
        });
        b.function(
            "advance_plan",
            "Linearizes at the next point. Returns whether this start is still worth following.",
            |b| {
                let has_step = b.parameter("has_step", Type::Bool);
                let norm = b.bind("norm", &step.steps.norm * &step.steps.shortening);
                let (is_first, is_guarded) =
                    (b.bind("is_first", self.shortest.ge(cx.vast())), b.bind("is_guarded", self.guarded.gt(0)));
                let (is_progress, fall) = (
                    b.var("is_progress", has_step.and(norm.lt(cx.number(CONTRACTION) * &self.shortest))),
                    b.var("fall", 0.0),
                );
                b.when(&is_progress, |b| b.set(&self.shortest, &norm));
                b.when(has_step.and(is_guarded.or(!is_progress.clone())), |b| {
                    b.when(!sequence.has_elastic_limits(), |b| b.call(merit.measure, &[]));
                    let foreseen = self.weigh_misses(b);
                    b.set(&fall, foreseen);
                    b.set(&is_progress, is_progress.or(merit.of(&merit.at_anchor).lt(merit.of(&self.at_checkpoint))));
                });
                b.add(&self.setbacks, 1);
                b.when(is_progress.or(is_first).or(&is_guarded), |b| {
                    cx.copy(b, &self.checkpoint, &sequence.anchor);
                    self.at_checkpoint.set(b, &merit.at_anchor);
                    b.set(&self.setbacks, 0);
                });
                b.when(has_step.and(self.setbacks.ge(PATIENCE)), |b| {
                    b.call(go_back, &[]);
                    b.return_value(true);
                });
                b.when(&has_step, |b| {
                    let length = b.call_as("length", step.fit, &[]);
                    let note = |b: &mut Builder, length: &Expr| {
                        b.when(sequence.last_length.gt(0.0), |b| b.set(&sequence.last_length, length))
                    };
                    b.when(&is_guarded, |b| {
                        let found = b.call_as("found", step.search, &[length.clone(), fall.clone()]);
                        b.add(&self.guarded, -1);
                        b.when(found.gt(0.0), |b| {
                            note(b, &found);
                            b.when(found.lt(cx.number(SHORT_STEP) * &length), |b| {
                                sequence.scale_curvature(b, 2.0.into())
                            });
                            b.return_value(true);
                        });
                    });
                    b.when(!is_guarded, |b| {
                        note(b, &length);
                        b.when(length.lt(1.0).or(length.gt(1.0)), |b| {
                            b.call(step.place, std::slice::from_ref(&length))
                        });
                        let is_finite = b.call_as("is_finite", linearize, &[]);
                        b.when(is_finite, |b| b.return_value(true));
                        let has_recovered = b.call_as("has_recovered", step.retreat, &[]);
                        b.when(has_recovered, |b| b.return_value(true));
                    });
                });
                b.call(go_back, &[]);
                b.call(self.start.seed, &[]);
                sequence.scale_curvature(b, cx.number(STALL_DAMPING));
                b.add(&self.dead_ends, 1);
                b.return_value(self.dead_ends.lt(MOST_DEAD_ENDS));
            },
        )
    }

    fn run(&self, b: &mut Builder) -> FunctionId {
        let (sequence, start, step, cx) = (self.sequence, self.start, self.step, self.sequence.cx);
        let (solve, verdict, advance) = (self.convex_step(b), self.verdict(b), self.advance(b, step.linearize));
        let nudge = b.function(
            "linearize_nudged",
            "Linearizes a little away from the plan, if the model is finite there.",
            |b| {
                b.call(step.nudge, std::slice::from_ref(&self.force));
                b.set(&self.must_nudge, 0);
                self.begin_watch(b);
                let is_finite = b.call_as("is_finite", step.linearize, &[]);
                b.when(!is_finite, |b| {
                    cx.copy(b, &sequence.point, &sequence.anchor);
                    b.call(step.linearize, &[]);
                });
            },
        );
        let iterate = b.function("iterate", "Solves one linearization after another, and returns the status.", |b| {
            b.repeat_up_to(self.left(), |b| {
                b.when(self.must_nudge.gt(0), |b| b.call(nudge, &[]));
                let status = b.call_as("status", solve, &[]);
                let has_step = b.call_as("has_step", step.take, &[]);
                // Only the limits on the inputs alone are hard, and no linearization changes those.
                b.when(status.equals(Status::Infeasible).or(cx.met_empty_set.gt(0)), |b| {
                    b.return_value(Status::Infeasible)
                });
                let (ending, is_cut) =
                    (b.var("ending", undecided()), b.bind("is_cut", status.equals(Status::MaxIterations)));
                b.when(has_step.and(sequence.has_elastic_limits()), |b| b.call(self.merit.measure, &[]));
                b.when(has_step.and(!is_cut), |b| {
                    let judged = b.call_as("judged", verdict, std::slice::from_ref(&status));
                    b.set(&ending, judged);
                });
                b.when(ending.equals(Status::Solved), |b| b.return_value(Status::Solved));
                b.when(status.ge(Status::NumericalError), |b| b.call(start.seed, &[]));
                b.when(ending.equals(undecided()).and(self.left().le(0).or(cx.is_out_of_budget())), |b| {
                    b.when(!has_step.clone(), |b| b.return_value(Status::NumericalError));
                    // The next solve goes on from here, with the damping that these steps call for.
                    b.call(step.fit, &[]);
                    b.return_value(Status::MaxIterations);
                });
                b.when(ending.equals(undecided()).and(self.must_nudge.equals(0)), |b| {
                    let is_alive = b.call_as("is_alive", advance, &[has_step]);
                    let count = &cx.linearizations.as_ref().expect("the model is nonlinear").count;
                    let is_lost = start
                        .is_cold
                        .equals(0)
                        .and(count.ge(LONGEST_WARM_SEARCH))
                        .and(self.is_far())
                        .and(self.left().ge(SPARE_LINEARIZATIONS));
                    b.when(is_lost.or(!is_alive), |b| b.set(&ending, Status::NumericalError));
                });
                b.when(ending.lt(undecided()), |b| {
                    b.when(start.is_cold.gt(0).or(self.left().lt(SPARE_LINEARIZATIONS)), |b| b.return_value(&ending));
                    self.forget_verdicts(b);
                    self.begin_search(b);
                    let has_plan = b.call_as("has_plan", start.afresh, &[]);
                    b.when(!has_plan, |b| b.return_value(&ending));
                });
            });
            b.return_value(Status::MaxIterations);
        });
        b.function("solve_nonlinear", "Finds a first plan, improves it, and returns the status.", |b| {
            let has_plan = b.call_as("has_plan", start.run, &[]);
            b.set(&start.is_changed, 0);
            b.when(!has_plan, |b| b.return_value(Status::NumericalError));
            b.when(sequence.has_scales.equals(0), |b| self.forget_verdicts(b));
            self.begin_search(b);
            b.for_each("j", cx.model.nu, |b, j| b.set(&step.travel.at(j), 0.0));
            let status = b.call_as("status", iterate, &[]);
            b.when(status.equals(Status::Solved), |b| self.forget_verdicts(b));
            b.set(&start.is_suspect, select(status.gt(Status::Solved).and(self.is_far()), 1, 0));
            b.return_value(status);
        })
    }
}
