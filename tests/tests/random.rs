//! Seeded random specs. `examples/cases.rs` writes any of them to a folder, by family and seed.

use mpcgen_tests::accuracy::{agree, all_right, none_wrong};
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
    let variants = [
        ("diagonal pipg", pipg.set("codegen.optimize=size")),
        ("pipg in f32", pipg.precision("f32")),
        ("pipg", pipg),
        ("f32", Mpcgen::built().precision("f32")),
    ];
    check_each(pairs(cases(0..4), &variants), |((seed, family), (variant, mpcgen))| {
        let case = family.case(seed);
        none_wrong(&case, &mpcgen.interpret(&case.spec, &case.instances)?).map_err(|e| format!("{variant}, {e}"))
    });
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
