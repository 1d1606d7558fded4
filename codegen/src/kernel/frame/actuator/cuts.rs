//! Moves u_0 inside limits that are not all boxes.
//!
//! Each step goes to the plane that touches a violated set, and then shortens all later steps across that plane (space
//! dilation: Shor, 1970), so neither units nor a narrow corner slow it down. If that does not end inside, bisection from a
//! point that is inside does.

use super::{Actuator, Side};
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, dot, select, sum};
use crate::kernel::algebra::forms::{Forces, Window};
use crate::kernel::constants::{FEW_ROUNDINGS, counts, numbers};
use crate::plan::Value;

numbers! {
    /// A step goes this far past a boundary, over the way to it, so that the steps end where the sets share an interior.
    OVERSHOOT = 1.1;
    /// What is taken off the steps across a plane, once it has been met.
    DILATION = 0.5;
    /// An input is first brought within this many of its ranges of the middle of its limits.
    FURTHEST_INPUT = 1e6, 1e3;
    /// An input whose limits give no range is first brought within this, in its own units. Its square does not overflow.
    LARGEST_INPUT = 1e30, 1e12;
    /// Near the tip of a cone, rounding is relative to this share of the input's size before the steps.
    LEAST_SCALE = 0.01;
}

counts! {
    /// Steps towards the limits on u_0, with one metric. A solved input needs one or two.
    MOST_CUTS = 40;
    /// Times that those steps start again with a fresh metric.
    MOST_METRICS = 8;
    /// Halvings of the way between a safe input and the wanted one.
    BISECTIONS = 30;
}

