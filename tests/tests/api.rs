//! Runs the snippets of `docs/api.md` and the README.

use mpcgen_tests::page::{blocks, shell};
use std::fs;

#[test]
fn both_programs_push_as_hard_as_they_may() {
    let folder = tempfile::tempdir().unwrap();
    for (language, code) in blocks("api.md") {
        match language.as_str() {
            "sh" => drop(shell(folder.path(), &code)),
            "toml" => fs::write(folder.path().join("servo.toml"), code).unwrap(),
            "c" => fs::write(folder.path().join("main.c"), code).unwrap(),
            "rust" => fs::write(folder.path().join("main.rs"), code).unwrap(),
            other => panic!("a block of {other}"),
        }
    }
    let in_c = "gcc -std=c89 -pedantic -Wall -Werror -Ic main.c c/servo.c -lm && ./a.out";
    assert_eq!(shell(folder.path(), in_c), "status 0, u = 0.50\n");
    let in_rust = "rustc --edition=2021 --crate-type=lib --crate-name=servo rust/src/lib.rs\n\
                   rustc --edition=2024 --extern=servo=libservo.rlib main.rs && ./main";
    assert_eq!(shell(folder.path(), in_rust), "u = 0.50\n");
}

#[test]
fn the_rust_docs_state_the_size_of_the_solver() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("servo.toml"), &blocks("api.md")[0].1).unwrap();
    fs::write(folder.path().join("main.rs"), r#"fn main() { print!("{}", size_of::<servo::Solver>()) }"#).unwrap();
    for options in ["", "--precision f32", "--precision f32 --set codegen.optimize=size"] {
        let script = format!(
            "mpcgen build servo.toml {options} >/dev/null\n\
             rustc --edition=2021 --crate-type=lib --crate-name=servo servo/src/lib.rs\n\
             rustc --edition=2024 --extern=servo=libservo.rlib main.rs && ./main"
        );
        let stated = format!(", and {} on x86-64", shell(folder.path(), &script));
        let docs = fs::read_to_string(folder.path().join("servo/src/lib.rs")).unwrap();
        assert!(docs.contains(&stated) || !cfg!(target_arch = "x86_64"), "{options}: the docs lack {stated:?}");
    }
}

#[test]
fn the_readme_simulates_and_builds_its_spec() {
    let (folder, blocks) = (tempfile::tempdir().unwrap(), blocks("../README.md"));
    fs::write(folder.path().join("servo.toml"), &blocks[0].1).unwrap();
    let printed = shell(folder.path(), &blocks[1].1);
    assert!(printed.contains("50 solved") && folder.path().join("servo/servo.c").exists(), "{printed}");
    let printed = shell(folder.path(), &blocks[2].1);
    assert!(printed.contains("200 solved") && printed.contains("heater/heater.h"), "{printed}");
    let header = fs::read_to_string(folder.path().join("heater/heater.h")).unwrap();
    assert!(header.split("*/").next().unwrap().contains("status = heater_step(&solver, y);"), "{header}");
}
