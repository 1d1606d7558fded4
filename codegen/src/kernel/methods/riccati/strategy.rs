//! Newton's steps first, since from a warm start they end in a few. Where they do not, the method of multipliers, which
//! always converges, brings z near enough for them.

use super::direction::Parts;
use super::{Riccati, certificate, search};
use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::Status;
use crate::kernel::context::is_finite;
use crate::problem::WarmStart;

/// What Newton's steps return when they give up.
const UNDECIDED: i32 = -1;
/// rho times the variance, in Newton's steps and in the first round of the method of multipliers.
const KAPPA: f64 = 30.0;
/// Its growth from round to round,
const GROWTH: f64 = 10.0;
/// the value from which Newton's steps are tried again, and that from which a stall is put to the certificate.
const KAPPA_TO_LEAP: f64 = 100.0;
const KAPPA_TO_CERTIFY: f64 = 1000.0;
/// Newton's steps give up after this many, at this many that do not beat the best residual, or at such a multiple of it.
const MOST_STEPS: usize = 12;
const MOST_SETBACKS: usize = 2;
const BLOW_UP: f64 = 1000.0;
/// The share of the threshold for the primal residual, which constraints that nearly depend on each other magnify.
const PRIMAL_SHARE: f64 = 0.05;

struct Strategy<'a> {
    method: &'a Riccati<'a>,
    parts: &'a Parts,
    /// A residual that is known not to fall, and too slight to call the problem infeasible.
    excused: Expr,
}

pub(super) fn build(b: &mut Builder, method: &Riccati, parts: &Parts) -> FunctionId {
    let cx = method.cx;
    let excused = b.scalar("excused", "A residual that cannot fall, and is too slight to count.", Type::Real);
    let strategy = Strategy { method, parts, excused };
    let leap = strategy.leap(b);
    let descend = strategy.descend(b, leap);
    b.function("solve_by_sweeps", "Returns the status.", |b| {
        if cx.plan.problem.options.warm_start == WarmStart::Shift {
            cx.shift(b, &method.z);
            cx.shift(b, &method.multipliers);
        }
        cx.write_start(b, &method.z);
        b.call(parts.evaluate, &[]);
        b.set(&strategy.excused, 0.0);
        decide(b, leap);
        let status = b.call_as("status", descend, &[]);
        b.return_value(status);
    })
}

fn decide(b: &mut Builder, leap: FunctionId) {
    let status = b.call_as("status", leap, &[]);
    b.when(status.gt(UNDECIDED), |b| b.return_value(&status));
}

