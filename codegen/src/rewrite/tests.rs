//! Each rewriting against a closed form, or against a direct simulation of what the spec says.

use super::parse;
use crate::numerics::Dense;
use crate::problem::{Entry, Matrix, Problem, Set, Signal, Source};

fn problem(keys: &str) -> Problem {
    parse(&format!("name = 'plant'\nhorizon = 8\n{keys}")).unwrap()
}

#[track_caller]
fn assert_near(got: &[f64], expected: &[f64]) {
    let is_near = |(got, expected): (&f64, &f64)| (got - expected).abs() <= 1e-9 * expected.abs().max(1.0);
    assert!(got.len() == expected.len() && got.iter().zip(expected).all(is_near), "{got:?} is not {expected:?}");
}

/// In row 0, with the params at their defaults.
fn numbers(problem: &Problem, entries: &[Entry]) -> Vec<f64> {
    entries.iter().map(|entry| entry.typical(0, &problem.params)).collect()
}

fn affine(problem: &Problem, on_states: &Matrix, on_inputs: &Matrix, x: &[f64], u: &[f64]) -> Vec<f64> {
    let dot = |row: &[Entry], values: &[f64]| numbers(problem, row).iter().zip(values).map(|(a, b)| a * b).sum::<f64>();
    (0..on_states.rows).map(|i| dot(on_states.row(i), x) + dot(on_inputs.row(i), u)).collect()
}

fn next(problem: &Problem, x: &[f64], u: &[f64]) -> Vec<f64> {
    let driven = affine(problem, &problem.a, &problem.b, x, u);
    driven.iter().zip(numbers(problem, &problem.c)).map(|(driven, c)| driven + c).collect()
}

/// The first output in each of 12 samples, when the inputs step from rest to `u` in sample 0.
fn step_response(problem: &Problem, u: &[f64]) -> Vec<f64> {
    let states = std::iter::successors(Some(vec![0.0; problem.nx()]), |x| Some(next(problem, x, u)));
    states.take(12).map(|x| affine(problem, &problem.outputs, &problem.feedthrough, &x, u)[0]).collect()
}

fn sampled(dt: f64, response: impl Fn(f64) -> f64) -> Vec<f64> {
    (0..12).map(|sample| response(f64::from(sample) * dt)).collect()
}

/// With the inputs `p` and `q`, and the output `level`.
fn transfers(dynamics: &str, paths: &str) -> Problem {
    problem(&format!(
        "inputs = ['p', 'q']\noutputs.names = ['level']\ndynamics = {{ {dynamics} }}\ntransfer = [{paths}]\n\
         cost = {{ Qy = 1, R = 1 }}\nobserver.offset_free = false"
    ))
}

#[test]
fn the_hold_of_an_oscillator_is_a_rotation() {
    let problem = problem(
        "dynamics = { continuous = true, dt = 0.3, A = [[0, 2], [-2, 0]], B = [0, 1], c = [4, 0] }\ncost.R = 1",
    );
    let (sin, cos) = 0.6_f64.sin_cos();
    assert_near(&numbers(&problem, &problem.a.entries), &[cos, sin, -sin, cos]);
    assert_near(&numbers(&problem, &problem.b.entries), &[(1.0 - cos) / 2.0, sin / 2.0]);
    assert_near(&numbers(&problem, &problem.c), &[2.0 * sin, 2.0 * (cos - 1.0)]);
}

#[test]
fn each_row_is_held_for_its_own_sample_time() {
    let problem =
        problem("dynamics = { continuous = true, dt.stages = [1, 2, 3, 4, 5, 6, 7, 8], A = -0.5, B = 1 }\ncost.R = 1");
    for row in 0..8 {
        let decay = (-0.5 * (row + 1) as f64).exp();
        assert_near(&[&problem.a, &problem.b].map(|m| m.at(0, 0).typical(row, &[])), &[decay, 2.0 * (1.0 - decay)]);
    }
}

