//! Specs with equations: their errors and warnings, what they become, and their closed loops.

use crate::sandbox::{SERVO, Sandbox, servo_with};
use mpcgen::{Generator, Spec};
use serde_json::Value;

const PENDULUM: &str = r#"name = "pendulum"
horizon = 10
states = ["angle", "rate"]
inputs = ["torque"]

[define]
mass = 2
pull = "9.81 * sin(angle)"

[dynamics]
continuous = true
dt = 0.1
f = ["rate", "torque / mass - pull"]

[cost]
Q = [10, 1]
R = 0.1
"#;

fn pendulum_with(old: &str, new: &str) -> String {
    assert!(PENDULUM.contains(old), "{old}");
    PENDULUM.replacen(old, new, 1)
}

fn generate(text: &str) -> Result<Generator, mpcgen::Error> {
    Generator::new(&Spec::parse("spec.toml", text, "")?)
}

fn first_input(answer: &Value) -> f64 {
    assert_eq!(answer["status"], "solved");
    answer["u"][0][0].as_f64().unwrap()
}

/// A piece of `PENDULUM`, what replaces it, the text at fault, a part of the cause and a part of the mend.
#[test]
fn an_error_points_inside_the_expression() {
    let cases = [
        ("/ mass", "/ mas", "mas", "unknown name `mas`", "`mass`"),
        ("sin(angle)", "sine(angle)", "sine", "unknown function", "`sin`"),
        ("sin(angle)", "ln(angle)", "ln", "unknown function", "log(a)"),
        ("sin(angle)", "atan2(angle)", "atan2(angle)", "takes 2 arguments, but is given 1", "atan2(y, x)"),
        ("sin(angle)", "sin()", "sin()", "takes 1 argument", "sin(a)"),
        ("sin(angle)", "sin(angle", "(", "never closed", ")"),
        ("sin(angle)", "sin", "sin", "is a function", "sin(..)"),
        ("9.81 * ", "9.81 ", "sin", "operator is missing", "*"),
        ("9.81", "9,81", ",", "not an operator", "point"),
        ("9.81", "1 / (mass - 2)", "1 / (mass - 2)", "not a finite number", "division by zero"),
        (" - pull", " -", "-", "ends too early", "add"),
        ("sin(angle)", "pull", "pull", "cycle: pull -> pull", "state"),
        ("mass = 2", "mass = 'a'\na = 'b + 1'\nb = '2 * mass'", "a", "cycle: mass -> a -> b -> mass", "state"),
        ("mass = 2", "mass = '2 * pull'", "pull", "above its definition", "above `mass`"),
        ("mass = 2", "mass = 2\nrate = 1", "rate", "has that name", "another name"),
        ("mass = 2", "mass = [1, 2]", "[1, 2]", "must be one number", "one number"),
        ("[\"rate\", ", "[", "[\"torque / mass - pull\"]", "1 expression, but `states` gives 2", "each state"),
        ("dt = 0.1", "dt = 0.1\nA = 1", "1", "beside `f`", "remove `A`"),
        ("dt = 0.1", "dt = 0.1\ndelay = 0.2", "0.2", "`delay`", "add a state"),
        ("continuous = true", "substeps = 2", "2", "continuous `f`", "continuous = true"),
        ("R = 0.1", "terminal = 'lqr'", "'lqr'", "nonlinear", "matrix"),
        ("R = 0.1", "[solver]\nmethod = 'active-set'", "'active-set'", "constant matrices", "riccati"),
        ("R = 0.1", "[solver]\nmax_linearizations = 0", "0", "cannot be 0", "from 1"),
        ("horizon = 10", "horizon = 10\nobserver = {}", "{}", "linear filter", "`solve`"),
    ];
    for (old, new, fault, cause, mend) in cases {
        let text = pendulum_with(old, new);
        let error = generate(&text).expect_err(new);
        assert!(error.is_bad_input() && text[error.span().unwrap()] == *fault, "{new}\n{error}");
        assert!(error.message().contains(cause) && error.mend().unwrap().contains(mend), "{new}\n{error}");
    }
}

#[test]
fn too_few_substeps_get_a_warning_whose_mend_works() {
    let stiff = pendulum_with("- pull", "- pull - 50 * rate");
    let generator = generate(&stiff).unwrap();
    let [warning] = generator.warnings() else { panic!("{:?}", generator.warnings()) };
    assert!(warning.message().contains("time constant of 2.0e-2"), "{warning}");
    assert!(warning.mend().unwrap().contains("substeps = 5"), "{warning}");
    assert!(generate(&stiff.replace("dt = 0.1", "dt = 0.1\nsubsteps = 5")).unwrap().warnings().is_empty());
    assert!(generate(PENDULUM).unwrap().warnings().is_empty());
}

