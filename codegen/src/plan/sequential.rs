//! The plan for a nonlinear model: the convex problem that each linearization poses.
//!
//! It differs from the spec's in two ways, neither of which moves a solution. A hard limit that depends on the model is
//! *elastic*: soft at a very high price, so that no linearization is infeasible. And an input that may lack a weight is
//! held near the point where the model was linearized. Nothing is known offline of the matrices, so all scales are params.

use super::block::{Soft, values};
use super::{Curvature, Form, Method, Model, Plan, Scaling, Term, Value, demands, extent, method, scaling};
use crate::Error;
use crate::numerics::Dense;
use crate::problem::{Entry, MethodChoice, NewtonForm, Origin, Param, Problem, Shape};

pub(crate) struct Sequential {
    /// The params that the generated code sets: the point of the linearization; for each input, the weight
    /// that holds it there; for each block, its scaled unit; and the two numbers below.
    pub anchor: usize,
    pub damping: usize,
    pub units: usize,
    /// The damping over the cost's own curvature, and the price of an elastic limit in scaled units.
    pub damping_share: Value,
    pub elastic_price: Value,
    /// For each block, its scaled unit and the reciprocal.
    pub unit: Vec<[Value; 2]>,
    /// For each block, whether the spec has it hard.
    pub is_hard: Vec<bool>,
    /// How many of the model's terms are the spec's. The damping comes after them.
    pub own_terms: usize,
    /// The spec's weight on each variable of z_t.
    pub curvature: Vec<Value>,
    /// All that the prices charge in a row.
    pub priced: Form,
    /// For each input, whether it needs some damping at all times, for want of a weight that is sure to count.
    pub needs_floor: Vec<bool>,
    pub second_order: Curvature,
}

pub(super) fn plan(problem: &Problem) -> Result<Plan, Error> {
    let (mut model, mut params) = (Model::new(problem), problem.params.clone());
    let (nu, width) = (model.nu, model.width());
    let curvature = scaling::cost_diagonal(&model);
    let is_linearized = |value: &Value| problem.tangents().iter().any(|tangent| value.depends_on(tangent.param));
    let on_outputs = |index: usize| problem.constraints[index].on.iter().any(|signal| problem.is_linearized(*signal));
    let mut add = |name: &str, what: &str, len: usize, per_stage| {
        let (shape, default, param) = (Shape::Vector(len), vec![vec![1.0; len]], params.len());
        params.push(Param {
            centre: Vec::new(),
            name: name.into(),
            shape,
            per_stage,
            default,
            elements: vec![what.into()],
            origin: Origin::Linearized,
        });
        (param, values(&(0..len).map(|index| Entry::Param { param, index }).collect::<Vec<_>>(), &params))
    };
    let (anchor, point) = add("anchor", "its point, u_t and x_{t+1}", width, true);
    let (damping, weights) = add("damping_weights", "the weights that hold the inputs near the anchor", nu, false);
    let (units, unit) =
        add("scaled_units", "how far each constraint gives under a unit force", model.blocks.len(), true);
    let [damping_share, elastic_price] = [
        ("damping_share", "the damping over the curvature of the cost"),
        ("elastic_price", "what a scaled unit of violation costs in a hard limit that depends on the model"),
    ]
    .map(|(name, what)| add(name, what, 1, false).1.remove(0));
    let unit: Vec<_> = unit.into_iter().map(|unit| [unit.clone(), unit.reciprocal()]).collect();

    let mut blocks: Vec<_> =
        std::mem::take(&mut model.blocks).into_iter().map(|block| (block.soft.is_none(), block)).collect();
    let is_elastic = |block: &super::Block| !model.is_on_inputs(&block.forms) || on_outputs(block.constraint);
    blocks.sort_by_key(|(is_hard, block)| !is_hard || is_elastic(block));
    for ((_, block), [_, inverse]) in
        blocks.iter_mut().zip(&unit).filter(|((is_hard, block), _)| *is_hard && is_elastic(block))
    {
        block.soft = Some(Soft { linear: &elastic_price * inverse, quadratic: Value::ZERO });
    }
    let is_hard;
    (is_hard, model.blocks) = blocks.into_iter().unzip();
    let extents = extent::extents(&model);

    let (priced, on_inputs) = (priced(problem), model.input_hessian());
    let needs_floor = |j: usize| {
        let place = model.sweep_states() + j;
        let is_alone = on_inputs
            .keys()
            .all(|&(row, column)| row == column || (row != place && column != place) || column < model.sweep_states());
        let is_weighed = on_inputs.get(&(place, place)).and_then(Value::constant).is_some_and(|weight| weight > 0.0)
            || problem.cost.r.at(j, j).typical(0, &problem.params) > 0.0 && !problem.cost.r.at(j, j).is_param();
        !(is_weighed && is_alone) || (!priced.terms().is_empty() && extents[j].typical_range().is_finite())
    };
    let (needs_floor, own_terms): (Vec<_>, _) = ((0..nu).map(needs_floor).collect(), model.terms.len());
    let floored: Vec<_> = (0..nu).filter(|j| needs_floor[*j]).collect();
    let row = |i: &usize| floored.iter().map(|j| if i == j { weights[*i].clone() } else { Value::ZERO }).collect();
    model.terms.extend((!floored.is_empty()).then(|| Term {
        name: "damping",
        forms: floored.iter().map(|j| Form::variable(*j, false).labelled(&model.names[*j])).collect(),
        weight: floored.iter().map(row).collect(),
        reference: None,
        targets: floored.iter().map(|j| point[*j].clone()).collect(),
        rows: 0..model.horizon,
    }));
    let spread = |weight: &Value| {
        Some(weight.largest().sqrt().recip()).filter(|spread| spread.is_normal() && !is_linearized(weight))
    };
    let scaling = Scaling {
        is_priced: false,
        spread: curvature.iter().map(|weight| spread(weight).unwrap_or(1.0)).collect(),
        variance: unit.iter().map(|[unit, _]| unit.squared()).collect(),
        damping: vec![0.0; nu],
        cost_ratio: &damping_share + 1.0,
        least_cost_ratio: Value::ONE,
        authority: Value::ONE,
        growth: 1.0,
        is_flat: false,
    };
    let problem = Problem { params, ..problem.clone() };
    Ok(Plan {
        method: choose(&problem, &model)?,
        demands: demands::collect(&problem),
        feedback: Dense::zeros(nu, model.nx),
        has_placeholders: false,
        sequential: Some(Sequential {
            anchor,
            damping,
            units,
            damping_share,
            elastic_price,
            unit,
            is_hard,
            own_terms,
            curvature,
            priced,
            needs_floor,
            second_order: Curvature::new(&problem, problem.linearization.as_ref().expect("the model is nonlinear")),
        }),
        problem,
        model,
        extents,
        scaling,
    })
}

