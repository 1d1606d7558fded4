//! The description of the targets, as the templates see it for one solver.

use super::Language;
use super::memory::{Memory, has_lanes};
use super::processors::{self, ARCHITECTURES, Instruction};
use crate::kernel::Kernel;
use crate::plan::Plan;
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Platforms {
    /// On a 32-bit chip and on each architecture, in words.
    ram: String,
    /// Where rows are not padded.
    chip: Memory,
    /// Those on which rows are padded. This and the units are empty for a solver without lanes.
    architectures: Vec<Architecture>,
    most_alignment: usize,
    pub units: Vec<Unit>,
    /// Holds where one of the units is used.
    any_unit: String,
    square_roots: Vec<Code>,
    fused_products: Vec<Code>,
}

#[derive(Serialize)]
struct Architecture {
    name: &'static str,
    test: &'static str,
    alignment: usize,
    pad: usize,
    zero_block: String,
}

#[derive(Serialize)]
pub(super) struct Unit {
    name: &'static str,
    /// In C, a unit that comes earlier wins. In Rust, the tests exclude each other.
    test: String,
    c_header: &'static str,
    c_register: char,
    macro_name: String,
    lanes: usize,
    /// 0, 1, 2, .. for each lane.
    numbers: String,
    pub template: String,
    /// That template, once it is rendered.
    pub operations: String,
}

#[derive(Serialize)]
struct Code {
    test: &'static str,
    lines: Vec<&'static str>,
}

impl Platforms {
    pub fn new(plan: &Plan, kernel: &Kernel, language: Language) -> Self {
        let (is_rust, real) = (language == Language::Rust, if kernel.program.single { 4 } else { 8 });
        let padded = if has_lanes(plan) { &ARCHITECTURES[..] } else { &[] };
        let units: Vec<_> = padded.iter().flat_map(|architecture| Unit::all(architecture, is_rust, real)).collect();
        let code = |instructions: &[Instruction]| {
            let in_precision = |instruction: &Instruction| {
                let lines = instruction.code[usize::from(kernel.program.single)]?.lines().collect();
                Some(Code { test: instruction.test, lines })
            };
            instructions.iter().filter_map(in_precision).collect()
        };
        let ram = |architecture| Memory::new(plan, kernel, language, architecture).ram;
        let elsewhere = ARCHITECTURES.each_ref().map(|each| format!("{} on {}", ram(Some(each)), each.name));
        let narrowest = padded.iter().filter_map(|each| Some((each.rust_cfg, each.units.last()?.rust_cfg)));
        Self {
            ram: format!("{} bytes on a 32-bit chip, {}", ram(None), elsewhere.join(", and ")),
            chip: Memory::new(plan, kernel, language, None),
            architectures: padded.iter().map(|architecture| Architecture::new(architecture, is_rust, real)).collect(),
            any_unit: format!(
                "any({})",
                list(narrowest.map(|(architecture, unit)| format!("all({architecture}, {unit})")))
            ),
            most_alignment: padded.iter().map(processors::Architecture::alignment).fold(real, usize::max),
            units,
            square_roots: code(if is_rust { processors::RUST_SQUARE_ROOTS } else { processors::C_SQUARE_ROOTS }),
            fused_products: code(processors::RUST_FUSED_PRODUCTS),
        }
    }
}

fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

impl Architecture {
    fn new(architecture: &processors::Architecture, is_rust: bool, real: usize) -> Self {
        let (alignment, pad) = (architecture.alignment(), architecture.alignment() / real);
        let test = if is_rust { architecture.rust_cfg } else { architecture.c_test };
        Self { name: architecture.name, test, alignment, pad, zero_block: list(vec![0; pad]) }
    }
}

impl Unit {
    fn all(architecture: &processors::Architecture, is_rust: bool, real: usize) -> impl Iterator<Item = Self> {
        architecture.units.iter().enumerate().map(move |(index, unit)| {
            // A unit implies the narrower ones, so only the next wider needs excluding.
            let wider = architecture.units[..index].last().map(|wider| format!(", not({})", wider.rust_cfg));
            let cfg = format!("all({}, {}{})", architecture.rust_cfg, unit.rust_cfg, wider.unwrap_or_default());
            Self {
                name: unit.name,
                test: if is_rust { cfg } else { unit.c_test.into() },
                c_header: unit.c_header,
                c_register: unit.c_register,
                macro_name: format!("USES_{}", unit.stem.to_uppercase()),
                lanes: unit.bytes / real,
                numbers: list(0..unit.bytes / real),
                template: if is_rust {
                    format!("rust/units/{}.rs", unit.stem)
                } else {
                    format!("c/units/{}.c", unit.stem)
                },
                operations: String::new(),
            }
        })
    }
}
