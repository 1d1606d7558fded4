//! Small inputs on which a solver once broke a promise, each with its right answer. See `faults/README.md`.

use mpcgen_tests::accuracy::{ERROR_LIMIT, error, unsafe_input};
use mpcgen_tests::array::Array;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Mpcgen, Target, root};
use mpcgen_tests::instance::{Answer, Instance, Status, from_lines};
use mpcgen_tests::spec::{Spec, evaluate};
use serde::Deserialize;
use std::fs;

/// Of a u_0 that is not called solved, as a share of its range.
const UNSOLVED_ERROR_LIMIT: f64 = 5e-2;

/// What is left out may be anything.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Wanted {
    status: Option<Vec<Status>>,
    u0: Option<Vec<f64>>,
    #[serde(default)]
    range: Vec<f64>,
    most_iterations: Option<u32>,
}

fn is_inside_ellipsoids(spec: &Spec, instance: &Instance, u: &[f64]) -> bool {
    let on_inputs =
        |table: &&toml::Value| table["on"].as_str() == Some("u") && table["set"].as_str() == Some("ellipsoid");
    spec.constraints().iter().filter(on_inputs).all(|table| {
        let ([p, radius], u) =
            (["P", "radius"].map(|key| evaluate(&table[key], 0, instance)), Array::from(u.to_vec()).matrix(1));
        (u.transpose() * p.weight(spec.nu) * &u)[0].sqrt() <= radius.number() * (1.0 + 1e-12)
    })
}

fn check(spec: &Spec, instance: &Instance, wanted: &Wanted, answer: &Answer) -> Result<(), String> {
    let Answer { status, iterations, .. } = *answer;
    let u = &answer.u[0];
    // Where the params are in conflict, the recorded u_0 says which limits hold.
    let has_conflict = wanted.u0.is_some()
        && !instance.params.is_empty()
        && matches!(status, Status::InvalidInput | Status::Infeasible);
    ensure!(
        (has_conflict || unsafe_input(spec, instance, u).is_none()) && is_inside_ellipsoids(spec, instance, u),
        "{u:?} is unsafe"
    );
    ensure!(wanted.status.as_ref().is_none_or(|right| right.contains(&status)), "{status:?} after {iterations}");
    ensure!(wanted.most_iterations.is_none_or(|most| iterations <= most), "{iterations} iterations");
    let limit = if status == Status::Solved || has_conflict { ERROR_LIMIT } else { UNSOLVED_ERROR_LIMIT };
    ensure!(wanted.u0.as_ref().is_none_or(|best| error(u, best, &wanted.range) <= limit), "{status:?} with {u:?}");
    Ok(())
}

#[test]
fn each_gets_its_right_answer_in_the_interpreter_and_in_c() {
    let folders = fs::read_dir(root().join("tests/faults")).unwrap().map(|entry| entry.unwrap().path());
    check_each(pairs(folders.filter(|path| path.is_dir()), &[None, Some(Target::NativeC)]), |(folder, target)| {
        let read = |file| fs::read_to_string(folder.join(file)).unwrap();
        let (spec, arguments) = (Spec::parse(&read("spec.toml")), read("arguments"));
        let words: Vec<_> = arguments.split_whitespace().collect();
        let mpcgen = words.chunks(2).fold(Mpcgen::built(), |mpcgen, pair| match pair {
            ["--precision", precision] => mpcgen.precision(precision),
            _ => mpcgen.set(pair[1]),
        });
        let (instances, wanted): (Vec<Instance>, Vec<Wanted>) =
            (from_lines(&read("instances.jsonl")), from_lines(&read("expected.jsonl")));
        let answers = mpcgen.answers(target, &spec, &instances)?;
        assert_eq!(answers.len(), wanted.len());
        (0..answers.len()).try_for_each(|k| {
            check(&spec, &instances[k], &wanted[k], &answers[k])
                .map_err(|fault| format!("{} in {target:?}, line {}: {fault}", folder.display(), k + 1))
        })
    });
}
