//! What every part of the kernel shares: the plan, the caller's inputs, and the counters of a solve.

use super::algebra::policy::Policy;
use super::budget::Budget;
use super::constants::{EPSILON, Number, TINY, VAST};
use super::interface::{Exports, Preset};
use super::storage::scales::Scales;
use super::{At, Data};
use crate::ir::{Array, Builder, Dims, Expr, Len, Type};
use crate::plan::{Model, Plan, Reference, Var};
use crate::problem::Precision;

pub(super) struct Context<'a> {
    pub plan: &'a Plan,
    pub model: &'a Model,
    pub data: Data,
    pub scales: Scales,
    /// In the order of `Reference`.
    references: [Array; 3],
    /// What the variables of z_t are deviations from, if anything.
    centre: Option<Array>,
    /// z_{-1} of the last solve.
    pub start: Array,
    /// How far x0 is from that of the solve before, in scaled units.
    pub motion: Expr,
    /// The weights over their defaults, which every step and stiffness follows.
    pub cost_ratio: Expr,
    pub tolerance: Expr,
    pub budget: Budget,
    /// Of a model that is written as equations.
    pub linearizations: Option<Linearizations>,
    /// Set by a projection that finds nothing to project on.
    pub met_empty_set: Expr,
    /// If an outer loop may replace the cost.
    pub policy: Option<Policy>,
    pub exports: Exports,
}

/// The budget of linearizations, and their count.
pub(super) struct Linearizations {
    pub most: Expr,
    pub count: Expr,
}

impl Linearizations {
    fn new(b: &mut Builder, exports: &Exports, most: u32) -> Self {
        let doc = "Linearizations of the model that were solved.";
        let count = b.scalar("linearizations", doc, Type::Int);
        exports.report(b, "linearizations", doc, &count);
        let doc = "Of the model, in one solve. 1 is the real-time iteration.";
        Self { most: exports.setting(b, "max_linearizations", doc, Preset::Count(most)), count }
    }
}

impl<'a> Context<'a> {
    pub fn new(b: &mut Builder, plan: &'a Plan) -> Self {
        let model = &plan.model;
        let references = [("x_ref", model.nx), ("u_ref", model.nu), ("y_ref", plan.problem.ny().max(1))]
            .map(|(name, len)| b.field(name, "By element, then by row.", Dims::Grid(len, Len::padded(model.horizon))));
        let (data, centre) = (Data::new(b, plan), &plan.problem.controller.centre);
        let centre = centre.iter().any(|level| *level != 0.0).then(|| {
            let doc = "The inputs and then the states. The solver works in deviations from them.";
            b.table("operating_point", doc, Dims::Vector(Len::exact(centre.len())), centre.clone())
        });
        let (exports, equations) = (Exports::default(), plan.problem.linearization.as_ref());
        let tolerance_doc = "Relative to the size of the inputs. 0 runs exactly `max_iterations`.";
        Self {
            plan,
            model,
            cost_ratio: data.largest(b, "cost_ratio", "The weights over their defaults.", &plan.scaling.cost_ratio),
            scales: Scales::new(b, plan, &data),
            data,
            motion: b.scalar("motion", "How far x0 is from the last solve's, in scaled units.", Type::Real),
            references,
            centre,
            start: b.field("start", "u_prev and x0 of the last solve.", Dims::Vector(Len::exact(model.width()))),
            tolerance: exports.setting(b, "tolerance", tolerance_doc, Preset::Real(plan.tolerance())),
            budget: Budget::new(b, &exports, plan.max_iterations()),
            linearizations: equations.map(|model| Linearizations::new(b, &exports, model.max_linearizations)),
            met_empty_set: b.flag("met_empty_set", "Whether a set was found to hold no point."),
            policy: plan.sequential.as_ref().map(|_| Policy::new(b, model)),
            exports,
        }
    }

    pub fn reference(&self, reference: Reference) -> &Array {
        &self.references[reference as usize]
    }

