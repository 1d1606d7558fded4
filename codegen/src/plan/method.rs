//! Chooses the method and the form of its linear algebra from the problem's structure.

use super::lines::Lines;
use super::{Condensed, Model, PaperBounds, PaperConstants, Scaling, Splitting, StepSizes, Unconstrained, condensed};
use crate::Error;
use crate::problem::{MethodChoice, NewtonForm, Optimize, Options, Precision, Unroll};

/// The signals of one set, for `auto` and at all. Its Jacobian is factored in code that grows with their cube.
pub(super) const AUTO_JACOBIAN: usize = 16;
pub(super) const LARGEST_JACOBIAN: usize = 40;
/// The active-set method's tables grow with the square of the horizon. `auto` allows them this many numbers, in f64 and
/// in f32, which suggests a small chip; the spec may ask for more.
const AUTO_CONDENSED: [usize; 2] = [140_000, 33_000];
const MOST_CONDENSED: usize = 2_000_000;
/// The most that an input may cost more if nothing reacts to it, in f64 and in f32. M is at least that ill-conditioned.
const MOST_INFLATION: [f64; 2] = [1e8, 1e5];
/// A cold solve by the Riccati method takes about this many steps, each with this many operations in a row beside its
/// factor. One by the active-set method makes about half of the free inputs active.
const RICCATI_STEPS: f64 = 25.0;
const RICCATI_ROW_COST: f64 = 100.0;
/// Products that vector loops do at once.
const LANES: f64 = 8.0;
/// Beyond this horizon, `auto` also keeps RAM in proportion to it: at most this many rows may be active.
const LONG_HORIZON: usize = 64;
const MOST_SLOTS_WHEN_LONG: usize = 128;

pub(crate) enum Method {
    Pipg { splitting: Splitting, steps: StepSizes },
    SweptPipg,
    Paper { splitting: Splitting, steps: StepSizes, bounds: PaperBounds },
    Riccati,
    ActiveSet(Condensed),
}

impl Method {
    pub(super) fn choose(
        options: &Options,
        model: &Model,
        scaling: &Scaling,
        factor: &Unconstrained,
    ) -> Result<Self, Error> {
        let first_order = || {
            let splitting = Splitting::new(model);
            (StepSizes::new(model, scaling, &splitting), splitting)
        };
        let most_signals = if options.method == MethodChoice::Auto { AUTO_JACOBIAN } else { LARGEST_JACOBIAN };
        match (options.method, lacks_jacobian(model, most_signals)) {
            (MethodChoice::Pipg, _) | (MethodChoice::Auto, Some(_)) if suits_sweeps(options, model) => {
                Ok(Self::SweptPipg)
            }
            (MethodChoice::Pipg, _) | (MethodChoice::Auto, Some(_)) => {
                let (steps, splitting) = first_order();
                Ok(Self::Pipg { splitting, steps })
            }
            (MethodChoice::PaperConstant | MethodChoice::PaperVarying, _) => {
                let ((steps, splitting), exact) = (first_order(), PaperConstants::new(model, true));
                if options.method == MethodChoice::PaperVarying && exact.mu <= 0.0 {
                    let message = "\"paper-varying\" needs a strongly convex cost, but mu is 0";
                    return Err(Error::at_key(
                        "solver.method",
                        message,
                        "weigh every state and input, or use another method",
                    ));
                }
                let bounds = PaperBounds::new(model, &splitting, exact, options.beta.unwrap_or(1.0));
                Ok(Self::Paper { splitting, steps, bounds })
            }
            (_, Some(cause)) => Err(Error::at_key(
                "solver.method",
                format!("this method needs the Jacobian of every set, but {cause}"),
                "use \"auto\" or \"pipg\"",
            )),
            (_, None) => Self::newton(options, model, scaling, factor.stages.len() == model.horizon),
        }
    }

    fn newton(options: &Options, model: &Model, scaling: &Scaling, is_whole: bool) -> Result<Self, Error> {
        let (form, key) = match options.method {
            MethodChoice::ActiveSet => (NewtonForm::ActiveRows, "solver.method"),
            MethodChoice::Riccati => (NewtonForm::Riccati, "solver.method"),
            _ => (options.form, "solver.form"),
        };
        let condense = |lines| Condensed::new(model, scaling, lines).ok_or("its tables would overflow");
        let condensed = match (form, lines(options, model, scaling, is_whole)) {
            (NewtonForm::ActiveRows, lines) => Some(lines.and_then(condense).map_err(|cause| {
                let message = format!("the active-set method cannot solve this problem: {cause}");
                Error::at_key(key, message, "use \"auto\" or \"riccati\"")
            })?),
            (NewtonForm::Auto, Ok(lines)) if suits(options, model, scaling, &lines) => condense(lines).ok(),
            _ => None,
        };
        Ok(condensed.map_or(Self::Riccati, Self::ActiveSet))
    }
}

/// The rows of the active-set method, or why it cannot be used.
fn lines(options: &Options, model: &Model, scaling: &Scaling, is_whole: bool) -> Result<Lines, &'static str> {
    condensed::obstacle(model, scaling).map_or(Ok(()), Err)?;
    let lines = Lines::new(model, options.precision);
    if !is_whole || lines.size(model) > MOST_CONDENSED {
        Err("its tables would be too large")
    } else if options.unroll == Unroll::Full {
        Err("it has loops which unroll = \"full\" cannot remove")
    } else {
        Ok(lines)
    }
}

/// Whether the active-set method is small enough, accurate enough, and the faster one in a cold solve.
fn suits(options: &Options, model: &Model, scaling: &Scaling, lines: &Lines) -> bool {
    let single = usize::from(options.precision == Precision::F32);
    let is_small = lines.size(model) <= AUTO_CONDENSED[single]
        && (model.horizon <= LONG_HORIZON || lines.slots <= MOST_SLOTS_WHEN_LONG || lines.is_factored);
    let (active, eager) = (lines.holds.freedom() as f64 / 2.0, (lines.eager * model.horizon) as f64);
    let by_active_set = active * active * (active + eager / 2.0) / LANES;
    let by_riccati = RICCATI_STEPS * model.horizon as f64 * (model.factor_cost() as f64 + RICCATI_ROW_COST);
    let is_accurate = || {
        let has_few_dependent_rows = lines.is_factored || condensed::has_loose_state_limits(model, scaling, &lines.all);
        condensed::inflation(model, scaling) <= MOST_INFLATION[single] && (single == 0 || has_few_dependent_rows)
    };
    options.optimize == Optimize::Speed && is_small && by_active_set <= by_riccati && is_accurate()
}

/// Whether PIPG's step is a sweep. Diagonal steps have no factor and no loop, and all their work runs in lanes.
fn suits_sweeps(options: &Options, model: &Model) -> bool {
    let has_fixed_normals = !model.block_forms().any(super::Form::is_runtime);
    // Large gains magnify the rounding of a projection on a curved set, beyond what single precision can confirm.
    let is_accurate =
        options.precision == Precision::F64 || model.blocks.iter().all(|block| block.interval().is_some());
    options.optimize == Optimize::Speed && options.unroll != Unroll::Full && has_fixed_normals && is_accurate
}

pub(super) fn lacks_jacobian(model: &Model, most_signals: usize) -> Option<String> {
    model.blocks.iter().find_map(|block| match (block.custom(), block.forms.len()) {
        (Some((name, _)), _) => Some(format!("the custom function `{name}` has none")),
        (None, len) => {
            (len > most_signals).then(|| format!("one is on {len} signals, above the limit of {most_signals}"))
        }
    })
}
