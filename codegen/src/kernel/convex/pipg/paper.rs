//! The iteration of Yu, Elango and Acikmese, IEEE L-CSS 2021, unscaled, with the steps of its Theorem 1 or 2.

use super::iteration::Update;
use super::{CHECK_INTERVAL, Pipg};
use crate::ir::{Array, Builder, Expr, FunctionId, Type, select};
use crate::kernel::Outcome;
use crate::kernel::judge::Judge;
use crate::kernel::{Algorithm, Context, Trajectory};
use crate::plan::{PaperBounds, Splitting, StepSizes};
use crate::problem::{Average, MethodChoice, Unroll};

struct Paper<'a> {
    pipg: Pipg<'a>,
    mu: Expr,
    lambda: Expr,
    sigma: Expr,
    /// `None` for Theorem 2's varying steps.
    beta: Option<f64>,
    average: Array,
}

pub(in crate::kernel) fn build(
    b: &mut Builder,
    cx: &Context,
    judge: &Judge,
    splitting: &Splitting,
    steps: &StepSizes,
    bounds: &PaperBounds,
) -> Algorithm {
    let options = &cx.plan.problem.options;
    let paper = Paper {
        pipg: Pipg::new(b, cx, splitting, steps),
        mu: -cx.data.largest(b, "minus_mu", "mu I <= H", &(&bounds.mu * -1.0)),
        lambda: cx.data.largest(b, "lambda", "H <= lambda I", &bounds.lambda),
        sigma: cx.data.largest(b, "sigma", "G'G <= sigma I", &bounds.sigma),
        beta: (options.method == MethodChoice::PaperConstant).then_some(bounds.beta),
        average: cx.series(b, "average", "The weighted mean of the iterates.", cx.model.width()),
    };
    let trajectory = Trajectory::Stored {
        series: if options.average == Average::Off { &paper.pipg.iterate } else { &paper.average }.clone(),
        origin: None,
    };
    let clear = b.function("clear", "Starts z and w at zero.", |b| {
        cx.clear(b, &paper.pipg.iterate);
        cx.clear(b, &paper.average);
    });
    Algorithm {
        refresh: None,
        clear,
        run: paper.run(b, judge),
        trajectory,
        multipliers: paper.pipg.multipliers(b),
        objective: None,
    }
}

impl Paper<'_> {
    fn beta(&self, k: &Expr) -> Expr {
        self.beta.map_or_else(|| (k + 1.0) * &self.mu / (2.0 * &self.sigma), Expr::from)
    }

    fn alpha(&self, k: &Expr) -> Expr {
        match self.beta {
            Some(beta) => 1.0 / (beta * &self.sigma + &self.lambda),
            None => 2.0 / ((k + 1.0) * &self.mu + 2.0 * &self.lambda),
        }
    }

    fn run(&self, b: &mut Builder, judge: &Judge) -> FunctionId {
        let (pipg, cx) = (&self.pipg, self.pipg.cx);
        let average = cx.plan.problem.options.average;
        let [primal, dual, choose_steps, add_to_average] =
            b.unrolling(cx.plan.problem.options.unroll == Unroll::Full, |b| {
                [
                    pipg.primal_pass(b, &Update::Plain),
                    pipg.dual_pass(b, &Update::Plain),
                    self.steps(b),
                    self.averager(b),
                ]
            });
        let (residuals, (measure, bar)) = (pipg.residuals(b), judge.bar_of(b, &pipg.iterate));
        b.function("run_pipg", "Runs the paper's iteration until the residuals meet the tolerance.", |b| {
            pipg.warm_start(b);
            pipg.check_normals(b);
            cx.copy(b, &pipg.reflected, &pipg.iterate);
            b.call(choose_steps, &[0.0.into()]);
            b.call(dual, &[]);
            let until_check = b.var("until_check", 1);
            b.repeat_up_to(&cx.budget.most, |b| {
                b.break_if(cx.met_empty_set.clone());
                cx.budget.spend_iteration(b);
                let k = b.bind("k", cx.budget.pipg_iterations.to_real());
                let now = std::slice::from_ref(&k);
                b.when(self.beta.is_none(), |b| b.call(choose_steps, now));
                b.when(average == Average::Violation, |b| b.call(add_to_average, now));
                b.call(primal, &[if self.beta.is_some() { 1.0.into() } else { (&k + 1.0) / (&k + 2.0) }]);
                b.call(dual, &[]);
                b.when(average == Average::Distance, |b| b.call(add_to_average, now));
                b.add(&until_check, -1);
                b.when(until_check.equals(0).or(cx.budget.is_spent()), |b| {
                    b.set(&until_check, CHECK_INTERVAL);
                    let residual = residuals.total(b);
                    b.when(!residual.is_finite(), |b| b.return_value(Outcome::Inaccurate));
                    let lag = if average == Average::Off { 0.0.into() } else { self.lag_of_average(b) };
                    b.call(measure, &[]);
                    bar.accept_if(b, cx.may_stop().and((residual + lag).le(bar.threshold())));
                });
            });
            b.return_value(Outcome::OutOfBudget);
        })
    }

    fn steps(&self, b: &mut Builder) -> FunctionId {
        b.function("choose_steps", "alpha_k for z, and beta_{k+1} for v = w + beta (Gz - g).", |b| {
            let k = b.parameter("k", Type::Real);
            let (alpha, beta) = (b.bind("alpha", self.alpha(&k)), b.bind("beta", self.beta(&(k + 1.0))));
            self.pipg.write_steps(
                b,
                |_, _| alpha.clone(),
                |i, at| select(self.pipg.weight.get(i, at).gt(0.0), &beta, 0.0),
            );
        })
    }

    fn averager(&self, b: &mut Builder) -> FunctionId {
        let cx = self.pipg.cx;
        b.function("add_to_average", "Gives the iterate the share that the theorem's average gives it.", |b| {
            let k = b.parameter("k", Type::Real);
            let share = match (self.beta, cx.plan.problem.options.average) {
                (Some(_), _) => 1.0 / &k,
                (None, Average::Violation) => 3.0 * (&k + 1.0) * (&k + 2.0) / (&k * (&k * (&k + 6.0) + 11.0)),
                (None, _) => 2.0 * (&k + 2.0) / (&k * (&k + 5.0)),
            };
            let share = b.bind("share", share);
            cx.along_rows(b, cx.model.width(), |b, i, at| {
                b.set(
                    &at.of(&self.average, i),
                    (1.0 - &share) * at.of(&self.average, i) + &share * at.of(&self.pipg.iterate, i),
                );
            });
        })
    }

    /// The residuals are the last iterate's, so an average is solved only when it has caught up.
    fn lag_of_average(&self, b: &mut Builder) -> Expr {
        let (cx, inverse, most) = (self.pipg.cx, self.pipg.spreads(b, -1), b.lanes_var("lag", 0.0));
        cx.along_rows(b, cx.model.width(), |b, i, at| {
            b.raise(
                &most,
                at.live((at.of(&self.average, i) - at.of(&self.pipg.iterate, i)).abs() * inverse.get(i, at)),
            );
        });
        most.max_of_lanes()
    }
}
