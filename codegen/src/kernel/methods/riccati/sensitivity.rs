//! Finds out whether rounding could have moved u_0, by shaking the problem as rounding does and solving again.

use super::newton::LEAST_DAMPING;
use super::step::Step;
use super::{FIRST_PENALTY, Riccati};
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type};
use crate::kernel::Status;
use crate::kernel::algebra::sparse::SparseRow;
use crate::kernel::constants::counts;
use crate::plan::Form;

counts! {
    /// The shakes that u_0 has to withstand. One alone could miss the sensitive direction by chance.
    SHAKES = 3;
}

pub(super) struct Sensitivity<'a> {
    step: &'a Step<'a>,
    /// Fills `drift`, and returns its largest in scaled units.
    measure_drift: Option<FunctionId>,
    /// (stiffness) -> status
    pub run: FunctionId,
}

impl<'a> Sensitivity<'a> {
    pub fn new(b: &mut Builder, step: &'a Step<'a>, [save, restore]: [FunctionId; 2]) -> Self {
        let (method, cx, bar) = (step.method, step.method.cx, &step.bar);
        let dims = Dims::Vector(Len::exact(cx.model.nx));
        let drift = b.field("drift_size", "The size of the terms that the origin puts into each state's step.", dims);
        let measure_drift = method.origin.as_ref().map(|origin| measure_drift(b, method, origin, &drift));
        let doc = "Shakes the problem by its rounding. Returns SOLVED if a Newton step then leaves u_0 where it is.";
        let run = b.function("confirm", doc, |b| {
            let stiffness = b.parameter("stiffness", Type::Real);
            b.call(save, &[]);
            b.call(method.random.restart, &[]);
            b.for_each("shake", SHAKES, |b, _| {
                b.when(cx.is_out_of_budget(), |b| b.return_value(Status::MaxIterations));
                b.add(&cx.newton_steps, 1);
                shake(b, method, measure_drift.map(|_| &drift));
                b.call(step.prepare, &[cx.number(FIRST_PENALTY), stiffness.clone(), true.into()]);
                b.call(step.direction, &[stiffness.clone(), cx.number(LEAST_DAMPING)]);
                b.call(step.complete, &[]);
                b.call(restore, &[]);
                for j in 0..cx.model.nu {
                    let error = cx.scales.scaled(j, method.step.cell(j, 0).abs());
                    b.when(!bar.tolerates(j, &error).and(error.is_finite()), |b| {
                        b.return_value(Status::NumericalError)
                    });
                }
            });
            bar.accept_if(b, true.into());
        });
        Self { step, measure_drift, run }
    }

    /// The size of the numbers whose rounding `run` imitates, in scaled units. It has to be found before `run`.
    pub fn rounded(&self, b: &mut Builder) -> Expr {
        let drift = self.measure_drift.map_or(0.0.into(), |measure| b.call_as("drift", measure, &[]));
        &self.step.travel + &self.step.method.largest_force + drift
    }
}

fn measure_drift(b: &mut Builder, method: &Riccati, origin: &Array, drift: &Array) -> FunctionId {
    let (cx, model) = (method.cx, method.cx.model);
    let of_states = |form: &Form| {
        let terms = form.terms().iter().filter(|(var, _)| var.index >= model.nu);
        terms.map(|(var, value)| (var.index - model.nu, value.abs().largest().into())).collect()
    };
    let sizes: Vec<SparseRow> = model.increments().iter().map(of_states).collect();
    b.function("measure_drift", "Fills `drift_size`, and returns the size of what the origin has had rounded.", |b| {
        let states = b.bind_all("size", (0..model.nx).map(|i| origin.at(i).abs()));
        let largest = b.var("largest", 0.0);
        for (i, size) in cx.multiply(b, &sizes, &states, &cx.row(0)).into_iter().enumerate() {
            b.set(&drift.at(i), size + model.offset[i].abs().largest());
            let own = if rounds_origin(method, i) { states[i].clone() } else { 0.0.into() };
            b.raise(&largest, cx.scales.scaled(model.nu + i, drift.at(i) + own));
        }
        b.return_value(largest);
    })
}

/// Whether a cost or a constraint rounds this state's origin, by a product or a projection.
fn rounds_origin(method: &Riccati, state: usize) -> bool {
    let model = method.cx.model;
    let reads = |form: &Form| form.vars().any(|var| var.index == model.nu + state);
    let mut forms = model.terms.iter().flat_map(|term| &term.forms).chain(&method.forms);
    let mut curves = model.blocks.iter().filter(|block| block.interval().is_none()).flat_map(|block| &block.forms);
    forms.any(|form| reads(form) && form.plain().is_none()) || curves.any(reads)
}

/// A constant of the model errs in the same way in every row, and so does x0. The multipliers err row by row.
fn shake(b: &mut Builder, method: &Riccati, drift: Option<&Array>) {
    let model = method.cx.model;
    let rounding = |b: &mut Builder, name| method.cx.epsilon() * b.call_as(name, method.random.sign, &[]);
    b.for_each("i", model.nx, |b, i| {
        let lasting = rounding(b, "lasting");
        b.for_each("t", model.horizon, |b, t| {
            let passing = rounding(b, "passing");
            let size = method.z.cell(i + model.nu, t).abs() + drift.map_or(0.0.into(), |drift| drift.at(i));
            b.set(&method.defect.cell(i, t), 0.5 * (&lasting + passing) * size);
        });
    });
    for (origin, i) in method.origin.iter().flat_map(|origin| (0..model.nx).map(move |i| (origin, i))) {
        b.when(rounds_origin(method, i), |b| {
            let rounding = rounding(b, "sign");
            b.add(&method.defect.cell(i, 0), rounding * origin.at(i));
        });
    }
    b.set(&method.has_defects, 1);
    b.for_each("i", method.forms.len(), |b, i| {
        b.for_each("t", model.horizon, |b, t| {
            let rounding = rounding(b, "sign");
            b.add(&method.multipliers.cell(i, t), rounding * method.multipliers.cell(i, t));
        });
    });
}
