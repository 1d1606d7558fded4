//! A header, an index and decimal commas are told from data, and named columns are matched by name.

use crate::sandbox::Sandbox;
use serde_json::{Value, json};

const PANDAS_HEADER: &str = "0,1\n1.0,0.0\n-1.0,0.5\n";
const PANDAS_SERIES: &str = "0\n1.5\n1.5\n1.2\n";
const R_INDEX: &str = "\"\",\"V1\"\n\"1\",0.005\n\"2\",0.1\n";
const NAMED_INDEX: &str = "row,a\n0,0.005\n1,0.1\n";
const REORDERED: &str = "velocity,position\n0.5,1.0\n0.5,1.25\n";
const GERMAN_COLUMN: &str = "1,5\n2,25\n";

const CART: &str = "name = 'cart'\nhorizon = 3\nstates = ['position', 'velocity']\n\
    dynamics = { A = [[1, 0.1], [0, 1]], B = [0.005, 0.1] }\ncost = { Q = [10, 1], R = 0.1 }\n\
    constraints = [{ on = 'u', set = 'box', lower = -9, upper = { param = 'top', default = 9 } },\n\
    { on = 'x', set = 'box', upper = { param = 'fence', default = [8, 9] } },\n\
    { on = 'x', set = 'polytope', F = [1, 1], upper = 2 }]\n";

/// With the file in `key`, the solver is the one that the `numbers` give. `@` in `form` stands for either.
#[track_caller]
fn assert_reads(key: &str, form: &str, (text, keys): (&str, &str), numbers: &str, warning: &str) {
    let sandbox = Sandbox::new(CART);
    sandbox.write("t.csv", text);
    let solve = |value: &str| {
        sandbox.write("in.jsonl", "{\"x0\": [-3, 2]}\n{\"x0\": [1.1, 0.3]}\n{\"x0\": [-9, -1]}");
        sandbox.run(&format!("solve spec.toml in.jsonl --set {key}={}", form.replace('@', value))).done()
    };
    let (from_file, inline) = (solve(&format!("{{file='t.csv'{keys}}}")), solve(numbers));
    assert_eq!(from_file.stdout, inline.stdout, "{text}");
    assert_warns(&from_file.stderr, warning);
}

#[track_caller]
fn assert_warns(stderr: &str, warning: &str) {
    assert!(
        stderr.contains(warning) && stderr.matches("warning").count() == usize::from(!warning.is_empty()),
        "{stderr}"
    );
}

/// The file in a scenario's `key` gives these values, step by step.
#[track_caller]
fn assert_follows(key: &str, (text, keys): (&str, &str), values: Value, warning: &str) {
    let sandbox = Sandbox::new(CART);
    sandbox.write("t.csv", text);
    let steps = values.as_array().unwrap().len();
    sandbox.write("run.toml", format!("steps = {steps}\n{key} = {{ file = 't.csv'{keys} }}"));
    assert_warns(&sandbox.run("simulate spec.toml --scenario run.toml --record run.jsonl").done().stderr, warning);
    let record = std::fs::read_to_string(sandbox.path("run.jsonl")).unwrap();
    let value =
        |line| key.split('.').fold(serde_json::from_str::<Value>(line).unwrap(), |value, part| value[part].clone());
    assert_eq!(record.lines().map(value).collect::<Value>(), values, "{text}");
}

#[test]
fn numbered_columns_are_no_row_of_a_polytope() {
    let (key, rows) = ("constraints.2.F", "[[1,0],[-1,0.5]]");
    assert_reads(key, "@", (PANDAS_HEADER, ""), rows, "read as a header");
    assert_reads(key, "{param='F',default=@}", (PANDAS_HEADER, ""), rows, "header = false");
    assert_reads(key, "@", (PANDAS_HEADER, ",header=true"), rows, "");
    assert_reads(key, "@", (PANDAS_HEADER, ",header=false"), "[[0,1],[1,0],[-1,0.5]]", "");
    assert_reads(key, "@", ("0,1\n1,0\n-1,0\n", ""), "[[0,1],[1,0],[-1,0]]", "read as data");
}

#[test]
fn the_bounds_count_the_rows_of_a_polytope() {
    for (upper, rows) in [("[2,2]", "[[1,0],[-1,0.5]]"), ("[2,2,2]", "[[0,1],[1,0],[-1,0.5]]")] {
        let form = format!("{{on='x',set='polytope',F=@,upper={upper}}}");
        assert_reads("constraints.2", &form, (PANDAS_HEADER, ""), rows, "");
    }
}

