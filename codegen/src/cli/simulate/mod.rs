//! `mpcgen simulate`: closes the loop on the spec's own model.

mod closed_loop;
mod output;
mod panels;
mod plane;
mod plot;
mod readings;
mod report;
mod scenario;
mod track;

use super::load::SpecArgs;
use super::terminal;
use crate::Error;
use crate::host::Solver;
use output::Outputs;
use plane::Plane;
use scenario::Scenario;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    spec: SpecArgs,
    #[command(flatten)]
    scenario: scenario::Args,
    /// Draw the run
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Add to the plot the path of two states, as in px,py
    #[arg(long, value_name = "STATE,STATE", requires = "plot")]
    plane: Option<String>,
    /// Write a row for each step
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Write each step's instance, for `mpcgen solve`
    #[arg(long, value_name = "FILE.jsonl")]
    record: Option<PathBuf>,
}

pub(super) fn run(args: &Args) -> Result<(), Error> {
    let (spec, generator) = args.spec.load()?;
    let problem = &generator.plan.problem;
    let mut solver = Solver::new(&generator.plan).map_err(|error| spec.locate(error))?;
    let scenario = Scenario::read(&args.scenario, problem)?;
    scenario.warnings.iter().for_each(terminal::warning);
    let plane = args.plane.as_deref().map(|names| Plane::select(names, problem)).transpose()?;
    if let Some(path) =
        args.plot.as_ref().filter(|path| !path.extension().is_some_and(|e| e.eq_ignore_ascii_case("svg")))
    {
        return Err(Error::input(format!("the plot is an SVG, so {} is misnamed", path.display()), "end it in .svg"));
    }
    let mut outputs = Outputs::sparing([generator.sources(), &scenario.sources].concat());
    [&args.plot, &args.csv, &args.record].into_iter().flatten().try_for_each(|path| outputs.reserve(path))?;

    let run = closed_loop::run(problem, &scenario, &mut solver);
    outputs.fill(&args.plot, |out| out.write_all(plot::svg(&run, plane.as_ref())?.as_bytes()))?;
    outputs.fill(&args.csv, |out| report::csv(&run, out))?;
    outputs.fill(&args.record, |out| report::record(&run, out))?;
    outputs.commit()?;
    terminal::print(|out| report::summary(&run).iter().try_for_each(|(label, text)| writeln!(out, "{label:16}{text}")))
}
