//! `mpcgen solve`

use super::instances;
use super::load::SpecArgs;
use super::terminal;
use crate::host::{Info, Solver};
use crate::simulate::{Start, set_inputs};
use crate::source::Source;
use crate::{Error, read};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    spec: SpecArgs,
    /// One object on each line, such as {"x0": [1, 0]}; - reads standard input
    instances: PathBuf,
}

#[derive(serde::Serialize)]
struct Answer {
    status: &'static str,
    u: Vec<Vec<f64>>,
    x: Vec<Vec<f64>>,
    objective: f64,
    #[serde(flatten)]
    info: Info,
}

pub(super) fn run(args: &Args) -> Result<(), Error> {
    let (spec, generator) = args.spec.load()?;
    let problem = &generator.plan.problem;
    let mut solver = Solver::new(&generator.plan, &generator.kernel).map_err(|error| spec.locate(error))?;
    let source = match args.instances.to_str() {
        Some("-") => Source::new("<stdin>", read::text_from("<stdin>", std::io::stdin())?),
        _ => Source::new(args.instances.display().to_string(), read::text(&args.instances)?),
    };
    let instances = instances::parse(&source, problem, solver.inputs())?;
    if instances.is_empty() {
        terminal::warning(&Error::input(format!("{} is empty", source.name), "add a line such as {\"x0\": [..]}"));
    }
    terminal::print(|out| {
        let mut previous = None;
        for instance in &instances {
            set_inputs(&mut solver, problem, instance, previous.replace(instance));
            serde_json::to_writer(&mut *out, &solve(&mut solver, &instance.start, problem.horizon))?;
            writeln!(out)?;
        }
        Ok(())
    })
}

fn solve(solver: &mut Solver, start: &Start, horizon: usize) -> Answer {
    let status = start.solve(solver).name();

    Answer {
        status,
        u: (0..horizon).map(|row| solver.u(row)).collect(),
        x: (0..horizon).map(|row| solver.x(row)).collect(),
        objective: solver.objective(),
        info: solver.info(),
    }
}