fn priced(problem: &Problem) -> Form {
    let (cost, nu, nx) = (&problem.cost, problem.nu(), problem.nx());
    let output = |i: usize| {
        let states = (0..nx).map(|state| Form::variable(nu + state, problem.is_direct[i]));
        let variables: Vec<_> = states.chain((0..nu).map(|input| Form::variable(input, false))).collect();
        Form::combination(
            values(&[problem.outputs.row(i), problem.feedthrough.row(i)].concat(), &problem.params),
            &variables,
        )
    };
    let signals: Vec<_> = (0..nu + nx).map(|i| Form::variable(i, false)).chain((0..problem.ny()).map(output)).collect();
    let prices = [&cost.u_price[..], &cost.x_price, &cost.y_price].concat();
    Form::combination(values(&prices, &problem.params), &signals).labelled("prices")
}

/// Only the methods by sweeps can follow matrices that change in every solve.
fn choose(problem: &Problem, model: &Model) -> Result<Method, Error> {
    let options = &problem.options;
    let refuse = |key, cause: &str| Err(Error::at_key(key, cause, "use method = \"auto\", \"riccati\" or \"pipg\""));
    let most_signals =
        if options.method == MethodChoice::Auto { method::AUTO_JACOBIAN } else { method::LARGEST_JACOBIAN };
    let constant = "the active-set method needs constant matrices, but the model is nonlinear";
    match (options.method, method::lacks_jacobian(model, most_signals)) {
        (MethodChoice::PaperConstant | MethodChoice::PaperVarying, _) => {
            refuse("solver.method", "the paper's methods are for linear models, but this one is nonlinear")
        }
        (MethodChoice::ActiveSet, _) => refuse("solver.method", constant),
        (MethodChoice::Pipg, _) | (MethodChoice::Auto, Some(_)) => Ok(Method::SweptPipg),
        (MethodChoice::Auto | MethodChoice::PipgNewton, _) if options.form == NewtonForm::ActiveRows => {
            refuse("solver.form", constant)
        }
        (_, Some(cause)) => {
            let message = format!("this method needs the Jacobian of every set, but {cause}");
            Err(Error::at_key("solver.method", message, "use \"auto\" or \"pipg\""))
        }
        (_, None) => Ok(Method::Riccati),
    }
}
