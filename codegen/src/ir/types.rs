//! What a value can be.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Type {
    Int,
    Real,
    /// One real in each lane. A `Real` may stand wherever this is expected.
    Lanes,
    Bool,
    /// One truth value in each lane.
    Mask,
    Enum(&'static Enumeration),
}

/// Names are in Rust's camel case. A field of this type starts at the first member.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Enumeration {
    pub name: &'static str,
    pub doc: &'static str,
    /// Each with its comment.
    pub members: &'static [(&'static str, &'static str)],
}
