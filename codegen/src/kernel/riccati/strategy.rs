//! Newton's steps first, since from a warm start they end in a few. Where they do not, the method of multipliers, which
//! always converges.

use super::direction::Parts;
use super::{Riccati, certificate, search};
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::Status;
use crate::kernel::context::is_finite;
use crate::plan::tune;
use crate::problem::WarmStart;

/// What a phase returns when it has no status.
const UNDECIDED: i32 = -1;

struct Strategy<'a> {
    method: &'a Riccati<'a>,
    parts: &'a Parts,
    /// (residual) -> whether z is solved
    accepts: FunctionId,
}

pub(super) fn build(b: &mut Builder, method: &Riccati, parts: &Parts) -> FunctionId {
    let cx = method.cx;
    let accepts =
        b.function("is_solved", "Whether the residual and the gradient along the active set are small.", |b| {
            let residual = b.parameter("residual", Type::Real);
            let threshold = b.ask("most_residual", parts.threshold.function, &[]);
            b.when(!cx.may_stop().and(residual.le(&threshold)), |b| b.give(false));
            b.call(parts.aim, &[]);
            let reach = b.ask("remaining", parts.reach, &[]);
            b.give(reach.le(threshold));
        });
    let strategy = Strategy { method, parts, accepts };
    let leap = strategy.leap(b);
    let descend = strategy.descend(b, leap);
    b.function("iterate", "Returns the status.", |b| {
        if cx.plan.problem.options.warm_start == WarmStart::Shift {
            cx.shift(b, &method.z);
            cx.shift(b, &method.multipliers);
        }
        cx.write_start(b, &method.z);
        b.call(parts.evaluate, &[]);
        let status = b.ask("status", leap, &[]);
        b.when(status.ge(0), |b| b.give(&status));
        let status = b.ask("status", descend, &[]);
        b.give(status);
    })
}

impl Strategy<'_> {
    fn project(&self, b: &mut Builder, kappa: &Expr) -> Expr {
        b.ask("residual", self.parts.project, &[0.0.into(), kappa.clone(), 1.0.into()])
    }

    fn stop_if_solved(&self, b: &mut Builder, residual: &Expr) {
        let is_solved = b.ask("has_converged", self.accepts, std::slice::from_ref(residual));
        b.when(is_solved, |b| b.give(Status::Solved));
    }

    fn leap(&self, b: &mut Builder) -> FunctionId {
        let (method, parts, cx) = (self.method, self.parts, self.method.cx);
        let saved = [(&method.z, "saved_iterate"), (&method.multipliers, "saved_multipliers")].map(|(series, name)| {
            (series, cx.series(b, name, "To go back to, if Newton's steps fail.", series.dims.rows()))
        });
        let kappa = Expr::from(tune("KAPPA1", 1.0));
        let delta = tune("KAPPA1", 1.0) / tune("K", cx.by_precision(1e9, 1e4));
        b.function("leap", "Takes whole Newton steps while they gain. If they fail, undoes them and returns -1.", |b| {
            saved.iter().for_each(|(series, copy)| cx.copy(b, copy, series));
            b.call(parts.project, &[0.0.into(), kappa.clone(), 1.0.into()]);
            let (best, setbacks, steps) = (b.var("best", cx.huge()), b.var("setbacks", 0), b.var("steps", 0));
            b.repeat(|b| {
                b.when(cx.is_out_of_budget(), |b| b.give(Status::MaxIterations));
                b.add(&cx.newton_steps, 1);
                b.call(parts.stiffen, &[kappa.clone(), delta.into()]);
                [parts.refactor, parts.aim, parts.complete, parts.step_multipliers]
                    .iter()
                    .for_each(|part| b.call(*part, &[]));
                b.call(parts.advance, &[1.0.into()]);
                let residual = self.project(b, &kappa);
                self.stop_if_solved(b, &residual);
                b.branch(residual.lt(&best), |b| b.set(&best, &residual), |b| b.add(&setbacks, 1));
                b.add(&steps, 1);
                b.break_if(setbacks.ge(tune("SETBACKS", 2.0) as usize).or(steps.ge(tune("STEPS", 12.0) as usize)));
            });
            saved.iter().for_each(|(series, copy)| cx.copy(b, series, copy));
            // An overflow may have left anything there.
            cx.clear(b, &method.changes);
            b.call(parts.evaluate, &[]);
            b.give(UNDECIDED);
        })
    }

    fn descend(&self, b: &mut Builder, leap: FunctionId) -> FunctionId {
        let (method, parts, cx) = (self.method, self.parts, self.method.cx);
        let (search, certificate) = (search::build(b, parts), certificate::build(b, method, parts));
        let stiffest = tune("KMAX", cx.by_precision(1e10, 1e4));
        b.function("descend", "The method of multipliers, with a stiffness that grows at each update.", |b| {
            let (kappa, last_residual) = (b.var("kappa", tune("KAPPA2", 10.0)), b.var("last_residual", cx.huge()));
            let obeys_dynamics = b.var("obeys_dynamics", 0);
            b.repeat(|b| {
                b.break_if(cx.is_out_of_budget().or(cx.met_empty_set.gt(0)));
                b.add(&cx.newton_steps, 1);
                b.call(parts.project, &[0.0.into(), kappa.clone(), 1.0.into()]);
                b.call(parts.refactor, &[]);
                let (decrement, reach) = (b.ask("decrement", parts.aim, &[]), b.ask("distance", parts.reach, &[]));
                b.when(!is_finite(&(&decrement + &reach)), |b| b.give(Status::NumericalError));
                b.call(parts.complete, &[]);
                let threshold = b.ask("most_residual", parts.threshold.function, &[]);
                let along = b.var("along", select(obeys_dynamics.gt(0), 2.0, 1.0));
                b.when(obeys_dynamics.gt(0).and(reach.gt(&threshold)), |b| {
                    let found = b.ask("found", search, &[kappa.clone(), decrement.clone()]);
                    b.set(&along, found);
                });
                b.set(&obeys_dynamics, 1);
                b.call(parts.advance, &[along.min(1.0)]);
                b.when(along.gt(1.0), |b| {
                    let residual = self.project(b, &kappa);
                    self.stop_if_solved(b, &residual);
                    cx.copy(b, &method.multipliers, &method.forces);
                    let has_stalled = residual.gt(0.5 * &last_residual).and(kappa.ge(1e3)).and(residual.gt(&threshold));
                    b.branch(
                        cx.may_stop().and(has_stalled),
                        |b| {
                            let size = b.bind("size", &parts.threshold.magnitude + &residual);
                            let far = select(kappa.lt(stiffest), cx.by_precision(1e6, 1e3), cx.by_precision(1e4, 1e2));
                            let distance = b.ask("way", certificate, &[]);
                            let is_slight = residual
                                .le(cx.slight() * &parts.threshold.magnitude)
                                .and(residual.le(cx.most_rounding()));
                            b.when(distance.gt(far * size), |b| {
                                b.give(select(is_slight, Status::Solved, Status::Infeasible))
                            });
                        },
                        |b| {
                            b.when(kappa.ge(tune("RELEAP", 1e30)), |b| {
                                let status = b.ask("status", leap, &[]);
                                b.when(status.ge(0), |b| b.give(&status));
                            });
                        },
                    );
                    b.set(&last_residual, &residual);
                    b.when(residual.gt(&threshold), |b| b.set(&kappa, (&kappa * tune("GROW", 30.0)).min(stiffest)));
                });
            });
            b.give(Status::MaxIterations);
        })
    }
}
