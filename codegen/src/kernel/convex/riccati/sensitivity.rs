//! Finds out whether rounding could have moved u_0, by shaking the problem as rounding does and solving again.

use super::step::NewtonStep;
use super::{FIRST_PENALTY, Placed, Riccati};
use super::{LEAST_DAMPING, MOST_STIFFNESS};
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, dot, select};
use crate::kernel::Outcome;
use crate::kernel::algebra::sparse::SparseRow;
use crate::kernel::constants::counts;
use crate::kernel::local_name;
use crate::plan::Form;

counts! {
    /// The shakes that u_0 has to withstand. One alone could miss the sensitive direction by chance.
    SHAKES = 3;
    /// Steps that answer one shake. Against stiff constraints, the rounding of the first can outweigh the shake itself.
    MOST_REFINEMENTS = 3;
}

pub(super) struct Sensitivity<'a> {
    step: &'a NewtonStep<'a>,
    /// Fills `drift`, and returns its largest in scaled units.
    measure_drift: Option<FunctionId>,
    /// (nudge) -> whether any row is too close to its bound to call
    find_close_rows: Option<FunctionId>,
    /// (stiffness) -> outcome
    pub run: FunctionId,
}

impl<'a> Sensitivity<'a> {
    pub fn new(b: &mut Builder, step: &'a NewtonStep<'a>, [save, restore]: [FunctionId; 2]) -> Self {
        let (method, cx, bar) = (step.method, step.method.cx, &step.bar);
        let dims = Dims::Vector(Len::exact(cx.model.nx));
        let drift = b.field("drift_size", "The size of the terms that the origin puts into each state's step.", dims);
        let measure_drift = method.origin.as_ref().map(|origin| measure_drift(b, method, origin, &drift));
        let find_close_rows = find_close_rows(b, step);
        let doc = "Shakes the problem by its rounding. Optimal if a Newton step then leaves u_0 where it is.";
        let run = b.function("confirm", doc, |b| {
            let stiffness = b.parameter("stiffness", Type::Real);
            let is_curved = |placed: &Placed| placed.block.soft.is_none() && placed.block.interval().is_none();
            let may_hide_gap = cx.plan.sequential.is_none();
            b.when(may_hide_gap && method.blocks.iter().any(is_curved), |b| {
                // The rounding of huge multipliers hides a curved set's gap. At this penalty they drop out of it.
                let [length, stiffest] = [0.0.into(), cx.number(MOST_STIFFNESS)];
                let gap = b.call_as("gap", step.linearize, &[length, stiffest.clone(), stiffest]);
                b.when(!gap.le(bar.least_error()), |b| b.return_value(Outcome::Inaccurate));
            });
            // Under prices only the limits place the plan. With little damping, a shake would slide it along a tie.
            let damping =
                if cx.plan.scaling.is_priced && cx.is_single() { 1.0.into() } else { cx.number(LEAST_DAMPING) };
            b.call(save, &[]);
            b.call(method.random.restart, &[]);
            let first = cx.bind_named(b, "first", (0..cx.model.nu).map(|j| method.z.cell(j, 0)));
            let offsets = measure_drift.map(|measure| b.call_as("drift", measure, &[]));
            let has_offsets = offsets.map_or(false.into(), |drift| !bar.is_negligible(&drift, true.into()));
            let may_hide = b.bind("may_hide", has_offsets.and(&method.holds_states));
            b.for_each("shake", SHAKES, |b, _| {
                find_close_rows.iter().for_each(|find| b.call(*find, &[1.0.into()]));
                // The active set stays as it is: on a degenerate corner, one step of another says nothing.
                b.call(step.linearize, &[0.0.into(), cx.number(FIRST_PENALTY), stiffness.clone()]);
                shake(b, method, measure_drift.map(|_| &drift));
                b.call(step.roll_out, std::slice::from_ref(&stiffness));
                step.hold_factor(b, true);
                let (is_still, released) = (b.var("is_still", false), b.var("released", -1));
                b.repeat_up_to(MOST_REFINEMENTS, |b| {
                    method.with_reactions(b, |b, at, form, _, reaction| b.add(&at.of(&method.forces, form), reaction));
                    b.when(is_still.and(&may_hide), |b| release_first_inputs(b, step, &is_still, &released));
                    b.break_if(is_still.or(cx.budget.is_spent()));
                    cx.budget.spend_step(b);
                    b.call(step.direction, &[stiffness.clone(), damping.clone()]);
                    b.call(step.complete, &[]);
                    b.call(step.advance, &[1.0.into()]);
                    let stays = first.iter().enumerate().map(|(j, first)| {
                        let error = cx.scales.scaled(j, (method.z.cell(j, 0) - first).abs());
                        bar.tolerates(j, &error).and(error.is_finite())
                    });
                    b.set(&is_still, stays.fold(true.into(), |all: Expr, stays| all.and(stays)));
                    b.when(released.ge(0).and(measure_drift.is_some()), |b| {
                        // It goes out through its limit, so only the rounding of a stiff spring had turned its force.
                        let is_held =
                            (method.changes.cell(&released, 0) * method.multipliers.cell(&released, 0)).gt(0.0);
                        b.when(&is_held, |b| b.set(&is_still, true));
                        b.break_if(is_held);
                    });
                });
                b.call(restore, &[]);
                let refusal = select(cx.budget.is_spent(), Outcome::OutOfBudget, Outcome::Inaccurate);
                b.when(!is_still, |b| {
                    step.hold_factor(b, false);
                    b.return_value(refusal);
                });
            });
            step.hold_factor(b, false);
            bar.accept_if(b, true.into());
        });
        Self { step, measure_drift, find_close_rows, run }
    }

