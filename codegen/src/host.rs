//! A solver that needs no compiler: the kernel program in the interpreter, behind the generated API.

pub(crate) use crate::kernel::{Input, Status};

use crate::Error;
use crate::interpret::{Machine, Passed};
use crate::kernel::Kernel;
use crate::plan::{Method, Plan};

pub(crate) struct Solver {
    kernel: Kernel,
    machine: Machine,
    nx: usize,
    nu: usize,
    /// What the inputs and then the states are deviations from.
    centre: Vec<f64>,
    /// What `newton_steps` counts.
    pub steps_name: &'static str,
    tolerance: f64,
    max_iterations: u32,
    /// Of a model that is written as equations.
    max_linearizations: Option<u32>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Info {
    pub iterations: u32,
    pub pipg_iterations: u32,
    pub newton_steps: u32,
    /// Of a model that is written as equations.
    pub linearizations: Option<u32>,
}

impl Solver {
    pub fn new(plan: &Plan) -> Result<Self, Error> {
        if let Some((name, _)) = plan.model.blocks.iter().find_map(|block| block.custom()) {
            return Err(Error::at_key(
                "constraints",
                format!("this command cannot run a custom set: only your program has the function `{name}`"),
                "generate the solver with `mpcgen build`, and link it with the function's value and prox",
            ));
        }
        let (kernel, problem) = (Kernel::new(plan), &plan.problem);
        let mut solver = Self {
            machine: Machine::new(&kernel.program),
            kernel,
            nx: problem.own_states().len(),
            nu: problem.nu(),
            centre: problem.controller.centre.clone(),
            steps_name: if matches!(plan.method, Method::ActiveSet(_)) { "active-set steps" } else { "Newton steps" },
            tolerance: plan.tolerance(),
            max_iterations: plan.max_iterations(),
            max_linearizations: problem.linearization.as_ref().map(|model| model.max_linearizations),
        };
        solver.call("init", &mut []);
        Ok(solver)
    }

    fn call(&mut self, name: &str, arguments: &mut [Passed]) -> f64 {
        let program = &self.kernel.program;
        let function = program.functions.iter().find(|function| function.exported && function.name == name);
        self.machine.call(program, function.expect("the kernel exports it"), arguments)
    }

    pub fn inputs(&self) -> &[Input] {
        &self.kernel.inputs
    }

    /// `name` and the length of `value` are those of one of the inputs.
    pub fn set(&mut self, name: &str, row: Option<usize>, value: &[f64]) {
        match row {
            Some(row) => self.call(&format!("set_{name}_at"), &mut [Passed::Number(row as f64), Passed::Input(value)]),
            None => self.call(&format!("set_{name}"), &mut [Passed::Input(value)]),
        };
    }

    /// Only with equations.
    pub fn set_guess(&mut self, row: usize, u: &[f64], x: &[f64]) {
        self.call("set_guess_at", &mut [Passed::Number(row as f64), Passed::Input(u), Passed::Input(x)]);
    }

    pub fn solve(&mut self, x0: &[f64]) -> Status {
        self.run("solve", x0)
    }

    /// Only with an observer.
    pub fn step(&mut self, y: &[f64]) -> Status {
        self.run("observe_and_solve", y)
    }

    fn run(&mut self, name: &str, given: &[f64]) -> Status {
        let budgets = [self.max_iterations].into_iter().chain(self.max_linearizations).map(f64::from);
        let settings = [self.tolerance].into_iter().chain(budgets).map(Passed::Number);
        let mut arguments: Vec<_> = [Passed::Input(given)].into_iter().chain(settings).collect();
        Status::ALL[self.call(name, &mut arguments) as usize]
    }

    fn get(&mut self, name: &str, row: usize, len: usize) -> Vec<f64> {
        let mut result = vec![0.0; len];
        self.call(name, &mut [Passed::Number(row as f64), Passed::Output(&mut result)]);
        result
    }

    pub fn u(&mut self, row: usize) -> Vec<f64> {
        self.get("get_u", row, self.nu)
    }

    pub fn x(&mut self, row: usize) -> Vec<f64> {
        self.get("get_x", row, self.nx)
    }

    /// What the last step solved from: the corrected state with the past values after it, and the offsets.
    pub fn corrected(&self) -> [Vec<f64>; 2] {
        // The user's params come before the observer's, and may have the same name.
        let last = |name| self.kernel.program.fields().filter(|field| field.name == name).last();
        let [mut state, offsets]: [Vec<f64>; 2] = ["present_state", "param_offsets"]
            .map(|name| last(name).map_or(Vec::new(), |field| self.machine.vector(field).into()));
        state.iter_mut().zip(self.centre.iter().skip(self.nu)).for_each(|(state, level)| *state += level);
        [state, offsets]
    }

    pub fn objective(&mut self) -> f64 {
        self.call("objective", &mut [])
    }

    pub fn info(&self) -> Info {
        let count = |name| {
            let field = self.kernel.program.fields().find(|field| field.name == name);
            self.machine.field(field.expect("the kernel counts its work")) as u32
        };
        let [pipg_iterations, newton_steps] = ["pipg_iterations", "newton_steps"].map(count);
        let linearizations = self.max_linearizations.map(|_| count("linearizations"));
        Info { iterations: pipg_iterations + newton_steps, pipg_iterations, newton_steps, linearizations }
    }
}
