//! The Riccati sweeps, which minimise a quadratic over the trajectories that obey the dynamics.
//!
//! Stage t has the variables w = (state, u_t), and F takes them to the next state. With P the cost to go from there,
//! the factor eliminates u_t from F'PF plus the stage's own weights. Small stages are written out with their constants
//! folded; large ones run vector loops. See Rao, Wright and Rawlings, JOTA 99 (1998), section 3.3.

mod folded;
mod orthogonal;
mod tiled;

pub(in crate::kernel) use orthogonal::StiffRow;

use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Storage, Type, select};
use crate::kernel::algebra::symmetric::packed;
use crate::kernel::constants::{FEW_ROUNDINGS, numbers};
use crate::kernel::{Context, Rows};
use crate::plan::{Hessian, SweepLayout, Unconstrained};
use std::cell::RefCell;
use std::collections::BTreeMap;

numbers! {
    /// Stands in for the weight of an input that has none, in scaled units.
    LEAST_PIVOT = 1e-12;
}

pub(in crate::kernel) struct Sweep<'a> {
    cx: &'a Context<'a>,
    /// Holds the gradient before the backward sweep, the inputs' feedforward after it, and then the solution.
    step: Array,
    /// What the solution has to add to the next state.
    defect: Option<Rows>,
    /// Whether that may be other than zero.
    has_defects: Expr,
    /// The state that the forward sweep starts from.
    pub first_state: Vec<Expr>,
    pub layout: SweepLayout,
    cost_to_go: Array,
    gains: Array,
    pub inverse_pivots: Array,
    /// After `factor`: the last pivot that is at or below its floor, as row times inputs plus input; or -1. The floor
    /// keeps the factor finite, but from there back it is not that of the given Hessian.
    pub indefinite_pivot: Expr,
    /// After `backward`: the slope of the cost to go by each next state.
    pub costates: Array,
    /// Whether the code being built takes the policy's Hessian for the cost's. It may be known only at run time.
    follows_policy: RefCell<Expr>,
    tiles: Option<tiled::Tiles>,
}

/// What the constraints add to the Hessian.
pub(in crate::kernel) struct Stiffness {
    pub series: Array,
    /// Each one's row in the series, whether it is on the next state, and its place in w.
    pub entries: Vec<(usize, (bool, Place))>,
}

/// A row and a column of a stage's Hessian.
type Place = (usize, usize);

/// Nonzeros on and below the diagonal.
type Entries = BTreeMap<Place, Expr>;

const DOCS: [(&str, &str); 3] = [
    ("cost_to_go", "P, for each row of the horizon or for the one at hand."),
    ("gains", "For each row and input, minus its multiples of the variables before it."),
    ("inverse_pivots", "For each row and input."),
];

impl<'a> Sweep<'a> {
    fn dims(cx: &Context, layout: SweepLayout) -> [Dims; 3] {
        let (horizon, ns, nu) = (cx.model.horizon, cx.model.sweep_states(), cx.model.nu);
        let (cost_to_go, gains) = match layout.is_tiled {
            true => (
                Dims::Grid(if layout.keeps_cost_to_go { horizon * ns } else { ns }, Len::padded(ns)),
                Len::padded(ns + nu - 1),
            ),
            false => (Dims::Grid(horizon, Len::exact(packed(ns, 0))), Len::exact(ns + nu - 1)),
        };
        [cost_to_go, Dims::Grid(horizon * nu, gains), Dims::Grid(horizon, Len::exact(nu))]
    }

    fn with(
        b: &mut Builder,
        cx: &'a Context<'a>,
        step: &Array,
        (defect, has_defects): (Option<Rows>, Expr),
        layout: SweepLayout,
        arrays: [Array; 3],
    ) -> Self {
        let [cost_to_go, gains, inverse_pivots] = arrays;
        let tiles = layout.is_tiled.then(|| {
            tiled::Tiles::new(b, cx, if matches!(gains.storage, Storage::Field) { "sweep" } else { "free_sweep" })
        });
        let first_state = vec![0.0.into(); cx.model.sweep_states()];
        Self {
            cx,
            indefinite_pivot: b.scalar("indefinite_pivot", "The last pivot that is not positive, or -1.", Type::Int),
            costates: cx.series(b, "costates", "The multipliers of the dynamics.", cx.model.nx),
            follows_policy: RefCell::new(false.into()),
            step: step.clone(),
            defect,
            has_defects,
            first_state,
            layout,
            cost_to_go,
            gains,
            inverse_pivots,
            tiles,
        }
    }

    /// With a factor that is computed at run time.
    pub fn new(b: &mut Builder, cx: &'a Context<'a>, step: &Array, defect: &Array, has_defects: &Expr) -> Self {
        let sweep = Self::of_cost(b, cx, step, (defect, has_defects), cx.plan.online_sweep());
        cx.policy.iter().for_each(|policy| _ = sweep.follows_policy.replace(policy.is_on.clone()));
        sweep
    }

