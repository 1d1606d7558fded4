//! Lets the scaled units follow run-time matrices that are far from their defaults.
//!
//! A scaled unit is how far a signal gives under a unit force. Rolling the unconstrained factor out under random
//! feedforwards of that size samples it for every signal at once, to well within the factor of a few that matters.

use super::Riccati;
use super::step::Step;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::constants::{counts, numbers};

numbers! {
    /// The scales are found again once the weights or B have changed by this factor.
    STALE_SCALES = 4.0;
}

counts! {
    /// Random rollouts that find the scales.
    SAMPLES = 4;
}

/// Builds the function that renews the scales if they are stale. It leaves the plan alone.
pub(super) fn build(b: &mut Builder, step: &Step) -> Option<FunctionId> {
    let cx = step.method.cx;
    let (scaling, corrections) = (&cx.plan.scaling, cx.scales.corrections.as_ref()?);
    let signs = [
        cx.cost_ratio.clone(),
        -cx.data.largest(
            b,
            "minus_least_weight",
            "Minus the least weight over its default.",
            &(&scaling.least_cost_ratio * -1.0),
        ),
        cx.data.largest(b, "authority", "The size of B over its default's.", &scaling.authority),
    ];
    let noted = b.field(
        "calibrated_at",
        "The weights and B over their defaults, when the scales were found.",
        Dims::Vector(Len::exact(signs.len())),
    );
    let is_calibrated = b.scalar("is_calibrated", "Whether the scales have ever been found at run time.", Type::Int);
    let sample = sampling(b, step, corrections);
    Some(b.function("follow_matrices", "Finds the scales again if the matrices have moved far.", |b| {
        let is_stale = |(k, sign): (usize, &Expr)| {
            let (noted, factor) = (select(is_calibrated.gt(0), noted.at(k), 1.0), cx.number(STALE_SCALES));
            sign.gt(&factor * &noted).or(noted.gt(factor * sign))
        };
        let is_unknown = is_calibrated.equals(0).and(cx.plan.has_placeholders);
        b.when(signs.iter().enumerate().map(is_stale).fold(is_unknown, |any, is_stale| any.or(is_stale)), |b| {
            b.call(sample, &[]);
            signs.iter().enumerate().for_each(|(k, sign)| b.set(&noted.at(k), sign));
            b.set(&is_calibrated, 1);
        });
    }))
}

fn sampling(b: &mut Builder, step: &Step, corrections: &Array) -> FunctionId {
    let (method, cx, model) = (step.method, step.method.cx, step.method.cx.model);
    let (to_scaled, width) = (&cx.scales.to_scaled, model.width());
    b.function("find_scales", "Measures how far each signal gives under a unit force.", |b| {
        let squares = b.local("squares", Dims::Vector(Len::exact(width + model.blocks.len())));
        b.for_each("i", squares.dims.row().count, |b, i| b.set(&squares.at(i), 0.0));
        // With scales of zero, no pivot has a floor.
        b.for_each("j", model.nu, |b, j| b.set(&to_scaled.at(j), 0.0));
        [&method.stiffnesses, &method.defect].into_iter().for_each(|series| cx.clear(b, series));
        b.call(step.factor, &[cx.vast(), 1.0.into()]);
        b.call(method.random.restart, &[]);
        b.for_each("sample", SAMPLES, |b, _| {
            b.for_each("t", model.horizon, |b, t| {
                b.for_each("j", model.nu, |b, j| {
                    let (sign, give) = (b.call_as("sign", method.random.sign, &[]), step.inverse_pivots.cell(t, j));
                    let is_weighed = (cx.tiny() * &give).lt(0.5);
                    b.set(&method.step.cell(j, t), select(is_weighed, sign * (give * &cx.cost_ratio).sqrt(), 0.0));
                });
            });
            b.call(step.complete, &[]);
            b.for_each("i", width, |b, i| {
                b.for_each("t", model.horizon, |b, t| b.raise(&squares.at(i), method.step.cell(i, t).squared()));
            });
            add_block_squares(b, method, &squares);
        });
        let is_usable = |square: &Expr| square.gt(1.0 / cx.vast()).and(square.lt(cx.vast()));
        b.for_each("i", width, |b, i| {
            let square = b.bind("square", squares.at(i));
            b.set(&to_scaled.at(i), select(is_usable(&square), 1.0 / square.sqrt(), cx.scales.planned.at(i)));
        });
        b.for_each("i", model.blocks.len(), |b, i| {
            let square = b.bind("square", squares.at(i + width));
            b.set(&corrections.cell(0, i), select(is_usable(&square), &square, 1.0));
            b.set(&corrections.cell(1, i), 1.0 / corrections.cell(0, i));
        });
        cx.clear(b, &method.changes);
    })
}

/// For each block, the mean of ds^2 over the plan's variance.
fn add_block_squares(b: &mut Builder, method: &Riccati, squares: &Array) {
    let cx = method.cx;
    for placed in &method.blocks {
        let count = SAMPLES.value * placed.block.rows.len() * placed.forms.len();
        b.for_range("t", placed.block.rows.start, placed.block.rows.end, 1, |b, t| {
            let inverse =
                cx.data.value_as(b, &format!("{}_firmness", placed.block.name), &placed.inverse_variance, &cx.row(t));
            let square = crate::ir::sum(placed.forms.clone().map(|form| method.changes.cell(form, t).squared()));
            b.add(&squares.at(cx.model.width() + placed.index), square * inverse / count as f64);
        });
    }
}
