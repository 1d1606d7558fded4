//! What the generated code is made of. That the Rust never allocates is checked by its driver, in every test.

use mpcgen_tests::accuracy::all_right;
use mpcgen_tests::case::Case;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Target, output_of};
use mpcgen_tests::instance::Instance;
use mpcgen_tests::page::shell;
use mpcgen_tests::spec::Spec;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::process::Command;

fn problem(name: &str) -> Spec {
    Case::bench(&format!("problems/{name}")).spec
}

/// By path.
fn generate(mpcgen: &Mpcgen, spec: &Spec, language: &str) -> Result<BTreeMap<String, String>, String> {
    let (mut build, folder) = mpcgen.command("build", spec);
    let paths = output_of(build.args(["--lang", language]))?;
    Ok(paths.lines().map(|path| (path.into(), fs::read_to_string(folder.path().join(path)).unwrap())).collect())
}

#[test]
fn the_same_spec_gives_the_same_bytes() {
    check_each(pairs(&Case::benchmarks(), &["c", "rust"]), |(case, language)| {
        let [first, second] = [(); 2].map(|()| generate(&Mpcgen::built(), &case.spec, language));
        ensure!(first? == second?, "{} in {language}", case.spec.name);
        Ok(())
    });
}

#[test]
fn the_c_has_no_mutable_globals_and_calls_no_allocator() {
    check_each([("rocket", "auto"), ("cartpole", "auto"), ("keep_out", "pipg")], |(name, method)| {
        let solver = Compiled::new(&Mpcgen::built().method(method), &problem(name), Target::PortableC)?;
        let symbols = output_of(Command::new("nm").arg("-P").arg(solver.folder().join("solver.o")))?;
        ensure!(symbols.contains(&format!("{name}_solve T")), "{symbols}");
        for line in symbols.lines() {
            // The compiler may add the last three on its own.
            let allowed = ["sqrt", "fabs", "memcpy", "memset", "__stack_chk_fail"];
            let words: Vec<&str> = line.split(' ').collect();
            let is_constant = ["T", "t", "R", "r"].contains(&words[1]);
            ensure!(is_constant || (words[1] == "U" && allowed.contains(&words[0])), "{name}: {line}");
        }
        Ok(())
    });
}

/// The body of each function, by name. Both printers close one with a brace in the first column.
fn functions(source: &str) -> BTreeMap<&str, Vec<&str>> {
    let mut functions = BTreeMap::new();
    let mut lines = source.lines();
    while let Some(line) = lines.next() {
        let is_head =
            ["static ", "fn ", "pub"].iter().any(|start| line.starts_with(start)) && line.ends_with([')', '{']);
        if let Some((head, _)) = line.rsplit_once('(').filter(|_| is_head) {
            let name = head.rsplit(' ').next().unwrap();
            functions.insert(name, lines.by_ref().take_while(|line| *line != "}").collect());
        }
    }
    functions
}

/// In a function and in those that it calls.
fn loops(functions: &BTreeMap<&str, Vec<&str>>, name: &str) -> usize {
    let in_line = |line: &&str| {
        let mut words = line.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty());
        let calls = |word: &&str| functions.contains_key(word) && line.contains(&format!("{word}("));
        let called: usize = words.clone().filter(calls).map(|callee| loops(functions, callee)).sum();
        called + usize::from(words.next().is_some_and(|word| ["for", "while", "loop"].contains(&word)))
    };
    functions.get(name).unwrap_or_else(|| panic!("no function {name}")).iter().map(in_line).sum()
}

#[test]
fn full_unrolling_leaves_no_loop_in_an_iteration() {
    let solvers = [("keep_out", "pipg"), ("keep_out", "paper-varying"), ("quadrotor", "pipg"), ("rocket", "pipg")];
    check_each(pairs(solvers, &["c", "rust"]), |((name, method), language)| {
        let count = |unroll: &str| {
            let mpcgen = Mpcgen::built().method(method).set(&format!("codegen.unroll={unroll}"));
            let source: String = generate(&mpcgen, &problem(name), language)?.into_values().collect();
            let functions = functions(&source);
            Ok::<_, String>(loops(&functions, "step_variables") + loops(&functions, "step_multipliers"))
        };
        let (full, stage) = (count("full")?, count("stage")?);
        ensure!(full == 0 && stage > 0, "{name} by {method} in {language}: {full} loops, and {stage} by stage");
        Ok(())
    });
}

