//! Refuses a wild value of a signal that the solver would remember: a reading, `d`, `u_prev` or the estimate.
//!
//! One such value would spoil many solves. A leap may also be true, as when a loop starts far from its operating
//! point, so it is believed if the next value bears it out.

use super::validity::LARGEST_PARAMETER;
use crate::ir::{Array, Builder, Dims, Expr, Len, select};
use crate::kernel::Context;
use crate::kernel::constants::numbers;

numbers! {
    /// A signal that leaps by this many of its spans is doubted.
    WILD = 1e6;
    /// A signal that is this many such leaps from its operating point is never believed.
    MOST_LEAPS = 1e3;
}

pub(super) struct Gate<'a> {
    cx: &'a Context<'a>,
    leaps: Array,
    last: Array,
}

impl<'a> Gate<'a> {
    pub fn new(b: &mut Builder, cx: &'a Context<'a>, name: &str, spans: &[f64]) -> Self {
        let dims = Dims::Vector(Len::exact(spans.len().max(1)));
        let mut leaps: Vec<_> = spans.iter().map(|span| leap(cx, *span)).collect();
        leaps.resize(dims.row().count, 0.0);
        Self {
            cx,
            leaps: b.table(&format!("wild_{name}"), &format!("A leap of {name} by more is doubted."), dims, leaps),
            last: b.field(
                &format!("last_{name}"),
                &format!("As {name} was last given, less its operating point."),
                dims,
            ),
        }
    }

    /// `given` is a deviation from the operating point, and `surprise` that from the value which was expected.
    pub fn admits(&self, b: &mut Builder, index: impl Into<Expr>, given: Expr, surprise: Expr) -> Expr {
        let (index, given) = (index.into(), b.bind("given", given));
        let (leap, last) = (self.leaps.at(&index), self.last.at(&index));
        let furthest = self.cx.number(MOST_LEAPS) * &leap;
        let is_borne_out = (&given - &last).abs().le(&leap).and(given.abs().le(furthest));
        let is_finite = b.bind("is_finite", given.is_finite());
        let is_plausible = b.bind("is_plausible", is_finite.and(surprise.abs().le(leap).or(is_borne_out)));
        b.set(&last, select(is_finite, given, &last));
        is_plausible
    }
}

fn leap(cx: &Context, span: f64) -> f64 {
    (cx.value_of(WILD) * span).min(cx.value_of(LARGEST_PARAMETER) / cx.value_of(MOST_LEAPS))
}

/// For a signal that leaps on purpose: a table of how far it may be from its operating point.
pub(super) fn furthest(b: &mut Builder, cx: &Context, name: &str, spans: &[f64]) -> Array {
    let limits = spans.iter().map(|span| cx.value_of(MOST_LEAPS) * leap(cx, *span));
    let doc = format!("How far the {name} may be from the operating point.");
    b.table(&format!("wild_{name}"), &doc, Dims::Vector(Len::exact(spans.len())), limits.collect())
}
