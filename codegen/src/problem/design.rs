//! A spec that has passed its checks, still in the engineer's terms.

use super::{Constraint, Cost, Entry, Expressions, Matrix, Options, Param};

#[derive(Clone, Debug)]
pub(crate) struct Design {
    pub name: String,
    pub horizon: usize,
    /// The rows that have their own input, in rising order from 0. Each of the others holds the one before.
    pub moves: Vec<usize>,
    pub plant: Plant,
    pub observer: Option<ObserverDesign>,
    pub cost: Cost,
    /// Whether the terminal weight is still to be solved for.
    pub has_lqr_terminal: bool,
    pub constraints: Vec<Constraint>,
    pub params: Vec<Param>,
    pub options: Options,
    /// Only a model with equations has a use for it.
    pub max_linearizations: Option<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Plant {
    pub names: Names,
    pub equations: Equations,
    /// What stands in place of some of its matrices.
    pub expressions: Option<Expressions>,
    pub is_continuous: bool,
    pub dt: Option<Entry>,
    /// For each input: a time if the model is continuous, and otherwise whole steps.
    pub delays: Vec<f64>,
    /// Adds to the outputs.
    pub offset: Vec<Entry>,
    pub operating_point: OperatingPoint,
}

/// Identifiers, which are a letter and an index where the spec gives none.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    /// Transfer functions have none.
    pub states: Vec<String>,
    pub inputs: Vec<String>,
    pub disturbances: Vec<String>,
    pub outputs: Vec<String>,
    pub has_named_outputs: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Equations {
    StateSpace(Box<StateSpace>),
    Transfer(Vec<Transfer>),
}

/// x' = a x + b u + e d + c and y = outputs x + feedthrough u, in deviations from the operating point.
#[derive(Clone, Debug)]
pub(crate) struct StateSpace {
    pub a: Matrix,
    pub b: Matrix,
    pub e: Matrix,
    pub c: Vec<Entry>,
    pub outputs: Matrix,
    pub feedthrough: Matrix,
}

#[derive(Clone, Debug)]
pub(crate) struct Transfer {
    /// Counts the inputs, and then the disturbances.
    pub from: usize,
    pub to: usize,
    /// Highest power first, with no leading zero. `num` is no longer than `den`, and empty if it is zero.
    pub num: Vec<f64>,
    pub den: Vec<f64>,
    pub delay: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct OperatingPoint {
    pub x: Vec<Entry>,
    pub u: Vec<Entry>,
    pub y: Vec<Entry>,
    pub d: Vec<Entry>,
}

/// The noises are standard deviations, and `None` leaves them to the rewriting.
#[derive(Clone, Debug)]
pub(crate) struct ObserverDesign {
    /// Outputs, in the order of a measurement.
    pub measured: Vec<usize>,
    pub measurement_noise: Option<Vec<f64>>,
    /// One for each state, or one for all.
    pub process_noise: Option<Vec<f64>>,
    pub disturbance_noise: Option<Vec<f64>>,
    pub is_offset_free: bool,
}

impl Plant {
    /// Whether an expression gives the next state, or its derivative.
    pub fn has_f(&self) -> bool {
        self.expressions.as_ref().is_some_and(|expressions| expressions.f.is_some())
    }

    /// For each output, whether an input reaches it without passing through a state.
    pub fn direct_outputs(&self) -> Vec<bool> {
        if let Some(Expressions { graph, h: Some(h), .. }) = &self.expressions {
            return h.iter().map(|output| graph.reads_variables(&[*output], self.names.states.len())).collect();
        }
        let is_direct = |output: usize| match &self.equations {
            Equations::StateSpace(model) => !model.feedthrough.row(output).iter().all(Entry::is_zero),
            Equations::Transfer(all) => all.iter().any(|transfer| {
                let is_biproper = transfer.num.len() == transfer.den.len();
                transfer.to == output && transfer.from < self.names.inputs.len() && is_biproper
            }),
        };
        (0..self.names.outputs.len()).map(is_direct).collect()
    }
}

impl Names {
    /// As messages, plots and CSV files show it.
    pub fn output(&self, index: usize) -> String {
        if self.has_named_outputs { self.outputs[index].clone() } else { format!("y[{index}]") }
    }
}
