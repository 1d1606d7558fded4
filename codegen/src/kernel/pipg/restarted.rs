//! `method = "pipg"`: the scaled iteration, reflected and pulled towards an anchor (Halpern's method), with restarts
//! that move the anchor and balance the two steps. The rules follow Lu and Yang, arXiv 2407.16144.

use super::iteration::Update;
use super::residuals::Residuals;
use super::{CHECK_INTERVAL, Pipg};
use crate::ir::{Array, Builder, Expr, FunctionId, Type, select};
use crate::kernel::context::is_finite;
use crate::kernel::{Algorithm, Context, Rows, Status, Trajectory};
use crate::plan::{Splitting, Steps, Value};
use crate::problem::Unroll;

/// Restart once the change has fallen to this share of what it was,
const ENOUGH: f64 = 0.2;
/// or to this share, if it rises again,
const SOME: f64 = 0.8;
/// or if the anchor has stood for this share of the solve.
const TOO_LONG: f64 = 0.36;
/// The most that one restart changes the balance.
const REBALANCE: f64 = 10.0;

struct Restarted<'a> {
    pipg: Pipg<'a>,
    anchor: Array,
    /// The dual step over the primal one, relative to `cost_ratio`.
    balance: Expr,
    cost_ratio: Expr,
    coupling: Rows,
    residuals: Residuals,
}

pub(in crate::kernel) fn build(b: &mut Builder, cx: &Context, splitting: &Splitting, steps: &Steps) -> Algorithm {
    let pipg = Pipg::new(b, cx, splitting, steps);
    let method = Restarted {
        anchor: cx.series(b, "anchor", "The iterate at the last restart.", pipg.iterate.dims.rows()),
        balance: b.scalar("balance", "The multipliers' step over the variables'.", Type::Real),
        cost_ratio: cx.data.largest(b, "cost_ratio", "The weights over their defaults.", &cx.plan.scaling.cost_ratio),
        coupling: cx.data.rows(b, "coupling", "A diagonal bound on G' weight G.", &steps.coupling),
        residuals: pipg.residuals(b),
        pipg,
    };
    let trajectory = Trajectory::Stored(method.pipg.iterate.clone());
    let objective = trajectory.objective(b, cx);
    let clear = b.function("clear", "Forgets the warm start.", |b| {
        cx.clear(b, &method.pipg.iterate);
        b.set(&method.balance, crate::plan::tune("B0", 10.0));
    });
    Algorithm { refresh: None, clear, run: method.run(b, objective), trajectory }
}

