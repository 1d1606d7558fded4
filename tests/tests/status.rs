//! The promises of each status: whatever goes wrong, u_0 is safe and the next solve is right.

use mpcgen_tests::accuracy::unsafe_input;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Target};
use mpcgen_tests::instance::Status::{Infeasible, InvalidInput, MaxIterations, NumericalError, Solved};
use mpcgen_tests::instance::{Instance, Status};
use mpcgen_tests::oracle::Oracle;
use mpcgen_tests::spec::Spec;

/// The box on `u` leaves out zero, so that a solver cannot be safe by doing nothing.
const SPEC: &str = r#"
name = "guarded"
horizon = 8
constraints = [
  { on = "u", set = "box", lower = [-1, 0.1], upper = [1, 0.8] },
  { on = "du", set = "box", lower = -0.3, upper = 0.3 },
  { on = "x[1]", set = "box", lower = -2, upper = { param = "ceiling", default = 2, per_stage = true } },
  { on = "x", set = "ball", radius = { param = "reach", default = 5 } },
]
dynamics = { A = { param = "A", default = [[1, 0.2], [0, 0.9]] }, B = [[0.1, 0.1], [0.4, -0.1]] }
cost = { Q = [4, 1], R = { param = "R", default = [0.5, 0.5] } }
"#;
const X0: [f64; 2] = [1.0, 0.2];
const U_PREV: [f64; 2] = [-0.2, 0.5];
const NAN: f64 = f64::NAN;
const INFINITY: f64 = f64::INFINITY;

/// Its name, the calls that end in its solve, and the statuses that it may give.
type Mishap = (&'static str, fn(Script) -> Script, &'static [Status]);

const MISHAPS: [Mishap; 20] = [
    ("a NaN state", |s| s.solve(&[NAN, 0.0]), &[InvalidInput]),
    ("an infinite state", |s| s.solve(&[0.0, -INFINITY]), &[InvalidInput]),
    ("a NaN reference", |s| s.set_at("x_ref", 7, &[0.0, NAN]).solve(&X0), &[InvalidInput]),
    ("an infinite reference", |s| s.set("u_ref", &[INFINITY, 0.0]).solve(&X0), &[InvalidInput]),
    ("a NaN matrix", |s| s.set("A", &[1.0, NAN, 0.0, 1.0]).solve(&X0), &[InvalidInput]),
    ("a NaN weight", |s| s.set("R", &[NAN, 1.0]).solve(&X0), &[InvalidInput]),
    ("a NaN bound", |s| s.set_at("ceiling", 3, &[NAN]).solve(&X0), &[InvalidInput]),
    ("crossed bounds", |s| s.set_at("ceiling", 7, &[-2.5]).solve(&X0), &[InvalidInput]),
    ("a negative radius", |s| s.set("reach", &[-1.0]).solve(&X0), &[InvalidInput]),
    ("a row past the end", |s| s.set_at("x_ref", 8, &[1.0, 1.0]).solve(&X0), &[InvalidInput]),
    ("a negative row", |s| s.set_at("ceiling", -1, &[1.0]).solve(&X0), &[InvalidInput]),
    ("a bound taken away", |s| s.set("ceiling", &[INFINITY]).solve(&X0), &[Solved]),
    ("a state outside a box", |s| s.solve(&[0.0, 4.0]), &[Infeasible]),
    ("a state outside a ball", |s| s.solve(&[9.0, 0.0]), &[Infeasible]),
    ("a huge state", |s| s.solve(&[1e30, -1e30]), &[Infeasible, NumericalError, MaxIterations]),
    ("an overflow", |s| s.set("x_ref", &[1e308, -1e308]).solve(&X0), &[NumericalError, MaxIterations, InvalidInput]),
    (
        "an exploding plant",
        |s| s.set("A", &[1e30, 0.0, 0.0, 1e30]).solve(&X0),
        &[Infeasible, NumericalError, MaxIterations],
    ),
    ("a spent budget", |s| s.max_iterations(1).set("x_ref", &[-9.0, 9.0]).solve(&[-1.0, 1.5]), &[MaxIterations]),
    ("no budget", |s| s.max_iterations(0).set("x_ref", &[-9.0, 9.0]).solve(&[-1.0, 1.5]), &[MaxIterations]),
    ("a reset", |s| s.reset().set("u_prev", &U_PREV).solve(&X0), &[Solved]),
];

