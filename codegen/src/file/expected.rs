//! What a value needs of its data file: a shape, and names for the rows and the columns.

/// How well some dimensions serve, the best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fit {
    Exact,
    /// One number that would be repeated.
    Filled,
    No,
}

impl From<bool> for Fit {
    fn from(fits: bool) -> Self {
        if fits { Self::Exact } else { Self::No }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Expected<'a> {
    pub fit: &'a dyn Fn(&[usize]) -> Fit,
    /// What the rows stand for, in order; empty if they have no names.
    pub rows: &'a [String],
    pub columns: &'a [String],
}
