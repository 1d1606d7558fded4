//! Models as equations, solved by one linearization after another.

use mpcgen_tests::accuracy::{all_right, distance, never_wrong};
use mpcgen_tests::case::Case;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Target, root};
use mpcgen_tests::instance::{Answer, Status};
use mpcgen_tests::page::{blocks, shell};
use mpcgen_tests::random::Family;
use mpcgen_tests::spec::Spec;
use std::fs;
use toml::Value;

const PROBLEMS: [&str; 6] = ["drone", "lander", "obstacle_car", "reactor", "round_keep_out", "swing_up"];

fn problem(name: &str) -> Case {
    Case::bench(&format!("nonlinear/{name}"))
}

fn awkward(name: &str) -> Spec {
    Spec::parse(&fs::read_to_string(root().join(format!("benches/nonlinear/awkward/{name}.toml"))).unwrap())
}

fn statuses(answers: &[Answer]) -> Vec<Status> {
    answers.iter().map(|answer| answer.status).collect()
}

#[test]
fn the_six_problems_have_ipopts_answers_in_compiled_code() {
    use Target::{NativeC, PortableC, Rust};
    let variants = [("f64", "auto", NativeC), ("f32", "auto", PortableC), ("f64", "pipg", Rust)];
    check_each(PROBLEMS.into_iter().enumerate(), |(k, name)| {
        let (case, (precision, method, target)) = (problem(name), variants[k % 3]);
        let mpcgen = Mpcgen::built().precision(precision).method(method);
        all_right(&case, &mpcgen.answers(Some(target), &case.spec, &case.instances)?)
    });
}

#[test]
#[ignore = "compiles 48 solvers; .ci/nonlinear runs it"]
fn the_six_problems_pass_on_every_path() {
    check_each(pairs(pairs(PROBLEMS, &["f64", "f32"]), &Target::ALL), |((name, precision), target)| {
        let case = problem(name);
        let answers = Mpcgen::built().precision(precision).answers(Some(target), &case.spec, &case.instances)?;
        all_right(&case, &answers).map_err(|fault| format!("{precision}, {target:?}: {fault}"))
    });
}

/// The same problem as equations, with a term that is zero but that the generator cannot see through.
fn disguised(spec: &Spec) -> Option<Spec> {
    let mut table = spec.table.clone();
    let rows = |value: &Value| value.clone().try_into::<Vec<Vec<f64>>>().ok();
    let terms = |row: &[f64], letter| {
        row.iter().enumerate().map(|(j, gain)| format!(" + {gain:e} * {letter}{j}")).collect::<String>()
    };
    let zero = "abs(x0) - max(x0, -x0)";
    let has_lqr = spec.cost("terminal").is_some_and(Value::is_str);
    let dynamics = table["dynamics"].as_table_mut()?;
    let is_plain = !has_lqr && ["continuous", "c"].iter().all(|key| !dynamics.contains_key(*key));
    if let (Some(a), Some(b), true) = (rows(&dynamics["A"]), rows(&dynamics["B"]), is_plain) {
        let f: Vec<_> = a.iter().zip(&b).map(|(a, b)| format!("{zero}{}{}", terms(a, 'x'), terms(b, 'u'))).collect();
        *dynamics = toml::Table::from_iter([("f".into(), f.into())]);
        table.insert("inputs".into(), (spec.nu as i64).into());
    }
    let c = table.get("outputs").map_or(Some(vec![vec![]]), |outputs| rows(&outputs["C"]).filter(|_| !has_lqr));
    if let Some(c) = c {
        let h: Vec<_> = c.iter().map(|row| format!("{zero}{}", terms(row, 'x'))).collect();
        table.insert("outputs".into(), toml::Table::from_iter([("h".into(), h.into())]).into());
    }
    Some(Spec::parse(&table.to_string())).filter(Spec::has_equations)
}

/// Each case that can be disguised, with that spec.
fn disguised_plants(seeds: std::ops::Range<u64>) -> Vec<(Case, Spec)> {
    let cases = pairs(seeds, &Family::ALL).into_iter().map(|(seed, (family, _))| family.case(seed));
    cases.filter_map(|case| disguised(&case.spec).map(|spec| (case, spec))).collect()
}

/// So every set, hard and soft, is held against Clarabel, and so is `infeasible`.
#[test]
fn linear_plants_in_disguise_agree_with_clarabel() {
    check_each(disguised_plants(0..3), |(case, spec)| {
        all_right(&case, &Mpcgen::built().interpret(&spec, &case.instances)?)
    });
}

