//! Prices, and what the generator warns of in a cost or a precision.

use mpcgen_tests::accuracy::all_right;
use mpcgen_tests::case::Case;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Mpcgen, Target};
use mpcgen_tests::instance::Instance;
use mpcgen_tests::spec::Spec;

const SERVO: &str = "name = 'servo'\nhorizon = 12\nstates = ['position', 'speed']\ninputs = ['force']\n\
                     dynamics = { A = [[1, 0.1], [0, 1]], B = [[0.005], [0.1]] }\noutputs = { C = [[1, 0.5]] }\n";
const BOX: &str = "{ on = 'u', set = 'box', lower = -1, upper = 1 }";

fn servo(cost: &str, constraints: &str) -> Spec {
    Spec::parse(&format!("{SERVO}cost = {{ {cost} }}\nconstraints = [{constraints}]"))
}

#[test]
fn each_price_counts_in_every_row_by_every_method() {
    let cost = "Q = [2, 1], R = 0.5, terminal = 3, x_price = [0.4, -1], u_price = -0.3, y_price = { param = 'tariff', default = [0.2] }";
    let priced = |x: f64| Instance { params: [("tariff".into(), vec![x].into())].into(), ..Instance::at(&[x, 0.1]) };
    let case = Case::new(servo(cost, BOX), vec![Instance::at(&[1.0, 0.0]), priced(-0.7), priced(0.3), priced(2.0)]);
    let targets = [None, Some(Target::NativeC), Some(Target::Rust)];
    check_each(pairs(["active-set", "riccati", "pipg"], &targets), |(method, target)| {
        let answers = Mpcgen::built().method(method).answers(target, &case.spec, &case.instances)?;
        all_right(&case, &answers).map_err(|fault| format!("{method} in {target:?}, {fault}"))
    });
}

#[test]
fn prices_alone_give_the_same_plan_in_any_currency() {
    let limits = format!("{BOX}, {{ on = 'speed', set = 'box', lower = -0.25, upper = 0.35 }}");
    let instances = [[0.0, 0.0], [1.0, 0.3], [0.0, -0.2]].map(|x0| Instance::at(&x0));
    let case = Case::new(servo("x_price = [-1, 0], u_price = 0.01", &limits), instances.into());
    check_each(
        pairs([1e-9, 1.0, 1e9], &[("auto", "f64"), ("auto", "f32"), ("pipg", "f64")]),
        |(unit, (method, precision))| {
            let spec = servo(&format!("x_price = [{:e}, 0], u_price = {:e}", -unit, 0.01 * unit), &limits);
            let mut answers = Mpcgen::built().method(method).precision(precision).interpret(&spec, &case.instances)?;
            answers.iter_mut().for_each(|answer| answer.objective /= unit);
            all_right(&case, &answers).map_err(|fault| format!("{unit:e} by {method} in {precision}, {fault}"))
        },
    );
}

/// What `check` and `build` say on standard error, which has to be the same.
fn warnings(spec: &Spec, precision: &str) -> String {
    let [check, build] = ["check", "build"].map(|verb| {
        let (mut command, _folder) = Mpcgen::built().precision(precision).command(verb, spec);
        let output = command.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stderr).unwrap()
    });
    assert_eq!(check, build);
    check
}

#[test]
fn a_cost_with_no_lower_bound_is_told_from_one_that_has_one() {
    let floor = "{ on = 'u', set = 'box', lower = 0 }";
    let cases = [
        ("u_price = 1", "", Some("`force` falls")),
        ("u_price = -1", floor, Some("`force` rises")),
        ("x_price = [-1, 0]", "{ on = 'speed', set = 'box', upper = 1, soft = { linear = 0.01 } }", Some("`force`")),
        ("x_price = [-1, 0]", "{ on = 'speed', set = 'box', upper = 1, soft = { linear = 100 } }", None),
        ("x_price = [-1, 0]", "{ on = 'speed', set = 'box', upper = 1 }", None),
        ("u_price = 1", floor, None),
        ("u_price = 1", BOX, None),
        ("u_price = 1, Q = 1", "", None),
    ];
    check_each(cases, |(cost, limits, culprit)| {
        let said = warnings(&servo(cost, limits), "f64");
        let is_right =
            culprit.map_or(said.is_empty(), |culprit| said.contains("no lower bound") && said.contains(culprit));
        ensure!(is_right, "{cost} with {limits}: {said}");
        Ok(())
    });
}

#[test]
fn what_is_beyond_single_precision_is_named() {
    let with = |limit: &str| format!("{BOX}, {{ on = 'position', set = 'box', {limit} }}");
    let cases = [
        ("Q = [10, 1], R = 0.1", with("lower = 999999, upper = 1000001"), "`position` has an offset"),
        ("Q = [10, 1], R = 0.1", with("upper = 1, soft = { linear = 1e12 }"), "`linear` price 1e12"),
        ("Q = [10, 0], R = 1e-12", with("lower = -1e4, upper = 1e4"), "`R` is so light"),
        ("Q = [10, 1], R = 0.1", with("lower = -5, upper = 5, soft = { linear = 1e4 }"), ""),
    ];
    check_each(cases, |(cost, limits, culprit)| {
        let [single, double] = ["f32", "f64"].map(|precision| warnings(&servo(cost, &limits), precision));
        ensure!(
            double.is_empty() && single.contains(culprit) && single.is_empty() == culprit.is_empty(),
            "{limits}: {single}"
        );
        Ok(())
    });
}
