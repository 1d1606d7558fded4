//! The ten problems of the race.

use mpcgen_tests::accuracy::{all_right, none_wrong};
use mpcgen_tests::case::Case;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::harness::{Mpcgen, Target};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[test]
fn the_default_solves_all_in_the_interpreter_in_c_and_in_rust() {
    let targets = [None, Some(Target::PortableC), Some(Target::NativeC), Some(Target::NativeRust)];
    check_each(pairs(&Case::benchmarks(), &targets), |(case, target)| {
        let answers = Mpcgen::built().answers(target, &case.spec, &case.instances)?;
        all_right(case, &answers).map_err(|fault| format!("{target:?}, {fault}"))
    });
}

fn solves_nine_and_gets_none_wrong(mpcgen: &Mpcgen) {
    let passed = AtomicUsize::new(0);
    check_each(Case::benchmarks(), |case| {
        let answers = mpcgen.answers(Some(Target::NativeC), &case.spec, &case.instances)?;
        passed.fetch_add(all_right(&case, &answers).is_ok().into(), Relaxed);
        none_wrong(&case, &answers)
    });
    assert!(passed.load(Relaxed) >= 9, "only {passed:?} pass");
}

#[test]
fn pipg_alone() {
    solves_nine_and_gets_none_wrong(&Mpcgen::built().method("pipg"));
}

#[test]
fn single_precision() {
    solves_nine_and_gets_none_wrong(&Mpcgen::built().precision("f32"));
}
