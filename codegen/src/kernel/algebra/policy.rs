//! A cost that an outer loop may put in place of the spec's: the distance from a feedback law.
//!
//! Along the dynamics, any quadratic whose Riccati factor is definite equals a constant plus the sum of
//! 1/2 pivot (u + gains w - target)^2 over all rows and inputs. That sum is convex in each row, even where the quadratic
//! is not (Verschueren, Zanon, Quirynen and Diehl, SIAM J. Optim. 27, 2017).

use super::forms::{Forces, Window};
use super::symmetric::packed;
use crate::ir::{Array, Builder, Dims, Expr, Len, dot, sum};
use crate::kernel::At;
use crate::plan::{Form, Model};

pub(in crate::kernel) struct Policy {
    pub is_on: Expr,
    /// For each input, a line for each place of w. The input's own is 1, and those after it are 0.
    pub gains: Array,
    pub pivots: Array,
    pub targets: Array,
    /// Its lower triangle on w. A triangle on the next state follows, for the outer loop's own use.
    pub hessian: Array,
}

impl Policy {
    pub fn new(b: &mut Builder, model: &Model) -> Self {
        let size = model.sweep_states() + model.nu;
        let mut series = |name, doc, lines| b.field(name, doc, Dims::Grid(lines, Len::padded(model.horizon)));
        Self {
            gains: series(
                "policy_gains",
                "For each input, its departure from the policy as a form in w.",
                model.nu * size,
            ),
            pivots: series("policy_pivots", "The weight of each input's departure.", model.nu),
            targets: series("policy_targets", "The value of each form on the policy.", model.nu),
            hessian: series(
                "stage_hessians",
                "Lower triangles: on w, and then on the next state.",
                packed(size, 0) + packed(model.nx, 0),
            ),
            is_on: b.flag(
                "follows_policy",
                "Whether the method minimises the departure from the policy, and not the cost.",
            ),
        }
    }

    /// The part of a window that is w.
    pub fn stage(model: &Model, window: &Window) -> Vec<Expr> {
        let vars = (0..model.sweep_states() + model.nu).map(|place| model.var_at(place));
        vars.map(|var| window.0[var.index + usize::from(var.earlier) * model.width()].clone()).collect()
    }

    fn form(&self, model: &Model, input: usize, at: &At) -> Vec<Expr> {
        let (size, own) = (model.sweep_states() + model.nu, model.sweep_states() + input);
        (0..size)
            .map(|k| if k < own { at.of(&self.gains, input * size + k) } else { f64::from(k == own).into() })
            .collect()
    }

    /// Of a plan that deviates from `origin`.
    pub fn forces(&self, b: &mut Builder, model: &Model, window: &Window, origin: Option<&Window>, at: &At) -> Forces {
        let (w, origin) = (Self::stage(model, window), origin.map(|origin| Self::stage(model, origin)));
        let forms: Vec<_> = (0..model.nu).map(|input| self.form(model, input, at)).collect();
        let pull = |(input, form): (usize, &Vec<Expr>)| {
            let target = at.of(&self.targets, input) - origin.as_ref().map_or(0.0.into(), |origin| dot(form, origin));
            at.live(at.of(&self.pivots, input) * (dot(form, &w) - target))
        };
        let pulls = b.bind_all("pull", forms.iter().enumerate().map(pull));
        let variable = |place| {
            let var = model.var_at(place);
            Form::variable(var.index, var.earlier).labelled(&model.names[var.index])
        };
        let sizes = (0..w.len()).map(|place| sum(forms.iter().zip(&pulls).map(|(form, pull)| &form[place] * pull)));
        let mut forces = Forces::default();
        forces.add(b, "policy_force", &(0..w.len()).map(variable).collect::<Vec<_>>(), sizes);
        forces
    }
}
