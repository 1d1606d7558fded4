//! Each fault of a spec is shown at its line, with its cause and its mend.

use crate::sandbox::{SERVO, Sandbox, servo_with};
use mpcgen::{Generator, Spec};

/// A piece of `SERVO`, what replaces it, the line at fault, a part of the cause and a part of the mend.
type Case = (&'static str, &'static str, usize, &'static str, &'static str);

const BOX: &str = "on = \"u\"\nset = \"box\"\nlower = -1\nupper = 1";

fn assert_refused(cases: &[Case]) {
    for &(old, new, line, cause, mend) in cases {
        let text = servo_with(old, new);
        let error = Spec::parse("spec.toml", &text, "").and_then(|spec| Generator::new(&spec)).expect_err(new);
        assert!(error.is_bad_input() && error.position() == Some(("spec.toml", line)), "{new}\n{error}");
        assert!(error.message().contains(cause) && error.mend().unwrap().contains(mend), "{new}\n{error}");
    }
}

#[test]
fn an_error_shows_the_place_the_source_the_cause_and_the_mend() {
    let sandbox = Sandbox::new(servo_with("[10, 1]", "[10, 1, 5]"));
    let expected = "\
error: `Q` is a list of 3 numbers, but must be one number, a list of 2 or 2 x 2
  --> spec.toml:11:5
   |
11 | Q = [10, 1, 5]
   |     ^^^^^^^^^^
   |
   = help: give one weight for all, one for each state, or a square matrix
";
    for command in ["check spec.toml", "build spec.toml", "solve spec.toml none.jsonl"] {
        sandbox.run(command).refused(&[expected]);
    }
    assert!(!sandbox.path("servo").exists());
}

#[test]
fn syntax_from_other_languages() {
    assert_refused(&[
        ("[[1, 0.1], [0, 1]]", "[1 0.1; 0 1]", 7, "not valid TOML", "[[1, 2], [3, 4]]"),
        ("R = 0.1", "R = 0,1", 12, "not valid TOML", "decimal point"),
        ("R = 0.1", "R = .1", 12, "not valid TOML", "each side of its point"),
        ("R = 0.1", "R = 2*pi", 12, "not valid TOML", "not expressions"),
        ("upper = 1", "upper = Inf", 18, "not valid TOML", "inf or -inf"),
        ("\"box\"", "“box”", 16, "not valid TOML", "curly quotes"),
        ("R = 0.1", "R = 0.1\nR = 1", 13, "duplicate", "once"),
    ]);
}

#[test]
fn keys_that_are_misspelt_misplaced_or_missing() {
    assert_refused(&[
        ("horizon", "horizn", 2, "unknown key `horizn`", "`horizon`"),
        ("upper", "max", 18, "unknown key `max`", "`upper`"),
        ("upper", "radius", 18, "this box constraint", "`lower`"),
        ("R = 0.1", "tolerance = 0.1", 12, "unknown key", "into [solver]"),
        ("\"box\"", "\"bal\"", 16, "unknown set `bal`", "`ball`"),
        ("horizon = 3\n", "", 1, "needs `horizon`", "horizon = 20"),
        ("B = [[0.005], [0.1]]", "", 6, "needs `B`", "B = "),
        ("[[constraints]]", "[constraints]", 14, "must be a list", "double brackets"),
        ("[cost]", "[solver]\nmethod = 'newton'\n[cost]", 11, "unknown method", "`pipg-newton`"),
        ("[cost]", "[solver]\naverage = 'distance'\n[cost]", 11, "only the paper's methods", "paper-constant"),
    ]);
}

#[test]
fn wrong_shapes_give_both_sizes() {
    assert_refused(&[
        ("[[1, 0.1], [0, 1]]", "[[1, 0.1]]", 7, "is 1 x 2, but must be square", "each state"),
        ("[[1, 0.1], [0, 1]]", "[[1, 0.1], [0]]", 7, "has 1 number, but the first has 2", "same length"),
        ("[[0.005], [0.1]]", "[[0.005, 0.1]]", 8, "is 1 x 2, but must be 2 x 1", "transpose"),
        ("[\"p\", \"v\"]", "3", 3, "gives 3 states, but `A` is 2 x 2", "each row"),
        ("upper = 1", "upper = [1, 2]", 18, "a list of 2 numbers, but must be one number", "each signal"),
        ("upper = 1", "upper = { stages = [1, 2] }", 18, "2 stages, but the horizon is 3", "each step"),
    ]);
}

