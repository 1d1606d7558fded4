//! A solver that needs no compiler: the kernel program in the interpreter, behind the generated API.

pub(crate) use crate::kernel::{Input, Status};

use crate::Error;
use crate::interpret::{Machine, Passed};
use crate::ir::FunctionId;
use crate::kernel::{Call, Kernel, Preset};
use crate::plan::{Method, Plan};

pub(crate) struct Solver<'a> {
    plan: &'a Plan,
    kernel: &'a Kernel,
    machine: Machine,
    /// What `newton_steps` counts.
    pub steps_name: &'static str,
}

/// Each field by its name, in the order of the generated API.
#[derive(Clone, Debug)]
pub(crate) struct Info(pub Vec<(&'static str, u32)>);

impl Info {
    pub fn get(&self, name: &str) -> Option<u32> {
        self.0.iter().find(|(other, _)| *other == name).map(|(_, count)| *count)
    }

    /// Of a field that every solver has.
    pub fn count(&self, name: &str) -> u32 {
        self.get(name).expect("the kernel counts its work")
    }
}

impl serde::Serialize for Info {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().copied())
    }
}

impl<'a> Solver<'a> {
    pub fn new(plan: &'a Plan, kernel: &'a Kernel) -> Result<Self, Error> {
        if let Some((name, _)) = plan.model.blocks.iter().find_map(|block| block.custom()) {
            return Err(Error::at_key(
                "constraints",
                format!("this command cannot run a custom set: only your program has the function `{name}`"),
                "generate the solver with `mpcgen build`, and link it with the function's value and prox",
            ));
        }
        let steps_name = if matches!(plan.method, Method::ActiveSet(_)) { "active-set steps" } else { "Newton steps" };
        let mut solver = Self { plan, kernel, machine: Machine::new(&kernel.program), steps_name };
        let init = kernel.program.functions.iter().position(|function| function.exported && function.name == "init");
        solver.run(FunctionId(init.expect("the kernel exports it")), &mut []);
        Ok(solver)
    }

    fn run(&mut self, function: FunctionId, arguments: &mut [Passed]) -> f64 {
        let program = &self.kernel.program;
        self.machine.call(program, &program.functions[function.0], arguments)
    }

    /// Makes any call of the interface, with the settings at their presets. Returns its vector, or else its result.
    pub fn call(&mut self, name: &str, row: Option<usize>, given: &[&[f64]]) -> Vec<f64> {
        let interface = &self.kernel.interface;
        let Call { function, vectors, solves, .. } =
            interface.calls.iter().find(|call| call.name == name).expect("the interface has this call");
        let mut output = vectors.iter().find(|vector| vector.is_output).map(|vector| vec![0.0; vector.shape.len()]);
        let settings = interface.settings.iter().filter(|_| *solves).map(|setting| match setting.preset {
            Preset::Real(value) => Passed::Number(value),
            Preset::Count(count) => Passed::Number(count.into()),
        });
        let mut arguments = Vec::from_iter(row.map(|row| Passed::Number(row as f64)));
        arguments.extend(given.iter().map(|vector| Passed::Input(vector)));
        arguments.extend(output.as_deref_mut().map(Passed::Output).into_iter().chain(settings));
        let result = self.run(*function, &mut arguments);
        output.unwrap_or(vec![result])
    }

    pub fn inputs(&self) -> &'a [Input] {
        &self.kernel.interface.inputs
    }

    /// `name` and the length of `value` are those of one of the inputs.
    pub fn set(&mut self, name: &str, row: Option<usize>, value: &[f64]) {
        self.call(&format!("set_{name}{}", if row.is_some() { "_at" } else { "" }), row, &[value]);
    }

    /// Only with equations.
    pub fn set_guess(&mut self, row: usize, u: &[f64], x: &[f64]) {
        self.call("set_guess_at", Some(row), &[u, x]);
    }

    pub fn solve(&mut self, x0: &[f64]) -> Status {
        Status::ALL[self.call("solve", None, &[x0])[0] as usize]
    }

    /// Only with an observer.
    pub fn step(&mut self, y: &[f64]) -> Status {
        Status::ALL[self.call("step", None, &[y])[0] as usize]
    }

    pub fn u(&mut self, row: usize) -> Vec<f64> {
        self.call("get_u", Some(row), &[])
    }

    pub fn x(&mut self, row: usize) -> Vec<f64> {
        self.call("get_x", Some(row), &[])
    }

    /// What the last step solved from: the corrected state with the past values after it, and the offsets.
    pub fn corrected(&self) -> [Vec<f64>; 2] {
        // The user's params come before the observer's, and may have the same name.
        let last = |name| self.kernel.program.fields().filter(|field| field.name == name).last();
        let [mut state, offsets]: [Vec<f64>; 2] = ["present_state", "param_offsets"]
            .map(|name| last(name).map_or(Vec::new(), |field| self.machine.vector(field).into()));
        let levels = self.plan.problem.controller.centre.iter().skip(self.plan.problem.nu());
        state.iter_mut().zip(levels).for_each(|(state, level)| *state += level);
        [state, offsets]
    }

    pub fn objective(&mut self) -> f64 {
        self.call("objective", None, &[])[0]
    }

    pub fn info(&mut self) -> Info {
        let fields = &self.kernel.interface.info;
        Info(fields.iter().map(|count| (count.name, self.run(count.getter, &mut []) as u32)).collect())
    }
}
