//! The promises that a run of answers has to keep.

use crate::case::{Case, Expected};
use crate::each::complaints;
use crate::ensure;
use crate::instance::{Answer, Instance, Status};
use crate::oracle::Oracle;
use crate::spec::{Kind, Spec};
use std::sync::Mutex;

/// Of u_0, as a share of its range.
pub const ERROR_LIMIT: f64 = 1e-3;
/// Of the objective, as a share of the largest in the run. It catches a missing term; u_0 is the measure of accuracy.
const OBJECTIVE_LIMIT: f64 = 1e-2;

#[derive(Clone, Debug, PartialEq)]
pub enum Fault {
    /// Neither solved nor certified, which is honest but not the answer.
    Unfinished(Status),
    FalselyInfeasible,
    FalselySolved,
    Inaccurate {
        error: f64,
    },
    Objective {
        got: f64,
        expected: f64,
    },
    Unsafe {
        input: usize,
        value: f64,
    },
}

pub fn error(u0: &[f64], optimal: &[f64], range: &[f64]) -> f64 {
    let errors = u0.iter().zip(optimal).zip(range).map(|((u, optimal), range)| (u - optimal).abs() / range);
    errors.fold(0.0, |worst, error| if error.is_nan() { f64::INFINITY } else { error.max(worst) })
}

/// Each with the number of its instance, from 0.
pub fn faults(case: &Case, answers: &[Answer]) -> Vec<(usize, Fault)> {
    assert_eq!(answers.len(), case.instances.len(), "one answer for each instance of {}", case.spec.name);
    let objective =
        |expected: &Expected| if let Expected::Solved { objective, .. } = expected { objective.abs() } else { 0.0 };
    let largest_objective = case.expected.iter().map(objective).fold(0.0, f64::max);
    let fault = |k: usize| {
        let answer = &answers[k];
        unsafe_input(&case.spec, &case.instances[k], &answer.u[0])
            .or_else(|| wrong_answer(&case.expected[k], answer, OBJECTIVE_LIMIT * largest_objective))
    };
    (0..answers.len()).filter_map(|k| Some((k, fault(k)?))).collect()
}

/// Every answer is right.
pub fn all_right(case: &Case, answers: &[Answer]) -> Result<(), String> {
    complain(case, faults(case, answers))
}

/// An answer may be unfinished, but none is wrong or unsafe.
pub fn none_wrong(case: &Case, answers: &[Answer]) -> Result<(), String> {
    let mut faults = faults(case, answers);
    faults.retain(|(_, fault)| !matches!(fault, Fault::Unfinished(Status::MaxIterations | Status::NumericalError)));
    complain(case, faults)
}

/// No answer of any run is wrong or unsafe, and of the instances that the oracle decides, the solver decides at least
/// this share. Without that, giving up at once would pass.
pub fn never_wrong<T: Send>(
    items: impl IntoIterator<Item = T>,
    least_share: f64,
    run: impl Fn(T) -> Result<(Case, Vec<Answer>), String> + Sync,
) -> Result<(), String> {
    let is_decided = Mutex::new(Vec::new());
    let mut complaints = complaints(items, |item| {
        let (case, answers) = run(item)?;
        let clear = case.expected.iter().zip(&answers);
        let clear = clear.filter(|(expected, _)| matches!(expected, Expected::Solved { .. } | Expected::Infeasible));
        let verdicts = clear.map(|(_, answer)| matches!(answer.status, Status::Solved | Status::Infeasible));
        is_decided.lock().unwrap().extend(verdicts);
        none_wrong(&case, &answers)
    });
    let is_decided = is_decided.into_inner().unwrap();
    let (decided, all) = (is_decided.iter().filter(|is_decided| **is_decided).count(), is_decided.len());
    println!("{decided} of {all} solves are decided");
    if decided == 0 || (decided as f64) < least_share * all as f64 {
        complaints.push(format!("only {decided} of {all} solves are decided"));
    }
    ensure!(complaints.is_empty(), "{}", complaints.join("\n"));
    Ok(())
}

