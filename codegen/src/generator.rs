//! The library's entry point: a spec, checked and planned, from which a solver is written.

use crate::compile::{Compiled, compile};
use crate::emit::{self, Language};
use crate::kernel::Kernel;
use crate::plan::Plan;
use crate::problem::{self, Checked, Design};
use crate::{Error, Spec, file, rewrite, unbounded};
use std::fmt;
use std::path::{Path, PathBuf};

/// A checked spec with its offline numerics done. The same spec always gives the same bytes.
pub struct Generator {
    pub(crate) design: Design,
    pub(crate) plan: Plan,
    pub(crate) kernel: Kernel,
    warnings: Vec<Error>,
    sources: Vec<PathBuf>,
}

impl Generator {
    /// Checks the spec, and reads the data files that it names.
    pub fn new(spec: &Spec) -> Result<Self, Error> {
        let Checked { design, mut warnings, files } = problem::check(spec)?;
        let problem = rewrite::problem(&design).map_err(|error| spec.locate(error))?;
        let (Compiled { plan, kernel }, of_size) = compile(&problem).map_err(|error| spec.locate(error))?;
        // With prices, a cost that the weights leave flat still has one optimum but for ties.
        let is_tied = plan.scaling.is_flat && plan.model.prices.iter().all(|price| price.is(0.0));
        let tie = is_tied.then(|| {
            let cause = "the optimum is not unique: some inputs change nothing that the cost sees";
            Error::at_key("cost", cause, "give every input a weight above zero in R or R_rate")
        });
        let doubts = tie
            .into_iter()
            .chain(unbounded::warning(&plan))
            .chain(plan.precision_warnings())
            .chain(of_size)
            .chain(rewrite::substeps_warning(&design));
        warnings.extend(doubts.map(|warning| spec.locate(warning)));
        let sources = spec.path.iter().cloned().chain(files).collect();
        Ok(Self { design, plan, kernel, warnings, sources })
    }

    /// The spec's `name`.
    pub fn name(&self) -> &str {
        &self.plan.problem.name
    }

    /// What the spec may do, but probably does not mean.
    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    /// The files that the solver depends on: the spec, if it was read from one, and its data files.
    pub fn sources(&self) -> &[PathBuf] {
        &self.sources
    }

    /// The solver as the items of one self-contained `no_std` Rust module.
    pub fn rust_module(&self) -> String {
        emit::rust_module(&self.plan, &self.kernel)
    }

    /// Writes what `mpcgen build` does into `dir`, and returns the paths of the files.
    ///
    /// It writes all of them or none, and never overwrites a file that mpcgen did not write.
    pub fn write(&self, language: Language, dir: impl AsRef<Path>) -> Result<Vec<PathBuf>, Error> {
        let files = emit::files(&self.plan, &self.kernel, language);
        file::write_all(dir.as_ref(), &files)?;
        Ok(files.iter().map(|(name, _)| dir.as_ref().join(name)).collect())
    }

    /// For a build script: writes [`rust_module`](Self::rust_module) to `$OUT_DIR/NAME.rs`, and tells cargo of the
    /// [`sources`](Self::sources) and the [`warnings`](Self::warnings).
    pub fn write_for_cargo(&self) -> Result<(), Error> {
        let dir =
            std::env::var_os("OUT_DIR").ok_or_else(|| Error::failure("OUT_DIR is not set: call this in build.rs"))?;
        let path = Path::new(&dir).join(format!("{}.rs", self.name()));
        std::fs::write(&path, self.rust_module())
            .map_err(|cause| Error::failure(format!("cannot write {}: {cause}", path.display())))?;
        for source in &self.sources {
            // A line break in a path would start another instruction to cargo.
            println!("cargo::rerun-if-changed={}", source.display().to_string().replace('\n', " "));
        }
        for warning in &self.warnings {
            warning.to_string().lines().for_each(|line| println!("cargo::warning={line}"));
        }
        Ok(())
    }
}

impl fmt::Debug for Generator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Generator").field("name", &self.name()).field("sources", &self.sources).finish_non_exhaustive()
    }
}
