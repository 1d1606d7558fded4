//! Turns equations into matrices whose entries are constants, or params that each linearization fills.

use super::Sampled;
use super::tangents::{Equation, Transition};
use crate::Error;
use crate::expression::{Graph, Id, Node, Op};
use crate::problem::{
    Design, Entry, Expressions, Linearization, Origin, Param, Problem, Shape, Signal, Tangent, TangentKind, limits,
};
use std::collections::{BTreeMap, HashMap};

/// Far more than a solve needs that converges at all well, and still a bound.
const MAX_LINEARIZATIONS: u32 = 500;

/// `offset` is that of the outputs.
pub(super) fn apply(
    design: &Design,
    model: &Expressions,
    plant: &Sampled,
    problem: &mut Problem,
    offset: &mut Vec<Entry>,
) -> Result<(), Error> {
    let (nx, nu, names) = (problem.nx(), problem.nu(), &design.plant.names);
    let d = plant.disturbances.iter().flat_map(|&param| (0..names.disturbances.len()).map(move |index| (param, index)));
    let mut result = Linearization {
        graph: model.graph.clone(),
        givens: d.map(|(param, index)| Entry::Param { param, index }).chain(model.givens.clone()).collect(),
        f: model.f.clone(),
        sampling: None,
        h: Vec::new(),
        substeps: None,
        tangents: Vec::new(),
        twins: 0,
        max_linearizations: design.max_linearizations.unwrap_or(MAX_LINEARIZATIONS),
    };
    let variables = [&names.states[..], &names.inputs].concat();
    if let Some(f) = &model.f {
        let dt = design.plant.dt.as_ref().filter(|_| design.plant.is_continuous).map(|dt| result.given(dt));
        result.sampling = dt.map(|dt| (dt, model.substeps));
        let step = Transition::new(&mut result.graph, f, &variables, result.sampling);
        let step = step.ok_or_else(|| too_large("dynamics.f"))?;
        result.substeps = step.substeps;
        for (i, equation) in step.equations.iter().enumerate() {
            let name = format!("next_{}", names.states[i]);
            let row = result.row(equation, &name, &variables, (TangentKind::Step, i), &mut problem.params);
            problem.a.entries[i * nx..][..nx].clone_from_slice(&row[..nx]);
            problem.b.entries[i * nu..][..nu].clone_from_slice(&row[nx..nx + nu]);
            problem.c[i] = row[nx + nu].clone();
        }
        result.check_numbers("dynamics.f", problem.a.entries.iter().chain(&problem.b.entries).chain(&problem.c))?;
    }
    if let Some(h) = &model.h {
        let equations = Equation::all(&mut result.graph, h, nx + nu).ok_or_else(|| too_large("outputs.h"))?;
        let twins = twins(problem, |i| equations[i].slopes.iter().any(|slope| result.graph.constant(*slope).is_none()));
        result.twins = twins.len();
        problem.is_direct.resize(h.len() + twins.len(), true);
        (problem.outputs.rows, problem.feedthrough.rows) = (problem.is_direct.len(), problem.is_direct.len());
        [&mut problem.outputs.entries, &mut problem.feedthrough.entries, offset].into_iter().for_each(Vec::clear);
        for (place, i) in (0..h.len()).chain(twins).enumerate() {
            let kind = if problem.is_direct[place] { TangentKind::DirectOutput } else { TangentKind::Output };
            let row = result.row(&equations[i], &names.outputs[i], &variables, (kind, place), &mut problem.params);
            problem.outputs.entries.extend_from_slice(&row[..nx]);
            problem.feedthrough.entries.extend_from_slice(&row[nx..nx + nu]);
            offset.push(row[nx + nu].clone());
            result.h.push(h[i]);
        }
        result.check_numbers(
            "outputs.h",
            problem.outputs.entries.iter().chain(&problem.feedthrough.entries).chain(&*offset),
        )?;
    }
    problem.linearization = Some(result);
    Ok(())
}

fn too_large(key: &str) -> Error {
    let message =
        format!("with their derivatives, the equations have more operations than the limit of {}", limits::OPERATIONS);
    Error::at_key(key, message, "reduce the model")
}

