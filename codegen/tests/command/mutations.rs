//! However a spec or an instance file is damaged, the result is a solver or an error, and never a panic.

use crate::sandbox::Sandbox;
use mpcgen::{Generator, Spec};
use proptest::prelude::*;
use proptest::sample::{Index, select};

const SPEC: &str = r#"name = "all"
horizon = 2
states = ["p", "v"]
dynamics = { A = [[0, 1], [-1, 0]], B = [0, 1], c = { stages = [0, [0, 1]] }, continuous = true, dt = 0.1 }
outputs.C = [[1, 0]]
cost = { Q = [[2, 1], [1, 2]], Qy = 1, R = 0.1, R_rate = { param = "rate", default = 1 }, terminal = "lqr" }
solver = { method = "auto", tolerance = 1e-4, max_iterations = 50 }
codegen = { precision = "f64", unroll = "auto" }
constraints = [
  { on = "du", set = "box", lower = -1, upper = { param = "top", default = 1, per_stage = true } },
  { on = ["p", "u[0]"], set = "polytope", F = [[1, 2]], upper = 3, at = [0, 1], soft = { linear = 9 } },
  { on = "x[0..2]", set = "ellipsoid", P = [1, 2], radius = 4, at = "terminal" },
  { on = ["y", "v"], set = "cone", slope = 2, apex = { param = "tip", default = [0, -9], pattern = [0, 1] } },
  { on = "x", set = "sublevel", function = "norm1", level = 8 },
]
"#;

const INSTANCE: &str =
    r#"{"x0": [1, 0], "x_ref": [[0, 0], [1, 0]], "u_prev": [0], "params": {"top": [1, 2], "tip": [0, -9]}}"#;

const NUMBERS: &[&str] = &["0", "-1", "2", "3", "1e-320", "1e-30", "1e16", "1e30", "1e308", "inf", "-inf", "nan"];

const PIECES: &[&str] = &[
    "",
    "[",
    "]",
    "[]",
    "{",
    "}",
    "{}",
    ",",
    "=",
    "\"",
    "\n",
    "\\",
    "#",
    "é",
    "漢",
    "\u{1b}",
    "\t",
    "true",
    "null",
    "x",
    "u",
    "du",
    "f32",
    "full",
    "pipg",
    "ball",
    "point",
    "epigraph",
    "custom",
    "quadratic",
    "param",
    "stages",
    "file",
    "rate",
    "[[1]]",
    "[[[1]]]",
    "1979-05-27",
];

/// Replaces a few tokens: most often a number by another, which keeps the text valid and reaches the numerics.
fn mutated(text: &'static str) -> impl Strategy<Value = String> {
    let is_in_word = |c: char| c.is_alphanumeric() || "_.-".contains(c);
    let pieces = text.split_inclusive(move |c| !is_in_word(c));
    let tokens = pieces.flat_map(|piece| <[&str; 2]>::from(piece.split_at(piece.len() - 1)));
    let tokens: Vec<_> = tokens.filter(|token| !token.is_empty()).collect();
    let numbers: Vec<_> = (0..tokens.len()).filter(|&index| tokens[index].parse::<f64>().is_ok()).collect();
    let len = tokens.len();
    let anywhere = any::<Index>().prop_map(move |index| index.index(len));
    let change = prop_oneof![(select(numbers), select(NUMBERS)), (anywhere, select(PIECES))];
    prop::collection::vec(change, 1..4).prop_map(move |changes| {
        let mut tokens = tokens.clone();
        changes.into_iter().for_each(|(index, new)| tokens[index] = new);
        tokens.concat()
    })
}

fn config(cases: u32) -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    ProptestConfig { cases, failure_persistence: None, ..ProptestConfig::default() }
}

#[test]
fn the_originals_are_valid() {
    assert_eq!(Sandbox::new(SPEC).solve(&[INSTANCE]).len(), 1);
}

#[test]
fn a_mutated_spec_gives_a_solver_or_an_error_with_a_place() {
    proptest!(config(1000), |(text in mutated(SPEC))| {
        match Spec::parse("spec.toml", &text, "").and_then(|spec| Generator::new(&spec)) {
            Ok(generator) => prop_assert!(generator.rust_module().contains("fn solve")),
            Err(error) => prop_assert!(error.is_bad_input() && error.to_string().contains("spec.toml:"), "{}", error),
        }
    });
}

#[test]
fn a_mutated_instance_gives_an_answer_or_an_error_with_a_place() {
    let sandbox = Sandbox::new(SPEC);
    proptest!(config(150), |(line in mutated(INSTANCE))| {
        sandbox.write("in.jsonl", line);
        let run = sandbox.run("solve spec.toml in.jsonl");
        match run.code {
            Some(0) => prop_assert!(run.stdout.contains("status")),
            _ => run.refused(&["in.jsonl:"]),
        }
    });
}
