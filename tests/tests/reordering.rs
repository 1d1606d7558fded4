//! The C is right under flags that let a compiler reorder sums.

use mpcgen_tests::accuracy::{agree, all_right};
use mpcgen_tests::case::Case;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Toolchain, root};
use mpcgen_tests::instance::{Answer, Instance, Status};
use mpcgen_tests::page::shell;
use tempfile::TempDir;

const GCC: &str = "gcc -O1 -funsafe-math-optimizations";
const CLANG: &str = "clang -O1 -fassociative-math -fno-signed-zeros";

fn answers(case: &Case, precision: &str, compiler: &str, script: &Script) -> Result<Vec<Answer>, String> {
    let toolchain = Toolchain::C { solver: compiler.into(), caller: "gcc".into() };
    Compiled::new(&Mpcgen::built().precision(precision), &case.spec, toolchain)?.run(script)
}

/// Reordered, the sine's argument is reduced to nothing.
fn the_pole_is_caught(precision: &str, compiler: &str) -> Result<(), String> {
    let case = Case::bench("nonlinear/swing_up");
    let script =
        Script::replay(&case.spec, &case.instances).reset().instance(&case.spec, &Instance::at(&[0.0, 0.1, 0.0, 0.0]));
    let mut run = answers(&case, precision, compiler, &script)?;
    let Answer { status, u, .. } = run.pop().unwrap();
    ensure!(status == Status::Solved && (u[0][0] + 36.03).abs() < 0.01, "{compiler}: {status:?} with {:?}", u[0]);
    all_right(&case, &run).map_err(|fault| format!("{precision}, {compiler}: {fault}"))
}

/// The flags for one lane, and for each vector unit that this machine can execute.
fn paths() -> Vec<&'static str> {
    let mut paths = vec!["-DNAME_LANES=1", ""];
    #[cfg(target_arch = "x86_64")]
    {
        paths.extend(is_x86_feature_detected!("avx2").then_some("-mavx2 -mfma"));
        paths.extend(is_x86_feature_detected!("avx512f").then_some("-mavx512f"));
    }
    paths
}

#[test]
fn a_sine_survives_gcc() {
    the_pole_is_caught("f64", GCC).unwrap();
}

#[test]
#[ignore = "needs clang, and compiles many solvers; .ci/embedded runs it"]
fn a_sine_survives_on_each_path() {
    check_each(pairs(paths().into_iter().enumerate(), &[0, 1]), |((k, path), which)| {
        the_pole_is_caught(["f64", "f32"][(k + which) % 2], &format!("{} {path}", [GCC, CLANG][which]))
    });
}

/// Without these macros, gcc stands for a compiler that has no pragma, or gives no sign of its flags.
#[test]
#[ignore = "compiles many solvers; .ci/embedded runs it"]
fn a_sine_survives_where_the_flags_cannot_be_undone() {
    check_each(paths().into_iter().zip(["f32", "f64"].into_iter().cycle()), |(path, precision)| {
        the_pole_is_caught(precision, &format!("{GCC} -U__GCC_IEC_559 {path}"))
    });
}

/// So every sum that carries its own rounding error is covered, wherever the kernel has one.
#[test]
#[ignore = "needs clang and gcc 11; .ci/embedded runs it"]
fn the_flags_change_no_digit() {
    let case = Case::bench("problems/vehicle");
    let script = Script::replay(&case.spec, &case.instances);
    let flags = [
        ("gcc -O1", "-funsafe-math-optimizations"),
        ("gcc-11 -O1", "-fassociative-math -fno-signed-zeros -fno-trapping-math"),
        ("clang -O1", "-fassociative-math -fno-signed-zeros"),
    ];
    check_each(flags, |(compiler, flags)| {
        let [plain, loose] = ["", flags].map(|flags| answers(&case, "f32", &format!("{compiler} {flags}"), &script));
        agree(&loose?, &plain?, 0.0).map_err(|fault| format!("{compiler}: {fault}"))
    });
}

#[test]
#[ignore = "needs clang, gcc for AArch64 and its emulator; .ci/embedded runs it"]
fn a_sine_survives_in_neon() {
    let main = r#"
        #include "swing_up.h"
        #include <stdio.h>
        static swing_up_solver solver;
        int main(void) {
            swing_up_real x[4] = {0, 0.1f, 0, 0}, u;
            swing_up_init(&solver);
            printf("%d ", swing_up_solve(&solver, x));
            swing_up_get_u(&solver, 0, &u);
            printf("%.2f", u);
            return 0;
        }"#;
    let builds = [
        ("f64", format!("aarch64-linux-gnu-{GCC} -U__GCC_IEC_559")),
        ("f32", format!("{CLANG} --target=aarch64-linux-gnu")),
    ];
    check_each(builds, |(precision, compiler)| {
        let (folder, spec) = (TempDir::new().unwrap(), root().join("benches/nonlinear/swing_up/spec.toml"));
        std::fs::write(folder.path().join("main.c"), main).unwrap();
        let script = format!(
            "mpcgen build '{}' --lang c --out . --precision {precision} >/dev/null\n{compiler} -Werror -c swing_up.c\n\
             aarch64-linux-gnu-gcc -static main.c swing_up.o -lm\nqemu-aarch64 a.out",
            spec.display()
        );
        let printed = shell(folder.path(), &script);
        ensure!(printed == "0 -36.03", "{compiler}: {printed}");
        Ok(())
    });
}
