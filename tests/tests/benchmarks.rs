//! The problems of the race.

use mpcgen_tests::accuracy::{all_right, none_wrong};
use mpcgen_tests::case::{Case, Expected};
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::harness::{Mpcgen, Target};
use mpcgen_tests::instance::Instance;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

fn the_default_solves_all(targets: &[Option<Target>]) {
    check_each(pairs(&Case::benchmarks(), targets), |(case, target)| {
        let answers = Mpcgen::built().answers(target, &case.spec, &case.instances)?;
        all_right(case, &answers).map_err(|fault| format!("{target:?}, {fault}"))
    });
}

#[test]
fn the_default_solves_all_in_vector_c() {
    the_default_solves_all(&[Some(Target::NativeC)]);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn the_default_solves_all_in_the_interpreter_in_portable_c_and_in_rust() {
    the_default_solves_all(&[None, Some(Target::PortableC), Some(Target::NativeRust)]);
}

/// The inputs barely reach some states in one step, so meeting a limit on those takes enormous multipliers.
#[test]
fn a_quadrotor_thrown_against_its_limits_is_called_infeasible() {
    let throw = |(state, speed): (usize, &f64)| {
        let x0: Vec<_> = (0..12)
            .map(|i| {
                if i == state {
                    4.9
                } else if i == (state + 6) % 12 {
                    *speed
                } else {
                    0.3
                }
            })
            .collect();
        Instance::at(&x0)
    };
    let instances = (0..12).flat_map(|state| [-9.0, 2.0, 4.5, 7.0].iter().map(move |speed| (state, speed))).map(throw);
    let case = Case::new(Case::bench("problems/quadrotor").spec, instances.collect());
    assert!(case.expected.iter().filter(|expected| matches!(expected, Expected::Infeasible)).count() >= 10);
    check_each(["active-rows", "riccati"], |form| {
        all_right(&case, &Mpcgen::built().set(&format!("solver.form={form}")).interpret(&case.spec, &case.instances)?)
    });
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn single_precision_solves_all() {
    check_each(Case::benchmarks(), |case| {
        all_right(&case, &Mpcgen::built().precision("f32").answers(Some(Target::NativeC), &case.spec, &case.instances)?)
    });
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn pipg_alone_solves_most_and_gets_none_wrong() {
    for precision in ["f64", "f32"] {
        let (passed, mpcgen) = (AtomicUsize::new(0), Mpcgen::built().method("pipg").precision(precision));
        check_each(Case::benchmarks(), |case| {
            let answers = mpcgen.answers(Some(Target::NativeC), &case.spec, &case.instances)?;
            passed.fetch_add(all_right(&case, &answers).is_ok().into(), Relaxed);
            none_wrong(&case, &answers)
        });
        assert!(passed.load(Relaxed) >= 18, "only {passed:?} pass in {precision}");
    }
}
