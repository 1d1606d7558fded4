//! What the templates know of a solver. The only text of the user's in it is checked identifiers.

use super::platforms::Platforms;
use super::{Language, cmake, trace};
use crate::kernel::{Input, Kernel};
use crate::plan::Plan;
use crate::print::{self, Printed};
use crate::problem::Shape;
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
    pub tolerance: String,
    pub max_iterations: u32,
    /// Zero unless the model is written as equations.
    pub max_linearizations: u32,
    pub setters: Vec<Setter>,
    pub functions: Vec<CustomFunction>,
    /// The exported kernels that call those functions.
    pub generic_kernels: Vec<String>,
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
pub(super) struct Setter {
    name: String,
    doc: String,
    /// The count of reals, as in `3` or `2 * 3`.
    extent: String,
    per_stage: bool,
    is_matrix: bool,
    has_capitals: bool,
    rust_type: String,
    numpy_shape: String,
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
        let generic = program.functions.iter().filter(|function| function.exported && function.effects.calls_external);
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
            tolerance: print::digits(program, plan.tolerance()),
            max_iterations: plan.max_iterations(),
            max_linearizations: problem.linearization.as_ref().map_or(0, |model| model.max_linearizations),
            setters: kernel
                .inputs
                .iter()
                .map(|input| Setter::new(input, problem.controller.disturbances.is_some()))
                .collect(),
            functions: custom.into_iter().map(|(name, len)| CustomFunction { name: name.to_owned(), len }).collect(),
            generic_kernels: generic.map(|function| function.name.clone()).collect(),
            forbid_unsafe: problem.options.forbid_unsafe,
            platforms: Platforms::new(plan, program, language),
            inline: false,
            printed: match language {
                Language::Rust => print::rust::print(program, &problem.name),
                Language::C | Language::CWithPython => print::c::print(program, &problem.name),
            },
            real: Real::new(program.single),
        }
    }
}

impl Setter {
    fn new(input: &Input, has_disturbances: bool) -> Self {
        let name = &input.name;
        Self {
            doc: match name.as_str() {
                "x_ref" => "The state to track".into(),
                "u_ref" => "The input to track".into(),
                "y_ref" => "The output to track".into(),
                "u_prev" => "The input now applied, for the next solve only; unless set, the last solve's first".into(),
                "d" if has_disturbances => "The measured disturbances".into(),
                _ => format!("The parameter `{name}`"),
            },
            extent: match input.shape {
                Shape::Matrix(rows, columns) => format!("{rows} * {columns}"),
                shape => shape.len().to_string(),
            },
            per_stage: input.per_stage,
            is_matrix: matches!(input.shape, Shape::Matrix(..)),
            has_capitals: name.contains(|c: char| c.is_ascii_uppercase()),
            rust_type: match input.shape {
                Shape::Matrix(rows, columns) => format!("[[Real; {columns}]; {rows}]"),
                shape => format!("[Real; {}]", shape.len()),
            },
            numpy_shape: match input.shape {
                Shape::Number => "()".into(),
                Shape::Vector(len) => format!("({len},)"),
                Shape::Matrix(rows, columns) => format!("({rows}, {columns})"),
            },
            name: name.clone(),
        }
    }
}

impl Real {
    fn new(single: bool) -> Self {
        let (c_real, rust_real, bytes) = if single { ("float", "f32", 4) } else { ("double", "f64", 8) };
        Self { single, c_real, rust_real, bytes, bits: 8 * bytes }
    }
}