    /// Whether limits on the states are active beside a row that is too close to call.
    pub fn has_close_rows(&self, b: &mut Builder) -> Expr {
        let Some(find) = self.find_close_rows else { return false.into() };
        let has_any = b.var("has_close_rows", false);
        b.when(&self.step.method.holds_states, |b| {
            let found = b.call_as("found", find, &[0.0.into()]);
            b.set(&has_any, found);
        });
        has_any
    }

    /// The size of the numbers whose rounding `run` imitates, in scaled units. It has to be found before `run`.
    pub fn rounded(&self, b: &mut Builder) -> Expr {
        let drift = self.measure_drift.map_or(0.0.into(), |measure| b.call_as("drift", measure, &[]));
        &self.step.travel + &self.step.method.largest_force + drift
    }
}

/// A limit on u_0 hides how far the rounding of large offsets moves it. If a shake turns its multiplier round, it lets go.
///
/// Only one does so at a time, since in a degenerate corner its neighbours can take its force.
fn release_first_inputs(b: &mut Builder, step: &NewtonStep, is_still: &Expr, released: &Expr) {
    let method = step.method;
    let (model, first) = (method.cx.model, method.cx.row(0));
    for placed in &method.blocks {
        let (block, form) = (placed.block, placed.forms.start);
        let limits_first_input = block.soft.is_none() && block.rows.contains(&0) && model.is_on_inputs(&block.forms);
        let Some(bounds) = block.interval().filter(|_| limits_first_input) else { continue };
        let [lower, upper] = [bounds.0, bounds.1].map(|bound| method.cx.data.value(b, bound, &first));
        let (force, stiffness) = (method.forces.cell(form, 0), method.stiffnesses.cell(placed.first_entry, 0));
        let has_turned = (&force * method.multipliers.cell(form, 0)).lt(0.0).and(lower.lt(upper));
        b.when(is_still.and(has_turned), |b| {
            [&force, &stiffness].into_iter().for_each(|cell| b.set(cell, 0.0));
            step.hold_factor(b, false);
            b.set(is_still, false);
            b.set(released, form);
        });
    }
}

/// Builds the function that finds the intervals which are only just active or free, and nudges them over their bounds.
fn find_close_rows(b: &mut Builder, step: &NewtonStep) -> Option<FunctionId> {
    let (method, cx) = (step.method, step.method.cx);
    let limits_states = method.blocks.iter().any(|placed| !cx.model.is_on_inputs(&placed.block.forms));
    (limits_states && !step.bar.too_close().is(0.0)).then_some(())?;
    Some(b.function(
        "find_close_rows",
        "Whether any row is within rounding of its bound. Moves those `nudge` times that far out.",
        |b| {
            let (nudge, found) = (b.parameter("nudge", Type::Real), b.lanes_var("found", 0.0));
            let (near, compliance) = (
                b.bind("near", step.bar.too_close()),
                b.bind("compliance", 1.0 / (cx.number(FIRST_PENALTY) * &method.cost_ratio)),
            );
            cx.along(b, |b, at| {
                method.each_block(b, |b, placed| {
                    let Some(bounds) = placed.block.interval() else { return };
                    let ([variance, _], form) =
                        (method.variance(b, placed, at), &(placed.offset() + placed.forms.start));
                    let [lower, upper] =
                        method.relative_bounds(b, placed, bounds, at).map(|room| room.clamp(-cx.vast(), cx.vast()));
                    let (rest, reach) = (at.of(&method.remainders, form), b.bind("reach", &near * variance.sqrt()));
                    let shifted = b.bind("shifted", &rest + variance * &compliance * at.of(&method.multipliers, form));
                    let side = select(
                        (upper - &shifted).abs().le(&reach),
                        1.0,
                        select((shifted - lower).abs().le(&reach), -1.0, 0.0),
                    );
                    let side = b.bind("side", select(at.within(&placed.block.rows), side, 0.0));
                    b.add(&found, side.abs());
                    b.add(&rest, &nudge * side * reach);
                });
            });
            b.return_value(found.sum_of_lanes().gt(0.0));
        },
    ))
}

