//! The command line, with a file for each command.

mod bound;
mod build;
mod check;
mod init;
mod instances;
mod load;
mod outputs;
mod schema;
mod simulate;
mod solve;
mod terminal;

use clap::Parser;
use std::process::ExitCode;

/// Generates allocation-free model predictive control solvers in Rust and C.
#[derive(Parser)]
#[command(name = "mpcgen", version, after_help = "Exit status: 0 done, 2 bad input, 1 anything else.")]
enum Command {
    /// Write a commented starter spec
    Init(init::Args),
    /// Check a spec, and print what was understood
    Check(check::Args),
    /// Close the loop on the spec's own model
    Simulate(Box<simulate::Args>),
    /// Generate a solver
    Build(build::Args),
    /// Solve each line of a JSON Lines file, as the generated solver would
    Solve(solve::Args),
    /// Print the JSON Schema of a spec, for editors
    Schema,
}

/// Runs the command that the process's arguments give.
pub fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Init(args) => init::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Build(args) => build::run(&args),
        Command::Solve(args) => solve::run(&args),
        Command::Schema => schema::run(),
    };
    result.map_or_else(
        |error| {
            terminal::error(&error);
            ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
        },
        |()| ExitCode::SUCCESS,
    )
}
