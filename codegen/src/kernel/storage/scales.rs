//! Scaled units at run time. They are the plan's, unless a method by sweeps has run-time matrices to follow.

use super::values::Data;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len};
use crate::kernel::local_name;
use crate::plan::{Method, Plan, Value};
use std::cell::OnceCell;

pub(in crate::kernel) struct Scales {
    /// For each variable of z_t, the factor that takes it to scaled units.
    pub to_scaled: Array,
    /// The plan's factors.
    pub planned: Array,
    /// If the scales follow the matrices: for each block, its variance over the plan's, and then the reciprocals.
    pub corrections: Option<Array>,
    /// If the method's caller keeps the scales up to date: each block's unit in each row, and the method's function
    /// that measures them.
    pub units: Option<Array>,
    pub sampling: OnceCell<FunctionId>,
    names: Vec<String>,
}

impl Scales {
    pub fn new(b: &mut Builder, plan: &Plan, data: &Data) -> Self {
        let factors: Vec<_> = plan.scaling.spread.iter().map(|spread| (1.0 / spread).into()).collect();
        let doc = "Takes each input and state to scaled units, in which a unit force moves it by about 1.";
        let names = plan.model.names.iter().map(|name| local_name("to_scaled", name)).collect();
        let sampling = OnceCell::new();
        let units = plan.sequential.as_ref().map(|sequential| data.params[sequential.units].rows.array.clone());
        if units.is_some() {
            let to_scaled = b.field("to_scaled", doc, Dims::Vector(Len::exact(factors.len())));
            return Self { planned: to_scaled.clone(), to_scaled, corrections: None, units, sampling, names };
        }
        if !(matches!(plan.method, Method::Riccati | Method::SweptPipg)
            && plan.model.matrix_values().any(Value::is_runtime))
        {
            let planned = data.rows(b, "to_scaled", doc, &factors).array;
            return Self { to_scaled: planned.clone(), planned, corrections: None, units, sampling, names };
        }
        let dims = Dims::Grid(2, Len::exact(plan.model.blocks.len().max(1)));
        Self {
            units,
            sampling,
            planned: data
                .rows(b, "default_scales", "`to_scaled`, with the parameters at their defaults.", &factors)
                .array,
            to_scaled: b.field("to_scaled", doc, Dims::Vector(Len::exact(factors.len()))),
            corrections: Some(b.field(
                "corrections",
                "Each constraint's give over its default's, and the reciprocal.",
                dims,
            )),
            names,
        }
    }

    /// Starts with the plan's. A compiler can run this.
    pub fn init(&self, b: &mut Builder) {
        let Some(corrections) = &self.corrections else { return };
        b.for_each("i", self.planned.dims.row().count, |b, i| b.set(&self.to_scaled.at(i), self.planned.at(i)));
        b.for_each("i", corrections.dims.row().count, |b, i| {
            (0..2).for_each(|row| b.set(&corrections.cell(row, i), 1.0))
        });
    }

    /// A value of a variable of z_t, in scaled units.
    pub fn scaled(&self, index: impl Into<Expr>, value: impl Into<Expr>) -> Expr {
        let (index, value) = (index.into(), value.into());
        let factor = self.to_scaled.at(&index);
        match (index.literal(), value.literal()) {
            _ if value.is(f64::INFINITY) => value,
            (Some(index), None) => {
                value * factor.named_if_known(&self.names[index as usize], "Takes this signal to scaled units.")
            }
            _ => value * factor,
        }
    }
}
