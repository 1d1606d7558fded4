//! The observer in closed loops: no offset against plants that are not the model, and the promises of `step`.

use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Target, root};
use mpcgen_tests::instance::Status::{InvalidInput, Solved};
use mpcgen_tests::page::shell;
use mpcgen_tests::spec::Spec;
use serde_json::Value;
use std::fs;
use tempfile::TempDir;

/// What a script prints, in a folder with these files.
fn run(files: &[(&str, &str)], script: &str) -> String {
    let folder = TempDir::new().unwrap();
    for (name, text) in files {
        fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        fs::write(folder.path().join(name), text).unwrap();
    }
    shell(folder.path(), script)
}

fn answers(spec: &str, lines: &[&str]) -> Vec<Value> {
    let printed = run(&[("spec.toml", spec), ("run.jsonl", &lines.join("\n"))], "mpcgen solve spec.toml run.jsonl");
    printed.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn column(csv: &str, name: &str) -> Vec<f64> {
    let mut rows = csv.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let index = rows.next().unwrap().iter().position(|title| *title == name).expect(name);
    rows.map(|row| row[index].parse().unwrap()).collect()
}

fn simulated(spec: &str, scenario: &str) -> String {
    let script = "mpcgen simulate spec.toml --scenario run.toml --csv run.csv >/dev/null; cat run.csv";
    run(&[("spec.toml", &format!("name = 'plant'\n{spec}")), ("run.toml", scenario)], script)
}

const CART: &str = "horizon = 15\nstates = ['position', 'speed']
    dynamics = { continuous = true, dt = 0.1, A = [[0, 1], [0, 0]], B = [0, 1] }\n";

#[test]
fn weighted_outputs_settle_on_their_references() {
    let cart = |rest| format!("{CART}{rest}");
    let cases = [
        ("a heavy R", "horizon = 10\ndynamics = { A = 0.8, B = 0.5 }\noutputs.C = 1\nobserver = {}\ncost = { Qy = 1, Q = 2, R = 50 }".into(),
         "y_ref = 3\n[plant]\nB = 0.6\noutput_bias = 1", &[("y[0]", 3.0)][..]),
        ("an integrator, with both states weighted", cart("outputs.C = [[1, 0], [0, 1]]\nobserver = {}\ncost = { Qy = [10, 1], R = 1 }"),
         "y_ref = [1, 0]\n[plant]\nc = [0, -0.3]", &[("y[0]", 1.0)]),
        ("only Q", cart("outputs.C = [1, 0]\nobserver = {}\ncost = { Q = [10, 1], R = 1, terminal = 'lqr' }"),
         "x_ref = [2, 0]\n[plant]\ninput_bias = 0.4", &[("position", 2.0)]),
        ("a speed, while the position runs on", cart("outputs.C = [[1, 0], [0, 1]]\nobserver = {}\ncost = { Qy = [0, 1], R = 0.3 }"),
         "y_ref = [0, 2]\n[plant]\ninput_bias = 0.4", &[("speed", 2.0)]),
        ("an unstable plant", "horizon = 30\ndynamics = { A = 1.3, B = 1 }\noutputs.C = 1\nobserver = {}\ncost = { Qy = 1, R = 1 }".into(),
         "y_ref = 1\n[plant]\nB = 1.1\ninput_bias = 0.2", &[("y[0]", 1.0)]),
        ("a state that no input moves", "horizon = 10\ndynamics = { A = [[0.8, 0.3], [0, 1]], B = [0.5, 0] }\noutputs.C = [1, 0]
          observer = {}\ncost = { Qy = 1, R = 5 }".into(), "x0 = [0, 2]\ny_ref = 1", &[("y[0]", 1.0)]),
        ("a spare input at its limit", "horizon = 10\ndynamics = { A = 0.8, B = [[1, 0.2]] }\noutputs.C = 1\nobserver = {}
          cost = { Qy = 1, R = 2 }\nconstraints = [{ on = 'u', set = 'box', upper = [0.5, 9] }]".into(),
         "y_ref = 5\n[plant]\ninput_bias = [-0.1, 0]", &[("y[0]", 5.0), ("u0", 0.5), ("u1", 3.0)]),
        ("feedthrough, and one sensor of two", "horizon = 10\ndynamics = { A = 0.7, B = 0.5 }
          outputs = { names = ['inner', 'outer'], C = [2, 1], D = [0, 0.3], offset = [0, 5] }
          observer.measured = ['outer']\ncost = { Qy = [0, 1], R = 1, R_rate = 1 }".into(),
         "y_ref = [0, 7]\n[plant.outputs]\nD = [0, 0.35]\noffset = [0, 4]", &[("outer", 7.0)]),
        ("a tank with two integrators, against matrices", "horizon = 15\ninputs = ['pump']\ndisturbances = ['demand']
          outputs.names = ['level']\ndynamics.dt = 1\noperating_point = { u = 3, d = 3, y = 10 }\ncost = { Qy = 1, R = 1 }
          transfer = [{ from = 'pump', to = 'level', num = 0.2, den = [2, 1, 0], delay = 1.5 },
                      { from = 'demand', to = 'level', num = -0.2, den = [1, 0] }]".into(),
         "y_ref = 12\nd = [{ step = 20, value = 4 }]\nnoise.lost = 0.2
          [plant]\ncontinuous = true\nA = [[0, 1], [0, -0.4]]\nB = [0, 0.09]\nE = [-0.25, 0]\nC = [1, 0]\ndelay = 2", &[("level", 12.0)]),
    ];
    // The offsets are states for the one method, and params for the other.
    check_each(
        pairs(cases, &["auto", "riccati"]),
        |((title, spec, scenario, settled), method): ((_, String, _, _), _)| {
            let (title, spec) = (format!("{title}, by {method}"), format!("solver.method = '{method}'\n{spec}"));
            let csv = simulated(&spec, &format!("steps = 300\n{scenario}"));
            ensure!(csv.matches(",solved,").count() == 300, "{title}: not every step is solved");
            for (name, wanted) in settled {
                let last = column(&csv, name)[299];
                ensure!((last - wanted).abs() < 1e-4, "{title}: {name} ends at {last}, not {wanted}");
            }
            Ok(())
        },
    );
}

#[test]
fn without_offset_free_a_load_leaves_an_offset() {
    let spec = "horizon = 10\ndynamics = { A = 0.8, B = 0.5 }\noutputs.C = 1\nobserver.offset_free = false\ncost = { Qy = 1, R_rate = 1 }";
    let last = |scenario| column(&simulated(spec, scenario), "y[0]")[99];
    assert!((last("y_ref = 3\nx0 = 1") - 3.0).abs() < 1e-6);
    assert!(last("y_ref = 3\nplant.input_bias = 0.5") > 3.1);
}

/// The same cart, with x, u and y each in other units.
#[test]
fn the_default_noises_do_not_depend_on_the_units() {
    let inputs = |[p, v, u, y]: [f64; 4], is_limited: bool| {
        let limit = format!("constraints = [{{ on = 'u', set = 'box', lower = {}, upper = {u} }}]", -u);
        let spec = format!(
            "horizon = 15\nobserver = {{}}\noutputs.C = [{}, 0]\ncost = {{ Qy = {}, R = {} }}\n{}
             dynamics = {{ A = [[1, {}], [0, 0.95]], B = [0, {}] }}",
            y / p,
            10.0 / (y * y),
            0.1 / (u * u),
            if is_limited { &limit } else { "" },
            0.1 * p / v,
            0.1 * v / u
        );
        let csv = simulated(&spec, &format!("steps = 40\ny_ref = {y}\nplant.input_bias = {}", 0.3 * u));
        column(&csv, "u0").into_iter().map(move |input| input / u)
    };
    for is_limited in [false, true] {
        let gaps =
            inputs([1.0; 4], is_limited).zip(inputs([1e3, 7e-3, 250.0, 3e-4], is_limited)).map(|(a, b)| (a - b).abs());
        assert!(gaps.fold(0.0, f64::max) < 1e-6);
    }
}

const LAG: &str = "name = 'lag'\nhorizon = 5\nobserver = {}\noutputs.C = 1\ncost = { Qy = 1, R_rate = 0.5 }
    dynamics = { A = 0.8, B = 0.5, E = 0.2 }\nconstraints = [{ on = 'u', set = 'box', lower = -1, upper = 1 }]";

/// A refused sample holds the input and is otherwise a missing one, so the steps after it are those after a NaN.
#[test]
fn a_bad_call_is_refused_once_and_spoils_nothing() {
    let after =
        |bad: &str| answers(LAG, &[r#"{"y": 0.3, "u_prev": 0}"#, bad, r#"{"y": 0.4, "u_prev": 0.1}"#, r#"{"y": 0.2}"#]);
    let (missing, seen) = (after(r#"{"y": null}"#), after(r#"{"y": 0.5}"#));
    assert!(missing.iter().all(|answer| answer["status"] == "solved"));
    for (bad, like) in [
        (r#"{"y": "inf"}"#, &missing),
        (r#"{"y": -1e300}"#, &missing),
        (r#"{"y": 0.5, "d": "nan"}"#, &seen),
        (r#"{"y": 0.5, "y_ref": "nan"}"#, &seen),
        (r#"{"y": 0.5, "u_prev": "nan"}"#, &seen),
    ] {
        let answers = after(bad);
        assert_eq!(
            (answers[1]["status"].as_str(), &answers[1]["u"][0]),
            (Some("invalid_input"), &answers[0]["u"][0]),
            "{bad}"
        );
        let first = |answer: &Value| answer["u"][0][0].as_f64().unwrap();
        assert!(
            (2..4).all(|k| answers[k]["status"] == "solved" && (first(&answers[k]) - first(&like[k])).abs() < 1e-9),
            "{bad}"
        );
    }
}

/// Each is wild in the plant's own scale, whatever the units make of its size.
#[test]
fn a_wild_value_is_refused_once_and_a_leap_that_lasts_is_believed() {
    let text = fs::read_to_string(root().join("tests/specs/delayed_observer.toml")).unwrap();
    check_each(pairs(["f64", "f32"], &[1.0, 1e-4]), |(precision, unit)| {
        let in_units = text
            .replace("C = [[1,0]]", &format!("C = [[{unit:e}, 0]]"))
            .replace("Qy = 10", &format!("Qy = {:e}", 10.0 / unit / unit));
        let solver = Compiled::new(&Mpcgen::built().precision(precision), &Spec::parse(&in_units), Target::PortableC)?;
        let good = |script: Script| script.set("d", &[0.0]).step(&[0.1 * unit]);
        let after = |bad: &dyn Fn(Script) -> Script| solver.run(&good(good(bad(good(Script::default())))));
        let usual = after(&good)?;
        for wild in [1e9, -1e30, f64::INFINITY] {
            let calls: [&dyn Fn(Script) -> Script; 4] = [
                &|script| script.step(&[wild * unit]),
                &|script| script.set("d", &[wild]).step(&[0.1 * unit]),
                &|script| good(script.set("u_prev", &[wild])),
                &|script| good(script.set("estimate", &[f64::NAN, wild])),
            ];
            for (k, answers) in calls.into_iter().map(after).enumerate() {
                let answers = answers?;
                let statuses: Vec<_> = answers.iter().map(|answer| answer.status).collect();
                ensure!(
                    statuses == [Solved, InvalidInput, Solved, Solved],
                    "{precision}, call {k} with {wild}: {statuses:?}"
                );
                ensure!((answers[3].x[0][0] - usual[3].x[0][0]).abs() < 0.05, "{precision}, call {k}: {answers:?}");
            }
        }
        let refusals = |reading: f64| -> Result<usize, String> {
            let script = (0..3).fold(Script::default(), |script, _| script.step(&[reading * unit]));
            Ok(solver.run(&script)?.iter().filter(|answer| answer.status == InvalidInput).count())
        };
        let counts = [refusals(1e3)?, refusals(1e8)?, refusals(1e30)?];
        ensure!(counts == [0, 1, 3], "{precision}: {counts:?} readings that last are refused");
        Ok(())
    });
}

#[test]
fn a_run_with_a_plant_from_files_is_drawn_summed_up_and_replayed() {
    let scenario = "steps = 150\ny_ref = 63\nnoise = { lost = 0.2, measurement = 0.001 }
        plant.transfer = [{ from = 'power', to = 'temperature', num = 0.8, den = { file = 'den.csv' }, delay = 21 }]";
    let script = "mpcgen init --example heater heater.toml >/dev/null
        mpcgen simulate heater.toml --scenario runs/a.toml --plot run.svg --csv run.csv --record run.jsonl
        echo @; cat run.svg; echo @; cat run.csv; echo @; cat run.jsonl; echo @; mpcgen solve heater.toml run.jsonl";
    let printed = run(&[("runs/a.toml", scenario), ("runs/den.csv", "140\n1\n")], script);
    let [summary, svg, csv, record, replay] = printed.split("@\n").collect::<Vec<_>>()[..] else { panic!("{printed}") };
    assert!(summary.contains("final outputs   temperature = 6") && summary.contains("final offsets"), "{summary}");
    assert!(
        ![summary, svg, csv]
            .iter()
            .any(|text| text.contains("_by_") || text.contains("_ago") || text.contains("final state"))
    );
    let places =
        ["\ntemperature\n", "\npower\n", "\nestimate of a load on power\n"].map(|title| svg.find(title).expect(title));
    assert!(places.is_sorted() && svg.contains("\ntime\n") && !svg.contains("\nstep\n"));
    assert!((column(csv, "temperature.estimate")[149] - 63.0).abs() < 0.01);
    assert!((15..50).contains(&record.matches("NaN").count()));
    let replayed = replay.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["u"][0][0].as_f64().unwrap());
    assert_eq!(replayed.collect::<Vec<_>>(), column(csv, "power"));
}

/// In f32 this heater has no Riccati method behind its active-set method.
#[test]
fn the_heater_is_solved_with_its_reference_far_out_of_reach() {
    let scenario = "y_ref = [{ step = 0, value = 250 }, { step = 50, value = -100 }]\nnoise.measurement = 0.1";
    let script = "mpcgen init --example heater; mpcgen simulate spec.toml --scenario run.toml --precision f32";
    let printed = run(&[("run.toml", scenario)], script);
    assert!(printed.contains("100 solved"), "{printed}");
}

/// Of `plants/closed_loop.c` in f32: its unsolved steps, its error, the solver's bytes and those of the stack.
fn closed_loop(example: &str, compile: &str, execute: &str) -> [f64; 4] {
    let script = format!(
        "mpcgen init --example {example} controller.toml >/dev/null
         mpcgen build controller.toml --precision f32 --lang c --out . >/dev/null
         {compile} -Wall -Wextra -Werror -D{} -I. main.c controller.c -lm -o loop\n{execute}",
        example.to_uppercase()
    );
    let printed = run(&[("main.c", &fs::read_to_string(root().join("tests/plants/closed_loop.c")).unwrap())], &script);
    println!("{example}: {printed}");
    printed.split_whitespace().map(|word| word.parse().unwrap()).collect::<Vec<_>>().try_into().unwrap()
}

#[test]
fn compiled_examples_hold_their_references() {
    check_each(["heater", "cart"], |example| {
        let [unsolved, error, ..] = closed_loop(example, "gcc -O1 -DCONTROLLER_LANES=1", "./loop");
        ensure!(unsolved == 0.0 && error < 0.002, "{example}: {unsolved} unsolved, and an error of {error}");
        Ok(())
    });
}

#[test]
#[ignore = "needs the Arm compiler and QEMU; .ci/embedded runs it"]
fn on_a_cortex_m4f_the_examples_hold_their_references_in_8_kb() {
    let compile = "arm-none-eabi-gcc -O2 -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard --specs=rdimon.specs \
                   -Wl,--section-start=.vectors=0";
    let execute = "timeout 100 qemu-system-arm -M mps2-an386 -nographic -nic none -semihosting -kernel loop </dev/null";
    check_each(["heater", "cart"], |example| {
        let [unsolved, error, solver, stack] = closed_loop(example, compile, execute);
        ensure!(unsolved == 0.0 && error < 0.002, "{example}: {unsolved} unsolved, and an error of {error}");
        ensure!(solver + stack < 8000.0, "{example}: {solver} bytes, and {stack} of stack");
        Ok(())
    });
}
