//! Generated solvers under other compilers, flags and build tools than the rest of the tests use.

use mpcgen_tests::accuracy::all_right;
use mpcgen_tests::case::Case;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Toolchain, output_of, root};
use mpcgen_tests::page::{blocks, shell};
use std::fs;
use tempfile::TempDir;

fn solves(mpcgen: &Mpcgen, case: &Case, toolchain: Toolchain) -> Result<(), String> {
    let solver = Compiled::new(mpcgen, &case.spec, toolchain.clone())?;
    let answers = solver.run(&Script::replay(&case.spec, &case.instances))?;
    all_right(case, &answers).map_err(|fault| format!("{mpcgen:?}, {toolchain:?}: {fault}"))
}

/// With `servo.toml` of the API's page.
fn folder() -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("servo.toml"), &blocks("api.md")[0].1).unwrap();
    folder
}

#[test]
#[ignore = "compiles many solvers; .ci/embedded runs it"]
#[cfg(target_arch = "x86_64")]
fn each_vector_path_that_this_machine_can_execute_solves() {
    let has_avx2 = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
    let paths = [
        (true, "-msse2", "+sse2"),
        (has_avx2, "-mavx2 -mfma", "+avx2,+fma"),
        (is_x86_feature_detected!("avx512f"), "-mavx512f", "+avx512f"),
    ];
    let toolchains: Vec<_> = (paths.iter().filter(|path| path.0))
        .flat_map(|(_, c, rust)| {
            [Toolchain::c(&format!("gcc -O1 {c}")), Toolchain::rust(&format!("-Copt-level=1 -Ctarget-feature={rust}"))]
        })
        .collect();
    let solvers = [
        ("keep_out", "pipg", "f64"),
        ("rocket", "pipg", "f32"),
        ("cartpole", "active-set", "f32"),
        ("rocket", "riccati", "f64"),
    ];
    check_each(pairs(solvers, &toolchains), |((name, method, precision), toolchain)| {
        let mut case = Case::bench(&format!("problems/{name}"));
        // The cold start, and warm ones after it.
        case.instances.truncate(20);
        case.expected.truncate(20);
        solves(&Mpcgen::built().method(method).precision(precision), &case, toolchain)
    });
}

#[test]
#[ignore = "needs clang and tcc; .ci/embedded runs it"]
fn a_caller_and_its_solver_may_come_from_different_compilers() {
    let mixed = [
        ("gcc -O2 -march=native", "tcc"),
        ("clang -O2 -march=native", "tcc"),
        ("tcc", "gcc -O2"),
        ("gcc -O2 -flto", "gcc -O2 -flto"),
    ];
    check_each(mixed, |(solver, caller)| {
        let toolchain = Toolchain::C { solver: solver.into(), caller: caller.into() };
        solves(&Mpcgen::built(), &Case::bench("problems/cartpole"), toolchain)
    });
}

#[test]
#[ignore = "needs clang, tcc and gcc for AArch64; .ci/embedded runs it"]
fn every_compiler_gives_the_solver_the_size_that_its_header_states() {
    let like_msvc = |target: &str, own: &str| format!("clang --target={target}-pc-windows-msvc -U__clang__ {own}");
    let compilers = [
        ("x86-64", "gcc".into()),
        ("x86-64", "gcc -DSERVO_BUILDING".into()),
        ("x86-64", "tcc".into()),
        ("x86-64", like_msvc("x86_64", "-U__x86_64__ -U__x86_64 -U__amd64__ -U__amd64")),
        ("AArch64", "aarch64-linux-gnu-gcc".into()),
        ("AArch64", like_msvc("aarch64", "-U__aarch64__")),
    ];
    let options = ["", "--precision f32", "--set solver.method=pipg", "--precision f32 --set codegen.optimize=size"];
    for option in options {
        let folder = folder();
        shell(folder.path(), &format!("mpcgen build servo.toml --lang c --out . {option}"));
        let header = fs::read_to_string(folder.path().join("servo.h")).unwrap();
        for (architecture, compiler) in &compilers {
            let (before, _) = header.split_once(&format!(" on {architecture}")).unwrap();
            let bytes = before.rsplit(' ').next().unwrap();
            let probe =
                format!("#include \"servo.h\"\ntypedef char holds[sizeof(servo_solver) == {bytes} ? 1 : -1];\n");
            fs::write(folder.path().join("probe.c"), probe).unwrap();
            let freestanding = if compiler.starts_with("clang") { "-ffreestanding" } else { "" };
            shell(folder.path(), &format!("{compiler} {freestanding} -Werror -c probe.c"));
        }
    }
}

