//! Calls to make on a compiled solver, in the text that the programs in `drivers/` read:
//! a line for each, with a name, a row, a count and that many numbers.

use crate::array::Array;
use crate::instance::Instance;
use crate::spec::Spec;
use std::fmt::Write;

#[derive(Clone, Debug, Default)]
pub struct Script {
    pub(super) text: String,
}

impl Script {
    /// Solves each instance in order, as `mpcgen solve` does.
    pub fn replay(spec: &Spec, instances: &[Instance]) -> Self {
        instances.iter().fold(Self::default(), |script, instance| script.instance(spec, instance))
    }

    /// Sets what the instance gives, puts the rest back to its default, and solves.
    pub fn instance(mut self, spec: &Spec, instance: &Instance) -> Self {
        let references = [
            ("x_ref", &instance.x_ref, spec.nx),
            ("u_ref", &instance.u_ref, spec.nu),
            ("y_ref", &instance.y_ref, spec.outputs.nrows()),
        ];
        for (name, given, len) in references.into_iter().filter(|reference| reference.2 > 0) {
            self = self.set_rows(name, given.as_ref().unwrap_or(&vec![0.0; len].into()), 1);
        }
        for (name, param) in spec.params() {
            self = self.set_rows(&name, instance.params.get(&name).unwrap_or(&param.default), param.depth);
        }
        self = instance.d.iter().fold(self, |script, d| script.set_rows("d", d, 1));
        if let Some(u_prev) = instance.u_prev.as_ref().filter(|_| spec.has_u_prev()) {
            self = self.set("u_prev", u_prev);
        }
        self.solve(&instance.x0)
    }

    fn set_rows(self, name: &str, value: &Array, depth: usize) -> Self {
        if value.depth() == depth {
            return self.set(name, &value.flat());
        }
        value
            .items()
            .iter()
            .enumerate()
            .fold(self, |script, (row, value)| script.set_at(name, row as i32, &value.flat()))
    }

    pub fn set(self, name: &str, values: &[f64]) -> Self {
        self.call(&format!("set_{name}"), 0, values)
    }

    pub fn set_at(self, name: &str, row: i32, values: &[f64]) -> Self {
        self.call(&format!("set_{name}_at"), row, values)
    }

    pub fn solve(self, x0: &[f64]) -> Self {
        self.call("solve", 0, x0)
    }

    /// Only for a spec with an observer.
    pub fn step(self, y: &[f64]) -> Self {
        self.call("step", 0, y)
    }

    /// Goes on with a new solver.
    pub fn init(self) -> Self {
        self.call("init", 0, &[])
    }

    pub fn reset(self) -> Self {
        self.call("reset", 0, &[])
    }

    pub fn tolerance(self, tolerance: f64) -> Self {
        self.call("tolerance", 0, &[tolerance])
    }

    pub fn max_iterations(self, count: i32) -> Self {
        self.call("max_iterations", count, &[])
    }

    /// Only for a spec with equations, as is `guess_at`.
    pub fn max_linearizations(self, count: i32) -> Self {
        self.call("max_linearizations", count, &[])
    }

    pub fn guess_at(self, row: i32, u: &[f64], x: &[f64]) -> Self {
        self.call("set_guess_at", row, &[u, x].concat())
    }

    /// Puts the settings back to those of a new solver.
    pub fn default_settings(self) -> Self {
        self.call("default_settings", 0, &[])
    }

    fn call(mut self, name: &str, row: i32, values: &[f64]) -> Self {
        let numbers: String = values.iter().map(|value| format!(" {value:e}")).collect();
        writeln!(self.text, "{name} {row} {}{numbers}", values.len()).unwrap();
        self
    }
}