#[test]
fn the_shape_tells_numbered_columns_from_data() {
    assert_reads("dynamics.A", "@", ("0,1\n1,1\n0,1\n", ""), "[[1,1],[0,1]]", "");
    assert_reads("dynamics.A", "@", ("0,1\n-0.5,1.0\n", ""), "[[0,1],[-0.5,1]]", "");
    assert_reads("dynamics.B", "@", ("0\n0.1\n", ""), "[0,0.1]", "");
    assert_reads("dynamics.c", "{param='c',default=@}", ("0\n0.1\n", ""), "[0,0.1]", "");
    assert_reads("cost.R", "{stages=@}", (PANDAS_SERIES, ""), "[1.5,1.5,1.2]", "");
    assert_reads("cost.R", "{param='r',per_stage=true,default={stages=@}}", (PANDAS_SERIES, ""), "[1.5,1.5,1.2]", "");
    assert_reads("constraints.0.upper", "{stages=@}", ("0\n1.5\n1.2\n", ""), "[0,1.5,1.2]", "");
}

#[test]
fn numbered_columns_are_no_step_of_a_scenario() {
    assert_follows("x_ref", (PANDAS_HEADER, ""), json!([[1.0, 0.0], [-1.0, 0.5]]), "read as a header");
    assert_follows("params.top", (PANDAS_SERIES, ""), json!([1.5, 1.5, 1.2]), "read as a header");
    assert_follows("params.top", (PANDAS_SERIES, ", header = true"), json!([1.5, 1.5, 1.2]), "");
    assert_follows("params.top", (PANDAS_SERIES, ", header = false"), json!([0.0, 1.5, 1.5, 1.2]), "");
    assert_follows("params.top", ("0\n0.1\n0.2\n", ""), json!([0.0, 0.1, 0.2]), "read as data");
    assert_follows("params.top", ("sep=,\n0\n1.5\n1.2\n", ""), json!([1.5, 1.2]), "read as a header");
    assert_follows("params.top", ("0\n0.5\n1\n", ""), json!([0.0, 0.5, 1.0]), "");
    assert_follows("params.top", ("top\n0\n1.5\n", ", header = true"), json!([0.0, 1.5]), "");
}

#[test]
fn an_index_is_no_input() {
    for text in [R_INDEX, NAMED_INDEX, "\"V1\"\n\"1\" 0.005\n\"2\" 0.1\n", "state,0\n0,0.005\n1,0.1\n"] {
        assert_reads("dynamics.B", "@", (text, ""), "[0.005,0.1]", "");
        assert_reads("dynamics.B", "{param='B',default=@}", (text, ""), "[0.005,0.1]", "");
        assert_follows("params.top", (text, ""), json!([0.005, 0.1]), "");
    }
    let unknown = "a,b\n0,0.005\n1,0.1\n";
    assert_reads("dynamics.B", "@", (unknown, ""), "[[0,0.005],[1,0.1]]", "index = true");
    assert_reads("dynamics.B", "@", (unknown, ",index=true"), "[0.005,0.1]", "");
    assert_reads("dynamics.c", "@", (unknown, ""), "[0.005,0.1]", "");
    assert_reads("dynamics.B", "@", (NAMED_INDEX, ",index=false"), "[[0,0.005],[1,0.1]]", "");
    assert_follows("params.top", ("time,top\n0,2\n0.1,3\n", ""), json!([2.0, 3.0]), "read as an index");
}

#[test]
fn columns_are_matched_by_name() {
    let rows = json!([[1.0, 0.5], [1.25, 0.5]]);
    for header in
        ["velocity,position", "Velocity [m/s],position.ref", "# velocity,position", "velocity,position\nm/s,m"]
    {
        let text = REORDERED.replace("velocity,position", header);
        assert_follows("x_ref", (&text, ""), rows.clone(), "");
        assert_follows("params.fence", (&text, ""), rows.clone(), "");
        assert_reads("constraints.2.F", "@", (&text, ""), "[[1,0.5],[1.25,0.5]]", "");
    }
    assert_follows("x_ref", ("k,velocity,position\n0,0.5,1\n1,0.5,1.25\n", ""), rows.clone(), "");
    assert_follows("x_ref", ("velocity,fuel,position\n0.5,7,1\n0.5,6,1.25\n", ""), rows, "leaves out `fuel`");
    assert_follows("x_ref", ("velocity,place\n0.5,1\n", ""), json!([[0.5, 1.0]]), "is read as `position`");
    assert_follows("x_ref", (REORDERED, ", header = false"), json!([[0.5, 1.0], [0.5, 1.25]]), "");
    let stages = format!("{REORDERED}0.25,2\n");
    assert_reads("dynamics.c", "{stages=@}", (&stages, ""), "[[1,0.5],[1.25,0.5],[2,0.25]]", "");
}

