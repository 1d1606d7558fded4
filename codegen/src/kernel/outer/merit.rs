//! How good a plan is: its cost, and by how much it misses the hard limits.
//!
//! Both are convex in the plan with its own outputs, so the anchor's tangents give them exactly all along a step.

use super::Sequence;
use crate::ir::{Builder, Expr, FunctionId, Type, dot, select, sum};
use crate::kernel::At;
use crate::kernel::algebra::forms::Window;
use crate::kernel::constants::FEW_ROUNDINGS;
use crate::plan::{Block, Term, Value};

pub(super) struct RowCost {
    pub squares: Expr,
    pub prices: Expr,
    /// Of the spec's soft limits.
    pub penalties: Expr,
}

pub(super) struct Merit {
    /// (the share of the anchor's gaps that the plan keeps): fills the fields below.
    pub measure: FunctionId,
    pub cost: Expr,
    /// Parts of the cost, and the size of all its terms.
    pub squares: Expr,
    pub penalties: Expr,
    pub cost_size: Expr,
    /// The sum of the misses of the hard limits, beyond what counts as met, in scaled units.
    pub violation: Expr,
}

impl Merit {
    pub fn new(b: &mut Builder, sequence: &Sequence) -> Self {
        let (cx, model, plan) = (sequence.cx, sequence.cx.model, sequence.plan);
        let [cost, squares, penalties, cost_size, violation] = [
            ("plan_cost", "The cost of the plan that was measured last."),
            ("plan_squares", "The weighted squares in `plan_cost`."),
            ("plan_penalties", "The soft limits' part of `plan_cost`."),
            ("plan_cost_size", "The sum of the sizes of the terms of `plan_cost`."),
            ("plan_violation", "That plan's misses of the hard limits, in scaled units."),
        ]
        .map(|(name, doc)| b.scalar(name, doc, Type::Real));
        let measure =
            b.function("measure_merit", "Measures the plan, which keeps this share of the anchor's gaps.", |b| {
                let (kept, slight) = (b.parameter("kept", Type::Real), b.bind("slight", 2.0 * sequence.bar.slight()));
                let sums =
                    ["squares", "prices", "price_sizes", "penalties", "violation"].map(|name| b.lanes_var(name, 0.0));
                cx.along(b, |b, at| {
                    let window = cx.window(b, &sequence.iterate.point, at);
                    let RowCost { squares, prices, penalties } = sequence.row_cost(b, &window, &kept, at);
                    let mut misses = Vec::new();
                    for k in (0..model.blocks.len()).filter(|k| plan.is_hard[*k]) {
                        let (block, inverse) = (&model.blocks[k], cx.data.value(b, &plan.unit[k][1], at));
                        b.heading(&block.name);
                        let [distance, size] = sequence.distance(b, block, &window, &kept, at);
                        let miss = ((distance - cx.number(FEW_ROUNDINGS) * size) * inverse - &slight).max(0.0);
                        misses.push(b.bind("miss", select(at.within(&block.rows), miss, 0.0)));
                    }
                    let prices = b.bind("priced", at.live(prices));
                    let parts = [squares, prices.clone(), prices.abs(), penalties, sum(misses)];
                    sums.iter().zip(parts).for_each(|(total, part)| b.add(total, part));
                });
                let [all_squares, prices, price_sizes, all_penalties, misses] = sums.map(|sum| sum.sum_of_lanes());
                b.set(&squares, all_squares);
                b.set(&penalties, all_penalties);
                b.set(&cost, &squares + prices + &penalties);
                b.set(&cost_size, &squares + price_sizes + &penalties);
                b.set(&violation, misses);
            });
        Self { measure, cost, squares, penalties, cost_size, violation }
    }

    /// The cost, with the hard limits at their elastic price.
    pub fn total(&self, sequence: &Sequence) -> Expr {
        &self.cost + &sequence.price_level * &sequence.force * &self.violation
    }
}

impl Sequence<'_> {
    /// How far a block's signals are from its set, and their own size.
    fn distance(&self, b: &mut Builder, block: &Block, window: &Window, kept: &Expr, at: &At) -> [Expr; 2] {
        let values = self.signals(b, &block.forms, window, kept, at);
        let excess = self.cx.project(b, block, values.clone(), at, false).excess;
        let distance = if let [only] = &excess[..] { only.abs() } else { dot(&excess, &excess).sqrt() };
        [b.bind("distance", distance), sum(values.iter().map(Expr::abs))]
    }

    /// The errors of one of the cost's terms, and its weight times them.
    pub fn weigh(&self, b: &mut Builder, term: &Term, window: &Window, kept: &Expr, at: &At) -> (Vec<Expr>, Vec<Expr>) {
        let lifts = self.lifts(b, &term.forms, kept, at);
        let targets: Vec<_> =
            term.targets.iter().zip(lifts).map(|(target, lift)| self.value(b, target, at) - lift).collect();
        self.cx.weigh(b, term, window, None, &targets, at)
    }

    /// A single row is for the objective, which may be asked for before new params have been taken in.
    fn value(&self, b: &mut Builder, value: &Value, at: &At) -> Expr {
        if at.wide { self.cx.data.value(b, value, at) } else { self.cx.data.fresh(b, value, at) }
    }

    /// The spec's own cost, without the damping and the elastic prices. Only the prices are not zero in the padding.
    pub fn row_cost(&self, b: &mut Builder, window: &Window, kept: &Expr, at: &At) -> RowCost {
        let model = self.cx.model;
        let value = |b: &mut Builder, value| self.value(b, value, at);
        let mut squares = Vec::new();
        for term in &model.terms[..self.plan.own_terms] {
            let (errors, weighted) = self.weigh(b, term, window, kept, at);
            squares.push(
                b.bind(&format!("{}_cost", term.name), select(at.within(&term.rows), dot(&errors, &weighted), 0.0)),
            );
        }
        let mut penalties = Vec::new();
        for (block, _) in model.blocks.iter().zip(&self.plan.is_hard).filter(|(_, is_hard)| !**is_hard) {
            let Some(soft) = &block.soft else { continue };
            let [distance, _] = self.distance(b, block, window, kept, at);
            let price = value(b, &soft.linear) + 0.5 * value(b, &soft.quadratic) * &distance;
            penalties.push(b.bind("penalty", select(at.within(&block.rows), price * distance, 0.0)));
        }
        let prices = self.signals(b, std::slice::from_ref(&self.plan.priced), window, kept, at).remove(0);
        RowCost {
            squares: 0.5 * sum(squares),
            prices: prices + value(b, &model.fixed_cost.0),
            penalties: sum(penalties),
        }
    }
}