    /// The same, but always of the spec's own cost.
    pub fn of_cost(
        b: &mut Builder,
        cx: &'a Context<'a>,
        step: &Array,
        (defect, has_defects): (&Array, &Expr),
        layout: SweepLayout,
    ) -> Self {
        let dims = Self::dims(cx, layout);
        let arrays = std::array::from_fn(|i| b.field(DOCS[i].0, DOCS[i].1, dims[i]));
        Self::with(
            b,
            cx,
            step,
            (Some(Rows { array: defect.clone(), per_stage: true }), has_defects.clone()),
            layout,
            arrays,
        )
    }

    /// With the offline factor, and the dynamics' offset as the defect.
    pub fn unconstrained(b: &mut Builder, cx: &'a Context<'a>, step: &Array, factor: &Unconstrained) -> Self {
        let layout = cx.plan.offline_sweep();
        let (dims, ns, is_full) = (Self::dims(cx, layout), cx.model.sweep_states(), layout.is_tiled);
        let mut numbers = [(); 3].map(|()| Vec::new());
        for stage in &factor.stages {
            for i in 0..ns {
                numbers[0].extend(stage.cost_to_go.row(i).iter().take(if is_full { ns } else { i + 1 }));
            }
            stage.gains.row_iter().for_each(|row| numbers[1].extend(row.iter().take(dims[1].row().count)));
            numbers[2].extend(&stage.inverse_pivots);
        }
        let arrays = std::array::from_fn(|i| b.table(DOCS[i].0, DOCS[i].1, dims[i], std::mem::take(&mut numbers[i])));
        let offset = &cx.model.offset;
        let defect = offset.iter().any(|value| !value.is(0.0)).then(|| cx.data.rows(b, "offset", "c", offset));
        Self::with(b, cx, step, (defect, true.into()), layout, arrays)
    }

    /// For a backward sweep whose gradient is taken along a path that has the offset in it already.
    pub fn leave_offset_to_gradient(&mut self) {
        self.has_defects = false.into();
    }

    /// Tells the sweeps of an offline factor from those of the Riccati method, which one solver may both have.
    fn name(&self, name: &str) -> String {
        if matches!(self.gains.storage, Storage::Field) { name.to_owned() } else { format!("free_{name}") }
    }

    fn defect(&self, i: impl Into<Expr>, t: &Expr) -> Expr {
        self.defect.as_ref().map_or(0.0.into(), |defect| defect.get(i, &self.cx.row(t)))
    }

    /// The cost's Hessian in `row`, with the constraints' stiffness on the same variables.
    fn entries(
        &self,
        b: &mut Builder,
        cost: &Hessian,
        stiffness: &Stiffness,
        on_next_state: bool,
        row: &Expr,
    ) -> Entries {
        let (at, names) = (self.cx.row(row), self.cx.place_names(""));
        let mut entries: Entries = cost
            .iter()
            .map(|(&(i, j), value)| {
                ((i, j), self.cx.data.value_as(b, &format!("hessian_{}_{}", names[i], names[j]), value, &at))
            })
            .collect();
        let follows_policy = self.follows_policy.borrow();
        if let Some(policy) = self.cx.policy.as_ref().filter(|_| !follows_policy.is(0.0)) {
            let size = if on_next_state { 0 } else { self.cx.model.sweep_states() + self.cx.model.nu };
            entries.extend(
                (0..size)
                    .flat_map(|i| (0..=i).map(move |j| (i, j)))
                    .filter(|place| !cost.contains_key(place))
                    .map(|place| (place, 0.0.into())),
            );
            for (&(i, j), entry) in &mut entries {
                let instead = if on_next_state { 0.0.into() } else { policy.hessian.cell(packed(i, j), row) };
                *entry = select(&*follows_policy, instead, &*entry);
            }
        }
        for (index, (_, place)) in stiffness.entries.iter().filter(|(_, entry)| entry.0 == on_next_state) {
            let entry = entries.entry(*place).or_insert(0.0.into());
            *entry = &*entry + stiffness.series.cell(*index, row);
        }
        entries
    }

    /// Adds a share of the damping to the inputs' weights.
    fn damp(&self, entries: &mut Entries, share: &Expr) {
        let ns = self.cx.model.sweep_states();
        for (j, damping) in self.cx.plan.scaling.damping.iter().enumerate().filter(|(_, damping)| **damping > 0.0) {
            let entry = entries.entry((ns + j, ns + j)).or_insert(0.0.into());
            *entry = &*entry + *damping * share * &self.cx.cost_ratio;
        }
    }

