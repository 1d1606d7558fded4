//! How a method ended, and what the caller is told.

use crate::ir::{Expr, enumeration, select};

enumeration! {
    /// How a method ended.
    pub(super) enum Outcome {
        /// The judge has accepted its plan.
        Optimal,
        /// It can go on from here in the next solve.
        OutOfBudget,
        /// It has a proof that the hard constraints conflict.
        Infeasible,
        /// Another round, or another method, has to go on.
        Undecided,
        /// An overflow, or rounding too coarse for the answer.
        Inaccurate,
    }
}

enumeration! {
    /// What a solve returns, with the numbers that the API gives them.
    pub(crate) enum Status {
        /// The plan is the optimum.
        Solved,
        /// The budget ran out.
        MaxIterations,
        /// The hard constraints cannot be met.
        Infeasible,
        /// Something that the caller gave cannot be used.
        InvalidInput,
        /// An overflow, or rounding too coarse for the answer.
        NumericalError,
    }
}

impl Outcome {
    /// Whether the method has given up.
    pub fn is_failure(outcome: &Expr) -> Expr {
        outcome.equals(Self::Undecided).or(outcome.equals(Self::Inaccurate))
    }

    pub fn status(outcome: &Expr) -> Expr {
        let pairs = [
            (Self::Infeasible, Status::Infeasible),
            (Self::OutOfBudget, Status::MaxIterations),
            (Self::Optimal, Status::Solved),
        ];
        pairs
            .into_iter()
            .fold(Status::NumericalError.into(), |rest, (this, status)| select(outcome.equals(this), status, rest))
    }
}

impl Status {
    pub const ALL: [Self; 5] =
        [Self::Solved, Self::MaxIterations, Self::Infeasible, Self::InvalidInput, Self::NumericalError];

    pub fn name(self) -> &'static str {
        ["solved", "max_iterations", "infeasible", "invalid_input", "numerical_error"][self as usize]
    }
}
