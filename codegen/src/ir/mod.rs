//! The small typed language that every algorithm is written in, once.
//!
//! It has numbers, truth values, enums, vector lanes, fixed arrays, loops and branches, and no recursion or
//! allocation. The number of lanes is left to the compiler of the generated code, so one program serves desktops and
//! microcontrollers.

mod array;
mod builder;
mod element;
mod enumeration;
mod expr;
mod fold;
mod overlay;
mod program;
mod prune;
#[cfg(test)]
mod tests;
mod text;
mod types;
mod verify;

pub(crate) use array::{Array, Dims, Len, Overlay, Storage};
pub(crate) use builder::Builder;
pub(crate) use enumeration::enumeration;
pub(crate) use expr::{Binary, Constant, Expr, Node, Unary, Variable};
pub(crate) use fold::{dot, select, sum};
pub(crate) use program::{Argument, Callee, Function, FunctionId, Loop, Program, Statement};
pub(crate) use text::snake_case;
pub(crate) use types::{Enumeration, Type};
