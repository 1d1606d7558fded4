//! Pure expressions.

use super::{Array, Type};
use std::rc::Rc;

#[derive(Clone, Debug)]
pub(crate) struct Expr(Rc<(Node, Type)>);

#[derive(Debug)]
pub(crate) enum Node {
    /// Of type `Int`, `Real` or `Bool`.
    Literal(f64),
    /// An `Int`, a `Real` or an `Enum` that is printed by its name.
    Constant(Constant),
    /// The number of lanes.
    Width,
    /// The multiple that padded rows are rounded up to; `Width` divides it.
    Padding,
    /// 0, 1, 2, .. across the lanes.
    LaneNumbers,
    Variable(Variable),
    /// One element or, if of type `Lanes`, `Width` of them from there on.
    Element(Array, Vec<Expr>),
    Unary(Unary, Expr),
    Binary(Binary, Expr, Expr),
    Select(Expr, Expr, Expr),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Constant {
    pub name: Rc<str>,
    pub doc: &'static str,
    pub value: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    /// Unique in the program.
    pub id: usize,
    /// The printers change it if it would clash.
    pub name: Rc<str>,
    pub mutable: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unary {
    Negate,
    Abs,
    Sqrt,
    /// The number itself, in exactly the program's precision. A compiler may not reorder sums across it.
    Rounded,
    /// Zero for a finite number and NaN for any other, so that one `IsFinite` of a sum tests many.
    NanUnlessFinite,
    /// Of a `Real`. The only test that a NaN is sure to fail: a C compiler may assume that no comparison meets one.
    IsFinite,
    Not,
    ToReal,
    ToInt,
    SumOfLanes,
    MaxOfLanes,
    /// The mask of the lanes whose number is below an integer.
    LanesBelow,
    /// The mask of the other lanes.
    LanesFrom,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    /// Integers are divided only by positive constants, and are not negative.
    Divide,
    /// `a < b ? a : b`, so a NaN on either side gives `b`.
    Min,
    /// `a > b ? a : b`
    Max,
    Less,
    LessOrEqual,
    /// Of integers or of enums.
    Equal,
    And,
    /// Of `Bool`s.
    Or,
    /// The last lane of `a`, then all but the last of `b`.
    ShiftUp,
    /// All but the first lane of `a`, then the first of `b`.
    ShiftDown,
}

impl Expr {
    pub(super) fn new(node: Node, ty: Type) -> Self {
        Self(Rc::new((node, ty)))
    }

    /// An integer that the generated code defines once, under this name and with this comment.
    pub fn int_constant(name: &'static str, doc: &'static str, value: usize) -> Self {
        Self::new(Node::Constant(Constant { name: name.into(), doc, value: value as f64 }), Type::Int)
    }

    /// The same for a real. Zero and the infinities get no name, so that the code which they switch off folds away.
    pub fn constant(name: &str, doc: &'static str, value: f64) -> Self {
        if value == 0.0 || value.is_infinite() {
            return value.into();
        }
        Self::new(Node::Constant(Constant { name: name.into(), doc, value }), Type::Real)
    }

    /// Names a factor that has folded to a number. A one needs no name, as it folds away.
    pub fn named_if_known(self, name: &str, doc: &'static str) -> Self {
        self.literal().filter(|value| *value != 1.0).map_or(self, |value| Self::constant(name, doc, value))
    }

    pub fn width() -> Self {
        Self::new(Node::Width, Type::Int)
    }

    pub fn lane_numbers() -> Self {
        Self::new(Node::LaneNumbers, Type::Lanes)
    }

    pub fn node(&self) -> &Node {
        &self.0.0
    }

    pub fn ty(&self) -> Type {
        self.0.1
    }

    pub fn is_wide(&self) -> bool {
        matches!(self.ty(), Type::Lanes | Type::Mask)
    }

    pub fn literal(&self) -> Option<f64> {
        match self.node() {
            Node::Literal(value) => Some(*value),
            _ => None,
        }
    }

    /// The value of a literal or of a named constant.
    pub fn known(&self) -> Option<f64> {
        match self.node() {
            Node::Literal(value) | Node::Constant(Constant { value, .. }) => Some(*value),
            _ => None,
        }
    }

    pub fn is(&self, value: f64) -> bool {
        self.literal() == Some(value)
    }

    /// Whether both are one and the same node, rather than merely alike.
    pub fn is_same(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }

    /// Whether both are the same variable, or the same scalar field.
    pub(super) fn is_scalar_place(&self, other: &Self) -> bool {
        match (self.node(), other.node()) {
            (Node::Variable(a), Node::Variable(b)) => a.id == b.id,
            (Node::Element(a, indices), Node::Element(b, _)) => a.id == b.id && indices.is_empty(),
            _ => false,
        }
    }

    /// Calls `visitor` on this expression and all inside it.
    pub fn visit(&self, visitor: &mut impl FnMut(&Expr)) {
        visitor(self);
        match self.node() {
            Node::Element(_, indices) => indices.iter().for_each(|index| index.visit(visitor)),
            Node::Unary(_, a) => a.visit(visitor),
            Node::Binary(_, a, b) => [a, b].into_iter().for_each(|operand| operand.visit(visitor)),
            Node::Select(c, a, b) => [c, a, b].into_iter().for_each(|operand| operand.visit(visitor)),
            _ => {}
        }
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::new(Node::Literal(value + 0.0), Type::Real)
    }
}

impl From<i32> for Expr {
    fn from(value: i32) -> Self {
        Self::new(Node::Literal(value.into()), Type::Int)
    }
}

impl From<usize> for Expr {
    fn from(value: usize) -> Self {
        Self::new(Node::Literal(value as f64), Type::Int)
    }
}

impl From<bool> for Expr {
    fn from(value: bool) -> Self {
        Self::new(Node::Literal(u8::from(value).into()), Type::Bool)
    }
}

impl From<&Expr> for Expr {
    fn from(value: &Expr) -> Self {
        value.clone()
    }
}
