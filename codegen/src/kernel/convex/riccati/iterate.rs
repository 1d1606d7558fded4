//! The plan, and what follows from it: the constraints' values, the dynamics' defects and the gradient.

use super::Riccati;
use crate::ir::{Array, Builder, Expr, FunctionId, select};
use crate::kernel::At;
use crate::kernel::algebra::forms::{Forces, Window};

impl Riccati<'_> {
    /// The origin as z_t and z_{t-1}.
    pub fn origin_window(&self) -> Option<Window> {
        let (origin, model) = (self.origin.as_ref()?, self.cx.model);
        let row = (0..model.width()).map(|i| i.checked_sub(model.nu).map_or(0.0.into(), |i| origin.at(i)));
        Some(Window(row.clone().chain(row).collect()))
    }

    pub fn move_origin(&self, b: &mut Builder) {
        let (cx, Some(origin)) = (self.cx, &self.origin) else { return };
        b.for_each("i", cx.model.nx, |b, i| b.set(&origin.at(i), cx.start.at(i + cx.model.nu)));
    }

    /// Puts u_prev and x0 before the plan.
    pub fn take_start(&self, b: &mut Builder) {
        let (cx, nu) = (self.cx, self.cx.model.nu);
        let Some(origin) = &self.origin else { return cx.write_start(b, &self.z) };
        b.for_each("i", cx.model.nx, |b, i| {
            let moved = b.bind("moved", cx.start.at(i + nu) - origin.at(i));
            cx.along(b, |b, at| b.add(&at.of(&self.z, i + nu), -&moved));
        });
        self.move_origin(b);
        b.for_each("j", nu, |b, j| b.set(&self.z.cell(j, -1), cx.start.at(j)));
    }

    /// Stores `base + amount` in the two parts of s. It is exact if `base` is the larger.
    fn store_sum(&self, b: &mut Builder, form: impl Into<Expr>, base: Expr, amount: Expr, at: &At) {
        let form = form.into();
        if base.is(0.0) {
            b.set(&at.of(&self.values, &form), amount);
            return b.set(&at.of(&self.remainders, &form), 0.0);
        }
        let amount = b.bind("amount", amount);
        let base = b.bind("base", base);
        let total = b.bind("total", &base + &amount);
        b.set(&at.of(&self.remainders, &form), amount - (&total - base));
        b.set(&at.of(&self.values, &form), total);
    }

    /// Finds s and the defects afresh from z.
    pub fn evaluate(&self, b: &mut Builder) {
        let (cx, model, origin) = (self.cx, self.cx.model, self.origin_window());
        let (increments, (rows, forms)) = (model.increments(), self.single_forms());
        self.each_looped_form(b, |b, form, variable, at| {
            let origin = self.origin.as_ref().map(|origin| origin.at((&variable - model.nu).max(0)));
            let base = origin.map_or(0.0.into(), |origin| select(variable.lt(model.nu), 0.0, origin));
            self.store_sum(b, form, base, at.of(&self.z, variable), at);
        });
        cx.along(b, |b, at| {
            let window = cx.window(b, &self.z, at);
            let bases = origin.as_ref().map(|origin| cx.apply(b, &forms, origin, at));
            for (k, value) in cx.apply(b, &forms, &window, at).into_iter().enumerate() {
                self.store_sum(b, rows[k], bases.as_ref().map_or(0.0.into(), |bases| bases[k].clone()), value, at);
            }
            let offset = cx.data.values(b, &model.offset, at);
            let defects: Vec<_> = match &origin {
                None => cx.apply(b, &model.defects(), &window, at).iter().zip(offset).map(|(d, c)| c - d).collect(),
                Some(origin) => {
                    let (now, earlier) = window.0.split_at(model.width());
                    let states = cx.bind_named(b, "whole", earlier.iter().zip(&origin.0).map(|(z, origin)| z + origin));
                    let increments = cx.apply(b, &increments, &Window([now, &states].concat()), at);
                    let fall = (model.nu..model.width()).map(|i| &earlier[i] - &now[i]);
                    increments.iter().zip(offset).zip(fall).map(|((rise, c), fall)| rise + c + fall).collect()
                }
            };
            defects.into_iter().enumerate().for_each(|(i, defect)| b.set(&at.of(&self.defect, i), defect));
        });
        b.set(&self.has_defects, true);
    }

    /// ds = C step
    pub fn find_changes(&self, b: &mut Builder) {
        let (rows, forms) = self.single_forms();
        self.each_looped_form(b, |b, form, variable, at| {
            b.set(&at.of(&self.changes, form), at.of(&self.step, variable))
        });
        self.cx.along(b, |b, at| {
            let window = self.cx.window(b, &self.step, at);
            let changes = self.cx.apply(b, &forms, &window, at);
            rows.iter().zip(changes).for_each(|(form, change)| b.set(&at.of(&self.changes, *form), change));
        });
    }

    /// Moves z and s by `length` times the step. A step that closes defects has to be whole.
    pub fn advance(&self, b: &mut Builder, length: &Expr) {
        let cx = self.cx;
        cx.along_rows(b, cx.model.width(), |b, i, at| b.add(&at.of(&self.z, i), length * at.of(&self.step, i)));
        cx.along_rows(b, self.forms.len(), |b, i, at| {
            let amount = at.of(&self.remainders, i) + length * at.of(&self.changes, i);
            self.store_sum(b, i, at.of(&self.values, i), amount, at);
        });
        b.when(&self.has_defects, |b| cx.clear(b, &self.defect));
        b.set(&self.has_defects, false);
    }

    /// step = C' `series`, plus whatever forces `more` gives.
    pub fn gather(&self, b: &mut Builder, series: &Array, mut more: impl FnMut(&mut Builder, &At) -> Forces) {
        let (rows, forms) = self.single_forms();
        let forces = |b: &mut Builder, at: &At| {
            let mut forces = more(b, at);
            forces.add(b, "force", &forms, rows.iter().map(|form| at.of(series, *form)));
            (forces, ())
        };
        self.cx.gather(b, forces, |b, at, gradient, ()| {
            gradient.into_iter().enumerate().for_each(|(i, gradient)| b.set(&at.of(&self.step, i), at.live(gradient)));
        });
        self.each_looped_form(b, |b, form, variable, at| {
            b.add(&at.of(&self.step, variable), at.live(at.of(series, form)))
        });
    }

    pub fn gradient(&self, b: &mut Builder) -> FunctionId {
        let (cx, origin) = (self.cx, self.origin_window());
        b.function("find_gradient", "step = the cost's gradient + C' forces", |b| {
            cx.with_cost_forces(b, (&self.z, origin), |b, forces| self.gather(b, &self.forces, forces));
        })
    }
}
