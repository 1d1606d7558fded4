//! What the equations themselves make of a plan, with no derivatives.

use super::{Plant, givens, variables};
use crate::expression::{Id, STAGES};
use crate::ir::{Builder, Dims, Expr, FunctionId, Len, Type, select};
use crate::kernel::At;
use crate::kernel::algebra::forms::Window;

/// One stage of one Runge-Kutta step.
pub(super) struct Stage {
    /// How far along the last stage's rate it looks, and its weight in the step; both times the step's length.
    pub lead: Expr,
    pub weight: Expr,
    /// Its first line in `stages`.
    pub first: Expr,
    /// Of its step.
    pub is_first: Expr,
    pub is_last: Expr,
}

impl Plant<'_> {
    /// Runs `body` on each stage of a sample in turn, or from the last back.
    pub(super) fn each_stage(
        &self,
        b: &mut Builder,
        ((length, count), givens): ((Id, usize), &[Expr]),
        is_backwards: bool,
        mut body: impl FnMut(&mut Builder, &Stage),
    ) {
        let (cx, per_step) = (self.cx, STAGES.len());
        let length = self.lower(b, &[("step_length".into(), length)], &[], givens).remove(0);
        let numbers = STAGES.map(|(lead, _)| lead).into_iter().chain(STAGES.map(|(_, weight)| weight)).collect();
        let doc = "For each stage of a Runge-Kutta step, how far it looks ahead; and then its weight.";
        let table = cx.data.table(b, "runge_kutta", doc, Dims::Grid(2, Len::exact(per_step)), numbers);
        b.for_each("passed", count * per_step, |b, passed| {
            let index =
                b.bind("index", if is_backwards { Expr::from(count * per_step - 1) - passed } else { passed.clone() });
            let stage = b.bind("stage", &index - &index / per_step * per_step);
            let stage = Stage {
                lead: b.bind("lead", &length * table.cell(0, &stage)),
                weight: b.bind("weight", &length * table.cell(1, &stage)),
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

    /// f(x_t, u_t) - x_t for the spec's own states. Apart from the state itself, a small move keeps its digits.
    fn rise(&self, b: &mut Builder, window: &Window, at: &At) -> Vec<Expr> {
        let Some(field) = &self.second_order.field else { return Vec::new() };
        let (start, givens, nx) = (variables(self.cx, window, false), givens(b, self.cx, at), field.values.len());
        let Some(substeps) = field.substeps else {
            let next = self.lower(b, &self.for_states("next", &field.values), &start, &givens);
            return next.iter().zip(&start).map(|(next, now)| next - now).collect();
        };
        let [rise, settled, rate] = ["rise", "settled", "slope"].map(|prefix| self.lanes_for_states(b, prefix));
        self.each_stage(b, (substeps, &givens), false, |b, stage| {
            let mut here = b.bind_all("here", (0..nx).map(|i| &start[i] + (&settled[i] + &stage.lead * &rate[i])));
            (0..nx).for_each(|i| b.set(&self.stages.row_lanes(&stage.first + i, 0), &here[i]));
            here.extend_from_slice(&start[nx..]);
            for (i, found) in self.lower(b, &self.for_states("rate", &field.values), &here, &givens).iter().enumerate()
            {
                b.set(&rate[i], found);
                b.add(&rise[i], &stage.weight * found);
                b.set(&settled[i], select(&stage.is_last, &rise[i], &settled[i]));
            }
        });
        rise
    }

    pub(super) fn defect_finder(&self, b: &mut Builder) -> FunctionId {
        let (cx, model) = (self.cx, self.cx.model);
        b.function(
            "find_defects",
            "Runs the equations over one sample, in the rows from t on that the lanes hold.",
            |b| {
                let at = &At::lanes(&b.parameter("t", Type::Int), model.horizon);
                let window = cx.window(b, &self.plan, at);
                let mut rise = self.rise(b, &window, at);
                let linear = cx.apply(b, &model.increments()[rise.len()..], &window, at);
                let offsets = cx.data.values(b, &model.offset[rise.len()..], at);
                rise.extend(linear.iter().zip(offsets).map(|(linear, offset)| linear + offset));
                for (i, rise) in rise.into_iter().enumerate() {
                    let fall = &window.0[model.width() + model.nu + i] - &window.0[model.nu + i];
                    b.set(&at.of(&self.defects, i), at.live(fall + rise));
                }
            },
        )
    }

    pub fn find_defects(&self, b: &mut Builder, at: &At) {
        b.call(self.find_defects, std::slice::from_ref(&at.t));
    }

    /// Replaces the plan's states by those that its inputs lead to.
    pub fn roll_out(&self, b: &mut Builder) {
        let model = self.cx.model;
        b.for_each("t", model.horizon, |b, t| {
            b.call(self.find_defects, &[t / Expr::width() * Expr::width()]);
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