fn solvers() -> Vec<(&'static str, &'static str, Target)> {
    vec![
        ("auto", "f64", Target::NativeC),
        ("auto", "f64", Target::Rust),
        ("auto", "f32", Target::PortableC),
        ("pipg", "f64", Target::PortableC),
        ("pipg", "f32", Target::NativeRust),
    ]
}

#[test]
fn a_mishap_has_its_status_a_safe_input_and_no_lasting_effect() {
    let spec = Spec::parse(SPEC);
    let usual = Instance { u_prev: Some(U_PREV.into()), ..Instance::at(&X0) };
    let optimum = Oracle::new(&spec).solve(&usual).u.remove(0);
    let is_optimal = |u: &[f64]| u.iter().zip(&optimum).all(|(u, optimal)| (u - optimal).abs() < 5e-4);
    check_each(solvers(), |(method, precision, target)| {
        let mpcgen = Mpcgen::built().set(&format!("solver.method={method}")).precision(precision);
        let solver = Compiled::new(&mpcgen, &spec, target)?;
        let mut faults = Vec::new();
        for ((name, calls, statuses), warm) in pairs(MISHAPS, &[false, true]) {
            let before = if warm { Script::default().instance(&spec, &usual) } else { Script::default() };
            let script = calls(before.set("u_prev", &U_PREV)).default_settings().instance(&spec, &usual);
            let [.., during, after] = &solver.run(&script)?[..] else { unreachable!() };
            let safe = unsafe_input(&spec, &usual, &during.u[0]).is_none();
            if !(statuses.contains(&during.status) && safe && after.status == Solved && is_optimal(&after.u[0])) {
                let [during, after] = [during, after].map(|answer| (answer.status, &answer.u[0]));
                faults.push(format!("{name}, warm {warm}: {during:?}, then {after:?}"));
            }
        }
        ensure!(faults.is_empty(), "{method} in {precision} {target:?}:\n  {}", faults.join("\n  "));

        // No step reaches the box from these, and the box wins.
        for (u_prev, status) in [([3.0, -1.0], Infeasible), ([NAN, INFINITY], InvalidInput)] {
            let answers = solver.run(&Script::default().set("u_prev", &u_prev).solve(&X0).solve(&X0))?;
            let instance = Instance { u_prev: (status == Infeasible).then(|| u_prev.into()), ..Instance::at(&X0) };
            let outcome = (answers[0].status, unsafe_input(&spec, &instance, &answers[0].u[0]), answers[1].status);
            ensure!(outcome == (status, None, Solved), "{method} in {target:?}, u_prev {u_prev:?}: {outcome:?}");
        }
        Ok(())
    });
}

#[test]
fn u_prev_is_the_last_input_unless_it_is_set() {
    let spec = Spec::parse(SPEC);
    check_each(Target::QUICK, |target| {
        let solver = Compiled::new(&Mpcgen::built(), &spec, target)?;
        let answers = solver.run(&Script::default().set("u_prev", &[0.9, 0.8]).solve(&X0).solve(&X0).solve(&X0))?;
        // The first input falls as fast as it may.
        let firsts: Vec<f64> = answers.iter().map(|answer| answer.u[0][0]).collect();
        ensure!(firsts.iter().zip([0.6, 0.3, 0.0]).all(|(u, wanted)| (u - wanted).abs() < 1e-3), "{firsts:?}");
        Ok(())
    });
}

/// An invalid solve holds `u_prev`, and the square of this one overflows.
#[test]
fn a_huge_held_input_is_brought_inside_a_ball() {
    let spec = Spec::parse(
        r#"
        name = "held"
        horizon = 3
        constraints = [{ on = "u", set = "ball", radius = 2 }]
        dynamics = { A = [[1, 0.2], [0, 0.9]], B = [[0.1, 0.1], [0.4, -0.1]] }
        cost = { Q = 1, R = 1, R_rate = 1 }
        "#,
    );
    check_each([("f64", 1e300), ("f64", 1e140), ("f32", 1e30)], |(precision, huge)| {
        let solver = Compiled::new(&Mpcgen::built().precision(precision), &spec, Target::PortableC)?;
        let answer = solver.run(&Script::default().set("u_prev", &[huge, -huge]).solve(&[NAN, 0.0]))?.remove(0);
        let u = &answer.u[0];
        ensure!(answer.status == InvalidInput && u[0].hypot(u[1]) <= 2.00001, "{precision}, from {huge:e}: {u:?}");
        Ok(())
    });
}
