//! The words of `[solver]` and `[codegen]`.

use crate::problem::{Average, Form, Method, Optimize, Precision, Unroll, WarmStart};

pub(crate) const METHODS: &[(&str, Method)] = &[
    ("auto", Method::Auto),
    ("pipg", Method::Pipg),
    ("pipg-newton", Method::PipgNewton),
    ("paper-constant", Method::PaperConstant),
    ("paper-varying", Method::PaperVarying),
];
pub(crate) const FORMS: &[(&str, Form)] =
    &[("auto", Form::Auto), ("riccati", Form::Riccati), ("active-rows", Form::ActiveRows)];
pub(crate) const WARM_STARTS: &[(&str, WarmStart)] =
    &[("shift", WarmStart::Shift), ("keep", WarmStart::Keep), ("off", WarmStart::Off)];
pub(crate) const AVERAGES: &[(&str, Average)] =
    &[("off", Average::Off), ("violation", Average::Violation), ("distance", Average::Distance)];
pub(crate) const PRECISIONS: &[(&str, Precision)] = &[("f64", Precision::F64), ("f32", Precision::F32)];
pub(crate) const UNROLLS: &[(&str, Unroll)] =
    &[("auto", Unroll::Auto), ("full", Unroll::Full), ("stage", Unroll::Stage)];
pub(crate) const OPTIMIZATIONS: &[(&str, Optimize)] = &[("speed", Optimize::Speed), ("size", Optimize::Size)];
