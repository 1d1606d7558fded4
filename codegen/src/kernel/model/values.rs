//! What the equations themselves make of a plan, with no derivatives.

use super::{Plant, givens, variables};
use crate::expression::{Id, STAGES};
use crate::ir::{Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::At;
use crate::kernel::algebra::forms::Window;
use crate::plan::VectorField;

/// One stage of one Runge-Kutta step.
#[derive(Clone)]
pub(super) struct RungeKuttaStage {
    /// How far along the last stage's rate it looks, and its weight in the step.
    pub lead: Expr,
    pub weight: Expr,
    /// Its first line in `stages`.
    pub first: Expr,
    /// Of its step.
    pub is_first: Expr,
    pub is_last: Expr,
}

impl RungeKuttaStage {
    /// With its lead and its weight in units of time.
    pub fn times(&self, length: Expr) -> Self {
        Self { lead: &length * &self.lead, weight: length * &self.weight, ..self.clone() }
    }
}

/// Runs a body on some blocks of rows.
type Blocks<'a> = dyn Fn(&mut Builder, &mut dyn FnMut(&mut Builder, &At)) + 'a;

impl Plant<'_> {
    pub(super) fn step_length(&self, b: &mut Builder, length: Id, givens: &[Expr]) -> Expr {
        self.lower(b, &[("step_length".into(), length)], &[], givens).remove(0)
    }

    /// Runs `body` on each stage of a sample in turn, or from the last back.
    pub(super) fn each_stage(
        &self,
        b: &mut Builder,
        count: usize,
        is_backwards: bool,
        mut body: impl FnMut(&mut Builder, &RungeKuttaStage),
    ) {
        let (cx, per_step) = (self.cx, STAGES.len());

        let numbers = STAGES.map(|(lead, _)| lead).into_iter().chain(STAGES.map(|(_, weight)| weight)).collect();
        let doc = "For each stage of a Runge-Kutta step, how far it looks ahead; and then its weight.";
        let table = cx.data.table(b, "runge_kutta", doc, Dims::Grid(2, Len::exact(per_step)), numbers);
        b.for_each("passed", count * per_step, |b, passed| {
            let index =
                b.bind("index", if is_backwards { Expr::from(count * per_step - 1) - passed } else { passed.clone() });
            let stage = b.bind("stage", &index - &index / per_step * per_step);
            let stage = RungeKuttaStage {
                lead: b.bind("lead", table.cell(0, &stage)),
                weight: b.bind("weight", table.cell(1, &stage)),
                first: b.bind("first", index * cx.plan.problem.own_states().len()),
                is_first: stage.equals(0),
                is_last: stage.equals(per_step - 1),
            };
            body(b, &stage);
        });
    }

    /// A variable for each state, at zero.
    pub(super) fn lanes_for_states(&self, b: &mut Builder, prefix: &str) -> Vec<Expr> {
        let states = self.cx.plan.problem.own_states().iter();
        states.map(|name| b.lanes_var(&crate::kernel::local_name(prefix, name), 0.0)).collect()
    }

    /// Leaves f(x_t, u_t) - x_t in `defects`. Apart from the state itself, a small move keeps its digits.
    ///
    /// The stages are the outer loop: each waits for the last, while the blocks of rows can overlap in the processor.
    fn integrate(&self, b: &mut Builder, field: &VectorField, substeps: (Id, usize), rows: &Blocks) {
        let (cx, nx, rise) = (self.cx, field.values.len(), &self.defects);
        let settled = cx.series(b, "settled_rise", "The state's move until the Runge-Kutta step at hand.", nx);
        let rate = cx.series(b, "stage_rate", "f at the last stage.", nx);
        rows(b, &mut |b, at| {
            b.for_each("i", nx, |b, i| {
                [rise, &settled, &rate].into_iter().for_each(|series| b.set(&at.of(series, i), 0.0))
            });
        });
        self.each_stage(b, substeps.1, false, |b, stage| {
            rows(b, &mut |b, at| {
                let (window, givens) = (cx.window(b, &self.plan, at), givens(b, cx, at));
                let (mut here, stage) =
                    (variables(cx, &window, false), stage.times(self.step_length(b, substeps.0, &givens)));
                for (i, state) in here.iter_mut().enumerate().take(nx) {
                    *state = b.bind("here", &*state + (at.of(&settled, i) + &stage.lead * at.of(&rate, i)));
                    b.set(&self.stages.row_lanes(&stage.first + i, 0), &*state);
                }
                for (i, found) in
                    self.lower(b, &self.for_states("rate", &field.values), &here, &givens).iter().enumerate()
                {
                    let total = b.bind("total", at.of(rise, i) + &stage.weight * found);
                    b.set(&at.of(&rate, i), found);
                    b.set(&at.of(&settled, i), select(&stage.is_last, &total, at.of(&settled, i)));
                    b.set(&at.of(rise, i), total);
                }
            });
        });
    }

    pub(super) fn defect_finder(&self, b: &mut Builder) -> FunctionId {
        let (cx, model, field) = (self.cx, self.cx.model, self.second_order.field.as_ref());
        b.function(
            "find_defects",
            "Runs the equations over one sample, in the blocks of rows from `from` to below `to`.",
            |b| {
                let [from, to] = ["from", "to"].map(|name| b.parameter(name, Type::Int));
                let rows: &Blocks = &|b, body| {
                    b.for_range("t", &from, &to, Expr::width(), |b, t| body(b, &At::lanes(t, model.horizon)))
                };
                if let Some((field, substeps)) = field.and_then(|field| Some((field, field.substeps?))) {
                    self.integrate(b, field, substeps, rows);
                }
                rows(b, &mut |b, at| {
                    let (window, givens) = (cx.window(b, &self.plan, at), givens(b, cx, at));
                    let [now, later] = [false, true].map(|is_late| variables(cx, &window, is_late));
                    let mut defects: Vec<_> = match field {
                        Some(VectorField { substeps: Some(_), values, .. }) => {
                            (0..values.len()).map(|i| &now[i] - &later[i] + at.of(&self.defects, i)).collect()
                        }
                        Some(field) => {
                            let next = self.lower(b, &self.for_states("next", &field.values), &now, &givens);
                            next.iter().zip(&later).map(|(next, later)| next - later).collect()
                        }
                        None => Vec::new(),
                    };
                    let linear = cx.apply(b, &model.defects()[defects.len()..], &window, at);
                    let offsets = cx.data.values(b, &model.offset[defects.len()..], at);
                    defects.extend(linear.iter().zip(offsets).map(|(linear, offset)| offset - linear));
                    defects
                        .into_iter()
                        .enumerate()
                        .for_each(|(i, defect)| b.set(&at.of(&self.defects, i), at.live(defect)));
                });
            },
        )
    }

    pub fn find_defects(&self, b: &mut Builder) {
        b.call(self.find_defects, &[0.into(), self.cx.model.horizon.into()]);
    }

    /// In the block of rows that starts at `first` alone. That also leaves its `stages`.
    pub(super) fn find_defects_from(&self, b: &mut Builder, first: &Expr) {
        b.call(self.find_defects, &[first.clone(), first + 1]);
    }

    /// Replaces the plan's states by those that its inputs lead to.
    pub fn roll_out(&self, b: &mut Builder) {
        let model = self.cx.model;
        b.for_each("t", model.horizon, |b, t| {
            self.find_defects_from(b, &(t / Expr::width() * Expr::width()));
            b.for_each("i", model.nx, |b, i| b.add(&self.plan.cell(i + model.nu, t), self.defects.cell(i, t)));
        });
    }

    /// The value of each curved output.
    pub fn outputs(&self, b: &mut Builder, window: &Window, at: &At) -> Vec<Expr> {
        let (outputs, givens) = (&self.second_order.outputs, givens(b, self.cx, at));
        let [mut early, mut late] = [false, true].map(|is_late| {
            let here = outputs.iter().filter(|output| output.is_late == is_late);
            let named: Vec<_> = here.map(|output| (output.name.clone(), output.value)).collect();
            self.lower(b, &named, &variables(self.cx, window, is_late), &givens).into_iter()
        });
        outputs.iter().filter_map(|output| if output.is_late { late.next() } else { early.next() }).collect()
    }
}
