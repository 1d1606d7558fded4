//! The first plan of a solve: the last one, the caller's guess, or a state that is held.

use super::Sequence;
use super::merit::Merit;
use super::step::Move;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::constants::{counts, numbers};
use crate::kernel::interface::{Given, Signature};
use crate::kernel::{At, Context, Pending, Trajectory};
use crate::plan::{Reference, Value};
use crate::problem::WarmStart;

numbers! {
    /// The first damping where prices rule. It lets a step cross about the range of an input.
    FIRST_DAMPING = 1.0;
    /// The share of its damping that a solve hands on to one of another problem.
    DAMPING_KEPT = 0.5;
    /// The same for how slowly its last steps have converged.
    TAIL_KEPT = 0.7;
    /// Each further try at a cold start moves the held state by this share of its size.
    STATE_SHIFT = 0.01;
}

counts! {
    /// Cold starts that are tried in turn, until the model is finite at one.
    COLD_STARTS = 8;
}

/// Where the inputs are in their range, in each cold start after the first.
const COLD_INPUTS: [f64; COLD_STARTS.value] = [0.0, 0.5, 0.9, 0.1, 0.7, 0.3, 1.0, 0.0];

/// What `set_guess_at` leaves for the next solve.
pub(in crate::kernel) struct Guess {
    plan: Array,
    is_given: Array,
    has_any: Expr,
}

impl Guess {
    /// Builds the setter too. An affine model has it for the sake of one API, and needs no guess.
    pub fn new(b: &mut Builder, cx: &Context, pending: &Pending) -> Self {
        let (nu, nx) = (cx.model.nu, cx.plan.problem.own_states().len());
        let guess = Self {
            plan: cx.series(b, "guess", "The caller's first plan: u_t and x_{t+1}.", nu + nx),
            is_given: cx.series(b, "is_guessed", "1 in each row of `guess` that has been set.", 1),
            has_any: b.flag("has_guess", "Whether any row of `guess` has been set since the last solve."),
        };
        let doc = "Gives the next solve `u_row` and `x_{row+1}` as its first plan. Other rows start as usual.";
        let signature = Signature::new("set_guess_at", doc).row().takes("u", cx.input_length());
        cx.exports.call(b, signature.takes("x", cx.state_length()), |b, Given { row, vectors }| {
            let parts = [(&vectors[0], 0, nu), (&vectors[1], nu, nx)];
            let faults = b.var("faults", 0.0);
            parts.iter().for_each(|(given, _, len)| {
                b.for_each("i", *len, |b, i| b.add(&faults, given.at(i).nan_unless_finite()))
            });
            b.when(row.lt(0).or(row.ge(cx.model.horizon)).or(!faults.is_finite()), |b| {
                b.set(&pending.bad_call, true);
                b.return_early();
            });
            for (given, first, len) in &parts {
                b.for_each("i", *len, |b, i| b.set(&guess.plan.cell(i + *first, &row), given.at(i)));
            }
            b.set(&guess.is_given.cell(0, &row), 1.0);
            b.set(&guess.has_any, true);
        });
        guess
    }
}

pub(super) struct Start {
    /// -> whether the model is finite at the plan, and linearized there
    pub run: FunctionId,
    /// The same, cold.
    pub afresh: FunctionId,
    /// Makes the method start from the plan.
    pub seed: FunctionId,
    pub has_plan: Expr,
    /// Whether something has been set since the last solve.
    pub is_changed: Expr,
    /// Whether this solve has had its cold start.
    pub is_cold: Expr,
    /// Whether the last solve ended far from any answer.
    pub is_suspect: Expr,
}

