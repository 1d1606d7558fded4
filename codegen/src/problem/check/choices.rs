//! The words of `[solver]`, `[codegen]` and `[[transfer]]`.

use crate::problem::{Average, MethodChoice, NewtonForm, Optimize, Precision, Unroll, WarmStart};

pub(crate) const METHODS: &[(&str, MethodChoice)] = &[
    ("auto", MethodChoice::Auto),
    ("active-set", MethodChoice::ActiveSet),
    ("riccati", MethodChoice::Riccati),
    ("pipg", MethodChoice::Pipg),
    ("pipg-newton", MethodChoice::PipgNewton),
    ("paper-constant", MethodChoice::PaperConstant),
    ("paper-varying", MethodChoice::PaperVarying),
];
pub(crate) const FORMS: &[(&str, NewtonForm)] =
    &[("auto", NewtonForm::Auto), ("riccati", NewtonForm::Riccati), ("active-rows", NewtonForm::ActiveRows)];
pub(crate) const WARM_STARTS: &[(&str, WarmStart)] =
    &[("auto", WarmStart::Auto), ("shift", WarmStart::Shift), ("keep", WarmStart::Keep), ("off", WarmStart::Off)];
pub(crate) const AVERAGES: &[(&str, Average)] =
    &[("off", Average::Off), ("violation", Average::Violation), ("distance", Average::Distance)];
/// Each with whether its transfer function is discrete.
pub(crate) const VARIABLES: &[(&str, bool)] = &[("s", false), ("z", true)];
pub(crate) const PRECISIONS: &[(&str, Precision)] = &[("f64", Precision::F64), ("f32", Precision::F32)];
pub(crate) const UNROLLS: &[(&str, Unroll)] =
    &[("auto", Unroll::Auto), ("full", Unroll::Full), ("stage", Unroll::Stage)];
pub(crate) const OPTIMIZATIONS: &[(&str, Optimize)] = &[("speed", Optimize::Speed), ("size", Optimize::Size)];
