//! The Tera templates around the kernels that mpcgen generates: the API, its comments, and the build files.
//!
//! They are a crate so that `cargo package` takes them along. They are no part of mpcgen's API.

macro_rules! embed {
    ($($path:literal),* $(,)?) => { &[$(($path, include_str!(concat!("../", $path, ".tera")))),*] };
}

/// Each template's name and text.
#[doc(hidden)]
pub const ALL: &[(&str, &str)] = embed![
    "c/CMakeLists.txt",
    "c/example.c",
    "c/finite.c",
    "c/lanes.c",
    "c/solver.c",
    "c/solver.h",
    "python/module.py",
    "rust/Cargo.toml",
    "rust/api.rs",
    "rust/kernel.rs",
    "rust/lanes.rs",
    "rust/lib.rs",
    "rust/module.rs",
    "rust/x86.rs",
];
