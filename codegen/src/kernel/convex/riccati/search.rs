//! The line search of the method of multipliers.

use super::step::NewtonStep;
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::constants::{counts, numbers};

numbers! {
    /// A slope of this share of the first ends a line search.
    FLAT_SLOPE = 0.1;
    /// A slope of this share of the first shows that the whole step ends on the minimum.
    LEVEL_SLOPE = 0.01;
}

counts! {
    /// Lengths that one line search tries.
    MOST_TRIALS = 24;
}

pub(super) struct LineSearch {
    /// (penalty, decrement) -> length
    pub run: FunctionId,
    pub is_at_minimum: Expr,
}

impl LineSearch {
    /// The slope along the step rises piecewise, most where constraints set in, so Newton's method from the far end
    /// finds its zero in a few trials.
    pub fn new(b: &mut Builder, step: &NewtonStep) -> Self {
        let (method, cx) = (step.method, step.method.cx);
        let is_at_minimum = b.flag("is_at_minimum", "Whether the last step was whole, and ended flat.");
        let slope = b.scalar("line_slope", "The constraints' slope along the step, less a constant.", Type::Real);
        let bend = b.scalar("bend", "How fast that slope rises.", Type::Real);
        let probe = b.function("measure_slope", "The constraints' first and second derivative along the step.", |b| {
            let sums = ["first", "second"].map(|name| b.lanes_var(name, 0.0));
            method.with_reactions(b, |b, at, form, change, reaction| {
                // Without y, which is constant, a large price does not drown the rest.
                b.add(&sums[0], at.live((at.of(&method.forces, form) - at.of(&method.multipliers, form)) * change));
                b.add(&sums[1], reaction * change);
            });
            [&slope, &bend].into_iter().zip(sums).for_each(|(field, sum)| b.set(field, sum.sum_of_lanes()));
        });
        let run = b.function("search_line", "The length, at most 1, that minimises the augmented Lagrangian.", |b| {
            let [penalty, decrement] = ["penalty", "decrement"].map(|name| b.parameter(name, Type::Real));
            b.call(probe, &[]);
            let first_slope = b.bind("first_slope", &slope);
            let curvature = b.bind("curvature", (&decrement - &bend).max(0.0));
            let (low, high, length) = (b.var("low", 0.0), b.var("high", 1.0), b.var("length", 1.0));
            b.repeat_up_to(MOST_TRIALS, |b| {
                b.call(step.linearize, &[length.clone(), penalty.clone(), penalty.clone()]);
                b.call(probe, &[]);
                let total = b.bind("total", &length * &curvature - &decrement + (&slope - &first_slope));
                let is_whole = b.bind("is_whole", length.ge(1.0));
                let is_level = total.abs().le(cx.number(LEVEL_SLOPE) * &decrement);
                b.set(&is_at_minimum, is_whole.and(is_level));
                let is_flat = total.abs().le(cx.number(FLAT_SLOPE) * &decrement);
                b.when(is_flat.or(is_whole.and(total.lt(0.0))), |b| b.return_value(&length));
                b.branch(total.lt(0.0), |b| b.set(&low, &length), |b| b.set(&high, &length));
                let newton = b.bind("newton", &length - &total / (&curvature + &bend));
                // A length that cannot be told from the last has found a kink. Stop just past it.
                b.break_if((&newton - &length).abs().le(cx.epsilon() * &length).and(total.gt(0.0)));
                b.set(&length, select(newton.gt(&low).and(newton.lt(&high)), &newton, 0.5 * (&low + &high)));
            });
            b.return_value(high);
        });
        Self { run, is_at_minimum }
    }
}
