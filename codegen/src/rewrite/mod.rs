//! Design to Problem: says delays, transfer functions, disturbances, equations, moves and the observer in the few terms that
//! every method knows, which are states, params and constraints.

mod channels;
mod deviations;
mod lifting;
mod linearization;
mod lqr;
mod moves;
mod observer;
mod offsets;
mod realisation;
mod sampling;
mod scales;
mod settled;
mod steady_state;
mod stiffness;
mod tangents;

pub(crate) use sampling::{Sampled, sample};
pub(crate) use stiffness::warning as substeps_warning;

use crate::Error;
use crate::problem::{
    Controller, Cost, Design, Entry, Monomial, Origin, Param, Past, Precision, Problem, Shape, Source, limits,
};
use scales::SignalScales;
use settled::Settled;

/// An error is at a dotted key.
pub(crate) fn problem(design: &Design) -> Result<Problem, Error> {
    sampling::check_delays(&design.plant, design.horizon)?;
    let mut params = design.params.clone();
    let plant = sample(&design.plant, &mut params, design.options.precision)?;
    limits::total(design.horizon, plant.states.len() + plant.b.cols, 0)?;
    let mut problem = joined(design, &plant, params);
    let mut offset = plant.offset.clone();
    if let Some(model) = &design.plant.expressions {
        linearization::apply(design, model, &plant, &mut problem, &mut offset)?;
    }
    if design.has_lqr_terminal {
        problem.cost.terminal = Some(lqr::weight(&problem)?);
    }
    let mut targets = needs_targets(design, &plant, &offset).then(|| references(design, &plant, &mut problem.params));
    if let (Some(asked), Some(targets)) = (&design.observer, &mut targets) {
        observer::check(design)?;
        let scales = SignalScales::new(&problem, &Settled::new(&problem, &offset));
        problem.controller.observer =
            Some(observer::design(design, asked, &plant, &scales, &mut problem, &mut offset)?);
        if asked.is_offset_free {
            steady_state::target(design, &scales, &offset, &mut problem, targets)?;
        }
    }
    if let Some([mut x, u, y]) = targets {
        // A delayed signal comes to rest where its source does.
        x.extend(plant.past.iter().map(|past| settled::at_rest(&problem, past.source, &u)));
        problem.cost.targets = Some([x, u, y]);
    }
    lifting::offsets_to_states(&mut problem, &mut offset);
    offsets::absorb(&mut problem, &offset);
    moves::hold(&mut problem, &design.moves);
    // Equations are written in absolute terms, and their operating point is only where a search starts.
    if design.options.precision == Precision::F32 && design.plant.expressions.is_none() {
        deviations::pose(&mut problem, &plant.rest);
    }
    limits::check_problem(&problem)?;
    Ok(problem)
}

/// Checks and rewrites the text of a spec.
#[cfg(test)]
pub(crate) fn parse(text: &str) -> Result<Problem, Error> {
    problem(&crate::problem::check(&crate::Spec::parse("spec.toml", text, "")?)?.design)
}

/// The design's cost and constraints on the sampled plant, whose added states cost nothing.
fn joined(design: &Design, plant: &Sampled, params: Vec<Param>) -> Problem {
    let (nx, cost) = (plant.states.len(), &design.cost);
    let mut x_price = cost.x_price.clone();
    x_price.resize(nx, Entry::ZERO);
    let terminal = cost.terminal.as_ref().map(|weight| weight.padded(nx, nx));
    let first_input = plant.rest.u.iter().map(|u| u.typical(0, &params)).collect();
    Problem {
        name: design.name.clone(),
        horizon: design.horizon,
        states: plant.states.clone(),
        inputs: design.plant.names.inputs.clone(),
        a: plant.a.clone(),
        b: plant.b.clone(),
        c: plant.c.clone(),
        outputs: plant.outputs.clone(),
        feedthrough: plant.feedthrough.clone(),
        is_direct: design.plant.direct_outputs(),
        dt: design.plant.dt.clone(),
        controller: Controller {
            past: plant.past.clone(),
            first_input,
            disturbances: plant.disturbances,
            ..Controller::default()
        },
        cost: Cost { q: cost.q.padded(nx, nx), terminal, x_price, ..cost.clone() },
        constraints: design.constraints.clone(),
        params,
        options: design.options.clone(),
        linearization: None,
    }
}

