//! The factor by plane rotations, for constraints that are too stiff to be added to a Hessian.
//!
//! It carries a triangle L with L'L = H, and never forms H. So it keeps its digits up to the square of the stiffness at
//! which the ordinary factor loses them, for about three times the work. Both leave the same gains and pivots.

use super::{Stiffness, Sweep};
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::algebra::lane_loops::fill;
use crate::kernel::algebra::sparse::transposed;
use crate::kernel::constants::numbers;
use crate::plan::{Form, Hessian};

numbers! {
    /// A pivot this small against its diagonal element is rounding noise.
    SINGULAR = 16.0 * f64::EPSILON, 8.0 * f32::EPSILON as f64;
}

/// Dynamics with this many entries for each nonzero, as with dead time, are too slow as a dense matrix.
const SPARSE: usize = 10;

/// A constraint on one form, and the row of a series that holds its stiffness.
pub(in crate::kernel) struct StiffRow<'a> {
    pub form: &'a Form,
    pub series: &'a Array,
    pub row: usize,
}

struct Triangle<'a> {
    sweep: &'a Sweep<'a>,
    /// Row k ends on the diagonal.
    rows: Array,
    /// The next stage's triangle times the dynamics.
    carried: Array,
    /// The row that is being rotated in, and zero in between.
    incoming: Array,
    size: usize,
    /// For each place in w, whether an input can move it. A step leaves the others alone, so they need no weights.
    is_steered: Vec<bool>,
}

impl Sweep<'_> {
    /// `curved` is what the other sets add to the Hessian. The function takes the share of the damping.
    pub fn orthogonal_factor(&self, b: &mut Builder, curved: &Stiffness, stiff: &[StiffRow]) -> FunctionId {
        let model = self.cx.model;
        let (ns, horizon) = (model.sweep_states(), model.horizon);
        let size = ns + model.nu;
        let dead_times = model.dead_times();
        let triangle = Triangle {
            is_steered: (0..size).map(|place| dead_times[model.var_at(place).index] < horizon).collect(),
            sweep: self,
            rows: b.field(
                "triangle",
                "L, with L'L the Hessian of the stage at hand.",
                Dims::Grid(size, Len::padded(size)),
            ),
            carried: b.field("carried", "The next stage's L times the dynamics.", Dims::Grid(ns, Len::exact(size))),
            incoming: b.field("incoming", "The row to rotate into L.", Dims::Vector(Len::padded(size))),
            size,
        };
        let (rotate_in, take_root) = (triangle.rotation(b), triangle.root(b));
        b.function("factor_by_rotations", "Renews the gains and pivots, however stiff the constraints are.", |b| {
            let damping = b.parameter("damping", Type::Real);
            b.for_down("t", horizon, horizon + 1, |b, t| {
                let (has_inputs, has_states) = (t.lt(horizon), t.gt(0));
                b.when(&has_inputs, |b| triangle.carry(b, t));
                b.for_each("i", size, |b, i| b.for_lanes("j", size, |b, j| b.set(&triangle.rows.row_lanes(i, j), 0.0)));
                b.when(&has_inputs, |b| triangle.weigh(b, &model.input_hessian(), curved, false, t, &damping));
                let none = 0.0.into();
                b.branch(
                    &has_inputs,
                    |b| {
                        b.when(&has_states, |b| {
                            triangle.weigh(b, &model.state_hessian(false), curved, true, &(t - 1), &none)
                        })
                    },
                    |b| triangle.weigh(b, &model.state_hessian(true), curved, true, &(horizon - 1).into(), &none),
                );
                b.call(take_root, &[]);
                for (on_next_state, holds, row) in [(false, &has_inputs, t.clone()), (true, &has_states, t - 1)] {
                    let is_here =
                        |stiff: &&StiffRow| model.is_on_next_state(std::slice::from_ref(stiff.form)) == on_next_state;
                    b.when(holds, |b| {
                        stiff.iter().filter(is_here).for_each(|stiff| triangle.hold(b, stiff, &row, rotate_in))
                    });
                }
                b.when(&has_inputs, |b| {
                    b.for_each("i", ns, |b, i| {
                        b.for_each("j", size, |b, j| b.set(&triangle.incoming.at(j), triangle.carried.cell(i, j)));
                        b.call(rotate_in, &[]);
                    });
                    triangle.store_gains(b, t);
                });
            });
        })
    }
}

