//! The keys of `[solver]` and `[codegen]`.

use mpcgen_tests::accuracy::{agree, all_right, error};
use mpcgen_tests::case::{Case, Expected};
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{METHODS, Mpcgen, Target};
use mpcgen_tests::instance::{Answer, Status};

#[test]
fn a_tolerance_of_zero_runs_exactly_the_budget() {
    let case = Case::bench("problems/keep_out");
    check_each(pairs(METHODS, &[1, 7, 64, 333]), |(method, budget)| {
        let mpcgen = Mpcgen::built().method(method).set("solver.tolerance=0");
        let answers =
            mpcgen.set(&format!("solver.max_iterations={budget}")).interpret(&case.spec, &case.instances[..3])?;
        let work: Vec<_> = answers.iter().map(|answer| (answer.status, answer.iterations)).collect();
        ensure!(work == [(Status::MaxIterations, budget); 3], "{method}, budget {budget}: {work:?}");
        Ok(())
    });
}

#[test]
fn newton_steps_beyond_the_answer_keep_it() {
    let cases = ["problems/rocket", "problems/cartpole"].map(Case::bench);
    check_each(pairs(&cases, &[13, 14, 15, 16, 30]), |(case, budget)| {
        let mpcgen = Mpcgen::built().set("solver.form=riccati").set("solver.tolerance=0");
        let answers =
            mpcgen.set(&format!("solver.max_iterations={budget}")).interpret(&case.spec, &case.instances[..36])?;
        for (k, (answer, expected)) in answers.iter().zip(&case.expected).enumerate() {
            let Expected::Solved { u0, range, .. } = expected else { unreachable!("the benchmarks are feasible") };
            let error = error(&answer.u[0], u0, range);
            ensure!(error < 1e-4, "{}, budget {budget}, instance {k}: error {error:e}", case.spec.name);
        }
        Ok(())
    });
}

#[test]
fn no_solve_exceeds_its_budget() {
    let case = Case::bench("problems/keep_out");
    check_each(pairs(METHODS, &[1, 2, 9, 50]), |(method, budget)| {
        let mpcgen = Mpcgen::built().method(method).set(&format!("solver.max_iterations={budget}"));
        let most = mpcgen.interpret(&case.spec, &case.instances[..10])?.iter().map(|answer| answer.iterations).max();
        ensure!(most <= Some(budget), "{method}: {most:?} iterations for a budget of {budget}");
        Ok(())
    });
}

fn work(answers: &[Answer]) -> u32 {
    answers.iter().map(|answer| answer.iterations).sum()
}

#[test]
fn each_warm_start_pays_where_it_should() {
    let mut case = Case::bench("problems/masses");
    case.instances.truncate(12);
    case.expected.truncate(12);
    let twice = [case.instances[0].clone(), case.instances[0].clone()];
    check_each(["pipg", "pipg-newton"], |method| {
        let run = |mode: &str, instances| {
            Mpcgen::built().method(method).set(&format!("solver.warm_start={mode}")).interpret(&case.spec, instances)
        };
        let [shift, keep, off] = ["shift", "keep", "off"].map(|mode| run(mode, &case.instances));
        let (shift, keep, off) = (shift?, keep?, off?);
        [&shift, &keep, &off].into_iter().try_for_each(|answers| all_right(&case, answers))?;
        ensure!(work(&shift) < work(&off), "{method}: shift takes {}, and off {}", work(&shift), work(&off));

        let repeated = run("keep", &twice)?;
        ensure!(2 * repeated[1].iterations <= repeated[0].iterations, "{method}: keep does not help a repeat");
        agree(&off[11..], &run("off", &case.instances[11..])?, 1e-12).map_err(|e| format!("{method}, off: {e}"))
    });
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn every_form_of_the_code_solves() {
    let case = Case::bench("problems/cartpole");
    let settings = [
        ("pipg", "codegen.unroll=full"),
        ("pipg", "codegen.unroll=stage"),
        ("pipg", "codegen.optimize=size"),
        ("pipg-newton", "codegen.unroll=full"),
        ("pipg-newton", "codegen.optimize=size"),
        ("pipg-newton", "solver.form=riccati"),
        ("pipg-newton", "solver.form=active-rows"),
        ("pipg-newton", "codegen.precision=f32"),
    ];
    check_each(pairs(settings, &Target::QUICK), |((method, setting), target)| {
        let answers = Mpcgen::built().method(method).set(setting).answers(Some(target), &case.spec, &case.instances)?;
        all_right(&case, &answers).map_err(|fault| format!("{method} with {setting} in {target:?}, {fault}"))
    });
}