/// As a caller would place it whose compiler or allocator knows no alignment. The sanitizer traps on any access that
/// counts on more than it got.
#[test]
#[cfg(target_arch = "x86_64")]
fn the_c_solver_works_at_any_address_that_a_real_may_have() {
    let folder = folder();
    let main = r#"
        #define SERVO_BUILDING
        #include "servo.h"
        static struct { double before; servo_solver solver; } __attribute__((aligned(64))) memory;
        int main(void) {
            const double x0[] = {1, 0};
            servo_init(&memory.solver);
            return servo_solve(&memory.solver, x0);
        }"#;
    fs::write(folder.path().join("main.c"), main).unwrap();
    let script = "mpcgen build servo.toml --lang c --out . >/dev/null\n\
                  gcc -fsanitize=alignment -fsanitize-undefined-trap-on-error main.c servo.c -lm && ./a.out && echo solved";
    assert_eq!(shell(folder.path(), script), "solved\n");
}

#[test]
#[ignore = "needs clang and gcc for Arm; .ci/embedded runs it"]
fn the_square_root_is_an_instruction_just_where_the_chip_has_one() {
    let folder = folder();
    let spec = root().join("benches/problems/rocket/spec.toml");
    shell(folder.path(), &format!("mpcgen build '{}' --lang c --out . --precision f32", spec.display()));
    let chips = [
        ("-mcpu=cortex-m55+nofp -mfloat-abi=hard", false),
        ("-mcpu=cortex-m55 -mfloat-abi=hard", true),
        ("-mcpu=cortex-m0 -mfloat-abi=soft", false),
    ];
    for (chip, has_root) in chips {
        let called =
            shell(folder.path(), &format!("arm-none-eabi-gcc {chip} -c rocket.c\narm-none-eabi-nm -u rocket.o"));
        assert_eq!(called.contains("sqrtf"), !has_root, "{chip}: {called}");
    }
}

/// Each word is made a keyword, by a macro that spoils any other use of it.
#[test]
fn no_generated_name_is_a_keyword_of_an_old_compiler() {
    let words = "far near huge pascal cdecl fortran interrupt data code bit small large tiny rom vector linux unix";
    let flags: String = words.split(' ').map(|word| format!(" -U{word} -D{word}=@")).collect();
    let named = r#"
        name = "far"
        horizon = 3
        states = ["near", "huge"]
        inputs = ["data"]
        dynamics = { A = [[1, 0.1], [0, 1]], B = [[0.005], [0.1]] }
        cost = { Q = 1, R = { param = "code", default = 1 } }
        constraints = [{ on = "u", set = "box", upper = { param = "far", default = 1, per_stage = true } }]
    "#;
    let specs = ["benches/problems/quadrotor/spec.toml", "tests/specs/every_set.toml"];
    let specs = specs.map(|path| fs::read_to_string(root().join(path)).unwrap());
    for (spec, method) in pairs([named, &specs[0], &specs[1]], &["auto", "pipg"]) {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("spec.toml"), spec).unwrap();
        let build = format!("mpcgen build spec.toml --lang c --out . --precision f32 --set solver.method={method}");
        shell(folder.path(), &format!("{build}\ngcc -U__SSE2__ -Wshadow -Werror {flags} -fsyntax-only *.c"));
    }
}

