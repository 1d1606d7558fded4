//! What a valid spec means. What an invalid one is told is in `tests/errors.rs`.

use crate::Spec;
use crate::problem::{Average, Entry, Function, Matrix, MethodChoice, NewtonForm, Problem, Set, Shape, Signal, check};
use crate::rewrite::parse;
use Entry::{Const, Param, Stages};

const PLANT: &str = "name = 'servo'\nhorizon = 3\nstates = ['p', 'v']\ninputs = ['f']\n\
    [dynamics]\nA = [[1, 0.1], [0, 1]]\nB = [0.005, 0.1]\n";

fn problem(rest: &str) -> Problem {
    parse(&format!("{PLANT}{rest}")).unwrap()
}

fn set(keys: &str) -> Set {
    problem(&format!("[[constraints]]\non = 'x'\n{keys}")).constraints.remove(0).set
}

fn assert_near(matrix: &Matrix, expected: &[f64]) {
    assert_eq!(matrix.entries.len(), expected.len());
    for (entry, expected) in matrix.entries.iter().zip(expected) {
        assert!((entry.typical(0, &[]) - expected).abs() <= 1e-11 * expected.abs(), "{entry:?} is not {expected}");
    }
}

fn scalar_lqr(a: f64, cost: &str) -> Matrix {
    let text = format!("name = 's'\nhorizon = 2\ndynamics = {{ A = {a}, B = 1 }}\noutputs.C = 2\n[cost]\n{cost}");
    parse(&format!("{text}\nterminal = 'lqr'")).unwrap().cost.terminal.unwrap()
}

#[test]
fn a_weight_is_a_number_a_diagonal_or_a_matrix() {
    for q in ["2", "[2, 2]", "[[2], [2]]", "[[2, 0], [0, 2.0]]", "{ stages = [2, [2, 2], 2] }"] {
        assert_eq!(problem(&format!("[cost]\nQ = {q}")).cost.q.entries, [2.0, 0.0, 0.0, 2.0].map(Const));
    }
}

#[test]
fn only_what_differs_between_stages_is_per_stage() {
    let c = problem("c = { stages = [[1, 5], [2, 5], [3, 5]] }").c;
    assert_eq!(c, [Stages([1.0, 2.0, 3.0].into()), Const(5.0)]);
}

#[test]
fn a_pattern_folds_what_it_does_not_mark_and_a_name_is_shared() {
    let problem = problem("c = { param = 'w' }\n[cost]\nQ = { param = 'w', default = [3, 4], pattern = [0, 1] }");
    let free = Param { param: 0, index: 1 };
    assert_eq!(problem.c, [Const(3.0), free.clone()]);
    assert_eq!(problem.cost.q.entries, [Const(3.0), Entry::ZERO, Entry::ZERO, free]);
    assert_eq!((problem.params.len(), problem.params[0].shape), (1, Shape::Vector(2)));
}

#[test]
fn a_huge_bound_is_no_bound() {
    let Set::Box { lower, upper } = set("set = 'box'\nlower = [-1e17, -9e16]\nupper = 1e30") else { panic!() };
    assert_eq!((lower, upper), (vec![Const(-f64::INFINITY), Const(-9e16)], vec![Const(f64::INFINITY); 2]));
    let limit = problem("[[constraints]]\non = 'u'\nset = 'box'\nupper = { param = 'top', default = 1e20 }");
    assert_eq!(limit.params[0].default, [[f64::INFINITY]]);
}

#[test]
fn selectors_join_in_order_and_times_become_rows() {
    let constraint = |keys: &str| {
        problem(&format!("[outputs]\nC = [1, 1]\n[[constraints]]\nset = 'box'\nupper = 1\n{keys}"))
            .constraints
            .remove(0)
    };
    let mixed = constraint("on = ['v', 'du', 'x[0..1]', 'y[0]', 'f']\nat = [1, 2]");
    assert_eq!(mixed.on, [Signal::State(1), Signal::Rate(0), Signal::State(0), Signal::Output(0), Signal::Input(0)]);
    assert_eq!(mixed.rows, 1..3);
    assert_eq!(constraint("on = 'x'\nat = [1, 2]").rows, 0..2);
    assert_eq!(constraint("on = 'y'\nat = 'terminal'").rows, 2..3);
}

#[test]
fn each_set_gets_its_defaults() {
    let zero = [Entry::ZERO; 2];
    assert!(matches!(set("set = 'point'\nvalue = [1, 2]"), Set::Box { lower, upper } if lower == upper));
    assert!(matches!(set("set = 'halfspace'\nnormal = [1, 2]\nupper = 1"), Set::Polytope { f, .. } if f.rows == 1));
    assert!(matches!(set("set = 'ball'\nradius = 2"), Set::Ball { radius: Const(2.0), center } if center == zero));
    assert!(matches!(set("set = 'ellipsoid'\nP = [1, 4]\nradius = 1"), Set::Ellipsoid { p, .. } if p.cols == 2));
    assert!(matches!(set("set = 'cone'"), Set::Cone { slope: Const(1.0), apex } if apex == zero));
    let Set::Epigraph { function } = set("set = 'epigraph'\nfunction = 'quadratic'\nP = 2") else { panic!() };
    assert!(matches!(function, Function::Quadratic { q, .. } if q == [Entry::ZERO]));
    let Set::Sublevel { function, .. } = set("set = 'sublevel'\nfunction = 'custom'\nlevel = -1") else { panic!() };
    assert!(matches!(function, Function::Custom { name } if name == "custom"));
}

