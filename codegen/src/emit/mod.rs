//! Puts the printed kernel into the templates.

mod api;
mod cmake;
mod context;
mod memory;
mod platforms;
mod primer;
mod python;

mod processors;
mod trace;

use crate::kernel::Kernel;
use crate::plan::Plan;
use context::Context;
use memory::Memory;
use processors::X86_64;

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
pub(crate) fn files(plan: &Plan, kernel: &Kernel, language: Language) -> Vec<(String, String)> {
    let name = &plan.problem.name;
    let context = Context::new(plan, kernel, language);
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
    let render = renderer(context, language);
    files.into_iter().map(|(path, template)| (path, render(template))).collect()
}

/// The items of one self-contained module.
pub(crate) fn rust_module(plan: &Plan, kernel: &Kernel) -> String {
    let context = Context { inline: true, ..Context::new(plan, kernel, Language::Rust) };
    renderer(context, Language::Rust)("rust/module.rs")
}

/// Titles and their values, for `check`.
pub(crate) fn summary(plan: &Plan, kernel: &Kernel) -> Vec<(String, String)> {
    let [plain, padded] = [None, Some(&X86_64)].map(|target| Memory::new(plan, kernel, Language::C, target));
    let bytes = |plain: usize, padded: usize| format!("{plain} bytes ({padded} on {})", X86_64.name);
    vec![
        ("memory".into(), bytes(plain.ram, padded.ram)),
        ("constant tables".into(), bytes(plain.tables, padded.tables)),
        ("spec hash".into(), trace::spec_hash(&plan.problem)),
    ]
}

fn renderer(mut context: Context, language: Language) -> impl Fn(&str) -> String {
    let is_needed = |name: &str| name.starts_with("rust/") == (language == Language::Rust);
    let mut tera = tera::Tera::default();
    let templates = mpcgen_templates::ALL.iter().copied().filter(|(name, _)| is_needed(name));
    tera.add_raw_templates(templates).expect("the templates parse");
    let render = move |template: &str, context: &tera::Context| {
        tera.render(template, context).expect("the templates render").trim_end().to_owned() + "\n"
    };
    // A template can include only what it names, and the units are the target's to name.
    for unit in &mut context.platforms.units {
        let mut of_unit = tera::Context::from_serialize(&context.real).expect("the context is a table");
        of_unit.insert("unit", unit);
        unit.operations = render(&unit.template, &of_unit);
    }
    let context = tera::Context::from_serialize(&context).expect("the context is a table");
    move |template| render(template, &context)
}