#[test]
fn a_column_of_text_is_left_out_if_the_others_are_matched_by_name() {
    let rows = json!([[1.0, 0.5], [1.25, 0.5]]);
    assert_follows("x_ref", ("velocity,position,note\n0.5,1,\"go, now\"\n0.5,1.25,\n", ""), rows.clone(), "out `note`");
    assert_follows("x_ref", ("velocity;mode;position\n0,5;auto;1\n0,5;;1,25\n", ""), rows, "out `mode`");
    let text = "velocity,side,position\n0.5,left,1\n0.5,right,1.25\n";
    assert_reads("constraints.2.F", "@", (text, ""), "[[1,0.5],[1.25,0.5]]", "out `side`");

    let sandbox = Sandbox::new(CART);
    sandbox.write("run.toml", "x_ref = { file = 't.csv' }");
    sandbox.run("simulate spec.toml --x0 1,0 --csv t.csv").done();
    assert_warns(&sandbox.run("simulate spec.toml --scenario run.toml").done().stderr, "leaves out");
    for (text, fault) in [
        ("position,velocity\n1,fast\n2,slow\n", "`fast` is not a number"),
        ("a,b,note\n1,2,go\n3,4,stop\n", "`go` is not a number"),
        ("position,velocity,note\n1,2,go\n3,x4,stop\n", "`x4` is not a number"),
        ("position,velocity,note\n1,2,go\n3,stop\n", "`stop` is not a number"),
    ] {
        sandbox.write("t.csv", text);
        sandbox.run("simulate spec.toml --scenario run.toml").refused(&[fault, "t.csv"]);
    }
}

#[test]
fn rows_are_matched_by_name() {
    assert_reads("dynamics.B", "@", ("velocity,0.1\nposition,0.005\n", ""), "[0.005,0.1]", "");
    assert_reads("cost.Q", "@", ("velocity,position\n1,0.5\n0.5,10\n", ""), "[[10,0.5],[0.5,1]]", "");
    let a = "[[1,0.2],[0,0.9]]";
    assert_reads("dynamics.A", "@", (",velocity,position\nposition,0.2,1\nvelocity,0.9,0\n", ""), a, "");
    assert_reads("dynamics.A", "@", ("velocity,position\n0.9,0\n0.2,1\n", ""), a, "name the rows too");
}

#[test]
fn the_shape_or_a_key_shows_decimal_commas() {
    assert_reads("inputs=1 --set dynamics.B", "@", (GERMAN_COLUMN, ""), "[1.5,2.25]", "");
    assert_reads("inputs=2 --set dynamics.B", "@", (GERMAN_COLUMN, ""), "[[1,5],[2,25]]", "");
    assert_reads("dynamics.B", "@", (GERMAN_COLUMN, ",decimal=','"), "[1.5,2.25]", "");
    assert_reads("dynamics.B", "@", (GERMAN_COLUMN, ",decimal='.'"), "[[1,5],[2,25]]", "");
    assert_reads("cost.R", "{stages=@}", ("1,5\n2\n2,25\n", ""), "[1.5,2,2.25]", "");
    assert_reads("cost.Q", "@", ("2,1\n1,2\n", ""), "[[2,1],[1,2]]", "could be decimal commas");
    assert_reads("cost.Q", "@", ("1,500\t0\n0\t2,250\n", ",decimal=','"), "[1.5,2.25]", "");
    assert_follows("params.top", (GERMAN_COLUMN, ""), json!([1.5, 2.25]), "");
}

#[test]
fn a_key_that_contradicts_the_file_is_refused() {
    let sandbox = Sandbox::new(CART);
    sandbox.write("t.csv", "0.5\n0.1\n");
    for (keys, cause) in [
        ("decimal=','", "`0.5` has a `.`"),
        ("decimal=';'", "unknown decimal"),
        ("index=true", "an index, but no numbers"),
        ("header=1", "true or false"),
        ("header=true", "must be 2 x 1"),
    ] {
        sandbox.run(&format!("check spec.toml --set dynamics.B={{file='t.csv',{keys}}}")).refused(&[cause]);
    }
}

#[test]
fn an_empty_file_gets_a_warning() {
    let sandbox = Sandbox::new(CART);
    sandbox.write("empty", "\u{feff}\r\n");
    for command in ["solve spec.toml empty", "simulate spec.toml --steps 1 --scenario empty"] {
        assert_warns(&sandbox.run(command).done().stderr, "empty is empty");
    }
}
