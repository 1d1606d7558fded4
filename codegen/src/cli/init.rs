//! `mpcgen init`

use super::terminal;
use crate::{Error, Spec, problem};
use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

const STARTER: &str = include_str!("starter.toml");

#[derive(clap::Args)]
pub(super) struct Args {
    /// The file to write, whose name becomes the solver's; or a folder, for spec.toml
    #[arg(default_value = "spec.toml")]
    path: PathBuf,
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
    if let Err(cause) = file.write_all(starter(&path).as_bytes()) {
        // The error to report is the first one.
        let _ = fs::remove_file(&path);
        return Err(failed(cause));
    }
    terminal::print(|out| writeln!(out, "Wrote {name}. Edit it, and then run: mpcgen check {name}"))
}

/// Named after the file, if that gives a name that passes the checks.
fn starter(path: &Path) -> String {
    let name = problem::nearest_identifier(&path.file_stem().unwrap_or_default().to_string_lossy());
    let named = STARTER.replacen("\"servo\"", &format!("\"{name}\""), 1);
    let is_valid = Spec::parse("", &named, "").and_then(|spec| problem::check(&spec)).is_ok();
    if is_valid && name != "spec" { named } else { STARTER.into() }
}
