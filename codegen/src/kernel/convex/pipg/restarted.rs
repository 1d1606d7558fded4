//! `method = "pipg"` with diagonal steps: the scaled iteration, reflected and pulled towards an anchor (Halpern's
//! method), with restarts that move the anchor and balance the steps. The rules follow Lu and Yang, arXiv 2407.16144.

use super::iteration::Update;
use super::residuals::Residuals;
use super::{CHECK_INTERVAL, Pipg, certificate};
use crate::ir::{Array, Builder, Expr, FunctionId, Type, select};
use crate::kernel::Outcome;
use crate::kernel::constants::numbers;
use crate::kernel::judge::{Bar, Judge};
use crate::kernel::{Algorithm, At, Context, Rows, Trajectory};
use crate::plan::{Splitting, StepSizes};
use crate::problem::Unroll;

numbers! {
    /// Restart once the change has fallen to this share of what it was.
    ENOUGH_FALL = 0.2;
    /// Restart if the change has fallen to this share, and rises again.
    SOME_FALL = 0.8;
    /// Restart if the anchor has stood for this share of the solve.
    OLD_ANCHOR = 0.36;
    /// The share of reflection in each step. Whole reflection damps nothing, so in single precision it would let rounding errors pile up.
    REFLECTION = 1.0, 0.95;
    /// The multipliers' step over the variables', at a cold start.
    FIRST_BALANCE = 10.0;
    /// The most that one restart changes the balance.
    REBALANCE = 10.0;
    /// The balance stays above this.
    LEAST_BALANCE = 1e-4;
    /// The balance stays below this.
    MOST_BALANCE = 1e12, 1e6;
    /// A solve takes over the last one's balance to within this factor of the first.
    BALANCE_KEPT = 1e3;
    /// The multipliers' size over the variables' beyond which an unfinished solve does not pass them on.
    RUNAWAY = 1e6;
    /// The iterations without a move that count as rest.
    LONG_STRETCH = 100.0;
}

struct Restarted<'a> {
    pipg: Pipg<'a>,
    anchor: Array,
    /// The dual step over the primal one, relative to `cost_ratio`.
    balance: Expr,
    cost_ratio: Expr,
    coupling: Rows,
    /// Of the variables and of the multipliers, as last found.
    ways: [Expr; 2],
    residuals: Residuals,
}

pub(in crate::kernel) fn build(
    b: &mut Builder,
    cx: &Context,
    judge: &Judge,
    splitting: &Splitting,
    steps: &StepSizes,
) -> Algorithm {
    let pipg = Pipg::new(b, cx, splitting, steps);
    let method = Restarted {
        anchor: cx.series(b, "anchor", "The iterate at the last restart.", pipg.iterate.dims.rows()),
        balance: b.scalar("balance", "The multipliers' step over the variables'.", Type::Real),
        cost_ratio: cx.cost_ratio.clone(),
        coupling: cx.data.rows(b, "coupling", "A diagonal bound on G' weight G.", &steps.coupling),
        ways: ["primal_way", "dual_way"].map(|name| b.scalar(name, "A distance, for the balance.", Type::Real)),
        residuals: pipg.residuals(b),
        pipg,
    };
    let trajectory = Trajectory::Stored { series: method.pipg.iterate.clone(), origin: None };
    let objective = trajectory.objective(b, cx);
    let clear = b.function("clear", "Forgets the warm start.", |b| {
        cx.clear(b, &method.pipg.iterate);
        b.set(&method.balance, cx.number(FIRST_BALANCE));
    });
    let (run, multipliers) = (method.run(b, judge, objective), method.pipg.multipliers(b));
    Algorithm { refresh: None, clear, run, trajectory, multipliers, objective: Some(objective) }
}

