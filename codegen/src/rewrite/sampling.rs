//! A plant as a discrete model in absolute units, with a state for each past value that a delay keeps.

use super::channels::{Channel, Linear};
use super::{param_of, realisation, signal};
use crate::Error;
use crate::numerics::{self, Dense};
use crate::problem::{
    Entry, Equations, F32_MEND, Matrix, OperatingPoint, Param, Past, Plant, Precision, Source, StateSpace, dot, limits,
};
use crate::spec::spelling::{count, number};

/// A delay this near a whole number of steps is one: 0.3 / 0.1 is not quite 3.
const WHOLE: f64 = 1e-9;

/// x_{t+1} = a x_t + b u_t + c and y = outputs x + feedthrough u + offset. `c` and `offset` hold the terms in d.
pub(crate) struct Sampled {
    /// Those of `past` come last.
    pub states: Vec<String>,
    pub past: Vec<Past>,
    pub a: Matrix,
    pub b: Matrix,
    pub c: Vec<Entry>,
    pub outputs: Matrix,
    pub feedthrough: Matrix,
    pub offset: Vec<Entry>,
    /// Its x has the states before `past`.
    pub rest: OperatingPoint,
    /// The param that is d.
    pub disturbances: Option<usize>,
}

/// Adds d to the params.
pub(crate) fn sample(plant: &Plant, params: &mut Vec<Param>, precision: Precision) -> Result<Sampled, Error> {
    let mut model = match &plant.equations {
        Equations::StateSpace(model) => from_matrices(plant, model),
        Equations::Transfer(all) => realisation::minimal(plant, all)?,
    };
    if let Some(dt) = plant.dt.as_ref().filter(|_| plant.is_continuous && !plant.has_f()) {
        model = held(model, dt, precision)?;
    }
    let d = signal(params, "d", &plant.names.disturbances, &plant.operating_point.d);
    let past = past(plant, &model)?;
    Ok(assembled(plant, &model, past, &d))
}

/// An input that arrives after the horizon cannot be planned.
pub(super) fn check_delays(plant: &Plant, horizon: usize) -> Result<(), Error> {
    let mut paths: Vec<_> =
        plant.delays.iter().enumerate().map(|(input, &delay)| ("dynamics.delay".to_owned(), input, delay)).collect();
    if let Equations::Transfer(all) = &plant.equations {
        let from_inputs = all.iter().enumerate().filter(|(_, transfer)| transfer.from < plant.delays.len());
        paths.extend(from_inputs.map(|(index, transfer)| {
            (format!("transfer.{index}.delay"), transfer.from, transfer.delay + plant.delays[transfer.from])
        }));
    }
    // Beside `f`, which has no delay, the sample time may be a param.
    let step = plant.dt.as_ref().filter(|_| plant.is_continuous && !plant.has_f()).map_or(1.0, |dt| dt.typical(0, &[]));
    let Some((key, input, delay)) = paths.into_iter().find(|path| path.2 / step + WHOLE >= horizon as f64) else {
        return Ok(());
    };
    let message = format!(
        "`{}` is delayed by {} steps, so it has no effect within the horizon of {}",
        plant.names.inputs[input],
        number((delay / step * 100.0).round() / 100.0),
        count(horizon, "step")
    );
    Err(Error::at_key(
        key,
        message,
        "make the horizon cover the delay and most of the response after it, or sample more slowly",
    ))
}

fn from_matrices(plant: &Plant, model: &StateSpace) -> Linear {
    let column = |matrix: &Matrix, j| (0..matrix.rows).map(|i| matrix.at(i, j).clone()).collect();
    let (nu, ny) = (model.b.cols, model.outputs.rows);
    let inputs = (0..nu).map(|j| Channel {
        source: j,
        delay: plant.delays[j],
        to_states: column(&model.b, j),
        to_outputs: column(&model.feedthrough, j),
    });
    let disturbances = (0..model.e.cols).map(|j| Channel {
        source: nu + j,
        delay: 0.0,
        to_states: column(&model.e, j),
        to_outputs: vec![Entry::ZERO; ny],
    });
    Linear {
        states: plant.names.states.clone(),
        a: model.a.clone(),
        c: model.c.clone(),
        outputs: model.outputs.clone(),
        channels: inputs.chain(disturbances).collect(),
    }
}

/// Zero-order hold. A delay that ends within a step splits its channel between the two inputs that share that step.
fn held(model: Linear, dt: &Entry, precision: Precision) -> Result<Linear, Error> {
    if !matches!(dt, Entry::Const(_)) && model.channels.iter().any(|channel| channel.delay > 0.0) {
        return Err(Error::at_key(
            "dynamics.dt",
            "a model with a delay needs one `dt` for all stages",
            "give one number",
        ));
    }
    let (nx, step, whole) = (model.a.rows, dt.typical(0, &[]), exponential(&model, dt, precision)?);
    let column = |matrix: &Matrix, j| (0..nx).map(|i| matrix.at(i, nx + j).clone()).collect::<Vec<_>>();
    let mut channels = Vec::new();
    for (j, Channel { source, delay, to_outputs, .. }) in model.channels.iter().enumerate() {
        let (source, steps, to_outputs) = (*source, (delay / step + WHOLE).floor(), to_outputs.clone());
        let (late, mut to_states) = (delay / step - steps, column(&whole, j));
        if late > WHOLE {
            let newer = column(&exponential(&model, &(step * (1.0 - late)).into(), precision)?, j);
            to_states = to_states.iter().zip(&newer).map(|(whole, newer)| whole - newer).collect();
            channels.push(Channel {
                source,
                delay: steps,
                to_states: newer,
                to_outputs: vec![Entry::ZERO; to_outputs.len()],
            });
        }
        channels.push(Channel { source, delay: steps + f64::from(late > WHOLE), to_states, to_outputs });
    }
    Ok(Linear { a: whole.padded(nx, nx), c: column(&whole, model.channels.len()), channels, ..model })
}

