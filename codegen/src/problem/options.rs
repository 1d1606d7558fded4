//! The spec's `[solver]` and `[codegen]` tables. `None` leaves the choice to the plan.

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub method: MethodChoice,
    pub form: NewtonForm,
    pub tolerance: Option<f64>,
    pub max_iterations: Option<u32>,
    pub warm_start: WarmStart,
    /// The constant dual step of `paper-constant`.
    pub beta: Option<f64>,
    pub average: Average,
    pub precision: Precision,
    pub unroll: Unroll,
    pub optimize: Optimize,
    /// Whether the generated Rust does without `unsafe`.
    pub forbid_unsafe: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum MethodChoice {
    #[default]
    Auto,
    Pipg,
    ActiveSet,
    Riccati,
    /// Whichever of those two `form` asks for.
    PipgNewton,
    PaperConstant,
    PaperVarying,
}

/// The linear algebra of a Newton step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum NewtonForm {
    #[default]
    Auto,
    Riccati,
    ActiveRows,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum WarmStart {
    /// Whichever of the others has lately been best.
    #[default]
    Auto,
    Shift,
    Keep,
    Off,
}

/// Which iterate the paper's methods return.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Average {
    /// The last one.
    #[default]
    Off,
    /// The theorems' z-hat, whose violation they bound.
    Violation,
    /// The theorems' z-tilde, whose distance from the optimum they bound.
    Distance,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Precision {
    #[default]
    F64,
    F32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Unroll {
    #[default]
    Auto,
    Full,
    Stage,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Optimize {
    #[default]
    Speed,
    Size,
}