/// The number that `mpcgen check` gives after a title.
fn bytes(mpcgen: &Mpcgen, spec: &Spec, title: &str) -> Result<usize, String> {
    let (mut check, _folder) = mpcgen.command("check", spec);
    let report = output_of(&mut check)?;
    let number = report.lines().find_map(|line| line.strip_prefix(title)?.split_whitespace().next()?.parse().ok());
    number.ok_or(format!("no {title} in\n{report}"))
}

#[test]
fn ten_times_the_horizon_takes_at_most_twelve_times_the_memory() {
    let names = ["aircraft", "cartpole", "dc_motor", "distillation", "masses", "quadrotor", "rocket", "vehicle"];
    check_each(pairs(names, &["auto", "pipg"]), |(name, method)| {
        let spec = problem(name);
        let [short, long] = [1, 10].map(|factor| {
            let mpcgen = Mpcgen::built().method(method).set(&format!("horizon={}", factor * spec.horizon));
            Ok::<_, String>(bytes(&mpcgen, &spec, "memory")? + bytes(&mpcgen, &spec, "constant tables")?)
        });
        let (short, long) = (short?, long?);
        ensure!(long <= 12 * short, "{name} by {method}: from {short} to {long} bytes");
        Ok(())
    });
}

#[test]
fn optimising_for_size_makes_the_solver_smaller() {
    check_each(["auto", "pipg"], |method| {
        let spec = problem("quadrotor");
        let [speed, size] = ["speed", "size"].map(|goal| {
            let mpcgen = Mpcgen::built().method(method).set(&format!("codegen.optimize={goal}"));
            let solver = Compiled::new(&mpcgen, &spec, Target::PortableC)?;
            let table = output_of(Command::new("size").arg(solver.folder().join("solver.o")))?;
            let code: usize = table.split_whitespace().find_map(|word| word.parse().ok()).unwrap();
            Ok::<_, String>([code, bytes(&mpcgen, &spec, "memory")?])
        });
        let (speed, size) = (speed?, size?);
        ensure!(size[0] < speed[0] && size[1] <= speed[1], "{method}: code and memory {size:?} against {speed:?}");
        Ok(())
    });
}

/// Of a plant in which each state feeds every other.
fn dense_spec(states: usize, horizon: usize) -> String {
    let entry =
        |i: usize, j: usize| 0.5 * f64::from(i == j) + ((i * i + 3 * j * j + i * j + 1) as f64).sin() / states as f64;
    let matrix = |columns| (0..states).map(|i| (0..columns).map(|j| entry(i, j)).collect()).collect::<Vec<Vec<_>>>();
    format!(
        "name = 'dense'\nhorizon = {horizon}\ncost = {{ Q = 1, R = 1 }}\n\
         constraints = [{{ on = 'u', set = 'box', lower = -1, upper = 1 }}, {{ on = 'x', set = 'box', upper = 9 }}]\n\
         [dynamics]\nB = {:?}\nA = {:?}\n",
        matrix(3),
        matrix(states)
    )
}

#[test]
fn unrolling_gives_way_to_loops_and_what_stays_large_warns() {
    let set_at_run_time = dense_spec(64, 2).replace("A = [[", "A.param = 'A'\nA.default = [[");
    let weight: Vec<Vec<_>> = (0..64).map(|i| (0..64).map(|j| if i == j { 99 } else { 1 }).collect()).collect();
    let weighted_at_run_time =
        dense_spec(64, 2).replace("Q = 1", &format!("Q = {{ param = 'Q', default = {weight:?} }}"));
    let cases = [
        (dense_spec(12, 44), "codegen.unroll=full", "as with unroll = \"stage\"", 1_500_000),
        (dense_spec(90, 3), "codegen.unroll=stage --set solver.method=pipg", "as with unroll = \"auto\"", 1_500_000),
        (dense_spec(4, 10), "codegen.unroll=full", "", 1_000_000),
        (dense_spec(40, 150), "solver.method=active-set", "its constant tables take", usize::MAX),
        (set_at_run_time, "codegen.unroll=auto", "", 1_500_000),
        (weighted_at_run_time, "codegen.unroll=auto", "the code is large", usize::MAX),
    ];
    check_each(cases, |(spec, setting, warning, most_bytes)| {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("spec.toml"), spec).unwrap();
        let printed = shell(folder.path(), &format!("mpcgen build spec.toml --lang c --set {setting} 2>&1 >/dev/null"));
        ensure!(printed.contains(warning) && printed.is_empty() == warning.is_empty(), "{setting}: {printed:.400}");
        let bytes = fs::read(folder.path().join("dense/dense.c")).unwrap().len();
        ensure!(bytes <= most_bytes, "{setting}: {bytes} bytes");
        Ok(())
    });
}

