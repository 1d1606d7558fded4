//! Makes u_0 safe to apply, whatever became of the solve.

use crate::ir::{Array, Builder, Expr, FunctionId, dot, select};
use crate::kernel::Context;
use crate::kernel::algebra::forms::{Forces, Window};
use crate::kernel::context::is_finite;
use crate::plan::{Block, Form};
use crate::problem::Precision;

/// Of the projections onto each set in turn. A solved input needs one or two.
const MOST_ROUNDS: usize = 400;
/// Going past the boundary ends the rounds after finitely many, where the sets share an interior.
const OVERSHOOT: f64 = 1.5;

struct Actuator<'a> {
    cx: &'a Context<'a>,
    u: &'a Array,
    /// The hard limits on u_0 alone, those on its rate first.
    limits: Vec<&'a Block>,
}

/// Builds the function that moves `u`, which is finite, inside its limits. It skips a limit that is invalid.
pub(in crate::kernel) fn build(b: &mut Builder, cx: &Context, u: &Array) -> FunctionId {
    let binds = |block: &&Block| block.soft.is_none() && block.rows.start == 0 && cx.model.is_on_inputs(&block.forms);
    let mut limits: Vec<_> = cx.model.blocks.iter().filter(binds).collect();
    limits.sort_by_key(|block| !has_rate(block));
    let actuator = Actuator { cx, u, limits };
    b.function("make_safe", "Moves u_0 inside the hard limits on u and du. Those on u win a conflict.", |b| {
        if actuator.limits.iter().any(|block| boxed_input(block).is_none()) {
            actuator.project_in_turn(b);
        }
        actuator.limits.iter().for_each(|block| actuator.clamp(b, block));
    })
}

fn has_rate(block: &Block) -> bool {
    block.forms.iter().flat_map(Form::vars).any(|var| var.earlier)
}

/// The input, if the block is an interval on it or on its rate.
fn boxed_input(block: &Block) -> Option<usize> {
    block.interval().and_then(|_| block.forms[0].plain().or(block.forms[0].rate()))
}

impl Actuator<'_> {
    fn project_in_turn(&self, b: &mut Builder) {
        let has_rates = self.limits.iter().any(|block| has_rate(block));
        // From further away the squares below would overflow, or the rounds run out.
        let furthest = self.cx.by_precision(1e30, 1e12);
        b.for_each("j", self.cx.model.nu, |b, j| b.set(&self.u.at(j), self.u.at(j).clamp(-furthest, furthest)));
        let round = b.var("round", 0);
        b.repeat(|b| {
            let moved = b.var("moved", 0);
            for block in &self.limits {
                // If the limits have not met by then, those on the rate give way.
                b.when(if has_rate(block) { round.lt(MOST_ROUNDS) } else { true.into() }, |b| {
                    self.approach(b, block, &moved)
                });
            }
            b.add(&round, 1);
            b.break_if(moved.equals(0).or(round.ge(MOST_ROUNDS * (1 + usize::from(has_rates)))));
        });
    }

    /// A step along the gradient of the distance to the set.
    fn approach(&self, b: &mut Builder, block: &Block, moved: &Expr) {
        let (cx, at, nu) = (self.cx, self.cx.row(0), self.cx.model.nu);
        let inputs = |array: &Array| {
            (0..cx.model.width()).map(|i| if i < nu { array.at(i) } else { 0.0.into() }).collect::<Vec<_>>()
        };
        let values = cx.apply(b, &block.forms, &Window([inputs(self.u), inputs(&cx.start)].concat()), &at);
        let values = b.bind_all("limited", values);
        let excess = cx.project(b, block, values.clone(), &at, false).excess;
        let distance = b.bind("squared_distance", dot(&excess, &excess));
        b.when(distance.gt((4.0 * cx.epsilon()).powi(2) * dot(&values, &values)), |b| {
            let mut forces = Forces::default();
            forces.add(b, "outward", &block.forms, excess.clone());
            let gradient = cx.pull(b, &forces, &at);
            let gradient = b.bind_all("gradient", gradient.now()[..nu].to_vec());
            let slope = b.bind("squared_slope", dot(&gradient, &gradient));
            let step = b.bind("step", OVERSHOOT * &distance / &slope);
            b.when(is_finite(&(&step * &slope)), |b| {
                gradient.iter().enumerate().for_each(|(j, gradient)| b.add(&self.u.at(j), -(&step * gradient)));
                b.set(moved, 1);
            });
        });
    }

    fn clamp(&self, b: &mut Builder, block: &Block) {
        let (Some(input), Some((lower, upper))) = (boxed_input(block), block.interval()) else { return };
        let (cx, u) = (self.cx, self.u.at(input));
        let origin = if has_rate(block) { cx.start.at(input) } else { 0.0.into() };
        let is_point = lower.at(0) == upper.at(0);
        for (bound, sign) in [(lower, -1.0), (upper, 1.0)] {
            let bound = sign * cx.data.fresh(b, bound, &cx.row(0));
            let bound = b
                .bind("bound", bound.literal().filter(|_| !is_point).map_or(bound, |bound| self.at_most(bound).into()));
            let beyond = sign * (&u - &origin);
            b.when(bound.lt(&beyond).and(bound.gt(-cx.huge())).and(is_finite(&bound)), |b| {
                b.set(&u, &origin + sign * &bound);
                if has_rate(block) {
                    // That sum may have been rounded outwards.
                    let nudge = sign * cx.epsilon() * u.abs().max(bound.abs());
                    b.set(&u, select(bound.lt(&beyond), &u - nudge, &u));
                }
            });
        }
    }

    /// The largest number of the solver's precision that does not pass the bound as the spec gives it.
    fn at_most(&self, bound: f64) -> f64 {
        match bound as f32 {
            _ if self.cx.plan.problem.options.precision == Precision::F64 => bound,
            single if f64::from(single) > bound => single.next_down().into(),
            single => single.into(),
        }
    }
}
