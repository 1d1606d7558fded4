//! A name that is accepted compiles. The awkward names are found in the generated code, so they follow its changes.

use crate::sandbox::Sandbox;
use std::collections::BTreeSet;

/// `zsolver`, `zstate`, `zparam` and `zfunction` stand for the user's names. Two have a twin in another case.
const SPEC: &str = r#"name = "zsolver"
horizon = 4
states = ["zstate", "Zstate"]
inputs = ["zinput"]
dynamics = { A = [[1, 0.1], [0, 1]], B = [0, 0.1] }
outputs.C = [1, 1]
cost = { Q = 1, Qy = 1, R = 1, R_rate = 1 }
[[constraints]]
on = "u"
set = "box"
lower = { param = "Zparam", default = -1 }
upper = { param = "zparam", default = 1, per_stage = true }
[[constraints]]
on = "x"
"#;

/// Each gives another algorithm.
const ENDINGS: [&str; 3] = [
    "set = 'box'\nlower = -9",
    "set = 'ball'\nradius = 9\nsoft.linear = 1",
    "set = 'sublevel'\nlevel = 9\nfunction = 'custom'\nname = 'zfunction'",
];

const ROLES: [&str; 4] = ["zsolver", "zstate", "zparam", "zfunction"];

fn identifiers(code: &str) -> BTreeSet<String> {
    let code: String = code.split("/*").map(|part| part.split_once("*/").map_or(part, |(_, code)| code)).collect();
    code.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').map(Into::into).collect()
}

/// Each name that, in place of `role`, would turn one identifier of the code into another.
fn awkward(code: &BTreeSet<String>, role: &str) -> BTreeSet<String> {
    let forms = code.iter().filter_map(|form| form.split_once(role).or_else(|| form.split_once(&role.to_uppercase())));
    let names = forms.filter(|form| *form != ("", "")).flat_map(|(before, after)| {
        code.iter().filter_map(move |other| other.strip_prefix(before)?.strip_suffix(after))
    });
    names.map(str::to_lowercase).filter(|name| name != role).collect()
}

/// Without lanes, which have the same names but take far longer to compile.
fn compile_c(sandbox: &Sandbox, name: &str) {
    sandbox.tool("cc", &format!("-fsyntax-only -Wall -Wextra -Werror -D{}_LANES=1 c/{name}.c", name.to_uppercase()));
}

#[test]
fn a_name_that_meets_an_identifier_of_the_generated_c_is_refused_or_compiles() {
    let mut tried = BTreeSet::new();
    for ending in ENDINGS {
        let spec = format!("{SPEC}{ending}");
        let sandbox = Sandbox::new(&spec);
        sandbox.run("build spec.toml --lang c --out c").done();
        let read = |name| std::fs::read_to_string(sandbox.path(name)).unwrap();
        let code = identifiers(&(read("c/zsolver.h") + &read("c/zsolver.c")));
        for role in ROLES {
            for name in awkward(&code, role) {
                sandbox.write("spec.toml", spec.replace(role, &name));
                let run = sandbox.run("build spec.toml --lang c --out c");
                if run.code == Some(0) {
                    println!("{role} as {name}");
                    compile_c(&sandbox, if role == "zsolver" { &name } else { "zsolver" });
                } else {
                    run.refused(&["cannot name"]);
                }
                tried.insert(name);
            }
        }
    }
    assert!(tried.contains("x_ref") && tried.contains("zparam_at"), "{tried:?}");
}

#[test]
fn ordinary_names_that_look_dangerous_compile_in_each_language() {
    for names in [["solver", "x", "A", "value"], ["Real", "NAN", "value", "Solve"], ["test", "t", "new_params", "f"]] {
        let spec = ROLES.iter().zip(names).fold(format!("{SPEC}{}", ENDINGS[2]), |spec, (a, b)| spec.replace(a, b));
        let sandbox = Sandbox::new(spec.replace("on = \"x\"", "on = 'x[..]'"));
        sandbox.run("build spec.toml --lang c --out c").done();
        compile_c(&sandbox, names[0]);
        sandbox.tool("c++", &format!("-fsyntax-only -Wall -Werror -x c++ c/{}.h", names[0]));
        sandbox.run("build spec.toml --out rust").done();
        let options = "--edition 2021 --crate-type lib --emit metadata -D warnings rust/src/lib.rs";
        sandbox.tool("rustc", &format!("--crate-name {} {options}", names[0]));
    }
}
