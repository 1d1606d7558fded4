//! Chooses the method and the form of its linear algebra from the problem's structure.

use super::{Condensed, Model, PaperBounds, PaperConstants, Scaling, Splitting, Steps, Unconstrained, condensed};
use crate::Error;
use crate::problem::{MethodChoice, NewtonForm, Optimize, Options, Precision, Unroll};

/// The signals of one set, for `auto` and at all. Its Jacobian is factored in code that grows with their cube.
const AUTO_JACOBIAN: usize = 16;
const LARGEST_JACOBIAN: usize = 40;
/// The active-rows form grows with the square of the horizon, so `auto` takes it only for this many numbers and rows.
/// Single precision suggests a small chip, and gets a quarter of the numbers.
const AUTO_CONDENSED: usize = 132_000;
const AUTO_HORIZON: usize = 64;
const MOST_CONDENSED: usize = 2_000_000;

pub(crate) enum Method {
    Pipg { splitting: Splitting, steps: Steps },
    Paper { splitting: Splitting, steps: Steps, bounds: PaperBounds },
    Riccati,
    ActiveSet(Condensed),
}

impl Method {
    pub(super) fn choose(
        options: &Options,
        model: &Model,
        scaling: &Scaling,
        factor: Unconstrained,
    ) -> Result<Self, Error> {
        let first_order = || {
            let splitting = Splitting::new(model);
            (Steps::new(model, scaling, &splitting), splitting)
        };
        let most_signals = if options.method == MethodChoice::Auto { AUTO_JACOBIAN } else { LARGEST_JACOBIAN };
        match (options.method, lacks_jacobian(model, most_signals)) {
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
            (_, None) => Self::newton(options, model, scaling, factor),
        }
    }

    fn newton(options: &Options, model: &Model, scaling: &Scaling, factor: Unconstrained) -> Result<Self, Error> {
        let is_whole = factor.stages.len() == model.horizon;
        let obstacle =
            condensed::obstacle(model, scaling)
                .or_else(|| {
                    (!is_whole || condensed::size(model, scaling) > MOST_CONDENSED)
                        .then_some("its tables would be too large")
                })
                .or((options.unroll == Unroll::Full)
                    .then_some("that form has loops which unroll = \"full\" cannot remove"));
        let (form, key) = match options.method {
            MethodChoice::ActiveSet => (NewtonForm::ActiveRows, "solver.method"),
            MethodChoice::Riccati => (NewtonForm::Riccati, "solver.method"),
            _ => (options.form, "solver.form"),
        };
        let condenses = match (form, obstacle) {
            (NewtonForm::ActiveRows, Some(cause)) => {
                let message = format!("the problem cannot be solved over its active rows: {cause}");
                return Err(Error::at_key(key, message, "use \"auto\" or \"riccati\""));
            }
            (NewtonForm::ActiveRows, None) => true,
            (NewtonForm::Riccati, _) | (NewtonForm::Auto, Some(_)) => false,
            (NewtonForm::Auto, None) => {
                let inflation = || condensed::inflation(model, scaling);
                let size = condensed::size(model, scaling);
                let suits_precision = || match options.precision {
                    Precision::F64 => size <= AUTO_CONDENSED && inflation() <= 1e8,
                    Precision::F32 => {
                        size <= AUTO_CONDENSED / 4
                            && inflation() <= 1e5
                            && condensed::has_loose_state_limits(model, scaling)
                    }
                };
                options.optimize == Optimize::Speed && model.horizon <= AUTO_HORIZON && suits_precision()
            }
        };
        Ok(if condenses { Self::ActiveSet(Condensed::new(model, scaling, factor)) } else { Self::Riccati })
    }
}

fn lacks_jacobian(model: &Model, most_signals: usize) -> Option<String> {
    model.blocks.iter().find_map(|block| match (block.custom(), block.forms.len()) {
        (Some((name, _)), _) => Some(format!("the custom function `{name}` has none")),
        (None, len) => {
            (len > most_signals).then(|| format!("one is on {len} signals, above the limit of {most_signals}"))
        }
    })
}
