//! Runs the controller against its own model, and keeps what happened.

use super::instance::{Instance, set_inputs};
use super::scenario::Scenario;
use crate::host::{Info, Solver, Status};
use crate::problem::{Entry, Matrix, Problem, Signal};

/// A state beyond this has diverged, and the run ends.
pub(super) const DIVERGED: f64 = 1e30;

pub(crate) struct Run<'a> {
    pub problem: &'a Problem,
    pub scenario: &'a Scenario,
    /// x_0 and the state after each step.
    pub states: Vec<Vec<f64>>,
    pub steps: Vec<Step>,
}

pub(crate) struct Step {
    /// The state as the controller saw it.
    pub measured: Vec<f64>,
    pub u: Vec<f64>,
    pub status: Status,
    pub info: Info,
    pub objective: f64,
}

/// Calls `on_step` after each step.
pub(crate) fn run<'a>(
    problem: &'a Problem,
    scenario: &'a Scenario,
    solver: &mut Solver,
    on_step: impl Fn(),
) -> Run<'a> {
    let mut run = Run { problem, scenario, states: vec![scenario.x0.clone()], steps: Vec::new() };
    let mut random = fastrand::Rng::with_seed(scenario.noise.seed);
    let mut previous = None;
    for k in 0..scenario.steps {
        let x = &run.states[k];
        let measured = with_noise(x, &scenario.noise.measurement, &mut random);
        let instance = run.instance(k, measured.clone());
        set_inputs(solver, problem, &instance, previous.as_ref());
        previous = Some(instance);
        let (status, u) = (solver.solve(&measured), solver.u(0));

        let data = run.data(k);
        let (ax, bu) = (data.product(&problem.a, x), data.product(&problem.b, &u));
        let next: Vec<_> = (0..x.len()).map(|i| ax[i] + bu[i] + data.number(&problem.c[i])).collect();
        run.states.push(with_noise(&next, &scenario.noise.process, &mut random));
        run.steps.push(Step { measured, u, status, info: solver.info(), objective: solver.objective() });
        on_step();
        if run.has_diverged() {
            break;
        }
    }
    run
}

/// Gaussian, by the method of Box and Muller.
fn with_noise(x: &[f64], deviations: &[f64], random: &mut fastrand::Rng) -> Vec<f64> {
    let mut normal = || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos();
    x.iter().zip(deviations).map(|(x, deviation)| x + deviation * normal()).collect()
}

impl Run<'_> {
    pub fn has_diverged(&self) -> bool {
        !self.states[self.steps.len()].iter().all(|x| x.abs() < DIVERGED)
    }

    fn u_before(&self, k: usize) -> &[f64] {
        if k == 0 { &self.scenario.u_prev } else { &self.steps[k - 1].u }
    }

    /// What the solver is given at step k.
    pub fn instance(&self, k: usize, x0: Vec<f64>) -> Instance {
        let mut inputs = self.scenario.inputs(k, self.problem.horizon);
        if self.problem.has_u_prev() {
            inputs.insert("u_prev".into(), vec![self.u_before(k).into()]);
        }
        Instance { x0, inputs }
    }

    pub fn data(&self, k: usize) -> Data {
        let values = self
            .problem
            .params
            .iter()
            .map(|param| self.scenario.value(&param.name, k).unwrap_or_else(|| param.default_at(0).into()));
        Data(values.collect())
    }

    pub fn signal(&self, signal: Signal, time: usize) -> f64 {
        match signal {
            Signal::State(i) => self.states[time][i],
            Signal::Input(i) => self.steps[time].u[i],
            Signal::Rate(i) => self.steps[time].u[i] - self.u_before(time)[i],
            Signal::Output(i) => self.data(time.saturating_sub(1)).row(&self.problem.outputs, i, &self.states[time]),
        }
    }

    /// The reference of step k, which is for u_k and for x_{k+1}.
    pub fn reference(&self, signal: Signal, k: usize) -> Option<f64> {
        let (name, i) = match signal {
            Signal::State(i) => ("x_ref", i),
            Signal::Input(i) => ("u_ref", i),
            Signal::Output(i) => ("y_ref", i),
            Signal::Rate(_) => return None,
        };
        Some(self.scenario.value(name, k)?[i])
    }

    /// States, outputs and inputs.
    pub fn signals(&self) -> impl Iterator<Item = Signal> + use<> {
        let (states, outputs) = ((0..self.problem.nx()).map(Signal::State), (0..self.problem.ny()).map(Signal::Output));
        states.chain(outputs).chain((0..self.problem.nu()).map(Signal::Input))
    }

    pub fn name(&self, signal: Signal) -> String {
        match signal {
            Signal::State(i) => self.problem.states[i].clone(),
            Signal::Input(i) => self.problem.inputs[i].clone(),
            Signal::Rate(i) => format!("change of {}", self.problem.inputs[i]),
            Signal::Output(i) => format!("y[{i}]"),
        }
    }
}

/// The problem's numbers at one step, which is row 0 of that step's horizon. It holds each parameter's value.
pub(crate) struct Data(Vec<Vec<f64>>);

impl Data {
    pub fn number(&self, entry: &Entry) -> f64 {
        match entry {
            Entry::Param { param, index } => self.0[*param][*index],
            constant => constant.typical(0, &[]),
        }
    }

    pub fn dot(&self, entries: &[Entry], v: &[f64]) -> f64 {
        entries.iter().zip(v).map(|(entry, v)| self.number(entry) * v).sum()
    }

    fn row(&self, matrix: &Matrix, i: usize, v: &[f64]) -> f64 {
        self.dot(&matrix.entries[i * matrix.cols..][..matrix.cols], v)
    }

    pub fn product(&self, matrix: &Matrix, v: &[f64]) -> Vec<f64> {
        (0..matrix.rows).map(|i| self.row(matrix, i, v)).collect()
    }
}
