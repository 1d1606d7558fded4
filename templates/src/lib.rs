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
    "c/compiler.c",
    "c/example.c",
    "c/finite.c",
    "c/lanes.c",
    "c/order.c",
    "c/rounding.c",
    "c/scalar.c",
    "c/solver.c",
    "c/solver.h",
    "c/units/avx2.c",
    "c/units/avx512.c",
    "c/units/by_lane.c",
    "c/units/neon.c",
    "c/units/sse2.c",
    "python/module.py",
    "rust/Cargo.toml",
    "rust/api.rs",
    "rust/arrays.rs",
    "rust/kernel.rs",
    "rust/lanes.rs",
    "rust/lib.rs",
    "rust/module.rs",
    "rust/units/arrays.rs",
    "rust/units/avx2.rs",
    "rust/units/avx512.rs",
    "rust/units/by_lane.rs",
    "rust/units/neon.rs",
    "rust/units/sse2.rs",
    "rust/vector.rs",
];
