//! Reads the weights and prices of `[cost]`.

use super::selector::Signals;
use super::values::Values;
use super::weight;
use crate::Error;
use crate::problem::{Cost, Entry, Matrix};
use crate::spec::{Node, Table, Value, keys};

/// Also returns whether the terminal weight is `"lqr"`.
pub(super) fn read<'a>(
    root: &Table<'a>,
    signals: &Signals,
    values: &mut Values<'a>,
    warnings: &mut Vec<Error>,
) -> Result<(Cost, bool), Error> {
    let table = root.get("cost").map(|node| node.table("[cost]", keys::COST)).transpose()?;
    let get = |key| table.as_ref().and_then(|table| table.get(key));
    let (nx, nu, ny) = (signals.names.states.len(), signals.names.inputs.len(), signals.names.outputs.len());
    if let Some(node) = get("Qy").filter(|_| ny == 0) {
        return Err(node.error("`Qy` weighs the outputs, but there are none", "add [outputs] with C, or use Q"));
    }
    if let Some(node) = get("y_price").filter(|_| ny == 0) {
        return Err(
            node.error("`y_price` prices the outputs, but there are none", "add [outputs] with C, or use x_price")
        );
    }
    let mut price = |key, n, noun| match get(key) {
        Some(node) => values.vector(node, key, n, noun),
        None => Ok(vec![Entry::ZERO; n]),
    };
    let x_price = price("x_price", nx, "state")?;
    let y_price = price("y_price", ny, "output")?;
    let u_price = price("u_price", nu, "input")?;
    let mut weight = |key, n, each| get(key).map(|node| weight::read(values, node, key, n, each)).transpose();
    let zero = |n| Matrix::zeros(n, n);
    let mut cost = Cost {
        q: weight("Q", nx, "state")?.unwrap_or_else(|| zero(nx)),
        qy: weight("Qy", ny, "output")?.unwrap_or_else(|| zero(ny)),
        r: weight("R", nu, "input")?.unwrap_or_else(|| zero(nu)),
        r_rate: weight("R_rate", nu, "input")?,
        terminal: None,
        x_price,
        y_price,
        u_price,
        constant: Entry::ZERO,
        targets: None,
        target_gains: None,
    };
    get("Qy").map_or(Ok(()), |node| check_coupling(node, &cost.qy, signals))?;
    cost.terminal = match get("terminal") {
        Some(node @ Node { value: Value::Text(_), .. }) => {
            node.choice("terminal", &[("lqr", ())])?;
            if cost.r_rate.as_ref().is_some_and(|weight| !weight.entries.iter().all(Entry::is_zero)) {
                warnings.push(node.error(
                    "terminal = \"lqr\" leaves `R_rate` out, so it understates the cost beyond the horizon",
                    "use a horizon in which the plant settles, or give `terminal` as a matrix",
                ));
            }
            return Ok((cost, true));
        }
        _ => weight("terminal", nx, "state")?,
    };
    Ok((cost, false))
}

/// Outputs that are taken at different times cannot share a square.
fn check_coupling(node: &Node, qy: &Matrix, signals: &Signals) -> Result<(), Error> {
    let is_direct = &signals.is_direct;
    let mut pairs = (0..qy.rows).flat_map(|i| (0..qy.rows).map(move |j| (i, j)));
    let is_coupled = |&(i, j): &(usize, usize)| !(qy.at(i, j).is_zero() && qy.at(j, i).is_zero());
    let Some((i, j)) = pairs.find(|pair| is_direct[pair.0] && !is_direct[pair.1] && is_coupled(pair)) else {
        return Ok(());
    };
    let (direct, other) = (signals.names.output(i), signals.names.output(j));
    Err(node.error(
        format!(
            "`Qy` couples `{direct}`, which an input reaches directly, with `{other}`, which is taken a step later"
        ),
        "make the elements between them zero; for a param, mark them with 0 in `pattern`",
    ))
}
