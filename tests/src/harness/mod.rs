//! Runs a spec through the interpreter, compiled C and compiled Rust, by way of the `mpcgen` command.

mod compiled;
mod script;
mod toolchain;

pub use compiled::Compiled;
pub use script::Script;
pub use toolchain::{Target, Toolchain};

use crate::instance::{Answer, Instance, Status, from_lines, to_lines};
use crate::spec::Spec;
use serde::Deserialize;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::{env, fs};
use tempfile::TempDir;

pub const METHODS: [&str; 4] = ["pipg", "pipg-newton", "paper-constant", "paper-varying"];

/// The root of the repository.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The command's standard output, or all that it printed if it failed.
pub fn output_of(command: &mut Command) -> Result<String, String> {
    let output = command.output().map_err(|error| format!("{command:?}: {error}"))?;
    let (stdout, stderr) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    if output.status.success() {
        Ok(stdout.into())
    } else {
        Err(format!("{command:?}: {}\n{stderr}{stdout}", output.status))
    }
}

/// The `mpcgen` command, with the arguments that override a spec.
#[derive(Clone, Debug)]
pub struct Mpcgen {
    program: PathBuf,
    overrides: Vec<String>,
}

impl Mpcgen {
    pub fn at(program: &Path) -> Self {
        Self { program: program.to_owned(), overrides: Vec::new() }
    }

    /// The one of this checkout. Cargo builds no other package's binary for a test, so this does.
    pub fn built() -> Self {
        static PROGRAM: OnceLock<PathBuf> = OnceLock::new();
        Self::at(PROGRAM.get_or_init(|| {
            let mut cargo = Command::new(env!("CARGO"));
            // With the whole workspace selected, features are those of the test build, which is then reused.
            cargo.current_dir(root()).args(["build", "--workspace", "--bin", "mpcgen", "--message-format=json"]);
            let messages: Vec<serde_json::Value> = from_lines(&output_of(&mut cargo).unwrap());
            messages.iter().find_map(|message| message["executable"].as_str()).unwrap().into()
        }))
    }

    pub fn program(&self) -> &Path {
        &self.program
    }

    /// Adds `--set KEY=VALUE`.
    pub fn set(&self, assignment: &str) -> Self {
        self.with(["--set", assignment])
    }

    /// With a budget that a first-order method can finish in.
    pub fn method(&self, method: &str) -> Self {
        self.set(&format!("solver.method={method}")).set("solver.max_iterations=100000")
    }

    pub fn precision(&self, precision: &str) -> Self {
        self.with(["--precision", precision])
    }

    fn with(&self, arguments: [&str; 2]) -> Self {
        Self { program: self.program.clone(), overrides: [&self.overrides[..], &arguments.map(String::from)].concat() }
    }

    /// `mpcgen VERB spec.toml OVERRIDES`, to be run in a new folder that holds the spec.
    pub fn command(&self, verb: &str, spec: &Spec) -> (Command, TempDir) {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("spec.toml"), &spec.text).unwrap();
        let mut command = Command::new(&self.program);
        command.current_dir(&folder).args([verb, "spec.toml"]).args(&self.overrides);
        (command, folder)
    }

    pub fn interpret(&self, spec: &Spec, instances: &[Instance]) -> Result<Vec<Answer>, String> {
        let (mut command, folder) = self.command("solve", spec);
        fs::write(folder.path().join("instances.jsonl"), to_lines(instances)).unwrap();
        Ok(from_lines(&output_of(command.arg("instances.jsonl"))?).into_iter().map(Line::into_answer).collect())
    }

    /// The answers of a compiled solver, or without a target those of the interpreter.
    pub fn answers(&self, target: Option<Target>, spec: &Spec, instances: &[Instance]) -> Result<Vec<Answer>, String> {
        match target {
            None => self.interpret(spec, instances),
            Some(target) => Compiled::new(self, spec, target)?.run(&Script::replay(spec, instances)),
        }
    }
}

/// JSON has `null` for a number that is not finite.
#[derive(Deserialize)]
struct Line {
    status: Status,
    u: Vec<Vec<Option<f64>>>,
    x: Vec<Vec<Option<f64>>>,
    objective: Option<f64>,
    iterations: u32,
}

impl Line {
    fn into_answer(self) -> Answer {
        let number = |value: Option<f64>| value.unwrap_or(f64::NAN);
        let rows = |rows: Vec<Vec<_>>| rows.into_iter().map(|row| row.into_iter().map(number).collect()).collect();
        let Self { status, u, x, objective, iterations } = self;
        Answer { status, u: rows(u), x: rows(x), objective: number(objective), iterations }
    }
}
