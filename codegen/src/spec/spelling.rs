//! Suggests what a misspelt word was meant to be.

/// Words from other tools, too far from ours for an edit distance to find.
const SYNONYMS: &[(&str, &str)] = &[
    ("N", "horizon"),
    ("T", "horizon"),
    ("nx", "states"),
    ("nu", "inputs"),
    ("model", "dynamics"),
    ("Ts", "dt"),
    ("Qf", "terminal"),
    ("QN", "terminal"),
    ("P", "terminal"),
    ("min", "lower"),
    ("lb", "lower"),
    ("max", "upper"),
    ("ub", "upper"),
    ("type", "set"),
    ("tol", "tolerance"),
    ("max_iter", "max_iterations"),
    ("float", "f32"),
    ("single", "f32"),
    ("double", "f64"),
];

pub(crate) fn nearest<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let synonym = known.iter().copied().find(|name| SYNONYMS.contains(&(word, name)));
    let lowercase = word.to_lowercase();
    let distance = |name: &str| strsim::osa_distance(&lowercase, &name.to_lowercase());
    let closest = known.iter().copied().min_by_key(|name| distance(name));
    synonym.or(closest.filter(|name| distance(name) <= (word.len() + 1) / 3))
}

/// The nearest word if there is one, and otherwise all of them.
pub(crate) fn suggest(word: &str, known: &[&str]) -> String {
    match nearest(word, known) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("use one of {}", list(known)),
    }
}

pub(crate) fn list(words: &[&str]) -> String {
    const SHOWN: usize = 16;
    let shown: Vec<_> = words.iter().take(SHOWN).map(|word| format!("`{word}`")).collect();
    shown.join(", ") + if words.len() > SHOWN { ", .." } else { "" }
}

/// "1 row", "2 rows".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A number as a user would write it, never hundreds of digits long.
pub(crate) fn number(value: f64) -> String {
    if value == 0.0 || (1e-4..1e12).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}
