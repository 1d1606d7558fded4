//! A run as text: its summary, its CSV and JSON files, and its instances.

use super::closed_loop::{DIVERGED, Run};
use super::instance::Start;
use super::readings::worst;
use crate::problem::{Entry, Shape, Signal};
use serde_json::{Map, Value, json};
use std::io::{self, Write};

pub(crate) fn summary(run: &Run) -> Vec<(&'static str, String)> {
    let len = run.steps.len();
    let mut lines = vec![("steps", len.to_string())];
    if run.has_diverged() {
        lines[0].1 += &format!(" of {}: the state grew past {DIVERGED:e}", run.scenario.steps);
    }

    // Each status with its count and its first step.
    let mut statuses: Vec<(&str, usize, usize)> = Vec::new();
    for (k, name) in run.steps.iter().map(|step| step.status.name()).enumerate() {
        match statuses.iter_mut().find(|status| status.0 == name) {
            Some(status) => status.1 += 1,
            None => statuses.push((name, 1, k)),
        }
    }
    let describe = |&(name, count, first): &(&str, usize, usize)| match name {
        "solved" => format!("{count} solved"),
        _ => format!("{count} {name} (first at step {first})"),
    };
    lines.push(("statuses", statuses.iter().map(describe).collect::<Vec<_>>().join(", ")));

    let counts = || run.steps.iter().map(|step| step.info.count("iterations"));
    let (mean, most) = (counts().map(f64::from).sum::<f64>() / len as f64, counts().max().unwrap_or(0));
    let when = counts().position(|count| count == most).unwrap_or(0);
    lines.push(("iterations", format!("mean {mean:.1}, largest {most} (step {when})")));
    let linearizations: Vec<_> = run.steps.iter().filter_map(|step| step.info.get("linearizations")).collect();
    if let Some(most) = linearizations.iter().max() {
        let mean = linearizations.iter().copied().map(f64::from).sum::<f64>() / len as f64;
        let when = linearizations.iter().position(|count| count == most).unwrap_or(0);
        lines.push(("linearizations", format!("mean {mean:.1}, largest {most} (step {when})")));
    }

    for (label, soft) in [("hard violation", false), ("soft violation", true)] {
        let Some(worst) = worst((0..len).filter_map(|k| run.violation(soft, k))) else { continue };
        let constraint = &run.design.constraints[worst.constraint];
        let key = if constraint.is_named { String::new() } else { format!("constraints.{}: ", worst.constraint) };
        let found = format!("{:.2e} (step {}, {key}{})", worst.amount, worst.time, run.describe(constraint));
        lines.push((label, if worst.amount > 0.0 { found } else { "none".into() }));
    }
    let output = |i| (Signal::Output(i), run.signal(Signal::Output(i), len));
    // An output has an offset if the cost pulls it to its reference.
    let weighted = (0..run.problem.ny()).filter(|&i| !run.design.cost.qy.at(i, i).is_zero());
    let offset = |i: usize| {
        let ((signal, y), at_rest) = (output(i), run.design.plant.operating_point.y[i].typical(0, &run.design.params));
        (signal, y - run.reference(signal, len - 1).unwrap_or(at_rest))
    };
    let finals: [(_, Vec<_>); 3] = [
        ("final state", (0..run.scenario.plant.states.len()).map(|i| (Signal::State(i), run.states[len][i])).collect()),
        ("final outputs", (0..run.problem.ny()).map(output).collect()),
        ("final offsets", weighted.map(offset).collect()),
    ];
    for (label, values) in finals.into_iter().filter(|(_, values)| !values.is_empty()) {
        let values = values.into_iter().map(|(signal, value)| format!("{} = {}", run.name(signal), short(value)));
        lines.push((label, values.collect::<Vec<_>>().join(", ")));
    }
    lines
}

fn short(value: f64) -> String {
    if value == 0.0 || (1e-2..1e5).contains(&value.abs()) { format!("{value:.4}") } else { format!("{value:.2e}") }
}

