//! Designs the steady-state Kalman filter, and the constant offsets that it estimates beside the states.
//!
//! With one offset for each measured output, and the whole detectable, the filter can rest only where it predicts
//! every measurement exactly. That is what removes the error of a wrong model.

use super::sampling::Sampled;
use super::scales::{SignalScales, first_usable, matching};
use super::settled::Settled;
use super::{internal, param_of};
use crate::Error;
use crate::numerics::{self, Dense, Mode, Span, congruence, product};
use crate::problem::{Design, Entry, Equations, F32_MEND, Matrix, Observer, ObserverDesign, Precision, Problem, dot};

/// The default noise of a sensor, as a share of its output's scale.
const SENSOR_NOISE: f64 = 1e-3;
/// Against that, the default drift of an offset in a step. More rejects a load sooner, and forgives less model error.
const OFFSET_DRIFT: f64 = 0.25;
/// And the default noise of a state, by its effect on the outputs. Beside offsets it is less, since it slows them.
const STATE_NOISE: f64 = 0.5;
const STATE_NOISE_BESIDE_OFFSETS: f64 = 0.125;
/// An offset is easily told from the states and the other offsets if this share of its effect is its own.
const DISTINCT: f64 = 0.05;
/// A filter whose error loses less than this in a step does not converge.
const LEAST_DECAY: f64 = 1e-9;

/// A constant that the model does not know.
#[derive(Clone)]
struct Offset {
    title: String,
    /// Columns, with a row for each state and for each output.
    on_states: Dense,
    on_outputs: Dense,
}

/// Refuses what a filter that is designed once cannot serve.
pub(super) fn check(design: &Design) -> Result<(), Error> {
    let is_constant = |entries: &[Entry]| entries.iter().all(|entry| matches!(entry, Entry::Const(_)));
    let mut parts = vec![("dynamics", "dt", design.plant.dt.as_slice())];
    parts.retain(|_| design.plant.is_continuous);
    match &design.plant.equations {
        Equations::StateSpace(model) => parts.extend([
            ("dynamics", "A", &model.a.entries[..]),
            ("dynamics", "B", &model.b.entries),
            ("outputs", "C", &model.outputs.entries),
            ("outputs", "D", &model.feedthrough.entries),
        ]),
        Equations::Transfer(_)
            if design.has_lqr_terminal && design.observer.as_ref().is_some_and(|asked| !asked.is_offset_free) =>
        {
            let message = "terminal = \"lqr\" needs a target for the states, and only `offset_free` gives those of transfer functions one";
            return Err(Error::at_key("cost.terminal", message, "remove `terminal`, or offset_free = false"));
        }
        Equations::Transfer(_) => {}
    }
    match parts.into_iter().find(|(.., entries)| !is_constant(entries)) {
        Some((table, key, _)) => Err(Error::at_key(
            format!("{table}.{key}"),
            format!(
                "the observer is designed when the solver is generated, so `{key}` cannot be a param or change by stage"
            ),
            "give one constant, or remove [observer] and estimate the state in your program",
        )),
        None => Ok(()),
    }
}

/// Adds the offsets to the problem's dynamics, and to the outputs' `offset`.
pub(super) fn design(
    design: &Design,
    asked: &ObserverDesign,
    plant: &Sampled,
    scales: &SignalScales,
    problem: &mut Problem,
    offset: &mut [Entry],
) -> Result<Observer, Error> {
    let model = Settled::new(problem, offset);
    let filter = Filter { design, problem, asked, model: &model, scales };
    filter.check_detectable()?;
    let offsets = if asked.is_offset_free { filter.offsets()? } else { Vec::new() };
    let gain = filter.gain(&offsets)?;

    let unknowns =
        internal(&mut problem.params, "offsets", offsets.iter().map(|offset| offset.title.clone()).collect());
    let add = |entries: &mut [Entry], column: fn(&Offset) -> &Dense| {
        for (i, entry) in entries.iter_mut().enumerate() {
            let gains: Vec<Entry> = offsets.iter().map(|offset| column(offset)[i].into()).collect();
            *entry = &*entry + &dot(&gains, &unknowns);
        }
    };
    add(&mut problem.c[..model.a.nrows()], |offset| &offset.on_states);
    add(offset, |offset| &offset.on_outputs);
    let (measured, nx) = (&asked.measured, problem.nx());
    let gain_of = |i: usize, j: usize| {
        j.checked_sub(nx).map_or_else(|| problem.outputs.at(i, j), |j| problem.feedthrough.at(i, j))
    };
    Ok(Observer {
        names: measured.iter().map(|&output| design.plant.names.output(output)).collect(),
        measured: measured.clone(),
        outputs: Matrix::from_fn(problem.ny(), nx + problem.nu(), |i, j| gain_of(i, j).clone()).typical(0, &[]),
        output_offset: offset.into(),
        gain,
        first_estimate: plant.rest.x.iter().map(|x| x.typical(0, &problem.params)).collect(),
        offsets: param_of(&unknowns),
    })
}

