//! The starter spec and the schema.

use crate::sandbox::Sandbox;
use serde_json::{Value, json};

#[test]
fn the_starter_solves_with_no_warning_and_so_do_its_suggestions() {
    let sandbox = Sandbox::empty();
    sandbox.run("init").done();
    let starter = std::fs::read_to_string(sandbox.path("spec.toml")).unwrap();
    let is_suggestion = |line: &&str| line.split(' ').nth(1) == Some("=");
    let lines = starter.lines().map(|line| line.strip_prefix("# ").filter(is_suggestion).unwrap_or(line));
    let lines = lines.filter(|line| !line.starts_with("dx/dt"));
    // The starter says that R_rate takes the place of the LQR weight.
    let lines = lines.filter(|line| !line.starts_with("terminal ="));
    for spec in [starter.clone(), lines.collect::<Vec<_>>().join("\n")] {
        sandbox.write("spec.toml", spec);
        assert_eq!(sandbox.run("check spec.toml").done().stderr, "");
        assert_eq!(sandbox.solve(&[r#"{"x0": [1, 0]}"#])[0]["status"], "solved");
    }
}

#[test]
fn init_names_the_solver_after_its_file_and_overwrites_nothing() {
    let sandbox = Sandbox::new("mine");
    sandbox.run("init").refused(&["spec.toml already exists"]);
    assert_eq!(std::fs::read(sandbox.path("spec.toml")).unwrap(), b"mine");
    sandbox.run("init new/").done();
    assert!(sandbox.path("new/spec.toml").is_file());
    for (argument, file, name) in [("left-arm", "left-arm.toml", "left_arm"), ("loop.toml", "loop.toml", "servo")] {
        sandbox.run(&format!("init {argument}")).done();
        sandbox.run(&format!("build {file}")).done();
        assert!(sandbox.path(name).is_dir());
    }
}

#[test]
fn the_schema_describes_every_key_and_its_references_resolve() {
    fn walk(root: &Value, value: &Value) {
        if let Some(target) = value["$ref"].as_str() {
            assert!(root.pointer(&target[1..]).is_some(), "{target}");
        }
        for (key, property) in value["properties"].as_object().into_iter().flatten() {
            assert!(property["description"].is_string(), "{key}");
        }
        let children = value.as_object().into_iter().flat_map(|fields| fields.values());
        children.chain(value.as_array().into_iter().flatten()).for_each(|child| walk(root, child));
    }
    let schema: Value = serde_json::from_str(&Sandbox::empty().run("schema").done().stdout).unwrap();
    walk(&schema, &schema);
    assert_eq!(schema["properties"]["codegen"]["properties"]["precision"]["enum"], json!(["f64", "f32"]));
    assert_eq!(schema["properties"]["constraints"]["items"]["required"], json!(["on", "set"]));
}