/// Names are identifiers, so no cell reads as a formula. A dot keeps the other columns' names apart from them.
pub(crate) fn csv(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for (k, step) in run.steps.iter().enumerate() {
        let number = |value: f64| format!("{value:?}");
        let disturbances = &run.design.plant.names.disturbances;
        let is_taken =
            run.signals().map(|signal| run.name(signal)).chain(disturbances.clone()).any(|name| name == "step");
        let counter = if is_taken { "run.step" } else { "step" };
        let mut cells = vec![(counter.to_owned(), k.to_string())];
        cells.extend(run.signals().map(|signal| (run.name(signal), number(run.signal(signal, k)))));
        cells.extend(disturbances.iter().cloned().zip(run.disturbances(k).into_iter().map(number)));
        let reference = |signal| Some((run.name(signal) + ".ref", number(run.reference(signal, k)?)));
        cells.extend(run.signals().filter_map(reference));
        let estimate = |signal| Some((run.name(signal) + ".estimate", number(run.estimate(signal, k)?)));
        cells.extend(run.signals().filter_map(estimate));
        let violation = |soft| number(run.violation(soft, k).map_or(0.0, |violation| violation.amount));
        let mut counts = step.info.0.iter().map(|(name, count)| (format!("solver.{name}"), count.to_string()));
        cells.push(("solver.status".into(), step.status.name().to_owned()));
        // Counts beyond those that every solver has come last, so that no column moves.
        cells.extend(counts.by_ref().take(3));
        let others = [
            ("solver.objective", number(step.objective)),
            ("violation.hard", violation(false)),
            ("violation.soft", violation(true)),
        ];
        cells.extend(others.map(|(name, cell)| (name.to_owned(), cell)).into_iter().chain(counts));
        if k == 0 {
            writer.write_record(cells.iter().map(|(name, _)| name))?;
        }
        writer.write_record(cells.iter().map(|(_, cell)| cell))?;
    }
    writer.flush()
}

/// One object, with a list over the steps for each signal.
pub(crate) fn arrays(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let each = |value: &dyn Fn(usize) -> Value| (0..run.steps.len()).map(value).collect::<Value>();
    let signals = |signal: fn(usize) -> Signal, len| each(&|k| (0..len).map(|i| run.signal(signal(i), k)).collect());
    let (names, states, ny) = (&run.design.plant.names, &run.scenario.plant.states, run.problem.ny());
    let dt = if let Some(Entry::Const(dt)) = run.problem.dt { dt } else { 1.0 };
    let arrays = json!({
        "states": states,
        "inputs": names.inputs,
        "outputs": (0..ny).map(|i| names.output(i)).collect::<Value>(),
        "disturbances": names.disturbances,
        "t": each(&|k| json!(k as f64 * dt)),
        "x": signals(Signal::State, states.len()),
        "u": signals(Signal::Input, names.inputs.len()),
        "y": signals(Signal::Output, ny),
        "d": each(&|k| json!(run.disturbances(k))),
        "status": each(&|k| json!(run.steps[k].status.name())),
        "iterations": each(&|k| json!(run.steps[k].info.count("iterations"))),
        "objective": each(&|k| json!(run.steps[k].objective)),
    });
    writeln!(out, "{arrays}")
}

pub(crate) fn record(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    for (k, step) in run.steps.iter().enumerate() {
        let instance = run.instance(k, step.measured.clone());
        let (mut line, mut params) = (Map::new(), Map::new());
        match &instance.start {
            Start::State(x0) => line.insert("x0".into(), shaped(x0, None)),
            Start::Measurement(y) => line.insert("y".into(), shaped(y, None)),
        };
        for (name, rows) in instance.inputs {
            let param = run.design.params.iter().find(|param| param.name == name);
            let mut rows: Vec<_> = rows.iter().map(|row| shaped(row, param.map(|param| param.shape))).collect();
            let value = if rows.len() == 1 { rows.remove(0) } else { rows.into() };
            if param.is_some() { &mut params } else { &mut line }.insert(name, value);
        }
        if !params.is_empty() {
            line.insert("params".into(), params.into());
        }
        writeln!(out, "{}", Value::Object(line))?;
    }
    Ok(())
}

/// A vector, unless a shape says otherwise. JSON has no infinity, and `solve` takes it as a string.
fn shaped(values: &[f64], shape: Option<Shape>) -> Value {
    match shape {
        Some(Shape::Number) if values[0].is_finite() => json!(values[0]),
        Some(Shape::Number) => json!(values[0].to_string()),
        Some(Shape::Matrix(_, cols)) => values.chunks(cols).map(|row| shaped(row, None)).collect(),
        _ => values.chunks(1).map(|value| shaped(value, Some(Shape::Number))).collect(),
    }
}
