//! The operations on expressions. Each folds constants, zeros and ones as it builds.

use super::{Binary, Expr, Node, Type, Unary};
use std::ops;

impl Binary {
    /// The meaning of the operation in one lane, with 1 and 0 for true and false.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let truth = |holds: bool| f64::from(u8::from(holds));
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply | Self::And => a * b,
            Self::Divide => a / b,
            Self::Min if a < b => a,
            Self::Max | Self::Or if a > b => a,
            Self::Min | Self::Max | Self::Or | Self::ShiftDown => b,
            Self::ShiftUp => a,
            Self::Less => truth(a < b),
            Self::LessOrEqual => truth(a <= b),
            Self::Equal => truth(a == b),
        }
    }
}

impl Unary {
    /// The meaning of the operation with one lane.
    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::NanUnlessFinite => a * 0.0,
            Self::IsFinite => f64::from(u8::from(a.is_finite())),
            Self::Not => 1.0 - a,
            Self::ToInt => a.trunc(),
            Self::LanesBelow => Binary::Less.apply(0.0, a),
            Self::LanesFrom => Binary::LessOrEqual.apply(a, 0.0),
            Self::Rounded | Self::ToReal | Self::SumOfLanes | Self::MaxOfLanes => a,
        }
    }
}

fn unary(op: Unary, a: &Expr, ty: Type) -> Expr {
    match a.literal() {
        Some(value) => Expr::new(Node::Literal(op.apply(value) + 0.0), ty),
        None => Expr::new(Node::Unary(op, a.clone()), ty),
    }
}

/// `x` if `e` is `-x` or a negative multiple.
fn negated(e: &Expr) -> Option<Expr> {
    match e.node() {
        Node::Unary(Unary::Negate, x) => Some(x.clone()),
        Node::Literal(value) if *value < 0.0 => Some(-e),
        Node::Binary(Binary::Multiply, factor, x) if factor.literal().is_some_and(|value| value < 0.0) => {
            Some(-factor * x)
        }
        _ => None,
    }
}

/// Whether it is arithmetic on constants alone. Such terms are kept together, for the compiler to fold.
fn is_fixed(e: &Expr) -> bool {
    match e.node() {
        Node::Unary(Unary::Negate, a) => is_fixed(a),
        Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide, a, b) => {
            is_fixed(b) && is_fixed(a)
        }
        _ => e.known().is_some(),
    }
}

fn shortcut(op: Binary, a: &Expr, b: &Expr) -> Option<Expr> {
    use Binary::{Add, And, Divide, Less, LessOrEqual, Max, Min, Multiply, Or, Subtract};
    let infinity = f64::INFINITY;
    match op {
        Add if a.is(0.0) => Some(b.clone()),
        Add | Subtract | Or if b.is(0.0) => Some(a.clone()),
        Add => negated(b).map(|b| a - b).or_else(|| negated(a).map(|a| b - a)),
        Subtract if a.is(0.0) => Some(-b),
        Subtract => negated(b).map(|b| a + b),
        Multiply | And if b.literal().is_some() => Some(binary(op, b.clone(), a.clone())),
        Multiply | Divide | And if a.is(0.0) => Some(a.clone()),
        Multiply | And if a.is(1.0) => Some(b.clone()),
        Multiply if a.is(-1.0) => Some(-b),
        Multiply if is_fixed(b) && !is_fixed(a) => Some(b * a),
        Multiply => match (a.node(), b.node()) {
            (_, Node::Unary(Unary::Negate, b)) => Some(-(a * b)),
            (Node::Unary(Unary::Negate, a), _) => Some(-(a * b)),
            (Node::Literal(_), Node::Binary(Multiply, factor, x)) if factor.literal().is_some() => Some(a * factor * x),
            (_, Node::Binary(Multiply, factor, x)) if is_fixed(a) && is_fixed(factor) && !is_fixed(x) => {
                Some(a * factor * x)
            }
            _ => None,
        },
        Divide if b.is(1.0) => Some(a.clone()),
        Divide if b.ty() == Type::Real && (b.literal().is_some() || is_fixed(b) && !is_fixed(a)) => Some(a * (1.0 / b)),
        Or if a.is(0.0) || b.is(1.0) => Some(b.clone()),
        Or if a.is(1.0) => Some(a.clone()),
        Min if b.is(infinity) => Some(a.clone()),
        Max if b.is(-infinity) => Some(a.clone()),
        Min if a.is(infinity) => Some(b.clone()),
        Max if a.is(-infinity) => Some(b.clone()),
        Less | LessOrEqual if a.is(-infinity) || b.is(infinity) => Some(true.into()),
        Less if a.is(infinity) || b.is(-infinity) => Some(false.into()),
        _ => None,
    }
}