impl Restarted<'_> {
    fn run(&self, b: &mut Builder, judge: &Judge, objective: FunctionId) -> FunctionId {
        let (pipg, cx) = (&self.pipg, self.pipg.cx);
        let update = Update::Anchored(&self.anchor);
        let passes = b.unrolling(cx.plan.problem.options.unroll == Unroll::Full, |b| {
            [pipg.primal_pass(b, &update), pipg.dual_pass(b, &update)]
        });
        let (restart, ways, (measure, bar)) = (self.restart(b), self.ways(b), judge.bar_of(b, &pipg.iterate));
        let is_infeasible = certificate::build(b, judge, pipg, &self.residuals, objective);
        b.function("run_pipg", "Runs PIPG until the residuals meet the tolerance.", |b| {
            pipg.warm_start(b);
            pipg.check_normals(b);
            let [first, kept] = [FIRST_BALANCE, BALANCE_KEPT].map(|number| cx.number(number));
            b.set(&self.balance, self.balance.clamp(&first / &kept, first * kept));
            b.call(restart, &[]);
            let (age, until_check, suspicions) = (b.var("age", 0.0), b.var("until_check", 1), b.var("suspicions", 0));
            let (at_restart, at_check) = (b.var("change_at_restart", 0.0), b.var("change_at_check", 0.0));
            b.repeat_up_to(&cx.budget.most, |b| {
                b.break_if(cx.met_empty_set.clone());
                cx.budget.spend_iteration(b);
                b.add(&age, 1.0);
                b.add(&until_check, -1);
                let is_plain = b.bind("is_plain", until_check.equals(0).or(cx.budget.is_spent()));
                let weights =
                    [select(&is_plain, 0.0, cx.number(REFLECTION)), select(&is_plain, 0.0, 1.0 / (&age + 1.0))];
                let weights = b.bind_all("weight", weights);
                passes.iter().for_each(|pass| b.call(*pass, &weights));
                b.when(&is_plain, |b| {
                    b.set(&until_check, CHECK_INTERVAL);
                    let residual = self.residuals.total(b);
                    b.when(!residual.is_finite(), |b| b.return_value(Outcome::Inaccurate));
                    b.call(measure, &[]);
                    bar.accept_if(b, cx.may_stop().and(residual.le(bar.strict())));
                    let change = b.bind("change", &self.residuals.change);
                    let is_noise = b.bind("is_noise", self.residuals.is_noise(&residual));
                    let has_fallen = change.le(cx.number(ENOUGH_FALL).squared() * &at_restart);
                    let has_stalled = change.le(cx.number(SOME_FALL).squared() * &at_restart).and(change.gt(&at_check));
                    let is_old = age.ge(cx.number(OLD_ANCHOR) * cx.budget.pipg_iterations.to_real());
                    let is_due = b.bind("is_due", has_fallen.or(has_stalled).and(!&is_noise).or(is_old));
                    b.set(&at_check, &change);
                    b.when(is_due.and(cx.budget.pipg_iterations.gt(1)), |b| {
                        let is_suspect = b.call_as("is_suspect", is_infeasible, &[]);
                        b.set(&suspicions, select(is_suspect, &suspicions + 1, 0));
                        judge.refute_if(b, cx.may_stop().and(suspicions.ge(2)));
                        b.call(ways, &[1.0.into()]);
                        b.when(&is_noise, |b| self.stop_if_at_rest(b, ways, &age, &bar));
                        // An offset in z would drive the balance of the ways from zero to nothing.
                        self.rebalance(b, select(&is_noise, 1.0, 0.0));
                    });
                    b.when(&is_due, |b| {
                        b.call(restart, &[]);
                        b.set(&at_restart, &change);
                        b.set(&age, 0.0);
                    });
                });
            });
            // Multipliers that have run away would take the next solve longer to undo than to find.
            b.call(ways, &[0.0.into()]);
            b.when(self.ways[1].gt(cx.number(RUNAWAY) * &self.cost_ratio * &self.ways[0]), |b| {
                let (width, forms) = (cx.model.width(), pipg.splitting.forms.len());
                cx.along_rows(b, forms, |b, i, at| b.set(&at.of(&pipg.iterate, i + width), 0.0));
            });
            b.return_value(Outcome::OutOfBudget);
        })
    }

    /// Where rounding drowns the residuals of one step, a long stretch in which nothing has moved shows them to be
    /// small on average. This leaves the ways from zero, whose balance loses least to rounding.
    fn stop_if_at_rest(&self, b: &mut Builder, ways: FunctionId, age: &Expr, bar: &Bar) {
        let (pipg, cx, [_, dual_way]) = (&self.pipg, self.pipg.cx, &self.ways);
        let (inverse, drift) = (pipg.spreads(b, -1), b.lanes_var("drift", 0.0));
        cx.along_rows(b, cx.model.nu, |b, j, at| {
            b.raise(&drift, at.live((at.of(&pipg.iterate, j) - at.of(&self.anchor, j)).abs() * inverse.get(j, at)));
        });
        let dual_drift = b.bind("dual_drift", dual_way);
        b.call(ways, &[0.0.into()]);
        let jitter = b.bind("jitter", self.residuals.noise());
        let is_at_rest = bar.is_at_rest(&jitter, &drift.max_of_lanes(), [&dual_drift, dual_way], &self.cost_ratio);
        bar.accept_if(b, cx.may_stop().and(age.ge(cx.number(LONG_STRETCH))).and(is_at_rest));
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

    fn ways(&self, b: &mut Builder) -> FunctionId {
        let (pipg, cx, width) = (&self.pipg, self.pipg.cx, self.pipg.cx.model.width());
        b.function("find_ways", "How far the variables and the multipliers are from `memory` times the anchor.", |b| {
            let memory = b.parameter("memory", Type::Real);
            let sums = ["primal", "dual"].map(|name| b.lanes_var(name, 0.0));
            let way = |b: &mut Builder, row: &Expr, at: &At| {
                b.bind("way", at.live(at.of(&pipg.iterate, row) - &memory * at.of(&self.anchor, row)))
            };
            cx.along_rows(b, width, |b, i, at| {
                let way = way(b, i, at);
                b.add(&sums[0], self.coupling.get(i, at) * &way * &way);
            });
            cx.along_rows(b, pipg.splitting.forms.len(), |b, i, at| {
                let (way, weight) = (way(b, &(i + width), at), b.bind("weight", pipg.weight.get(i, at)));
                b.add(&sums[1], select(weight.gt(0.0), &way / &weight * &way, 0.0));
            });
            self.ways.iter().zip(sums).for_each(|(field, sum)| b.set(field, sum.sum_of_lanes().sqrt()));
        })
    }

    /// Moves the balance half way, in its logarithm, to the multipliers' way over the variables'.
    fn rebalance(&self, b: &mut Builder, least: Expr) {
        let (cx, [primal, dual]) = (self.pipg.cx, &self.ways);
        let wish = (dual / (primal.max(cx.tiny()) * &self.cost_ratio)).max(least);
        let factor = (wish / &self.balance).sqrt().clamp(1.0 / cx.number(REBALANCE), cx.number(REBALANCE));
        b.set(&self.balance, (&self.balance * factor).clamp(cx.number(LEAST_BALANCE), cx.number(MOST_BALANCE)));
    }
}
