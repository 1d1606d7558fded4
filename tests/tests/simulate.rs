//! `mpcgen simulate`.

use mpcgen_tests::case::Case;
use mpcgen_tests::harness::{Mpcgen, output_of, root};
use mpcgen_tests::instance::{Instance, from_lines};
use mpcgen_tests::oracle::Oracle;
use mpcgen_tests::spec::Spec;
use std::fs;
use std::process::Command;
use tempfile::TempDir;

const CART: &str = r#"
name = "cart"
horizon = 10
states = ["position", "velocity"]
inputs = ["force"]
dynamics = { A = [[1, 0.1], [0, 1]], B = { param = "B", default = [[0], [0.1]] } }
outputs = { C = [[1, 1]] }
cost = { Q = [10, 1], R = 0.1 }
constraints = [
  { on = "u", set = "box", lower = -1, upper = 1 },
  { on = "du", set = "box", lower = -0.5, upper = 0.5 },
  { on = "velocity", set = "box", upper = { param = "limit", default = 0.5 }, soft = { linear = 100 } },
  { on = "x", set = "ball", radius = 50 },
]
"#;

/// A folder with `spec.toml` and `scenario.toml`.
struct Bench(TempDir);

impl Bench {
    fn new(spec: &str, scenario: &str) -> Self {
        let bench = Self(TempDir::new().unwrap());
        bench.write("spec.toml", spec);
        bench.write("scenario.toml", scenario);
        bench
    }

    fn write(&self, file: &str, text: &str) {
        fs::write(self.0.path().join(file), text).unwrap();
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.0.path().join(file)).unwrap()
    }

    fn simulate(&self, arguments: &str) -> Result<String, String> {
        let mut command = Command::new(Mpcgen::built().program());
        command.current_dir(&self.0).args(["simulate", "spec.toml", "--scenario", "scenario.toml"]);
        output_of(command.args(arguments.split_whitespace()))
    }

    /// Of `run.csv`.
    fn column(&self, name: &str) -> Vec<f64> {
        let text = self.read("run.csv");
        let mut rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
        let index = rows.next().unwrap().iter().position(|title| *title == name).expect(name);
        rows.map(|row| row[index].parse().unwrap()).collect()
    }
}

fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

#[test]
fn the_loop_follows_the_model_and_solve_repeats_it() {
    let bench = Bench::new(
        CART,
        "params.B = [{ step = 20, value = [[0], [0.2]] }]\nparams.limit = [{ step = 70, value = inf }]",
    );
    let summary = bench.simulate("--x0 -1,0 --x-ref 1,0 --steps 80 --csv run.csv --record run.jsonl").unwrap();
    let [position, velocity, force, y] = ["position", "velocity", "force", "y[0]"].map(|name| bench.column(name));
    assert_eq!(bench.column("step"), (0..80).map(f64::from).collect::<Vec<_>>());
    for k in 0..79 {
        assert!((position[k + 1] - position[k] - 0.1 * velocity[k]).abs() < 1e-12);
        assert!((velocity[k + 1] - velocity[k] - if k < 20 { 0.1 } else { 0.2 } * force[k]).abs() < 1e-12);
        assert_eq!(y[k], position[k] + velocity[k]);
    }
    assert!(position[0] == -1.0 && (position[79] - 1.0).abs() < 1e-2);
    let most = largest(&bench.column("solver.iterations"));
    assert!(summary.contains("80 solved") && summary.contains(&format!("largest {most} ")), "{summary}");

    let (spec, instances) =
        (Spec::parse(CART), from_lines::<Instance>(&bench.read("run.jsonl").replace("\"inf\"", "1e20")));
    for (instance, force) in instances.iter().zip(&force).step_by(5) {
        assert!((Oracle::new(&spec).solve(instance).u[0][0] - force).abs() < 1e-3);
    }
    let mut solve = Command::new(Mpcgen::built().program());
    let answers = output_of(solve.current_dir(&bench.0).args(["solve", "spec.toml", "run.jsonl"])).unwrap();
    let replayed = from_lines::<serde_json::Value>(&answers).into_iter().map(|a| a["u"][0][0].as_f64().unwrap());
    assert_eq!(replayed.collect::<Vec<_>>(), force);
}

