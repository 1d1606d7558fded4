//! Process models in f32: they rest at their operating point, and a dear soft limit does not keep the solver slow.

use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Target, root};
use mpcgen_tests::instance::Status;
use mpcgen_tests::page::shell;
use mpcgen_tests::spec::Spec;
use serde_json::Value;
use std::fs;
use tempfile::TempDir;

/// What a script prints, beside a copy of one of `specs/`.
fn run(spec: &str, script: &str) -> String {
    let folder = TempDir::new().unwrap();
    fs::copy(root().join(format!("tests/specs/{spec}.toml")), folder.path().join("spec.toml")).unwrap();
    shell(folder.path(), script)
}

#[test]
fn a_column_rests_at_its_operating_point_and_follows_a_step_as_in_f64() {
    for reference in ["47,52.5", "49,52.4"] {
        let [single, double] = ["f32", "f64"].map(|precision| {
            let script = format!(
                "mpcgen simulate spec.toml --y-ref {reference} --steps 60 --precision {precision} --json run.json >summary
                 grep -q '60 solved' summary; cat run.json"
            );
            let run: Value = serde_json::from_str(&run("integrating_column", &script)).unwrap();
            serde_json::from_value::<Vec<[f64; 2]>>(run["u"].clone()).unwrap()
        });
        for (single, double) in single.iter().zip(&double) {
            assert!(
                (single[0] - double[0]).abs() < 1.5e-3 && (single[1] - double[1]).abs() < 5e-3,
                "{single:?}, {double:?}"
            );
        }
    }
}

/// A step of the Riccati method costs this solver a thousand of the active-set method's, and takes at least ten.
#[test]
fn violations_within_the_dead_time_leave_a_dear_limit_to_the_active_set_method() {
    let source = r#"
        #include "zones.h"
        #include <stdio.h>
        static zones_solver solver;
        int main(void) {
            const float d[2] = {0.5f, 0.5f}, y[2] = {0.0f / 0.0f, 0.0f / 0.0f};
            zones_init(&solver);
            zones_set_d(&solver, d);
            for (int step = 0; step < 80; step++) {
                const int status = zones_step(&solver, y);
                printf("%d %d\n", status, (int)solver.work.has_fallen_back);
            }
        }"#;
    let script = format!(
        "mpcgen build spec.toml --precision f32 --lang c --out . >/dev/null 2>&1
         cat >main.c <<'END'\n{source}\nEND\ngcc -O1 -DZONES_LANES=1 main.c zones.c -lm -o loop; ./loop"
    );
    let printed = run("zones", &script);
    let steps: Vec<_> = printed.lines().collect();
    assert!(steps.len() == 80 && steps.iter().all(|step| step.starts_with("0 ")), "{printed}");
    assert!(steps[20..].iter().all(|step| *step == "0 0"), "{printed}");
}

#[test]
fn the_price_that_a_warning_advises_draws_none() {
    let warning = run("zones", "mpcgen check spec.toml --precision f32 2>&1 >/dev/null");
    let advised = warning.split("write quadratic = ").nth(1).and_then(|rest| rest.split(' ').next()).expect(&warning);
    let script =
        format!("mpcgen check spec.toml --precision f32 --set constraints.1.soft.quadratic={advised} 2>&1 >/dev/null");
    assert_eq!(run("zones", &script), "");
}

/// The last digit of this input is a tenth of its range.
#[test]
fn an_operating_point_too_coarse_for_the_promise_is_not_solved() {
    let spec = Spec::parse(
        "name = 'coarse'\nhorizon = 5\ndynamics = { A = [[0.9]], B = [[1]] }\ncost = { Q = 1, R = 1 }
         operating_point.u = 1e6\nconstraints = [{ on = 'u', set = 'box', lower = 999999.5, upper = 1000000.5 }]",
    );
    let solver = Compiled::new(&Mpcgen::built().precision("f32"), &spec, Target::PortableC).unwrap();
    let answer = solver.run(&Script::default().solve(&[0.3])).unwrap().remove(0);
    assert!(answer.status == Status::NumericalError && (answer.u[0][0] - 1e6).abs() <= 0.5, "{answer:?}");
}