#[test]
fn transfer_functions_keep_their_step_responses() {
    type Response = fn(f64) -> f64;
    let cases: [(&str, usize, Response); 4] = [
        ("num = [2], den = [1, 3, 2]", 2, |t| 1.0 - 2.0 * (-t).exp() + (-2.0 * t).exp()),
        ("num = [5], den = [1, 2, 5]", 2, |t| 1.0 - (-t).exp() * ((2.0 * t).cos() + 0.5 * (2.0 * t).sin())),
        ("num = [-3, 1], den = [2, 1]", 1, |t| 1.0 - 2.5 * (-t / 2.0).exp()),
        ("num = [1, 1], den = [1, 3, 2]", 1, |t| 0.5 - 0.5 * (-2.0 * t).exp()),
    ];
    for (fraction, states, response) in cases {
        let problem = transfers("continuous = true, dt = 0.4", &format!("{{ from = 'p', to = 'level', {fraction} }}"));
        assert_eq!(problem.nx(), states, "{fraction}");
        assert_near(&step_response(&problem, &[1.0, 0.0]), &sampled(0.4, response));
    }
}

#[test]
fn a_discrete_transfer_function_keeps_its_difference_equation() {
    // Slow poles and fast ones are realised in different ways.
    for [first, second] in [[-1.7, 0.72], [0.1, -0.06]] {
        let path =
            format!("{{ from = 'p', to = 'level', variable = 'z', num = [2, 1], den = [1, {first}, {second}] }}");
        let mut y = vec![0.0, 2.0];
        (2..12).for_each(|k| y.push(3.0 - first * y[k - 1] - second * y[k - 2]));
        assert_near(&step_response(&transfers("continuous = false", &path), &[1.0, 0.0]), &y);
    }
}

#[test]
fn two_integrators_into_one_output_share_a_state() {
    let paths =
        "{ from = 'p', to = 'level', num = [2], den = [1, 0] }, { from = 'q', to = 'level', num = [-3], den = [4, 0] }";
    let problem = transfers("continuous = true, dt = 0.5", paths);
    assert_eq!(problem.nx(), 1);
    assert_near(&step_response(&problem, &[1.0, 2.0]), &sampled(0.5, |t| 0.5 * t));
}

#[test]
fn dead_time_shifts_the_step_response_by_any_share_of_a_sample() {
    for (delay, remembered) in [(0.0, 0), (0.04, 1), (0.3, 3), (0.37, 4)] {
        let problem = problem(&format!(
            "dynamics = {{ continuous = true, dt = 0.1, A = -2, B = 6, delay = {delay} }}\noutputs.C = 1\ncost.R = 1"
        ));
        let past: Vec<_> = problem.controller.past.iter().map(|past| (past.source, past.age)).collect();
        assert_eq!(past, Vec::from_iter((1..=remembered).map(|age| (Source::Input(0), age))));
        let response = |t: f64| 3.0 - 3.0 * (-2.0 * (t - delay).max(0.0)).exp();
        assert_near(&step_response(&problem, &[1.0]), &sampled(0.1, response));
    }
}

#[test]
fn moves_hold_the_input_in_all_other_rows() {
    for (moves, free) in [("3", vec![0, 1, 2]), ("[1, 2, 4]", vec![0, 1, 3]), ("[3, 3, 2]", vec![0, 3, 6])] {
        let problem = problem(&format!("moves = {moves}\ndynamics = {{ A = 1, B = 1 }}\ncost.R = 1"));
        let is_held = |row: &usize| {
            problem.constraints.iter().filter(|constraint| constraint.rows.contains(row)).any(|constraint| {
                let Set::Box { lower, upper } = &constraint.set else { panic!("{constraint:?}") };
                assert_eq!(constraint.on, [Signal::Rate(0)]);
                let bounds = [lower, upper].map(|bound| bound[0].typical(*row, &[]));
                assert!(bounds == [0.0; 2] || bounds == [f64::NEG_INFINITY, f64::INFINITY]);
                bounds == [0.0; 2]
            })
        };
        assert_eq!(Vec::from_iter((0..8).filter(|row| !is_held(row))), free, "moves = {moves}");
    }
}

const BOILER: &str = "dynamics = { A = 0.5, B = 2 }\noutputs.C = 3\ncost = { Q = 1, Qy = 1, R = 1 }\n\
    operating_point = { x = 1000, u = 40, y = 70 }\nconstraints = [\n\
    { on = 'u', set = 'box', lower = 30, upper = 55 }, { on = 'y', set = 'box', lower = 64, upper = 79 }]\n";

fn bounds(problem: &Problem) -> Vec<f64> {
    let of = |set: &Set| match set {
        Set::Box { lower, upper } => [numbers(problem, lower), numbers(problem, upper)].concat(),
        _ => panic!("{set:?}"),
    };
    problem.constraints.iter().flat_map(|constraint| of(&constraint.set)).collect()
}