    /// The weights on w in a stage, without those on its state.
    fn input_entries(&self, b: &mut Builder, stiffness: &Stiffness, damping: &Expr, t: &Expr) -> Entries {
        let mut entries = self.entries(b, &self.cx.model.input_hessian(), stiffness, false, t);
        self.damp(&mut entries, damping);
        entries
    }

    /// Keeps a pivot positive through rounding, and where run-time weights vanish.
    fn least_pivot(&self, input: impl Into<Expr>, diagonal: &Expr) -> Expr {
        let cx = self.cx;
        let least = cx.number(LEAST_PIVOT) * cx.scales.to_scaled.at(input).squared() * &cx.cost_ratio;
        cx.number(FEW_ROUNDINGS) * diagonal.abs() + (least + cx.tiny())
    }

    fn note_pivot(&self, b: &mut Builder, t: &Expr, input: impl Into<Expr>, is_positive: Expr) {
        b.raise(&self.indefinite_pivot, select(is_positive, -1, t * self.cx.model.nu + input));
    }

    /// The function takes the last row that has changed, and the share of the damping.
    pub fn factor(&self, b: &mut Builder, stiffness: &Stiffness) -> FunctionId {
        let follows_policy = self.follows_policy.borrow().clone();
        if follows_policy.is(0.0) {
            return self.elimination(b, "factor_by_elimination", stiffness);
        }
        // With a function of its own, the policy costs nothing while it is off.
        let [of_policy, of_cost] =
            [("factor_policy", true), ("factor_by_elimination", false)].map(|(name, follows)| {
                self.follows_policy.replace(follows.into());
                self.elimination(b, name, stiffness)
            });
        self.follows_policy.replace(follows_policy.clone());
        b.function("factor_either", "Renews the factor of what is being minimised.", |b| {
            let given = [b.parameter("changed", Type::Int), b.parameter("damping", Type::Real)];
            b.branch(follows_policy, |b| b.call(of_policy, &given), |b| b.call(of_cost, &given));
        })
    }

    fn elimination(&self, b: &mut Builder, name: &str, stiffness: &Stiffness) -> FunctionId {
        let (horizon, nu) = (self.cx.model.horizon, self.cx.model.nu);
        b.function(name, "Renews the factor, of which all after row `changed` still holds.", |b| {
            let (changed, damping) = (b.parameter("changed", Type::Int), b.parameter("damping", Type::Real));
            b.when(changed.ge(horizon - 1), |b| match &self.tiles {
                Some(_) => tiled::start_factor(b, self, stiffness),
                None => folded::start_factor(b, self, stiffness),
            });
            let stands = self.indefinite_pivot.ge((&changed + 2) * nu);
            b.set(&self.indefinite_pivot, select(stands, &self.indefinite_pivot, -1));
            b.for_down("t", (&changed + 1).min(horizon - 1), horizon, |b, t| match &self.tiles {
                Some(tiles) => tiles.factor(b, self, stiffness, &damping, t),
                None => folded::factor(b, self, stiffness, &damping, t),
            });
        })
    }

    /// Of one input in a row: minus its multiple of a variable before it.
    pub fn gain(&self, t: &Expr, input: &Expr, place: &Expr) -> Expr {
        self.gains.cell(t * self.cx.model.nu + input, place)
    }

    /// After a factor that is not definite: makes the next forward sweep give a direction along which the quadratic
    /// does not curve upwards. That needs no defects, and spoils the factor.
    pub fn aim_along_indefinite(&self, b: &mut Builder) {
        let (nu, pivot) = (self.cx.model.nu, b.bind("pivot", &self.indefinite_pivot));
        b.for_each("k", &pivot + 1, |b, k| {
            b.for_each("j", self.gains.dims.row().count, |b, j| b.set(&self.gains.cell(k, j), 0.0));
        });
        self.cx.clear(b, &self.step);
        b.set(&self.step.cell(&pivot - &pivot / nu * nu, &pivot / nu), 1.0);
    }

    pub fn backward(&self, b: &mut Builder) -> FunctionId {
        let doc = "Turns the gradient into each input's feedforward. Returns twice the fall of the quadratic.";
        b.function(&self.name("sweep_backward"), doc, |b| {
            let decrement = b.var("decrement", 0.0);
            match &self.tiles {
                Some(tiles) => tiles.backward(b, self, &decrement),
                None => folded::backward(b, self, &decrement),
            }
            b.return_value(decrement);
        })
    }

    pub fn forward(&self, b: &mut Builder) -> FunctionId {
        b.function(&self.name("sweep_forward"), "Rolls the dynamics out under the feedforward and the gains.", |b| {
            match &self.tiles {
                Some(tiles) => tiles.forward(b, self),
                None => folded::forward(b, self),
            }
        })
    }
}
