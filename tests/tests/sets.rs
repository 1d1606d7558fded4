//! Every set, in every form and under every method, on one small plant.

use mpcgen_tests::accuracy::distance;
use mpcgen_tests::array::Array;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, METHODS, Mpcgen, Script, Target, output_of};
use mpcgen_tests::instance::{Answer, Instance, Status};
use mpcgen_tests::oracle::Oracle;
use mpcgen_tests::spec::Spec;

/// The keys of a set on the three inputs, and the value that `VALUE` stands for.
const SETS: [(&str, &str); 13] = [
    ("set = 'box', lower = -0.3, upper = VALUE", "[0.4, 0.2, 0.5]"),
    ("set = 'halfspace', normal = VALUE, upper = 0.2", "[1, -2, 0.5]"),
    ("set = 'polytope', F = VALUE, lower = -0.4, upper = 0.3", "[[1, -1, 0], [0.5, 1, 1]]"),
    ("set = 'point', value = VALUE", "[0.1, -0.2, 0.3]"),
    ("set = 'ball', radius = VALUE, center = [0.1, 0, -0.1]", "0.5"),
    ("set = 'ellipsoid', P = VALUE, radius = 0.5, center = 0.1", "[[2, 0.5, 0], [0.5, 1, 0], [0, 0, 3]]"),
    ("set = 'cone', slope = VALUE, apex = [0, 0, -0.1]", "0.5"),
    ("set = 'sublevel', function = 'norm1', level = VALUE", "0.9"),
    ("set = 'sublevel', function = 'norm_inf', level = VALUE", "0.4"),
    ("set = 'sublevel', function = 'quadratic', P = [2, 1, 3], q = VALUE, level = 0.3", "[0.2, -0.1, 0]"),
    ("set = 'epigraph', function = 'norm1'", ""),
    ("set = 'epigraph', function = 'norm_inf'", ""),
    ("set = 'epigraph', function = 'quadratic', P = VALUE, q = [0.1, 0]", "[[3, 1], [1, 2]]"),
];
const HORIZON: usize = SETS.len();
const SOFT: &str = ", soft = { linear = 0.3, quadratic = 2 }";

#[derive(Clone, Copy, Debug)]
enum Form {
    Constant,
    PerStage,
    Param,
}

fn plant(constraints: &[String]) -> Spec {
    Spec::parse(&format!(
        "name = 'sets'\nhorizon = {HORIZON}\nconstraints = [\n{}\n]\n\
         dynamics = {{ A = [[0.5, 0.1], [0, 0.4]], B = [[0.3, 0, 0.1], [0, 0.2, 0.2]] }}\n\
         cost = {{ Q = [1, 2], R = [1, 1.5, 1] }}\n",
        constraints.join(",\n")
    ))
}

/// The input's reference lies outside every set.
fn instance(x0: [f64; 2]) -> Instance {
    Instance { u_ref: Some(vec![1.5, -1.0, 0.4].into()), ..Instance::at(&x0) }
}

/// Set `k` with more keys; a parameter gets values other than its default in `instances`.
fn constraint(k: usize, form: Form, more: &str, instances: &mut [Instance]) -> String {
    let (keys, value) = SETS[k];
    let scaled = |factor: f64| serde_json::from_str::<Array>(value).unwrap().map(|_, entry| entry * factor);
    let value = match form {
        Form::PerStage if !value.is_empty() => {
            let stages: Vec<_> = (0..HORIZON).map(|row| scaled(1.0 - 0.03 * row as f64)).collect();
            format!("{{ stages = {} }}", serde_json::to_string(&stages).unwrap())
        }
        Form::Param if !value.is_empty() => {
            for (instance, factor) in instances.iter_mut().zip([0.7, 1.2]) {
                instance.params.insert(format!("p{k}"), scaled(factor));
            }
            format!("{{ param = 'p{k}', default = {value} }}")
        }
        _ => value.to_owned(),
    };
    format!("{{ on = 'u', {}{more} }}", keys.replace("VALUE", &value))
}

