//! `mpcgen build`

use super::load::SpecArgs;
use super::terminal;
use crate::{Error, Language};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A Rust crate, or a C header and source
    #[arg(long, value_enum, default_value = "rust", ignore_case = true)]
    lang: Lang,
    /// With --lang c, add a Python module that calls the C
    #[arg(long)]
    python: bool,
    /// The folder to write into [default: the spec's name]
    #[arg(long, short, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    spec: SpecArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Lang {
    Rust,
    C,
}

pub(super) fn run(args: &Args) -> Result<(), Error> {
    let (_, generator) = args.spec.load()?;
    let language = match (args.lang, args.python) {
        (Lang::Rust, false) => Language::Rust,
        (Lang::Rust, true) => return Err(Error::input("the Python module calls the C solver", "add --lang c")),
        (Lang::C, false) => Language::C,
        (Lang::C, true) => Language::CWithPython,
    };
    let paths = generator.write(language, args.out.clone().unwrap_or_else(|| generator.name().into()))?;
    terminal::print(|out| paths.iter().try_for_each(|path| writeln!(out, "{}", path.display())))
}
