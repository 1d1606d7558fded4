//! Seeded random specs. `examples/cases.rs` writes any of them to a folder, by family and seed.

use mpcgen_tests::accuracy::{agree, all_right, never_wrong, none_wrong};
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Target};
use mpcgen_tests::instance::Status;
use mpcgen_tests::random::Family;
use std::ops::Range;

fn cases(seeds: Range<u64>) -> Vec<(u64, Family)> {
    pairs(seeds, &Family::ALL.map(|(family, _)| family))
}

#[test]
fn the_default_agrees_with_clarabel_on_390_plants() {
    check_each(cases(0..26), |(seed, family)| {
        let case = family.case(seed);
        all_right(&case, &Mpcgen::built().interpret(&case.spec, &case.instances)?)
    });
}

#[test]
fn infeasible_instances_are_found_in_a_fifth_of_the_budget() {
    let mpcgen = Mpcgen::built().set("solver.max_iterations=5000");
    check_each(26..66, |seed| {
        let case = Family::Infeasible.case(seed);
        let answers = mpcgen.interpret(&case.spec, &case.instances)?;
        let slowest = answers.iter().filter(|a| a.status == Status::Infeasible).map(|a| a.iterations).max();
        ensure!(slowest <= Some(1000), "{}: {slowest:?} iterations", case.spec.name);
        all_right(&case, &answers)
    });
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn pipg_and_single_precision_are_never_wrong() {
    let pipg = Mpcgen::built().set("solver.method=pipg");
    // Each with the least share of its solves that it has to decide.
    let variants = [
        ("diagonal pipg", pipg.set("codegen.optimize=size"), 0.95),
        ("pipg in f32", pipg.precision("f32"), 0.95),
        ("pipg", pipg, 0.95),
        ("f32", Mpcgen::built().precision("f32"), 0.95),
    ];
    let faults = variants.into_iter().filter_map(|(variant, mpcgen, least_share)| {
        let outcome = never_wrong(cases(0..4), least_share, |(seed, family)| {
            let case = family.case(seed);
            mpcgen.interpret(&case.spec, &case.instances).map(|answers| (case, answers))
        });
        outcome.err().map(|fault| format!("{variant}: {fault}"))
    });
    let faults: Vec<_> = faults.collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_solver_that_gives_up_does_not_pass_for_never_wrong() {
    let case = Family::Stable.case(0);
    let right = Mpcgen::built().interpret(&case.spec, &case.instances).unwrap();
    let judge = |status, given_up: usize| {
        let mut answers = right.clone();
        answers[..given_up].iter_mut().for_each(|answer| answer.status = status);
        never_wrong([()], 0.8, |()| Ok((case.clone(), answers.clone())))
    };
    for status in [Status::MaxIterations, Status::NumericalError] {
        assert_eq!(judge(status, 1), Ok(()));
        assert_eq!(judge(status, 2), Err("only 4 of 6 solves are decided".into()));
        assert_eq!(judge(status, 6), Err("only 0 of 6 solves are decided".into()));
    }
    assert!(judge(Status::Infeasible, 1).unwrap_err().contains("FalselyInfeasible"));
}

/// Sums are ordered by lane, so a stopping test may fall either way: only a fixed budget has to give the same numbers.
#[test]
fn c_and_rust_agree_with_clarabel_and_step_as_the_interpreter_does() {
    check_each(cases(3..4).into_iter().enumerate(), |(k, (seed, family))| {
        let case = family.case(seed);
        let (spec, first) = (&case.spec, &case.instances[..1]);
        let method = ["auto", "auto", "pipg"][k % 3];
        let mpcgen = Mpcgen::built().method(method);
        let budget = if method == "pipg" { 20 } else { 1 };
        let fixed = mpcgen.set("solver.tolerance=0").set(&format!("solver.max_iterations={budget}"));
        let interpreted = fixed.interpret(spec, first)?;
        for target in [[Target::NativeC, Target::Rust], [Target::PortableC, Target::NativeRust]][k % 2] {
            let named = |fault| format!("{} by {method} in {target:?}: {fault}", spec.name);
            let solver = Compiled::new(&mpcgen, spec, target)?;
            let judge = if method == "pipg" { none_wrong } else { all_right };
            judge(&case, &solver.run(&Script::replay(spec, &case.instances))?).map_err(named)?;
            let script = Script::default().tolerance(0.0).max_iterations(budget).instance(spec, &first[0]);
            agree(&solver.run(&script)?, &interpreted, 1e-7).map_err(named)?;
        }
        Ok(())
    });
}
