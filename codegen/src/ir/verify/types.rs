//! The type rules, which are what both printers and the interpreter can handle.

use super::{Outcome, require};
use crate::ir::Type::{Bool, Enum, Int, Lanes, Mask, Real};
use crate::ir::{Binary, Dims, Expr, Node, Type, Unary};

pub(super) fn check_assignment(place: &Expr, value: &Expr) -> Outcome {
    let (place, value) = (place.ty(), value.ty());
    require!(common(place, value) == Some(place), "a place of type {place:?} is given a {value:?}");
    Ok(())
}

/// Checks one node, and not those inside it.
pub(super) fn check(expr: &Expr) -> Outcome {
    let due = match expr.node() {
        Node::Literal(_) | Node::Constant(_) => {
            let value = expr.known().unwrap_or_default();
            let fits = match expr.ty() {
                Int => f64::from(value as i32) == value,
                Real => !value.is_nan(),
                Bool => value == 0.0 || value == 1.0,
                Enum(enumeration) => (value as usize) < enumeration.members.len(),
                Lanes | Mask => false,
            };
            require!(fits, "{value} is no {:?}", expr.ty());
            expr.ty()
        }
        Node::Width | Node::Padding => Int,
        Node::LaneNumbers => Lanes,
        Node::Variable(_) => expr.ty(),
        Node::Element(array, indices) => {
            let dimensions = match array.dims {
                Dims::Scalar => 0,
                Dims::Vector(_) => 1,
                Dims::Grid(..) => 2,
            };
            let is_indexed = indices.len() == dimensions && indices.iter().all(|index| index.ty() == Int);
            require!(is_indexed, "`{}` needs {dimensions} integers as its index", array.name);
            let has_lanes = array.dims.row().padded && array.element == Real;
            require!(has_lanes || !expr.is_wide(), "`{}` is not padded for lanes", array.name);
            if expr.is_wide() { Lanes } else { array.element }
        }
        Node::Unary(op, a) => unary(*op, a.ty()).ok_or_else(|| format!("{op:?} does not take a {:?}", a.ty()))?,
        Node::Binary(op, a, b) => {
            binary(*op, a.ty(), b.ty()).ok_or_else(|| format!("{op:?} does not take {:?} and {:?}", a.ty(), b.ty()))?
        }
        Node::Select(condition, yes, no) => match (condition.ty(), common(yes.ty(), no.ty())) {
            (Bool, Some(ty)) => ty,
            (Mask, Some(Real | Lanes)) => Lanes,
            (ty, _) => return Err(format!("a {ty:?} cannot select between {:?} and {:?}", yes.ty(), no.ty())),
        },
    };
    require!(expr.ty() == due, "a {due:?} claims to be a {:?}", expr.ty());
    Ok(())
}

/// The type that holds both, with a scalar spread over the lanes.
fn common(a: Type, b: Type) -> Option<Type> {
    (a == b || matches!((a.min(b), a.max(b)), (Real, Lanes) | (Bool, Mask))).then_some(a.max(b))
}

fn unary(op: Unary, a: Type) -> Option<Type> {
    use Unary::*;
    match (op, a) {
        (Negate, Int) | (Negate | Abs | Sqrt | Rounded | NanUnlessFinite, Real | Lanes) | (Not, Bool) => Some(a),
        (IsFinite, Real) => Some(Bool),
        (ToReal, Int) | (SumOfLanes | MaxOfLanes, Lanes) => Some(Real),
        (ToInt, Real) => Some(Int),
        (LanesBelow | LanesFrom, Int) => Some(Mask),
        _ => None,
    }
}

fn binary(op: Binary, a: Type, b: Type) -> Option<Type> {
    use Binary::*;
    match (op, common(a, b)?) {
        (Add | Subtract | Multiply | Divide | Min | Max, ty @ (Int | Real | Lanes))
        | (And, ty @ (Bool | Mask))
        | (Or, ty @ Bool)
        | (ShiftUp | ShiftDown, ty @ Lanes) => Some(ty),
        (Less | LessOrEqual, Int | Real) | (Equal, Int | Enum(_)) => Some(Bool),
        (Less | LessOrEqual, Lanes) => Some(Mask),
        _ => None,
    }
}
