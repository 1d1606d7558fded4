//! The gains, and the factor of the step that follows from them.
//!
//! A set whose gap outlasts its point's move needs more gain, and one whose point moves freely needs less. That asks
//! for no Jacobian, so it serves every set.

use super::{Placed, Swept};
use crate::ir::{Builder, Expr, FunctionId, select, sum};
use crate::kernel::At;
use crate::kernel::algebra::sparse::SparseRow;
use crate::kernel::algebra::sweep::{StiffRow, Stiffness};
use crate::kernel::constants::numbers;
use crate::plan::pairs;
use std::collections::BTreeMap;

numbers! {
    /// The gain of every set at a cold start, in scaled units.
    FIRST_GAIN = 0.1;
    /// A set with this gain all but leaves its signals alone.
    LEAST_GAIN = 1e-4, 1e-3;
    /// The most gain that the factor by rotations can take.
    MOST_GAIN = 1e16, 1e9;
    /// On a curved set the gain also drags on a move along the boundary, and magnifies the projection's rounding.
    MOST_CURVED_GAIN = 1e8;
    /// The most gain that a set keeps when it lets go, or when the state moves.
    MOST_GAIN_KEPT = 1e3;
    /// Beyond this gain the ordinary factor loses its digits, and rotations take over.
    MOST_ORDINARY_GAIN = 1e10, 1e4;
    /// A residual below this share of its tolerance has no say in a gain.
    SETTLED_SHARE = 0.1;
    /// The share of the damping in a step: all but gone, and still enough to calm rounding in a free direction.
    DAMPING_SHARE = 1e-5, 3e-3;
}

/// What all sets share in one tuning.
pub(super) struct Tuning {
    /// The factor by which a gain may change.
    pub leeway: Expr,
    least_change: Expr,
    settled_gap: Expr,
    settled_force: Expr,
}

