//! The checked, stage-wise problem: what a spec means, with nothing left of how it was written.

mod check;
mod constraint;
mod entry;
mod options;

pub(crate) use check::{Checked, check};
#[cfg(feature = "cli")]
pub(crate) use check::{choices, limits, names::nearest_identifier};
pub(crate) use constraint::{Constraint, Function, Set, Signal, Soft};
pub(crate) use entry::{Entry, Matrix, Param, Shape};
pub(crate) use options::{Average, MethodChoice, NewtonForm, Optimize, Options, Precision, Unroll, WarmStart};

/// Checks the text of a spec.
#[cfg(test)]
pub(crate) fn parse(text: &str) -> Result<Problem, crate::Error> {
    Ok(check(&crate::Spec::parse("spec.toml", text, "")?)?.problem)
}

/// Anything per stage has `horizon` rows. Row t belongs to u_t, to the step from x_t to x_{t+1}, and to x_{t+1}.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub name: String,
    pub horizon: usize,
    /// Identifiers; `x0`, `x1`, .. where the spec gives none.
    pub states: Vec<String>,
    /// Identifiers; `u0`, `u1`, .. where the spec gives none.
    pub inputs: Vec<String>,
    /// Discrete time: x_{t+1} = a x_t + b u_t + c.
    pub a: Matrix,
    pub b: Matrix,
    pub c: Vec<Entry>,
    /// The sample time, if the spec states it.
    pub dt: Option<Entry>,
    /// y = outputs x, with no rows if the spec has no outputs.
    pub outputs: Matrix,
    pub cost: Cost,
    pub constraints: Vec<Constraint>,
    pub params: Vec<Param>,
    pub options: Options,
}

/// Square weights, zero where the spec gives none. Only a weight fed by a parameter can be unsymmetric.
#[derive(Clone, Debug)]
pub(crate) struct Cost {
    pub q: Matrix,
    pub qy: Matrix,
    pub r: Matrix,
    pub r_rate: Option<Matrix>,
    /// Replaces `q` and `qy` in the last row. `"lqr"` is already solved.
    pub terminal: Option<Matrix>,
    /// Each adds price . signal in every row. Zero where the spec gives none.
    pub x_price: Vec<Entry>,
    pub y_price: Vec<Entry>,
    pub u_price: Vec<Entry>,
}

impl Problem {
    pub fn nx(&self) -> usize {
        self.states.len()
    }

    pub fn nu(&self) -> usize {
        self.inputs.len()
    }

    pub fn ny(&self) -> usize {
        self.outputs.rows
    }

    /// Whether the input before the horizon matters.
    pub fn has_u_prev(&self) -> bool {
        let limits_rate = |c: &Constraint| c.on.iter().any(|signal| matches!(signal, Signal::Rate(_)));
        self.cost.r_rate.is_some() || self.constraints.iter().any(limits_rate)
    }
}