impl Actuator<'_> {
    fn vector(&self, b: &mut Builder, name: &str, doc: &str) -> Array {
        b.field(name, doc, Dims::Vector(Len::exact(self.cx.model.nu)))
    }

    /// A typical size of each input's moves.
    fn scales(&self) -> Vec<f64> {
        let (extents, spread) = (&self.cx.plan.extents, &self.cx.plan.scaling.spread);
        let ranges = extents.iter().map(|extent| extent.typical_range());
        ranges.zip(spread).map(|(range, spread)| if range.is_finite() { range } else { *spread }).collect()
    }

    /// The middle of an input's limits at their defaults, or its operating point.
    fn middle(&self, input: usize) -> f64 {
        let [lower, upper] = self.cx.plan.extents[input].hull.each_ref().map(|bound| bound.at(0));
        let centre = self.cx.plan.problem.controller.centre_of(input);
        centre
            + Some(lower.midpoint(upper)).filter(|middle| middle.is_finite()).unwrap_or(0.0_f64.max(lower).min(upper))
    }

    /// Builds the function that finds the most violated limit. It leaves a plane between that and u, with
    /// normal . (u - v) >= depth for every v in the limit, and returns the depth, or zero if no limit is violated.
    fn separation(&self, b: &mut Builder, normal: &Array, floor: &Array) -> FunctionId {
        let (cx, at, nu) = (self.cx, self.cx.row(0), self.cx.model.nu);
        let window = |now: &dyn Fn(usize) -> Expr, earlier: &dyn Fn(usize) -> Expr| {
            let inputs = |value: &dyn Fn(usize) -> Expr| {
                (0..cx.model.width()).map(|i| if i < nu { value(i) } else { 0.0.into() }).collect::<Vec<_>>()
            };
            Window([inputs(now), inputs(earlier)].concat())
        };
        b.function("find_violation", "How deeply u_0 violates a limit; zero if it meets all. Leaves the normal.", |b| {
            let (depth, worst) = (b.var("depth", 0.0), b.var("worst", 0.0));
            for (index, limit) in self.limits.iter().enumerate() {
                let block = &limit.block;
                b.when(self.counts(index), |b| {
                    let values = cx.apply(b, &block.forms, &window(&|j| self.u.at(j), &|j| self.u_prev.at(j)), &at);
                    let excess = if block.interval().is_some() {
                        let (value, sides) = (b.bind("value", &values[0]), self.sides(b, limit));
                        let beyond = |side: &Side| {
                            select(&side.is_valid, side.sign * (side.sign * &value - &side.bound).max(0.0), 0.0)
                        };
                        vec![b.bind("excess", sum(sides.iter().map(beyond)))]
                    } else {
                        cx.project(b, block, values, &at, false).excess
                    };
                    let mut forces = Forces::default();
                    forces.add(b, "outward", &block.forms, excess.clone());
                    let gradient = cx.pull(b, &forces, &at);
                    let gradient = cx.bind_named(b, "normal", gradient.now()[..nu].to_vec());
                    let lengths = gradient.iter().map(Expr::abs).collect::<Vec<_>>();
                    let sizes: Vec<_> = (0..nu).map(|j| self.u.at(j).abs() + floor.at(j)).collect();
                    let scales: Vec<_> = self.scales().into_iter().map(Expr::from).collect();
                    let miss = b.bind("miss", dot(&excess, &excess));
                    let distance = b.bind("distance", &miss / dot(&lengths, &scales));
                    let is_real = miss.gt(cx.number(FEW_ROUNDINGS) * dot(&lengths, &sizes)).and(distance.is_finite());
                    b.when(is_real.and(distance.gt(&worst)), |b| {
                        gradient.iter().enumerate().for_each(|(j, entry)| b.set(&normal.at(j), entry / miss.sqrt()));
                        b.set(&depth, miss.sqrt());
                        b.set(&worst, &distance);
                    });
                });
            }
            b.return_value(depth);
        })
    }

    /// Builds the function that returns whether u ends inside the limits that count.
    pub fn entry(&self, b: &mut Builder) -> FunctionId {
        let (cx, u, nu) = (self.cx, self.u, self.cx.model.nu);
        let normal = self.vector(b, "limit_normal", "Of the limit that u_0 violates most.");
        let floor = self.vector(b, "least_input_size", "What rounding is relative to, where an input is near zero.");
        let last_safe = self.vector(b, "last_safe_input", "The last u_0 that met its limits.");
        let violation = self.separation(b, &normal, &floor);
        let (cut, bisect) = (self.cuts(b, violation, &normal), self.bisection(b, violation, &last_safe));
        b.function("enter_limits", "Moves u_0 inside its limits, and returns whether it got there.", |b| {
            for (j, scale) in self.scales().into_iter().enumerate() {
                let is_enclosed =
                    cx.plan.extents[j].hull.iter().all(|bound| bound.constant().is_some_and(f64::is_finite));
                let reach = if is_enclosed { cx.number(FURTHEST_INPUT) * scale } else { cx.number(LARGEST_INPUT) };
                b.set(&u.at(j), u.at(j).clamp(self.middle(j) - &reach, self.middle(j) + &reach));
                b.set(&floor.at(j), cx.number(LEAST_SCALE) * u.at(j).abs().min(scale));
            }
            let finish = |b: &mut Builder, is_inside: Expr| {
                b.when(is_inside, |b| {
                    b.for_each("j", nu, |b, j| b.set(&last_safe.at(j), u.at(j)));
                    b.return_value(true);
                });
            };
            b.repeat_up_to(MOST_METRICS, |b| {
                let is_inside = b.call_as("is_inside", cut, &[]);
                finish(b, is_inside);
            });
            let is_inside = b.call_as("is_inside", bisect, &[]);
            finish(b, is_inside);
            b.return_value(false);
        })
    }

    fn cuts(&self, b: &mut Builder, violation: FunctionId, normal: &Array) -> FunctionId {
        let (cx, nu) = (self.cx, self.cx.model.nu);
        let scales: Vec<_> = self.scales().into_iter().map(Value::Const).collect();
        let scales = cx.data.rows(b, "input_scales", "A typical size of each input's moves.", &scales).array;
        let basis = b.field(
            "step_basis",
            "The steps towards the limits are sums of its columns.",
            Dims::Grid(nu, Len::exact(nu)),
        );
        let across = self.vector(b, "across", "The normal, in that basis.");
        b.function("step_to_limits", "Steps across violated limits. Returns whether u_0 ends inside all.", |b| {
            b.for_each("i", nu, |b, i| {
                b.for_each("j", nu, |b, j| b.set(&basis.cell(i, j), select(i.equals(j), scales.at(i), 0.0)));
            });
            b.repeat_up_to(MOST_CUTS, |b| {
                let depth = b.call_as("depth", violation, &[]);
                b.when(depth.le(0.0), |b| b.return_value(true));
                let squared = b.var("squared_length", 0.0);
                b.for_each("j", nu, |b, j| {
                    b.set(&across.at(j), 0.0);
                    b.for_each("i", nu, |b, i| b.add(&across.at(j), basis.cell(i, j) * normal.at(i)));
                    b.add(&squared, across.at(j).squared());
                });
                let inverse = b.bind("inverse", 1.0 / &squared);
                b.break_if(!(&inverse * &depth).is_finite());
                b.for_each("i", nu, |b, i| {
                    let direction = b.var("direction", 0.0);
                    b.for_each("j", nu, |b, j| b.add(&direction, basis.cell(i, j) * across.at(j) * &inverse));
                    b.add(&self.u.at(i), -(cx.number(OVERSHOOT) * &depth * &direction));
                    b.for_each("j", nu, |b, j| {
                        b.add(&basis.cell(i, j), -(cx.number(DILATION) * &direction * across.at(j)))
                    });
                });
            });
            b.return_value(false);
        })
    }

    /// Tries u_prev, the last safe input and the middle of the limits as the point inside.
    fn bisection(&self, b: &mut Builder, violation: FunctionId, last_safe: &Array) -> FunctionId {
        let (cx, u, nu) = (self.cx, self.u, self.cx.model.nu);
        b.function("bisect_to_limits", "Moves u_0 towards an input that is inside the limits, if one is known.", |b| {
            let [inside, outside] = ["inside", "outside"].map(|name| b.local(name, Dims::Vector(Len::exact(nu))));
            let copy =
                |b: &mut Builder, to: &Array, from: &Array| b.for_each("j", nu, |b, j| b.set(&to.at(j), from.at(j)));
            let violation = |b: &mut Builder| b.call_as("depth", violation, &[]);
            copy(b, &outside, u);
            let candidates: [&dyn Fn(usize) -> Expr; 3] =
                [&|j| self.u_prev.at(j), &|j| last_safe.at(j), &|j| self.middle(j).into()];
            let is_found = b.var("is_found", false);
            for candidate in candidates {
                b.when(!&is_found, |b| {
                    let is_modest = (0..nu)
                        .fold(true.into(), |all: Expr, j| all.and(candidate(j).abs().le(cx.number(LARGEST_INPUT))));
                    (0..nu).for_each(|j| b.set(&u.at(j), candidate(j)));
                    let depth = violation(b);
                    b.set(&is_found, depth.le(0.0).and(is_modest));
                });
            }
            b.when(!is_found, |b| {
                copy(b, u, &outside);
                b.return_value(false);
            });
            copy(b, &inside, u);
            b.repeat_up_to(BISECTIONS, |b| {
                b.for_each("j", nu, |b, j| b.set(&u.at(j), 0.5 * (inside.at(j) + outside.at(j))));
                let depth = violation(b);
                b.branch(depth.le(0.0), |b| copy(b, &inside, u), |b| copy(b, &outside, u));
            });
            copy(b, u, &inside);
            b.return_value(true);
        })
    }
}
