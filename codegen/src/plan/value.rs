//! Arithmetic on the problem's numbers. What is known offline is folded; the rest stays a formula in the parameters.

use crate::problem::{Entry, Monomial, Param};
use std::{ops, ops::Range, rc::Rc, sync::Arc};

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Const(f64),
    /// One for each row of the horizon, not all equal.
    Stages(Arc<[f64]>),
    Runtime(Rc<Runtime>),
}

#[derive(Debug)]
pub(crate) struct Runtime {
    pub formula: Formula,
    pub per_stage: bool,
    /// With the parameters at their defaults.
    typical: Value,
}

#[derive(Debug)]
pub(crate) enum Formula {
    Param {
        param: usize,
        index: usize,
    },
    Binary(Operation, Value, Value),
    /// The value one row later, and zero in the last row.
    Later(Value),
    /// The value as of the last solve, whatever has been set since.
    Held(Value),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Operation {
    Add,
    Multiply,
    Divide,
    Max,
}

/// scale x one element of a parameter + shift
pub(crate) struct Affine {
    pub param: usize,
    pub index: usize,
    pub scale: f64,
    pub shift: f64,
}

impl Operation {
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Max => a.max(b),
        }
    }
}

impl Value {
    pub const ZERO: Self = Self::Const(0.0);
    pub const ONE: Self = Self::Const(1.0);

    pub fn new(entry: &Entry, params: &[Param]) -> Self {
        match entry {
            Entry::Const(value) => Self::Const(*value),
            Entry::Stages(values) => Self::Stages(values.clone()),
            &Entry::Param { param, index } => {
                let typical = Self::from_rows(params[param].default.iter().map(|default| default[index]));
                Self::runtime(Formula::Param { param, index }, params[param].per_stage, typical)
            }
            Entry::Polynomial(_) => {
                let factor = |&(param, index): &(usize, usize)| {
                    Self::new(&Entry::Param { param, index }, params) + -params[param].centre_of(index)
                };
                let product = |term: &Monomial| {
                    term.factors.iter().map(factor).fold(Self::new(&term.coefficient, params), |a, b| a * b)
                };
                entry.about_centres(params).iter().map(product).sum()
            }
        }
    }

    /// From one number, or one for each row.
    pub fn from_rows(values: impl IntoIterator<Item = f64>) -> Self {
        Self::new(&Entry::from_rows(values), &[])
    }

    /// One in `rows`, and zero in the others.
    pub fn indicator(rows: &Range<usize>, horizon: usize) -> Self {
        Self::from_rows((0..horizon).map(|row| u8::from(rows.contains(&row)).into()))
    }

    fn runtime(formula: Formula, per_stage: bool, typical: Self) -> Self {
        Self::Runtime(Rc::new(Runtime { formula, per_stage, typical }))
    }

    pub fn constant(&self) -> Option<f64> {
        if let Self::Const(value) = self { Some(*value) } else { None }
    }

    pub fn is(&self, value: f64) -> bool {
        self.constant() == Some(value)
    }

    pub fn is_runtime(&self) -> bool {
        matches!(self, Self::Runtime(_))
    }

    pub fn is_per_stage(&self) -> bool {
        match self {
            Self::Const(_) => false,
            Self::Stages(_) => true,
            Self::Runtime(runtime) => runtime.per_stage,
        }
    }

    /// With the parameters at their defaults.
    pub fn typical(&self) -> &Self {
        if let Self::Runtime(runtime) = self { &runtime.typical } else { self }
    }

    /// The typical value in a row.
    pub fn at(&self, row: usize) -> f64 {
        match self {
            Self::Const(value) => *value,
            Self::Stages(values) => values[row],
            Self::Runtime(runtime) => runtime.typical.at(row),
        }
    }

    /// The largest typical value.
    pub fn largest(&self) -> f64 {
        match self.typical() {
            Self::Stages(values) => values.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            other => other.at(0),
        }
    }