#[test]
#[ignore = "needs CMake; .ci/embedded runs it"]
fn cmake_builds_any_name() {
    check_each(["all", "install", "m", "clean", "help", "test", "debug", "VERSION", "PUBLIC"], |name| {
        let (folder, mut script) = (folder(), std::process::Command::new("sh"));
        shell(folder.path(), &format!("mpcgen build servo.toml --lang c --out . --set name={name}"));
        let build = format!("cmake -B out -DCMAKE_C_FLAGS=-O0 && cmake --build out && out/{name}_example 1");
        let printed = output_of(script.current_dir(&folder).args(["-c", &build]))?;
        ensure!(printed.contains("step 19: status 0"), "{name}: {printed}");
        Ok(())
    });
}

#[test]
#[ignore = "needs CMake; .ci/embedded runs it"]
fn cmake_optimises_unless_it_is_told_how() {
    let folder = folder();
    shell(folder.path(), "mpcgen build servo.toml --lang c");
    let firmware = "cmake_minimum_required(VERSION 3.10)\nproject(firmware C)\nadd_compile_options(${OWN})\n\
                    add_subdirectory(servo)\ntarget_compile_definitions(servo PRIVATE SERVO_LANES=1)\n";
    fs::write(folder.path().join("CMakeLists.txt"), firmware).unwrap();
    for (options, level) in [
        ("-S servo", Some("-O2")),
        ("-S .", Some("-O2")),
        ("-S . -DOWN=-Os", Some("-Os")),
        ("-S . -DCMAKE_C_FLAGS=-O1", Some("-O1")),
        ("-S . -DCMAKE_BUILD_TYPE=Debug", None),
    ] {
        let script = format!(
            "rm -rf out\ncmake {options} -B out -DCMAKE_EXPORT_COMPILE_COMMANDS=ON >/dev/null\n\
             grep 'command.*servo.c' out/compile_commands.json"
        );
        let command = shell(folder.path(), &script);
        assert_eq!(command.split(' ').rfind(|word| word.starts_with("-O")), level, "{options}: {command}");
    }
}

#[test]
fn the_rust_is_clean_in_every_edition_with_and_without_unsafe() {
    check_each(pairs(["2018", "2021", "2024"], &[false, true]), |(edition, forbid)| {
        let folder = folder();
        let script = format!(
            "mpcgen build servo.toml --set codegen.forbid_unsafe={forbid} >/dev/null\n\
             clippy-driver --edition={edition} --crate-type=lib --emit=metadata -Dwarnings servo/src/lib.rs\n\
             cat servo/src/*.rs"
        );
        let code = shell(folder.path(), &script);
        ensure!(code.contains("#![forbid(unsafe_code)]") == forbid, "{edition}, with forbid_unsafe = {forbid}");
        Ok(())
    });
}

#[test]
fn rust_without_unsafe_solves() {
    let solvers = [
        ("rocket", "pipg", "codegen.precision=f32", "-Copt-level=1 -Ctarget-cpu=native"),
        ("cartpole", "auto", "codegen.precision=f64", ""),
        ("vehicle", "auto", "codegen.optimize=size", ""),
    ];
    check_each(solvers, |(name, method, setting, flags)| {
        let mpcgen = Mpcgen::built().method(method).set(setting).set("codegen.forbid_unsafe=true");
        solves(&mpcgen, &Case::bench(&format!("problems/{name}")), Toolchain::rust(flags))
    });
}

