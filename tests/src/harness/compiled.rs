//! A generated solver, compiled with a driver that plays scripts on it.

use super::{Mpcgen, Script, Toolchain, output_of};
use crate::instance::{Answer, Status};
use crate::spec::Spec;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

pub struct Compiled {
    folder: TempDir,
    spec: Spec,
}

impl Compiled {
    /// Any warning fails the build.
    pub fn new(mpcgen: &Mpcgen, spec: &Spec, target: impl Into<Toolchain>) -> Result<Self, String> {
        Self::with_user_code(mpcgen, spec, target, "")
    }

    /// The driver includes the user's code, in the target's language, which supplies the custom functions.
    pub fn with_user_code(
        mpcgen: &Mpcgen,
        spec: &Spec,
        target: impl Into<Toolchain>,
        code: &str,
    ) -> Result<Self, String> {
        let toolchain = target.into();
        let is_c = matches!(toolchain, Toolchain::C { .. });
        let (mut build, folder) = mpcgen.command("build", spec);
        output_of(build.args(["--lang", if is_c { "c" } else { "rust" }, "--out", "generated"]))?;
        let compiled = Self { folder, spec: spec.clone() };
        match &toolchain {
            Toolchain::C { solver, caller } => compiled.compile_c(solver, caller, code)?,
            Toolchain::Rust { flags } => compiled.compile_rust(flags, code)?,
        }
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
        inputs.extend(spec.has_d().then(|| ("d".to_owned(), true)));
        inputs.extend(spec.has_observer().then(|| ("estimate".to_owned(), false)));
        inputs.extend(spec.params().into_iter().map(|(name, param)| (name, param.per_stage)));
        let twins = inputs.iter().filter(|(_, per_stage)| *per_stage).map(|(name, _)| (format!("set_{name}_at"), true));
        inputs.iter().map(|(name, _)| (format!("set_{name}"), false)).chain(twins).collect()
    }

    fn compile_c(&self, solver: &str, caller: &str, user_code: &str) -> Result<(), String> {
        let Spec { name, horizon, nx, nu, .. } = &self.spec;
        let entry = |(setter, by_row): (String, bool)| format!("{}({setter}) ", if by_row { "ROW" } else { "ALL" });
        let setters: String = self.setters().into_iter().map(entry).collect();
        let [equations, observer] = [self.spec.has_equations(), self.spec.has_observer()].map(u8::from);
        let glue = format!(
            "#define HAS_EQUATIONS {equations}\n#define HAS_OBSERVER {observer}\n\
             #include \"{name}.h\"\n#define API(what) {name}_##what\n#define SETTERS(ALL, ROW) {setters}\n\
             enum {{ ROWS = {horizon}, STATES = {nx}, INPUTS = {nu} }};\n{user_code}\n"
        );
        self.write("glue.h", &glue);
        self.write("driver.c", include_str!("../../drivers/driver.c"));
        let compile = |command: &str, arguments: &[&str]| {
            let command = command.replace("NAME", &name.to_uppercase());
            let (compiler, flags) = command.split_once(' ').unwrap_or((&command, ""));
            let flags = ["-Wall", "-Wextra", "-Werror", "-Igenerated"].into_iter().chain(flags.split_whitespace());
            output_of(Command::new(compiler).current_dir(self.folder()).args(flags).args(arguments)).map(drop)
        };
        compile(solver, &["-c", &format!("generated/{name}.c"), "-o", "solver.o"])?;
        compile(caller, &["driver.c", "solver.o", "-lm", "-o", "driver"])
    }

    fn compile_rust(&self, tuning: &str, user_code: &str) -> Result<(), String> {
        let arm = |(setter, by_row): (String, bool)| {
            format!("\"{setter}\" => solver.{setter}({}&take(values)),\n", if by_row { "row, " } else { "" })
        };
        let mut arms: String = self.setters().into_iter().map(arm).collect();
        if self.spec.has_equations() {
            arms += "\"max_linearizations\" => solver.settings.max_linearizations = row as u32,\n\
                     \"set_guess_at\" => solver.set_guess_at(row, &take(&values[..NU]), &take(&values[NU..])),\n";
        }
        if self.spec.has_observer() {
            arms += "\"step\" => return Some(solver.step(&take(values))),\n";
        }
        let glue = format!(
            "const ROWS: usize = {};\n{user_code}\n\
             fn call(solver: &mut Solver, call: &str, row: usize, values: &[f64]) -> Option<Status> {{\n\
             match call {{\n{arms}\"solve\" => return Some(solver.solve(&take(values))),\n\
             _ => panic!(\"no call {{call}}\"),\n}}\nNone\n}}\n",
            self.spec.horizon
        );
        self.write("glue.rs", &glue);
        self.write("driver.rs", include_str!("../../drivers/driver.rs"));
        let compile = |compiler: &str, arguments: &[&str]| {
            let flags =
                ["--edition=2021", "-Cdebug-assertions=on", "-Dwarnings"].into_iter().chain(tuning.split_whitespace());
            output_of(Command::new(compiler).current_dir(self.folder()).args(flags).args(arguments)).map(drop)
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
