//! How far each variable and each curved output can go, which is what steps and defects are measured against.

use super::Sequence;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::At;
use crate::kernel::constants::{FEW_ROUNDINGS, numbers};

numbers! {
    /// A state's span is at least this share of its size, so that rounding stays far below what counts as a defect.
    LEAST_SPAN = 0.01;
}

pub(super) struct Spans {
    /// Of the variables of z_t, and then of the curved outputs. They only grow while the problem stays the same.
    pub all: Array,
    /// Takes in the anchor.
    pub widen: FunctionId,
    /// Fills the two fields below, for the plan.
    pub measure: FunctionId,
    /// The defects and gaps beyond rounding: their sum over the rows of the horizon, and the largest.
    pub mean_defect: Expr,
    pub largest_defect: Expr,
}

impl Spans {
    pub fn new(b: &mut Builder, sequence: &Sequence) -> Self {
        let (cx, model, outputs) = (sequence.cx, sequence.cx.model, &sequence.plan.second_order.outputs);
        let (nu, width, point) = (model.nu, model.width(), &sequence.iterate.point);
        let doc = "How far each input, state and curved output can go.";
        let all = b.field("spans", doc, Dims::Vector(Len::exact(width + outputs.len())));
        let offset_sizes = b.field(
            "offset_sizes",
            "The largest offset of each output's tangent.",
            Dims::Vector(Len::exact(outputs.len().max(1))),
        );
        let widen = b.function("widen_spans", "By what the inputs can do, and by what the plan does.", |b| {
            let reach = b.bind("reach", sequence.reach_of_inputs());
            for j in 0..nu {
                let size = sequence.largest(b, "size", |_, at| at.of(point, j).abs());
                b.raise(&all.at(j), sequence.judge.range_or(j, size.max(&reach / cx.scales.to_scaled.at(j))));
            }
            b.for_range("i", nu, width, 1, |b, i| {
                let start = b.bind("start", cx.start.at(i));
                let way = |_: &mut Builder, at: &At| {
                    (at.of(point, i) - &start).abs().max(at.of(&sequence.plant.defects, i - nu).abs())
                };
                let way = sequence.largest(b, "way", way);
                b.raise(
                    &all.at(i),
                    way.max(&reach / cx.scales.to_scaled.at(i)).max(cx.number(LEAST_SPAN) * start.abs()),
                );
            });
            let spans: Vec<_> = (0..width).map(|i| all.at(i)).collect();
            for (k, output) in outputs.iter().enumerate() {
                let reach = sequence
                    .largest(b, "output_reach", |b, at| sequence.reach(b, &output.slopes, &spans, |_| true, at));
                b.raise(&all.at(width + k), select(reach.gt(0.0), &reach, 1.0));
                let size = sequence.largest(b, "size", |b, at| cx.data.value(b, &output.offset, at).abs());
                b.set(&offset_sizes.at(k), size);
            }
        });
        let mean_defect =
            b.scalar("mean_defect", "The plan's defects and gaps in spans, summed, over the horizon.", Type::Real);
        let largest_defect = b.scalar("largest_defect", "The largest of them.", Type::Real);
        let measure = b.function("measure_defects", "Fills `mean_defect` and `largest_defect`.", |b| {
            let [total, most, faults] = ["total", "most", "faults"].map(|name| b.lanes_var(name, 0.0));
            let count = |b: &mut Builder, span: Expr, of_row: &dyn Fn(&At) -> [Expr; 2]| {
                let inverse = b.bind("inverse", 1.0 / span.max(cx.tiny()));
                cx.along(b, |b, at| {
                    let [defect, size] = of_row(at);
                    let miss =
                        b.bind("miss", (defect.abs() - 2.0 * cx.number(FEW_ROUNDINGS) * size).max(0.0) * &inverse);
                    b.add(&faults, defect.nan_unless_finite());
                    b.add(&total, &miss);
                    b.raise(&most, miss);
                });
            };
            b.for_range("i", nu, width, 1, |b, i| {
                count(b, all.at(i), &|at| [at.of(&sequence.plant.defects, i - nu), at.of(point, i).abs()]);
            });
            b.for_each("k", outputs.len(), |b, k| {
                count(b, all.at(k + width), &|at| [at.of(&sequence.iterate.gaps, k), offset_sizes.at(k)])
            });
            b.set(&mean_defect, (total + faults).sum_of_lanes() / model.horizon as f64);
            b.set(&largest_defect, most.max_of_lanes());
        });
        Self { all, widen, measure, mean_defect, largest_defect }
    }

    pub fn forget(&self, b: &mut Builder) {
        b.for_each("i", self.all.dims.row().count, |b, i| b.set(&self.all.at(i), 0.0));
    }
}