fn binary(op: Binary, a: Expr, b: Expr) -> Expr {
    assert_eq!(a.ty() == Type::Int, b.ty() == Type::Int, "{op:?} mixes an integer and a real");
    let ty = match op {
        Binary::Less | Binary::LessOrEqual | Binary::Equal if a.is_wide() || b.is_wide() => Type::Mask,
        Binary::Less | Binary::LessOrEqual | Binary::Equal => Type::Bool,
        _ => a.ty().max(b.ty()),
    };
    let value_of = if ty == Type::Bool { Expr::known } else { Expr::literal };
    if let (Some(a), Some(b)) = (value_of(&a), value_of(&b)) {
        // No literal is a NaN, so an overflow is left for run time to find.
        let value = op.apply(a, b);
        if !value.is_nan() {
            return Expr::new(Node::Literal(if ty == Type::Int { value.trunc() } else { value + 0.0 }), ty);
        }
        return Expr::new(Node::Binary(op, a.into(), b.into()), ty);
    }
    shortcut(op, &a, &b).unwrap_or_else(|| Expr::new(Node::Binary(op, a, b), ty))
}

/// Both sides may be evaluated, so neither may read out of bounds.
pub(crate) fn select(condition: impl Into<Expr>, yes: impl Into<Expr>, no: impl Into<Expr>) -> Expr {
    let (condition, yes, no) = (condition.into(), yes.into(), no.into());
    match condition.literal() {
        Some(0.0) => no,
        Some(_) => yes,
        None if yes.literal().is_some() && yes.literal() == no.literal() => yes,
        None => {
            let ty = if condition.is_wide() { Type::Lanes } else { yes.ty().max(no.ty()) };
            Expr::new(Node::Select(condition, yes, no), ty)
        }
    }
}

/// Adds from left to right. A long sum is halved, which bounds the depth of the tree.
pub(crate) fn sum(terms: impl IntoIterator<Item = Expr>) -> Expr {
    fn halved(terms: &[Expr]) -> Expr {
        if terms.len() <= 24 {
            return terms.iter().fold(0.0.into(), |total, term| total + term);
        }
        let (left, right) = terms.split_at(terms.len() / 2);
        halved(left) + halved(right)
    }
    let mut terms: Vec<Expr> = terms.into_iter().filter(|term| !term.is(0.0)).collect();
    // Starting from a plain term lets every product fuse with its addition.
    if let Some(plain) = terms.iter().position(|term| !matches!(term.node(), Node::Binary(Binary::Multiply, ..))) {
        terms[..=plain].rotate_right(1);
    }
    halved(&terms)
}

pub(crate) fn dot(a: &[Expr], b: &[Expr]) -> Expr {
    sum(a.iter().zip(b).map(|(a, b)| a * b))
}

macro_rules! binary_methods {
    ($($name:ident: $op:ident),*) => {
        impl Expr {
            $(pub fn $name(&self, other: impl Into<Expr>) -> Expr {
                binary(Binary::$op, self.clone(), other.into())
            })*
        }
    };
}

binary_methods!(min: Min, max: Max, lt: Less, le: LessOrEqual, equals: Equal, and: And, or: Or);
binary_methods!(shift_up: ShiftUp, shift_down: ShiftDown);

impl Expr {
    pub fn gt(&self, other: impl Into<Expr>) -> Expr {
        other.into().lt(self)
    }

    pub fn ge(&self, other: impl Into<Expr>) -> Expr {
        other.into().le(self)
    }

