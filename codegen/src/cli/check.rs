//! `mpcgen check`

use super::load::SpecArgs;
use super::terminal;
use crate::{Error, Generator, emit};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    spec: SpecArgs,
}

pub(super) fn run(args: &Args) -> Result<(), Error> {
    let (_, Generator { plan, .. }) = args.spec.load()?;
    let lines = [plan.summary(), emit::memory(&plan)].concat();
    let width = lines.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    terminal::print(|out| lines.iter().try_for_each(|(label, value)| writeln!(out, "{label:width$}  {value}")))
}