#[test]
#[ignore = "slow; .ci/nonlinear runs it"]
fn more_plants_in_disguise_are_never_wrong() {
    // Each with the least share of its solves that it has to decide.
    let variants = [
        (3..13, Mpcgen::built(), 0.95),
        (0..3, Mpcgen::built().precision("f32"), 0.95),
        (0..2, Mpcgen::built().set("solver.method=pipg"), 0.95),
    ];
    for (seeds, mpcgen, least_share) in variants {
        let run = |(case, spec): (Case, Spec)| mpcgen.interpret(&spec, &case.instances).map(|answers| (case, answers));
        never_wrong(disguised_plants(seeds), least_share, run).unwrap_or_else(|fault| panic!("{mpcgen:?}: {fault}"));
    }
}

#[test]
fn no_bad_solve_spoils_the_next() {
    let case = problem("reactor");
    check_each([("f64", Target::PortableC), ("f32", Target::Rust)], |(precision, target)| {
        let solver = Compiled::new(&Mpcgen::built().precision(precision), &case.spec, target)?;
        // Past the point of runaway, outside the model's domain, far beyond any state, and no number.
        for bad in [[1.0, 420.0], [0.56, 371.3], [0.5, -1.0], [1e9, 1e9], [f64::NAN, 350.0]] {
            let good = |script: Script| script.instance(&case.spec, &case.instances[20]);
            let answers = solver.run(&good(good(Script::default()).solve(&bad)))?;
            ensure!(
                (270.0..=320.0).contains(&answers[1].u[0][0]),
                "{precision}, {bad:?}: u_0 is {:?}",
                answers[1].u[0]
            );
            ensure!(answers[2].status == Status::Solved, "{precision}, {bad:?}: {:?}", statuses(&answers));
            ensure!(distance(&answers[0].u, &answers[2].u) < 0.05, "{precision}, {bad:?}: another plan");
            // The real-time iteration has to find its way back too.
            let script = good(Script::default()).max_linearizations(1).solve(&bad);
            let last = solver.run(&(0..15).fold(script, |script, _| good(script)))?.pop().unwrap();
            ensure!(
                last.status == Status::Solved && distance(&answers[0].u, &last.u) < 0.05,
                "{precision}, {bad:?}: {last:?}"
            );
        }
        let answers = solver.run(&Script::default().solve(&[0.5, -1.0]))?;
        ensure!(answers[0].status == Status::NumericalError, "{precision}: {:?}", answers[0].status);
        Ok(())
    });
}

#[test]
fn a_start_with_no_slope_is_left_behind() {
    let run = |spec: Spec, script: Script| Compiled::new(&Mpcgen::built(), &spec, Target::PortableC)?.run(&script);
    check_each(["pendulum", "pillar", "root"], |name| {
        match name {
            // Hanging still is a stationary plan, and the worst there is.
            "pendulum" => {
                let answer = run(awkward(name), Script::default().solve(&[0.0, 0.0]))?.remove(0);
                ensure!(answer.status == Status::Solved && answer.objective < 500.0, "{answer:?}");
            }
            // Straight at the pillar; just inside it; and in its middle, with no way out in one step.
            "pillar" => {
                let starts = [[-2.0, -2.0], [-0.6, -0.6], [0.0, 0.0], [-2.0, -2.0]];
                let answers = run(
                    awkward(name),
                    starts.iter().fold(Script::default().set("x_ref", &[2.0, 2.0]), |script, x0| script.solve(x0)),
                )?;
                ensure!(
                    statuses(&answers) == [Status::Solved, Status::Solved, Status::Infeasible, Status::Solved],
                    "{:?}",
                    statuses(&answers)
                );
                ensure!(
                    [0, 3].iter().all(|&k| distance(&answers[k].x[19..], &[vec![2.0, 2.0]]) < 0.1),
                    "it stops at the pillar"
                );
                ensure!(answers[2].u[0].iter().all(|u| u.abs() > 0.99), "it does not flee: {:?}", answers[2].u[0]);
            }
            _ => {
                let spec = "name = 'root'\nhorizon = 1\ninputs = 1\ndynamics = { f = ['x0 + sqrt(u0)'] }\ncost = { Q = 1 }\n\
                            constraints = [{ on = 'u', set = 'box', lower = 0, upper = 9 }]";
                let answer = run(Spec::parse(spec), Script::default().solve(&[-2.0]))?.remove(0);
                ensure!(answer.status == Status::Solved && (answer.u[0][0] - 4.0).abs() < 1e-3, "{answer:?}");
            }
        }
        Ok(())
    });
}

