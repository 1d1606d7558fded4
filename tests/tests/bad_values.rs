//! Whatever one call is given, u_0 keeps every constant limit, and the next good call is answered as if it had not been.

use mpcgen_tests::accuracy::{ERROR_LIMIT, error};
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Target};
use mpcgen_tests::instance::Status;
use mpcgen_tests::random::{Exposed, Setting};

const NOT_FINITE: [f64; 3] = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY];
const HUGE: [f64; 8] = [1e11, -1e11, 1e20, -1e20, 1e30, -3e38, 1e150, -1e308];
/// These cross a bound, turn a weight or a radius negative, or put a set where it meets no other.
const CONTRARY: [f64; 5] = [0.0, 50.0, -50.0, 1e4, -1e4];

/// One bad call: a setter with a value, in one row or in all. The argument of the solve has no setter.
#[derive(Debug)]
struct Mishap {
    setter: Option<String>,
    value: Vec<f64>,
    row: Option<i32>,
}

fn mishaps(case: &Exposed, dice: &mut fastrand::Rng) -> Vec<Mishap> {
    let once = |name: &str, good: &[f64]| Setting { name: name.into(), good: good.into(), per_stage: false };
    let mut settings = [&case.settings[..], &[once("u_prev", &case.rest), once("", &case.argument)]].concat();
    settings.extend(case.spec.has_observer().then(|| once("estimate", &vec![0.0; case.spec.nx])));
    let mut mishaps = Vec::new();
    for Setting { name, good, per_stage } in settings {
        // A moderate value of what describes the plant is no mistake that a solver could see, and it is remembered.
        let is_of_plant = ["", "d", "u_prev", "estimate"].contains(&&*name) || name.starts_with("push");
        for bad in NOT_FINITE.into_iter().chain(HUGE).chain(CONTRARY.into_iter().filter(|_| !is_of_plant)) {
            // Any part of `u_prev` that is believed changes the past.
            let (one, is_everywhere) = (dice.usize(..good.len()), dice.bool() || name == "u_prev");
            let value = good.iter().enumerate().map(|(k, good)| if k == one || is_everywhere { bad } else { *good });
            let row = (per_stage && dice.bool()).then(|| dice.i32(0..2));
            mishaps.push(Mishap { setter: (!name.is_empty()).then(|| name.clone()), value: value.collect(), row });
        }
    }
    mishaps
}

/// A good call, one that goes wrong, and a good one. Without `is_bad`, the second only lacks what it would have refused.
fn three_calls(case: &Exposed, script: Script, mishap: &Mishap, is_bad: bool) -> Script {
    let set_all = |script: Script| case.settings.iter().fold(script, |script, good| script.set(&good.name, &good.good));
    let call =
        |script: Script, given: &[f64]| if case.spec.has_observer() { script.step(given) } else { script.solve(given) };
    let script = call(set_all(script.init()), &case.argument);
    let script = match (&mishap.setter, mishap.row, is_bad) {
        (Some(name), None, true) => call(script.set(name, &mishap.value), &case.argument),
        (Some(name), Some(row), true) => call(script.set_at(name, row, &mishap.value), &case.argument),
        (Some(_), _, false) => call(script, &case.argument),
        (None, _, true) => call(script, &mishap.value),
        (None, _, false) => call(script, &vec![f64::NAN; case.argument.len()]),
    };
    call(set_all(if is_bad { script } else { script.reset() }).set("u_prev", &case.rest), &case.argument)
}

fn check(seed: u64, precision: &str) -> Result<(), String> {
    let case = Exposed::new(seed);
    let method = ["auto", "auto", "riccati", "auto", "pipg"][seed as usize % 5];
    let target = [Target::PortableC, Target::NativeC, Target::PortableC, Target::NativeRust][seed as usize % 4];
    let mpcgen = Mpcgen::built().precision(precision).set(&format!("solver.method={method}"));
    let mishaps = mishaps(&case, &mut fastrand::Rng::with_seed(seed));
    let script = pairs(&mishaps, &[true, false])
        .into_iter()
        .fold(Script::default(), |script, (mishap, is_bad)| three_calls(&case, script, mishap, is_bad));
    let answers = Compiled::new(&mpcgen, &case.spec, target)?.run(&script);
    let answers = answers.map_err(|crash| format!("{method} in {precision}: {crash:.600}\n{}", case.spec.text))?;
    assert_eq!(answers.len(), 6 * mishaps.len());
    let epsilon = if precision == "f32" { f32::EPSILON.into() } else { f64::EPSILON };
    let slack = 64.0 * epsilon * case.rest.iter().fold(1.0, |most: f64, u| most.max(u.abs()));
    let mut faults = Vec::new();
    for (mishap, answers) in mishaps.iter().zip(answers.chunks(6)) {
        let [before, during, after, _, _, fresh] = answers else { unreachable!() };
        // A limit on the change of an input that no constant encloses is kept only to that input's last digit.
        let excess = case.excess(&during.u[0], &before.u[0])
            - 64.0 * epsilon * during.u[0].iter().fold(0.0, |most: f64, u| most.max(u.abs()));
        if excess.is_nan() || excess > slack {
            faults.push(format!("{mishap:?}: {:?} with {:?}, which is {excess:e} outside", during.status, during.u[0]));
        }
        let is_same = error(&after.u[0], &fresh.u[0], &vec![2.0; case.rest.len()]) <= ERROR_LIMIT;
        if !(is_same && after.status == Status::Solved && fresh.status == Status::Solved) {
            let [during, after, fresh] = [during, after, fresh].map(|answer| (answer.status, &answer.u[0]));
            faults.push(format!("{mishap:?}: {during:?}, then {after:?} and not {fresh:?}"));
        }
    }
    let (count, some) = (faults.len(), faults[..faults.len().min(4)].join("\n  "));
    ensure!(faults.is_empty(), "{count} by {method} in {precision}, {target:?}:\n  {some}\n{}", case.spec.text);
    Ok(())
}

#[test]
fn no_bad_value_breaks_a_constant_limit_or_outlasts_its_call() {
    check_each(pairs(0..6, &["f64", "f32"]), |(seed, precision)| check(seed, precision));
}

/// `FIRST_SEED` in the environment chooses other specs.
#[test]
#[ignore = "takes a minute or two; .ci/run runs it"]
fn nor_on_many_more_specs() {
    let first = std::env::var("FIRST_SEED").map_or(6, |seed| seed.parse().unwrap());
    check_each(pairs(first..first + 30, &["f64", "f32"]), |(seed, precision)| check(seed, precision));
}