#[test]
fn numbers_with_no_meaning() {
    assert_refused(&[
        ("[10, 1]", "[[1, 2], [0, 9]]", 11, "not symmetric: [0][1] is 2, but [1][0] is 0", "equal"),
        ("[10, 1]", "[[1, 2], [2, 1]]", 11, "the eigenvalue -1.000e0", "raise the diagonal"),
        ("R = 0.1", "R = -1", 12, "not positive semidefinite", "zero or more"),
        ("[0, 1]]", "\n[0, nan]]", 8, "not a number", "calculation"),
        ("R = 0.1", "R = inf", 12, "must be finite", "only a bound"),
        ("R = 0.1", "R = '0.1'", 12, "is a string", "remove the quotes"),
        ("lower = -1", "lower = 2", 17, "lower is 2, but upper is 1", "swap"),
        ("upper = 1", "upper = { stages = [1, -2, 1] }", 17, "cross in stage 1", "swap"),
        ("lower = -1", "lower = 1e20", 17, "nothing can meet", "-inf"),
        ("horizon = 3", "horizon = 2.5", 2, "cannot be 2.5", "whole number"),
        ("R = 0.1", "R = 1e39\n[codegen]\nprecision = 'f32'", 12, "f32 cannot hold", "f64"),
        ("R = 0.1", "R = 1e-50\n[codegen]\nprecision = 'f32'", 12, "f32 cannot hold", "f64"),
        (BOX, "on = 'u'\nset = 'ball'\nradius = -1", 17, "cannot be negative", "zero or more"),
    ]);
}

#[test]
fn constraints_with_no_meaning() {
    assert_refused(&[
        ("on = \"u\"", "on = 'vv'", 15, "no state or input `vv`", "`v`"),
        ("on = \"u\"", "on = 'x[2]'", 15, "out of range for 2 states", "count from 0"),
        ("on = \"u\"", "on = 'y'", 15, "there are none", "[outputs]"),
        ("upper = 1", "at = [0, 3]", 18, "holds at times 0 to 2", "[0, 2]"),
        ("upper = 1", "at = 'terminal'", 18, "no input at the terminal time", "[2, 2]"),
        ("upper = 1", "soft = true", 18, "`soft` needs", "linear = 1000"),
        (BOX, "on = 'u'\nset = 'cone'", 15, "at least two signals", "last"),
        (BOX, "on = 'u'\nset = 'box'", 14, "no bound", "`upper`"),
        (BOX, "on = 'x'\nset = 'halfspace'\nnormal = 0\nlower = 1", 17, "all zeros", "remove"),
    ]);
}

#[test]
fn params_and_what_cannot_wait_for_run_time() {
    const B: &str = "B = [[0.005], [0.1]]";
    const MODEL_AND_COST: &str = "[[0.005], [0.1]]\n\n[cost]";
    assert_refused(&[
        ("R = 0.1", "R = { param = 'r' }", 12, "needs `default`", "shape"),
        ("R = 0.1", "R = { param = 'r', default = 1, pattern = [1, 1] }", 12, "but the default is", "same shape"),
        ("R = 0.1", "R = { param = 'r', default = { stages = [1, 2, 3] } }", 12, "each stage", "per_stage"),
        ("-1\nupper = 1", "{ param = 'm', default = 1 }\nupper = { param = 'm', default = 2 }", 18, "another", "share"),
        (B, "B = { param = 'B', default = [0, 1] }\ncontinuous = true\ndt = 1", 8, "set at run time", "discrete"),
        (B, "B = [0, 1]\ncontinuous = true", 6, "needs `dt`", "sample time"),
        (B, "B = [0, 1]\ncontinuous = true\ndt = 1e4", 10, "overflows", "units of dt"),
        ("R = 0.1", "R = { param = 'r', default = 1 }\nterminal = 'lqr'", 13, "`R` is set at run time", "matrix"),
        (MODEL_AND_COST, "[1, 0]\n\n[cost]\nterminal = 'lqr'", 11, "no LQR solution", "check A and B"),
    ]);
}

#[test]
fn names_that_would_not_compile() {
    const TWINS: &str = "{ param = 'm', default = 0, per_stage = true }\nupper = { param = 'm_at', default = 1 }";
    assert_refused(&[
        ("servo", "my servo", 1, "not a portable identifier", "`my_servo`"),
        ("servo", "../servo", 1, "not a portable identifier", "`servo`"),
        ("servo", "match", 1, "keyword in Rust", "another name"),
        ("servo", "math", 1, "standard C header", "another name"),
        ("servo", "core", 1, "Rust's own", "another name"),
        ("\"p\"", "'double'", 3, "keyword in C", "another name"),
        ("\"p\"", "'class'", 3, "keyword in C++", "another name"),
        ("\"p\"", "'θ'", 3, "not a portable identifier", "ASCII"),
        ("\"p\"", "'p */ int'", 3, "not a portable identifier", "`p_int`"),
        ("\"f\"", "'v'", 4, "already taken", "another name"),
        ("R = 0.1", "R = { param = 'x_ref', default = 1 }", 12, "generated API", "another name"),
        ("-1\nupper = 1", TWINS, 18, "sets one row of `m`", "another name"),
    ]);
}