#[test]
fn guesses_and_single_linearizations_work_in_both_languages() {
    let case = problem("swing_up");
    check_each(Target::QUICK, |target| {
        let (solver, x0) = (Compiled::new(&Mpcgen::built(), &case.spec, target)?, &case.instances[0].x0);
        let best = solver.run(&Script::default().solve(x0))?.remove(0);
        let once = Script::default().max_linearizations(1);
        let answers = solver.run(&(0..40).fold(once.clone(), |script, _| script.solve(x0)))?;
        let first = answers.iter().position(|answer| answer.status == Status::Solved).ok_or("it never converges")?;
        ensure!(first > 2 && answers[..first].iter().all(|answer| answer.status == Status::MaxIterations), "{first}");
        ensure!(distance(&answers[first].u, &best.u) < 0.05, "single linearizations end elsewhere");

        let guessed = (0..20).fold(once.clone(), |script, row| script.guess_at(row as i32, &best.u[row], &best.x[row]));
        ensure!(distance(&solver.run(&guessed.solve(x0))?[0].u, &best.u) < 0.05, "the guess is not used");
        for (row, u) in [(20, 0.0), (0, f64::NAN)] {
            let answers = solver.run(&Script::default().guess_at(row, &[u], x0).solve(x0).solve(x0))?;
            ensure!(statuses(&answers) == [Status::InvalidInput, Status::Solved], "{:?}", statuses(&answers));
        }
        let fixed = solver.run(&Script::default().tolerance(0.0).max_iterations(90).max_linearizations(9).solve(x0))?;
        ensure!((fixed[0].status, fixed[0].iterations) == (Status::MaxIterations, 90), "{:?}", fixed[0]);
        Ok(())
    });
}

/// The caller sets its reference again before each call, as a loop would. The first cold start stalls here.
#[test]
fn a_solve_that_is_cut_goes_on_as_if_it_were_not() {
    let spec = Spec::parse(
        "name = 'pendulum'\nhorizon = 30\nstates = ['angle', 'rate']\ninputs = ['torque']\n\
         dynamics = { continuous = true, dt = 0.1, f = ['rate', '9.81 * sin(angle) - 0.1 * rate + torque'] }\n\
         outputs = { h = ['sin(angle)', 'cos(angle)'] }\ncost = { Qy = 5.52, Q = [0, 0.1], R = 0.134 }\n\
         constraints = [{ on = 'u', set = 'box', lower = -6, upper = 6 }]",
    );
    let solver = Compiled::new(&Mpcgen::built(), &spec, Target::PortableC).unwrap();
    let call = |script: Script, _| script.set("y_ref", &[0.0, 1.0]).solve(&[-17.9, -0.0604]);
    let whole = solver.run(&call(Script::default(), 0)).unwrap().remove(0);
    let cut = solver.run(&(0..40).fold(Script::default().max_linearizations(2), call)).unwrap();
    let end = cut.iter().position(|answer| answer.status != Status::MaxIterations).unwrap();
    assert!(end > 1, "{end}");
    assert_eq!([whole.status, cut[end].status], [Status::Solved; 2]);
    assert_eq!(cut[end].u, whole.u);
    assert_eq!(cut[..=end].iter().map(|answer| answer.iterations).sum::<u32>(), whole.iterations);
}

#[test]
fn the_page_goes_from_equations_to_a_plot() {
    let (folder, blocks) = (tempfile::tempdir().unwrap(), blocks("nonlinear.md"));
    let of = |wanted| blocks.iter().filter(move |(language, _)| language == wanted).map(|(_, code)| code);
    for (file, text) in ["cart.toml", "heavy.toml", "rover.toml", "tank.toml", "boat.toml"].into_iter().zip(of("toml"))
    {
        fs::write(folder.path().join(file), text).unwrap();
    }
    let printed = shell(folder.path(), &format!("exec 2>&1\n{}", of("sh").cloned().collect::<String>()));
    assert!(printed.matches("60 solved").count() == 3 && !printed.contains("warning"), "{printed}");
    assert!(printed.contains("30 solved") && printed.contains(r#"{"status":"solved""#), "{printed}");
    assert!(folder.path().join("cart.svg").is_file() && folder.path().join("cart/cart.c").is_file());
}
