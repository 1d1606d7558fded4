//! The checked-in solvers under `generated-examples/` are current, and their closed loops fly.

use mpcgen::{Generator, Language, Spec};
use mpcgen_tests::harness::{output_of, root};
use std::fs;
use std::path::PathBuf;
use std::process::Command;

const ENDINGS: [(&str, &str); 3] = [
    ("keep_out", "arrived at (2.90, 0.30), never nearer to the origin than 2.00\n"),
    ("quadrotor", "reached (0.0, 0.0, 0.5) within 0.00\n"),
    ("swing_up", "upright within 0.00 rad, and within 0.00 m of the middle\n"),
];

fn folder(example: &str) -> PathBuf {
    root().join("generated-examples").join(example)
}

#[test]
fn the_checked_in_solvers_are_not_stale() {
    for (example, _) in ENDINGS {
        let generator = Generator::new(&Spec::read(folder(example).join("spec.toml")).unwrap()).unwrap();
        for (language, subfolder) in [(Language::Rust, "rust"), (Language::C, "c")] {
            let fresh = tempfile::tempdir().unwrap();
            for path in generator.write(language, fresh.path()).unwrap() {
                let kept = folder(example).join(subfolder).join(path.strip_prefix(fresh.path()).unwrap());
                let is_current = fs::read(&kept).ok() == Some(fs::read(&path).unwrap());
                assert!(is_current, "{} is stale: run `generated-examples/run {example}`", kept.display());
            }
        }
    }
}

#[test]
fn the_closed_loops_arrive_in_both_languages() {
    for (example, ending) in ENDINGS {
        let (scratch, folder) = (tempfile::tempdir().unwrap(), folder(example));
        let in_scratch = |program: &str| {
            let mut command = Command::new(program);
            command.current_dir(scratch.path());
            command
        };
        let library = ["--edition=2021", "--crate-type=lib", "--crate-name", example];
        output_of(in_scratch("rustc").args(library).arg(folder.join("rust/src/lib.rs"))).unwrap();
        let link = format!("--extern={example}=lib{example}.rlib");
        output_of(in_scratch("clippy-driver").args(["--edition=2024", "-Dwarnings", &link]).arg(folder.join("fly.rs")))
            .unwrap();
        let sources = [folder.join("fly.c"), folder.join(format!("c/{example}.c"))];
        let flags = ["-Wall", "-Wextra", "-Werror", "-o", "fly_c", "-lm"];
        output_of(in_scratch("gcc").arg("-I").arg(folder.join("c")).args(sources).args(flags)).unwrap();
        for program in ["fly", "fly_c"] {
            let output = output_of(&mut Command::new(scratch.path().join(program))).unwrap();
            assert!(output.ends_with(ending), "{example}'s {program} printed\n{output}");
        }
    }
}
