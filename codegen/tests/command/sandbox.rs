//! A scratch folder in which to run the command.

use serde_json::Value;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Tests change it by replacing a piece of it, or by adding to its last constraint.
pub const SERVO: &str = r#"name = "servo"
horizon = 3
states = ["p", "v"]
inputs = ["f"]

[dynamics]
A = [[1, 0.1], [0, 1]]
B = [[0.005], [0.1]]

[cost]
Q = [10, 1]
R = 0.1

[[constraints]]
on = "u"
set = "box"
lower = -1
upper = 1
"#;

/// `SERVO` with one piece replaced.
pub fn servo_with(old: &str, new: &str) -> String {
    assert!(SERVO.contains(old), "{old}");
    SERVO.replacen(old, new, 1)
}

pub struct Sandbox(tempfile::TempDir);

pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    /// With `spec.toml` in it.
    pub fn new(spec: impl AsRef<[u8]>) -> Self {
        let sandbox = Self::empty();
        sandbox.write("spec.toml", spec);
        sandbox
    }

    pub fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mpcgen"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path()).env("NO_COLOR", "1");
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    /// Runs another program, such as a compiler, which must succeed.
    pub fn tool(&self, program: &str, arguments: &str) -> Run {
        Run::of(Command::new(program).args(arguments.split_whitespace()).current_dir(self.0.path())).done()
    }

    /// The answers to these instances.
    pub fn solve(&self, lines: &[&str]) -> Vec<Value> {
        self.write("in.jsonl", lines.join("\n"));
        let run = self.run("solve spec.toml in.jsonl").done();
        run.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The files below a folder, by their relative paths.
    pub fn tree(&self, name: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        fn walk(root: &Path, dir: &Path, files: &mut BTreeMap<PathBuf, Vec<u8>>) {
            for path in dir.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
                if path.is_dir() {
                    walk(root, &path, files);
                } else {
                    files.insert(path.strip_prefix(root).unwrap().into(), fs::read(path).unwrap());
                }
            }
        }
        let mut files = BTreeMap::new();
        walk(&self.path(name), &self.path(name), &mut files);
        files
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap_or_else(|cause| panic!("{command:?}: {cause}"));
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    #[track_caller]
    pub fn done(self) -> Self {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self
    }

    /// Exit status 2, no output, and a message with each of `parts`.
    #[track_caller]
    pub fn refused(self, parts: &[&str]) {
        assert_eq!((self.code, &*self.stdout), (Some(2), ""), "{}", self.stderr);
        for part in parts {
            assert!(self.stderr.contains(part), "no `{part}` in:\n{}", self.stderr);
        }
    }
}
