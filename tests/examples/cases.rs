//! Writes random problem folders, and checks a built `mpcgen` against any problem folders. See README.md.

use clap::{Args, Parser, ValueEnum};
use mpcgen_tests::accuracy::faults;
use mpcgen_tests::case::{Case, Expected};
use mpcgen_tests::harness::{Mpcgen, Target};
use mpcgen_tests::instance::Status;
use mpcgen_tests::random::Family;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(Parser)]
enum Cli {
    /// Write random cases as FOLDER/FAMILY_SEED
    Write(Write),
    /// List the instances of these problem folders that mpcgen gets wrong
    Check(Check),
}

#[derive(Args)]
struct Write {
    folder: PathBuf,
    /// How many cases; the families take turns
    #[arg(long, default_value_t = 300)]
    count: usize,
    #[arg(long, default_value_t = 0)]
    first_seed: u64,
    /// Only this family; may be repeated
    #[arg(long, value_parser = Family::ALL.map(|(_, name)| name))]
    family: Vec<String>,
}

#[derive(Args)]
struct Check {
    mpcgen: PathBuf,
    #[arg(required = true)]
    folders: Vec<PathBuf>,
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[arg(long)]
    precision: Option<String>,
    /// Compile each solver instead of interpreting it
    #[arg(long)]
    compile: Option<Language>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Language {
    PortableC,
    C,
    Rust,
    NativeRust,
}

fn write(options: &Write) {
    let wanted = |name: &str| options.family.is_empty() || options.family.iter().any(|family| family == name);
    let families: Vec<Family> =
        Family::ALL.iter().filter(|(_, name)| wanted(name)).map(|(family, _)| *family).collect();
    let seeds = (options.first_seed..).flat_map(|seed| families.iter().map(move |family| (family, seed)));
    let mut counts: BTreeMap<&str, [usize; 4]> = BTreeMap::new();
    for (family, seed) in seeds.take(options.count) {
        let case = family.case(seed);
        case.write(&options.folder.join(&case.spec.name));
        for expected in case.expected {
            counts.entry(family.name()).or_default()[match expected {
                Expected::Solved { .. } => 0,
                Expected::Infeasible => 1,
                Expected::Borderline => 2,
                Expected::Unsure => 3,
            }] += 1;
        }
    }
    for (family, [solved, infeasible, borderline, unsure]) in counts {
        println!("{family:12} {solved:5} solved {infeasible:4} infeasible {borderline:4} borderline {unsure:4} unsure");
    }
}

#[derive(Default)]
struct Tally {
    cases: usize,
    failed: usize,
    solved_in: Vec<u32>,
    certified_in: Vec<u32>,
}

fn mean_and_worst(counts: &[u32]) -> String {
    let mean = counts.iter().copied().map(f64::from).sum::<f64>() / counts.len() as f64;
    counts.iter().max().map_or("-".into(), |worst| format!("{mean:.1} / {worst}"))
}

fn check(options: &Check) -> ExitCode {
    let mpcgen = Mpcgen::at(&std::path::absolute(&options.mpcgen).unwrap());
    let mpcgen = options.set.iter().fold(mpcgen, |mpcgen, assignment| mpcgen.set(assignment));
    let mpcgen = options.precision.iter().fold(mpcgen, |mpcgen, precision| mpcgen.precision(precision));
    let target = options.compile.map(|language| Target::ALL[language as usize]);
    let mut tallies: BTreeMap<String, Tally> = BTreeMap::new();
    for folder in options.folders.iter().filter(|folder| folder.is_dir()) {
        let case = Case::read(folder);
        let family = case.spec.name.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches('_');
        let tally = tallies.entry(family.to_owned()).or_default();
        let complaints: Vec<String> = match mpcgen.answers(target, &case.spec, &case.instances) {
            Err(message) => vec![message.lines().skip(1).take(4).collect::<Vec<_>>().join(" ")],
            Ok(answers) => {
                let counts = |status| answers.iter().filter(move |a| a.status == status).map(|a| a.iterations);
                tally.solved_in.extend(counts(Status::Solved));
                tally.certified_in.extend(counts(Status::Infeasible));
                let describe = |(k, fault): (usize, _)| format!("#{k} {fault:.4?} after {}", answers[k].iterations);
                faults(&case, &answers).into_iter().map(describe).collect()
            }
        };
        tally.cases += 1;
        if !complaints.is_empty() {
            tally.failed += 1;
            println!("{}: {}", folder.display(), complaints.join("; "));
        }
    }
    println!("{:14} {:>9} {:>22} {:>22}", "family", "failed", "iterations to solve", "to certify");
    for (family, Tally { cases, failed, solved_in, certified_in }) in &tallies {
        let (solved, certified) = (mean_and_worst(solved_in), mean_and_worst(certified_in));
        println!("{family:14} {:>9} {solved:>22} {certified:>22}", format!("{failed} of {cases}"));
    }
    ExitCode::from(u8::from(tallies.values().any(|tally| tally.failed > 0)))
}

fn main() -> ExitCode {
    match Cli::parse() {
        Cli::Write(options) => {
            write(&options);
            ExitCode::SUCCESS
        }
        Cli::Check(options) => check(&options),
    }
}
