//! The words that Rust, C, C++, their tools or the generated API have taken.

use crate::keywords::{C, CPP, RUST};

/// `NAME.h` on the include path would hide these, or those that they include.
const HEADERS: &str = "alloca assert complex ctype endian errno features fenv float immintrin inttypes iso646 limits \
    locale math setjmp signal stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib stdnoreturn string strings \
    tgmath threads time uchar unistd wchar wctype";

const CRATES: &str = "alloc core proc_macro std";

/// Windows has no file of such a name, whatever its extension.
const DEVICES: &str = "aux con nul prn com1 com2 com3 com4 com5 com6 com7 com8 com9 lpt1 lpt2 lpt3 lpt4 lpt5 lpt6 \
    lpt7 lpt8 lpt9";

/// With a suffix of the API, such as `_settings` or `_int`, these give a name inside `NAME.c` or the C library.
/// `tests/command/names.rs` finds any that are missing.
const PREFIXES: &str = "default set u";

/// What a solver may take beside its params.
const INPUTS: &str = "x0 x_ref u_ref y_ref u_prev x_ref_at u_ref_at y_ref_at";

fn has(words: &str, name: &str) -> bool {
    words.split(' ').any(|word| word == name)
}

/// A language in which the name is a keyword.
pub(super) fn keyword_in(name: &str) -> Option<&'static str> {
    [(RUST, "Rust"), (C, "C"), (CPP, "C++")].into_iter().find(|(words, _)| has(words, name)).map(|found| found.1)
}

pub(super) fn solver_clash(name: &str) -> Option<&str> {
    let causes = [
        (HEADERS, "its header would hide a standard C header"),
        (CRATES, "its crate would hide one of Rust's own"),
        (RUST, "in lower case it is a keyword in Rust"),
        (PREFIXES, "as a prefix it gives names that the generated C already has"),
        (DEVICES, "Windows allows no file of that name"),
    ];
    causes.into_iter().find(|(words, _)| has(words, &name.to_ascii_lowercase())).map(|found| found.1)
}

pub(super) fn param_clash(name: &str) -> Option<&str> {
    has(INPUTS, name).then_some("the generated API has an input of that name")
}

pub(super) fn function_clash(name: &str) -> Option<&str> {
    (name == "set" || name.starts_with("set_")).then_some("names that start with `set_` belong to the setters")
}