/// Adds a last state that nothing drives, reads or weighs yet.
fn add_state(problem: &mut Problem, name: String, source: Source) {
    let (nx, nu, ny) = (problem.nx() + 1, problem.nu(), problem.outputs.rows);
    problem.states.push(name);
    problem.controller.past.push(Past { source, age: 1 });
    problem.a = problem.a.padded(nx, nx);
    problem.b = problem.b.padded(nx, nu);
    problem.outputs = problem.outputs.padded(ny, nx);
    let cost = &mut problem.cost;
    [&mut cost.q].into_iter().chain(&mut cost.terminal).for_each(|weight| *weight = weight.padded(nx, nx));
    let x_target = cost.targets.iter_mut().map(|[x, ..]| x);
    [&mut problem.c, &mut cost.x_price].into_iter().chain(x_target).for_each(|entries| entries.push(Entry::ZERO));
    if let Some(observer) = &mut problem.controller.observer {
        observer.outputs = observer.outputs.clone().insert_column(nx - 1, 0.0);
    }
}

/// Whether the references are not just what the cost compares x, u and y with, from a default of zero.
fn needs_targets(design: &Design, plant: &Sampled, offset: &[Entry]) -> bool {
    let qy = &design.cost.qy;
    let weighs_offset = (0..qy.rows).any(|i| !qy.at(i, i).is_zero() && !offset[i].is_zero());
    let is_shifted = [&plant.rest.x, &plant.rest.u, &plant.rest.y, &plant.offset]
        .into_iter()
        .flatten()
        .any(|entry| !entry.is_zero());
    is_shifted || weighs_offset || design.observer.is_some() || !plant.past.is_empty()
}

/// Makes a param of each reference, and returns their elements.
fn references(design: &Design, plant: &Sampled, params: &mut Vec<Param>) -> [Vec<Entry>; 3] {
    let (names, rest) = (&design.plant.names, &plant.rest);
    let outputs: Vec<_> = (0..names.outputs.len()).map(|index| names.output(index)).collect();
    [("x_ref", &plant.states[..rest.x.len()], &rest.x), ("u_ref", &names.inputs, &rest.u), ("y_ref", &outputs, &rest.y)]
        .map(|(name, elements, default)| signal(params, name, elements, default))
}

/// Adds a param that is set like a reference, unless it would be empty, and returns its elements.
fn signal(params: &mut Vec<Param>, name: &str, elements: &[String], default: &[Entry]) -> Vec<Entry> {
    let rows_of = |term: &Monomial| {
        let own = if let Entry::Stages(values) = &term.coefficient { values.len() } else { 1 };
        term.factors.iter().map(|&(param, _)| params[param].default.len()).fold(own, usize::max)
    };
    let rows = default.iter().flat_map(Entry::monomials).map(|term| rows_of(&term)).max().unwrap_or(1);
    let default = (0..rows).map(|row| default.iter().map(|entry| entry.typical(row, params)).collect()).collect();
    add_param(
        params,
        Param {
            name: name.into(),
            shape: Shape::Vector(elements.len()),
            per_stage: true,
            default,
            elements: elements.into(),
            origin: Origin::Signal,
            centre: Vec::new(),
        },
    )
}

/// Adds a param that the generated code sets itself, unless it would be empty, and returns its elements.
fn internal(params: &mut Vec<Param>, name: &str, elements: Vec<String>) -> Vec<Entry> {
    let (shape, default) = (Shape::Vector(elements.len()), vec![vec![0.0; elements.len()]]);
    add_param(
        params,
        Param {
            name: name.into(),
            shape,
            per_stage: false,
            default,
            elements,
            origin: Origin::Internal,
            centre: Vec::new(),
        },
    )
}

fn add_param(params: &mut Vec<Param>, param: Param) -> Vec<Entry> {
    let entries: Vec<_> = (0..param.shape.len()).map(|index| Entry::Param { param: params.len(), index }).collect();
    params.extend((!entries.is_empty()).then_some(param));
    entries
}

/// The param whose elements these are.
fn param_of(elements: &[Entry]) -> Option<usize> {
    if let Some(Entry::Param { param, .. }) = elements.first() { Some(*param) } else { None }
}

#[cfg(test)]
mod tests;
