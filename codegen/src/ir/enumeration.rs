//! Types with a few named values, which can be compared for equality and in no other way.

use super::{Constant, Enumeration, Expr, Node, Type};

impl Enumeration {
    pub fn member(&'static self, index: usize) -> Expr {
        let (name, doc) = self.members[index];
        Expr::new(Node::Constant(Constant { name: name.into(), doc, value: index as f64 }), Type::Enum(self))
    }
}

/// Declares an enum both here and in the generated code, with the same names and comments. Its `TYPE` is the IR's.
macro_rules! enumeration {
    ($(#[doc = $doc:literal])+ $visibility:vis enum $name:ident { $($(#[doc = $of:literal])+ $member:ident,)+ }) => {
        $(#[doc = $doc])+
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $visibility enum $name {
            $($(#[doc = $of])+ $member,)+
        }

        impl $name {
            pub const TYPE: $crate::ir::Type = $crate::ir::Type::Enum(&$crate::ir::Enumeration {
                name: stringify!($name),
                doc: concat!($($doc),+).trim_ascii_start(),
                members: &[$((stringify!($member), concat!($($of),+).trim_ascii_start()),)+],
            });
        }

        impl From<$name> for $crate::ir::Expr {
            fn from(member: $name) -> Self {
                let $crate::ir::Type::Enum(enumeration) = $name::TYPE else { unreachable!() };
                enumeration.member(member as usize)
            }
        }
    };
}

pub(crate) use enumeration;
