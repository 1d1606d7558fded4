//! `terminal = "lqr"`: the cost of all the time after the horizon, of the inputs still on their way too.

use crate::Error;
use crate::numerics::{self, Dense, Mode, NoSolution};
use crate::problem::{Entry, F32_MEND, Matrix, Precision, Problem};

/// For the model and the weights of row 0.
pub(super) fn weight(problem: &Problem) -> Result<Matrix, Error> {
    let refused = |message: &str, mend| Error::at_key("cost.terminal", message, mend);
    let cost = &problem.cost;
    let mut used = vec![("A", &problem.a), ("B", &problem.b), ("Q", &cost.q), ("R", &cost.r)];
    if !cost.qy.is_zero() {
        used.extend([("Qy", &cost.qy), ("C", &problem.outputs), ("D", &problem.feedthrough)]);
    }
    if used.iter().flat_map(|(_, matrix)| &matrix.entries).any(|entry| entry.is_linearized(&problem.params)) {
        let message = "terminal = \"lqr\" needs a linear model and a quadratic cost, but the equations are nonlinear";
        return Err(refused(message, "give `terminal` as a matrix, such as the LQR cost at the set point"));
    }
    let own = problem.own_states().len();
    if let Some((key, matrix)) = used.iter().find(|(_, matrix)| matrix.entries.iter().any(Entry::is_param)) {
        // A delay moves the gains of an input to the columns of the states that remember it.
        let is_moved = !matrix.padded(matrix.rows, own).entries.iter().any(Entry::is_param);
        let key = match *key {
            "A" if is_moved => "B",
            "C" if is_moved => "D",
            key => key,
        };
        return Err(refused(
            &format!("terminal = \"lqr\" is solved when the solver is generated, but `{key}` is set at run time"),
            "give `terminal` as a matrix, or as a param that your program keeps up to date",
        ));
    }
    let first = |matrix: &Matrix| matrix.typical(0, &problem.params);
    let (nx, ny, qy) = (problem.nx(), problem.ny(), first(&cost.qy));
    let (mut a, mut b, mut q) = (first(&problem.a), first(&problem.b), first(&cost.q));
    if problem.feedthrough.is_zero() || cost.qy.is_zero() {
        q += numerics::congruence(&first(&problem.outputs), &qy);
    } else {
        // With the last outputs as states, the cost has no cross term of x and u.
        [a, q] = [a, q].map(|matrix: Dense| matrix.resize(nx + ny, nx + ny, 0.0));
        b = b.resize_vertically(nx + ny, 0.0);
        a.view_mut((nx, 0), (ny, nx)).copy_from(&first(&problem.outputs));
        b.rows_mut(nx, ny).copy_from(&first(&problem.feedthrough));
        q.view_mut((nx, nx), (ny, ny)).copy_from(&qy);
    }
    let p = numerics::solve_riccati(&a, &b, &q, &first(&cost.r)).map_err(|cause| match cause {
        NoSolution::Unstabilisable(Mode { growth, state }) => refused(
            &format!(
                "there is no LQR solution: no input can steer a mode of `{}` that does not decay \
                 (its eigenvalue has size {growth:.4})",
                problem.states[state.min(nx - 1)]
            ),
            "check A and B, take the weight off that mode, or give `terminal` as a matrix",
        ),
        NoSolution::IllConditioned => refused(
            "the LQR solution is too large or too ill-conditioned to compute, though the inputs reach every unstable mode",
            "look for a mode that the inputs barely reach or that grows hugely in a step, or give `terminal` as a matrix",
        ),
    })?;
    if problem.options.precision == Precision::F32 && (p.amax() as f32).is_infinite() {
        return Err(refused("the LQR solution has numbers that f32 cannot hold", F32_MEND));
    }
    Ok(Matrix::from_dense(&p).padded(nx, nx))
}