impl Restarted<'_> {
    fn run(&self, b: &mut Builder, objective: FunctionId) -> FunctionId {
        let (pipg, cx) = (&self.pipg, self.pipg.cx);
        let update = Update::Anchored(&self.anchor);
        let passes = b.unrolling(cx.plan.problem.options.unroll == Unroll::Full, |b| {
            [pipg.primal_pass(b, &update), pipg.dual_pass(b, &update)]
        });
        let (restart, rebalance, threshold) =
            (self.restart(b), self.rebalance(b), cx.threshold(b, &pipg.iterate).function);
        let is_infeasible = self.certificate(b, objective);
        b.function("iterate", "Runs PIPG until the residuals meet the tolerance.", |b| {
            pipg.warm_start(b);
            pipg.check_normals(b);
            b.set(&self.balance, self.balance.clamp(1e-2, 1e4));
            b.call(restart, &[]);
            let (age, until_check, suspicions) = (b.var("age", 0.0), b.var("until_check", 1), b.var("suspicions", 0));
            let (at_restart, at_check) = (b.var("change_at_restart", 0.0), b.var("change_at_check", 0.0));
            b.repeat(|b| {
                b.break_if(cx.is_out_of_budget().or(cx.met_empty_set.gt(0)));
                b.add(&cx.pipg_iterations, 1);
                b.add(&age, 1.0);
                b.add(&until_check, -1);
                let is_plain = b.bind("is_plain", until_check.equals(0).or(cx.is_out_of_budget()));
                let weights = [select(&is_plain, 0.0, 1.0), select(&is_plain, 0.0, 1.0 / (&age + 1.0))];
                let weights = b.bind_all("weight", weights);
                passes.iter().for_each(|pass| b.call(*pass, &weights));
                b.when(&is_plain, |b| {
                    b.set(&until_check, CHECK_INTERVAL);
                    let residual = self.residuals.largest(b, pipg);
                    b.when(!is_finite(&residual), |b| b.give(Status::NumericalError));
                    let threshold = b.ask("most_residual", threshold, &[]);
                    b.when(cx.may_stop().and(residual.le(threshold)), |b| b.give(Status::Solved));
                    let change = b.bind("change", &self.residuals.change);
                    let has_fallen = change.le(ENOUGH * ENOUGH * &at_restart);
                    let has_stalled = change.le(SOME * SOME * &at_restart).and(change.gt(&at_check));
                    b.set(&at_check, &change);
                    b.when(has_fallen.or(has_stalled).or(age.ge(TOO_LONG * cx.pipg_iterations.to_real())), |b| {
                        b.set(&at_restart, &change);
                        b.when(cx.pipg_iterations.gt(1), |b| {
                            let is_suspect = b.ask("is_suspect", is_infeasible, &[]);
                            b.set(&suspicions, select(is_suspect, &suspicions + 1, 0));
                            b.when(cx.may_stop().and(suspicions.ge(2)), |b| b.give(Status::Infeasible));
                            b.call(rebalance, &[]);
                        });
                        b.call(restart, &[]);
                        b.set(&age, 0.0);
                    });
                });
            });
            b.give(Status::MaxIterations);
        })
    }

    fn restart(&self, b: &mut Builder) -> FunctionId {
        let (pipg, cx) = (&self.pipg, self.pipg.cx);
        let curvature = cx.data.rows(b, "curvature", "A diagonal bound on H.", &pipg.steps.curvature);
        let doc = "Anchors here, with alpha = 1 / (curvature + beta coupling), and beta weight for the multipliers.";
        b.function("restart", doc, |b| {
            let beta = b.bind("beta", &self.balance * &self.cost_ratio);
            let primal =
                |i: &Expr, at: &_| 1.0 / (curvature.get(i, at) + &beta * self.coupling.get(i, at)).max(cx.tiny());
            pipg.write_steps(b, primal, |i, at| &beta * pipg.weight.get(i, at));
            cx.copy(b, &self.anchor, &pipg.iterate);
        })
    }

    fn rebalance(&self, b: &mut Builder) -> FunctionId {
        let (pipg, cx, width) = (&self.pipg, self.pipg.cx, self.pipg.cx.model.width());
        b.function("rebalance", "Moves beta towards the multipliers' way since the anchor over the variables'.", |b| {
            let (primal, dual) = (b.lanes_var("primal", 0.0), b.lanes_var("dual", 0.0));
            let way = |b: &mut Builder, row: &Expr, at: &crate::kernel::At| {
                b.bind("way", at.live(at.of(&pipg.iterate, row) - at.of(&self.anchor, row)))
            };
            cx.along_rows(b, width, |b, i, at| {
                let way = way(b, i, at);
                b.add(&primal, self.coupling.get(i, at) * &way * &way);
            });
            cx.along_rows(b, pipg.splitting.forms.len(), |b, i, at| {
                let (way, weight) = (way(b, &(i + width), at), b.bind("weight", pipg.weight.get(i, at)));
                b.add(&dual, select(weight.gt(0.0), &way / &weight * &way, 0.0));
            });
            let wish = (dual.sum_of_lanes() / primal.sum_of_lanes().max(cx.tiny().powi(2))).sqrt() / &self.cost_ratio;
            let factor = (wish * crate::plan::tune("BW", 1.0) / &self.balance).sqrt().clamp(1.0 / REBALANCE, REBALANCE);
            b.set(&self.balance, (&self.balance * factor).clamp(1e-4, cx.by_precision(1e12, 1e6)));
        })
    }

    /// The hard multipliers are normal to their sets, so at any feasible point z*,
    /// v'(Gz - g) <= |gradient of the rest of the Lagrangian| |z* - z|. That bounds the distance from below.
    fn certificate(&self, b: &mut Builder, objective: FunctionId) -> FunctionId {
        let (pipg, cx, width) = (&self.pipg, self.pipg.cx, self.pipg.cx.model.width());
        let inverse = pipg.spreads(b, -1);
        let steepest =
            pipg.steps.curvature.iter().zip(&pipg.steps.spread).map(|(curvature, spread)| curvature * spread.powi(2));
        let steepest = steepest.fold(Value::ZERO, |most, value| most.max(value));
        let steepest = cx.data.largest(b, "steepest", "The largest curvature of the scaled cost.", &steepest);
        b.function("is_infeasible", "Whether the multipliers show that no feasible point is anywhere near.", |b| {
            let [size, work, hard, soft] = ["size", "violation", "hard", "soft"].map(|name| b.lanes_var(name, 0.0));
            cx.along_rows(b, width, |b, i, at| {
                let scaled = b.bind("scaled", at.live(at.of(&pipg.iterate, i) * inverse.get(i, at)));
                b.add(&size, scaled.squared());
            });
            let forms = pipg.splitting.forms.len();
            let first_soft = pipg.splitting.first_soft(cx.model);
            cx.along_rows(b, forms, |b, i, at| {
                let (force, weight) =
                    (b.bind("force", at.of(&pipg.iterate, i + width)), b.bind("weight", pipg.weight.get(i, at)));
                let (squared, rate) =
                    (select(weight.gt(0.0), &force / &weight * &force, 0.0), pipg.rate(b, &(i + width), at));
                let add_hard = |b: &mut Builder| {
                    b.add(&hard, &squared);
                    b.add(&work, &force * &rate);
                };
                b.branch(if first_soft < forms { i.lt(first_soft) } else { true.into() }, add_hard, |b| {
                    b.add(&soft, &squared)
                });
            });
            let Residuals { movement, dual, primal, .. } = &self.residuals;
            let margin = b.bind("margin", work.sum_of_lanes() - 4.0 * (hard.sum_of_lanes() * movement).sqrt());
            let far = b.bind("far", cx.by_precision(1e4, 1e3) * (size.sum_of_lanes() + primal).sqrt());
            let slope = b.bind("slope", dual.sqrt() + soft.sum_of_lanes().sqrt());
            b.when(margin.le(&far * &slope), |b| b.give(false));
            let cost = b.ask("cost", objective, &[]);
            b.give(margin.gt(far * (slope + (2.0 * cost.abs() * steepest).sqrt())));
        })
    }
}
