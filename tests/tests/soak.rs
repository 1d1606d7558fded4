//! A quick, seeded part of `benches/soak`, and the properties that share its plants.

use mpcgen_tests::accuracy::{ERROR_LIMIT, error};
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Target};
use mpcgen_tests::instance::{Answer, Status};
use mpcgen_tests::soak::{Family, Outcome, Run, Units};
use mpcgen_tests::spec::Kind;

const PRECISIONS: [&str; 2] = ["f64", "f32"];

#[test]
fn no_answer_in_a_noisy_loop_is_wrong_or_unsafe_and_few_are_undecided() {
    check_each(Family::ALL, |(family, _)| {
        let (plant, mut run) = (family.plant(101), Run::record(family, 101, 40));
        for (precision, most_undecided) in [("f64", 0), ("f32", 1)] {
            let answers =
                run.answers(&Mpcgen::built().precision(precision), Target::PortableC, &plant, &plant.units)?;
            let tally = run.judge(&plant, &answers);
            let is_right = !tally.complaints.iter().any(|(outcome, _)| outcome.is_wrong());
            ensure!(
                is_right && tally.count(Outcome::Undecided) <= most_undecided,
                "{precision}: {:?}",
                tally.complaints
            );
            ensure!(tally.count(Outcome::Solved) >= 10, "{}: too little is solved to mean much", plant.name);
        }
        Ok(())
    });
}

fn none_is_wrong(family: Family, seed: u64, length: usize, precision: &str) -> Result<(), String> {
    let (plant, mut run) = (family.plant(seed), Run::record(family, seed, length));
    let answers = run.answers(&Mpcgen::built().precision(precision), Target::NativeC, &plant, &plant.units)?;
    let tally = run.judge(&plant, &answers);
    ensure!(!tally.complaints.iter().any(|(outcome, _)| outcome.is_wrong()), "{:?}", tally.complaints);
    Ok(())
}

/// Loops that end where rounding is easily taken for an optimum.
#[test]
fn single_precision_is_not_wrong_beside_huge_states_or_rows_that_nearly_depend() {
    use Family::{ConeApex, DeadTime, Glitches, Offsets};
    let loops = [(DeadTime, 14, 24), (Glitches, 15, 13), (Glitches, 23, 46), (Offsets, 24, 43), (ConeApex, 28, 245)];
    check_each(loops, |(family, seed, length)| none_is_wrong(family, seed, length, "f32"));
}

/// The hard limits can be met here, and yet the multipliers look like a certificate that they cannot.
#[test]
fn a_feasible_problem_of_prices_alone_is_not_called_infeasible() -> Result<(), String> {
    none_is_wrong(Family::Prices, 15, 132, "f64")
}

/// One of this plant's factors is all but -1, and is -1 once it is printed in single precision.
#[test]
fn a_factor_that_rounds_to_minus_one_draws_no_lint() -> Result<(), String> {
    let plant = Family::ZeroDefaults.plant(39);
    Compiled::new(&Mpcgen::built().precision("f32"), &plant.spec(&plant.units), Target::Rust).map(drop)
}

