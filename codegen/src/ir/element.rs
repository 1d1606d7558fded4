//! The elements of an array, as expressions.

use super::{Array, Dims, Expr, Node, Storage, Type};

impl Array {
    /// An element of a vector.
    pub fn at(&self, index: impl Into<Expr>) -> Expr {
        self.element(0, index, false)
    }

    /// An element of a grid.
    pub fn cell(&self, row: impl Into<Expr>, index: impl Into<Expr>) -> Expr {
        self.element(row, index, false)
    }

    /// Lanes of a vector.
    pub fn lanes(&self, index: impl Into<Expr>) -> Expr {
        self.element(0, index, true)
    }

    /// Lanes of a grid's row.
    pub fn row_lanes(&self, row: impl Into<Expr>, index: impl Into<Expr>) -> Expr {
        self.element(row, index, true)
    }

    pub fn element(&self, row: impl Into<Expr>, index: impl Into<Expr>, wide: bool) -> Expr {
        let (row, index, len) = (row.into(), index.into(), self.dims.row());
        assert!(!wide || len.padded, "{} is not padded for lanes", self.name);
        if let (Storage::Table(values), Some(row), Some(index), false) =
            (&self.storage, row.literal(), index.literal(), wide)
        {
            return Expr::new(Node::Literal(values[row as usize * len.count + index as usize]), self.element);
        }
        let index = Expr::new(Node::Padding, Type::Int) * len.lead + index;
        let indices = match self.dims {
            Dims::Scalar => vec![],
            Dims::Vector(_) => vec![index],
            Dims::Grid(..) => vec![row, index],
        };
        Expr::new(Node::Element(self.clone(), indices), if wide { Type::Lanes } else { self.element })
    }
}
