//! A run as text: its summary, its CSV file and its instances.

use super::closed_loop::{DIVERGED, Run};
use super::readings::worst;
use crate::problem::Shape;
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

    let counts = || run.steps.iter().map(|step| step.info.iterations);
    let (mean, most) = (counts().map(f64::from).sum::<f64>() / len as f64, counts().max().unwrap_or(0));
    let when = counts().position(|count| count == most).unwrap_or(0);
    lines.push(("iterations", format!("mean {mean:.1}, largest {most} (step {when})")));

    for (label, soft) in [("hard violation", false), ("soft violation", true)] {
        let Some(worst) = worst((0..len).filter_map(|k| run.violation(soft, k))) else { continue };
        let constraint = &run.problem.constraints[worst.constraint];
        let key = if constraint.is_named { String::new() } else { format!("constraints.{}: ", worst.constraint) };
        let found = format!("{:.2e} (step {}, {key}{})", worst.amount, worst.time, run.describe(constraint));
        lines.push((label, if worst.amount > 0.0 { found } else { "none".into() }));
    }
    let state = run.problem.states.iter().zip(&run.states[len]).map(|(name, &x)| format!("{name} = {}", short(x)));
    lines.push(("final state", state.collect::<Vec<_>>().join(", ")));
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
        let counter = if run.signals().any(|signal| run.name(signal) == "step") { "run.step" } else { "step" };
        let mut cells = vec![(counter.to_owned(), k.to_string())];
        cells.extend(run.signals().map(|signal| (run.name(signal), number(run.signal(signal, k)))));
        let reference = |signal| Some((run.name(signal) + ".ref", number(run.reference(signal, k)?)));
        cells.extend(run.signals().filter_map(reference));
        let violation = |soft| number(run.violation(soft, k).map_or(0.0, |violation| violation.amount));
        let others = [
            ("solver.status", step.status.name().to_owned()),
            ("solver.iterations", step.info.iterations.to_string()),
            ("solver.pipg_iterations", step.info.pipg_iterations.to_string()),
            ("solver.newton_steps", step.info.newton_steps.to_string()),
            ("solver.objective", number(step.objective)),
            ("violation.hard", violation(false)),
            ("violation.soft", violation(true)),
        ];
        cells.extend(others.map(|(name, cell)| (name.to_owned(), cell)));
        if k == 0 {
            writer.write_record(cells.iter().map(|(name, _)| name))?;
        }
        writer.write_record(cells.iter().map(|(_, cell)| cell))?;
    }
    writer.flush()
}

pub(crate) fn record(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    for (k, step) in run.steps.iter().enumerate() {
        let instance = run.instance(k, step.measured.clone());
        let (mut line, mut params) = (Map::new(), Map::new());
        line.insert("x0".into(), shaped(&instance.x0, None));
        for (name, rows) in instance.inputs {
            let param = run.problem.params.iter().find(|param| param.name == name);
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
