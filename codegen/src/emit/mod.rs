//! Puts the printed kernel into the templates.

mod context;
mod python;

use crate::kernel::Kernel;
use crate::plan::Plan;
use context::{Context, Memory};

/// The language of a generated solver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    /// A `no_std` crate with no dependencies.
    Rust,
    /// A header and a source file in C89, with a CMake file and an example.
    C,
    /// The same, and a Python module that compiles and calls it.
    CWithPython,
}

/// Each file's relative path and text.
pub(crate) fn files(plan: &Plan, language: Language) -> Vec<(String, String)> {
    let name = &plan.problem.name;
    let context = Context::new(plan, &Kernel::new(plan), language);
    let mut files: Vec<(String, &str)> = match language {
        Language::Rust => vec![
            ("Cargo.toml".into(), "rust/Cargo.toml"),
            ("src/lib.rs".into(), "rust/lib.rs"),
            ("src/kernel.rs".into(), "rust/kernel.rs"),
            ("src/lanes.rs".into(), "rust/lanes.rs"),
        ],
        Language::C | Language::CWithPython => vec![
            (format!("{name}.h"), "c/solver.h"),
            (format!("{name}.c"), "c/solver.c"),
            ("CMakeLists.txt".into(), "c/CMakeLists.txt"),
        ],
    };
    // With a custom set, the example could not link.
    if language != Language::Rust && context.functions.is_empty() {
        files.push(("example/main.c".into(), "c/example.c"));
    }
    if language == Language::CWithPython {
        files.push((python::file_name(name), "python/module.py"));
    }
    let render = renderer(&context, language);
    files.into_iter().map(|(path, template)| (path, render(template))).collect()
}

/// The items of one self-contained module.
pub(crate) fn rust_module(plan: &Plan) -> String {
    let context = Context { inline: true, ..Context::new(plan, &Kernel::new(plan), Language::Rust) };
    renderer(&context, Language::Rust)("rust/module.rs")
}

/// Titles and their values, for `check`.
pub(crate) fn memory(plan: &Plan) -> Vec<(String, String)> {
    let program = Kernel::new(plan).program;
    let [plain, padded] = [false, true].map(|on_x86| Memory::new(plan, &program, Language::C, on_x86));
    let line =
        |title: &str, plain: usize, padded: usize| (title.to_owned(), format!("{plain} bytes ({padded} on x86-64)"));
    vec![line("memory", plain.ram, padded.ram), line("constant tables", plain.tables, padded.tables)]
}

fn renderer(context: &Context, language: Language) -> impl Fn(&str) -> String + use<> {
    let is_needed = |name: &str| name.starts_with("rust/") == (language == Language::Rust);
    let mut tera = tera::Tera::default();
    let templates = mpcgen_templates::ALL.iter().copied().filter(|(name, _)| is_needed(name));
    tera.add_raw_templates(templates).expect("the templates parse");
    let context = tera::Context::from_serialize(context).expect("the context is a table");
    move |template| tera.render(template, &context).expect("the templates render").trim_end().to_owned() + "\n"
}