    /// What the caller's value of a variable of z_t has beyond the solver's.
    pub fn centre(&self, index: impl Into<Expr>) -> Expr {
        self.centre.as_ref().map_or(0.0.into(), |centre| centre.at(index))
    }

    pub fn is_single(&self) -> bool {
        self.plan.problem.options.precision == Precision::F32
    }

    /// For offline use.
    pub fn value_of(&self, number: Number) -> f64 {
        if self.is_single() { number.single } else { number.double }
    }

    pub fn number(&self, number: Number) -> Expr {
        Expr::constant(number.name, number.doc.trim_start(), self.value_of(number))
    }

    pub fn epsilon(&self) -> Expr {
        self.number(EPSILON)
    }

    pub fn tiny(&self) -> Expr {
        self.number(TINY)
    }

    pub fn vast(&self) -> Expr {
        self.number(VAST)
    }

    /// The nearest number of the solver's precision.
    pub fn rounded(&self, value: f64) -> f64 {
        if self.is_single() { (value as f32).into() } else { value }
    }

    /// The API's name for the length of an input, with that length.
    pub fn input_length(&self) -> (&'static str, usize) {
        ("NU", self.model.nu)
    }

    /// The same for a state, as the caller knows it.
    pub fn state_length(&self) -> (&'static str, usize) {
        ("NX", self.plan.problem.own_states().len())
    }

    /// With no tolerance a solve runs its whole budget.
    pub fn may_stop(&self) -> Expr {
        self.tolerance.gt(0.0)
    }

    /// `prefix_name` for each variable of z_t, with the user's names.
    pub fn names(&self, prefix: &str) -> Vec<String> {
        self.model.names.iter().map(|name| super::local_name(prefix, name)).collect()
    }

    /// The same for each place of a sweep's w: the states, the inputs of the row before, and the inputs.
    pub fn place_names(&self, prefix: &str) -> Vec<String> {
        let vars = (0..self.model.sweep_states() + self.model.nu).map(|place| self.model.var_at(place));
        let name = |var: Var| {
            let last = if var.earlier && var.index < self.model.nu { "last_" } else { "" };
            super::local_name(prefix, &format!("{last}{}", self.model.names[var.index]))
        };
        vars.map(name).collect()
    }

    /// Binds a value for each of the first places of w.
    pub fn bind_placed(&self, b: &mut Builder, prefix: &str, values: impl IntoIterator<Item = Expr>) -> Vec<Expr> {
        self.place_names(prefix).iter().zip(values).map(|(name, value)| b.bind(name, value)).collect()
    }

    /// Binds a value for each variable of z_t.
    pub fn bind_named(&self, b: &mut Builder, prefix: &str, values: impl IntoIterator<Item = Expr>) -> Vec<Expr> {
        self.names(prefix).iter().zip(values).map(|(name, value)| b.bind(name, value)).collect()
    }

    pub fn row(&self, t: impl Into<Expr>) -> At {
        At::row(t, self.model.horizon)
    }

    /// A field with `rows` rows along the horizon.
    pub fn series(&self, b: &mut Builder, name: &str, doc: &str, rows: usize) -> Array {
        b.field(name, doc, Dims::Grid(rows.max(1), Len::padded(self.model.horizon)))
    }

    /// As `series`, with room for row -1.
    pub fn series_with_start(&self, b: &mut Builder, name: &str, doc: &str, rows: usize) -> Array {
        b.field(name, doc, Dims::Grid(rows, Len::padded(self.model.horizon).with_lead()))
    }

    /// Runs `body` along the horizon, in lanes.
    pub fn along(&self, b: &mut Builder, mut body: impl FnMut(&mut Builder, &At)) {
        let horizon = self.model.horizon;
        b.for_lanes("t", horizon, |b, t| body(b, &At::lanes(t, horizon)));
    }

    /// Runs `body` along the horizon for each of `count` rows of a series.
    pub fn along_rows(&self, b: &mut Builder, count: usize, mut body: impl FnMut(&mut Builder, &Expr, &At)) {
        b.for_each("i", count, |b, i| self.along(b, |b, at| body(b, i, at)));
    }
}
