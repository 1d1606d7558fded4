//! The soak: many noisy closed loops through compiled solvers, against Clarabel. See README.md.

use clap::Parser;
use mpcgen_tests::each::complaints;
use mpcgen_tests::harness::{Mpcgen, Target};
use mpcgen_tests::instance::to_lines;
use mpcgen_tests::soak::{Family, Outcome, Run, Tally};
use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Mutex;

/// The solvers take turns, by seed.
const TARGETS: [Target; 10] = {
    use Target::{NativeC, NativeRust, PortableC};
    [NativeC, PortableC, NativeC, PortableC, NativeC, PortableC, NativeC, PortableC, NativeC, NativeRust]
};

#[derive(Parser)]
struct Options {
    mpcgen: PathBuf,
    #[arg(long, default_value = "f64")]
    precision: String,
    /// Plants in each family
    #[arg(long, default_value_t = 30)]
    plants: u64,
    #[arg(long, default_value_t = 0)]
    first_seed: u64,
    /// Samples in each loop
    #[arg(long, default_value_t = 400)]
    length: usize,
    /// Only this family; may be repeated
    #[arg(long, value_parser = Family::ALL.map(|(_, name)| name))]
    family: Vec<String>,
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Keeps the recorded loops, and a problem folder for each plant that draws a complaint
    #[arg(long, default_value = "target/soak")]
    cache: PathBuf,
}

fn soak(options: &Options, mpcgen: &Mpcgen, family: Family, seed: u64) -> Result<Tally, String> {
    let plant = family.plant(seed);
    let path = options.cache.join(format!("{}_{}.json", plant.name, options.length));
    let recorded = fs::read(&path).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
    let mut run = recorded.unwrap_or_else(|| Run::record(family, seed, options.length));
    let answers = run.answers(mpcgen, TARGETS[seed as usize % TARGETS.len()], &plant, &plant.units)?;
    let tally = run.judge(&plant, &answers);
    let write = |path: PathBuf, text: &str| {
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(&path, text)).map_err(|e| e.to_string())
    };
    write(path, &serde_json::to_string(&run).unwrap())?;
    if !tally.complaints.is_empty() {
        let instances: Vec<_> = run.0.iter().map(|step| plant.instance(&plant.units, &step.sample)).collect();
        write(options.cache.join(&plant.name).join("spec.toml"), &plant.spec(&plant.units).text)?;
        write(options.cache.join(&plant.name).join("instances.jsonl"), &to_lines(&instances))?;
    }
    Ok(tally)
}

fn print_row(title: &str, tally: &Tally) {
    let counts = Outcome::ALL.map(|outcome| format!("{:>w$}", tally.count(outcome), w = width(outcome)));
    let mean = tally.iterations as f64 / tally.total() as f64;
    println!("{title:20}{}  {mean:.1} / {}", counts.concat(), tally.most_iterations);
}

fn width(outcome: Outcome) -> usize {
    format!("{outcome:?}").len().max(6) + 1
}

fn main() -> ExitCode {
    let options = Options::parse();
    let mpcgen = Mpcgen::at(&std::path::absolute(&options.mpcgen).unwrap()).precision(&options.precision);
    let mpcgen = options.set.iter().fold(mpcgen, |mpcgen, assignment| mpcgen.set(assignment));
    let is_wanted = |name: &str| options.family.is_empty() || options.family.iter().any(|family| family == name);
    let families = || Family::ALL.into_iter().filter(|(_, name)| is_wanted(name)).map(|(family, _)| family);
    let seeds = options.first_seed..options.first_seed + options.plants;
    let tallies = Mutex::new(BTreeMap::<_, Tally>::new());
    let failures = complaints(seeds.flat_map(|seed| families().map(move |family| (family, seed))), |(family, seed)| {
        let tally =
            soak(&options, &mpcgen, family, seed).map_err(|error| format!("{} {seed}: {error}", family.name()))?;
        for outcome in Outcome::ALL {
            let lines: Vec<_> = tally.complaints.iter().filter(|complaint| complaint.0 == outcome).collect();
            lines.first().into_iter().for_each(|(_, line)| println!("{:3} x {outcome:?}, first {line}", lines.len()));
        }
        tallies.lock().unwrap().entry(family.name()).or_default().absorb(&tally);
        Ok(())
    });
    failures.iter().for_each(|failure| println!("{failure}"));
    let titles = Outcome::ALL.map(|outcome| format!("{:>w$}", format!("{outcome:?}"), w = width(outcome)));
    println!("{:20}{}  iterations", "family", titles.concat());
    let mut total = Tally::default();
    for (family, tally) in tallies.into_inner().unwrap() {
        print_row(family, &tally);
        total.absorb(&tally);
    }
    print_row("all", &total);
    ExitCode::from(u8::from(!failures.is_empty() || total.complaints.iter().any(|(outcome, _)| outcome.is_wrong())))
}
