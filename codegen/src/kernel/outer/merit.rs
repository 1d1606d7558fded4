//! How good a plan is: its cost, and by how much it misses the dynamics and the hard limits.
//!
//! All is measured with the tangents at hand. At their own point that is exact, and elsewhere it is what they foresee.

use super::Sequence;
use crate::ir::{Builder, Expr, FunctionId, Type, dot, select, sum};
use crate::kernel::At;
use crate::kernel::algebra::forms::Window;
use crate::kernel::constants::FEW_ROUNDINGS;
use crate::plan::Block;

pub(super) struct RowCost {
    pub squares: Expr,
    pub prices: Expr,
    /// Of the spec's soft limits.
    pub penalties: Expr,
}

/// Of a whole plan. The misses are sums, in scaled units.
#[derive(Clone)]
pub(super) struct Score {
    pub cost: Expr,
    pub defects: Expr,
    pub violation: Expr,
}

impl Score {
    fn parts(&self) -> [&Expr; 3] {
        [&self.cost, &self.defects, &self.violation]
    }

    pub fn fields(b: &mut Builder, prefix: &str, of: &str) -> Self {
        let [cost, defects, violation] = [
            ("cost", "cost"),
            ("defects", "defects, in scaled units,"),
            ("violation", "misses of the hard limits, in scaled units,"),
        ]
        .map(|(name, what)| b.scalar(&format!("{prefix}_{name}"), &format!("The {what} of {of}."), Type::Real));
        Self { cost, defects, violation }
    }

    pub fn set(&self, b: &mut Builder, from: &Self) {
        self.parts().into_iter().zip(from.parts()).for_each(|(to, from)| b.set(to, from));
    }
}

pub(super) struct Merit {
    /// Fills `score` and the three fields after it, for the plan.
    pub measure: FunctionId,
    pub score: Score,
    pub squares: Expr,
    pub penalties: Expr,
    /// The largest miss of an elastic limit, beyond rounding.
    pub worst: Expr,
    /// Whether those are of the point where the model is linearized.
    pub is_measured: Expr,
    /// The size of the forces on the plan.
    pub force: Expr,
    /// The score at the point of the last convex problem.
    pub at_anchor: Score,
    /// What a unit of the defects and of the violation counts for.
    pub weights: [Expr; 2],
}

impl Merit {
    pub fn new(b: &mut Builder, sequence: &Sequence) -> Self {
        let (cx, model, plan) = (sequence.cx, sequence.cx.model, sequence.plan);
        let score = Score::fields(b, "measured", "the plan that was measured last");
        let mut field = |name, doc| b.scalar(name, doc, Type::Real);
        let squares = field("measured_squares", "The weighted squares in `measured_cost`.");
        let penalties = field("measured_penalties", "The soft limits' part of `measured_cost`.");
        let worst = field("worst_miss", "The largest miss of a hard limit that depends on the model, in scaled units.");
        let force = field("force", "The size of the forces on the plan, in scaled units.");
        let weights = [
            field("defect_weight", "What a unit of the defects counts for in the merit of a plan."),
            field("violation_weight", "What a unit of violation counts for in the merit of a plan."),
        ];
        let measure = b.function("measure_merit", "Measures the plan by the linearization at hand.", |b| {
            let sums = ["squares", "prices", "penalties", "defects", "violation"].map(|name| b.lanes_var(name, 0.0));
            let most = b.lanes_var("most", 0.0);
            cx.along(b, |b, at| {
                let window = cx.window(b, &sequence.point, at);
                let RowCost { squares, prices, penalties } = sequence.row_cost(b, &window, at);
                let (steps, offsets) =
                    (cx.apply(b, &model.defects(), &window, at), cx.data.values(b, &model.offset, at));
                let defects = (0..model.nx).map(|i| cx.scales.scaled(model.nu + i, (&steps[i] - &offsets[i]).abs()));
                let mut misses = Vec::new();
                for (block, [_, inverse]) in
                    (0..model.blocks.len()).filter(|k| plan.is_hard[*k]).map(|k| (&model.blocks[k], &plan.unit[k]))
                {
                    let ([distance, size], inverse) =
                        (sequence.distance(b, block, &window, at), cx.data.value(b, inverse, at));
                    let miss = (distance - cx.number(FEW_ROUNDINGS) * size).max(0.0) * inverse;
                    misses.push(b.bind("miss", select(at.within(&block.rows), miss, 0.0)));
                    b.when(block.soft.is_some(), |b| b.raise(&most, &misses[misses.len() - 1]));
                }
                let parts = [squares, at.live(prices), penalties, at.live(sum(defects)), sum(misses)];
                sums.iter().zip(parts).for_each(|(total, part)| b.add(total, part));
            });
            let [all_squares, prices, all_penalties, defects, violation] = sums.map(|sum| sum.sum_of_lanes());
            b.set(&squares, all_squares);
            b.set(&penalties, all_penalties);
            b.set(&worst, most.max_of_lanes());
            score.set(b, &Score { cost: &squares + prices + &penalties, defects, violation });
        });
        let at_anchor = Score::fields(b, "anchor", "the point of the last convex problem");
        let is_measured = b.flag("is_measured", "Whether the plan has been measured since it was linearized.");
        Self { measure, score, squares, penalties, worst, is_measured, force, at_anchor, weights }
    }

