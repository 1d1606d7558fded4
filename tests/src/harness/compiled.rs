//! A generated solver, compiled with a driver that plays scripts on it.

use super::{Mpcgen, Script, output_of};
use crate::instance::{Answer, Status};
use crate::spec::Spec;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// One lane, as any compiler sees it.
    PortableC,
    /// The vector path for this processor.
    NativeC,
    /// Through clippy, with debug assertions.
    Rust,
    /// The same, optimised for this processor.
    NativeRust,
}

impl Target {
    pub const ALL: [Self; 4] = [Self::PortableC, Self::NativeC, Self::Rust, Self::NativeRust];
    /// One of each language and of each path.
    pub const QUICK: [Self; 2] = [Self::NativeC, Self::Rust];

    pub fn is_c(self) -> bool {
        matches!(self, Self::PortableC | Self::NativeC)
    }
}

pub struct Compiled {
    folder: TempDir,
    spec: Spec,
}

impl Compiled {
    /// Any warning fails the build.
    pub fn new(mpcgen: &Mpcgen, spec: &Spec, target: Target) -> Result<Self, String> {
        Self::with_user_code(mpcgen, spec, target, "")
    }

    /// The driver includes the user's code, in the target's language, which supplies the custom functions.
    pub fn with_user_code(mpcgen: &Mpcgen, spec: &Spec, target: Target, code: &str) -> Result<Self, String> {
        let is_c = target.is_c();
        let (mut build, folder) = mpcgen.command("build", spec);
        output_of(build.args(["--lang", if is_c { "c" } else { "rust" }, "--out", "generated"]))?;
        let compiled = Self { folder, spec: spec.clone() };
        if is_c { compiled.compile_c(target, code) } else { compiled.compile_rust(target, code) }?;
        Ok(compiled)
    }

    /// Holds `generated/`, and `solver.o` or `libsolver.rlib`.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    fn write(&self, file: &str, text: &str) -> PathBuf {
        let path = self.folder().join(file);
        fs::write(&path, text).unwrap();
        path
    }

    /// Each with whether it takes a row.
    fn setters(&self) -> Vec<(String, bool)> {
        let spec = &self.spec;
        let mut inputs = vec![("x_ref".to_owned(), true), ("u_ref".to_owned(), true)];
        inputs.extend((spec.outputs.nrows() > 0).then(|| ("y_ref".to_owned(), true)));
        inputs.extend(spec.has_u_prev().then(|| ("u_prev".to_owned(), false)));
        inputs.extend(spec.params().into_iter().map(|(name, param)| (name, param.per_stage)));
        let twins = inputs.iter().filter(|(_, per_stage)| *per_stage).map(|(name, _)| (format!("set_{name}_at"), true));
        inputs.iter().map(|(name, _)| (format!("set_{name}"), false)).chain(twins).collect()
    }

    fn compile_c(&self, target: Target, user_code: &str) -> Result<(), String> {
        let Spec { name, horizon, nx, nu, .. } = &self.spec;
        let entry = |(setter, by_row): (String, bool)| format!("{}({setter}) ", if by_row { "ROW" } else { "ALL" });
        let setters: String = self.setters().into_iter().map(entry).collect();
        let glue = format!(
            "#include \"{name}.h\"\n#define API(what) {name}_##what\n#define SETTERS(ALL, ROW) {setters}\n\
             enum {{ ROWS = {horizon}, STATES = {nx}, INPUTS = {nu} }};\n{user_code}\n"
        );
        self.write("glue.h", &glue);
        self.write("driver.c", include_str!("../../drivers/driver.c"));
        let path = match target {
            Target::NativeC => "-march=native".to_owned(),
            _ => format!("-D{}_LANES=1", name.to_uppercase()),
        };
        let gcc = |arguments: &[&str]| {
            let flags = ["-O1", "-Wall", "-Wextra", "-Werror", "-Igenerated", &path];
            output_of(Command::new("gcc").current_dir(self.folder()).args(flags).args(arguments)).map(drop)
        };
        gcc(&["-c", &format!("generated/{name}.c"), "-o", "solver.o"])?;
        gcc(&["driver.c", "solver.o", "-lm", "-o", "driver"])
    }

    fn compile_rust(&self, target: Target, user_code: &str) -> Result<(), String> {
        let arm = |(setter, by_row): (String, bool)| {
            format!("\"{setter}\" => solver.{setter}({}&take(values)),\n", if by_row { "row, " } else { "" })
        };
        let arms: String = self.setters().into_iter().map(arm).collect();
        let glue = format!(
            "const ROWS: usize = {};\n{user_code}\n\
             fn set(solver: &mut Solver, call: &str, row: usize, values: &[f64]) {{\n\
             match call {{\n{arms}_ => panic!(\"no call {{call}}\"),\n}}\n}}\n",
            self.spec.horizon
        );
        self.write("glue.rs", &glue);
        self.write("driver.rs", include_str!("../../drivers/driver.rs"));
        let tuning: &[&str] =
            if target == Target::NativeRust { &["-Copt-level=1", "-Ctarget-cpu=native"] } else { &[] };
        let compile = |compiler: &str, arguments: &[&str]| {
            let flags = ["--edition=2021", "-Cdebug-assertions=on", "-Dwarnings"];
            output_of(Command::new(compiler).current_dir(self.folder()).args(flags).args(tuning).args(arguments))
                .map(drop)
        };
        compile("clippy-driver", &["--crate-type=lib", "--crate-name=solver", "generated/src/lib.rs"])?;
        compile("rustc", &["driver.rs", "--extern=solver=libsolver.rlib"])
    }

    /// One answer for each solve, from a new solver.
    pub fn run(&self, script: &Script) -> Result<Vec<Answer>, String> {
        let input = File::open(self.write("script.txt", &script.text)).unwrap();
        let output = output_of(Command::new(self.folder().join("driver")).stdin(input))?;
        Ok(output.lines().map(|line| self.answer(line)).collect())
    }

    /// A line has the status, the three counts, the objective, u and x.
    fn answer(&self, line: &str) -> Answer {
        use Status::{Infeasible, InvalidInput, MaxIterations, NumericalError, Solved};
        let numbers: Vec<f64> = line.split_whitespace().map(|word| word.parse().unwrap()).collect();
        let [status, iterations, pipg_iterations, newton_steps, objective, ref rest @ ..] = numbers[..] else {
            panic!("a short answer: {line}")
        };
        assert_eq!(
            iterations,
            pipg_iterations + newton_steps,
            "`iterations` counts all the work of {}",
            self.spec.name
        );
        let (u, x) = rest.split_at(self.spec.horizon * self.spec.nu);
        Answer {
            status: [Solved, MaxIterations, Infeasible, InvalidInput, NumericalError][status as usize],
            u: u.chunks(self.spec.nu).map(Vec::from).collect(),
            x: x.chunks(self.spec.nx).map(Vec::from).collect(),
            objective,
            iterations: iterations as u32,
        }
    }
}
