//! Reads the answer: inputs, states and the objective.

use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, select};
use crate::kernel::Context;
use crate::kernel::algebra::forms::Window;
use crate::kernel::interface::{Given, Signature};
use crate::plan::Value;

/// How a method holds its answer.
#[derive(Clone)]
pub(in crate::kernel) enum Trajectory {
    /// A series that starts with the variables of z_t, whose states may be deviations from an origin.
    Stored { series: Array, origin: Option<Array> },
    /// Each input along the horizon, one after the other. The states follow from the dynamics when asked for.
    Inputs(Array),
}

impl Trajectory {
    pub fn input(&self, cx: &Context, j: impl Into<Expr>, t: impl Into<Expr>) -> Expr {
        match self {
            Self::Stored { series, .. } => series.cell(j, t),
            Self::Inputs(flat) => flat.at(j.into() * cx.model.horizon + t.into()),
        }
    }

    /// Only of a stored trajectory.
    fn state(&self, cx: &Context, i: &Expr, t: &Expr) -> Expr {
        let origin = if let Self::Stored { origin: Some(origin), .. } = self { origin.at(i) } else { 0.0.into() };
        origin + self.input(cx, i + cx.model.nu, t)
    }

    /// Runs `body` on each of the first `rows` rows in turn, and returns the last z_t.
    fn walk(
        &self,
        b: &mut Builder,
        cx: &Context,
        rows: Expr,
        mut body: impl FnMut(&mut Builder, &Expr, &Window),
    ) -> Array {
        let (model, width) = (cx.model, cx.model.width());
        let [now, earlier] = ["now", "earlier"].map(|name| b.local(name, Dims::Vector(Len::exact(width))));
        let window = Window([&now, &earlier].iter().flat_map(|array| (0..width).map(|i| array.at(i))).collect());
        b.for_each("i", width, |b, i| b.set(&now.at(i), cx.start.at(i)));
        b.for_each("t", rows, |b, t| {
            b.for_each("i", width, |b, i| b.set(&earlier.at(i), now.at(i)));
            b.for_each("j", model.nu, |b, j| b.set(&now.at(j), self.input(cx, j, t)));
            if let Self::Stored { .. } = self {
                b.for_each("i", model.nx, |b, i| b.set(&now.at(i + model.nu), self.state(cx, i, t)));
            } else {
                let held = cx.place_names("solved_offset").into_iter().zip(model.offset.iter().map(Value::held));
                let offset: Vec<_> = held.map(|(name, value)| cx.data.value_as(b, &name, &value, &cx.row(t))).collect();
                let states = cx.apply(b, &model.dynamics, &window, &cx.row(t));
                states.iter().zip(offset).enumerate().for_each(|(i, (x, c))| b.set(&now.at(model.nu + i), x + c));
            }
            body(b, t, &window);
        });
        now
    }

    pub fn objective(&self, b: &mut Builder, cx: &Context) -> FunctionId {
        cx.exports.call(b, objective_signature(), |b, _| {
            let total = b.var("total", 0.0);
            self.walk(b, cx, cx.model.horizon.into(), |b, t, window| {
                let (at, (constant, start_price)) = (cx.row(t), &cx.model.fixed_cost);
                cx.add_row_cost(b, &total, window, &at);
                let constant = cx.data.fresh(b, constant, &at);
                b.add(&total, constant);
                b.when(t.equals(0).and(!start_price.terms().is_empty()), |b| {
                    let price = cx.apply(b, std::slice::from_ref(start_price), window, &at).remove(0);
                    b.add(&total, price);
                });
            });
            b.return_value(total);
        })
    }

    /// `first_input` is u_0, made safe. A row outside the horizon reads the nearest one.
    pub fn getters(&self, b: &mut Builder, cx: &Context, first_input: &Array) {
        let model = cx.model;
        let arguments = |b: &mut Builder, mut given: Given| {
            (given.vectors.remove(0), b.bind("t", given.row.clamp(0, model.horizon - 1)))
        };
        let getter = |name, what| {
            Signature::new(name, format!("{what} of the last plan. A row outside the horizon reads the nearest one."))
                .row()
        };
        cx.exports.call(b, getter("get_u", "`u_row`").gives("u", cx.input_length()), |b, given| {
            let (result, t) = arguments(b, given);
            b.for_each("j", model.nu, |b, j| {
                b.set(&result.at(j), select(t.equals(0), first_input.at(j), self.input(cx, j, &t) + cx.centre(j)))
            });
        });
        cx.exports.call(b, getter("get_x", "`x_{row+1}`").gives("x", cx.state_length()), |b, given| {
            let own = cx.plan.problem.own_states().len();
            let (result, t) = arguments(b, given);
            let last = matches!(self, Self::Inputs(_)).then(|| self.walk(b, cx, &t + 1, |_, _, _| {}));
            b.for_each("i", own, |b, i| {
                let state = last.as_ref().map_or_else(|| self.state(cx, i, &t), |z| z.at(i + model.nu));
                b.set(&result.at(i), state + cx.centre(i + model.nu));
            });
        });
    }
}

pub(in crate::kernel) fn objective_signature() -> Signature {
    Signature::new(
        "objective",
        "The whole cost of the last answer, under the references and parameters as they are set now.",
    )
}