impl Start {
    pub fn new(
        b: &mut Builder,
        sequence: &Sequence,
        guess: &Guess,
        merit: &Merit,
        step: &Move,
        linearize: FunctionId,
    ) -> Self {
        let (cx, point) = (sequence.cx, &sequence.point);
        let mut flag = |name, doc| b.flag(name, doc);
        let has_plan = flag("has_plan", "Whether the last solve left a plan to start from.");
        let is_changed = flag("is_changed", "Whether a reference or a parameter has been set since the last solve.");
        let is_cold = flag("is_cold", "Whether this solve has had a cold start.");
        let is_suspect = flag("is_suspect", "Whether the last solve ended far from any answer.");
        let (hold, seed) = (sequence.hold(b), sequence.seed(b));
        let forget = |b: &mut Builder| {
            b.call(seed, &[]);
            b.set(&sequence.has_scales, false);
            b.set(&sequence.pace.is_driven_by_defects, true);
            sequence.pace.restart(b, 0.0.into());
            sequence.set_damping(b, if sequence.is_ruled_by_prices() { cx.number(FIRST_DAMPING) } else { 0.0.into() });
        };
        let afresh =
            b.function("start_cold", "Holds the state. Returns whether the model is finite at some such plan.", |b| {
                b.set(&is_cold, true);
                b.for_each("attempt", COLD_STARTS, |b, attempt| {
                    b.call(hold, std::slice::from_ref(attempt));
                    let is_finite = b.call_as("is_finite", linearize, &[]);
                    b.when(is_finite, |b| {
                        forget(b);
                        b.return_value(true);
                    });
                });
                sequence.fill_point(b, |i, _| cx.start.at(i));
                b.return_value(false);
            });
        let shifts = cx.motion.gt(0.0).and(cx.plan.problem.options.warm_start != WarmStart::Keep);
        let warm =
            b.function("start_warm", "Moves the last plan on. Returns whether it is worth starting from.", |b| {
                b.when(&shifts, |b| cx.shift(b, point));
                let is_finite = b.call_as("is_finite", linearize, &[]);
                b.when(is_finite.and(!&is_suspect), |b| b.return_value(true));
                b.when(!is_finite, |b| {
                    b.when(&shifts, |b| cx.shift(b, &sequence.anchor));
                    let has_recovered = b.call_as("has_recovered", step.retreat, &[]);
                    b.when(!has_recovered, |b| b.return_value(false));
                });
                // A plan that costs more than a cold start and also misses by more is what a bad solve has left.
                b.call(merit.measure, &[]);
                let misses = &merit.score.defects + &merit.score.violation;
                let (cost, missed) = (b.bind("cost", &merit.score.cost), b.bind("missed", &misses));
                cx.copy(b, &sequence.anchor, point);
                b.call(hold, &[0.into()]);
                let has_rival = b.call_as("has_rival", linearize, &[]);
                b.call(merit.measure, &[]);
                let is_beaten = has_rival.and(merit.score.cost.lt(&cost)).and(misses.lt(&missed));
                b.when(is_beaten.or(!(cost + missed).is_finite()), |b| b.return_value(false));
                cx.copy(b, point, &sequence.anchor);
                let is_finite = b.call_as("is_finite", linearize, &[]);
                b.return_value(is_finite);
            });
        let run =
            b.function("find_first_plan", "Linearizes at a first plan. Returns whether there is a finite one.", |b| {
                cx.write_start(b, point);
                let (is_warm, is_ready) = (b.bind("is_warm", &has_plan), b.var("is_ready", false));
                b.set(&has_plan, true);
                b.set(&is_cold, false);
                b.when(cx.motion.gt(0.0).or(&is_changed), |b| {
                    sequence.pace.restart(b, cx.number(TAIL_KEPT));
                    b.when(sequence.damping_share.gt(0.0), |b| {
                        sequence.set_damping(b, cx.number(DAMPING_KEPT) * &sequence.damping_share);
                    });
                });
                b.branch(
                    &guess.has_any,
                    |b| {
                        b.branch(&is_warm, |b| b.when(&shifts, |b| cx.shift(b, point)), |b| b.call(hold, &[0.into()]));
                        cx.along_rows(b, guess.plan.dims.rows(), |b, i, at| {
                            b.set(
                                &at.of(point, i),
                                select(at.of(&guess.is_given, 0).gt(0.0), at.of(&guess.plan, i), at.of(point, i)),
                            );
                        });
                        cx.clear(b, &guess.is_given);
                        b.set(&guess.has_any, false);
                        forget(b);
                        let is_finite = b.call_as("is_finite", linearize, &[]);
                        b.set(&is_ready, is_finite);
                    },
                    |b| {
                        b.when(&is_warm, |b| {
                            let is_sound = b.call_as("is_sound", warm, &[]);
                            b.set(&is_ready, is_sound);
                        });
                    },
                );
                b.when(&is_ready, |b| b.return_value(true));
                let is_finite = b.call_as("is_finite", afresh, &[]);
                b.return_value(is_finite);
            });
        Self { run, afresh, seed, has_plan, is_changed, is_cold, is_suspect }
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

    /// Builds the function that makes the plan of a cold start, by its number. The first holds x0 and the input. The others
    /// are for a model that is not finite there.
    fn hold(&self, b: &mut Builder) -> FunctionId {
        let (cx, model) = (self.cx, self.cx.model);
        let dims = Dims::Vector(Len::exact(COLD_INPUTS.len()));
        let places = b.table(
            "cold_inputs",
            "Where the inputs are in their range, in each cold start.",
            dims,
            COLD_INPUTS.into(),
        );
        b.function("hold_state", "Makes a plan that holds x0. Each attempt after the first has other inputs.", |b| {
            let attempt = b.parameter("attempt", Type::Int);
            let place = b.bind("place", places.at(&attempt));
            let side = select((&attempt - &attempt / 2 * 2).equals(1), 1.0, -1.0);
            let shift = b.bind("shift", side * cx.number(STATE_SHIFT) * (&attempt / 2).to_real());
            let own = model.nu + cx.plan.problem.own_states().len();
            self.fill_point(b, |i, _| {
                let size = select(cx.start.at(i).abs().gt(0.0), cx.start.at(i).abs(), 1.0);
                cx.start.at(i) - select(i.lt(own), &shift * size, 0.0)
            });
            cx.along(b, |b, at| {
                for j in 0..model.nu {
                    let held = self.held_input(b, j, at);
                    let (held, [lower, upper]) = (b.bind("held", held), self.hull(b, j, at));
                    let reach = b.bind("reach", held.abs().max(1.0));
                    let middle = b.bind("middle", held.clamp(&lower, &upper));
                    let lower = b.bind("least", select(lower.gt(-cx.vast()), lower, &middle - &reach));
                    let other = &lower + &place * (select(upper.lt(cx.vast()), upper, &middle + &reach) - &lower);
                    b.set(&at.of(&self.point, j), at.live(select(attempt.equals(0), held, other)));
                }
            });
        })
    }

    fn seed(&self, b: &mut Builder) -> FunctionId {
        let (cx, nu) = (self.cx, self.cx.model.nu);
        let Trajectory::Stored { series, origin } = &self.method.trajectory else { unreachable!("a method by sweeps") };
        b.function("seed_method", "Makes the method forget its multipliers, and start from the plan.", |b| {
            b.call(self.method.clear, &[]);
            cx.copy(b, series, &self.point);
            if let Some(origin) = origin {
                cx.along_rows(b, cx.model.nx, |b, i, at| b.add(&at.of(series, i + nu), -origin.at(i)));
            }
            b.set(&cx.motion, 0.0);
        })
    }
}
