//! Statements, functions and the whole program.

use super::{Array, Enumeration, Expr, Node, Storage, Type};
use std::collections::BTreeSet;

#[derive(Debug)]
pub(crate) enum Statement {
    /// Declares a variable.
    Let(Expr, Expr),
    /// Writes to a variable or an element.
    Set(Expr, Expr),
    If(Expr, Vec<Statement>, Vec<Statement>),
    For(Loop, Vec<Statement>),
    /// What the next statements are about, as an identifier. It does nothing.
    Heading(String),
    Break,
    Return(Option<Expr>),
    /// Declares `result`, if there is one.
    Call {
        callee: Callee,
        arguments: Vec<Argument>,
        result: Option<Expr>,
    },
}

/// Upwards: from `first` while below `limit`. Downwards: from `first` while not below `limit`.
#[derive(Debug)]
pub(crate) struct Loop {
    pub counter: Expr,
    pub first: Expr,
    pub limit: Expr,
    pub step: Expr,
    pub downwards: bool,
    /// Whether `limit` is only a bound on the passes, which a `Break` may cut short.
    pub may_break: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FunctionId(pub usize);

#[derive(Debug)]
pub(crate) enum Callee {
    Function(FunctionId),
    /// Supplied by the user's program. It reads its first array and writes any other.
    External(String),
}

#[derive(Clone, Debug)]
pub(crate) enum Argument {
    Value(Expr),
    Array(Array),
}

#[derive(Debug, Default)]
pub(crate) struct Function {
    pub id: usize,
    pub name: String,
    pub doc: String,
    pub parameters: Vec<Argument>,
    pub locals: Vec<Array>,
    pub result: Option<Type>,
    pub body: Vec<Statement>,
    /// Called from outside the program.
    pub exported: bool,
    /// Has no lanes and no calls, so a compiler can run it.
    pub constant: bool,
    /// What it does, itself or through its calls; filled in by pruning.
    pub effects: Effects,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Effects {
    pub reads_fields: bool,
    pub writes_fields: bool,
    pub calls_external: bool,
    /// The number of places that call it.
    pub callers: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Program {
    /// Whether reals have single precision.
    pub single: bool,
    /// Fields and tables.
    pub arrays: Vec<Array>,
    /// Callees come before their callers.
    pub functions: Vec<Function>,
    pub variable_count: usize,
    pub array_count: usize,
}

impl Program {
    pub fn fields(&self) -> impl Iterator<Item = &Array> {
        self.arrays.iter().filter(|array| matches!(array.storage, Storage::Field))
    }

    pub fn tables(&self) -> impl Iterator<Item = (&Array, &[f64])> {
        self.arrays.iter().filter_map(|array| match &array.storage {
            Storage::Table(values) => Some((array, values.as_slice())),
            _ => None,
        })
    }

    pub fn live_functions(&self) -> impl Iterator<Item = &Function> {
        self.functions.iter().filter(|function| function.exported || function.effects.callers > 0)
    }

    /// The enums that its fields and its code mention, in the order of their names.
    pub fn enumerations(&self) -> BTreeSet<&'static Enumeration> {
        let mut types: BTreeSet<_> = self.fields().map(|field| field.element).collect();
        for function in self.live_functions() {
            Statement::walk(&function.body, &mut |statement| {
                statement.mentions(&mut |expr| _ = types.insert(expr.ty()))
            });
        }
        types.into_iter().filter_map(|ty| if let Type::Enum(found) = ty { Some(found) } else { None }).collect()
    }

    /// The value that a literal has in the program's precision. No literal is infinite: C89 cannot write one.
    pub fn rounded(&self, value: f64) -> f64 {
        if self.single {
            let value = (value as f32).clamp(f32::MIN, f32::MAX);
            if value.is_normal() { value.into() } else { 0.0 }
        } else {
            value.clamp(f64::MIN, f64::MAX)
        }
    }
}

impl Statement {
    /// Calls `visitor` on these statements and all inside them.
    pub fn walk<'a>(block: &'a [Statement], visitor: &mut impl FnMut(&'a Statement)) {
        for statement in block {
            visitor(statement);
            statement.blocks().into_iter().for_each(|block| Self::walk(block, visitor));
        }
    }

    /// The blocks directly inside it.
    pub fn blocks(&self) -> Vec<&[Statement]> {
        match self {
            Self::If(_, yes, no) => vec![yes, no],
            Self::For(_, body) => vec![body],
            _ => Vec::new(),
        }
    }

    /// The variable that it declares.
    pub fn declared(&self) -> Option<&Expr> {
        match self {
            Self::Let(variable, _) | Self::Call { result: Some(variable), .. } => Some(variable),
            Self::For(range, _) => Some(&range.counter),
            _ => None,
        }
    }

    /// As `reads`, and on the place that it writes.
    pub fn mentions(&self, visitor: &mut impl FnMut(&Expr)) {
        self.reads(visitor);
        if let Self::Set(place, _) = self {
            visitor(place);
        }
    }

    /// Calls `visitor` on every expression that this statement itself evaluates.
    pub fn reads(&self, visitor: &mut impl FnMut(&Expr)) {
        match self {
            Self::Let(_, value) | Self::If(value, ..) | Self::Return(Some(value)) => value.visit(visitor),
            Self::Set(place, value) => {
                if let Node::Element(_, indices) = place.node() {
                    indices.iter().for_each(|index| index.visit(visitor));
                }
                value.visit(visitor);
            }
            Self::For(range, _) => {
                [&range.first, &range.limit, &range.step].into_iter().for_each(|part| part.visit(visitor))
            }
            Self::Call { arguments, .. } => arguments.iter().for_each(|argument| match argument {
                Argument::Value(value) => value.visit(visitor),
                Argument::Array(array) => array.at(0).visit(visitor),
            }),
            Self::Heading(_) | Self::Break | Self::Return(None) => {}
        }
    }
}