    pub fn affine(&self) -> Option<Affine> {
        let Self::Runtime(runtime) = self else { return None };
        match &runtime.formula {
            &Formula::Param { param, index } => Some(Affine { param, index, scale: 1.0, shift: 0.0 }),
            Formula::Binary(operation, Self::Const(number), inner)
            | Formula::Binary(operation, inner, Self::Const(number)) => {
                let inner = inner.affine()?;
                match operation {
                    Operation::Add => Some(Affine { shift: inner.shift + number, ..inner }),
                    Operation::Multiply => {
                        Some(Affine { scale: inner.scale * number, shift: inner.shift * number, ..inner })
                    }
                    Operation::Divide | Operation::Max => None,
                }
            }
            _ => None,
        }
    }

    /// Whether it changes with this parameter.
    pub fn depends_on(&self, wanted: usize) -> bool {
        let Self::Runtime(runtime) = self else { return false };
        match &runtime.formula {
            Formula::Param { param, .. } => *param == wanted,
            Formula::Binary(_, a, b) => a.depends_on(wanted) || b.depends_on(wanted),
            Formula::Later(a) | Formula::Held(a) => a.depends_on(wanted),
        }
    }

    fn binary(operation: Operation, a: &Self, b: &Self) -> Self {
        match (operation, a, b) {
            (_, Self::Const(a), Self::Const(b)) => Self::Const(operation.apply(*a, *b) + 0.0),
            (Operation::Add, ..) if a.is(0.0) => b.clone(),
            (Operation::Add, ..) if b.is(0.0) => a.clone(),
            (Operation::Max, ..) if a.is(f64::NEG_INFINITY) => b.clone(),
            (Operation::Max, ..) if b.is(f64::NEG_INFINITY) => a.clone(),
            (Operation::Multiply, ..) if a.is(0.0) || b.is(0.0) => Self::ZERO,
            (Operation::Multiply, ..) if a.is(1.0) => b.clone(),
            (Operation::Multiply | Operation::Divide, ..) if b.is(1.0) => a.clone(),
            (_, Self::Runtime(_), _) | (_, _, Self::Runtime(_)) => Self::runtime(
                Formula::Binary(operation, a.clone(), b.clone()),
                a.is_per_stage() || b.is_per_stage(),
                Self::binary(operation, a.typical(), b.typical()),
            ),
            (_, Self::Stages(rows), _) | (_, _, Self::Stages(rows)) => {
                Self::from_rows((0..rows.len()).map(|row| operation.apply(a.at(row), b.at(row))))
            }
        }
    }

    pub fn max(&self, other: impl Into<Self>) -> Self {
        Self::binary(Operation::Max, self, &other.into())
    }

    pub fn min(&self, other: impl Into<Self>) -> Self {
        (self * -1.0).max(other.into() * -1.0) * -1.0
    }

    pub fn abs(&self) -> Self {
        self.max(self * -1.0)
    }

    pub fn squared(&self) -> Self {
        self * self
    }

    pub fn reciprocal(&self) -> Self {
        Self::ONE / self
    }

    /// The value one row later, and zero in the last row.
    pub fn later(&self, horizon: usize) -> Self {
        match self {
            Self::Runtime(runtime) => Self::runtime(Formula::Later(self.clone()), true, runtime.typical.later(horizon)),
            _ => Self::from_rows((1..horizon).map(|row| self.at(row)).chain([0.0])),
        }
    }

    /// The value as of the last solve.
    pub fn held(&self) -> Self {
        match self {
            Self::Runtime(runtime) => {
                Self::runtime(Formula::Held(self.clone()), runtime.per_stage, runtime.typical.clone())
            }
            _ => self.clone(),
        }
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Self::Const(value)
    }
}

impl From<&Value> for Value {
    fn from(value: &Value) -> Self {
        value.clone()
    }
}

impl std::iter::Sum for Value {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, |total, term| total + term)
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $operation:ident),*) => {$(
        impl<Other: Into<Value>> ops::$trait<Other> for &Value {
            type Output = Value;

            fn $method(self, other: Other) -> Value {
                Value::binary(Operation::$operation, self, &other.into())
            }
        }

        impl<Other: Into<Value>> ops::$trait<Other> for Value {
            type Output = Value;

            fn $method(self, other: Other) -> Value {
                Value::binary(Operation::$operation, &self, &other.into())
            }
        }
    )*};
}

operators!(Add add Add, Mul mul Multiply, Div div Divide);