impl Swept<'_> {
    pub fn reset_gains(&self, b: &mut Builder) {
        let cx = self.cx;
        cx.along_rows(b, self.blocks.len(), |b, i, at| b.set(&at.of(&self.gains, i), cx.number(FIRST_GAIN)));
    }

    pub fn limit_gains(&self, b: &mut Builder) {
        self.cx.along_rows(b, self.blocks.len(), |b, i, at| {
            b.set(&at.of(&self.gains, i), at.of(&self.gains, i).min(self.cx.number(MOST_GAIN_KEPT)));
        });
    }

    pub fn most_gain(&self, placed: &Placed) -> Expr {
        self.cx.number(if placed.block.interval().is_some() { MOST_GAIN } else { MOST_CURVED_GAIN })
    }

    pub fn tuning(&self, b: &mut Builder, leeway: Expr) -> Tuning {
        let share = self.cx.number(SETTLED_SHARE);
        let forces = self.forms.len().max(1) * self.cx.model.horizon;
        Tuning {
            least_change: b.bind("least_change", 1.0 / &leeway),
            leeway,
            settled_gap: b.bind("settled_gap", &share * self.bar.primal()),
            settled_force: b.bind("settled_force", share * self.bar.threshold() / forces as f64),
        }
    }

    /// Multiplies a gain by the root of its gap over its point's move, both in scaled units.
    pub fn tune(
        &self,
        b: &mut Builder,
        placed: &Placed,
        with: &Tuning,
        [gap, slip]: [&Expr; 2],
        is_active: &Expr,
        at: &At,
    ) {
        let (cx, gain) = (self.cx, at.of(&self.gains, placed.index));
        let ratio = (gap + &with.settled_gap) / ((slip - &with.settled_force / &gain).max(0.0) + &with.settled_gap);
        let most = self.most_gain(placed).min(&self.ceiling);
        let balanced = (&gain * ratio.sqrt().clamp(&with.least_change, &with.leeway)).min(most);
        let released = (&gain * &with.least_change).min(cx.number(MOST_GAIN_KEPT));
        b.set(&gain, select(is_active, balanced, released).max(cx.number(LEAST_GAIN)));
    }

    /// Keeps the gains to those that the cheaper factor can take, or lets them go further.
    pub fn allow_rotations(&self, b: &mut Builder, allows: bool) {
        b.set(&self.ceiling, self.cx.number(if allows { MOST_GAIN } else { MOST_ORDINARY_GAIN }));
    }

    /// The nonzeros of C' rho C, each as a row over the blocks' stiffnesses.
    fn hessian_terms(&self, b: &mut Builder) -> (Stiffness, Vec<SparseRow>) {
        let (cx, model) = (self.cx, self.cx.model);
        let mut terms: BTreeMap<_, SparseRow> = BTreeMap::new();
        for placed in &self.blocks {
            for form in &placed.block.forms {
                let on_next_state = model.is_on_next_state(std::slice::from_ref(form));
                for ((row, a), (column, c)) in pairs(form.terms(), form.terms()) {
                    let place = (model.place(*row), model.place(*column));
                    if place.0 >= place.1 {
                        terms.entry((on_next_state, place)).or_default().push((placed.index, a * c));
                    }
                }
            }
        }
        let series = cx.series(b, "hessian_terms", "The nonzeros of C' rho C.", terms.len());
        (Stiffness { series, entries: terms.keys().copied().enumerate().collect() }, terms.into_values().collect())
    }

    /// Builds the function that brings the stiffnesses and the factor in line with the gains, and the factor by
    /// rotations alone.
    pub fn factor(&self, b: &mut Builder, has_factor: &Expr) -> [FunctionId; 2] {
        let (cx, horizon) = (self.cx, self.cx.model.horizon);
        let (stiffness, terms) = self.hessian_terms(b);
        let rows = self.blocks.iter().flat_map(|placed| {
            placed.block.forms.iter().map(|form| StiffRow { form, series: &self.stiffnesses, row: placed.index })
        });
        let none = Stiffness { series: stiffness.series.clone(), entries: Vec::new() };
        let by_rotations = self.sweep.orthogonal_factor(b, &none, &rows.collect::<Vec<_>>());
        let by_elimination = self.sweep.factor(b, &stiffness);
        let renew = b.function("renew_factor", "Factors the rows up to the last one whose gains have changed.", |b| {
            let (last, largest) = (b.lanes_var("last", -1.0), b.lanes_var("largest", 0.0));
            cx.along(b, |b, at| {
                let mut changes = Vec::new();
                for placed in &self.blocks {
                    let gain =
                        b.bind("gain", select(at.within(&placed.block.rows), at.of(&self.gains, placed.index), 0.0));
                    let to_scaled = placed.inverse_spread(b, cx, at);
                    let new = b.bind("stiffness", at.live(&gain * &cx.cost_ratio * to_scaled.squared()));
                    changes.push(b.bind("change", (&new - at.of(&self.stiffnesses, placed.index)).abs()));
                    b.set(&at.of(&self.stiffnesses, placed.index), new);
                    b.raise(&largest, gain);
                }
                b.raise(&last, select(sum(changes).le(0.0), -1.0, Expr::lane_numbers() + at.t.to_real()));
            });
            let changed = b.bind("changed", select(has_factor, last.max_of_lanes().to_int(), horizon));
            b.when(changed.lt(0), |b| b.return_early());
            // In single precision, the ordinary factor's rounding would outweigh the damping.
            let is_damped = cx.is_single() && cx.plan.scaling.is_damped();
            b.branch(
                largest.max_of_lanes().gt(cx.number(MOST_ORDINARY_GAIN)).or(is_damped),
                |b| {
                    b.call(by_rotations, &[cx.number(DAMPING_SHARE)]);
                    b.set(has_factor, false);
                },
                |b| {
                    cx.along(b, |b, at| {
                        let stiffnesses: Vec<_> = (0..self.blocks.len()).map(|i| at.of(&self.stiffnesses, i)).collect();
                        let entries = cx.multiply(b, &terms, &stiffnesses, at);
                        entries
                            .into_iter()
                            .enumerate()
                            .for_each(|(i, entry)| b.set(&at.of(&stiffness.series, i), entry));
                    });
                    b.call(by_elimination, &[changed.clone(), cx.number(DAMPING_SHARE)]);
                    b.set(has_factor, true);
                },
            );
        });
        [renew, by_rotations]
    }
}
