//! Follows a page of `docs/` as a reader would.

use crate::harness::{Mpcgen, output_of, root};
use std::path::Path;
use std::process::Command;
use std::{env, fs};

/// The fenced blocks in order, each with its language.
pub fn blocks(page: &str) -> Vec<(String, String)> {
    let text = fs::read_to_string(root().join("docs").join(page)).unwrap();
    let blocks = text.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
    blocks.map(|(language, code)| (language.trim().into(), code.into())).collect()
}

/// What a script prints, run in a folder with this checkout's `mpcgen` on the path.
pub fn shell(folder: &Path, script: &str) -> String {
    let mpcgen = Mpcgen::built().program().parent().unwrap().to_owned();
    let path = env::join_paths([mpcgen].into_iter().chain(env::split_paths(&env::var_os("PATH").unwrap()))).unwrap();
    let mut shell = Command::new("sh");
    shell.current_dir(folder).env("PATH", path).env("CARGO_NET_OFFLINE", "true").env_remove("CARGO_TARGET_DIR");
    output_of(shell.args(["-ec", script])).unwrap_or_else(|message| panic!("{message}"))
}
