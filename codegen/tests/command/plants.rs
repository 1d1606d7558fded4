//! What the keys for linear plants and the observer refuse, and what they leave to older specs.

use crate::sandbox::{SERVO, Sandbox, servo_with};

fn example(name: &str) -> String {
    let sandbox = Sandbox::empty();
    sandbox.run(&format!("init --example {name}")).done();
    std::fs::read_to_string(sandbox.path("spec.toml")).unwrap()
}

/// Each is some overrides of the spec, and a part of the message.
fn refuses(spec: &str, cases: &[(&str, &str)]) {
    let sandbox = Sandbox::new(spec);
    for (overrides, message) in cases {
        let overrides: String = overrides.split(' ').map(|assignment| format!(" --set {assignment}")).collect();
        sandbox.run(&format!("check spec.toml{overrides}")).refused(&[message, "-->", "help:"]);
    }
}

#[test]
fn each_example_runs_the_command_that_it_suggests_with_no_warning() {
    for name in ["heater", "cart", "column"] {
        let text = example(name);
        let command =
            text.lines().find_map(|line| line.strip_prefix("#   mpcgen ")).unwrap().replace("FILE", "spec.toml");
        let run = Sandbox::new(&text).run(&command).done();
        assert!(run.stderr.is_empty() && run.stdout.contains("00 solved\n"), "{name}: {}{}", run.stderr, run.stdout);
    }
}

#[test]
fn transfer_functions_delays_and_moves() {
    refuses(
        &example("heater"),
        &[
            ("transfer.0.num=[1,2,3]", "improper: `num` has degree 2, but `den` only 1"),
            ("transfer.0.den=[0,0]", "`den` is zero"),
            ("transfer.0.den=[1e-300,1e300]", "overflow"),
            ("transfer.0.num=[1,0]", "no input moves it in the steady state"),
            ("transfer.0.from=powr", "there is no input or disturbance `powr`"),
            ("transfer.0.delay=200", "delayed by 40 steps, so it has no effect within the horizon of 40 steps"),
            ("transfer.0.delay=-1", "cannot be negative"),
            ("transfer.0.delay={param='lag',default=1}", "cannot be a param"),
            ("transfer.0.delay=2000 horizon=500", "each step of delay takes a state"),
            ("outputs.names=['temperature','other']", "no transfer function leads to `other`"),
            ("outputs.names=['power']", "already taken"),
            ("dynamics.A=1", "`A` is about states"),
            ("cost.Q=1", "weigh the outputs"),
            ("constraints.0.on=x", "has none of its own"),
            ("dynamics.continuous=false", "a transfer function is continuous"),
            ("transfer.0.variable=z", "needs a discrete model"),
            ("transfer.0.variable=z dynamics.continuous=false transfer.0.delay=1.5", "in whole steps"),
            ("moves=41", "`moves` covers 41 rows, but the horizon is 40"),
            ("moves=[1,0]", "`moves` cannot be 0"),
            ("cost.terminal=lqr cost.R_rate=0 observer.offset_free=false", "needs a target for the states"),
        ],
    );
}

#[test]
fn matrices_and_the_observer() {
    refuses(
        &example("cart"),
        &[
            ("outputs.names=['speed'] outputs.C=[0,1]", "not detectable: no measured output sees a mode of `position`"),
            ("outputs.C=[2,0]", "a state has that name, and the two are not equal"),
            ("observer.measured=['speed']", "there is no output `speed`"),
            ("observer.measurement_noise=[1,2]", "must be one number"),
            ("observer.offset_free=false observer.process_noise=0", "would never converge"),
            ("observer.offset_free=false observer.disturbance_noise=1", "has no use"),
            (
                "cost.terminal=1 dynamics.continuous=false dynamics.B={param='B',default=[0,1]}",
                "the observer is designed when",
            ),
            ("constraints.0.upper={param='estimate',default=1}", "cannot name a param here"),
        ],
    );
    refuses(
        SERVO,
        &[
            ("observer={}", "an observer needs outputs"),
            ("dynamics.delay=0.5", "in whole steps"),
            ("dynamics.delay=3", "no effect within the horizon"),
            ("disturbances=1", "no `E` says what they do"),
            ("disturbances=['wind'] dynamics.E=[0,1] constraints.0.on=wind", "is a disturbance"),
            ("dynamics.E=[0,1] constraints.0.upper={param='d',default=1}", "it sets the disturbances"),
            ("operating_point.y=1", "the spec has no outputs"),
            ("outputs={C=[[1,0],[0,1]],D=[0,1]} cost.Qy=[[1,0.1],[0.1,1]]", "`Qy` couples `y[1]`"),
            ("outputs={C=[1,0],D=1} constraints.0.on=y constraints.0.at=terminal", "no input at the terminal time"),
            (
                "dynamics.A=[[0.5,0],[0,0.8]] outputs.C=[[1,0],[0,1]] cost.Qy=1 observer={}",
                "2 weighted outputs to hold on their references, more than 1 input can",
            ),
        ],
    );
}

#[test]
fn a_scenarios_plant_and_an_instances_measurement() {
    let sandbox = Sandbox::new(SERVO);
    for (scenario, message) in [
        ("plant.Q = 1", "unknown key `Q` in [plant]"),
        ("plant = { A = [[0.5]], B = 1 }", "the plant has 1 state, but the model has 2"),
        ("plant.dynamics.B = [1, 2, 3]", "`B` is a list of 3 numbers"),
        ("plant.output_bias = 1", "there are no outputs"),
        ("noise.lost = 0.5", "only an observer"),
        ("d = 1", "there are no disturbances"),
    ] {
        sandbox.write("run.toml", scenario);
        sandbox.run("simulate spec.toml --scenario run.toml").refused(&[message, "run.toml:1"]);
    }
    sandbox.write("in.jsonl", r#"{"y": [1]}"#);
    sandbox.run("solve spec.toml in.jsonl").refused(&["the spec has no observer"]);
}

#[test]
fn an_older_spec_may_use_the_new_words_as_names() {
    let limits = "lower = { param = 'd', default = -1 }\nupper = { param = 'estimate', default = 1 }";
    let sandbox = Sandbox::new(servo_with("lower = -1\nupper = 1", limits).replace(r#"["p", "v"]"#, "['y', 'd']"));
    let answers = sandbox.solve(&[r#"{"x0": [9, 0], "params": {"d": -0.5, "estimate": 2}}"#]);
    assert!((answers[0]["u"][0][0].as_f64().unwrap() + 0.5).abs() < 1e-9);
    sandbox.run("simulate spec.toml --x0 9,0 --param d=-0.5 --steps 2").done();
}
