//! Semismooth Newton steps on PIPG's fixed-point equation, each solved by a Riccati sweep.
//!
//! With the constraints' values s = Cz, their multipliers y and a stiffness rho, the optimum has s = prox(s + y / rho).
//! Let N be the Jacobian of v - prox(v). A step minimises the cost plus 1/2 ds'W ds + q'ds, where
//!
//! ```text
//! W = rho (I - (1 - delta) N)^-1 N,    q = rho (v - prox(v)) + (1 - delta) W (s - prox(v))
//! ```
//!
//! With delta near 0 that is Newton's step, and with delta = 1 that of the method of multipliers.

mod certificate;
mod constraints;
mod direction;
mod search;
mod strategy;

use crate::ir::{Array, Builder, Expr, Type};
use crate::kernel::algebra::sweep::Sweep;
use crate::kernel::algebra::symmetric::packed;
use crate::kernel::{Algorithm, Context, Pending, Trajectory};
use crate::plan::{Block, Form, Value};
use crate::problem::Unroll;
use std::ops::Range;

struct Riccati<'a> {
    cx: &'a Context<'a>,
    blocks: Vec<Placed<'a>>,
    forms: Vec<Form>,
    z: Array,
    step: Array,
    defect: Array,
    values: Array,
    changes: Array,
    multipliers: Array,
    forces: Array,
    gaps: Array,
    jacobians: Array,
    has_factor: Expr,
    /// The weights over their defaults, which every stiffness follows.
    cost_ratio: Expr,
}

/// A block with its rows in the series.
struct Placed<'a> {
    block: &'a Block,
    variance: &'a Value,
    stiffness: Value,
    forms: Range<usize>,
    first_entry: usize,
}

impl Placed<'_> {
    fn entry(&self, i: usize, j: usize) -> usize {
        self.first_entry + packed(i, j)
    }
}

pub(in crate::kernel) fn build(b: &mut Builder, cx: &Context, pending: &Pending) -> Algorithm {
    let (model, mut blocks, mut forms, mut entries) = (cx.model, Vec::new(), 0, 0);
    for (block, variance) in model.blocks.iter().zip(&cx.plan.scaling.variance) {
        let len = block.forms.len();
        blocks.push(Placed {
            block,
            variance,
            stiffness: variance.reciprocal(),
            forms: forms..forms + len,
            first_entry: entries,
        });
        (forms, entries) = (forms + len, entries + packed(len, 0));
    }
    let method = Riccati {
        cx,
        blocks,
        forms: model.block_forms().cloned().collect(),
        z: cx.series_with_start(b, "iterate", "z: u_t and x_{t+1}.", model.width()),
        step: cx.series_with_start(b, "step", "The gradient, which the sweeps turn into the step of z.", model.width()),
        defect: cx.series(b, "defect", "A x_t + B u_t + c - x_{t+1}", model.nx),
        values: cx.series(b, "values", "s = C z", forms),
        changes: cx.series(b, "changes", "ds = C step", forms),
        multipliers: cx.series(b, "multipliers", "y", forms),
        forces: cx.series(b, "forces", "rho (v - prox(v)), and then q.", forms),
        gaps: cx.series(b, "gaps", "s - prox(v)", forms),
        jacobians: cx.series(b, "jacobians", "The lower triangles of rho N, and then of W.", entries),
        has_factor: b.scalar("has_factor", "Whether the factor belongs to the present matrices.", Type::Int),
        cost_ratio: cx.data.largest(b, "cost_ratio", "The weights over their defaults.", &cx.plan.scaling.cost_ratio),
    };
    let trajectory = Trajectory::Stored(method.z.clone());
    trajectory.objective(b, cx);
    let refresh = b.function("follow_changes", "Drops a factor that is out of date.", |b| {
        b.when(pending.matrices.gt(0), |b| b.set(&method.has_factor, 0));
    });
    let clear = b.function("clear", "Forgets the warm start.", |b| {
        [&method.z, &method.multipliers, &method.changes].into_iter().for_each(|series| cx.clear(b, series));
    });
    let sweep = Sweep::new(b, cx, &method.step, &method.defect);
    let parts =
        b.unrolling(cx.plan.problem.options.unroll == Unroll::Full, |b| direction::Parts::new(b, &method, &sweep));
    Algorithm { refresh: Some(refresh), clear, run: strategy::build(b, &method, &parts), trajectory }
}