/// A constraint that names an input reads x_t, but the tangent of an output in that row is the one at x_{t+1}. So each
/// such output that is curved gets a twin. Returns the outputs that have one.
fn twins(problem: &mut Problem, is_curved: impl Fn(usize) -> bool) -> Vec<usize> {
    let (ny, mut places) = (problem.ny(), BTreeMap::new());
    let mut twins = Vec::new();
    for signal in problem.constraints.iter_mut().filter(|constraint| constraint.reads_input).flat_map(|c| &mut c.on) {
        if let Signal::Output(i) = signal
            && !problem.is_direct[*i]
            && is_curved(*i)
        {
            *i = *places.entry(*i).or_insert_with(|| {
                twins.push(*i);
                ny + twins.len() - 1
            });
        }
    }
    twins
}

impl Linearization {
    fn given(&mut self, entry: &Entry) -> Id {
        if let Entry::Const(value) = entry {
            return self.graph.number(*value);
        }
        self.givens.push(entry.clone());
        self.graph.add_node(Node::Given(self.givens.len() - 1))
    }

    /// The entries of an equation's slopes, and then of its offset.
    fn row(
        &mut self,
        equation: &Equation,
        name: &str,
        variables: &[String],
        (kind, place): (TangentKind, usize),
        params: &mut Vec<Param>,
    ) -> Vec<Entry> {
        let (param, mut elements, mut names) = (params.len(), Vec::new(), Vec::new());
        let mut row = Vec::new();
        for (j, &id) in equation.slopes.iter().chain([&equation.offset]).enumerate() {
            let variable = variables.get(j);
            let known = match variable {
                Some(_) => self.graph.constant(id).map(Entry::from),
                None => affine(&self.graph, id, &self.givens).filter(|_| elements.is_empty()),
            };
            row.push(known.unwrap_or_else(|| {
                names.push(variable.map_or("offset".into(), |variable| format!("by_{variable}")));
                elements.push((id, variable.map(|_| j)));
                Entry::Param { param, index: elements.len() - 1 }
            }));
        }
        if !elements.is_empty() {
            // Nothing is known of their size offline, and no method asks.
            let default = vec![elements.iter().map(|(_, variable)| f64::from(variable.is_some())).collect()];
            let (name, shape) = (format!("tangent_{name}"), Shape::Vector(elements.len()));
            params.push(Param {
                name,
                shape,
                per_stage: true,
                default,
                elements: names,
                origin: Origin::Linearized,
                centre: Vec::new(),
            });
            self.tangents.push(Tangent { param, elements, kind, row: place });
        }
        row
    }

    /// The parser has checked what the user wrote, but a derivative or a step can overflow by itself.
    fn check_numbers<'a>(&self, key: &str, entries: impl Iterator<Item = &'a Entry>) -> Result<(), Error> {
        let updates = self.substeps.iter().flat_map(|substeps| &substeps.updates).map(|(_, id)| *id);
        let roots: Vec<_> = self.tangents.iter().flat_map(|t| &t.elements).map(|(id, _)| *id).chain(updates).collect();
        let of_graph = self.graph.parts(&roots).into_iter().filter_map(|id| self.graph.constant(id));
        let of_entries = entries.flat_map(Entry::monomials).map(|term| term.coefficient.typical(0, &[]));
        if of_graph.chain(of_entries).all(f64::is_finite) {
            return Ok(());
        }
        let mend = "choose units that bring the numbers nearer to 1, or raise `substeps`";
        Err(Error::at_key(key, "a derivative of these equations overflows", mend))
    }
}

/// The node as an entry, if it is affine in the params and reads no variable.
fn affine(graph: &Graph, root: Id, givens: &[Entry]) -> Option<Entry> {
    let mut entries: HashMap<Id, Entry> = HashMap::new();
    for id in graph.parts(&[root]) {
        let operands: Vec<_> = graph.operands(id).iter().map(|operand| &entries[operand]).collect();
        let entry = match (graph.node(id), &operands[..]) {
            (Node::Number(_), _) => graph.constant(id)?.into(),
            (Node::Given(index), _) => givens[*index].clone(),
            (Node::Apply(Op::Negate, _), &[a]) => &Entry::ZERO - a,
            (Node::Apply(Op::Add, _), &[a, b]) => a + b,
            (Node::Apply(Op::Subtract, _), &[a, b]) => a - b,
            (Node::Apply(Op::Multiply, _), &[a, b]) if !(a.is_param() && b.is_param()) => a * b,
            _ => return None,
        };
        entries.insert(id, entry);
    }
    entries.remove(&root)
}