fn targets(problem: &Problem) -> Vec<f64> {
    numbers(problem, &problem.cost.targets.as_ref().unwrap().concat())
}

#[test]
fn an_operating_point_is_a_state_of_rest_in_absolute_units() {
    let problem = problem(BOILER);
    assert_near(&next(&problem, &[1000.0], &[40.0]), &[1000.0]);
    assert_near(&next(&problem, &[1004.0], &[39.5]), &[1001.0]);
    // The output is 3 x here, so 70 of the user's is 3000.
    assert_near(&bounds(&problem), &[30.0, 55.0, 2994.0, 3009.0]);
    assert_near(&targets(&problem), &[1000.0, 40.0, 3000.0]);
    assert_eq!((problem.controller.first_input, problem.controller.centre), (vec![40.0], vec![]));
}

#[test]
fn single_precision_is_posed_in_deviations() {
    let problem = problem(&format!("{BOILER}codegen.precision = 'f32'"));
    assert_eq!(problem.controller.centre, [40.0, 1000.0]);
    assert_near(&next(&problem, &[4.0], &[-0.5]), &[1.0]);
    assert_near(&bounds(&problem), &[-10.0, 15.0, -6.0, 9.0]);
    assert_near(&targets(&problem), &[0.0; 3]);
}

#[test]
fn the_lqr_terminal_weight_is_the_limit_of_value_iteration() {
    let problem = problem(
        "dynamics = { A = [[1.1, 0.4], [0, 0.9]], B = [0.1, 1] }\noutputs.C = [[1, -1]]\n\
         cost = { Q = [2, 0], Qy = 3, R = 0.5, terminal = 'lqr' }",
    );
    let [a, q] = [[1.1, 0.4, 0.0, 0.9], [5.0, -3.0, -3.0, 3.0]].map(|rows| Dense::from_row_slice(2, 2, &rows));
    let b = Dense::from_row_slice(2, 1, &[0.1, 1.0]);
    let limit = (0..200).fold(q.clone(), |p, _| {
        let gain = b.transpose() * &p * &a / (0.5 + (b.transpose() * &p * &b)[0]);
        let closed = &a - &b * &gain;
        &q + gain.transpose() * &gain * 0.5 + closed.transpose() * p * closed
    });
    assert_near(&numbers(&problem, &problem.cost.terminal.as_ref().unwrap().entries), limit.as_slice());
}

#[test]
fn the_observer_has_the_gain_at_which_a_kalman_filter_settles() {
    let problem = problem(
        "dynamics = { A = [[1, 0.5], [0, 0.8]], B = [0, 1] }\noutputs.C = [[2, 0]]\ncost = { Qy = 1, R = 1 }\n\
         observer = { offset_free = false, measurement_noise = 0.3, process_noise = [0.1, 0.2] }",
    );
    let [a, noise] = [[1.0, 0.5, 0.0, 0.8], [0.01, 0.0, 0.0, 0.04]].map(|rows| Dense::from_row_slice(2, 2, &rows));
    let c = Dense::from_row_slice(1, 2, &[2.0, 0.0]);
    let gain = |p: &Dense| p * c.transpose() / (0.09 + (&c * p * c.transpose())[0]);
    let predicted = (0..200).fold(noise.clone(), |p, _| &a * (&p - gain(&p) * &c * &p) * a.transpose() + &noise);
    assert_near(problem.controller.observer.unwrap().gain.as_slice(), gain(&predicted).as_slice());
}

#[test]
fn the_target_is_the_steady_state_that_meets_the_reference_under_any_offset() {
    let mut problem = problem(
        "dynamics = { A = 0.8, B = 0.5 }\noutputs.C = 2\ncost = { Qy = 1, R = 1 }\nobserver = {}\n\
         solver.method = 'riccati'",
    );
    for (name, value) in [("y_ref", 6.0), ("offsets", 0.7)] {
        problem.params.iter_mut().find(|param| param.name == name).unwrap().default = vec![vec![value]];
    }
    let [x, u, _] = targets(&problem)[..] else { panic!("one state, one input and one output") };
    assert_near(&[x], &[3.0]);
    assert_near(&next(&problem, &[x], &[u]), &[x]);
    assert!((u - 1.2).abs() > 0.01, "the input cancels no load");
}
