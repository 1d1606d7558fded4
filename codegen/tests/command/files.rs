//! Files as people save them give the same solver as clean ones.

use crate::sandbox::{SERVO, Sandbox, servo_with};
use std::collections::BTreeMap;
use std::path::PathBuf;

fn solver(sandbox: &Sandbox, spec: &str) -> BTreeMap<PathBuf, Vec<u8>> {
    sandbox.run(&format!("build {spec} --lang c --out out")).done();
    sandbox.tree("out")
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn a_spec_in_any_encoding_and_spelling() {
    let clean = solver(&Sandbox::new(SERVO), "spec.toml");
    for spec in [
        format!("\u{feff}{}", SERVO.replace('\n', "\r\n")).into_bytes(),
        utf16(SERVO),
        [b"# 5 \xb5m\n", SERVO.as_bytes()].concat(),
        servo_with("[[0.005], [0.1]]", "[5e-3, 0.1]").into_bytes(),
        servo_with("[10, 1]", "[[10], [1.0]]").into_bytes(),
    ] {
        assert!(solver(&Sandbox::new(spec), "spec.toml") == clean);
    }
}

#[test]
fn data_files_relative_to_the_spec() {
    let sandbox = Sandbox::empty();
    let spec = servo_with("[[1, 0.1], [0, 1]]", r"{ file = 'data\A.csv' }");
    let spec = spec.replace("[[0.005], [0.1]]", "{ file = 'B.csv' }").replace("[10, 1]", "{ file = 'Q.npy' }");
    sandbox.write("specs/servo.toml", spec);
    sandbox.write("specs/data/A.csv", utf16("p;v\n1;0,1\n0;1\n"));
    sandbox.write("specs/B.csv", "0,005\r\n0,1\r\n");
    let header = b"\x93NUMPY\x01\x00\x37\x00{'descr': '|u1', 'fortran_order': False, 'shape': (2,)}";
    sandbox.write("specs/Q.npy", [&header[..], &[10, 1]].concat());
    assert!(solver(&sandbox, "specs/servo.toml") == solver(&Sandbox::new(SERVO), "spec.toml"));
}

#[test]
fn a_fault_in_a_data_file_shows_both_files() {
    let sandbox = Sandbox::new(servo_with("[[1, 0.1], [0, 1]]", "{ file = 'A.csv' }"));
    sandbox.run("check spec.toml").refused(&["cannot read A.csv", "spec.toml:7:"]);
    sandbox.write("A.csv", "1,0.1\n0,1.O\n");
    sandbox.run("check spec.toml").refused(&["`1.O` is not a number", "A.csv:2:3", "spec.toml:7:"]);
    sandbox.write("A.csv", "1,0.1\n0,NaN\n");
    sandbox.run("check spec.toml").refused(&["`A[1][1]` holds NaN", "spec.toml:7:"]);
}

#[test]
fn decimal_commas_are_never_taken_for_a_second_input() {
    let sandbox = Sandbox::new(servo_with("[[0.005], [0.1]]", "{ file = 'B.csv' }").replace("inputs = [\"f\"]", ""));
    sandbox.write("B.csv", "0,5\n0,1\n");
    sandbox.run("check spec.toml").refused(&["decimal commas", "inputs = 2"]);
    sandbox.run("check spec.toml --set inputs=2").done();
}

#[test]
fn instances_in_any_encoding() {
    let sandbox = Sandbox::new(SERVO);
    sandbox.write("clean.jsonl", "{\"x0\":[1,0]}\n{\"x0\":[0,1]}");
    sandbox.write("saved.jsonl", utf16("\n { \"x0\": [[1.0], [0]] } \n\n{\"x0\": [0, 1e0]}\n\n"));
    let [clean, saved] = ["clean", "saved"].map(|name| sandbox.run(&format!("solve spec.toml {name}.jsonl")).done());
    assert!(clean.stdout.lines().count() == 2 && saved.stdout == clean.stdout);
}
