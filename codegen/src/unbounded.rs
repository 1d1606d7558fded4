//! Finds out whether prices can drive the cost down without end.
//!
//! They can exactly if some direction lowers the priced cost, changes nothing that a weight sees, and leaves no hard
//! set however far it goes. Those directions form a cone, and the solver itself finds the steepest of them.

use crate::Error;
use crate::compile::compile;
use crate::host::{Solver, Status};
use crate::plan::Plan;
use crate::problem::{Constraint, Controller, Cost, Entry, Function, Matrix, Options, Problem, Set, Signal};

/// A direction shorter than this, against the one that the prices alone would give, is rounding.
const NEGLIGIBLE: f64 = 1e-5;

/// With the parameters at their defaults.
pub(crate) fn warning(plan: &Plan) -> Option<Error> {
    let is_enclosed = plan.extents.iter().flat_map(|extent| &extent.hull).all(|bound| bound.at(0).is_finite());
    if !plan.scaling.is_flat || is_enclosed || plan.model.prices.iter().all(|price| price.is(0.0)) {
        return None;
    }
    let cone = directions(plan);
    let free = steepest(&Problem { constraints: Vec::new(), ..cone.clone() }, plan)?.0;
    let (length, input, sign) = steepest(&cone, plan)?;
    (length > NEGLIGIBLE * free).then(|| {
        let (name, way) = (&plan.problem.inputs[input], if sign > 0.0 { "rises" } else { "falls" });
        Error::at_key(
            "cost",
            format!("the cost has no lower bound: it falls for ever as `{name}` {way}"),
            format!("give `{name}` a hard limit on that side or a weight, or check the signs of the prices"),
        )
    })
}

/// The largest move of an input in scaled units, that input, and the move's sign.
fn steepest(problem: &Problem, scaled: &Plan) -> Option<(f64, usize, f64)> {
    let (compiled, _) = compile(problem).ok()?;
    let mut solver = Solver::new(&compiled.plan, &compiled.kernel).ok()?;
    (solver.solve(&vec![0.0; problem.nx()]) == Status::Solved).then_some(())?;
    let moves = (0..problem.horizon).flat_map(|row| solver.u(row).into_iter().enumerate());
    moves.map(|(j, u)| (u.abs() / scaled.scaling.spread[j], j, u.signum())).max_by(|a, b| a.0.total_cmp(&b.0))
}

/// The problem of the least priced cost plus 1/2 |u|^2 over the cone, from a start of zero.
fn directions(plan: &Plan) -> Problem {
    let (problem, cost) = (&plan.problem, &plan.problem.cost);
    let (horizon, nx, nu) = (problem.horizon, problem.nx(), problem.nu());
    let staged = 0..horizon - usize::from(cost.terminal.is_some());
    let weights = [
        (Some(&cost.q), Signal::State as fn(usize) -> Signal, staged.clone()),
        (Some(&cost.qy), Signal::Output, staged),
        (cost.terminal.as_ref(), Signal::State, horizon - 1..horizon),
        (Some(&cost.r), Signal::Input, 0..horizon),
        (cost.r_rate.as_ref(), Signal::Rate, 0..horizon),
    ];
    let unseen = weights.into_iter().filter_map(|(weight, signal, rows)| {
        let weight = weight.filter(|weight| !rows.is_empty() && !weight.entries.iter().all(Entry::is_zero))?;
        let on = (0..weight.rows).map(signal).collect();
        Some(Constraint {
            name: "weighed".into(),
            is_named: false,
            on,
            set: kernel_of(weight),
            rows,
            soft: None,
            reads_input: false,
        })
    });
    let limits = problem.constraints.iter().flat_map(|constraint| recession(constraint, problem));
    let zeros = |len| Matrix::from_fn(len, len, |_, _| Entry::ZERO);
    let unit = |i: usize, j| Entry::Const(if i == j { plan.scaling.spread[i].powi(-2) } else { 0.0 });
    let (q, qy, r) = (zeros(nx), zeros(problem.ny()), Matrix::from_fn(nu, nu, unit));
    Problem {
        c: vec![Entry::ZERO; nx],
        cost: Cost { q, qy, r, r_rate: None, terminal: None, targets: None, target_gains: None, ..cost.clone() },
        constraints: unseen.chain(limits).collect(),
        options: Options::default(),
        controller: Controller::default(),
        ..problem.clone()
    }
}

fn kernel_of(matrix: &Matrix) -> Set {
    Set::Polytope { f: matrix.clone(), lower: vec![Entry::ZERO; matrix.rows], upper: vec![Entry::ZERO; matrix.rows] }
}

/// The directions in which a set goes on for ever. A quadratic price outgrows any other, and so counts as hard.
fn recession(constraint: &Constraint, problem: &Problem) -> Vec<Constraint> {
    let (len, row) = (constraint.on.len(), constraint.rows.start);
    let typical = |entry: &Entry| entry.typical(row, &problem.params);
    let ends = |bounds: &[Entry]| -> Vec<Entry> {
        bounds.iter().map(|bound| Entry::Const(if typical(bound).is_finite() { 0.0 } else { typical(bound) })).collect()
    };
    let origin = || Set::Box { lower: vec![Entry::ZERO; len], upper: vec![Entry::ZERO; len] };
    // P v = 0 and q . v <= the height, if there is one.
    let parabola = |p: &Matrix, q: &[Entry]| {
        let entry = |i: usize, j: usize| match (i < p.rows, j < p.cols) {
            (true, true) => p.at(i, j).clone(),
            (false, true) => q[j].clone(),
            (is_flat, false) => Entry::Const(if is_flat { 0.0 } else { -1.0 }),
        };
        let lower = (0..=p.rows).map(|i| Entry::Const(if i < p.rows { 0.0 } else { f64::NEG_INFINITY })).collect();
        Set::Polytope { f: Matrix::from_fn(p.rows + 1, len, entry), lower, upper: vec![Entry::ZERO; p.rows + 1] }
    };
    let set = match &constraint.set {
        Set::Ball { radius, .. } | Set::Ellipsoid { radius, .. } if typical(radius).is_infinite() => return Vec::new(),
        Set::Box { lower, upper } => Set::Box { lower: ends(lower), upper: ends(upper) },
        Set::Polytope { f, lower, upper } => Set::Polytope { f: f.clone(), lower: ends(lower), upper: ends(upper) },
        Set::Ellipsoid { p, .. } => kernel_of(p),
        Set::Cone { slope, .. } => Set::Cone { slope: slope.clone(), apex: vec![Entry::ZERO; len] },
        Set::Sublevel { function: Function::Quadratic { p, q }, .. }
        | Set::Epigraph { function: Function::Quadratic { p, q } } => parabola(p, q),
        Set::Epigraph { function: Function::Norm1 | Function::NormInf } => constraint.set.clone(),
        // Nothing is known of a custom function, so it gets the benefit of the doubt.
        Set::Ball { .. } | Set::Sublevel { .. } | Set::Epigraph { .. } => origin(),
    };
    let mut soft = constraint.soft.clone().filter(|soft| soft.quadratic.iter().all(|price| typical(price) == 0.0));
    let rows = if let Set::Polytope { f, .. } = &set { f.rows } else { len };
    for prices in soft.iter_mut().flat_map(|soft| [&mut soft.linear, &mut soft.quadratic]) {
        prices.resize(rows.max(prices.len()), prices[0].clone());
    }
    vec![Constraint { set, soft, ..constraint.clone() }]
}
