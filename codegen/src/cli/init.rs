//! `mpcgen init`

use super::terminal;
use crate::{Error, Spec, problem};
use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

/// Each is named as its solver is.
#[derive(Clone, Copy, clap::ValueEnum)]
enum Example {
    /// A cart whose whole state is measured, with a tour of the keys
    Servo,
    /// A transfer function with dead time, and one thermometer
    Heater,
    /// A cart with an observer, since only its position is measured
    Cart,
    /// Two inputs, two outputs, dead times and a measured disturbance
    Column,
}

impl Example {
    fn name_and_text(self) -> (&'static str, &'static str) {
        match self {
            Self::Servo => ("servo", include_str!("examples/servo.toml")),
            Self::Heater => ("heater", include_str!("examples/heater.toml")),
            Self::Cart => ("cart", include_str!("examples/cart.toml")),
            Self::Column => ("column", include_str!("examples/column.toml")),
        }
    }
}

#[derive(clap::Args)]
pub(super) struct Args {
    /// The file to write, whose name becomes the solver's; or a folder, for spec.toml
    #[arg(default_value = "spec.toml")]
    path: PathBuf,
    /// What to start from
    #[arg(long, value_name = "NAME", default_value = "servo")]
    example: Example,
}

pub(super) fn run(args: &Args) -> Result<(), Error> {
    let path = match &args.path {
        path if path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) => path.join("spec.toml"),
        path if path.extension().is_none() => path.with_extension("toml"),
        path => path.clone(),
    };
    let name = path.display();
    let failed = |cause| Error::failure(format!("cannot write {name}: {cause}"));
    path.parent().map_or(Ok(()), fs::create_dir_all).map_err(failed)?;
    let mut file = fs::File::create_new(&path).map_err(|cause| match cause.kind() {
        ErrorKind::AlreadyExists => Error::input(format!("{name} already exists"), "give the name of a new file"),
        _ => failed(cause),
    })?;
    if let Err(cause) = file.write_all(starter(&path, args.example).as_bytes()) {
        // The error to report is the first one.
        let _ = fs::remove_file(&path);
        return Err(failed(cause));
    }
    terminal::print(|out| writeln!(out, "Wrote {name}. Edit it, and then run: mpcgen check {name}"))
}

/// Named after the file, if that gives a name that passes the checks.
fn starter(path: &Path, example: Example) -> String {
    let (own_name, text) = example.name_and_text();
    let name = problem::nearest_identifier(&path.file_stem().unwrap_or_default().to_string_lossy());
    let named = text.replacen(&format!("name = \"{own_name}\""), &format!("name = \"{name}\""), 1);
    let is_valid = Spec::parse("", &named, "").and_then(|spec| problem::check(&spec)).is_ok();
    if is_valid && name != "spec" { named } else { text.into() }
}