/// Each changes one thing about plain units, by a factor that is no power of two.
fn rewritings(plain: &Units, dice: &mut fastrand::Rng) -> [(&'static str, Units); 5] {
    let mut draw = |len: usize, most: f64| (0..len).map(|_| most.powf(2.0 * dice.f64() - 1.0)).collect::<Vec<_>>();
    let (nx, nu) = (plain.x.len(), plain.u.len());
    [
        ("the states' units", Units { x: draw(nx, 1e3), ..plain.clone() }),
        ("the inputs' units", Units { u: draw(nu, 1e3), ..plain.clone() }),
        ("the cost's unit", Units { cost: draw(1, 1e6)[0], ..plain.clone() }),
        ("the states' origins", Units { x_origin: draw(nx, 30.0), ..plain.clone() }),
        ("the inputs' origins", Units { u_origin: draw(nu, 30.0), ..plain.clone() }),
    ]
}

#[test]
fn units_and_origins_change_neither_the_status_nor_the_first_input() {
    use Family::{
        Chain, DeadTime, Degenerate, MeetingBounds, MixedUnits, Prices, SoftPrices, Stiff, TerminalPoint, ZeroDefaults,
    };
    let families = [
        Chain,
        DeadTime,
        Degenerate,
        MeetingBounds,
        MixedUnits,
        Prices,
        SoftPrices,
        Stiff,
        TerminalPoint,
        ZeroDefaults,
    ];
    check_each(pairs(families, &PRECISIONS), |(family, precision)| {
        let (plant, run, mpcgen) =
            (family.plant(102), Run::record(family, 102, 8), Mpcgen::built().precision(precision));
        let solve = |units: &Units| -> Result<Vec<(Status, Vec<f64>)>, String> {
            let instances: Vec<_> = run.0.iter().map(|step| plant.instance(units, &step.sample)).collect();
            let first = |answer: Answer| (answer.status, units.to_plain(Kind::Input, &answer.u[0]));
            Ok(mpcgen.interpret(&plant.spec(units), &instances)?.into_iter().map(first).collect())
        };
        let (plain, dice) = (solve(&plant.plain_units())?, &mut fastrand::Rng::with_seed(family as u64));
        // With B set at run time, an origin of u would have to move `c` along with it.
        let is_same_problem = |(_, units): &(_, Units)| plant.defaults.is_none() || units.u_origin[0] == 0.0;
        for (what, units) in rewritings(&plant.plain_units(), dice).into_iter().filter(is_same_problem) {
            for (k, (a, b)) in plain.iter().zip(solve(&units)?).enumerate() {
                let is_near = a.0 != Status::Solved || error(&a.1, &b.1, &vec![2.0; a.1.len()]) <= ERROR_LIMIT;
                ensure!(
                    a.0 == b.0 && is_near,
                    "{} in {precision}, {what}, sample {k}: {a:?} against {b:?}",
                    plant.name
                );
            }
        }
        Ok(())
    });
}

#[test]
fn cut_budgets_add_up() {
    let cases = [(Family::Chain, "riccati", 5), (Family::SoftPrices, "auto", 10), (Family::Stiff, "pipg", 200)];
    check_each(pairs(cases, &PRECISIONS), |((family, method, budget), precision)| {
        let (plant, run) = (family.plant(103), Run::record(family, 103, 1));
        let (spec, instance) = (plant.spec(&plant.units), plant.instance(&plant.units, &run.0[0].sample));
        let mpcgen = Mpcgen::built().precision(precision).set(&format!("solver.method={method}"));
        let solver = Compiled::new(&mpcgen, &spec, Target::PortableC)?;
        let whole = solver.run(&Script::default().instance(&spec, &instance))?.remove(0);
        let repeats = 3 + 4 * whole.iterations / budget as u32;
        let cut = solver
            .run(&(0..repeats).fold(Script::default().max_iterations(budget), |s, _| s.instance(&spec, &instance)))?;
        let found = cut.iter().find(|answer| answer.status == Status::Solved);
        let range: Vec<_> = plant.units.u.iter().map(|unit| 2.0 * unit).collect();
        let is_same = found.is_some_and(|answer| error(&answer.u[0], &whole.u[0], &range) <= ERROR_LIMIT);
        ensure!(
            whole.status == Status::Solved && is_same,
            "{} by {method} in {precision}: {repeats} solves fall short",
            plant.name
        );
        Ok(())
    });
}

/// An invalid state makes the solver hold `u_prev`, so this hands any point at all to the step that makes u_0 safe.
#[test]
fn any_input_is_brought_inside_coupled_limits_in_any_units() {
    let plants = pairs([Family::MixedUnits, Family::ConeApex, Family::Degenerate], &[104, 105]);
    check_each(pairs(plants, &PRECISIONS), |((family, seed), precision)| {
        let (mut plant, dice) = (family.plant(seed), &mut fastrand::Rng::with_seed(seed));
        plant.limits.retain(|limit| limit.on == Kind::Input);
        (plant.r_rate, plant.horizon) = (1.0, 2);
        let mut draw = |size: f64| (0..plant.nu()).map(|_| size * (2.0 * dice.f64() - 1.0)).collect::<Vec<_>>();
        let script = (0..2000).fold(Script::default(), |script, k| {
            let held = plant.units.to_user(Kind::Input, &draw(10f64.powi(k % 20 - 4)));
            script.set("u_prev", &held).solve(&vec![f64::NAN; plant.nx()])
        });
        let solver =
            Compiled::new(&Mpcgen::built().precision(precision), &plant.spec(&plant.units), Target::PortableC)?;
        let mut sample = Run::record(family, seed, 1).0.remove(0).sample;
        sample.u_prev.fill(0.0);
        let excess = |answer: &Answer| plant.excess(&sample, &plant.units.to_plain(Kind::Input, &answer.u[0]));
        let worst = solver.run(&script)?.iter().map(excess).fold(0.0, f64::max);
        ensure!(
            worst <= if precision == "f32" { 1e-5 } else { 1e-13 },
            "{} in {precision}: {worst:e} outside",
            plant.name
        );
        Ok(())
    });
}
