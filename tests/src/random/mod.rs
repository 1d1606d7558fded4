//! Seeded random specs, each with a run of instances and the oracle's answers.

pub(crate) mod dice;
mod draft;
mod exposed;
mod limits;
mod model;
mod run;

pub use exposed::{Exposed, Setting};

use crate::case::Case;
use crate::spec::Spec;
use dice::Dice;
use draft::{Draft, table};

/// What a case is sure to have. Outputs, rates, continuous time, `"lqr"` and soft sets turn up throughout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Stable,
    Unstable,
    /// States in units 1e4 apart.
    Units,
    SingularQ,
    /// Redundant constraints, active together.
    Degenerate,
    /// Balls, ellipsoids and cones.
    Cones,
    /// No instance has anything to do with the one before.
    ColdStarts,
    /// A new and distant reference at every solve.
    Jumps,
    /// Every other instance starts too far away.
    Infeasible,
    /// Every set in turn, hard.
    Sets,
    /// Every set in turn, soft.
    Soft,
    /// Every set in turn, narrowed by `at`.
    Windows,
    /// Every set in turn, and values that differ by stage.
    PerStage,
    /// Every set in turn, and values set at run time.
    Params,
    /// The same, with parameters 1000 times off their defaults.
    FarParams,
}

impl Family {
    pub const ALL: [(Self, &str); 15] = [
        (Self::Stable, "stable"),
        (Self::Unstable, "unstable"),
        (Self::Units, "units"),
        (Self::SingularQ, "singular_q"),
        (Self::Degenerate, "degenerate"),
        (Self::Cones, "cones"),
        (Self::ColdStarts, "cold_starts"),
        (Self::Jumps, "jumps"),
        (Self::Infeasible, "infeasible"),
        (Self::Sets, "sets"),
        (Self::Soft, "soft"),
        (Self::Windows, "windows"),
        (Self::PerStage, "per_stage"),
        (Self::Params, "params"),
        (Self::FarParams, "far_params"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    /// The spec is named after the family and the seed, as in `cones_007`.
    pub fn case(self, seed: u64) -> Case {
        let mut draft = Draft::new(self, Dice::new(seed << 8 | self as u64));
        let mut spec = table([
            ("name", format!("{}_{seed:03}", self.name()).into()),
            ("horizon", (draft.horizon as i64).into()),
            ("dynamics", draft.dynamics().into()),
            ("cost", draft.cost().into()),
            ("constraints", draft.constraints(seed).into()),
        ]);
        if draft.ny > 0 {
            spec.insert("outputs".into(), draft.outputs().into());
        }
        draft.run(Spec::parse(&spec.to_string()))
    }
}
