//! The macro's steps: parse, generate, and fill the module.

use crate::arguments::{Field, Kind, Table};
use crate::inline::Inline;
use crate::module::Module;
use mpcgen::{Generator, Spec};
use proc_macro2::{Span, TokenStream};
use quote::quote;
use std::path::{Path, PathBuf};

/// Stands for the inline form, where a spec would have a path.
const LABEL: &str = "#[pi_mpc]";

pub(crate) fn expand(arguments: TokenStream, item: TokenStream) -> syn::Result<TokenStream> {
    let module: Module = syn::parse2(item)?;
    let table: Table = syn::parse2(arguments)?;
    let dir = crate_dir();
    let generator = match table.0.iter().find(|field| field.key == "spec") {
        Some(spec) => from_file(spec, &table, &dir)?,
        None => from_inline(&module, &table, &dir)?,
    };
    let solver: TokenStream = generator.rust_module().parse()?;
    // Including a file is the stable way to make rustc watch it. An unnamed constant adds nothing to the binary.
    let sources = generator.sources().iter().map(|path| std::path::absolute(path).unwrap_or_else(|_| path.clone()));
    let sources = sources.map(|path| path.to_string_lossy().into_owned());
    Ok(module.with_items(&quote! {
        #solver
        #(const _: &[u8] = ::core::include_bytes!(#sources);)*
    }))
}

/// Relative to where rustc runs if it can be, so that messages show paths as rustc's own do.
fn crate_dir() -> PathBuf {
    let dir = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    std::env::current_dir().ok().and_then(|here| Some(dir.strip_prefix(here).ok()?.to_owned())).unwrap_or(dir)
}

fn from_file(spec: &Field, table: &Table, dir: &Path) -> syn::Result<Generator> {
    if let Some(Field { key, .. }) = table.0.iter().find(|field| field.key != "spec") {
        let message = format!("`{key}` cannot stand beside `spec`\nhelp: move it into the file");
        return Err(syn::Error::new(key.span(), message));
    }
    let error = |message: String| syn::Error::new_spanned(&spec.value.tokens, message);
    let Kind::Text(path) = &spec.value.kind else {
        return Err(error("`spec` must be a path in quotes, relative to the crate's Cargo.toml".into()));
    };
    Spec::read(dir.join(path)).and_then(|spec| Generator::new(&spec)).map_err(|cause| error(cause.to_string()))
}

fn from_inline(module: &Module, table: &Table, dir: &Path) -> syn::Result<Generator> {
    if table.0.is_empty() {
        let message = "there is no problem to solve\nhelp: write `spec = \"file.toml\"`, or the spec's keys inline";
        return Err(syn::Error::new(Span::call_site(), message));
    }
    let inline = Inline::new(&module.name, table)?;
    Spec::parse(LABEL, &inline.toml, dir).and_then(|spec| Generator::new(&spec)).map_err(|cause| {
        // rustc shows the tokens, in place of the TOML that the user never wrote.
        let mut message = cause.message().to_owned();
        if let Some((path, line)) = cause.position().filter(|(label, _)| *label != LABEL) {
            message = format!("{path}:{line}: {message}");
        }
        message.extend(cause.mend().map(|mend| format!("\nhelp: {mend}")));
        match cause.span().and_then(|span| inline.tokens_at(&span)) {
            Some(tokens) => syn::Error::new_spanned(tokens, message),
            None => syn::Error::new(Span::call_site(), message),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(arguments: TokenStream) -> syn::Result<String> {
        Ok(expand(arguments, quote! { mod cart {} })?.to_string())
    }

    #[test]
    fn both_forms_hold_the_very_solver_that_the_library_writes() {
        let generator = Generator::new(&Spec::read("tests/specs/cart.toml").unwrap()).unwrap();
        let solver = generator.rust_module().parse::<TokenStream>().unwrap().to_string();
        let inline = quote! {
            horizon = 1_0,
            states = ["position", "speed"],
            dynamics(A = [[1, 1e-1], [0, 1.]], B(file = "tests/specs/B.csv"), continuous = false),
            constraint(on = "u", set = "box", lower = -1, upper = { param = "most", default = 1f64 }),
            cost(Q = [10, 1], R = 0.1, terminal = "lqr"),
            constraint(on = "x", set = "box", lower = [-inf, -2], upper = [f64::INFINITY, 2], soft(linear = 100)),
        };
        assert!(expanded(inline).unwrap().contains(&solver));
        assert!(expanded(quote!(spec = "tests/specs/cart.toml")).unwrap().contains(&solver));
    }

    #[test]
    fn a_fault_in_a_file_is_reported_with_its_line() {
        let in_spec = expanded(quote!(spec = "tests/specs/misspelt.toml")).unwrap_err().to_string();
        assert!(in_spec.contains("misspelt.toml:2:1") && in_spec.contains("horizn = 10"), "{in_spec}");
        let inline = quote!(horizon = 1, dynamics(A = 1, B(file = "tests/specs/misspelt.toml")));
        let in_data = expanded(inline).unwrap_err().to_string();
        assert!(in_data.starts_with("tests/specs/misspelt.toml:2: "), "{in_data}");
    }

    #[test]
    fn a_string_cannot_add_keys() {
        let error = expanded(quote!(name = "a\"\nhorizon = 1 \\")).unwrap_err().to_string();
        assert!(error.contains("not a portable identifier"), "{error}");
    }
}
