//! The second derivatives of a model's equations, each weighted by its multiplier.
//!
//! The graph's variables are the states, the inputs, and then one weight for each equation of the kind at hand.

use super::model::signal;
use super::{Form, Formula, Operation, Value};
use crate::expression::{Graph, Id};
use crate::problem::{Linearization, Problem, Signal, Tangent, TangentKind};
use std::collections::BTreeSet;

/// The nonzeros on and below the diagonal, by the states and then the inputs.
pub(crate) type SecondDerivatives = Vec<((usize, usize), Id)>;

pub(crate) struct Curvature {
    pub graph: Graph,
    pub field: Option<VectorField>,
    pub outputs: Vec<CurvedOutput>,
    /// Of the outputs at (x_t, u_t), and of those at x_{t+1}.
    pub of_outputs: [SecondDerivatives; 2],
}

/// f, which is the next state or its derivative.
pub(crate) struct VectorField {
    pub values: Vec<Id>,
    /// Of a derivative: the length of a Runge-Kutta step, and their number.
    pub substeps: Option<(Id, usize)>,
    pub jacobian: Vec<Vec<Id>>,
    /// Of the weighted sum.
    pub gradient: Vec<Id>,
    pub hessian: SecondDerivatives,
    /// The variables that reach a curved term within a sample.
    pub curved: Vec<usize>,
}

/// An output whose slopes change with the plan.
pub(crate) struct CurvedOutput {
    pub name: String,
    pub value: Id,
    pub is_late: bool,
    /// Its tangent, as slopes and an offset.
    pub slopes: Form,
    pub offset: Value,
    /// One slope that is a param: that param and its element, with the place of its variable in `slopes`.
    witness: (usize, usize, usize),
}

impl Curvature {
    pub fn new(problem: &Problem, model: &Linearization) -> Self {
        let (mut graph, width) = (model.graph.clone(), problem.own_states().len() + problem.nu());
        let field = model.f.as_ref().map(|f| VectorField::new(&mut graph, f, model.sampling, width));
        let is_curved = |tangent: &&Tangent| tangent.kind != TangentKind::Step && tangent.elements.len() > 1;
        let outputs: Vec<_> =
            model.tangents.iter().filter(is_curved).map(|tangent| CurvedOutput::new(problem, model, tangent)).collect();
        let of_outputs = [false, true].map(|is_late| {
            let here = outputs.iter().enumerate().filter(|(_, output)| output.is_late == is_late);
            let (values, weights): (Vec<_>, Vec<_>) =
                here.map(|(k, output)| (output.value, graph.variable(width + k))).unzip();
            graph.hessian(&values, &weights, width)
        });
        Self { graph, field, outputs, of_outputs }
    }

    /// How much of each curved output is in a form.
    pub fn shares(&self, form: &Form) -> Vec<(usize, Value)> {
        let share = |output: &CurvedOutput| {
            let (param, index, place) = output.witness;
            let term = form.terms().iter().find(|(var, _)| *var == output.slopes.terms()[place].0);
            term.map_or(Value::ZERO, |(_, coefficient)| derivative(coefficient, param, index))
        };
        self.outputs.iter().map(share).enumerate().filter(|(_, share)| !share.is(0.0)).collect()
    }
}

impl VectorField {
    fn new(graph: &mut Graph, f: &[Id], sampling: Option<(Id, usize)>, width: usize) -> Self {
        let weights: Vec<_> = (0..f.len()).map(|i| graph.variable(width + i)).collect();
        let jacobian = graph.jacobian(f, width, usize::MAX).expect("there is no limit");
        let (gradient, hessian) = (graph.gradient(f, &weights, width), graph.hessian(f, &weights, width));
        let mut curved: BTreeSet<_> = hessian.iter().flat_map(|((i, j), _)| [*i, *j]).collect();
        let mut open: Vec<_> = curved.iter().copied().filter(|_| sampling.is_some()).collect();
        while let Some(reached) = open.pop() {
            let slopes = jacobian.get(reached).into_iter().flatten().enumerate();
            open.extend(slopes.filter(|(j, slope)| !graph.is(**slope, 0.0) && curved.insert(*j)).map(|(j, _)| j));
        }
        let substeps = sampling.map(|(dt, count)| (graph.scale(1.0 / count as f64, dt), count));
        Self { values: f.to_vec(), substeps, jacobian, gradient, hessian, curved: curved.into_iter().collect() }
    }
}

impl CurvedOutput {
    fn new(problem: &Problem, model: &Linearization, tangent: &Tangent) -> Self {
        let mut slopes = signal(problem, Signal::Output(tangent.row), false);
        // A state that is always one may carry the offset.
        slopes.terms.retain(|(var, _)| var.index < problem.nu() + problem.own_states().len());
        let element = |value: &Value| value.affine().filter(|affine| affine.param == tangent.param);
        let witness = slopes
            .coefficients()
            .enumerate()
            .find_map(|(place, slope)| Some((tangent.param, element(slope)?.index, place)));
        let offset = crate::problem::Entry::Param { param: tangent.param, index: tangent.elements.len() - 1 };
        Self {
            name: problem.params[tangent.param].name.trim_start_matches("tangent_").into(),
            value: model.h[tangent.row],
            is_late: tangent.kind == TangentKind::Output,
            slopes,
            offset: Value::new(&offset, &problem.params),
            witness: witness.expect("some slope varies"),
        }
    }
}

/// By one element of a tangent, in which every coefficient of a form is linear.
fn derivative(value: &Value, param: usize, index: usize) -> Value {
    let Value::Runtime(runtime) = value else { return Value::ZERO };
    let of = |operand| derivative(operand, param, index);
    match &runtime.formula {
        _ if !value.depends_on(param) => Value::ZERO,
        Formula::Param { index: other, .. } => f64::from(*other == index).into(),
        Formula::Binary(Operation::Add, a, b) => of(a) + of(b),
        Formula::Binary(Operation::Multiply, a, b) => of(a) * b + a * of(b),
        Formula::Binary(Operation::Divide, a, b) => of(a) * b.reciprocal(),
        Formula::Held(a) => of(a),
        Formula::Binary(Operation::Max, ..) | Formula::Later(_) => unreachable!("a form is linear in its outputs"),
    }
}