/// Over the whole horizon, since a set narrowed by `at` may leave u_0 alone.
fn matches_clarabel(spec: &Spec, instances: &[Instance], answers: &[Answer]) -> Result<(), String> {
    assert_eq!(answers.len(), instances.len());
    for (instance, answer) in instances.iter().zip(answers) {
        let optimum = Oracle::new(spec).solve(instance);
        let free = Oracle::new(&plant(&[])).solve(instance);
        assert!(distance(&optimum.u, &free.u) > 0.1, "no constraint is active in\n{}", spec.text);
        ensure!(answer.status == Status::Solved, "{:?}", answer.status);
        let gap = distance(&answer.u, &optimum.u).max(distance(&answer.x, &optimum.x));
        ensure!(gap < 1e-3, "{gap:e} from the optimum");
        let objectives = [answer.objective, optimum.objective];
        ensure!((objectives[0] / objectives[1] - 1.0).abs() < 1e-3, "objectives {objectives:?}");
    }
    Ok(())
}

#[test]
fn each_alone_in_the_interpreter() {
    let variants = [
        (Form::Constant, ""),
        (Form::Constant, SOFT),
        (Form::Constant, ", at = [2, 5]"),
        (Form::PerStage, ""),
        (Form::Param, ""),
    ];
    check_each(pairs(pairs(0..SETS.len(), &variants), &METHODS), |((k, (form, more)), method)| {
        let mut instances = [instance([1.0, -0.5]), instance([-2.0, 0.5])];
        let constraint = constraint(k, form, more, &mut instances);
        let spec = plant(std::slice::from_ref(&constraint));
        let answers = Mpcgen::built().method(method).interpret(&spec, &instances);
        answers
            .and_then(|answers| matches_clarabel(&spec, &instances, &answers))
            .map_err(|fault| format!("{method}, {form:?} {}{more}: {fault}", SETS[k].0))
    });
}

/// Each set has a stage to itself, so that one solver holds them all.
#[test]
fn all_together_in_c_and_in_rust() {
    let variants = [(Form::Param, ""), (Form::PerStage, SOFT)];
    check_each(pairs(pairs(METHODS, &variants), &Target::QUICK), |((method, (form, more)), target)| {
        let mut instances = [instance([1.0, -0.5]), instance([-2.0, 0.5])];
        let windowed = |k| constraint(k, form, &format!(", at = [{k}, {k}]{more}"), &mut instances);
        let spec = plant(&(0..SETS.len()).map(windowed).collect::<Vec<_>>());
        let answers = Mpcgen::built().method(method).answers(Some(target), &spec, &instances);
        answers
            .and_then(|answers| matches_clarabel(&spec, &instances, &answers))
            .map_err(|fault| format!("{method}, {form:?}{more} in {target:?}: {fault}"))
    });
}

/// The user's functions are Euclidean norms, so that Clarabel can pose the sets as a ball and a cone.
fn custom_and_built_in([first, second]: [&str; 2]) -> [Spec; 2] {
    let custom = [
        "'sublevel', function = 'custom', name = 'length', level = 0.5",
        "'epigraph', function = 'custom', name = 'spread'",
    ];
    [custom, ["'ball', radius = 0.5", "'cone'"]].map(|[ball, cone]| {
        plant(&[
            format!("{{ on = 'u', set = {ball}, at = [0, 5]{first} }}"),
            format!("{{ on = 'u', set = {cone}, at = [4, 9]{second} }}"),
        ])
    })
}

#[test]
fn custom_functions_in_c_and_in_rust() {
    let instances = [instance([1.0, -0.5]), instance([-2.0, 0.5])];
    let variants = pairs(["auto", "paper-constant", "paper-varying"], &[["", SOFT], [SOFT, ""]]);
    check_each(pairs(variants, &Target::QUICK), |((method, softness), target)| {
        let [custom, built_in] = custom_and_built_in(softness);
        let code = if target.is_c() { include_str!("../drivers/norms.c") } else { include_str!("../drivers/norms.rs") };
        let solver = Compiled::with_user_code(&Mpcgen::built().method(method), &custom, target, code)?;
        matches_clarabel(&built_in, &instances, &solver.run(&Script::replay(&custom, &instances))?)
            .map_err(|fault| format!("{method} in {target:?}: {fault}"))
    });
}

#[test]
fn the_interpreter_says_that_it_cannot_run_a_custom_function() {
    let [custom, _] = custom_and_built_in(["", ""]);
    let (mut solve, folder) = Mpcgen::built().command("solve", &custom);
    std::fs::write(folder.path().join("instances.jsonl"), "{\"x0\": [0, 0]}\n").unwrap();
    let message = output_of(solve.arg("instances.jsonl")).unwrap_err();
    assert!(message.contains("exit status: 2") && message.contains("custom"), "{message}");
}
