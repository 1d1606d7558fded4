//! What a stationary plan is: the optimum, a saddle to leave, or the least violation of limits that cannot be met.

use super::Sequence;
use super::convexify::{Convexifier, FLAT};
use super::merit::Merit;
use super::spans::Spans;
use super::step::Stepper;
use crate::ir::{Array, Builder, Expr, FunctionId, Type, select};
use crate::kernel::Outcome;
use crate::kernel::constants::{counts, numbers};
use crate::kernel::judge::Stationarity;

numbers! {
    /// The first price of an elastic limit, over the forces of the cost, and its growth while a limit gives way.
    pub(super) PRICE_STEP = 1e3, 100.0;
    /// A limit that still gives way at this price cannot be met.
    LAST_PRICE = 1e6, 1e4;
    /// Gauss-Newton steps shrink by this factor or more where the Hessian stays definite with so many times W.
    pub(super) CONTRACTION = 2.0;
    /// How far a plan is moved off a saddle, in spans.
    ESCAPE = 0.1;
}

counts! {
    /// A plan that comes back this often from a direction of negative curvature is held by a limit that has no force.
    MOST_RETURNS = 2;
}

pub(super) struct Ending<'a> {
    sequence: &'a Sequence<'a>,
    merit: &'a Merit,
    /// The escapes that have led to nothing cheaper, and the merit where the last began.
    returns: Expr,
    saddle: Expr,
}

impl<'a> Ending<'a> {
    pub fn new(b: &mut Builder, sequence: &'a Sequence<'a>, merit: &'a Merit) -> Self {
        let returns = b.scalar("escapes", "Those from a saddle that have led to nothing cheaper.", Type::Int);
        Self { sequence, merit, returns, saddle: b.scalar("saddle_merit", "Where the last escape began.", Type::Real) }
    }

    /// For a new problem.
    pub fn begin(&self, b: &mut Builder) {
        b.set(&self.returns, 0);
        b.set(&self.saddle, self.sequence.cx.vast());
    }

    /// The largest force over `slope`: while a hard limit gives way, that of its price.
    pub fn load(&self) -> Expr {
        let Sequence { cx, price_level, .. } = self.sequence;
        select(self.is_violated(), price_level * cx.model.horizon as f64, 1.0)
    }

    fn is_violated(&self) -> Expr {
        self.merit.violation.gt(0.0).and(self.sequence.has_elastic_limits())
    }

    /// Builds the function that, with W at hand, finds out whether Gauss-Newton steps would contract.
    pub fn trust(&self, b: &mut Builder, newton: &Convexifier) -> FunctionId {
        let cx = self.sequence.cx;
        b.function("trusts_gauss_newton", "Whether W is small against the cost's own Hessian, on this side.", |b| {
            let side = b.parameter("side", Type::Real);
            let is_small =
                b.call_as("is_small", newton.is_definite, &[side * cx.number(CONTRACTION), 1.0.into(), false.into()]);
            b.return_value(is_small.and(!self.is_violated()));
        })
    }

