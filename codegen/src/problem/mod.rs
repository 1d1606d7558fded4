//! What a spec means: the checked `Design`, in the engineer's terms, and the stage-wise `Problem` that it is rewritten to.

mod arithmetic;
mod check;
mod constraint;
mod controller;
mod design;
mod entry;
mod equations;
mod options;

pub(crate) use arithmetic::dot;
pub(crate) use check::{Checked, F32_MEND, check, limits};
#[cfg(feature = "cli")]
pub(crate) use check::{check_plant, choices, names::nearest_identifier};
pub(crate) use constraint::{Constraint, Function, Set, Signal, Soft};
pub(crate) use controller::{Controller, Limit, Observer, Past, Source, Trim};
pub(crate) use design::{Design, Equations, Names, ObserverDesign, OperatingPoint, Plant, StateSpace, Transfer};
pub(crate) use entry::{Entry, Matrix, Monomial, Origin, Param, Shape};
pub(crate) use equations::{Expressions, Linearization, Substeps, Tangent, TangentKind};
pub(crate) use options::{Average, MethodChoice, NewtonForm, Optimize, Options, Precision, Unroll, WarmStart};

/// Anything per stage has `horizon` rows. Row t belongs to u_t, to the step from x_t to x_{t+1}, and to x_{t+1}.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub name: String,
    pub horizon: usize,
    /// Identifiers; `x0`, `x1`, .. where the spec gives none. Those of `controller.past` come last.
    pub states: Vec<String>,
    /// Identifiers; `u0`, `u1`, .. where the spec gives none.
    pub inputs: Vec<String>,
    /// Discrete time: x_{t+1} = a x_t + b u_t + c.
    pub a: Matrix,
    pub b: Matrix,
    pub c: Vec<Entry>,
    /// y = outputs x + feedthrough u, with no rows if the spec has no outputs. Offsets are in the cost and the sets.
    pub outputs: Matrix,
    pub feedthrough: Matrix,
    /// For each output, whether row t takes it at (x_t, u_t), rather than at x_{t+1}.
    pub is_direct: Vec<bool>,
    /// The sample time, if the spec states it.
    pub dt: Option<Entry>,
    pub controller: Controller,
    pub cost: Cost,
    pub constraints: Vec<Constraint>,
    pub params: Vec<Param>,
    pub options: Options,
    /// Of a model that is written as equations.
    pub linearization: Option<Linearization>,
}

/// Square weights, zero where the spec gives none. Only a weight fed by a parameter can be unsymmetric.
#[derive(Clone, Debug)]
pub(crate) struct Cost {
    pub q: Matrix,
    pub qy: Matrix,
    pub r: Matrix,
    pub r_rate: Option<Matrix>,
    /// Replaces `q` in the last row, and `qy` but for the direct outputs.
    pub terminal: Option<Matrix>,
    /// Each adds price . signal in every row. Zero where the spec gives none.
    pub x_price: Vec<Entry>,
    pub y_price: Vec<Entry>,
    pub u_price: Vec<Entry>,
    /// Adds to the objective in every row.
    pub constant: Entry,
    /// What x, u and y are weighed against, if not the references as they are set. Those are then params.
    pub targets: Option<[Vec<Entry>; 3]>,
    /// Times the state, they add to the targets of x and u. They read only states that are constant.
    pub target_gains: Option<[Matrix; 2]>,
}

impl Problem {
    pub fn nx(&self) -> usize {
        self.states.len()
    }

    /// Those that the caller gives and reads.
    pub fn own_states(&self) -> &[String] {
        &self.states[..self.nx() - self.controller.past.len()]
    }

    pub fn nu(&self) -> usize {
        self.inputs.len()
    }

    pub fn ny(&self) -> usize {
        self.outputs.rows - self.linearization.as_ref().map_or(0, |linearization| linearization.twins)
    }

    /// Empty unless the model is nonlinear.
    pub fn tangents(&self) -> &[Tangent] {
        self.linearization.as_ref().map_or(&[], |linearization| &linearization.tangents)
    }

    /// Whether it is an output that each linearization changes.
    pub fn is_linearized(&self, signal: Signal) -> bool {
        self.tangents().iter().any(|tangent| tangent.kind != TangentKind::Step && signal == Signal::Output(tangent.row))
    }

    /// Whether the input before the horizon matters.
    pub fn has_u_prev(&self) -> bool {
        let limits_rate = |c: &Constraint| c.on.iter().any(|signal| matches!(signal, Signal::Rate(_)));
        let Controller { past, observer, .. } = &self.controller;
        let is_delayed = past.iter().any(|past| matches!(past.source, Source::Input(_)));
        self.cost.r_rate.is_some() || self.constraints.iter().any(limits_rate) || is_delayed || observer.is_some()
    }
}
