//! Numbers that the generated code names, and explains, as they are named and explained here.

use crate::ir::Expr;

/// A real, with a value for each precision. `Context::number` reads it.
#[derive(Clone, Copy)]
pub(super) struct Number {
    pub name: &'static str,
    pub doc: &'static str,
    pub double: f64,
    pub single: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Count {
    pub name: &'static str,
    pub doc: &'static str,
    pub value: usize,
}

impl From<Count> for Expr {
    fn from(count: Count) -> Self {
        Self::int_constant(count.name, count.doc.trim_start(), count.value)
    }
}

/// `NAME = value;` or `NAME = in f64, in f32;`
macro_rules! numbers {
    ($($(#[doc = $doc:literal])+ $visibility:vis $name:ident = $double:expr $(, $single:expr)?;)*) => {$(
        $(#[doc = $doc])+
        $visibility const $name: $crate::kernel::constants::Number = $crate::kernel::constants::Number {
            name: stringify!($name),
            doc: concat!($($doc),+),
            double: $double,
            single: [$($single,)? $double][0],
        };
    )*};
}

macro_rules! counts {
    ($($(#[doc = $doc:literal])+ $visibility:vis $name:ident = $value:expr;)*) => {$(
        $(#[doc = $doc])+
        $visibility const $name: $crate::kernel::constants::Count =
            $crate::kernel::constants::Count { name: stringify!($name), doc: concat!($($doc),+), value: $value };
    )*};
}

pub(super) use {counts, numbers};

numbers! {
    /// The gap between 1 and the next number.
    pub(super) EPSILON = f64::EPSILON, f32::EPSILON as f64;
    /// Guards a division. Its square is still a normal number.
    pub(super) TINY = 1e-150, 1e-18;
    /// Stands for infinity, and leaves room to compute with it.
    pub(super) VAST = 1e200, 1e30;
    /// The relative error that a few roundings leave.
    pub(super) FEW_ROUNDINGS = 4.0 * f64::EPSILON, 4.0 * f32::EPSILON as f64;
}
