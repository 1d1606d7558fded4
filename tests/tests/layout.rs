//! The generator's imports run one way: no two files name each other, and its top-level modules form no circle.
//!
//! A file names another by a `use` or by any path, and a re-export counts as the file that defines the item. A module's
//! own file declares its children and may use them, as they may use it. So a file and its ancestors are exempt.

use mpcgen_tests::harness::root;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// The segments of a path, which for a module start below `crate`.
type Segments = Vec<String>;
type Graph = BTreeMap<Segments, BTreeSet<Segments>>;

/// What one file names, as it writes it.
#[derive(Default)]
struct Mentions {
    paths: Vec<Segments>,
    /// What `use` binds each name to.
    bindings: BTreeMap<String, Segments>,
    globs: Vec<Segments>,
    /// The names that follow a keyword such as `struct`, to tell which glob brings one.
    items: BTreeSet<String>,
}

fn is_punct(token: Option<&TokenTree>, wanted: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == wanted)
}

impl Mentions {
    /// `depth` counts the inline modules around the tokens, each of which takes one `super` to leave.
    fn scan(&mut self, stream: TokenStream, depth: usize) {
        let tokens: Vec<_> = stream.into_iter().collect();
        let word = |at: usize| {
            if let Some(TokenTree::Ident(word)) = tokens.get(at) { word.to_string() } else { String::new() }
        };
        let mut at = 0;
        while at < tokens.len() {
            if let TokenTree::Group(group) = &tokens[at] {
                let is_module = at >= 2 && word(at - 2) == "mod" && group.delimiter() == Delimiter::Brace;
                self.scan(group.stream(), depth + usize::from(is_module));
            } else if word(at) == "use" && !is_punct(tokens.get(at + 1), '<') {
                let len = tokens[at..].iter().position(|token| is_punct(Some(token), ';')).unwrap();
                self.import(Vec::new(), &tokens[at + 1..at + len], depth);
                at += len;
            } else if ["struct", "enum", "trait", "type", "fn", "const", "static"].contains(&&*word(at)) {
                self.items.insert(word(at + 1));
            } else if !word(at).is_empty() {
                let mut path = vec![word(at)];
                while is_punct(tokens.get(at + 1), ':') && is_punct(tokens.get(at + 2), ':') {
                    at += 2;
                    if word(at + 1).is_empty() {
                        break;
                    }
                    at += 1;
                    path.push(word(at));
                }
                self.paths.extend((path.len() > 1).then(|| from_file(path, depth)));
            }
            at += 1;
        }
    }

    fn import(&mut self, mut path: Segments, tree: &[TokenTree], depth: usize) {
        let mut alias = None;
        for (at, token) in tree.iter().enumerate() {
            match token {
                TokenTree::Ident(word) if word == "as" => {
                    alias = Some(tree[at + 1].to_string());
                    break;
                }
                TokenTree::Ident(word) if word != "self" => path.push(word.to_string()),
                TokenTree::Group(group) => {
                    let inner: Vec<_> = group.stream().into_iter().collect();
                    let branches = inner.split(|token| is_punct(Some(token), ',')).filter(|branch| !branch.is_empty());
                    return branches.for_each(|branch| self.import(path.clone(), branch, depth));
                }
                _ => {}
            }
        }
        let path = from_file(path, depth);
        if is_punct(tree.last(), '*') {
            self.globs.push(path.clone());
        } else if let Some(name) = alias.or(path.last().cloned()) {
            self.bindings.entry(name).or_insert(path.clone());
        }
        self.paths.push(path);
    }
}

fn from_file(mut path: Segments, depth: usize) -> Segments {
    path.split_off(path.iter().take(depth).take_while(|segment| *segment == "super").count())
}

/// The files of a crate, by their modules.
struct Sources(BTreeMap<Segments, Mentions>);

