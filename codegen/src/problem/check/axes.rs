//! Which signals the rows and columns of each value stand for, so that a data file is matched to them by name.

use crate::problem::Names;

#[derive(Default)]
pub(super) struct Axes {
    /// Empty until the spec's are known.
    pub states: Vec<String>,
    pub inputs: Vec<String>,
    pub disturbances: Vec<String>,
    pub outputs: Vec<String>,
    pub measured: Vec<String>,
    /// Of the constraint that is being read: its signals, the argument of its function, and what it bounds.
    pub on: Vec<String>,
    pub argument: Vec<String>,
    pub bounded: Vec<String>,
}

impl Axes {
    pub fn name(&mut self, names: &Names) {
        Names {
            states: self.states,
            inputs: self.inputs,
            disturbances: self.disturbances,
            outputs: self.outputs,
            ..
        } = names.clone();
    }

    /// The names of the rows and of the columns. A vector may lie either way, so it has the same for both.
    pub fn of(&self, key: &str) -> [Vec<String>; 2] {
        let none = &Vec::new();
        let axes = match key {
            "A" | "c" | "Q" | "terminal" | "x_price" | "x" | "process_noise" => [&self.states; 2],
            "R" | "R_rate" | "u_price" | "u" | "delay" => [&self.inputs; 2],
            "Qy" | "y_price" | "y" | "offset" => [&self.outputs; 2],
            "d" => [&self.disturbances; 2],
            "measurement_noise" | "disturbance_noise" => [&self.measured; 2],
            "E" => [&self.states, &self.disturbances],
            "D" => [&self.outputs, &self.inputs],
            "B" => [&self.states, &self.inputs],
            "C" => [&self.outputs, &self.states],
            "F" => [none, &self.on],
            "value" | "normal" | "center" | "apex" => [&self.on; 2],
            "P" | "q" => [&self.argument; 2],
            "lower" | "upper" | "linear" | "quadratic" => [&self.bounded; 2],
            _ => [none; 2],
        };
        axes.map(Vec::clone)
    }
}
