//! Reads the weights and prices of `[cost]`, and solves for the LQR terminal weight.

use super::domain::{Domain, F32_MEND};
use super::dynamics::Model;
use super::layout::Layout;
use super::values::Values;
use super::weight;
use crate::Error;
use crate::numerics::{self, Mode, NoSolution};
use crate::problem::{Cost, Entry, Matrix, Precision};
use crate::spec::{Node, Table, Value, keys};

pub(super) fn read<'a>(
    root: &Table<'a>,
    model: &Model,
    outputs: &Matrix,
    values: &mut Values<'a>,
    warnings: &mut Vec<Error>,
) -> Result<Cost, Error> {
    let table = root.get("cost").map(|node| node.table("[cost]", keys::COST)).transpose()?;
    let get = |key| table.as_ref().and_then(|table| table.get(key));
    let (nx, nu, ny) = (model.b.rows, model.b.cols, outputs.rows);
    if let Some(node) = get("Qy").filter(|_| ny == 0) {
        return Err(node.error("`Qy` weighs the outputs, but there are none", "add [outputs] with C, or use Q"));
    }
    if let Some(node) = get("y_price").filter(|_| ny == 0) {
        return Err(
            node.error("`y_price` prices the outputs, but there are none", "add [outputs] with C, or use x_price")
        );
    }
    let mut price = |key, n, counted| match get(key) {
        Some(node) => values.entries(node, key, Layout::Vector(n), Domain::Finite, counted),
        None => Ok(vec![Entry::ZERO; n]),
    };
    let x_price = price("x_price", nx, "one number for each state")?;
    let y_price = price("y_price", ny, "one number for each output")?;
    let u_price = price("u_price", nu, "one number for each input")?;
    let mut weight = |key, n, each| get(key).map(|node| weight::read(values, node, key, n, each)).transpose();
    let zero = |n| Matrix::from_fn(n, n, |_, _| Entry::ZERO);
    let mut cost = Cost {
        q: weight("Q", nx, "state")?.unwrap_or_else(|| zero(nx)),
        qy: weight("Qy", ny, "output")?.unwrap_or_else(|| zero(ny)),
        r: weight("R", nu, "input")?.unwrap_or_else(|| zero(nu)),
        r_rate: weight("R_rate", nu, "input")?,
        terminal: None,
        x_price,
        y_price,
        u_price,
    };
    cost.terminal = match get("terminal") {
        Some(node @ Node { value: Value::Text(_), .. }) => {
            node.choice("terminal", &[("lqr", ())])?;
            if cost.r_rate.as_ref().is_some_and(|weight| !weight.entries.iter().all(Entry::is_zero)) {
                warnings.push(node.error(
                    "terminal = \"lqr\" leaves `R_rate` out, so it understates the cost beyond the horizon",
                    "use a horizon in which the plant settles, or give `terminal` as a matrix",
                ));
            }
            Some(lqr(model, outputs, &cost, values).map_err(|error| error.or_at(&node.at))?)
        }
        _ => weight("terminal", nx, "state")?,
    };
    Ok(cost)
}

/// For the model and the weights of row 0.
fn lqr(model: &Model, outputs: &Matrix, cost: &Cost, values: &Values) -> Result<Matrix, Error> {
    let mut used = vec![("A", &model.a), ("B", &model.b), ("Q", &cost.q), ("R", &cost.r)];
    if !cost.qy.entries.iter().all(Entry::is_zero) {
        used.extend([("Qy", &cost.qy), ("C", outputs)]);
    }
    if let Some((key, _)) = used.iter().find(|(_, matrix)| matrix.entries.iter().any(Entry::is_param)) {
        return Err(Error::input(
            format!("terminal = \"lqr\" is solved when the solver is generated, but `{key}` is set at run time"),
            "give `terminal` as a matrix, or as a param that your program keeps up to date",
        ));
    }
    let first = |matrix: &Matrix| matrix.typical(0, &values.params);
    let q = first(&cost.q) + numerics::congruence(&first(outputs), &first(&cost.qy));
    let p = numerics::solve_riccati(&first(&model.a), &first(&model.b), &q, &first(&cost.r))
        .map_err(|cause| no_solution(&cause, &values.axes.states))?;
    if values.precision == Precision::F32 && (p.amax() as f32).is_infinite() {
        return Err(Error::input("the LQR solution has numbers that f32 cannot hold", F32_MEND));
    }
    Ok(Matrix::from_fn(p.nrows(), p.ncols(), |i, j| Entry::from_rows([p[(i, j)]])))
}

fn no_solution(cause: &NoSolution, states: &[String]) -> Error {
    match *cause {
        NoSolution::Unstabilisable(Mode { growth, state }) => Error::input(
            format!(
                "there is no LQR solution: no input can steer a mode of `{}` that does not decay \
                 (its eigenvalue has size {growth:.4})",
                states[state]
            ),
            "check A and B, take the weight off that mode, or give `terminal` as a matrix",
        ),
        NoSolution::IllConditioned => Error::input(
            "the LQR solution is too large or too ill-conditioned to compute, though the inputs reach every unstable mode",
            "look for a mode that the inputs barely reach or that grows hugely in a step, or give `terminal` as a matrix",
        ),
    }
}