#[test]
fn each_constraint_has_an_identifier_of_its_own() {
    let custom = "set = 'sublevel', function = 'custom', level = 1, name = 'bowl'";
    let constraints = [
        ("on = 'v', set = 'box', upper = 1", "v_box"),
        ("on = 'v', set = 'box', lower = 0", "v_box_3"),
        ("on = 'u', set = 'box', upper = 1, name = 'V_box_2'", "V_box_2"),
        ("on = 'x', set = 'ball', radius = 1", "x_ball"),
        ("on = 'du', set = 'point', value = 0", "f_rate_point"),
        ("on = ['p', 'f'], set = 'cone'", "p_f_cone"),
        ("on = ['x', 'u', 'du'], set = 'cone'", "p_to_f_rate_cone"),
        (&format!("on = 'x', {custom}"), "bowl"),
        (&format!("on = ['p', 'f'], {custom}"), "bowl_2"),
    ];
    let list = constraints.map(|(keys, _)| format!("{{ {keys} }}")).join(",");
    let problem = parse(&format!("constraints = [{list}]\n{PLANT}")).unwrap();
    assert_eq!(problem.constraints.iter().map(|c| &c.name).collect::<Vec<_>>(), constraints.map(|(_, name)| name));

    let long = format!("{}_{}", "a".repeat(47), "b".repeat(15));
    let text =
        format!("{}[[constraints]]\non = 'u'\nset = 'box'\nupper = 1", PLANT.replace("'f'", &format!("'{long}'")));
    assert_eq!(parse(&text).unwrap().constraints[0].name, "a".repeat(47) + "_box");
}

#[test]
fn zero_order_hold_matches_an_oscillator_in_closed_form() {
    let dynamics = "[dynamics]\ncontinuous = true\ndt = 2.5\nA = [[0, 1], [-1, 0]]\nB = [0, 1]\nc = [0, -3]";
    let problem = parse(&format!("name = 'spring'\nhorizon = 2\n{dynamics}")).unwrap();
    let (sin, cos) = 2.5f64.sin_cos();
    assert_near(&problem.a, &[cos, sin, -sin, cos]);
    assert_near(&problem.b, &[1.0 - cos, sin]);
    assert_near(&Matrix { rows: 2, cols: 1, entries: problem.c }, &[3.0 * (cos - 1.0), -3.0 * sin]);
}

#[test]
fn lqr_solves_the_riccati_equation_for_q_and_the_outputs() {
    // With B = R = 1, p^2 + (1 - a^2 - q) p - q = 0.
    let root = |a: f64, q: f64| (a * a + q - 1.0 + ((a * a + q - 1.0).powi(2) + 4.0 * q).sqrt()) / 2.0;
    assert_near(&scalar_lqr(1.5, "Q = 1\nQy = 3\nR = 1"), &[root(1.5, 13.0)]);
    assert_near(&scalar_lqr(2.0, "R = 1"), &[root(2.0, 0.0)]);
    // Free inputs remove the state in one step.
    assert_near(&scalar_lqr(2.0, "Q = 5"), &[5.0]);
}

#[test]
fn files_and_overrides_reach_the_problem() {
    let dir = tempfile::tempdir().unwrap();
    std::fs::write(dir.path().join("q.csv"), "7\n8\n").unwrap();
    std::fs::write(dir.path().join("c.csv"), "1 5\n2 5\n3 5\n").unwrap();
    let text = format!("{PLANT}c = {{ stages = {{ file = 'c.csv' }} }}\n[cost]\nQ = {{ file = 'q.csv' }}");
    std::fs::write(dir.path().join("spec.toml"), text).unwrap();
    let overrides = [("method", "paper-constant"), ("beta", "2.5"), ("average", "violation"), ("form", "active-rows")];
    let mut spec = Spec::read(dir.path().join("spec.toml")).unwrap();
    for (key, value) in overrides {
        spec.set(&format!("solver.{key}"), value).unwrap();
    }
    let Problem { c, cost, options, .. } = crate::rewrite::problem(&check(&spec).unwrap().design).unwrap();
    assert_eq!(c, [Stages([1.0, 2.0, 3.0].into()), Const(5.0)]);
    assert_eq!(cost.q.entries, [7.0, 0.0, 0.0, 8.0].map(Const));
    assert_eq!((options.method, options.beta), (MethodChoice::PaperConstant, Some(2.5)));
    assert_eq!((options.average, options.form), (Average::Violation, NewtonForm::ActiveRows));
}
