//! The first plan of a solve: the last one, the caller's guess, or a cold start.

use super::merit::Merit;
use super::step::Stepper;
use super::units::Units;
use super::{Guess, Sequence};
use crate::ir::{Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::constants::{counts, numbers};
use crate::kernel::{At, Trajectory};
use crate::plan::{Reference, Value};
use crate::problem::WarmStart;

numbers! {
    /// A rollout's input keeps this share of its range from the bounds, where a plant is often at rest and without slopes.
    INPUT_MARGIN = 0.05;
    /// A rollout has run away if it costs more than a plan that holds the state, by this multiple of that cost.
    RUNAWAY_COST = 1.0;
    /// Each further try at a cold start moves the held state by this share of its size.
    STATE_SHIFT = 0.01;
}

counts! {
    /// Plans that hold the state, which are tried in turn until the model is finite at one.
    HELD_PLANS = 8;
    /// Cold starts in one solve: the better rollout and a held state.
    pub(super) COLD_STARTS = 2;
}

/// Where the inputs are in their range, in each held plan after the first.
const COLD_INPUTS: [f64; HELD_PLANS.value] = [0.0, 0.5, 0.9, 0.1, 0.7, 0.3, 1.0, 0.0];

pub(super) struct Start {
    /// Takes the last plan or the guess. -> whether there is one
    pub resume: FunctionId,
    /// Makes the next cold start. -> whether the model is finite at its plan
    pub afresh: FunctionId,
    /// Makes the method start from the plan.
    pub seed: FunctionId,
    pub has_plan: Expr,
    pub is_cut: Expr,
    /// Whether the problem is no longer that of the last linearization; and whether the plan is not its sequel either.
    pub is_new: Expr,
    pub is_strange: Expr,
    /// How many there have been since a solve last came to its end.
    pub cold_starts: Expr,
}

impl Start {
    pub fn new(
        b: &mut Builder,
        sequence: &Sequence,
        guess: &Guess,
        (merit, units, search): (&Merit, &Units, &Stepper),
        linearize: FunctionId,
    ) -> Self {
        let (cx, iterate, point) = (sequence.cx, &sequence.iterate, &sequence.iterate.point);
        let has_plan = b.flag("has_plan", "Whether the last solve left a plan to start from.");
        let is_new = b.flag("is_new", "Whether the state, a reference or a parameter has changed since the last step.");
        let is_strange =
            b.flag("is_strange", "Whether the plan comes from a guess or a cold start, and has had no step.");
        let is_cut = b.flag("was_cut", "Whether the last solve ran out of its budget.");
        let cold_starts = b.scalar("cold_starts", "Those since a solve last came to its end.", Type::Int);
        let rolls_out_first = b.flag("rolls_out_first", "Whether the first cold start was the rollout.");
        let (hold, seed) = (sequence.hold(b), sequence.seed(b));
        let try_plan =
            b.function("try_plan", "Holds the state or rolls it out. Returns whether the model is finite.", |b| {
                let (number, rolls_out) = (b.parameter("number", Type::Int), b.parameter("rolls_out", Type::Bool));
                b.call(hold, &[number, select(&rolls_out, cx.number(INPUT_MARGIN), 0.0)]);
                b.when(rolls_out, |b| sequence.plant.roll_out(b));
                b.call(search.adopt, &[]);
                let is_finite = b.call_as("is_finite", linearize, &[]);
                b.return_value(is_finite);
            });
        let roll_out =
            b.function("roll_out_best", "From the held input or the middle of the box, whichever does better.", |b| {
                let [violation, cost] = ["violation", "cost"].map(|name| b.var(name, cx.vast()));
                let best = b.var("best", 0);
                b.call(units.forget, &[]);
                b.for_each("number", 2, |b, number| {
                    let is_finite = b.call_as("is_finite", try_plan, &[number.clone(), true.into()]);
                    b.call(merit.measure, &[0.0.into()]);
                    let is_better =
                        merit.violation.lt(&violation).or(merit.violation.le(&violation).and(merit.cost.lt(&cost)));
                    b.when(is_finite.and((&merit.cost + &merit.violation).is_finite()).and(is_better), |b| {
                        b.set(&best, number);
                        b.set(&violation, &merit.violation);
                        b.set(&cost, &merit.cost);
                    });
                });
                // The second is still in place.
                b.when(best.equals(0), |b| b.call(try_plan, &[0.into(), true.into()]));
                b.return_value(cost.lt(cx.vast()));
            });
        let afresh = b.function("start_cold", "Returns whether the model is finite at the plan that it makes.", |b| {
            b.set(&is_strange, true);
            [&sequence.bar.size, &sequence.bar.magnitude].into_iter().for_each(|size| b.set(size, 0.0));
            b.add(&cold_starts, 1);
            b.when(cold_starts.equals(1), |b| {
                b.call(units.forget, &[]);
                let has_rival = b.call_as("has_rival", try_plan, &[0.into(), false.into()]);
                b.call(merit.measure, &[0.0.into()]);
                let most = b.bind("most", &merit.cost + cx.number(RUNAWAY_COST) * &merit.cost_size);
                let is_finite = b.call_as("is_finite", roll_out, &[]);
                b.call(merit.measure, &[0.0.into()]);
                let has_run_away = has_rival.and(merit.cost.gt(most)).and(!sequence.is_ruled_by_prices());
                b.set(&rolls_out_first, is_finite.and(!has_run_away));
                b.when(&rolls_out_first, |b| b.return_value(true));
            });
            b.when(cold_starts.gt(1).and(!&rolls_out_first), |b| {
                let is_finite = b.call_as("is_finite", roll_out, &[]);
                b.return_value(is_finite);
            });
            b.for_each("number", HELD_PLANS, |b, number| {
                let is_finite = b.call_as("is_finite", try_plan, &[number.clone(), false.into()]);
                b.when(is_finite, |b| b.return_value(true));
            });
            sequence.fill_point(b, |i, _| cx.start.at(i));
            b.return_value(false);
        });
        let resume = b.function(
            "resume_plan",
            "Moves the last plan on, or takes the guess. Returns whether there is either.",
            |b| {
                let has_moved = b.var("has_moved", cx.motion.gt(0.0));
                b.for_each("j", cx.model.carried.len().min(1) * cx.model.nu, |b, j| {
                    b.set(&has_moved, has_moved.or((point.cell(j, -1) - cx.start.at(j)).abs().gt(0.0)));
                });
                cx.write_start(b, point);
                let is_warm = b.bind("is_warm", &has_plan);
                b.set(&has_plan, true);
                // A caller that goes on after a cut may well set the same values again. If they are others, only the defects care.
                b.set(&is_new, is_new.and(!&is_cut).or(has_moved).or(!&is_warm).or(&guess.has_any));
                b.when(!&is_new, |b| {
                    sequence.plant.find_defects(b);
                    b.return_value(true);
                });
                b.when(!&is_cut, |b| b.set(&cold_starts, 0));
                b.when(
                    is_warm.and(cx.motion.gt(0.0)).and(cx.plan.problem.options.warm_start != WarmStart::Keep),
                    |b| {
                        [point, &iterate.multipliers].into_iter().for_each(|series| cx.shift(b, series));
                    },
                );
                b.when(!is_warm.or(&guess.has_any), |b| b.return_value(false));
                b.when(&guess.has_any, |b| {
                    b.when(!&is_warm, |b| b.call(hold, &[0.into(), 0.0.into()]));
                    guess.take(b, cx, point);
                    b.set(&is_strange, true);
                });
                b.call(search.adopt, &[]);
                b.return_value(true);
            },
        );
        Self { resume, afresh, seed, has_plan, is_cut, is_new, is_strange, cold_starts }
    }
}

impl Sequence<'_> {
    /// `u_prev`, or `u_ref` where there is none.
    fn held_input(&self, b: &mut Builder, j: usize, at: &At) -> Expr {
        let (cx, problem) = (self.cx, &self.cx.plan.problem);
        match &problem.cost.targets {
            _ if problem.has_u_prev() => cx.start.at(j),
            Some([_, u, _]) => cx.data.value(b, &Value::new(&u[j], &problem.params), at),
            None => at.of(cx.reference(Reference::Input), j),
        }
    }

    /// Builds the function that makes a plan which holds x0, by its number and the inputs' margin. The first holds the
    /// input too, and the second has the middle of its box. The others are for a model that is not finite there.
    fn hold(&self, b: &mut Builder) -> FunctionId {
        let (cx, model) = (self.cx, self.cx.model);
        let doc = "Where the inputs are in their range, in each held plan.";
        let places = b.table("cold_inputs", doc, Dims::Vector(Len::exact(COLD_INPUTS.len())), COLD_INPUTS.into());
        b.function("hold_state", "Makes a plan that holds x0. Each number has other inputs.", |b| {
            let (number, margin) = (b.parameter("number", Type::Int), b.parameter("margin", Type::Real));
            let place = b.bind("place", places.at(&number));
            let side = select((&number - &number / 2 * 2).equals(1), 1.0, -1.0);
            let shift = b.bind("shift", side * cx.number(STATE_SHIFT) * (&number / 2).to_real());
            let own = model.nu + cx.plan.problem.own_states().len();
            self.fill_point(b, |i, _| {
                let size = select(cx.start.at(i).abs().gt(0.0), cx.start.at(i).abs(), 1.0);
                cx.start.at(i) - select(i.lt(own), &shift * size, 0.0)
            });
            cx.along(b, |b, at| {
                for j in 0..model.nu {
                    let held = self.held_input(b, j, at);
                    let (held, [lower, upper]) = (b.bind("held", held), self.hull(b, j, at));
                    let (reach, inside) =
                        (b.bind("reach", held.abs().max(1.0)), b.bind("inside", held.clamp(&lower, &upper)));
                    let least = b.bind("least", select(lower.gt(-cx.vast()), lower, &inside - &reach));
                    let width = b.bind("width", select(upper.lt(cx.vast()), upper, &inside + &reach) - &least);
                    let kept = held.clamp(&least + &margin * &width, &least + (1.0 - &margin) * &width);
                    b.set(
                        &at.of(&self.iterate.point, j),
                        at.live(select(number.equals(0), kept, least + &place * width)),
                    );
                }
            });
        })
    }

    fn seed(&self, b: &mut Builder) -> FunctionId {
        let (cx, nu) = (self.cx, self.cx.model.nu);
        let Trajectory::Stored { series, origin } = &self.method.trajectory else { unreachable!("a method by sweeps") };
        b.function("seed_method", "Makes the method forget its multipliers, and start from the plan.", |b| {
            b.call(self.method.clear, &[]);
            cx.copy(b, series, &self.iterate.point);
            if let Some(origin) = origin {
                cx.along_rows(b, cx.model.nx, |b, i, at| b.add(&at.of(series, i + nu), -origin.at(i)));
            }
            b.set(&cx.motion, 0.0);
        })
    }
}