#[test]
fn rust_without_unsafe_takes_custom_functions() {
    let folder = TempDir::new().unwrap();
    let spec = "name = 'own'\nhorizon = 2\ndynamics = { A = 0.5, B = 1 }\ncost.R = 1\ncodegen.forbid_unsafe = true\n\
                constraints = [{ on = 'u', set = 'sublevel', function = 'custom', name = 'square', level = 4 }]";
    let main = r#"
        #![forbid(unsafe_code)]
        struct Square;
        impl own::Functions for Square {
            fn square_value(v: &[f64; 1]) -> f64 { v[0] * v[0] }
            fn square_prox(v: &[f64; 1], step: f64, p: &mut [f64; 1]) { p[0] = v[0] / (1.0 + 2.0 * step) }
        }
        fn main() {
            let mut slot = core::mem::MaybeUninit::uninit();
            let solver = own::Solver::<Square>::new_in(&mut slot);
            solver.set_u_ref(&[3.0]);
            print!("{:?} {:.3}", solver.solve(&[0.0]), solver.u(0)[0]);
        }"#;
    fs::write(folder.path().join("own.toml"), spec).unwrap();
    fs::write(folder.path().join("main.rs"), main).unwrap();
    let script = "mpcgen build own.toml >/dev/null\nrustc --edition=2021 --crate-type=lib --crate-name=own own/src/lib.rs\n\
                  rustc --edition=2021 --extern=own=libown.rlib main.rs && ./main";
    assert_eq!(shell(folder.path(), script), "Solved 2.000");
}

/// What the unchecked indices of optimised Rust count on. With debug assertions, one out of range ends the driver.
#[test]
fn no_number_moves_an_index_out_of_its_array() {
    let wild = [0.0, 1e-310, -0.4, 3.0, -1e5, 1e18, -1e90, 1e155, f64::MAX, f64::NEG_INFINITY, f64::NAN];
    let spec = Case::bench("problems/cartpole").spec;
    check_each(["active-set", "riccati", "pipg"], |method| {
        let solver = Compiled::new(&Mpcgen::built().method(method), &spec, Toolchain::rust("-Ctarget-cpu=native"))?;
        let calls = pairs(wild, &wild).into_iter().fold(Script::default().max_iterations(20), |script, (a, b)| {
            script.set("x_ref", &[b, 0.0, -b, 0.0]).solve(&[a, 0.1, 0.0, -a])
        });
        let answers = solver.run(&calls)?;
        let is_safe = answers.len() == wild.len().pow(2) && answers.iter().all(|answer| answer.u[0][0].is_finite());
        ensure!(is_safe, "{method}: an input is not finite");
        Ok(())
    });
}

/// Without optimisation, and on stacks that are measured in solvers.
#[test]
#[ignore = "slow; .ci/embedded runs it"]
fn a_large_rust_solver_is_built_in_place() {
    let main = r#"
        use masses_large::{NX, Solver, Status};
        fn in_place() {
            let (mut first, mut second) = (Box::new_uninit(), Box::new_uninit());
            let (solver, twin) = (Solver::new_in(&mut first), Solver::new_in(&mut second));
            solver.settings.max_iterations = 500;
            assert_eq!(solver.solve(&[0.1; NX]), Status::Solved);
            twin.clone_from(solver);
            assert_eq!((twin.u(0), twin.settings), (solver.u(0), solver.settings));
        }
        fn boxed() {
            let mut solver = Box::new(Solver::new());
            assert_eq!(solver.solve(&[0.1; NX]), Status::Solved);
        }
        fn main() {
            let (run, solvers): (fn(), f64) = if std::env::args().len() > 1 { (boxed, 2.5) } else { (in_place, 0.5) };
            let stack = (solvers * size_of::<Solver>() as f64) as usize;
            std::thread::Builder::new().stack_size(stack).spawn(run).unwrap().join().unwrap();
            print!("done");
        }"#;
    check_each([(false, "./main >/dev/null\n./main boxed"), (true, "./main boxed")], |(forbid, runs)| {
        let (folder, spec) = (TempDir::new().unwrap(), root().join("benches/problems/masses_large/spec.toml"));
        fs::write(folder.path().join("main.rs"), main).unwrap();
        let script = format!(
            "mpcgen build '{}' --out . --set codegen.forbid_unsafe={forbid} >/dev/null\n\
             rustc --edition=2021 --crate-type=lib --crate-name=masses_large src/lib.rs\n\
             rustc --edition=2021 --extern=masses_large=libmasses_large.rlib main.rs\n{runs}",
            spec.display()
        );
        ensure!(shell(folder.path(), &script) == "done", "with forbid_unsafe = {forbid}");
        Ok(())
    });
}
