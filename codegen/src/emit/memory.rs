//! The bytes that a solver takes, as its compiler will lay it out.

use super::Language;
use super::processors::Architecture;
use crate::ir::{Array, Type};
use crate::kernel::{Kernel, Preset};
use crate::plan::Plan;
use crate::problem::Optimize;
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Memory {
    pub ram: usize,
    pub tables: usize,
}

/// Whether rows are padded for lanes, where the architecture has them.
pub(super) fn has_lanes(plan: &Plan) -> bool {
    plan.problem.options.optimize == Optimize::Speed
}

impl Memory {
    /// With no architecture, on a 32-bit chip.
    pub fn new(plan: &Plan, kernel: &Kernel, language: Language, architecture: Option<&Architecture>) -> Self {
        let Kernel { program, interface } = kernel;
        let int = if language == Language::Rust && architecture.is_some() { 8 } else { 4 };
        let real = if program.single { 4 } else { 8 };
        let padding = architecture.filter(|_| has_lanes(plan)).map_or(real, Architecture::alignment);
        let alignment = padding.max(int);
        let size = |array: &Array| {
            array.stored(padding / real)
                * match array.element {
                    Type::Real => real,
                    Type::Bool | Type::Enum(_) if language == Language::Rust => 1,
                    _ => int,
                }
        };
        let overlays = program.overlays().into_iter().map(|(_, fields)| fields.into_iter().map(size).sum::<usize>());
        let overlays = overlays.map(|bytes| bytes.next_multiple_of(real.max(int)));
        let is_apart = language == Language::Rust && plan.problem.options.forbid_unsafe;
        let shared = if is_apart { overlays.sum() } else { overlays.max().unwrap_or(0) };
        let lasting: usize = program.fields().filter(|field| field.overlay.is_none()).map(size).sum();
        let of_setting = |preset| if matches!(preset, Preset::Real(_)) { real } else { size_of::<u32>() };
        let settings: usize = interface.settings.iter().map(|setting| of_setting(setting.preset)).sum();
        let (fields, settings) = (lasting + shared, settings.next_multiple_of(real));
        let members = match language {
            Language::Rust => fields.next_multiple_of(alignment) + settings,
            // With the counts of `info`, and where rows are padded a filler, which C does not allow to be empty.
            _ => fields.next_multiple_of(real) + settings + interface.info.len() * int + usize::from(padding > real),
        };
        Self { ram: members.next_multiple_of(alignment), tables: program.tables().map(|(table, _)| size(table)).sum() }
    }
}