impl Sources {
    /// From the path of each file below `src`, and its text.
    fn new<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let module = |(path, text): (&str, &str)| {
            let segments = path.trim_end_matches(".rs").split('/').filter(|part| !["mod", "lib"].contains(part));
            let mut mentions = Mentions::default();
            mentions.scan(text.parse().unwrap(), 0);
            (segments.map(String::from).collect(), mentions)
        };
        Self(files.into_iter().map(module).collect())
    }

    /// The file that defines what `from` calls `path`. Another crate's item counts as the last file on the way to it.
    fn resolve(&self, from: &[String], path: &[String]) -> Segments {
        let Some((first, rest)) = path.split_first() else { return from.into() };
        let (child, file) = ([from, &path[..1]].concat(), &self.0[from]);
        match &**first {
            "crate" => self.resolve(&[], rest),
            "self" => self.resolve(from, rest),
            "super" => self.resolve(&from[..from.len() - 1], rest),
            // A function may have the name of its module, and only a module has something after it.
            _ if self.0.contains_key(&child) && !(rest.is_empty() && file.bindings.contains_key(first)) => {
                self.resolve(&child, rest)
            }
            _ => match file.bindings.get(first) {
                Some(bound) if bound[0] != *first || self.0.contains_key(&child) => {
                    self.resolve(from, &[bound, rest].concat())
                }
                _ => {
                    let globs =
                        file.globs.iter().filter(|glob| glob.first().is_some_and(|head| self.is_module(from, head)));
                    let mut sources = globs.map(|glob| self.resolve(from, glob));
                    sources.find(|source| self.0[source].items.contains(first)).unwrap_or(from.into())
                }
            },
        }
    }

    /// Whether a path that starts so is known to stay in this crate.
    fn is_module(&self, from: &[String], head: &str) -> bool {
        ["crate", "super"].contains(&head) || self.0.contains_key(&[from, &[head.into()]].concat())
    }

    fn imports(&self) -> Graph {
        let named = |(module, file): (&Segments, &Mentions)| {
            let others = file.paths.iter().map(|path| self.resolve(module, path));
            (module.clone(), others.filter(|other| !other.starts_with(module) && !module.starts_with(other)).collect())
        };
        self.0.iter().map(named).collect()
    }

    fn mutual_files(&self) -> Vec<String> {
        let graph = self.imports();
        let edges = graph.iter().flat_map(|(file, others)| others.iter().map(move |other| (file, other)));
        let mutual = edges.filter(|(file, other)| file < other && graph[*other].contains(*file));
        mutual.map(|(file, other)| format!("{} <-> {}", file.join("::"), other.join("::"))).collect()
    }

    /// Each import by which one top-level module names another that leads back to it.
    fn circular_imports(&self) -> Vec<String> {
        let graph = self.imports();
        let edges = graph.iter().flat_map(|(file, others)| others.iter().map(move |other| (file, other)));
        let edges: Vec<_> = edges.filter(|(file, other)| file[0] != other[0]).collect();
        let leads = |from: &String, to: &String| {
            let (mut seen, mut open) = (BTreeSet::from([from]), vec![from]);
            while let Some(module) = open.pop() {
                let next = edges.iter().filter(|(file, _)| file[0] == *module).map(|(_, other)| &other[0]);
                open.extend(next.filter(|other| seen.insert(other)));
            }
            seen.contains(to)
        };
        let circular = edges.iter().filter(|(file, other)| leads(&other[0], &file[0]));
        circular.map(|(file, other)| format!("{} -> {}", file.join("::"), other.join("::"))).collect()
    }
}

/// Tests are left out: they may use any stage of the pipeline to make their input.
fn read(folder: &Path, prefix: &str, files: &mut Vec<(String, String)>) {
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() && name != "tests" {
            read(&entry.path(), &format!("{prefix}{name}/"), files);
        } else if name.ends_with(".rs") && name != "tests.rs" && name != "main.rs" {
            files.push((format!("{prefix}{name}"), fs::read_to_string(entry.path()).unwrap()));
        }
    }
}

fn generator() -> Sources {
    let mut files = Vec::new();
    read(&root().join("codegen/src"), "", &mut files);
    Sources::new(files.iter().map(|(path, text)| (&**path, &**text)))
}

#[test]
fn no_two_files_import_each_other() {
    let pairs = generator().mutual_files();
    assert!(pairs.is_empty(), "these import each other:\n{}", pairs.join("\n"));
}

#[test]
fn the_top_level_modules_form_no_circle() {
    let imports = generator().circular_imports();
    assert!(imports.is_empty(), "these imports are on a circle:\n{}", imports.join("\n"));
}

#[test]
fn circles_are_found_behind_re_exports_and_in_paths() {
    let sources = Sources::new([
        ("lib.rs", "pub use a::Left as Renamed;"),
        ("a/mod.rs", "pub use left::Left; pub use right::*; pub struct Parent;"),
        ("a/left.rs", "use super::{Parent, Right}; pub struct Left;"),
        ("a/right.rs", "pub struct Right(super::Left); fn f() { crate::b::g::<u8>() }"),
        ("b.rs", "use crate::{c::{self}}; fn g() {}"),
        ("c.rs", "mod inner { use super::super::Renamed; }"),
        ("d.rs", "use crate::b; // crate::e\n const TEXT: &str = \"crate::e::f\";"),
        ("e.rs", "use crate::d::TEXT;"),
    ]);
    assert_eq!(sources.mutual_files(), ["a::left <-> a::right"]);
    assert_eq!(sources.circular_imports(), ["a::right -> b", "b -> c", "c -> a::left"]);
}
