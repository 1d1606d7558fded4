//! The arguments that name a spec and change it, which the commands share.

use super::terminal;
use crate::{Error, Generator, Spec};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct SpecArgs {
    /// The spec, a TOML file
    spec: PathBuf,
    /// The solver's number type, in place of codegen.precision
    #[arg(long, value_parser = ["f32", "f64"])]
    precision: Option<String>,
    /// Override a key of the spec, as in solver.method=pipg; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    set: Vec<(String, String)>,
}

impl SpecArgs {
    /// Also prints the warnings. The spec is for `Spec::locate`.
    pub fn load(&self) -> Result<(Spec, Generator), Error> {
        let mut spec = Spec::read(&self.spec)?;
        for (key, value) in &self.set {
            spec.set(key, value)?;
        }
        if let Some(precision) = &self.precision {
            spec.set("codegen.precision", precision)?;
        }
        let generator = Generator::new(&spec)?;
        generator.warnings().iter().for_each(terminal::warning);
        Ok((spec, generator))
    }
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("write KEY=VALUE, as in solver.method=pipg")?;
    Ok((key.into(), value.into()))
}