#[test]
fn the_json_file_has_the_numbers_of_the_csv_file() {
    let bench = Bench::new(CART, "params.B = { file = 'B.csv' }");
    bench.write("B.csv", "0\n0.2\n");
    bench.simulate("--x0 -1,0 --steps 9 --csv run.csv --json run.json").unwrap();
    let run: serde_json::Value = serde_json::from_str(&bench.read("run.json")).unwrap();
    for (names, key, index) in [("states", "x", 0), ("states", "x", 1), ("inputs", "u", 0), ("outputs", "y", 0)] {
        let values: Vec<_> = run[key].as_array().unwrap().iter().map(|row| row[index].as_f64().unwrap()).collect();
        assert_eq!(values, bench.column(run[names][index].as_str().unwrap()));
    }
    assert_eq!((&run["t"][8], &run["status"][8]), (&8.0.into(), &"solved".into()));
    assert_eq!(bench.column("velocity")[1], 0.2 * bench.column("force")[0]);
}

#[test]
fn references_step_ramp_and_come_from_files() {
    let changes = "x_ref = [{ step = 2, value = [1, 0] }, { step = 6, value = [3, 0], ramp = true }]";
    let bench = Bench::new(CART, &format!("steps = 8\n{changes}\nu_ref = {{ file = 'u.csv' }}"));
    bench.write("u.csv", "force\r\n0\r\n0\r\n0.25\r\n");
    bench.simulate("--csv run.csv").unwrap();
    assert_eq!(bench.column("position.ref"), [0.0, 0.0, 1.0, 1.5, 2.0, 2.5, 3.0, 3.0]);
    assert_eq!(bench.column("force.ref"), [0.0, 0.0, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25]);
    assert!(bench.column("force")[0].abs() < 1e-9, "without preview, nothing moves before the change");

    bench.write("scenario.toml", &format!("preview = true\n{changes}"));
    bench.simulate("--csv run.csv --steps 1").unwrap();
    assert!(bench.column("force")[0] > 0.4);
    bench.simulate("--csv run.csv --steps 1 --x-ref -2,0").unwrap();
    assert_eq!(bench.column("position.ref"), [-2.0]);
}

#[test]
fn noise_has_its_size_and_follows_its_seed() {
    let bench = Bench::new(CART, "steps = 1000\nnoise = { seed = 3, process = [0.01, 0], measurement = 0.02 }");
    let run =
        |seed: &str| bench.simulate(&format!("--csv run.csv --record run.jsonl {seed}")).map(|_| bench.read("run.csv"));
    assert_eq!(run("").unwrap(), run("--seed 3").unwrap());
    assert_ne!(run("").unwrap(), run("--seed 4").unwrap());

    let [position, velocity] = ["position", "velocity"].map(|name| bench.column(name));
    let seen: Vec<Instance> = from_lines(&bench.read("run.jsonl"));
    let deviation = |sample: &dyn Fn(usize) -> f64| ((0..999).map(|k| sample(k).powi(2)).sum::<f64>() / 999.0).sqrt();
    assert!((deviation(&|k| position[k + 1] - position[k] - 0.1 * velocity[k]) / 0.01 - 1.0).abs() < 0.1);
    assert!((deviation(&|k| seen[k].x0[1] - velocity[k]) / 0.02 - 1.0).abs() < 0.1);
}

#[test]
fn the_summary_names_violations_statuses_and_divergence() {
    let bench = Bench::new(CART, "");
    let summary = bench.simulate("--x0 0,1 --param limit=0.25 --steps 5 --csv run.csv").unwrap();
    assert!(summary.contains("7.00e-1 (step 1, constraints.2: box on velocity)"), "{summary}");
    assert!((bench.column("violation.soft")[0] - 0.7).abs() < 1e-3);

    let summary = bench.simulate("--x0 60,0 --steps 1").unwrap();
    assert!(
        summary.contains("1 infeasible (first at step 0)") && summary.contains("1.00e1 (step 1, constraints.3"),
        "{summary}"
    );

    let bench = Bench::new(&CART.replace("[[1, 0.1]", "[[3, 0.1]"), "");
    let summary = bench.simulate("--x0 9,0 --plot run.svg --plane position,velocity").unwrap();
    assert!(summary.contains("of 100: the state grew"), "{summary}");
    assert!(bench.read("run.svg").contains("not solved"));
    for extreme in ["--x0 1e300,0", "--x-ref 1e308,-1e308", "--x0 1e-200,0"] {
        bench.simulate(&format!("{extreme} --steps 2 --plot run.svg --plane position,velocity")).unwrap();
        assert!(!bench.read("run.svg").contains("NaN"));
    }
}

