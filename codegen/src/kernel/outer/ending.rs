//! What a stationary plan is: the optimum, a saddle to leave, or the least violation of limits that cannot be met.

use super::Sequence;
use super::convexify::{Convexifier, FLAT};
use super::merit::Merit;
use super::spans::Spans;
use super::step::Stepper;
use crate::ir::{Array, Builder, Expr, FunctionId, Type, select, sum};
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
    /// The growth of the cost, or of the multipliers of curved limits, after which that is tested again.
    RETEST = 2.0;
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
    /// The cost and the curved limits' multipliers, up to which Gauss-Newton is known to contract.
    trusted: [Expr; 2],
    /// The escapes that have led to nothing cheaper, and the merit where the last began.
    returns: Expr,
    saddle: Expr,
}

impl<'a> Ending<'a> {
    pub fn new(b: &mut Builder, sequence: &'a Sequence<'a>, merit: &'a Merit) -> Self {
        let trusted = [("trusted_cost", "cost"), ("trusted_pull", "sum of the curved limits' multipliers")].map(
            |(name, what)| {
                b.scalar(name, &format!("The {what} up to which Gauss-Newton is known to contract."), Type::Real)
            },
        );
        let returns = b.scalar("escapes", "Those from a saddle that have led to nothing cheaper.", Type::Int);
        Self {
            sequence,
            merit,
            trusted,
            returns,
            saddle: b.scalar("saddle_merit", "Where the last escape began.", Type::Real),
        }
    }

    /// For a new problem.
    pub fn begin(&self, b: &mut Builder) {
        b.set(&self.returns, 0);
        b.set(&self.saddle, self.sequence.cx.vast());
    }

    pub fn distrust(&self, b: &mut Builder) {
        b.set(&self.trusted[0], -1.0);
    }

    /// The largest force over `slope`: while a hard limit gives way, that of its price.
    pub fn load(&self) -> Expr {
        let Sequence { cx, price_level, .. } = self.sequence;
        select(self.is_violated(), price_level * cx.model.horizon as f64, 1.0)
    }

    fn is_violated(&self) -> Expr {
        self.merit.violation.gt(0.0).and(self.sequence.has_elastic_limits())
    }

    /// What W grows with. A cost below that of a tenth of the inputs' reach counts as that.
    fn strains(&self, b: &mut Builder) -> [Expr; 2] {
        let (sequence, cx) = (self.sequence, self.sequence.cx);
        let forms = cx.model.block_forms().enumerate();
        let curved: Vec<_> =
            forms.filter(|(_, form)| !sequence.plan.second_order.shares(form).is_empty()).map(|(k, _)| k).collect();
        let pull = b.lanes_var("pull", 0.0);
        cx.along(b, |b, at| b.add(&pull, sum(curved.iter().map(|k| at.of(&sequence.iterate.multipliers, *k).abs()))));
        let least = (cx.number(ESCAPE) * sequence.judge.least_range_or(0.0.into())).squared();
        let cost = select(self.is_violated(), cx.vast(), &self.merit.cost_size + least);
        [b.bind("cost", cost), b.bind("all_pull", pull.sum_of_lanes())]
    }

    /// Builds the function that, with W at hand, finds out whether Gauss-Newton steps would contract, and notes it.
    pub fn trust(&self, b: &mut Builder, newton: &Convexifier) -> FunctionId {
        let cx = self.sequence.cx;
        b.function("trusts_gauss_newton", "Whether W is small against the cost's own Hessian, on this side.", |b| {
            let side = b.parameter("side", Type::Real);
            self.distrust(b);
            let is_small =
                b.call_as("is_small", newton.is_definite, &[side * cx.number(CONTRACTION), 1.0.into(), false.into()]);
            b.when(is_small.and(!self.is_violated()), |b| {
                let strains = self.strains(b);
                self.trusted.iter().zip(strains).for_each(|(trusted, now)| b.set(trusted, cx.number(RETEST) * now));
                b.return_value(true);
            });
            b.return_value(false);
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
    fn vouch_for_gauss_newton(&self, b: &mut Builder, newton: &Convexifier, trust: FunctionId) {
        let (sequence, strains) = (self.sequence, self.strains(b));
        let most = sequence.cx.number(RETEST).squared();
        self.trusted.iter().zip(&strains).for_each(|(trusted, now)| b.set(trusted, trusted.min(&most * now)));
        b.when(!strains[0].le(&self.trusted[0]).and(strains[1].le(&self.trusted[1])), |b| {
            b.call(newton.curve, &[]);
            let contracts = b.call_as("contracts", trust, &[1.0.into()]);
            b.when(!contracts, |b| {
                [&sequence.is_exact, &sequence.is_retuned].into_iter().for_each(|flag| b.set(flag, true));
                b.return_value(Outcome::Undecided);
            });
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