    /// Builds the function that judges the plan after a whole step. It takes the method's outcome.
    /// `stiffness` is the root of each weight.
    pub fn verdict(
        &self,
        b: &mut Builder,
        (newton, trust): (&Convexifier, FunctionId),
        (search, spans): (&Stepper, &Spans),
        stiffness: &Array,
    ) -> FunctionId {
        let (sequence, Sequence { cx, judge, bar, is_exact, damping, .. }) = (self.sequence, self.sequence);
        let escape = self.escape(b, newton, search, spans);
        b.function("judge_plan", "Returns the outcome if the plan ends the solve, and else undecided.", |b| {
            let outcome = b.parameter("method_outcome", Outcome::TYPE);
            let (load, hidden) = (b.bind("load", self.load()), b.var("hidden_force", 0.0));
            b.when(is_exact, |b| {
                let of_springs = b.call_as("of_springs", newton.hidden_force, &[]);
                b.set(&hidden, of_springs.max(damping * &search.norm_in_spans) / &load);
            });
            let found =
                Stationarity { step: search.norm.clone(), defect: spans.largest_defect.clone(), hidden_force: hidden };
            b.when(!judge.is_stationary(&found), |b| b.return_value(Outcome::Undecided));
            b.when(self.is_violated().and(sequence.price_level.lt(cx.number(LAST_PRICE))), |b| {
                b.set(&sequence.price_level, cx.number(PRICE_STEP) * &sequence.price_level);
                b.set(&search.cap, 0.0);
                b.return_value(Outcome::Undecided);
            });
            b.when(!is_exact, |b| self.vouch_for_gauss_newton(b, newton, trust));
            b.when(is_exact, |b| {
                let has_left = b.call_as("has_left", escape, std::slice::from_ref(&load));
                b.when(has_left, |b| b.return_value(Outcome::Undecided));
            });
            b.when(self.is_violated(), |b| b.return_value(Outcome::Infeasible));
            let size = b.var("size", 0.0);
            b.for_each("i", cx.model.width(), |b, i| {
                b.raise(&size, sequence.iterate.point.cell(i, 0).abs() * stiffness.at(i))
            });
            bar.accept_if(b, outcome.equals(Outcome::Optimal).and(!judge.is_too_coarse(bar, &size)));
            b.return_value(Outcome::Inaccurate);
        })
    }

    /// A short step says little unless steps contract. Returns from the function, for a Newton step, if they may not.
    /// Each answer is tested: a small change of the problem can turn a minimum into a saddle.
    fn vouch_for_gauss_newton(&self, b: &mut Builder, newton: &Convexifier, trust: FunctionId) {
        b.call(newton.curve, &[]);
        let contracts = b.call_as("contracts", trust, &[1.0.into()]);
        b.when(!contracts, |b| {
            [&self.sequence.is_exact, &self.sequence.is_retuned].into_iter().for_each(|flag| b.set(flag, true));
            b.return_value(Outcome::Undecided);
        });
    }

    /// Builds the function that moves the plan off a saddle. It takes the load, and returns whether there was one.
    fn escape(&self, b: &mut Builder, newton: &Convexifier, search: &Stepper, spans: &Spans) -> FunctionId {
        let (sequence, cx) = (self.sequence, self.sequence.cx);
        b.function("leave_saddle", "Moves the plan along a direction of negative curvature, if there is one.", |b| {
            let (load, merit) = (b.parameter("load", Type::Real), b.bind("merit", self.merit.total(sequence)));
            b.when(merit.lt(&self.saddle - cx.number(FLAT) * &load * &sequence.slope), |b| b.set(&self.returns, 0));
            b.when(self.returns.ge(MOST_RETURNS), |b| b.return_value(false));
            let is_definite = b.call_as("is_definite", newton.is_definite, &[1.0.into(), load, true.into()]);
            b.when(is_definite, |b| b.return_value(false));
            b.call(newton.aim_downhill, &[]);
            let most = b.var("most_move", cx.tiny());
            b.for_each("i", cx.model.width(), |b, i| {
                let moved = sequence.largest(b, "moved", |_, at| at.of(&sequence.step, i).abs());
                b.raise(&most, moved / spans.all.at(i).max(cx.tiny()));
            });
            // A limit may bar one side, so they take turns.
            let length = b.bind("length", select(self.returns.equals(0), 1.0, -1.0) * cx.number(ESCAPE) / most);
            sequence.fill_point(b, |i, at| at.of(&sequence.iterate.point, i) + &length * at.of(&sequence.step, i));
            b.call(search.adopt, &[]);
            b.set(&search.cap, 0.0);
            b.set(&self.saddle, merit);
            b.add(&self.returns, 1);
            b.return_value(true);
        })
    }
}