fn complain(case: &Case, faults: Vec<(usize, Fault)>) -> Result<(), String> {
    ensure!(faults.is_empty(), "{}: {} faults: {:.4?}", case.spec.name, faults.len(), &faults[..faults.len().min(3)]);
    Ok(())
}

/// The largest difference between two trajectories; infinite if either has a NaN.
pub fn distance(a: &[Vec<f64>], b: &[Vec<f64>]) -> f64 {
    let (a, b) = (a.concat(), b.concat());
    assert_eq!(a.len(), b.len());
    error(&a, &b, &vec![1.0; a.len()])
}

/// The same status and count, and u and x within this share of their size.
pub fn agree(answers: &[Answer], reference: &[Answer], share: f64) -> Result<(), String> {
    assert_eq!(answers.len(), reference.len());
    for (k, (a, b)) in answers.iter().zip(reference).enumerate() {
        let work = [a, b].map(|answer| (answer.status, answer.iterations));
        ensure!(work[0] == work[1], "solve {k}: {:?} against {:?}", work[0], work[1]);
        for (left, right) in [(&a.u, &b.u), (&a.x, &b.x)] {
            let size = right.iter().flatten().fold(0.0, |most, value| value.abs().max(most));
            let gap = distance(left, right);
            ensure!(gap <= share * size, "solve {k}: {gap:e} apart, at a size of {size:e}");
        }
    }
    Ok(())
}

fn wrong_answer(expected: &Expected, answer: &Answer, objective_limit: f64) -> Option<Fault> {
    match (expected, answer.status) {
        (Expected::Borderline | Expected::Unsure, _) | (Expected::Infeasible, Status::Infeasible) => None,
        (Expected::Infeasible, Status::Solved) => Some(Fault::FalselySolved),
        (Expected::Solved { .. }, Status::Infeasible) => Some(Fault::FalselyInfeasible),
        (Expected::Solved { u0, objective, range }, Status::Solved) => {
            let error = error(&answer.u[0], u0, range);
            if error > ERROR_LIMIT {
                return Some(Fault::Inaccurate { error });
            }
            let close = (answer.objective - objective).abs() <= objective_limit;
            (!close).then_some(Fault::Objective { got: answer.objective, expected: *objective })
        }
        (_, status) => Some(Fault::Unfinished(status)),
    }
}

/// u_0 is finite and inside the hard boxes on `u` and `du`, of which the first wins a conflict.
pub fn unsafe_input(spec: &Spec, instance: &Instance, u0: &[f64]) -> Option<Fault> {
    let oracle = Oracle::new(spec);
    let (levels, rates) = (oracle.first_limits(Kind::Input, instance), oracle.first_limits(Kind::Rate, instance));
    // A solver in f32 holds the bounds as f32 rounds them; adding u_prev to a bound rounds in either precision.
    let single = u0.iter().all(|&u| f64::from(u as f32) == u);
    let epsilon = if single { f64::from(f32::EPSILON) } else { f64::EPSILON };
    let is_safe = |i: usize| {
        let (u, (lower, upper)) = (u0[i], levels[i]);
        let slack = if single { epsilon * u.abs() } else { 0.0 };
        let within_rate = instance.u_prev.as_ref().is_none_or(|u_prev| {
            let reach = |step: f64| (u_prev[i] + step).max(lower).min(upper);
            let slack = 4.0 * epsilon * (u.abs() + u_prev[i].abs());
            rates[i].0 > rates[i].1 || (reach(rates[i].0) - slack <= u && u <= reach(rates[i].1) + slack)
        });
        u.is_finite() && (lower > upper || (lower - slack <= u && u <= upper + slack && within_rate))
    };
    (0..spec.nu).find(|&i| !is_safe(i)).map(|input| Fault::Unsafe { input, value: u0[input] })
}