#[test]
fn sizes_above_the_limits() {
    assert_refused(&[
        ("horizon = 3", "horizon = 1_000_000_000_000", 2, "limit of 5000", "from 1 to 5000"),
        ("[\"p\", \"v\"]", "257", 3, "limit of 256", "from 1 to 256"),
        ("horizon = 3", "horizon = 101\ncodegen.unroll = 'full'", 3, "too large to unroll", "\"auto\""),
    ]);
    let wide = Sandbox::new(servo_with("on = \"u\"", &format!("on = {:?}", ["x"; 512])));
    wide.run("check spec.toml --set horizon=10 --set codegen.unroll=full").refused(&["above the limit of 10000"]);
    let sandbox = Sandbox::new("name = 'big'\nhorizon = 5000\ndynamics = { A = 1, B.file = 'B.csv' }");
    sandbox.write("B.csv", "1 ".repeat(100));
    sandbox.run("check spec.toml").refused(&["spec.toml:2:", "too large", "shorten the horizon to 1960"]);
}

#[test]
fn a_bad_override_is_shown_in_place_of_the_spec() {
    let sandbox = Sandbox::new(SERVO);
    sandbox.run("check spec.toml --set solver.metod=pipg").refused(&["--set:1:1", "did you mean `method`?"]);
    sandbox.run("check spec.toml --set constraints.1.upper=2").refused(&["no `1` in a list of 1 item"]);
    sandbox.run("check spec.toml --set horizon").refused(&["KEY=VALUE"]);
    sandbox.run("check spec.toml --precision f16").refused(&["f32, f64"]);
    sandbox.run("check other.toml").refused(&["cannot read other.toml"]);
}

#[test]
fn check_warns_of_what_is_probably_not_meant() {
    assert_eq!(Sandbox::new(SERVO).run("check spec.toml").done().stderr, "");
    for (spec, warning) in [
        (servo_with("[[1, 0.1], [0, 1]]", "[[0, 1], [-2, -0.3]]"), "looks like a continuous-time model"),
        (servo_with("[cost]", "dt = 0.1\n[cost]"), "`dt` has no effect"),
        (servo_with("Q = [10, 1]\nR = 0.1", "terminal = [1, 0]"), "the optimum is not unique"),
        (servo_with("\"p\"", "'x'").replace("on = \"u\"", "on = 'x'"), "not the whole vector"),
        (format!("{SERVO}soft = {{ linear = 0 }}"), "costs nothing"),
    ] {
        let run = Sandbox::new(spec).run("check spec.toml").done();
        assert!(run.stderr.starts_with("warning: ") && run.stderr.contains(warning), "{}", run.stderr);
        assert!(run.stdout.contains("method"), "{}", run.stdout);
    }
}

#[test]
fn a_named_constraint_is_named_in_its_errors_and_warnings() {
    let named = |rest: &str| Sandbox::new(servo_with("upper = 1", &format!("name = 'thrust'\n{rest}")));
    for rest in ["upper = -2", "uper = 1", "upper = { param = 'top' }", "upper = { file = 't.csv' }", "at = [0, 9]"] {
        let sandbox = named(rest);
        sandbox.write("t.csv", "1,x");
        sandbox.run("check spec.toml").refused(&["error: constraint `thrust`: "]);
    }
    let warned = named("soft = { linear = 0 }").run("check spec.toml").done().stderr;
    assert!(warned.contains("warning: constraint `thrust`: a violation costs nothing"), "{warned}");
    named("").run("check spec.toml --set cost.R=-1").refused(&["error: `R` is not"]);
    named("").run("check spec.toml --set constraints.0.name=for").refused(&["error: `for` cannot name a constraint"]);
    named("[[constraints]]\nname = 'Thrust'\non = 'v'\nset = 'box'\nupper = 1")
        .run("check spec.toml")
        .refused(&["already taken"]);
    let broken = named("soft = { linear = 1e-3 }").run("simulate spec.toml --x0 9,0 --steps 1").done().stdout;
    assert!(broken.contains("(step 0, thrust: box on f)"), "{broken}");
}

#[test]
fn lqr_warns_that_it_leaves_the_rate_weight_out() {
    let sandbox = Sandbox::new(servo_with("R = 0.1", "R = 0\nR_rate = 1\nterminal = 'lqr'"));
    assert!(sandbox.run("check spec.toml").done().stderr.contains("leaves `R_rate` out"));
    assert_eq!(sandbox.run("check spec.toml --set cost.R_rate=0").done().stderr, "");
}
