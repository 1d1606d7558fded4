//! What the templates know of a solver. The only text of the user's in it is checked identifiers.

use super::api::Api;
use super::platforms::Platforms;
use super::{Language, cmake, trace};
use crate::kernel::Kernel;
use crate::plan::Plan;
use crate::print::{self, Printed, Surface};

use serde::Serialize;
use std::collections::BTreeSet;

#[derive(Serialize)]
pub(super) struct Context {
    pub banner: &'static str,
    pub spec_hash: String,
    pub sample_time: String,
    pub cmake_target: String,
    pub name: String,
    pub upper: String,
    pub lower: String,
    pub method: String,
    pub primer: Vec<&'static str>,
    pub horizon: usize,
    pub nx: usize,
    pub nu: usize,
    pub ny: usize,
    pub states: String,
    pub inputs: String,
    /// The outputs that an observer takes; none if there is no observer.
    pub measured: String,
    pub n_measured: usize,
    /// The three lists above, for a comment in C.
    pub wrapped: [String; 3],
    pub has_equations: bool,
    #[serde(flatten)]
    pub api: Api,
    pub functions: Vec<CustomFunction>,
    pub forbid_unsafe: bool,
    #[serde(flatten)]
    pub platforms: Platforms,
    /// Whether the Rust modules are written in place, rather than as files.
    pub inline: bool,
    pub printed: Printed,
    #[serde(flatten)]
    pub real: Real,
}

#[derive(Serialize)]
pub(super) struct CustomFunction {
    name: String,
    len: usize,
}

/// The names that follow from the precision.
#[derive(Serialize)]
pub(super) struct Real {
    single: bool,
    c_real: &'static str,
    rust_real: &'static str,
    bytes: usize,
    bits: usize,
}

impl Context {
    pub fn new(plan: &Plan, kernel: &Kernel, language: Language) -> Self {
        let (problem, program) = (&plan.problem, &kernel.program);
        let custom: BTreeSet<_> = plan.model.blocks.iter().filter_map(|block| block.custom()).collect();
        let calls: Vec<_> = kernel.interface.calls.iter().map(|call| call.name.as_str()).collect();
        let surface = Surface { solver: &problem.name, calls: &calls };
        let measured = problem.controller.observer.as_ref().map_or(&[][..], |observer| &observer.names);
        Self {
            banner: trace::BANNER,
            spec_hash: trace::spec_hash(problem),
            sample_time: trace::sample_time(problem),
            cmake_target: cmake::target_name(&problem.name),
            name: problem.name.clone(),
            upper: problem.name.to_uppercase(),
            lower: problem.name.to_lowercase(),
            method: plan.method_in_full(),
            primer: super::primer::lines(plan),
            horizon: problem.horizon,
            nx: problem.own_states().len(),
            nu: problem.nu(),
            ny: problem.ny(),
            states: problem.own_states().join(", "),
            inputs: problem.inputs.join(", "),
            measured: measured.join(", "),
            n_measured: measured.len(),
            wrapped: [problem.own_states(), &problem.inputs, measured]
                .map(|names| print::wrapped(&names.join(", "), " *    ")),
            has_equations: problem.linearization.is_some(),
            api: Api::new(kernel),
            functions: custom.into_iter().map(|(name, len)| CustomFunction { name: name.to_owned(), len }).collect(),
            forbid_unsafe: problem.options.forbid_unsafe,
            platforms: Platforms::new(plan, kernel, language),
            inline: false,
            printed: match language {
                Language::Rust => print::rust::print(program, surface),
                Language::C | Language::CWithPython => print::c::print(program, surface),
            },
            real: Real::new(program.single),
        }
    }
}

impl Real {
    fn new(single: bool) -> Self {
        let (c_real, rust_real, bytes) = if single { ("float", "f32", 4) } else { ("double", "f64", 8) };
        Self { single, c_real, rust_real, bytes, bits: 8 * bytes }
    }
}
