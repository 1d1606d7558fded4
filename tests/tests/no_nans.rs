//! Bad numbers are caught even where the C compiler assumes that there are none.

use mpcgen_tests::accuracy::unsafe_input;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Toolchain};
use mpcgen_tests::instance::Instance;
use mpcgen_tests::instance::Status::{InvalidInput, Solved};
use mpcgen_tests::spec::Spec;

/// The box on `u` leaves out zero, so that a solver cannot be safe by doing nothing.
const SPEC: &str = r#"
name = "wary"
horizon = 5
constraints = [
  { on = "u[0]", set = "box", lower = 0.1, upper = 1 },
  { on = "u[1]", set = "box", lower = { param = "least", default = -1 }, upper = { param = "most", default = 1 } },
  { on = "du", set = "box", lower = -0.3, upper = 0.3 },
  { on = "x[1]", set = "box", upper = { param = "ceiling", default = 2, per_stage = true } },
]
dynamics = { A = [[1, 0.2], [0, 0.9]], B = [[0.1, 0.1], [0.4, -0.1]], c = { param = "drift", default = [0, 0.01] } }
cost = { Q = [4, 1], R = 0.5 }
"#;
const X0: [f64; 2] = [1.0, 0.2];

/// Its name, whether an infinity is invalid there too, and the calls that end in its solve.
type Entrance = (&'static str, bool, fn(Script, f64) -> Script);

const ENTRANCES: [Entrance; 9] = [
    ("the state", true, |s, bad| s.solve(&[0.0, bad])),
    ("x_ref", true, |s, bad| s.set_at("x_ref", 4, &[0.0, bad]).solve(&X0)),
    ("u_ref", true, |s, bad| s.set("u_ref", &[bad, 0.0]).solve(&X0)),
    ("u_prev", true, |s, bad| s.set("u_prev", &[0.2, bad]).solve(&X0)),
    ("the model", true, |s, bad| s.set("drift", &[bad, 0.0]).solve(&X0)),
    ("a lower bound on u", false, |s, bad| s.set("least", &[bad]).solve(&X0)),
    ("an upper bound on u", false, |s, bad| s.set("most", &[bad]).solve(&X0)),
    ("one row of a bound", false, |s, bad| s.set_at("ceiling", 3, &[bad]).solve(&X0)),
    ("the tolerance", false, |s, bad| s.tolerance(bad).solve(&X0)),
];

/// Each is the precision, the method and the solver's compiler.
fn refuses_bad_numbers(builds: &[(&str, &str, &str)]) {
    let spec = Spec::parse(SPEC);
    let usual = Instance { u_prev: Some(vec![0.2, 0.1]), ..Instance::at(&X0) };
    check_each(builds, |(precision, method, compiler)| {
        let toolchain = Toolchain::C { solver: (*compiler).into(), caller: "gcc".into() };
        let solver = Compiled::new(&Mpcgen::built().method(method).precision(precision), &spec, toolchain)?;
        let bad_numbers = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY];
        for ((name, must_be_finite, calls), bad) in pairs(ENTRANCES, &bad_numbers) {
            if must_be_finite || bad.is_nan() {
                let before = Script::default().instance(&spec, &usual).set("u_prev", &[0.2, 0.1]);
                let answers = solver.run(&calls(before, bad).default_settings().instance(&spec, &usual))?;
                let instance = if name == "u_prev" { &Instance::at(&X0) } else { &usual };
                let danger = unsafe_input(&spec, instance, &answers[1].u[0]);
                let outcome = (answers[1].status, danger, answers[2].status);
                ensure!(outcome == (InvalidInput, None, Solved), "{compiler}, {method}, {bad} in {name}: {outcome:?}");
            }
        }
        let unbounded = solver.run(&Script::default().set("ceiling", &[f64::INFINITY]).solve(&X0))?;
        ensure!(unbounded[0].status == Solved, "{compiler}, {method}: an infinite bound is refused");
        Ok(())
    });
}

/// The solver refuses gcc's flag by the macro that it sets. Without that, gcc stands for a compiler that gives no sign.
#[test]
fn by_gcc() {
    refuses_bad_numbers(&[
        ("f64", "auto", "gcc -O1 -ffinite-math-only -fno-signed-zeros -U__FINITE_MATH_ONLY__ -DNAME_LANES=1"),
        ("f32", "pipg", "gcc -O1 -ffinite-math-only -fno-signed-zeros -U__FINITE_MATH_ONLY__"),
    ]);
}

#[test]
#[ignore = "needs clang and tcc; .ci/embedded runs it"]
fn by_clang_and_tcc() {
    refuses_bad_numbers(&[
        ("f64", "auto", "clang -O2 -fno-honor-nans -DNAME_LANES=1"),
        ("f32", "riccati", "clang -O2 -fno-honor-nans -fno-signed-zeros -DNAME_LANES=1"),
        ("f64", "pipg", "clang -O3 -fno-honor-nans -fno-signed-zeros -march=native"),
        ("f32", "auto", "clang -Os -fno-honor-infinities"),
        ("f64", "riccati", "clang -O2 -ffast-math -Wno-builtin-macro-redefined -U__FINITE_MATH_ONLY__"),
        ("f64", "auto", "tcc"),
    ]);
}
