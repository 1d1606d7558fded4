//! The caller's first plan.

use crate::ir::{Array, Builder, Expr, select};
use crate::kernel::interface::{Given, Signature};
use crate::kernel::{Context, Pending};

/// What `set_guess_at` leaves for the next solve.
pub(in crate::kernel) struct Guess {
    plan: Array,
    is_given: Array,
    pub(super) has_any: Expr,
}

impl Guess {
    /// Builds the setter too. An affine model has it for the sake of one API, and needs no guess.
    pub fn new(b: &mut Builder, cx: &Context, pending: &Pending) -> Self {
        let (nu, nx) = (cx.model.nu, cx.plan.problem.own_states().len());
        let guess = Self {
            plan: cx.series(b, "guess", "The caller's first plan: u_t and x_{t+1}.", nu + nx),
            is_given: cx.series(b, "is_guessed", "1 in each row of `guess` that has been set.", 1),
            has_any: b.flag("has_guess", "Whether any row of `guess` has been set since the last solve."),
        };
        let doc = "Gives the next solve `u_row` and `x_{row+1}` as its first plan. Other rows start as usual.";
        let signature = Signature::new("set_guess_at", doc).row().takes("u", cx.input_length());
        cx.exports.call(b, signature.takes("x", cx.state_length()), |b, Given { row, vectors }| {
            let parts = [(&vectors[0], 0, nu), (&vectors[1], nu, nx)];
            let faults = b.var("faults", 0.0);
            parts.iter().for_each(|(given, _, len)| {
                b.for_each("i", *len, |b, i| b.add(&faults, given.at(i).nan_unless_finite()))
            });
            b.when(row.lt(0).or(row.ge(cx.model.horizon)).or(!faults.is_finite()), |b| {
                b.set(&pending.bad_call, true);
                b.return_early();
            });
            for (given, first, len) in &parts {
                b.for_each("i", *len, |b, i| b.set(&guess.plan.cell(i + *first, &row), given.at(i)));
            }
            b.set(&guess.is_given.cell(0, &row), 1.0);
            b.set(&guess.has_any, true);
        });
        guess
    }

    /// Writes the rows that were given over those of `point`, and forgets them.
    pub(super) fn take(&self, b: &mut Builder, cx: &Context, point: &Array) {
        cx.along_rows(b, self.plan.dims.rows(), |b, i, at| {
            b.set(&at.of(point, i), select(at.of(&self.is_given, 0).gt(0.0), at.of(&self.plan, i), at.of(point, i)));
        });
        cx.clear(b, &self.is_given);
        b.set(&self.has_any, false);
    }
}