    pub fn differs(&self, other: impl Into<Expr>) -> Expr {
        !self.equals(other)
    }

    pub fn clamp(&self, lower: impl Into<Expr>, upper: impl Into<Expr>) -> Expr {
        self.max(lower).min(upper)
    }

    pub fn abs(&self) -> Expr {
        unary(Unary::Abs, self, self.ty())
    }

    pub fn sqrt(&self) -> Expr {
        unary(Unary::Sqrt, self, self.ty())
    }

    pub fn rounded(&self) -> Expr {
        unary(Unary::Rounded, self, self.ty())
    }

    pub fn nan_unless_finite(&self) -> Expr {
        unary(Unary::NanUnlessFinite, self, self.ty())
    }

    /// Zero for any number, an infinite one too, and NaN for a NaN.
    pub fn nan_if_nan(&self) -> Expr {
        (1.0 / (self.abs() + 1.0)).nan_unless_finite()
    }

    pub fn is_finite(&self) -> Expr {
        unary(Unary::IsFinite, self, Type::Bool)
    }

    pub fn squared(&self) -> Expr {
        self * self
    }

    pub fn to_real(&self) -> Expr {
        unary(Unary::ToReal, self, Type::Real)
    }

    pub fn to_int(&self) -> Expr {
        unary(Unary::ToInt, self, Type::Int)
    }

    pub fn lanes_below(&self) -> Expr {
        Expr::new(Node::Unary(Unary::LanesBelow, self.clone()), Type::Mask)
    }

    pub fn lanes_from(&self) -> Expr {
        Expr::new(Node::Unary(Unary::LanesFrom, self.clone()), Type::Mask)
    }

    pub fn sum_of_lanes(&self) -> Expr {
        if self.is_wide() { unary(Unary::SumOfLanes, self, Type::Real) } else { self.clone() }
    }

    pub fn max_of_lanes(&self) -> Expr {
        if self.is_wide() { unary(Unary::MaxOfLanes, self, Type::Real) } else { self.clone() }
    }
}

impl ops::Neg for &Expr {
    type Output = Expr;

    fn neg(self) -> Expr {
        match self.node() {
            Node::Unary(Unary::Negate, x) => x.clone(),
            Node::Binary(Binary::Multiply, factor, x) if factor.literal().is_some() => -factor * x,
            _ => unary(Unary::Negate, self, self.ty()),
        }
    }
}

impl ops::Neg for Expr {
    type Output = Expr;

    fn neg(self) -> Expr {
        -&self
    }
}

impl ops::Not for Expr {
    type Output = Expr;

    fn not(self) -> Expr {
        !&self
    }
}

impl ops::Not for &Expr {
    type Output = Expr;

    fn not(self) -> Expr {
        assert_eq!(self.ty(), Type::Bool);
        match self.node() {
            Node::Unary(Unary::Not, x) => x.clone(),
            // Reals are left alone, since a NaN fails both a comparison and its opposite.
            Node::Binary(Binary::Less, a, b) if a.ty() == Type::Int => b.le(a),
            Node::Binary(Binary::LessOrEqual, a, b) if a.ty() == Type::Int => b.lt(a),
            _ => unary(Unary::Not, self, Type::Bool),
        }
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $op:ident),*) => {$(
        impl<Other: Into<Expr>> ops::$trait<Other> for Expr {
            type Output = Expr;

            fn $method(self, other: Other) -> Expr {
                binary(Binary::$op, self, other.into())
            }
        }

        impl<Other: Into<Expr>> ops::$trait<Other> for &Expr {
            type Output = Expr;

            fn $method(self, other: Other) -> Expr {
                binary(Binary::$op, self.clone(), other.into())
            }
        }

        impl ops::$trait<Expr> for f64 {
            type Output = Expr;

            fn $method(self, other: Expr) -> Expr {
                binary(Binary::$op, self.into(), other)
            }
        }

        impl ops::$trait<&Expr> for f64 {
            type Output = Expr;

            fn $method(self, other: &Expr) -> Expr {
                binary(Binary::$op, self.into(), other.clone())
            }
        }
    )*};
}

operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);