/// The top rows of exp([A B c; 0] time), where B has a column for each channel.
fn exponential(model: &Linear, time: &Entry, precision: Precision) -> Result<Matrix, Error> {
    let (nx, width) = (model.a.rows, model.a.rows + model.channels.len() + 1);
    let joined = Matrix::from_fn(width, width, |i, j| match j.checked_sub(nx) {
        _ if i >= nx => Entry::ZERO,
        None => model.a.at(i, j).clone(),
        Some(channel) => model.channels.get(channel).map_or(&model.c, |channel| &channel.to_states)[i].clone(),
    });
    let stages = |entry: &Entry| if let Entry::Stages(values) = entry { values.len() } else { 1 };
    let in_row = |row| {
        let Some(step) = numerics::exponential(&(joined.typical(row, &[]) * time.typical(row, &[]))) else {
            let message = "the model overflows within one step of `dt`";
            return Err(Error::at_key("dynamics.dt", message, "check A and the units of dt"));
        };
        if precision == Precision::F32 && (step.amax() as f32).is_infinite() {
            return Err(Error::at_key(
                "dynamics.dt",
                "the discretised model has numbers that f32 cannot hold",
                F32_MEND,
            ));
        }
        Ok(step)
    };
    let rows = joined.entries.iter().map(stages).fold(stages(time), usize::max);
    let steps: Vec<Dense> = (0..rows).map(in_row).collect::<Result<_, _>>()?;
    Ok(Matrix::from_fn(nx, width, |i, j| Entry::from_rows(steps.iter().map(|step| step[(i, j)]))))
}

fn past(plant: &Plant, model: &Linear) -> Result<Vec<Past>, Error> {
    let (nu, mut past) = (plant.names.inputs.len(), Vec::new());
    for index in 0..nu + plant.names.disturbances.len() {
        let delays = model.channels.iter().filter(|channel| channel.source == index).map(|channel| channel.delay);
        let steps = delays.fold(0.0, f64::max);
        if steps + (model.a.rows + past.len()) as f64 > limits::STATES as f64 {
            let key = if matches!(plant.equations, Equations::Transfer(_)) { "transfer" } else { "dynamics.delay" };
            let message =
                format!("each step of delay takes a state, which makes more than the limit of {}", limits::STATES);
            return Err(Error::at_key(key, message, "sample more slowly"));
        }
        past.extend((1..=steps as usize).map(|age| Past { source: source(index, nu), age }));
    }
    Ok(past)
}

fn source(index: usize, nu: usize) -> Source {
    index.checked_sub(nu).map_or(Source::Input(index), Source::Disturbance)
}

fn assembled(plant: &Plant, model: &Linear, past: Vec<Past>, d: &[Entry]) -> Sampled {
    let (names, own) = (&plant.names, model.a.rows);
    let (nx, nu, ny) = (own + past.len(), names.inputs.len(), names.outputs.len());
    let mut rest = plant.operating_point.clone();
    rest.x.resize(own, Entry::ZERO);
    let sources_at_rest: Vec<_> = model
        .channels
        .iter()
        .map(|channel| rest.u.iter().chain(&rest.d).nth(channel.source).cloned().unwrap_or(Entry::ZERO))
        .collect();

    // The states' rows and the outputs' are made alike.
    let absolute = |of_states: &Matrix, rows, added: &[Entry], level: &[Entry], gains: fn(&Channel) -> &[Entry]| {
        let (mut on_states, mut on_inputs, mut constant) =
            (of_states.padded(rows, nx), Matrix::zeros(rows, nu), Vec::new());
        for i in 0..of_states.rows {
            let gains: Vec<_> = model.channels.iter().map(|channel| gains(channel)[i].clone()).collect();
            let at_rest = &dot(of_states.row(i), &rest.x) + &dot(&gains, &sources_at_rest);
            constant.push(&added[i] + &(&level[i] - &at_rest));
            for (channel, gain) in model.channels.iter().zip(&gains) {
                let tap = Past { source: source(channel.source, nu), age: channel.delay as usize };
                let (sum, term) = match (past.iter().position(|past| *past == tap), tap.source) {
                    (Some(place), _) => (on_states.at_mut(i, own + place), gain.clone()),
                    (None, Source::Disturbance(j)) => (&mut constant[i], gain * &d[j]),
                    (None, _) => (on_inputs.at_mut(i, channel.source), gain.clone()),
                };
                *sum = &*sum + &term;
            }
        }
        constant.resize(rows, Entry::ZERO);
        (on_states, on_inputs, constant)
    };
    let (mut a, mut b, mut c) = absolute(&model.a, nx, &model.c, &rest.x, |channel| &channel.to_states);
    let (outputs, feedthrough, offset) =
        absolute(&model.outputs, ny, &plant.offset, &rest.y, |channel| &channel.to_outputs);

    let mut states = model.states.clone();
    for (i, &Past { source, age }) in (own..).zip(&past) {
        let name = match source {
            Source::Input(j) => &names.inputs[j],
            Source::Disturbance(j) => &names.disturbances[j],
            Source::Offset(_) | Source::Unity => continue,
        };
        states.push(format!("{name}_{age}_ago"));
        match (age, source) {
            (1, Source::Input(j)) => *b.at_mut(i, j) = 1.0.into(),
            (1, Source::Disturbance(j)) => c[i] = d[j].clone(),
            _ => *a.at_mut(i, i - 1) = 1.0.into(),
        }
    }
    Sampled { states, past, a, b, c, outputs, feedthrough, offset, rest, disturbances: param_of(d) }
}
