//! What users have copied from the docs of a release keeps working. `.ci/package` runs `released/crate.sh`.

use mpcgen_tests::harness::root;
use mpcgen_tests::page::shell;
use std::fs;

/// Each text has to be printed, in this order.
fn prints(page: &str, texts: &[&str]) {
    let script = fs::read_to_string(root().join(format!("tests/released/{page}.sh"))).unwrap();
    let printed = shell(tempfile::tempdir().unwrap().path(), &script);
    texts.iter().fold(&*printed, |rest, text| match rest.split_once(text) {
        Some((_, after)) => after,
        None => panic!("{page}.sh does not print {text}:\n{printed}"),
    });
}

#[test]
fn the_specs_and_commands_still_run() {
    const SOLVED: &str = r#""status":"solved""#;
    prints("readme", &["50 solved", "servo.c"]);
    prints("cli", &["firmware/mpc/servo.c", SOLVED, "100 solved"]);
    prints("spec", &[SOLVED; 3]);
    prints("simulate", &["100 solved", "200 solved"]);
}

#[test]
fn the_c_and_the_rust_still_run() {
    prints("api", &["status 0, u = 0.50", "u = 0.50"]);
    prints("tutorial", &["100 solved", "100 solved", "Rust: at 5.00", "C: at 5.00"]);
}

#[test]
#[ignore = "needs NumPy; .ci/python runs it"]
fn the_python_still_runs() {
    prints("python", &["solved [1.] (20, 2)", "Python: at 5.00"]);
}