#[test]
fn affine_equations_are_solved_as_their_matrices() {
    let matrices = "A = [[1, 0.1], [0, 1]]\nB = [[0.005], [0.1]]";
    let with_load =
        |dynamics: &str| servo_with(matrices, dynamics).replace("inputs =", "disturbances = ['load']\ninputs =");
    let line = [r#"{"x0": [0.2, 0], "d": [0.3]}"#];
    let expected = Sandbox::new(with_load(&format!("{matrices}\nE = [[-0.005], [-0.1]]"))).solve(&line).remove(0);
    let continuous = "continuous = true\ndt = 0.1\nsubsteps = 30\nf = ['v', 'f - load']";
    for dynamics in ["f = ['p + (v + (f - load) / 20) / 10', 'v - 0.1 * (load - f)']", continuous] {
        let sandbox = Sandbox::new(with_load(dynamics));
        assert!(sandbox.run("check spec.toml").done().stdout.contains("active-set"));
        let answer = sandbox.solve(&line).remove(0);
        assert!((first_input(&answer) - first_input(&expected)).abs() < 1e-12);
        assert_eq!((&answer["iterations"], &answer["linearizations"]), (&expected["iterations"], &1.into()));
    }
    assert!(expected.get("linearizations").is_none());
}

#[test]
fn the_sample_time_and_the_defines_may_be_params() {
    let line = r#"{"x0": [1, 0]"#;
    let fixed = pendulum_with("dt = 0.1", "dt = 0.1\nsubsteps = 40");
    let expected = Sandbox::new(&fixed).solve(&[&format!("{line}}}")]).remove(0);
    let free = fixed
        .replace("0.1\nsubsteps", "{ param = 'dt', default = 1 }\nsubsteps")
        .replace("= 2\n", "= { param = 'mass', default = 5, per_stage = true }\n");
    let lines = ["0.1", "\"nan\"", "0.1"].map(|dt| format!(r#"{line}, "params": {{"dt": {dt}, "mass": 2}}}}"#));
    let answers = Sandbox::new(free).solve(&lines.each_ref().map(String::as_str));
    assert_eq!(answers[1]["status"], "invalid_input");
    assert!([0, 2].iter().all(|&k| (first_input(&answers[k]) - first_input(&expected)).abs() < 1e-4));
}

#[test]
fn a_guess_chooses_between_two_optima() {
    let sandbox = Sandbox::new(
        "name = 'two'\nhorizon = 1\ninputs = 1\ndynamics = { f = ['x0 + u0^2'] }\ncost = { Q = 1, R = 1e-9 }",
    );
    let lines = [1, -1].map(|side| format!(r#"{{"x0": [-4], "guess": {{"u": [{side}], "x": [0]}}}}"#));
    let answers = sandbox.solve(&[&lines[0], &lines[1]]);
    assert!((first_input(&answers[0]) - 2.0).abs() < 1e-4 && (first_input(&answers[1]) + 2.0).abs() < 1e-4);
}

/// Row 0 of the constraint is on x0, whose square is 1, so it leaves the input 2.
#[test]
fn an_output_beside_an_input_is_taken_before_the_step() {
    let sandbox = Sandbox::new(
        "name = 'mixed'\nhorizon = 2\ndynamics = { A = 1, B = 1 }\noutputs = { h = ['x0^2'] }\ncost = { Q = 1 }\n\
         constraints = [{ on = ['u', 'y'], set = 'halfspace', normal = [1, -2], upper = 0 }]",
    );
    let answer = sandbox.solve(&[r#"{"x0": [1], "x_ref": [9]}"#]).remove(0);
    assert!((first_input(&answer) - 2.0).abs() < 1e-5 && (answer["x"][1][0].as_f64().unwrap() - 9.0).abs() < 1e-3);
}

#[test]
fn a_plant_may_change_a_define_or_be_the_only_one_with_equations() {
    let final_state = |sandbox: &Sandbox, plant: &str| {
        sandbox.write("run.toml", format!("steps = 30\nx_ref = [0.5, 0]\n[plant]\n{plant}"));
        let printed = sandbox.run("simulate spec.toml --scenario run.toml --plot run.svg --csv run.csv").done().stdout;
        assert!(printed.contains("30 solved"), "{printed}");
        printed.lines().find(|line| line.starts_with("final state")).unwrap().to_owned()
    };
    let sandbox = Sandbox::new(PENDULUM);
    let heavy = final_state(&sandbox, "define = { mass = 3 }");
    assert_ne!(heavy, final_state(&sandbox, ""));
    assert_eq!(heavy, final_state(&sandbox, "f = ['rate', 'torque / 3 - pull']"));
    assert!(std::fs::read_to_string(sandbox.path("run.csv")).unwrap().contains("solver.linearizations"));
    sandbox.write("run.toml", "[plant.define]\nmas = 3");
    sandbox.run("simulate spec.toml --scenario run.toml").refused(&["unknown key `mas`", "`mass`"]);

    let sandbox = Sandbox::new(SERVO);
    assert_eq!(final_state(&sandbox, "f = ['p + 0.1 * v + 0.005 * f', 'v + 0.1 * f']"), final_state(&sandbox, ""));
}