struct Filter<'a> {
    design: &'a Design,
    problem: &'a Problem,
    asked: &'a ObserverDesign,
    model: &'a Settled,
    scales: &'a SignalScales,
}

impl Filter<'_> {
    fn refused(&self, key: &str, message: impl Into<String>, mend: impl Into<String>) -> Error {
        let is_implied = key.is_empty() && matches!(self.design.plant.equations, Equations::Transfer(_));
        Error::at_key(if is_implied { "transfer".into() } else { format!("observer.{key}") }, message, mend)
    }

    fn sensors(&self) -> Dense {
        self.model.outputs.select_rows(&self.asked.measured)
    }

    fn sensor_scales(&self) -> Vec<f64> {
        self.asked.measured.iter().map(|&output| self.scales.outputs[output]).collect()
    }

    fn check_detectable(&self) -> Result<(), Error> {
        let (x, y) = (&self.scales.states, self.sensor_scales());
        let a = self.model.a.map_with_location(|i, j, a| a * (x[j] / x[i]));
        let c = self.sensors().map_with_location(|i, j, c| c * (x[j] / y[i]));
        let Some(Mode { growth, state }) = numerics::lasting_mode(&a.transpose(), &c.transpose()) else {
            return Ok(());
        };
        let message = format!(
            "the model is not detectable: no measured output sees a mode of `{}` that does not decay \
             (its eigenvalue has size {growth:.4})",
            self.problem.states[state]
        );
        let key = if self.asked.measured.len() < self.problem.ny() { "measured" } else { "" };
        Err(self.refused(key, message, "measure an output that this mode moves, or take the mode out of the model"))
    }

    /// One for each measured output. Loads at the inputs come first: they are the commonest, and the only kind that
    /// an integrator does not hide.
    fn offsets(&self) -> Result<Vec<Offset>, Error> {
        let (model, measured, names) = (self.model, &self.asked.measured, &self.design.plant.names);
        let (nx, ny, y) = (model.a.nrows(), self.problem.ny(), self.sensor_scales());
        let axis = |len, k| Dense::from_fn(len, 1, |i, _| f64::from(i == k));
        let column = |matrix: &Dense, j| matrix.columns(j, 1).into_owned();
        let offset = |title, on_states, on_outputs| Offset { title, on_states, on_outputs };
        let at_input =
            |j| offset(format!("a load on {}", names.inputs[j]), column(&model.b, j), column(&model.feedthrough, j));
        let at_output = |&i: &usize| offset(format!("a bias of {}", names.output(i)), Dense::zeros(nx, 1), axis(ny, i));
        let at_state = |k| offset(format!("a drift of {}", self.problem.states[k]), axis(nx, k), Dense::zeros(ny, 1));
        let kinds: [Vec<_>; 3] = [
            (0..names.inputs.len()).map(at_input).collect(),
            measured.iter().map(at_output).collect(),
            (0..nx).map(at_state).collect(),
        ];

        // How it would move the states over the horizon, and the measurements at once.
        let effect = |on_states: &Dense, on_outputs: &Dense| {
            Dense::from_fn(nx + measured.len(), 1, |i, _| match i.checked_sub(nx) {
                None => on_states[i] * self.scales.steps as f64 / self.scales.states[i],
                Some(k) => on_outputs[measured[k]] / y[k],
            })
        };
        let (drift, mut known) = (model.drift(), Span::new(nx + measured.len()));
        (0..nx).for_each(|j| _ = known.add(&effect(&column(&drift, j), &column(&model.outputs, j))));
        let mut next = || {
            let novelty = |offset: &Offset| known.novelty(&effect(&offset.on_states, &offset.on_outputs));
            let best: Vec<(f64, &Offset)> = kinds
                .iter()
                .filter_map(|kind| {
                    kind.iter().map(|offset| (novelty(offset), offset)).reduce(|a, b| if b.0 > a.0 { b } else { a })
                })
                .collect();
            let distinct = best.iter().find(|(novelty, _)| *novelty >= DISTINCT);
            let (_, chosen) = distinct.or(best.iter().max_by(|a, b| a.0.total_cmp(&b.0)))?;
            known.add(&effect(&chosen.on_states, &chosen.on_outputs)).then(|| Offset::clone(chosen))
        };
        measured.iter().map(|_| next()).collect::<Option<_>>().ok_or_else(|| self.ill_conditioned())
    }

    fn ill_conditioned(&self) -> Error {
        let message = "the observer's gain is too ill-conditioned to compute";
        self.refused(
            "",
            message,
            "look for a mode that the sensors barely see, or for noises of zero or of very different sizes",
        )
    }

    /// The standard deviations of the states and the offsets, and those of the sensors.
    fn noises(&self, offsets: &[Offset]) -> (Vec<f64>, Vec<f64>) {
        let (asked, sensors, nx) = (self.asked, self.sensors(), self.model.a.nrows());
        let default =
            |share: f64| self.sensor_scales().iter().map(|scale| share * SENSOR_NOISE * scale).collect::<Vec<_>>();
        let mut process = match &asked.process_noise {
            Some(given) => given.iter().copied().cycle().take(nx).collect(),
            None => {
                let effects = default(if offsets.is_empty() { STATE_NOISE } else { STATE_NOISE_BESIDE_OFFSETS });
                let peaks = self.scales.peaks(&sensors, &sensors, &Dense::identity(nx, nx), false);
                let noise = |k| Some(matching(&peaks, k, &effects)).filter(|noise| noise.is_finite()).unwrap_or(0.0);
                (0..nx).map(noise).collect::<Vec<_>>()
            }
        };
        let drift = asked.disturbance_noise.clone().unwrap_or_else(|| default(OFFSET_DRIFT));
        process.extend(offsets.iter().map(|offset| {
            let peaks =
                self.scales.peaks(&sensors, &offset.on_outputs.select_rows(&asked.measured), &offset.on_states, true);
            first_usable([matching(&peaks, 0, &drift)])
        }));
        (process, asked.measurement_noise.clone().unwrap_or_else(|| default(1.0)))
    }

    /// P C' (C P C' + R)^-1, where P is the covariance before a measurement.
    fn gain(&self, offsets: &[Offset]) -> Result<Dense, Error> {
        let (nx, measured) = (self.model.a.nrows(), &self.asked.measured);
        let len = nx + offsets.len();
        let a = Dense::from_fn(len, len, |i, j| match (i < nx, j.checked_sub(nx)) {
            (true, None) => self.model.a[(i, j)],
            (true, Some(k)) => offsets[k].on_states[i],
            (false, _) => f64::from(i == j),
        });
        let c = Dense::from_fn(measured.len(), len, |i, j| {
            j.checked_sub(nx)
                .map_or_else(|| self.model.outputs[(measured[i], j)], |k| offsets[k].on_outputs[measured[i]])
        });
        let (process, measurement) = self.noises(offsets);
        let [q, r] = [process, measurement].map(|noise| {
            Dense::from_fn(noise.len(), noise.len(), |i, j| if i == j { noise[i] * noise[i] } else { 0.0 })
        });
        let solved = || {
            let p = numerics::solve_riccati(&a.transpose(), &c.transpose(), &q, &r).ok()?;
            Some(numerics::solve(congruence(&c.transpose(), &p) + &r, product(&c, &p))?.transpose())
        };
        let gain = [&q, &r]
            .into_iter()
            .all(numerics::is_finite)
            .then(solved)
            .flatten()
            .ok_or_else(|| self.ill_conditioned())?;
        if numerics::spectral_radius(&(&a - product(&a, &product(&gain, &c)))) > 1.0 - LEAST_DECAY {
            let message = "the estimate would never converge: a mode that does not decay has next to no noise, so the filter ignores it";
            let key = if self.asked.process_noise.is_some() { "process_noise" } else { "" };
            return Err(self.refused(
                key,
                message,
                "raise `process_noise` or `disturbance_noise`, or lower `measurement_noise`",
            ));
        }
        if self.problem.options.precision == Precision::F32 && (gain.amax() as f32).is_infinite() {
            return Err(self.refused("", "the observer's gain has numbers that f32 cannot hold", F32_MEND));
        }
        Ok(gain)
    }
}