fn measure_drift(b: &mut Builder, method: &Riccati, origin: &Array, drift: &Array) -> FunctionId {
    let (cx, model) = (method.cx, method.cx.model);
    let of_states = |form: &Form| {
        let terms = form.terms().iter().filter(|(var, _)| var.index >= model.nu);
        terms.map(|(var, value)| (var.index - model.nu, value.abs().largest().into())).collect()
    };
    let sizes: Vec<SparseRow> = model.increments().iter().map(of_states).collect();
    b.function("measure_drift", "Fills `drift_size`, and returns the size of what the origin has had rounded.", |b| {
        let states = cx.bind_placed(b, "size", (0..model.nx).map(|i| origin.at(i).abs()));
        let largest = b.var("largest", 0.0);
        for (i, size) in cx.multiply(b, &sizes, &states, &cx.row(0)).into_iter().enumerate() {
            let size = match cx.plan.sequential {
                Some(_) => linearized_drift(b, method, i, &states),
                None => size + model.offset[i].abs().largest(),
            };
            b.set(&drift.at(i), size);
            let own = if rounds_origin(method, i) { states[i].clone() } else { 0.0.into() };
            b.raise(&largest, cx.scales.scaled(model.nu + i, drift.at(i) + own));
        }
        b.return_value(largest);
    })
}

/// A linearization has no typical size, so its first row stands for all.
fn linearized_drift(b: &mut Builder, method: &Riccati, state: usize, sizes: &[Expr]) -> Expr {
    let (cx, model) = (method.cx, method.cx.model);
    let increment = model.increments().swap_remove(state);
    let of_states = increment
        .terms()
        .iter()
        .filter_map(|(var, value)| Some((value, sizes[var.index.checked_sub(model.nu)?].clone())));
    let terms = of_states.chain([(&model.offset[state], 1.0.into())]);
    terms.fold(0.0.into(), |total: Expr, (value, size)| total + cx.data.fresh(b, value, &cx.row(0)).abs() * size)
}

/// Whether a cost or a constraint rounds this state's origin, by a product or a projection.
fn rounds_origin(method: &Riccati, state: usize) -> bool {
    let model = method.cx.model;
    let reads = |form: &Form| form.vars().any(|var| var.index == model.nu + state);
    let mut forms = model.terms.iter().flat_map(|term| &term.forms).chain(&method.forms);
    let mut curves = model.blocks.iter().filter(|block| block.interval().is_none()).flat_map(|block| &block.forms);
    forms.any(|form| reads(form) && form.plain().is_none()) || curves.any(reads)
}

/// A constant of the model errs in the same way in every row, and so does x0. Projections and multipliers err row by row.
fn shake(b: &mut Builder, method: &Riccati, drift: Option<&Array>) {
    let model = method.cx.model;
    let rounding = |b: &mut Builder, name: &str| method.cx.epsilon() * b.call_as(name, method.random.sign, &[]);
    b.for_each("i", model.nx, |b, i| {
        let lasting = rounding(b, "lasting");
        b.for_each("t", model.horizon, |b, t| {
            let passing = rounding(b, "passing");
            let size = method.z.cell(i + model.nu, t).abs() + drift.map_or(0.0.into(), |drift| drift.at(i));
            b.set(&method.defect.cell(i, t), 0.5 * (&lasting + passing) * size);
        });
    });
    for (origin, i) in method.origin.iter().flat_map(|origin| (0..model.nx).map(move |i| (origin, i))) {
        b.when(rounds_origin(method, i), |b| {
            let rounding = rounding(b, "sign");
            b.add(&method.defect.cell(i, 0), rounding * origin.at(i));
        });
    }
    b.set(&method.has_defects, true);
    for placed in method.blocks.iter().filter(|placed| placed.block.interval().is_none()) {
        b.for_each("t", model.horizon, |b, t| {
            let [variance, _] = method.variance(b, placed, &method.cx.row(t));
            let compliance = variance / (method.cx.number(FIRST_PENALTY) * &method.cost_ratio);
            let size = |form| method.values.cell(form, t).abs() + &compliance * method.multipliers.cell(form, t).abs();
            let errors: Vec<_> = placed
                .forms
                .clone()
                .map(|form| rounding(b, &local_name("sign", &method.forms[form].label)) * size(form))
                .collect();
            for (i, form) in placed.forms.clone().enumerate() {
                let stiffness: Vec<_> =
                    (0..errors.len()).map(|j| method.stiffnesses.cell(placed.entry(i, j), t)).collect();
                b.add(&method.forces.cell(form, t), dot(&stiffness, &errors));
            }
        });
    }
    b.for_each("i", method.forms.len(), |b, i| {
        b.for_each("t", model.horizon, |b, t| {
            let rounding = rounding(b, "sign");
            b.add(&method.forces.cell(i, t), rounding * method.forces.cell(i, t));
        });
    });
}
