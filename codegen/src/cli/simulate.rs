//! `mpcgen simulate`: closes the loop on the spec's own model, or on a scenario's plant.

use super::load::SpecArgs;
use super::outputs::Outputs;
use super::terminal;
use crate::Error;
use crate::host::Solver;
use crate::simulate::{self, Arguments, Plane, Scenario, plot, report};
use indicatif::{ProgressBar, ProgressStyle};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    spec: SpecArgs,
    /// A TOML file with references and parameters over time, noise, and a plant; the options below override it
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,
    /// The first state, as in 1,0,0 [default: the operating point, or zero]
    #[arg(long, value_name = "NUMBERS", allow_hyphen_values = true)]
    x0: Option<String>,
    /// The number of steps [default: 100]
    #[arg(long, allow_hyphen_values = true)]
    steps: Option<String>,
    /// The states' reference [default: the operating point, or zero]
    #[arg(long, value_name = "NUMBERS", allow_hyphen_values = true)]
    x_ref: Option<String>,
    /// The inputs' reference [default: the operating point, or zero]
    #[arg(long, value_name = "NUMBERS", allow_hyphen_values = true)]
    u_ref: Option<String>,
    /// The outputs' reference [default: the operating point, or zero]
    #[arg(long, value_name = "NUMBERS", allow_hyphen_values = true)]
    y_ref: Option<String>,
    /// The measured disturbances [default: the operating point, or zero]
    #[arg(long, value_name = "NUMBERS", allow_hyphen_values = true)]
    d: Option<String>,
    /// The input before the first step [default: the operating point, or zero]
    #[arg(long, value_name = "NUMBERS", allow_hyphen_values = true)]
    u_prev: Option<String>,
    /// A parameter of the spec, as in speed_limit=1.5; may be repeated
    #[arg(long, value_name = "NAME=NUMBERS")]
    param: Vec<String>,
    /// The seed of the scenario's noise
    #[arg(long, allow_hyphen_values = true)]
    seed: Option<String>,
    /// Draw the run
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Add to the plot the path of two states, as in px,py
    #[arg(long, value_name = "STATE,STATE", requires = "plot")]
    plane: Option<String>,
    /// Write a row for each step
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Write the run as one JSON object of arrays
    #[arg(long, value_name = "FILE.json")]
    json: Option<PathBuf>,
    /// Write each step's instance, for `mpcgen solve`
    #[arg(long, value_name = "FILE.jsonl")]
    record: Option<PathBuf>,
}

impl Args {
    fn scenario(&self) -> Arguments<'_> {
        let options = [
            ("x0", &self.x0),
            ("steps", &self.steps),
            ("x_ref", &self.x_ref),
            ("u_ref", &self.u_ref),
            ("y_ref", &self.y_ref),
            ("d", &self.d),
            ("u_prev", &self.u_prev),
            ("seed", &self.seed),
        ];
        let values = options.into_iter().filter_map(|(key, text)| Some((key, text.as_deref()?))).collect();
        Arguments { file: self.scenario.as_deref(), values, params: &self.param }
    }
}

pub(super) fn run(args: &Args) -> Result<(), Error> {
    let (spec, generator) = args.spec.load()?;
    let (design, problem) = (&generator.design, &generator.plan.problem);
    let mut solver = Solver::new(&generator.plan, &generator.kernel).map_err(|error| spec.locate(error))?;
    let scenario = Scenario::read(&args.scenario(), &spec, design, problem)?;
    scenario.warnings.iter().for_each(terminal::warning);
    let plane = args.plane.as_deref().map(|names| Plane::select(names, &scenario.plant.states)).transpose()?;
    if let Some(path) =
        args.plot.as_ref().filter(|path| !path.extension().is_some_and(|e| e.eq_ignore_ascii_case("svg")))
    {
        return Err(Error::input(format!("the plot is an SVG, so {} is misnamed", path.display()), "end it in .svg"));
    }
    let mut outputs = Outputs::sparing([generator.sources(), &scenario.sources].concat());
    [&args.plot, &args.csv, &args.json, &args.record]
        .into_iter()
        .flatten()
        .try_for_each(|path| outputs.reserve(path))?;

    // It draws only on a terminal.
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} steps, {eta} left");
    let progress = ProgressBar::new(scenario.steps as u64).with_style(style.expect("a valid template"));
    let run = simulate::run(design, problem, &scenario, &mut solver, || progress.inc(1));
    progress.finish_and_clear();
    outputs.fill(&args.plot, |out| out.write_all(plot::svg(&run, plane.as_ref())?.as_bytes()))?;
    outputs.fill(&args.csv, |out| report::csv(&run, out))?;
    outputs.fill(&args.json, |out| report::arrays(&run, out))?;
    outputs.fill(&args.record, |out| report::record(&run, out))?;
    outputs.commit()?;
    terminal::print(|out| report::summary(&run).iter().try_for_each(|(label, text)| writeln!(out, "{label:16}{text}")))
}