    /// The exact penalty function.
    pub fn of(&self, score: &Score) -> Expr {
        &score.cost + &self.weights[0] * &score.defects + &self.weights[1] * &score.violation
    }
}

impl Sequence<'_> {
    /// How far a block's signals are from its set, and their own size.
    fn distance(&self, b: &mut Builder, block: &Block, window: &Window, at: &At) -> [Expr; 2] {
        let values = self.cx.apply(b, &block.forms, window, at);
        let values = b.bind_all("signal", values);
        let excess = self.cx.project(b, block, values.clone(), at, false).excess;
        let distance = if let [only] = &excess[..] { only.abs() } else { dot(&excess, &excess).sqrt() };
        [b.bind("distance", distance), sum(values.iter().map(Expr::abs))]
    }

    /// The spec's own cost, without the damping and the elastic prices. Only the prices are not zero in the padding.
    pub fn row_cost(&self, b: &mut Builder, window: &Window, at: &At) -> RowCost {
        let (cx, model) = (self.cx, self.cx.model);
        // A single row is for the objective, which may be asked for before new params have been taken in.
        let value =
            |b: &mut Builder, value| if at.wide { cx.data.value(b, value, at) } else { cx.data.fresh(b, value, at) };
        let mut squares = Vec::new();
        for term in &model.terms[..self.plan.own_terms] {
            let targets: Vec<_> = term.targets.iter().map(|target| value(b, target)).collect();
            let (errors, weighted) = cx.weigh(b, term, window, None, &targets, at);
            squares.push(
                b.bind(&format!("{}_cost", term.name), select(at.within(&term.rows), dot(&errors, &weighted), 0.0)),
            );
        }
        let mut penalties = Vec::new();
        for (block, _) in model.blocks.iter().zip(&self.plan.is_hard).filter(|(_, is_hard)| !**is_hard) {
            let Some(soft) = &block.soft else { continue };
            let [distance, _] = self.distance(b, block, window, at);
            let price = value(b, &soft.linear) + 0.5 * value(b, &soft.quadratic) * &distance;
            penalties.push(b.bind("penalty", select(at.within(&block.rows), price * distance, 0.0)));
        }
        let prices = cx.apply(b, std::slice::from_ref(&self.plan.priced), window, at).remove(0);
        RowCost {
            squares: 0.5 * sum(squares),
            prices: prices + value(b, &model.fixed_cost.0),
            penalties: sum(penalties),
        }
    }
}