#[test]
fn the_plot_names_all_it_shows_and_stays_small() {
    let bench = Bench::new(CART, "noise.process = 0.01");
    for arguments in ["--steps 1", "--steps 6000 --x-ref 1,0 --param limit=0.2"] {
        bench.simulate(&format!("--plot run.svg --plane position,velocity {arguments}")).unwrap();
        let svg = bench.read("run.svg");
        for text in ["position", "y[0]", "change of force", "ball on position, velocity", "soft limit", "work"] {
            assert!(svg.contains(text), "no {text}");
        }
        assert!(svg.len() < 500_000 && !svg.contains("NaN"));
    }
}

#[test]
fn the_keep_out_run_rounds_the_zone() {
    let folder = root().join("benches/problems/keep_out");
    let read = |file| fs::read_to_string(folder.join(file)).unwrap();
    let bench = Bench::new(&Case::read(&folder).spec.text, &read("scenario.toml"));
    bench.write("normals.csv", &read("normals.csv"));
    assert!(bench.simulate("--csv run.csv").unwrap().contains("60 solved"));
    let (px, py) = (bench.column("px"), bench.column("py"));
    assert!(px.iter().zip(&py).all(|(x, y)| x.hypot(*y) > 2.0 - 1e-3));
    assert!((px[59] - 2.9).hypot(py[59] - 0.3) < 0.02);
}

#[test]
fn bad_input_is_named_and_nothing_is_written() {
    let cases = [
        ("", "--x0 1,2,3", "`x0` has 3 numbers, but needs 2"),
        ("", "--x0 1,zero", "`zero` is not a number"),
        ("", "--x-ref nan,0", "`x_ref` holds NaN"),
        ("", "--steps 0", "`steps` cannot be 0"),
        ("", "--steps 1e12", "above the limit"),
        ("", "--param limt=1", "did you mean `limit`?"),
        ("", "--param limit", "NAME=NUMBERS"),
        ("", "--plot run.png", "end it in .svg"),
        ("", "--plot run.svg --plane position,velocty", "did you mean `velocity`?"),
        ("", "--plot run.svg --plane position", "not two states"),
        ("", "--record spec.toml", "already read or written"),
        ("", "--record ./run.csv", "already read or written"),
        ("", "--record missing/run.jsonl", "make the folder first"),
        ("", "--record .", "is a folder"),
        ("stepz = 3", "", "scenario.toml:1:1"),
        ("horizon = 3", "", "use one of `steps`"),
        ("x0 = [1", "", "not valid TOML"),
        ("x_ref = [{ step = 5, value = [1, 0] }, { step = 5, value = [2, 0] }]", "", "rising order"),
        ("x_ref = [{ step = 5, value = [1, 0], ramp = true }]", "", "a ramp needs"),
        ("x_ref = [{ step = 5 }]", "", "needs `value`"),
        ("x_ref = { file = 'gone.csv' }", "", "cannot read"),
        ("params = 1", "", "must be a table"),
        ("noise.process = -1", "", "is negative"),
    ];
    for (scenario, arguments, wanted) in cases {
        let bench = Bench::new(CART, scenario);
        let message = bench.simulate(&format!("--csv run.csv {arguments}")).unwrap_err();
        assert!(message.contains("exit status: 2") && message.contains(wanted), "no {wanted} in {message}");
        assert_eq!((fs::read_dir(&bench.0).unwrap().count(), bench.read("spec.toml").as_str()), (2, CART));
    }
}
