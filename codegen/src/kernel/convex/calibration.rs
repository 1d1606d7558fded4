//! Lets the scaled units follow run-time matrices that are far from their defaults.
//!
//! A scaled unit is how far a signal gives under a unit force. Rolling the unconstrained factor out under random
//! feedforwards of that size samples it for every signal at once, to well within the factor of a few that matters.

use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, select, sum};
use crate::kernel::Context;
use crate::kernel::algebra::random::Random;
use crate::kernel::constants::{counts, numbers};

numbers! {
    /// The scales are found again once the weights or B have changed by this factor.
    pub(in crate::kernel) STALE_SCALES = 4.0;
}

counts! {
    /// Random rollouts that find the scales.
    SAMPLES = 4;
}

/// The parts of a method by sweeps that the rollouts use.
pub(super) struct Rollout<'a> {
    pub cx: &'a Context<'a>,
    /// Makes the factor without constraints, and clears the defects.
    pub factor: &'a dyn Fn(&mut Builder),
    pub inverse_pivots: &'a Array,
    pub step: &'a Array,
    /// Rolls the feedforward in `step` out, and fills `changes` with what that does to the blocks' forms.
    pub complete: FunctionId,
    pub changes: &'a Array,
    pub random: &'a Random,
}

impl Rollout<'_> {
    /// Under feedforwards of random sign, each as large as a unit force would make it.
    pub fn roll_out_at_random(&self, b: &mut Builder) {
        let (cx, model) = (self.cx, self.cx.model);
        b.for_each("t", model.horizon, |b, t| {
            b.for_each("j", model.nu, |b, j| {
                let (sign, give) = (b.call_as("sign", self.random.sign, &[]), self.inverse_pivots.cell(t, j));
                let is_weighed = (cx.tiny() * &give).lt(0.5);
                b.set(&self.step.cell(j, t), select(is_weighed, sign * (give * &cx.cost_ratio).sqrt(), 0.0));
            });
        });
        b.call(self.complete, &[]);
    }
}

/// Builds the function that renews the scales if they are stale. It leaves the plan alone.
pub(super) fn build(b: &mut Builder, rollout: &Rollout) -> Option<FunctionId> {
    let cx = rollout.cx;
    if let Some(units) = &cx.scales.units {
        cx.scales.sampling.get_or_init(|| responses(b, rollout, units));
    }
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
    let is_calibrated = b.flag("is_calibrated", "Whether the scales have ever been found at run time.");
    let sample = sampling(b, rollout, corrections);
    Some(b.function("follow_matrices", "Finds the scales again if the matrices have moved far.", |b| {
        let is_stale = |(k, sign): (usize, &Expr)| {
            let (noted, factor) = (select(&is_calibrated, noted.at(k), 1.0), cx.number(STALE_SCALES));
            sign.gt(&factor * &noted).or(noted.gt(factor * sign))
        };
        let is_unknown = (!&is_calibrated).and(cx.plan.has_placeholders);
        b.when(signs.iter().enumerate().map(is_stale).fold(is_unknown, |any, is_stale| any.or(is_stale)), |b| {
            b.call(sample, &[]);
            signs.iter().enumerate().for_each(|(k, sign)| b.set(&noted.at(k), sign));
            b.set(&is_calibrated, true);
        });
    }))
}

fn sampling(b: &mut Builder, rollout: &Rollout, corrections: &Array) -> FunctionId {
    let (cx, model) = (rollout.cx, rollout.cx.model);
    let (to_scaled, width) = (&cx.scales.to_scaled, model.width());
    b.function("find_scales", "Measures how far each signal gives under a unit force.", |b| {
        let squares = b.local("squares", Dims::Vector(Len::exact(width + model.blocks.len())));
        b.for_each("i", squares.dims.row().count, |b, i| b.set(&squares.at(i), 0.0));
        // With scales of zero, no pivot has a floor.
        b.for_each("j", model.nu, |b, j| b.set(&to_scaled.at(j), 0.0));
        (rollout.factor)(b);
        b.call(rollout.random.restart, &[]);
        b.for_each("sample", SAMPLES, |b, _| {
            rollout.roll_out_at_random(b);
            b.for_each("i", width, |b, i| {
                b.for_each("t", model.horizon, |b, t| b.raise(&squares.at(i), rollout.step.cell(i, t).squared()));
            });
            add_block_squares(b, rollout, &squares);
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
        cx.clear(b, rollout.changes);
    })
}

/// For each block, the mean of ds^2 over the plan's variance.
fn add_block_squares(b: &mut Builder, rollout: &Rollout, squares: &Array) {
    let (cx, mut first) = (rollout.cx, 0);
    for (index, (block, variance)) in cx.model.blocks.iter().zip(&cx.plan.scaling.variance).enumerate() {
        let (forms, count) = (first..first + block.forms.len(), SAMPLES.value * block.rows.len() * block.forms.len());
        first = forms.end;
        b.for_range("t", block.rows.start, block.rows.end, 1, |b, t| {
            let inverse = cx.data.value_as(b, &format!("{}_firmness", block.name), &variance.reciprocal(), &cx.row(t));
            let square = sum(forms.clone().map(|form| rollout.changes.cell(form, t).squared()));
            b.add(&squares.at(cx.model.width() + index), square * inverse / count as f64);
        });
    }
}

/// Builds the function that leaves the largest square of each variable in `to_scaled`, and the mean square of each
/// block's signals in its units.
fn responses(b: &mut Builder, rollout: &Rollout, units: &Array) -> FunctionId {
    let (cx, model) = (rollout.cx, rollout.cx.model);
    let squares = &cx.scales.to_scaled;
    b.function("sample_responses", "Measures the square of how far each signal gives under a unit force.", |b| {
        // With scales of zero, no pivot has a floor.
        b.for_each("i", model.width(), |b, i| b.set(&squares.at(i), 0.0));
        cx.clear(b, units);
        (rollout.factor)(b);
        b.call(rollout.random.restart, &[]);
        b.for_each("sample", SAMPLES, |b, _| {
            rollout.roll_out_at_random(b);
            b.for_each("i", model.width(), |b, i| {
                let most = b.lanes_var("most", 0.0);
                cx.along(b, |b, at| b.raise(&most, at.live(at.of(rollout.step, i).squared())));
                b.raise(&squares.at(i), most.max_of_lanes());
            });
            cx.along(b, |b, at| {
                let mut forms = 0..;
                for (index, block) in model.blocks.iter().enumerate() {
                    let changes = forms
                        .by_ref()
                        .take(block.forms.len())
                        .map(|form: usize| at.of(rollout.changes, form).squared());
                    let mean = sum(changes) / (SAMPLES.value * block.forms.len()) as f64;
                    b.add(&at.of(units, index), select(at.within(&block.rows), mean, 0.0));
                }
            });
        });
        cx.clear(b, rollout.changes);
    })
}
