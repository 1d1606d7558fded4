//! Values from `.mat` and `.npz` files, which `data/write.py` wrote.

use crate::sandbox::{Sandbox, servo_with};

const FILES: [(&str, &[u8]); 4] = [
    ("model.mat", include_bytes!("data/model.mat")),
    ("packed.mat", include_bytes!("data/packed.mat")),
    ("model.npz", include_bytes!("data/model.npz")),
    ("packed.npz", include_bytes!("data/packed.npz")),
];

fn with_a(value: &str, bytes: &[u8]) -> Sandbox {
    let sandbox = Sandbox::new(servo_with("[[1, 0.1], [0, 1]]", value));
    sandbox.write("data", bytes);
    sandbox
}

#[test]
fn each_file_gives_the_solver_that_its_numbers_do() {
    let in_full = servo_with("upper = 1", "upper = { stages = [1, 0.5, 0.25] }");
    let expected = Sandbox::new(&in_full).run("check spec.toml").done().stdout;
    for (file, bytes) in FILES {
        let values = [
            ("[[1, 0.1], [0, 1]]", "A"),
            ("[[0.005], [0.1]]", "B"),
            ("[10, 1]", "Q"),
            ("0.1", "R"),
            ("[1, 0.5, 0.25]", "most"),
        ];
        let from_file =
            |spec: String, (numbers, name)| spec.replace(numbers, &format!("{{ file = '{file}', name = '{name}' }}"));
        let sandbox = Sandbox::new(values.into_iter().fold(in_full.clone(), from_file));
        sandbox.write(file, bytes);
        let run = sandbox.run("check spec.toml").done();
        assert_eq!((run.stdout, run.stderr), (expected.clone(), String::new()), "{file}");
    }
}

#[test]
fn what_cannot_be_read_is_refused_with_the_way_out() {
    let (mat, npz) = (FILES[1].1, FILES[3].1);
    let newer = [b"MATLAB 7.3 MAT-file, Platform: GLNXA64".as_slice(), &[0; 600]].concat();
    let cases: [(&str, &[u8], &[&str]); 11] = [
        (", name = 'a'", mat, &["no array of numbers named `a`", "`A`"]),
        (", name = 'a'", npz, &["no array of numbers named `a`", "`A`"]),
        ("", npz, &["5 arrays", "`name` must pick one"]),
        (", name = 'sparse'", mat, &["full(A)"]),
        (", name = 'complex'", mat, &["is complex"]),
        (", name = 'empty'", mat, &["is empty"]),
        (", name = 'A', header = true", mat, &["has no header"]),
        (", name = 'A'", &newer, &["v7.3", "'-v7'"]),
        (", name = 'A'", b"1,0\n0,1\n", &["has no named variables"]),
        (", name = 'A'", &mat[..mat.len() - 9], &["damaged"]),
        (", name = 'A'", &npz[..200], &["not a .npz file that can be read"]),
    ];
    for (keys, bytes, parts) in cases {
        with_a(&format!("{{ file = 'data'{keys} }}"), bytes).run("check spec.toml").refused(parts);
    }
}

#[test]
fn a_zero_below_a_title_is_doubted() {
    let sandbox = Sandbox::new(servo_with("upper = 1", "upper = { stages = { file = 'most.csv' } }"));
    sandbox.write("most.csv", "Limits of the run\n0\n1.5\n1.5\n1.25\n");
    assert_eq!(sandbox.run("check spec.toml").done().stderr, "");
    sandbox.write("run.toml", "steps = 1\nu_ref = { file = 'most.csv' }");
    assert!(sandbox.run("simulate spec.toml --scenario run.toml").done().stderr.contains("could be a header"));
}
