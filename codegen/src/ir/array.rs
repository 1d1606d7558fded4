//! Memory: the solver's fields, constant tables, local arrays and arguments.

use super::Type;
use std::{ops::Deref, rc::Rc};

/// The length of a row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Len {
    pub count: usize,
    /// Rounded up, so that lanes can be loaded from any multiple of the width.
    pub padded: bool,
    /// Blocks of padding before element 0, which negative indices reach.
    pub lead: usize,
    /// Blocks of padding after the end, for loads that start anywhere.
    pub trail: usize,
}

impl Len {
    pub fn exact(count: usize) -> Self {
        Self { count, padded: false, lead: 0, trail: 0 }
    }

    pub fn padded(count: usize) -> Self {
        Self { padded: true, ..Self::exact(count) }
    }

    pub fn with_lead(self) -> Self {
        Self { lead: 1, ..self }
    }

    pub fn with_trail(self) -> Self {
        Self { trail: 1, ..self }
    }

    pub fn stored(self, padding: usize) -> usize {
        if self.padded { self.count.next_multiple_of(padding) + (self.lead + self.trail) * padding } else { self.count }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Dims {
    Scalar,
    Vector(Len),
    Grid(usize, Len),
}

impl Dims {
    pub fn rows(self) -> usize {
        if let Self::Grid(rows, _) = self { rows } else { 1 }
    }

    pub fn row(self) -> Len {
        match self {
            Self::Scalar => Len::exact(1),
            Self::Vector(len) | Self::Grid(_, len) => len,
        }
    }
}

#[derive(Debug)]
pub(crate) enum Storage {
    /// Starts at zero and lasts from call to call.
    Field,
    /// Row-major and without padding, which reads as zero.
    Table(Vec<f64>),
    /// Must be written before it is read.
    Local,
    Input,
    Output,
}

/// The fields of one part. In the generated code, it is a member of a union.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Overlay {
    pub name: &'static str,
    pub doc: &'static str,
}

#[derive(Debug)]
pub(crate) struct Declaration {
    pub id: usize,
    pub name: String,
    pub doc: String,
    /// Neither `Lanes` nor `Mask`.
    pub element: Type,
    pub dims: Dims,
    pub storage: Storage,
    /// Of a field that shares its memory.
    pub overlay: Option<Overlay>,
}

#[derive(Clone, Debug)]
pub(crate) struct Array(pub(super) Rc<Declaration>);

impl Deref for Array {
    type Target = Declaration;

    fn deref(&self) -> &Declaration {
        &self.0
    }
}

impl Array {
    /// Elements in memory.
    pub fn stored(&self, padding: usize) -> usize {
        self.dims.rows() * self.dims.row().stored(padding)
    }
}