impl Triangle<'_> {
    fn carry(&self, b: &mut Builder, t: &Expr) {
        let (cx, ns) = (self.sweep.cx, self.sweep.cx.model.sweep_states());
        let nonzeros: usize = cx.model.transition().iter().map(Vec::len).sum();
        let is_dense = SPARSE * nonzeros > ns * self.size && !self.is_steered.contains(&false);
        if let Some(tiles) = self.sweep.tiles.as_ref().filter(|_| cx.plan.saves_flash() && is_dense) {
            let transition = tiles.transition(b, cx, t);
            return b.for_each("i", ns, |b, i| {
                b.for_each("j", self.size, |b, j| {
                    let entry = b.var("entry", 0.0);
                    b.for_each("k", i + 1, |b, k| b.add(&entry, self.rows.cell(i, k) * transition.cell(k, j)));
                    b.set(&self.carried.cell(i, j), entry);
                });
            });
        }
        b.for_each("i", ns, |b, i| {
            let row: Vec<_> = (0..ns).map(|k| self.rows.cell(i, k)).collect();
            let mut columns = transposed(&cx.model.transition(), self.size);
            columns
                .iter_mut()
                .zip(&self.is_steered)
                .filter(|(_, is_steered)| !**is_steered)
                .for_each(|(column, _)| column.clear());
            let product = cx.multiply(b, &columns, &row, &cx.row(t));
            product.into_iter().enumerate().for_each(|(j, entry)| b.set(&self.carried.cell(i, j), entry));
        });
    }

    /// Adds the lower triangle of a part of the Hessian.
    fn weigh(
        &self,
        b: &mut Builder,
        cost: &Hessian,
        curved: &Stiffness,
        on_next_state: bool,
        row: &Expr,
        damping: &Expr,
    ) {
        let mut entries = self.sweep.entries(b, cost, curved, on_next_state, row);
        entries.retain(|(i, j), _| self.is_steered[*i] && self.is_steered[*j]);
        self.sweep.damp(&mut entries, damping);
        if self.sweep.cx.plan.saves_flash() && entries.len() > 2 * self.size {
            let len = entries.keys().map(|(i, _)| i + 1).max().unwrap_or(0);
            // Both triangles, so that it can be the table of the cost's gradient too.
            let mirrored = entries.iter().filter(|(_, entry)| entry.literal().is_some());
            let mirrored: Vec<_> = mirrored.map(|((i, j), entry)| ((*j, *i), entry.clone())).collect();
            entries.extend(mirrored);
            let constants = super::tiled::take_constants(b, self.sweep.cx, &mut entries, len);
            b.for_each("i", len, |b, i| {
                b.for_each("j", i + 1, |b, j| b.add(&self.rows.cell(i, j), constants.cell(i, j)))
            });
        }
        entries.iter().for_each(|((i, j), entry)| b.add(&self.rows.cell(*i, *j), entry));
    }

    /// Cholesky's factor in place, last variable first, with a row of zeros for a direction that has no weight.
    fn root(&self, b: &mut Builder) -> FunctionId {
        let (cx, l) = (self.sweep.cx, &self.rows);
        b.function("take_root", "Turns the weights in `triangle` into their L.", |b| {
            b.for_each("k", self.size, |b, k| b.set(&self.incoming.at(k), cx.number(SINGULAR) * l.cell(k, k)));
            b.for_down("k", self.size - 1, self.size, |b, k| {
                let pivot = b.bind("pivot", l.cell(k, k));
                let scale =
                    b.bind("scale", select(pivot.gt(self.incoming.at(k).max(0.0)), 1.0 / pivot.abs().sqrt(), 0.0));
                b.for_lanes("j", k + 1, |b, j| b.set(&l.row_lanes(k, j), &scale * l.row_lanes(k, j)));
                b.for_each("i", k, |b, i| {
                    let factor = b.bind("factor", l.cell(k, i));
                    b.when(factor.abs().gt(0.0), |b| {
                        b.for_each("j", i + 1, |b, j| b.add(&l.cell(i, j), -(&factor * l.cell(k, j))));
                    });
                });
            });
            fill(b, &self.incoming, self.size, |_| 0.0.into());
        })
    }

    fn hold(&self, b: &mut Builder, stiff: &StiffRow, row: &Expr, rotate_in: FunctionId) {
        let (cx, stiffness) = (self.sweep.cx, stiff.series.cell(stiff.row, row));
        b.when(stiffness.gt(0.0), |b| {
            let root = b.bind("root", stiffness.sqrt());
            for (var, coefficient) in stiff.form.terms().iter().filter(|(var, _)| self.is_steered[cx.model.place(*var)])
            {
                let coefficient = cx.data.value(b, coefficient, &cx.row(row));
                b.set(&self.incoming.at(cx.model.place(*var)), coefficient * &root);
            }
            b.call(rotate_in, &[]);
        });
    }

    fn rotation(&self, b: &mut Builder) -> FunctionId {
        let (cx, l, incoming) = (self.sweep.cx, &self.rows, &self.incoming);
        b.function("rotate_in", "L'L += incoming' incoming, by Givens rotations. Leaves `incoming` zero.", |b| {
            b.for_down("k", self.size - 1, self.size, |b, k| {
                let entry = b.bind("entry", incoming.at(k));
                b.when(entry.abs().gt(cx.tiny()), |b| {
                    let diagonal = b.bind("diagonal", l.cell(k, k));
                    let inverse = b.bind("inverse", 1.0 / (diagonal.squared() + entry.squared()).sqrt());
                    let (cosine, sine) = (b.bind("cosine", diagonal * &inverse), b.bind("sine", &entry * inverse));
                    b.for_lanes("j", k + 1, |b, j| {
                        let (kept, new) = (b.bind("kept", l.row_lanes(k, j)), b.bind("fresh", incoming.lanes(j)));
                        b.set(&l.row_lanes(k, j), &cosine * &kept + &sine * &new);
                        b.set(&incoming.lanes(j), select((k - j).lanes_below(), &cosine * new - &sine * kept, 0.0));
                    });
                });
                b.when(entry.abs().le(cx.tiny()).and(entry.abs().gt(0.0)), |b| b.set(&incoming.at(k), 0.0));
            });
        })
    }

    fn store_gains(&self, b: &mut Builder, t: &Expr) {
        let (sweep, l) = (self.sweep, &self.rows);
        let (ns, nu) = (sweep.cx.model.sweep_states(), sweep.cx.model.nu);
        b.for_each("input", nu, |b, input| {
            let row = b.bind("row", input + ns);
            let inverse =
                b.bind("inverse_pivot", 1.0 / l.cell(&row, &row).squared().max(sweep.least_pivot(input, &0.0.into())));
            b.set(&sweep.inverse_pivots.cell(t, input), &inverse);
            let scale = b.bind("scale", inverse * l.cell(&row, &row));
            b.for_each("j", &row, |b, j| b.set(&sweep.gains.cell(t * nu + input, j), &scale * l.cell(&row, j)));
        });
    }
}
