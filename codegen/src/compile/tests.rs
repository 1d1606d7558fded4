//! What the kernel declares reaches every front end, and what a method hands to its caller is right.

use crate::emit::{self, Language};
use crate::host::{Solver, Status};
use crate::kernel::probes;
use crate::plan::Plan;
use crate::{Generator, Spec};
use std::process::Command;

/// x+ = x + u with the cost 1/2 (x^2 + u^2), over two rows.
const TANK: &str = r#"
name = "tank"
horizon = 2
states = ["level"]
inputs = ["flow"]
dynamics = { A = [[1]], B = [[1]] }
cost = { Q = 1, R = 1 }
solver = { max_iterations = 5000 }
"#;

fn plan(more: &str, method: &str) -> Plan {
    let mut spec = Spec::parse("tank", &format!("{TANK}{more}"), ".").unwrap();
    spec.set("solver.method", method).unwrap();
    Generator::new(&spec).unwrap().plan
}

/// What a program prints that is built by this command, beside a solver with one more field in its `info`.
fn printed(language: Language, (file, text): (&str, &str), command: &str) -> String {
    let (plan, folder) = (plan("", "auto"), tempfile::tempdir().unwrap());
    let files = emit::files(&plan, &probes::with_spare_budget(&plan), language);
    crate::file::write_all(folder.path(), &files).unwrap();
    std::fs::write(folder.path().join(file), text).unwrap();
    let output = Command::new("sh").args(["-c", command]).current_dir(&folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

#[test]
fn a_new_field_of_info_arrives_in_c_in_rust_and_in_the_host() {
    let c = r#"#include "tank.h"
        #include <stdio.h>
        static tank_solver solver;
        int main(void) {
            tank_real x0[1] = {1};
            tank_init(&solver);
            tank_solve(&solver, x0);
            printf("%d %d", solver.info.iterations, solver.info.spare);
        }"#;
    assert_eq!(printed(Language::C, ("main.c", c), "cc main.c tank.c -lm -o main && ./main"), "1 4999");
    let rust = r#"fn main() {
            let mut solver = tank::Solver::new();
            let _ = solver.solve(&[1.0]);
            println!("{} {}", solver.info().iterations, solver.info().spare);
        }"#;
    let command = "rustc --edition 2024 --crate-type lib --crate-name tank src/lib.rs \
                   && rustc --edition 2024 --extern tank=libtank.rlib main.rs && ./main";
    assert_eq!(printed(Language::Rust, ("main.rs", rust), command), "1 4999");
    let plan = plan("", "auto");
    let kernel = probes::with_spare_budget(&plan);
    let mut solver = Solver::new(&plan, &kernel).unwrap();
    solver.solve(&[1.0]);
    assert_eq!(solver.info().get("spare"), Some(4999));
}

#[test]
#[ignore = "needs NumPy; .ci/python runs it"]
fn a_new_field_of_info_arrives_in_python() {
    let python =
        "import tank\nsolver = tank.Solver()\nsolver.solve([1])\nprint(solver.info().iterations, solver.info().spare)";
    assert_eq!(printed(Language::CWithPython, ("main.py", python), "python3 -B main.py"), "1 4999");
}

/// The multipliers of the one constraint in both rows, from a level of 4.
fn multipliers(constraint: &str, method: &str) -> [f64; 2] {
    let plan = plan(&format!("constraints = [{{ set = \"box\", {constraint} }}]"), method);
    let kernel = probes::with_multipliers(&plan);
    let mut solver = Solver::new(&plan, &kernel).unwrap();
    assert_eq!(solver.solve(&[4.0]), Status::Solved, "{method}: {constraint}");
    [0, 1].map(|row| solver.call("get_y", Some(row), &[])[0])
}

#[test]
fn every_method_gives_the_multipliers() {
    // The cost's slopes by the two flows are u_0 + x_1 + x_2 and u_1 + x_2.
    let cases = [
        // u = (-1, -1) and x = (3, 2), so the slopes are 4 and 1.
        ("on = \"u\", lower = -1", [-4.0, -1.0]),
        // u = (-1, 0) and x = (3, 3): 5 + y_0 + y_1 = 0 and 3 + y_1 = 0.
        ("on = \"x\", lower = 3", [-2.0, -3.0]),
        // Both levels fall below 3, where the limit pushes with its price.
        ("on = \"x\", lower = 3, soft = { linear = 0.5 }", [-0.5, -0.5]),
        ("on = \"u\", lower = -9, upper = 9", [0.0, 0.0]),
    ];
    for method in ["auto", "active-set", "riccati", "pipg", "paper-constant"] {
        for (constraint, expected) in cases {
            let found = multipliers(constraint, method);
            let is_right = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 0.02);
            assert!(is_right, "{method}: {constraint}: {found:?}");
        }
    }
}

#[test]
fn the_sweep_names_the_row_that_is_not_definite() {
    let plan = plan("", "riccati");
    let kernel = probes::with_factor(&plan);
    let mut solver = Solver::new(&plan, &kernel).unwrap();
    // The pivot is 2 in the last row, and then 2.5 in the first.
    for (row, weight, expected) in [(1, -2.1, 1.0), (1, 0.0, -1.0), (0, -2.4, -1.0), (0, -2.6, 0.0), (0, 0.0, -1.0)] {
        assert_eq!(solver.call("indefinite_row", Some(row), &[&[weight]]), [expected], "{weight} in row {row}");
    }
}
