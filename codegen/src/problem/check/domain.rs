//! Which numbers a key may hold.

use crate::problem::Precision;
use crate::spec::spelling::number;

/// Other tools write a missing bound as 1e17, 1e20 or 1e30.
const NO_BOUND: f64 = 1e17;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Domain {
    Finite,
    NonNegative,
    Positive,
    LowerBound,
    UpperBound,
    /// An upper bound that is not negative.
    Radius,
}

impl Domain {
    pub fn is_bound(self) -> bool {
        matches!(self, Self::LowerBound | Self::UpperBound | Self::Radius)
    }

    /// What a written number stands for.
    pub fn meaning(self, value: f64) -> f64 {
        if self.is_bound() && value.abs() >= NO_BOUND { f64::INFINITY.copysign(value) } else { value }
    }

    /// What is wrong with a value, to follow "`key` ", and the mend.
    pub fn fault(self, written: f64, precision: Precision) -> Option<(String, &'static str)> {
        let value = self.meaning(written);
        let (fault, mend) = match self {
            _ if value.is_nan() && self.is_bound() => ("which is not a number", "write inf or -inf for no bound"),
            _ if value.is_nan() => ("which is not a number", "check the calculation that gave this value"),
            Self::NonNegative | Self::Radius if value < 0.0 => ("but cannot be negative", "give zero or more"),
            Self::Positive if value <= 0.0 => ("but must be positive", "give a number above zero"),
            Self::LowerBound if value == f64::INFINITY => ("which nothing can meet", "write -inf for no lower bound"),
            Self::UpperBound if value == -f64::INFINITY => ("which nothing can meet", "write inf for no upper bound"),
            _ if value.is_infinite() && self.is_bound() => return None,
            _ if value.is_infinite() => ("but must be finite", "give a finite number; only a bound may be infinite"),
            _ if precision == Precision::F32 && (value as f32).is_infinite() => ("which f32 cannot hold", F32_MEND),
            _ => return None,
        };
        Some((format!("holds {}, {fault}", number(written)), mend))
    }
}

pub(crate) const F32_MEND: &str = "f32 spans 1.2e-38 to 3.4e38: change the units, or use precision = \"f64\"";
