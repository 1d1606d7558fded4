//! Reads `[solver]` and `[codegen]`.

use super::choices::{AVERAGES, FORMS, METHODS, OPTIMIZATIONS, PRECISIONS, UNROLLS, WARM_STARTS};
use super::limits;
use crate::Error;
use crate::problem::{Average, MethodChoice, Options, Precision};
use crate::spec::{Node, Table, Value, keys, spelling};

pub(super) fn read(root: &Table) -> Result<Options, Error> {
    let mut options = Options::default();
    if let Some(node) = root.get("codegen") {
        let codegen = node.table("[codegen]", keys::CODEGEN)?;
        options.precision = choose(&codegen, "precision", PRECISIONS)?;
        options.unroll = choose(&codegen, "unroll", UNROLLS)?;
        options.optimize = choose(&codegen, "optimize", OPTIMIZATIONS)?;
        options.forbid_unsafe = codegen.flag("forbid_unsafe")? == Some(true);
    }
    if let Some(node) = root.get("solver") {
        read_solver(&node.table("[solver]", keys::SOLVER)?, &mut options)?;
    }
    Ok(options)
}

/// Linear specs ignore it, so that one `--set` serves specs of both kinds.
pub(super) fn max_linearizations(root: &Table) -> Result<Option<u32>, Error> {
    let node = root.get("solver").and_then(|solver| solver.child("max_linearizations"));
    node.map(|node| Ok(node.whole("max_linearizations", 1, limits::ITERATIONS)? as u32)).transpose()
}

fn read_solver(solver: &Table, options: &mut Options) -> Result<(), Error> {
    options.method = choose(solver, "method", METHODS)?;
    options.form = choose(solver, "form", FORMS)?;
    options.warm_start = choose(solver, "warm_start", WARM_STARTS)?;
    if let Some(node) = solver.get("tolerance") {
        let mend = "give a small positive number, or 0 to run exactly max_iterations";
        options.tolerance = Some(setting(node, "tolerance", true, options.precision, mend)?);
    }
    if let Some(node) = solver.get("max_iterations") {
        options.max_iterations = Some(node.whole("max_iterations", 1, limits::ITERATIONS)? as u32);
    }
    // Other methods ignore `beta`, so that `--set solver.method` can compare them on one spec.
    if let Some(node) = solver.get("beta") {
        options.beta = Some(setting(node, "beta", false, options.precision, "give a positive number")?);
    }
    if let Some(node) = solver.get("average") {
        options.average = match node.value {
            Value::Bool(true) => Average::Distance,
            Value::Bool(false) => Average::Off,
            _ => node.choice("average", AVERAGES)?,
        };
        if options.average != Average::Off
            && !matches!(options.method, MethodChoice::PaperConstant | MethodChoice::PaperVarying)
        {
            let mend = "remove `average`, or set method to \"paper-constant\" or \"paper-varying\"";
            return Err(node.error("only the paper's methods average their iterates", mend));
        }
    }
    Ok(())
}

fn choose<T: Copy + Default>(table: &Table, key: &str, choices: &[(&str, T)]) -> Result<T, Error> {
    table.get(key).map_or(Ok(T::default()), |node| node.choice(key, choices))
}

fn setting(node: &Node, key: &str, may_be_zero: bool, precision: Precision, mend: &str) -> Result<f64, Error> {
    let value = node.number(key)?;
    if value == 0.0 && may_be_zero {
        Ok(0.0)
    } else if !(value > 0.0 && value.is_finite()) {
        Err(node.error(format!("`{key}` cannot be {}", spelling::number(value)), mend))
    } else if precision == Precision::F32 && !(value as f32).is_normal() {
        Err(node.error(format!("`{key}` is {value:e}, which f32 cannot hold"), mend))
    } else {
        Ok(value)
    }
}
