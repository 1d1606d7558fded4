//! `method = "active-set"`: the dual method of Goldfarb and Idnani (1983), for small problems with constant matrices and only intervals.
//!
//! With the dynamics eliminated offline, the rows' values are s = s_free - M y. A step makes one more row active, or
//! one less, which changes the inverse of M on the active rows by rank one. Taking the most violated row each time,
//! and no multiplier past zero, raises the dual function at every step.

mod free;
mod guess;
mod pricing;
mod response;
mod slots;
mod state;
mod steps;
mod strategy;
mod verdict;
mod warm;

use crate::ir::{Array, Builder, Dims, Expr, Len, Type};
use crate::kernel::constants::{TINY, VAST};
use crate::kernel::judge::Judge;
use crate::kernel::{Algorithm, Context, Multipliers, Pending, Trajectory};
use crate::plan::{Block, Condensed, Value};

/// Each array has every line in every row of the horizon, one line after the other.
struct Rows<'a> {
    cx: &'a Context<'a>,
    judge: &'a Judge<'a>,
    plan: &'a Condensed,
    values: Array,
    states: state::States,
    lower: Array,
    upper: Array,
    /// Takes each row to scaled units.
    scale: Array,
    /// Vast in a hard row.
    linear: Option<Array>,
    /// 1 / the quadratic weight
    compliance: Option<Array>,
    /// The sum of the squared changes of the multipliers, in scaled units: the size of what has been rounded.
    travel: Expr,
    /// How far rounding may have moved the values without constraints, in scaled units. It counts in single precision.
    free_error: Expr,
}

impl<'a> Rows<'a> {
    fn new(b: &mut Builder, cx: &'a Context<'a>, judge: &'a Judge<'a>, plan: &'a Condensed) -> Self {
        let (model, huge) = (cx.model, cx.value_of(VAST));

        let mut table = |name, doc, outside: f64, value: &dyn Fn(&Block) -> Option<Value>| {
            let lines = plan.lines.iter().map(|line| Some((value(&model.blocks[line.block?])?, line.rows.clone())));
            let lines: Vec<_> = lines.collect();
            let filled: Vec<_> = lines.iter().map(|line| line.clone().unwrap_or((Value::ZERO, 0..0))).collect();
            (cx.data.flat(b, name, doc, &filled, outside), lines.iter().any(Option::is_some))
        };
        let lower = table("lower", "Each row's lower bound.", -huge, &|block| Some(block.interval()?.0.clone())).0;
        let upper = table("upper", "Each row's upper bound.", huge, &|block| Some(block.interval()?.1.clone())).0;
        let linear = table("linear", "Each row's linear price; vast if it is hard.", huge, &|block| {
            Some(block.soft.as_ref()?.linear.clone())
        });
        let compliance =
            table("compliance", "1 / each soft row's quadratic weight.", 1.0 / cx.value_of(TINY), &|block| {
                let quadratic = &block.soft.as_ref()?.quadratic;
                (!quadratic.is(0.0) || block.soft.as_ref()?.linear.constant().is_none())
                    .then(|| quadratic.max(cx.value_of(TINY)).reciprocal())
            });
        let scales: Vec<_> = plan.scales.iter().map(|scale| (scale.clone(), 0..model.horizon)).collect();
        let dims = Dims::Vector(Len::padded(plan.rows()).with_trail());
        Self {
            cx,
            judge,
            plan,
            values: b.in_overlay(None, |b| {
                b.field("values", "s: the inputs along the horizon, then each other constraint.", dims)
            }),
            states: state::States::new(b, dims),
            lower,
            upper,
            scale: cx.data.flat(b, "row_scale", "Takes each row to scaled units.", &scales, 0.0),
            linear: linear.1.then_some(linear.0),
            compliance: compliance.1.then_some(compliance.0),
            travel: b.scalar("travel", "The sum of the multipliers' squared changes, scaled.", Type::Real),
            free_error: match cx.is_single() {
                true => b.scalar(
                    "free_error",
                    "How far rounding may have moved the plan without constraints, scaled.",
                    Type::Real,
                ),
                false => 0.0.into(),
            },
        }
    }

