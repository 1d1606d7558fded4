//! The module of `build --lang c --python`.

use mpcgen_tests::case::Case;
use mpcgen_tests::harness::{Mpcgen, output_of, root};
use mpcgen_tests::page::{blocks, shell};
use std::fs;
use tempfile::TempDir;

#[test]
fn it_goes_with_c_and_hides_no_other_module() {
    let spec = Case::bench("problems/cartpole").spec;
    let build = |name: &str, language: &str| {
        let (mut build, _folder) = Mpcgen::built().set(&format!("name={name}")).command("build", &spec);
        output_of(build.args(["--python", "--lang", language]))
    };
    assert!(build("pole", "c").unwrap().contains("pole.py"));
    assert!(build("numpy", "c").unwrap().contains("numpy_solver.py"));
    assert!(build("pole", "rust").unwrap_err().contains("add --lang c"));
}

#[test]
#[ignore = "needs NumPy; .ci/python runs it"]
fn it_solves_and_refuses_wrong_input() {
    let printed = shell(&root().join("tests/drivers"), "python3 -B -m unittest test_module 2>&1");
    assert!(printed.ends_with("OK\n") && !printed.contains("Ran 0"), "{printed}");
}

#[test]
#[ignore = "needs NumPy; .ci/python runs it"]
fn its_page_runs() {
    let (folder, blocks) = (TempDir::new().unwrap(), blocks("python.md"));
    let [.., (_, commands), (_, program)] = &blocks[..] else { panic!("the page ends with the module") };
    fs::write(folder.path().join("page.py"), program).unwrap();
    let printed = shell(folder.path(), &format!("{commands}python3 page.py"));
    assert!(printed.contains("solved [1.] (20, 2)"), "{printed}");
}

#[test]
#[ignore = "needs SciPy; .ci/python runs it"]
fn its_observer_is_scipys_kalman_filter() {
    let printed = shell(&root().join("tests/plants"), "python3 -B -m unittest test_filter 2>&1");
    assert!(printed.ends_with("OK\n") && !printed.contains("Ran 0"), "{printed}");
}
