//! The keys of `[solver]` and `[codegen]`.

use mpcgen_tests::accuracy::{agree, all_right, error};
use mpcgen_tests::case::{Case, Expected};
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, METHODS, Mpcgen, Script, Target, Toolchain};
use mpcgen_tests::instance::{Answer, Instance, Status};
use mpcgen_tests::spec::Spec;
use std::fs;
use tempfile::NamedTempFile;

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

/// A solver in C whose work is counted by the compiler: it calls a hook in each basic block.
struct Metered {
    solver: Compiled,
    count: NamedTempFile,
}

impl Metered {
    fn new(mpcgen: &Mpcgen, spec: &Spec) -> Result<Self, String> {
        let count = NamedTempFile::new().unwrap();
        let hook = format!(
            r#"#include <stdio.h>
            static unsigned long long blocks;
            void __sanitizer_cov_trace_pc(void) {{ blocks++; }}
            __attribute__((destructor)) static void save_blocks(void) {{
                FILE *file = fopen({:?}, "w");
                fprintf(file, "%llu", blocks);
                fclose(file);
            }}"#,
            count.path()
        );
        let [solver, caller] = [" -fsanitize-coverage=trace-pc", ""].map(|flag| format!("gcc -DNAME_LANES=1{flag}"));
        Ok(Self { solver: Compiled::with_user_code(mpcgen, spec, Toolchain::C { solver, caller }, &hook)?, count })
    }

    /// The basic blocks of one solve after the calls `before`, with its setters and getters, and its own count.
    fn solve(&self, before: &Script, spec: &Spec, instance: &Instance) -> Result<(f64, u32), String> {
        let blocks = || fs::read_to_string(self.count.path()).unwrap().parse::<f64>().unwrap();
        let earlier = self.solver.run(before).map(|_| blocks())?;
        let answer = self.solver.run(&before.clone().instance(spec, instance))?.pop().unwrap();
        Ok((blocks() - earlier, answer.iterations))
    }
}

/// The line goes through two cold solves that run exactly 0 and 32 iterations. It has room for iterations that are
/// dearer than those, and for a start and an end that cost as much as a few.
#[test]
fn no_solve_exceeds_its_budget() {
    let [keep_out, masses] = ["problems/keep_out", "problems/masses"].map(Case::bench);
    let solvers = METHODS.map(|method| (method, &keep_out)).into_iter().chain([("active-set", &masses)]);
    check_each(solvers, |(method, case)| {
        let (spec, usual) = (&case.spec, &case.instances[0]);
        let far = Instance { x0: usual.x0.iter().map(|x| 30.0 * x + 3.0).collect(), ..usual.clone() };
        let solver = Metered::new(&Mpcgen::built().method(method), spec)?;
        let cold = Script::default();
        let exactly = |budget| solver.solve(&cold.clone().tolerance(0.0).max_iterations(budget), spec, &far);
        let (fixed, sample, long) = (exactly(0)?.0, exactly(32)?.0, exactly(512)?.0);
        let slope = (sample - fixed) / 32.0;
        // A solver that always overruns its budget would otherwise draw a line that all its solves are under.
        ensure!(fixed <= 16.0 * slope, "{method}: no budget takes {fixed} blocks, and an iteration {slope}");
        let line = |iterations: u32| fixed + 1.5 * slope * f64::from(iterations + 8);
        ensure!(line(32) < long && long <= line(512), "{method}: {fixed}, {sample} and {long} blocks are on no line");

        let warm = cold.clone().max_iterations(300).instance(spec, &case.instances[1]);
        let starts = pairs([("cold", &cold), ("warm", &warm)], &[("usual", usual), ("far", &far)]);
        for (((start, before), (state, instance)), budget) in pairs(starts, &[0, 1, 2, 9, 50, 200]) {
            let (blocks, iterations) = solver.solve(&before.clone().max_iterations(budget as i32), spec, instance)?;
            ensure!(
                iterations <= budget && blocks <= line(iterations),
                "{method}, {start}, {state}, budget {budget}: {iterations} iterations, and {blocks} blocks against {}",
                line(iterations)
            );
        }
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
