//! Runs the snippets of `docs/spec.md`, `docs/plants.md` and `docs/cli.md`. The Rust ones need a crate, and `.ci/package` runs those.

use crate::sandbox::{Run, Sandbox};
use serde_json::Value;

fn page(name: &str) -> String {
    std::fs::read_to_string(format!("{}/../docs/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap().replace('\r', "")
}

fn snippets(name: &str, language: &str) -> Vec<String> {
    let page = page(name);
    let blocks = page.split("```").skip(1).step_by(2);
    let found: Vec<_> =
        blocks.filter_map(|block| block.strip_prefix(&format!("{language}\n"))).map(Into::into).collect();
    assert!(!found.is_empty());
    found
}

/// A snippet with no name adds to the first.
#[test]
fn each_spec_solves_with_no_warning() {
    let specs = snippets("spec.md", "toml");
    for snippet in &specs {
        let sandbox =
            Sandbox::new(if snippet.starts_with("name") { snippet.clone() } else { specs[0].clone() + snippet });
        sandbox.write("A.csv", &snippets("spec.md", "csv")[0]);
        assert_eq!(sandbox.run("check spec.toml").done().stderr, "");
        assert_eq!(sandbox.solve(&[r#"{"x0": [1, 0]}"#])[0]["status"], "solved", "{snippet}");
    }
}

#[test]
fn each_plant_runs_with_no_warning() {
    for snippet in snippets("plants.md", "toml") {
        let run = Sandbox::new(&snippet).run("simulate spec.toml --y-ref 20 --steps 10").done();
        assert!(run.stderr.is_empty() && run.stdout.contains("10 solved"), "{snippet}{}", run.stderr);
    }
}

#[test]
fn the_reference_has_every_key_and_choice_of_the_schema() {
    fn words(value: &Value) -> Vec<String> {
        let keys = value["properties"].as_object().into_iter().flat_map(|fields| fields.keys().cloned());
        let choices = value["enum"].as_array().into_iter().flatten().filter_map(|word| word.as_str().map(Into::into));
        let children = value.as_object().into_iter().flat_map(|fields| fields.values());
        keys.chain(choices).chain(children.chain(value.as_array().into_iter().flatten()).flat_map(words)).collect()
    }
    let page = page("spec.md") + &page("plants.md");
    let in_code = page.split('`').skip(1).step_by(2);
    let documented: Vec<_> = in_code.flat_map(|code| code.split([' ', '.', '"'])).collect();
    for word in words(&serde_json::from_str(&Sandbox::empty().run("schema").done().stdout).unwrap()) {
        assert!(documented.contains(&&*word) || page.contains(&format!("`\"{word}\"`")), "{word}");
    }
}

#[cfg(unix)]
#[test]
fn the_commands_run_and_the_error_is_as_shown() {
    let sandbox = Sandbox::empty();
    let script = format!("mpcgen() {{ \"$MPCGEN\" \"$@\"; }}\n{}", snippets("cli.md", "sh")[0]);
    let mut shell = std::process::Command::new("sh");
    shell.args(["-ec", &script]).env("MPCGEN", env!("CARGO_BIN_EXE_mpcgen")).current_dir(sandbox.path(""));
    assert!(Run::of(&mut shell).done().stdout.contains(r#""status":"solved""#));
    assert!(sandbox.path("firmware/mpc/servo.h").is_file());

    let starter = std::fs::read_to_string(sandbox.path("servo.toml")).unwrap();
    sandbox.write("servo.toml", starter.replace("horizon =", "horizn ="));
    sandbox.run("check servo.toml").refused(&[&snippets("cli.md", "text")[0]]);
}
