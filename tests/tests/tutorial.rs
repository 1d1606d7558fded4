//! Runs the snippets of `docs/tutorial.md` and `docs/simulate.md`.

use mpcgen_tests::page::{blocks, shell};
use std::fs;
use tempfile::TempDir;

/// All that the tutorial's commands print, but for those that start with `skipped`.
fn follow(skipped: &str) -> String {
    let folder = TempDir::new().unwrap();
    let mut printed = String::new();
    for (language, code) in blocks("tutorial.md") {
        let path = |file| folder.path().join(file);
        match language.as_str() {
            "sh" if code.starts_with(skipped) => {}
            "sh" => printed += &shell(folder.path(), &code),
            "toml" => fs::write(path("servo.toml"), fs::read_to_string(path("servo.toml")).unwrap() + &code).unwrap(),
            "rust" => fs::write(path("app/src/main.rs"), code).unwrap(),
            "c" => fs::write(path("main.c"), code).unwrap(),
            "python" => fs::write(path("c/cart.py"), code).unwrap(),
            other => panic!("a block of {other}"),
        }
    }
    printed
}

#[test]
fn from_init_to_rust_and_c() {
    let printed = follow("python3");
    assert_eq!(printed.matches("100 solved").count(), 2, "{printed}");
    assert!(printed.contains("Rust: at 5.00") && printed.contains("C: at 5.00"), "{printed}");
    assert!(printed.contains("300 solved") && printed.contains("Heater: at 65.00"), "{printed}");
}

#[test]
#[ignore = "needs NumPy; .ci/python runs it"]
fn from_init_to_python() {
    assert!(follow("cargo run").contains("Python: at 5.00"));
}

#[test]
fn the_heaters_example_takes_a_temperature() {
    let script = "mpcgen init --example heater; mpcgen build spec.toml --lang c --out .
                  cc -std=c89 -pedantic -Wall -Werror -I. example/main.c heater.c -lm; ./a.out 60";
    let printed = shell(TempDir::new().unwrap().path(), script);
    assert_eq!(printed.matches("u = 50\n").count(), 20, "at its operating point, it has to stay there:\n{printed}");
}

#[test]
fn the_scenario_runs() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("scenario.toml"), &blocks("simulate.md")[0].1).unwrap();
    let printed = shell(folder.path(), "mpcgen init servo.toml; mpcgen simulate servo.toml --scenario scenario.toml");
    assert!(printed.contains("200 solved"), "{printed}");
    fs::write(folder.path().join("scenario.toml"), &blocks("simulate.md")[1].1).unwrap();
    let printed =
        shell(folder.path(), "mpcgen init --example heater; mpcgen simulate spec.toml --scenario scenario.toml");
    assert!(printed.contains("300 solved"), "{printed}");
}
