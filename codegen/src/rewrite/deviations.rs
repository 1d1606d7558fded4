//! Poses a single-precision problem in deviations from its operating point.
//!
//! About that point, B u and c are large and cancel, and f32 would lose the plan in their rounding. Here they cancel
//! offline. The generated code subtracts the point from what it is given, and adds it to what it returns.

use super::offsets::shift_set;
use crate::problem::{Entry, Matrix, OperatingPoint, Origin, Problem, Set, Signal, Source, dot};

pub(super) fn pose(problem: &mut Problem, rest: &OperatingPoint) {
    let [u, x] = centre(problem, rest);
    if u.iter().chain(&x).chain(&in_single(problem, &rest.d)).all(|value| *value == 0.0) {
        return;
    }
    centre_params(problem, rest, &x);
    let [u_entries, x_entries] =
        [&u, &x].map(|values| values.iter().map(|value| Entry::from(*value)).collect::<Vec<_>>());
    let at_rest = |on_states: &Matrix, on_inputs: &Matrix| -> Vec<Entry> {
        (0..on_states.rows).map(|i| &dot(on_states.row(i), &x_entries) + &dot(on_inputs.row(i), &u_entries)).collect()
    };
    let (next, y) = (at_rest(&problem.a, &problem.b), at_rest(&problem.outputs, &problem.feedthrough));
    problem.c = (0..x.len()).map(|i| &(&problem.c[i] + &next[i]) - &x_entries[i]).collect();

    let cost = &mut problem.cost;
    let priced = [dot(&cost.x_price, &x_entries), dot(&cost.u_price, &u_entries), dot(&cost.y_price, &y)];
    cost.constant = priced.into_iter().chain([cost.constant.clone()]).sum();
    for (targets, levels) in cost.targets.iter_mut().flatten().zip([&x_entries, &u_entries, &y]) {
        targets.iter_mut().zip(levels).for_each(|(target, level)| *target = &*target - level);
    }
    let absolute = problem.constraints.clone();
    for constraint in &mut problem.constraints {
        let level = |signal: &Signal| match *signal {
            Signal::State(i) => x_entries[i].clone(),
            Signal::Input(j) => u_entries[j].clone(),
            Signal::Rate(_) => Entry::ZERO,
            Signal::Output(i) => y[i].clone(),
        };
        round_beside_params(&mut constraint.set);
        shift_set(&mut constraint.set, &constraint.on.iter().map(level).collect::<Vec<_>>());
    }
    if let Some(observer) = &mut problem.controller.observer {
        for (offset, gains) in observer.output_offset.iter_mut().zip(observer.outputs.row_iter()) {
            let level: f64 = gains.iter().zip(x.iter().chain(&u)).map(|(gain, level)| gain * level).sum();
            *offset = &*offset + &level.into();
        }
        observer.first_estimate.iter_mut().zip(&x).for_each(|(estimate, level)| *estimate -= level);
    }
    problem.controller.centre = [u, x].concat();
    problem.controller.absolute_constraints = Some(absolute);
}

/// As f32 holds their defaults, so that subtracting them at run time is exact nearby.
fn in_single(problem: &Problem, entries: &[Entry]) -> Vec<f64> {
    entries.iter().map(|entry| f64::from(entry.typical(0, &problem.params) as f32)).collect()
}

/// For the inputs and the states. The set of a function cannot be moved, so what it reads stays absolute.
fn centre(problem: &Problem, rest: &OperatingPoint) -> [Vec<f64>; 2] {
    let [mut u, mut x, d] = [&rest.u, &rest.x, &rest.d].map(|entries| in_single(problem, entries));
    let is_fixed = |signal: &Signal| {
        let fixed = problem.constraints.iter().filter(|c| matches!(c.set, Set::Sublevel { .. } | Set::Epigraph { .. }));
        fixed.flat_map(|constraint| &constraint.on).any(|on| match (*on, *signal) {
            (Signal::Output(row), Signal::State(i)) => !problem.outputs.at(row, i).is_zero(),
            (Signal::Output(row), Signal::Input(j)) => !problem.feedthrough.at(row, j).is_zero(),
            _ => on == signal,
        })
    };
    (0..u.len()).filter(|j| is_fixed(&Signal::Input(*j))).for_each(|j| u[j] = 0.0);
    x.extend(problem.controller.past.iter().map(|past| match past.source {
        Source::Input(j) => u[j],
        Source::Disturbance(j) => d[j],
        Source::Offset(_) | Source::Unity => 0.0,
    }));
    (0..x.len()).filter(|i| is_fixed(&Signal::State(*i))).for_each(|i| x[i] = 0.0);
    [u, x]
}

/// The references, d and an operating point that is set at run time all stay near their defaults.
fn centre_params(problem: &mut Problem, rest: &OperatingPoint, x: &[f64]) {
    let terms = [&rest.x, &rest.u, &rest.y, &rest.d].into_iter().flatten().flat_map(Entry::monomials);
    let of_rest: Vec<usize> = terms.flat_map(|term| term.factors).map(|(param, _)| param).collect();
    for (index, param) in problem.params.iter_mut().enumerate() {
        if param.origin == Origin::Signal || of_rest.contains(&index) {
            param.centre = param.default[0].iter().map(|value| f64::from(*value as f32)).collect();
        } else if problem.controller.start == Some(index) {
            param.centre = x[..param.shape.len()].into();
        }
    }
}

/// A param that is set to the other bound is its nearest f32, and must not cross it once both are small.
fn round_beside_params(set: &mut Set) {
    let (Set::Box { lower, upper } | Set::Polytope { lower, upper, .. }) = set else { return };
    for pair in lower.iter_mut().zip(upper).filter(|(lower, upper)| lower.is_param() || upper.is_param()) {
        for bound in [pair.0, pair.1] {
            match bound {
                Entry::Const(value) => *value = f64::from(*value as f32),
                Entry::Stages(values) => *bound = Entry::from_rows(values.iter().map(|value| f64::from(*value as f32))),
                Entry::Param { .. } | Entry::Polynomial(_) => {}
            }
        }
    }
}
