//! `mpcgen check`

use super::load::SpecArgs;
use super::{bound, terminal};
use crate::{Error, Generator, emit};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    spec: SpecArgs,
    #[command(flatten)]
    bound: bound::Args,
    /// Print the solver in mpcgen's intermediate language instead. It is for reading, and changes between releases
    #[arg(long)]
    ir: bool,
}

pub(super) fn run(args: &Args) -> Result<(), Error> {
    let (spec, Generator { plan, kernel, .. }) = args.spec.load()?;
    if args.ir {
        return terminal::print(|out| write!(out, "{}", kernel.program));
    }
    let bounds = bound::lines(&args.bound, &plan.problem).map_err(|error| spec.locate(error))?;
    let lines = [plan.summary(), emit::summary(&plan, &kernel), bounds].concat();
    let width = lines.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    terminal::print(|out| lines.iter().try_for_each(|(label, value)| writeln!(out, "{label:width$}  {value}")))
}