    /// Whether some active rows stay beyond their bounds, so that the search for a violation has to skip them.
    fn skips_active(&self) -> bool {
        self.linear.is_some() || self.judge.may_excuse()
    }

    /// The bound on the side that has this sign.
    fn bound(&self, row: &Expr, side: &Expr) -> Expr {
        crate::ir::select(side.gt(0.0), self.upper.at(row), self.lower.at(row))
    }

    fn linear(&self, row: &Expr) -> Expr {
        self.linear.as_ref().map_or(self.cx.vast(), |linear| linear.at(row))
    }

    /// Whether a compliance is that of a quadratic weight, rather than of none.
    fn can_yield(&self, compliance: &Expr) -> Expr {
        compliance.lt(0.5 / self.cx.tiny())
    }
}

fn sign(value: &Expr) -> Expr {
    crate::ir::select(value.gt(0.0), 1.0, -1.0)
}

pub(in crate::kernel) fn build(
    b: &mut Builder,
    cx: &Context,
    judge: &Judge,
    pending: &Pending,
    plan: &Condensed,
) -> Algorithm {
    let rows = Rows::new(b, cx, judge, plan);
    let trajectory = Trajectory::Inputs(rows.values.clone());
    let response = response::Response::new(b, &rows);
    let slots = slots::Slots::new(b, &rows, &response);
    let free = free::Free::new(b, &rows);
    let is_base_outdated = b.flag("is_base_outdated", "Whether `base` has yet to follow the references.");
    let is_outdated = b.flag("is_outdated", "Whether new prices have outdated the inverse.");
    let clear = slots.clearer(b);
    let refresh = b.function("follow_changes", "Notes what new references and parameters have outdated.", |b| {
        let has_offset = cx.model.offset.iter().chain(&cx.model.prices).any(Value::is_runtime);
        b.when(if has_offset { true.into() } else { pending.references.clone() }, |b| b.set(&is_base_outdated, true));
        // The inverse holds the compliances.
        let is_runtime = |block: &Block| block.soft.as_ref().is_some_and(|soft| soft.quadratic.is_runtime());
        b.when(pending.params.and(cx.model.blocks.iter().any(is_runtime)), |b| b.set(&is_outdated, true));
    });
    let solve = strategy::build(b, &slots, &free, clear);
    let run = b.function("solve_by_active_set", "Catches up with what has been set, and solves.", |b| {
        for (is_due, renew) in [(&is_base_outdated, free.follow_references), (&is_outdated, clear)] {
            b.when(is_due, |b| b.call(renew, &[]));
            b.set(is_due, false);
        }
        let outcome = b.call_as("outcome", solve, &[]);
        b.return_value(outcome);
    });
    Algorithm { refresh: Some(refresh), clear, run, trajectory, multipliers: multipliers(b, &slots), objective: None }
}

/// Those of the active rows and of the rows at their price. An input that `moves` holds is eliminated, and has none.
fn multipliers(b: &mut Builder, slots: &slots::Slots) -> Multipliers {
    let (rows, cx, horizon) = (slots.rows, slots.rows.cx, slots.rows.cx.model.horizon);
    let series =
        b.in_overlay(None, |b| cx.series(b, "all_multipliers", "y of each constraint.", cx.model.blocks.len()));
    let collect = b.function("collect_multipliers", "Spreads the multipliers along the horizon.", |b| {
        cx.clear(b, &series);
        for (line, block) in rows.plan.lines.iter().enumerate().filter_map(|(index, line)| Some((index, line.block?))) {
            b.for_each("t", horizon, |b, t| {
                let row = b.bind("index", t + line * horizon);
                b.set(&series.cell(block, t), rows.states.parked.at(&row) * rows.linear(&row));
            });
            b.for_each("k", &slots.used, |b, k| {
                let t = b.bind("t", slots.row.at(k) - line * horizon);
                let is_here = t.ge(0).and(t.lt(horizon)).and(slots.variance.at(k).gt(0.0));
                b.when(is_here, |b| b.set(&series.cell(block, &t), slots.multiplier.at(k)));
            });
        }
    });
    Multipliers { series, collect: Some(collect) }
}
