//! Runs of hard boxes on neighbouring variables that one loop serves, with their numbers in tables. That saves flash where speed matters less.

use super::{Placed, Riccati};
use crate::ir::{Builder, Expr};
use crate::kernel::At;
use crate::plan::{Form, Value};

/// Fewer intervals than this take less room written out.
const SHORTEST_RUN: usize = 3;

/// A block that stands for all in its run, and which of them a loop is at.
#[derive(Clone)]
pub(super) struct Looped {
    len: usize,
    index: Expr,
}

impl Placed<'_> {
    fn variable(&self) -> Option<usize> {
        self.block.forms[0].plain()
    }

    /// How far the block at hand is from this one, in blocks, forms and entries alike.
    pub fn offset(&self) -> Expr {
        self.looped.as_ref().map_or(0.into(), |looped| looped.index.clone())
    }
}

impl<'a> Riccati<'a> {
    fn may_loop(&self, placed: &Placed) -> bool {
        let is_finite = |bound: &Value| bound.constant().is_some_and(f64::is_finite);
        let is_box =
            |(lower, upper): (&Value, &Value)| is_finite(lower) && is_finite(upper) && lower.at(0) < upper.at(0);
        let has_fixed_scale = self.cx.scales.corrections.is_none() && !placed.variance.is_runtime();
        self.cx.plan.saves_flash()
            && has_fixed_scale
            && placed.block.soft.is_none()
            && placed.block.interval().is_some_and(is_box)
    }

    fn runs(&self) -> impl Iterator<Item = &[Placed<'a>]> {
        let kind = |placed: &Placed| (self.cx.model.is_on_inputs(&placed.block.forms), placed.block.rows.clone());
        self.blocks.chunk_by(move |a, b| {
            let is_next = a.variable().zip(b.variable()).is_some_and(|(a, b)| a + 1 == b);
            is_next && self.may_loop(a) && self.may_loop(b) && kind(a) == kind(b)
        })
    }

    /// The forms that no loop serves, and their rows in the series.
    pub fn single_forms(&self) -> (Vec<usize>, Vec<Form>) {
        let singles = self.runs().filter(|run| run.len() < SHORTEST_RUN).flatten();
        singles.flat_map(|placed| placed.forms.clone()).map(|form| (form, self.forms[form].clone())).unzip()
    }

    /// Hands `body` each other form's row in the series, and its variable.
    pub fn each_looped_form(&self, b: &mut Builder, mut body: impl FnMut(&mut Builder, Expr, Expr, &At)) {
        for run in self.runs().filter(|run| run.len() >= SHORTEST_RUN) {
            let variable = run[0].variable().expect("a run is on variables");
            self.cx.along_rows(b, run.len(), |b, i, at| body(b, i + run[0].forms.start, i + variable, at));
        }
    }

    /// Runs `body` on every block.
    pub fn each_block(&self, b: &mut Builder, mut body: impl FnMut(&mut Builder, &Placed<'a>)) {
        for run in self.runs() {
            if run.len() < SHORTEST_RUN {
                run.iter().for_each(|placed| body(b, placed));
                continue;
            }
            b.for_each("limit", run.len(), |b, index| {
                let looped = Some(Looped { len: run.len(), index: index.clone() });
                body(b, &Placed { looped, ..run[0].clone() });
            });
        }
    }

    /// A number of the block at hand, if that is in a loop.
    pub fn looked_up(
        &self,
        b: &mut Builder,
        placed: &Placed,
        name: &str,
        number: impl Fn(&Placed) -> Value,
        at: &At,
    ) -> Option<Expr> {
        let Looped { len, index } = placed.looped.as_ref()?;
        let numbers: Vec<_> = self.blocks[placed.index..][..*len].iter().map(number).collect();
        let doc = "For the constraint in its name and those after it.";
        let table = self.cx.data.rows(b, &format!("{}_{name}", placed.block.name), doc, &numbers);
        Some(b.bind(name, table.get(index, at)))
    }
}
