//! What `solve` reads and prints. The solver's accuracy is the business of the workspace's end-to-end tests.

use crate::sandbox::{Run, Sandbox, servo_with};
use serde_json::Value;
use std::process::Stdio;

/// With one step of x' = x + u, and unit weights, the optimum is u = (x_ref - x0 + u_ref + u_prev) / 3.
const STEP: &str = "name = 'step'\nhorizon = 1\ndynamics = { A = 1, B = 1 }\ncost = { Q = 1, R = 1, R_rate = 1 }\n\
    [[constraints]]\non = 'u'\nset = 'box'\nupper = { param = 'top', default = 5 }";

fn staged() -> Sandbox {
    Sandbox::new(servo_with("upper = 1", "upper = { param = 'top', per_stage = true, default.stages = [1, 2, 3] }"))
}

#[track_caller]
fn assert_near(values: impl IntoIterator<Item = Value>, expected: &[f64]) {
    let values: Vec<_> = values.into_iter().map(|value| value.as_f64().unwrap()).collect();
    let is_near = values.iter().zip(expected).all(|(value, expected)| (value - expected).abs() < 1e-2);
    assert!(is_near && values.len() == expected.len(), "{values:?} is not {expected:?}");
}

fn first_inputs(answers: &[Value]) -> impl Iterator<Item = Value> {
    answers.iter().map(|answer| answer["u"][0][0].clone())
}

#[test]
fn an_answer_has_the_trajectory_the_objective_and_the_work() {
    let answer = &Sandbox::new(STEP).solve(&[r#"{"x0": [3]}"#])[0];
    assert_eq!(answer["status"], "solved");
    assert_near([&answer["u"][0][0], &answer["x"][0][0], &answer["objective"]].map(Value::clone), &[-1.0, 2.0, 3.0]);
    assert!(["iterations", "pipg_iterations", "newton_steps"].iter().all(|count| answer[count].is_u64()));
}

#[test]
fn what_a_line_leaves_out_takes_its_default() {
    let answers = Sandbox::new(STEP).solve(&[
        r#"{"x0": [0], "x_ref": [6], "u_ref": [3]}"#,
        r#"{"x0": [0]}"#,
        r#"{"x0": [0], "u_prev": [9], "params": {"top": 2}}"#,
        r#"{"x0": [0], "u_prev": [9]}"#,
        r#"{"x0": [0], "u_prev": [9]}"#,
        r#"{"x0": [-30]}"#,
    ]);
    assert_near(first_inputs(&answers), &[3.0, 1.0, 2.0, 3.0, 3.0, 5.0]);
}

#[test]
fn a_per_stage_value_is_one_for_all_rows_or_one_for_each() {
    let answers = staged().solve(&[
        r#"{"x0": [0, 0], "x_ref": [99, 99], "params": {"top": 0.5}}"#,
        r#"{"x0": [0, 0], "x_ref": [[99, 99], [99, 99], [99, 99]], "params": {"top": [0.3, 0.2, 0.1]}}"#,
        r#"{"x0": [0, 0], "x_ref": [99, 99], "u_prev": [7]}"#,
    ]);
    for (answer, expected) in answers.iter().zip([[0.5; 3], [0.3, 0.2, 0.1], [1.0, 2.0, 3.0]]) {
        assert_near((0..3).map(|row| answer["u"][row][0].clone()), &expected);
    }
}

#[test]
fn a_non_finite_number_reaches_the_solver() {
    let sandbox = Sandbox::new(STEP);
    for number in ["null", "NaN", "\"NaN\"", "Infinity", "-Infinity", "\"-inf\"", "1e999"] {
        let answers = sandbox.solve(&[&format!(r#"{{"x0": [{number}]}}"#), r#"{"x0": [3], "u_prev": [0]}"#]);
        assert_eq!([&answers[0]["status"], &answers[1]["status"]], ["invalid_input", "solved"], "{number}");
        assert_near(first_inputs(&answers[1..]), &[-1.0]);
    }
    for no_bound in ["Infinity", "\"inf\"", "1e20"] {
        let answers = sandbox.solve(&[&format!(r#"{{"x0": [-30], "params": {{"top": {no_bound}}}}}"#)]);
        assert_near(first_inputs(&answers), &[10.0]);
    }
}

#[test]
fn a_bad_line_is_refused_before_any_answer() {
    let sandbox = staged();
    for (line, place, cause) in [
        (r#"{"x0": [1, 2, 3]}"#, ":3:2", "a list of 3 numbers, but must be a list of 2"),
        (r#"{"x0": [1, 2], "x_ref": [[1, 2], [3, 4]]}"#, ":3:16", "or 3 x 2 for a value at each stage"),
        (r#"{"x0": [1, 2], "x_ref": [[1, 2], [3]]}"#, ":3:16", "different lengths"),
        (r#"{"x0": [1, "2"]}"#, ":3:2", "not a number"),
        (r#"{"x0": [1, 2], "xref": [0, 0]}"#, ":3:16", "did you mean `x_ref`?"),
        (r#"{"x0": [1, 2], "y_ref": [0]}"#, ":3:16", "no outputs"),
        (r#"{"x0": [1, 2], "top": 1}"#, ":3:16", "is a param"),
        (r#"{"x0": [1, 2], "params": {"tpo": 1}}"#, ":3:27", "did you mean `top`?"),
        (r#"{"x_ref": [1, 2]}"#, ":3:1", "no `x0`"),
        (r#"{"x0": [NaN, NaN,]}"#, ":3:18", "not valid JSON"),
        (r#"[{"x0": [1, 2]}]"#, ":3:1", "one object on each line"),
    ] {
        sandbox.write("in.jsonl", format!("{{\"x0\": [0, 0]}}\n\n{line}\n"));
        sandbox.run("solve spec.toml in.jsonl").refused(&[&format!("in.jsonl{place}\n"), cause]);
    }
}

#[test]
fn a_custom_set_cannot_be_run() {
    let custom = "set = 'sublevel'\nfunction = 'custom'\nlevel = 1";
    let sandbox = Sandbox::new(servo_with("set = \"box\"\nlower = -1\nupper = 1", custom));
    sandbox.write("in.jsonl", r#"{"x0": [0, 0]}"#);
    sandbox.run("solve spec.toml in.jsonl").refused(&["custom", "spec.toml:"]);
}

#[test]
fn reads_standard_input_and_stops_quietly_at_a_closed_pipe() {
    let sandbox = Sandbox::new(STEP);
    sandbox.write("in.jsonl", "{\"x0\": [3]}\n".repeat(3));
    let solve = |stdout: Stdio| {
        let stdin = std::fs::File::open(sandbox.path("in.jsonl")).unwrap();
        Run::of(sandbox.command("solve spec.toml -").stdin(stdin).stdout(stdout)).done()
    };
    assert_eq!(solve(Stdio::piped()).stdout.lines().count(), 3);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    assert_eq!(solve(writer.into()).stderr, "");
}
