//! Runs the controller against the scenario's plant, and keeps what happened.

use super::instance::{Instance, Start, set_inputs};
use super::scenario::Scenario;
use crate::host::{Info, Solver, Status};
use crate::problem::{Design, Entry, Matrix, Observer, Param, Problem, Signal, Source};

/// A state beyond this has diverged, and the run ends.
pub(super) const DIVERGED: f64 = 1e30;

pub(crate) struct Run<'a> {
    pub design: &'a Design,
    pub problem: &'a Problem,
    pub scenario: &'a Scenario,
    /// The plant's x_0 and its state after each step, with the past values that its delays keep.
    pub states: Vec<Vec<f64>>,
    pub steps: Vec<Step>,
    /// What the method calls its steps.
    pub steps_name: &'static str,
}

pub(crate) struct Step {
    /// What the controller saw.
    pub measured: Start,
    pub estimate: Option<Estimate>,
    pub u: Vec<f64>,
    pub status: Status,
    pub info: Info,
    pub objective: f64,
}

/// The observer's, after a step's measurement.
pub(crate) struct Estimate {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub offsets: Vec<f64>,
}

/// Calls `on_step` after each step.
pub(crate) fn run<'a>(
    design: &'a Design,
    problem: &'a Problem,
    scenario: &'a Scenario,
    solver: &mut Solver,
    on_step: impl Fn(),
) -> Run<'a> {
    let mut run =
        Run { design, problem, scenario, states: Vec::new(), steps: Vec::new(), steps_name: solver.steps_name };
    run.states.push(run.first_state());
    let (plant, noise, observer) = (&scenario.plant, &scenario.noise, problem.controller.observer.as_ref());
    let mut random = fastrand::Rng::with_seed(noise.seed);
    let mut previous = None;
    for k in 0..scenario.steps {
        let (x, own) = (&run.states[k], scenario.x0.len());
        let measured = match observer {
            None => Start::State(with_noise(&x[..own], &noise.measurement, &mut random)),
            Some(observer) => {
                let y: Vec<_> = observer.measured.iter().map(|&i| run.output(i, k, k.checked_sub(1))).collect();
                let y = with_noise(&y, &noise.measurement, &mut random).into_iter();
                Start::Measurement(y.map(|y| if random.f64() < noise.lost { f64::NAN } else { y }).collect())
            }
        };
        let instance = run.instance(k, measured.clone());
        set_inputs(solver, problem, &instance, previous.as_ref());
        previous = Some(instance);
        let (status, u) = (measured.solve(solver), solver.u(0));

        let mut next = plant.next_state(&run.values(&plant.params, k), x, &run.biased(&u, k));
        next.splice(..own, with_noise(&next[..own], &noise.process, &mut random));
        run.states.push(next);
        let estimate = observer.map(|observer| run.estimate_of(observer, solver, k, &u));
        run.steps.push(Step { measured, estimate, u, status, info: solver.info(), objective: solver.objective() });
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

    /// Before the run, the inputs and the disturbances have had their first values for ever.
    fn first_state(&self) -> Vec<f64> {
        let (scenario, d) = (self.scenario, self.disturbances(0));
        let past = scenario.plant.model.past.iter().map(|past| match past.source {
            Source::Input(j) => scenario.u_prev[j],
            Source::Disturbance(j) => d[j],
            Source::Offset(_) => 0.0,
            Source::Unity => 1.0,
        });
        scenario.x0.iter().copied().chain(past).collect()
    }

    /// What the solver is given at step k.
    pub fn instance(&self, k: usize, start: Start) -> Instance {
        let mut inputs = self.scenario.inputs(k, self.problem.horizon);
        if self.problem.has_u_prev() {
            inputs.insert("u_prev".into(), vec![self.u_before(k).into()]);
        }
        Instance { start, inputs, guess: None }
    }

    /// For the entries of the design and of the problem.
    pub fn data(&self, k: usize) -> Data {
        self.values(&self.problem.params, k)
    }

    fn values(&self, params: &[Param], k: usize) -> Data {
        let value = |param: &Param| {
            let ours = self.problem.params.iter().find(|ours| ours.name == param.name && ours.origin == param.origin);
            ours.and_then(|ours| self.scenario.value_of(ours, k))
                .unwrap_or_else(|| ours.unwrap_or(param).default_at(0).into())
        };
        Data(params.iter().map(value).collect())
    }

    pub fn disturbances(&self, k: usize) -> Vec<f64> {
        self.problem.controller.disturbances.map_or(Vec::new(), |param| self.data(k).0.swap_remove(param))
    }

    /// What the plant gets for the input of step k.
    fn biased(&self, u: &[f64], k: usize) -> Vec<f64> {
        let bias = self.scenario.input_bias.at(k);
        u.iter().enumerate().map(|(j, u)| u + bias.as_ref().map_or(0.0, |bias| bias[j])).collect()
    }

    /// Under the input of a step, or with none under the input before the run.
    fn output(&self, i: usize, time: usize, step: Option<usize>) -> f64 {
        let (plant, model) = (&self.scenario.plant, &self.scenario.plant.model);
        let u = step.map_or(self.scenario.u_prev.clone(), |k| self.biased(&self.steps[k].u, k));
        let data = self.values(&plant.params, step.unwrap_or(0));
        let bias = self.scenario.output_bias.at(time).map_or(0.0, |bias| bias[i]);
        if let Some(y) = plant.output(&data, i, &self.states[time], &u) {
            return y + bias;
        }
        let linear = data.dot(model.outputs.row(i), &self.states[time]) + data.dot(model.feedthrough.row(i), &u);
        linear + self.values(&plant.params, time).number(&model.offset[i]) + bias
    }

    fn estimate_of(&self, observer: &Observer, solver: &Solver, k: usize, u: &[f64]) -> Estimate {
        let ([mut x, offsets], mut data) = (solver.corrected(), self.data(k));
        let offsets = observer.offsets.map_or(Vec::new(), |param| {
            data.0[param].clone_from(&offsets);
            offsets
        });
        let output = |(i, offset)| {
            let gains = observer.outputs.row(i);
            gains.iter().zip(x.iter().chain(u)).map(|(gain, value)| gain * value).sum::<f64>() + data.number(offset)
        };
        let y = observer.output_offset.iter().enumerate().map(output).collect();
        x.truncate(self.problem.own_states().len());
        Estimate { x, y, offsets }
    }

    pub fn signal(&self, signal: Signal, time: usize) -> f64 {
        match signal {
            Signal::State(i) => self.states[time][i],
            Signal::Input(i) => self.steps[time].u[i],
            Signal::Rate(i) => self.steps[time].u[i] - self.u_before(time)[i],
            Signal::Output(i) if self.is_held(signal) && time < self.steps.len() => self.output(i, time, Some(time)),
            Signal::Output(i) => self.output(i, time, time.checked_sub(1)),
        }
    }

    /// Whether step k has it at time k, as it has an input, rather than at its end.
    pub fn is_held(&self, signal: Signal) -> bool {
        match signal {
            Signal::State(_) => false,
            Signal::Input(_) | Signal::Rate(_) => true,
            Signal::Output(i) => self.scenario.plant.is_direct[i],
        }
    }

    /// The observer's, at the start of step k.
    pub fn estimate(&self, signal: Signal, k: usize) -> Option<f64> {
        let estimate = self.steps[k].estimate.as_ref()?;
        match signal {
            Signal::State(i) if self.has_model_states() => Some(estimate.x[i]),
            Signal::Output(i) => Some(estimate.y[i]),
            _ => None,
        }
    }

    /// Whether the plant's states can be taken for the model's.
    pub fn has_model_states(&self) -> bool {
        self.scenario.plant.states.len() == self.design.plant.names.states.len()
    }

    /// The reference of step k, which is for u_k and for x_{k+1}.
    pub fn reference(&self, signal: Signal, k: usize) -> Option<f64> {
        let (name, i) = match signal {
            Signal::State(i) if self.has_model_states() => ("x_ref", i),
            Signal::Input(i) => ("u_ref", i),
            Signal::Output(i) => ("y_ref", i),
            _ => return None,
        };
        Some(self.scenario.value(name, k)?[i])
    }

    /// States, outputs and inputs. An output that has a state's name is that state, and stands for it.
    pub fn signals(&self) -> impl Iterator<Item = Signal> + use<> {
        let states = (0..self.scenario.plant.states.len()).map(Signal::State);
        let states: Vec<_> = states.filter(|&state| self.shown_as(state) == state).collect();
        let outputs = (0..self.problem.ny()).map(Signal::Output);
        states.into_iter().chain(outputs).chain((0..self.problem.nu()).map(Signal::Input))
    }

    pub fn shown_as(&self, signal: Signal) -> Signal {
        let (Signal::State(i), names) = (signal, &self.design.plant.names) else { return signal };
        let is_twin = |name: &String| names.has_named_outputs && *name == self.scenario.plant.states[i];
        names.outputs.iter().position(is_twin).map_or(signal, Signal::Output)
    }

    pub fn name(&self, signal: Signal) -> String {
        match signal {
            Signal::State(i) => self.scenario.plant.states[i].clone(),
            Signal::Input(i) => self.problem.inputs[i].clone(),
            Signal::Rate(i) => format!("change of {}", self.problem.inputs[i]),
            Signal::Output(i) => self.design.plant.names.output(i),
        }
    }
}

/// The problem's numbers at one step, which is row 0 of that step's horizon. It holds each parameter's value.
pub(crate) struct Data(Vec<Vec<f64>>);

impl Data {
    pub fn number(&self, entry: &Entry) -> f64 {
        entry.evaluate(0, &|param, index| self.0[param][index])
    }

    pub fn param(&self, param: usize) -> &[f64] {
        &self.0[param]
    }

    pub fn dot(&self, entries: &[Entry], v: &[f64]) -> f64 {
        entries.iter().zip(v).map(|(entry, v)| self.number(entry) * v).sum()
    }

    pub fn product(&self, matrix: &Matrix, v: &[f64]) -> Vec<f64> {
        (0..matrix.rows).map(|i| self.dot(matrix.row(i), v)).collect()
    }
}