impl Strategy<'_> {
    fn project(&self, b: &mut Builder, kappa: &Expr) -> Expr {
        b.call_as("residual", self.parts.project, &[0.0.into(), kappa.clone(), 1.0.into()])
    }

    /// Only Newton's method ends a solve, since its multipliers balance the gradient and so show their true sign. The
    /// dual residual is measured by the step that it would cause, which does not rely on the offline scaling.
    fn stop_if_stationary(&self, b: &mut Builder, threshold: &Expr) {
        let remaining = b.call_as("remaining", self.parts.reach, &[]);
        b.when(remaining.le(threshold), |b| b.return_value(Status::Solved));
    }

    fn leap(&self, b: &mut Builder) -> FunctionId {
        let (method, parts, cx) = (self.method, self.parts, self.method.cx);
        let saved = [(&method.z, "saved_iterate"), (&method.multipliers, "saved_multipliers")].map(|(series, name)| {
            (series, cx.series(b, name, "To go back to, if Newton's steps fail.", series.dims.rows()))
        });
        // An active row is this stiff: enough to hold it, and little enough for the factor to keep some digits.
        let [first_delta, least_delta] =
            [cx.by_precision(1e9, 3e3), cx.by_precision(1e11, 3e5)].map(|stiffness| KAPPA / stiffness);
        b.function("leap", "Takes whole Newton steps while they gain. If they fail, undoes them and returns -1.", |b| {
            saved.iter().for_each(|(series, copy)| cx.copy(b, copy, series));
            let (best, setbacks, steps) = (b.var("best", cx.huge()), b.var("setbacks", 0), b.var("steps", 0));
            let delta = b.var("delta", first_delta);
            b.repeat(|b| {
                let residual = self.project(b, &KAPPA.into());
                let threshold = b.call_as("most_residual", parts.threshold.function, &[]);
                let is_open = b.bind("is_open", residual.gt(PRIMAL_SHARE * &threshold + &self.excused));
                b.when(steps.gt(0), |b| {
                    // Near the end, constraints that nearly depend on each other give way slowly unless they stiffen.
                    let is_slow = residual.gt(0.1 * &best).and(residual.lt(1000.0 * &threshold));
                    b.when(is_slow.and(&is_open), |b| b.set(&delta, (0.1 * &delta).max(least_delta)));
                    b.when(!residual.lt(&best), |b| b.add(&setbacks, 1));
                    b.set(&best, residual.min(&best));
                });
                let has_failed = setbacks.ge(MOST_SETBACKS).or(residual.gt(BLOW_UP * best.max(&threshold)));
                // With no tolerance to stop them, steps that have converged go on until the budget ends.
                let is_unmet = b.bind("is_unmet", residual.gt(threshold.max(cx.slight() * &parts.threshold.magnitude)));
                let is_overdue = steps.gt(MOST_STEPS).and(cx.may_stop().or(&is_unmet));
                let has_failed = has_failed.and(select(cx.may_stop(), residual.gt(&threshold), is_unmet));
                b.break_if(has_failed.or(is_overdue).or(!is_finite(&residual)));
                b.when(cx.is_out_of_budget().and(residual.gt(best.max(&threshold))), |b| {
                    // The best so far is one step back.
                    b.call(parts.advance, &[(-1.0).into()]);
                    cx.clear(b, &method.multipliers);
                    b.return_value(Status::MaxIterations);
                });
                b.call(parts.stiffen, &[KAPPA.into(), delta.clone()]);
                b.call(parts.aim, &[]);
                b.when(steps.gt(0).and(cx.may_stop()).and(!is_open), |b| self.stop_if_stationary(b, &threshold));
                b.when(cx.is_out_of_budget(), |b| b.return_value(Status::MaxIterations));
                [&cx.newton_steps, &steps].into_iter().for_each(|count| b.add(count, 1));
                b.call(parts.complete, &[]);
                b.call(parts.step_multipliers, &[]);
                b.call(parts.advance, &[1.0.into()]);
            });
            saved.iter().for_each(|(series, copy)| cx.copy(b, series, copy));
            // An overflow may have left anything there.
            cx.clear(b, &method.changes);
            b.call(parts.evaluate, &[]);
            b.return_value(UNDECIDED);
        })
    }

    fn descend(&self, b: &mut Builder, leap: FunctionId) -> FunctionId {
        let (method, parts, cx) = (self.method, self.parts, self.method.cx);
        let (search, certificate) = (search::build(b, parts), certificate::build(b, method, parts));
        let stiffest = cx.by_precision(1e10, 1e4);
        b.function("descend", "The method of multipliers, with a stiffness that grows at each update.", |b| {
            let (kappa, last_gap) = (b.var("kappa", KAPPA), b.var("last_gap", cx.huge()));
            let obeys_dynamics = b.var("obeys_dynamics", 0);
            b.repeat(|b| {
                b.break_if(cx.is_out_of_budget().or(cx.met_empty_set.gt(0)));
                b.add(&cx.newton_steps, 1);
                self.project(b, &kappa);
                let decrement = b.call_as("decrement", parts.aim, &[]);
                b.when(!is_finite(&decrement), |b| b.return_value(Status::NumericalError));
                let reach = b.call_as("distance", parts.reach, &[]);
                b.call(parts.complete, &[]);
                let threshold = b.call_as("most_residual", parts.threshold.function, &[]);
                // The first step has to be whole, to close the defects of the dynamics.
                let along = b.var("along", select(obeys_dynamics.gt(0), search::SETTLED, 1.0));
                b.when(obeys_dynamics.gt(0).and(reach.gt(&threshold)), |b| {
                    let found = b.call_as("found", search, &[kappa.clone(), decrement.clone()]);
                    b.set(&along, found);
                });
                b.set(&obeys_dynamics, 1);
                b.call(parts.advance, &[along.min(1.0)]);
                b.when(along.ge(search::SETTLED), |b| {
                    let gap = self.project(b, &kappa);
                    cx.copy(b, &method.multipliers, &method.forces);
                    let is_open = b.bind("is_open", gap.gt(PRIMAL_SHARE * &threshold + &self.excused));
                    b.branch(
                        cx.may_stop().and(&is_open).and(gap.gt(0.5 * &last_gap)).and(kappa.ge(KAPPA_TO_CERTIFY)),
                        |b| self.stop_if_infeasible(b, certificate, &gap, &kappa.ge(stiffest)),
                        |b| b.when(kappa.ge(KAPPA_TO_LEAP).or(!is_open.clone()), |b| decide(b, leap)),
                    );
                    b.set(&last_gap, &gap);
                    b.when(is_open, |b| b.set(&kappa, (&kappa * GROWTH).min(stiffest)));
                });
            });
            b.return_value(Status::MaxIterations);
        })
    }

    /// A feasible point this many times further away than anything in sight is taken to be none.
    fn stop_if_infeasible(&self, b: &mut Builder, certificate: FunctionId, gap: &Expr, is_stiffest: &Expr) {
        let (cx, magnitude) = (self.method.cx, &self.parts.threshold.magnitude);
        let far = select(is_stiffest, cx.by_precision(1e4, 1e2), cx.by_precision(1e6, 1e3));
        let distance = b.call_as("way", certificate, &[]);
        b.when(distance.gt(far * (magnitude + gap)), |b| {
            b.when(gap.gt((cx.slight() * magnitude).min(cx.most_rounding())), |b| b.return_value(Status::Infeasible));
            b.set(&self.excused, 2.0 * gap);
        });
    }
}
