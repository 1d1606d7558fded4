//! What each row's multiplier is doing.

use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Type, select};
use crate::kernel::algebra::lane_loops::fill;

/// A row's state is this number at its upper bound, and its negative at the lower.
#[derive(Clone, Copy)]
pub(super) enum State {
    Free,
    Parked,
    Held,
    Yielding,
    Excused,
}

impl From<State> for Expr {
    fn from(state: State) -> Self {
        let (name, doc) = match state {
            State::Free => ("row_free", "A row that has no multiplier. Any other state is negated at the lower bound."),
            State::Parked => {
                ("row_at_price", "A soft row beyond its bound, whose multiplier rests at its linear price.")
            }
            State::Held => ("row_held", "A row that is held on its bound."),
            State::Yielding => ("row_yielding", "A soft row that gives way against its quadratic price."),
            State::Excused => {
                ("row_excused", "A row that cannot be met, but misses by no more than rounding explains.")
            }
        };
        Self::int_constant(name, doc, state as usize)
    }
}

impl State {
    /// At either bound.
    pub fn is(self, state: &Expr) -> Expr {
        state.max(-state).equals(self)
    }

    /// At the bound that has the sign of `side`.
    pub fn at(self, side: &Expr) -> Expr {
        select(side.gt(0.0), self, -Expr::from(self))
    }
}

/// 1 at the upper bound, and -1 at the lower.
pub(super) fn side(state: &Expr) -> Expr {
    select(state.gt(0), 1.0, -1.0)
}

/// The states, and the two factors through which vector lanes see them.
pub(super) struct States {
    states: Array,
    /// 1 for a row that pricing skips, and 0 for the others.
    pub skipped: Array,
    /// The side of a parked row, and 0 for the others.
    pub parked: Array,
    /// False only if no row is parked.
    pub has_parked: Expr,
    set: FunctionId,
}

impl States {
    pub fn new(b: &mut Builder, dims: Dims) -> Self {
        let states = b.field_of("row_state", "ROW_FREE, or another state of each row.", Type::Int, dims.row().count);
        let skipped = b.field("skipped", "1 for each row that the search for a violation skips, else 0.", dims);
        let parked = b.field("priced_side", "1 or -1 for each row that is ROW_AT_PRICE, by its side; else 0.", dims);
        let has_parked = b.flag("has_priced_rows", "Whether any row may be ROW_AT_PRICE.");
        let set = b.function("set_state", "Gives a row its state.", |b| {
            let [row, state] = ["index", "state"].map(|name| b.parameter(name, Type::Int));
            b.set(&states.at(&row), &state);
            b.set(&skipped.at(&row), select(state.max(-&state).gt(State::Parked), 1.0, 0.0));
            b.set(&parked.at(&row), select(State::Parked.is(&state), side(&state), 0.0));
            b.set(&has_parked, has_parked.or(State::Parked.is(&state)));
        });
        Self { states, skipped, parked, has_parked, set }
    }

    pub fn of(&self, row: &Expr) -> Expr {
        self.states.at(row)
    }

    pub fn set(&self, b: &mut Builder, row: &Expr, state: impl Into<Expr>) {
        b.call(self.set, &[row.clone(), state.into()]);
    }

    pub fn clear(&self, b: &mut Builder) {
        let count = self.states.dims.row().count;
        b.for_each("i", count, |b, i| b.set(&self.states.at(i), State::Free));
        [&self.skipped, &self.parked].into_iter().for_each(|array| fill(b, array, count, |_| 0.0.into()));
    }
}
