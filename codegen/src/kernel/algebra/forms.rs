//! Evaluates forms, and gathers the forces on them back onto the variables.

use crate::ir::{Array, Builder, Expr};
use crate::kernel::algebra::sparse::{SparseRow, transposed};
use crate::kernel::{At, Context, local_name};
use crate::plan::{Form, Var};

/// z_t, then z_{t-1}.
#[derive(Clone)]
pub(in crate::kernel) struct Window(pub Vec<Expr>);

impl Window {
    pub fn now(&self) -> &[Expr] {
        &self.0[..self.0.len() / 2]
    }
}

/// Forms, and the gradient of something by each.
#[derive(Default)]
pub(in crate::kernel) struct Forces {
    forms: Vec<Form>,
    sizes: Vec<Expr>,
}

/// Binds a value for each form, under its label.
pub(in crate::kernel) fn bind_for(
    b: &mut Builder,
    prefix: &str,
    forms: &[Form],
    values: impl IntoIterator<Item = Expr>,
) -> Vec<Expr> {
    forms.iter().zip(values).map(|(form, value)| b.bind(&local_name(prefix, &form.label), value)).collect()
}

impl Forces {
    pub fn add(&mut self, b: &mut Builder, name: &str, forms: &[Form], sizes: impl IntoIterator<Item = Expr>) {
        self.forms.extend_from_slice(forms);
        self.sizes.extend(bind_for(b, name, forms, sizes));
    }
}

impl Context<'_> {
    /// From a series that has row -1. The earlier row comes from whole blocks, which a recent store can forward.
    pub fn window(&self, b: &mut Builder, series: &Array, at: &At) -> Window {
        let now = self.bind_named(b, "now", (0..self.model.width()).map(|i| at.of(series, i)));
        let earlier = now.iter().enumerate().map(|(i, now)| series.row_lanes(i, &at.t - Expr::width()).shift_up(now));
        let earlier = self.bind_named(b, "earlier", earlier);
        Window([now, earlier].concat())
    }

    fn matrix_of(&self, forms: &[Form]) -> Vec<SparseRow> {
        let column = |var: &Var| var.index + usize::from(var.earlier) * self.model.width();
        forms
            .iter()
            .map(|form| form.terms().iter().map(|(var, value)| (column(var), value.clone())).collect())
            .collect()
    }

    pub fn apply(&self, b: &mut Builder, forms: &[Form], window: &Window, at: &At) -> Vec<Expr> {
        for (form, (var, value)) in forms.iter().flat_map(|form| form.terms().iter().map(move |term| (form, term))) {
            self.data.label(|| format!("{}_by_{}", form.label, self.model.names[var.index]), value);
        }
        self.multiply(b, &self.matrix_of(forms), &window.0, at)
    }

    /// The gradient by z_t and z_{t-1}.
    pub fn pull(&self, b: &mut Builder, forces: &Forces, at: &At) -> Window {
        let matrix = transposed(&self.matrix_of(&forces.forms), 2 * self.model.width());
        Window(self.multiply(b, &matrix, &forces.sizes, at))
    }

    /// Runs backwards along the horizon, and hands `take` the gradient by z_t of the forces in all rows.
    ///
    /// Forces on z_{t-1} must be zero in the padding.
    pub fn gather<T>(
        &self,
        b: &mut Builder,
        mut forces: impl FnMut(&mut Builder, &At) -> (Forces, T),
        mut take: impl FnMut(&mut Builder, &At, Vec<Expr>, T),
    ) {
        let (horizon, width) = (self.model.horizon, self.model.width());
        let carries: Vec<_> = self.names("carry").iter().map(|name| b.lanes_var(name, 0.0)).collect();
        b.for_lanes_down("t", horizon, |b, t| {
            let at = At::lanes(t, horizon);
            let (forces, extra) = forces(b, &at);
            let mut now = self.pull(b, &forces, &at).0;
            let earlier = self.bind_named(b, "back", now.split_off(width));
            let later = |i: usize| if earlier[i].is(0.0) { 0.0.into() } else { earlier[i].shift_down(&carries[i]) };
            let gradient = self.bind_named(b, "gradient", (0..width).map(|i| &now[i] + later(i)));
            carries.iter().zip(&earlier).for_each(|(carry, earlier)| b.set(carry, earlier));
            take(b, &at, gradient, extra);
        });
    }
}