#[test]
fn a_large_matrix_that_is_set_at_run_time_gives_the_answers_of_a_constant_one() {
    let constant = dense_spec(30, 3);
    let instances = [Instance::at(&[0.5; 30]), Instance::at(&[-3.0; 30])];
    let case = Case::new(Spec::parse(&constant), instances.to_vec());
    let spec = Spec::parse(&constant.replace("A = [[", "A.param = 'A'\nA.default = [["));
    check_each(["riccati", "pipg"], |method| {
        all_right(&case, &Mpcgen::built().method(method).answers(Some(Target::NativeC), &spec, &instances)?)
    });
}

#[test]
fn each_source_names_the_version_the_spec_and_the_sample_time() {
    let folder = tempfile::tempdir().unwrap();
    let spec = "name = 'lag'\nhorizon = 3\ncost = { Q = 1, R = 1 }\n\
                dynamics = { continuous = true, dt = 0.02, A = -1, B = { file = 'B.csv' } }\n";
    let hash = |spec: &str, data: &str, options: &str| {
        fs::write(folder.path().join("lag.toml"), spec).unwrap();
        fs::write(folder.path().join("B.csv"), data).unwrap();
        shell(folder.path(), &format!("mpcgen check lag.toml {options} | sed -n 's/^spec hash *//p'")).trim().to_owned()
    };
    let hashes = [("2", "--set solver.tolerance=1e-5"), ("2", "--precision f32"), ("2.0000000001", ""), ("2", "")]
        .map(|(data, options)| hash(spec, data, options));
    assert_eq!(BTreeSet::from(hashes.clone()).len(), 4, "{hashes:?}");
    assert_eq!(hash(&format!("# A comment.\n{}", spec.replace("Q = 1, R = 1", "R = 1.0, Q = 1")), "2", ""), hashes[3]);

    let paths = shell(folder.path(), "mpcgen build lag.toml --out rust\nmpcgen build lag.toml --lang c --python");
    let sources: Vec<_> = paths.lines().filter(|path| path.contains("/lag.") || path.ends_with(".rs")).collect();
    assert_eq!(sources.len(), 6, "{paths}");
    for path in sources {
        let text = fs::read_to_string(folder.path().join(path)).unwrap();
        let top: String = text.lines().take(2).collect();
        let trace = format!("Spec hash: {}. Sample time: 0.02.", hashes[3]);
        assert!(top.contains(concat!("mpcgen ", env!("CARGO_PKG_VERSION"))) && top.contains(&trace), "{path}: {top}");
    }
}

/// The lines of the longest function, which starts and ends in the first column.
fn longest_function(source: &str) -> (usize, &str) {
    let (mut longest, mut start) = ((0, ""), None);
    for (number, line) in source.lines().enumerate() {
        if ["static ", "HELPER ", "fn ", "pub fn ", "const fn ", "pub const fn "]
            .iter()
            .any(|word| line.starts_with(word))
        {
            start = Some((number, line));
        } else if let Some((first, head)) = start.take_if(|_| line.starts_with('}')) {
            longest = longest.max((number + 1 - first, head));
        }
    }
    longest
}

#[test]
fn functions_and_lines_are_short_and_the_tables_come_last() {
    let paths = ["problems/quadrotor", "problems/masses", "nonlinear/drone", "nonlinear/lander"];
    let mut specs = paths.map(|path| Case::bench(path).spec).to_vec();
    specs.extend([include_str!("../specs/every_set.toml"), &dense_spec(30, 4)].map(Spec::parse));
    check_each(pairs(specs, &["c", "rust"]), |(spec, language)| {
        for (name, text) in generate(&Mpcgen::built(), &spec, language)? {
            let (lines, head) = longest_function(&text);
            assert!(lines <= 200, "{name}: {lines} lines in {head}");
            // C89 promises no more.
            assert!(text.lines().all(|line| line.len() <= 509), "{name} has a long line");
            let first_table = [text.find("] = {\n"), text.find(" ALIGNED = {\n"), text.find("= Aligned(")];
            let last_call = text.rfind("solve(");
            assert!(
                first_table.iter().flatten().all(|table| Some(*table) > last_call) || name.contains("main"),
                "{name}"
            );
        }
        Ok(())
    });
}

#[test]
fn check_prints_the_intermediate_language() {
    let (mut check, _folder) = Mpcgen::built().command("check", &Case::bench("nonlinear/swing_up").spec);
    let text = output_of(check.arg("--ir")).unwrap();
    let expected = ["enum Status = Solved | ", "field @is_warm: bool", "export fn solve(x0: real[4], tolerance: real"];
    expected.iter().for_each(|line| assert!(text.contains(line), "no {line:?}"));
}
