//! Each equation as slopes and an offset, both of them functions of the point where it is linearized.

use crate::expression::{Flow, Graph, Id, Rise};
use crate::problem::{Substeps, limits};

/// Substeps are written out, which lets more constants fold, while they have at most this many operations in all.
const MOST_WRITTEN_OUT: usize = 1000;

/// Near the point, the equation is slopes . (x, u) + offset.
pub(super) struct Equation {
    pub slopes: Vec<Id>,
    pub offset: Id,
}

impl Equation {
    /// `None` if the graph grows too large.
    pub fn all(graph: &mut Graph, roots: &[Id], width: usize) -> Option<Vec<Self>> {
        let jacobian = graph.jacobian(roots, width, limits::OPERATIONS)?;
        let equation = |(value, slopes): (&Id, Vec<Id>)| Self { offset: offset(graph, *value, &slopes), slopes };
        Some(roots.iter().zip(jacobian).map(equation).collect())
    }
}

/// value - slopes . (x, u)
fn offset(graph: &mut Graph, value: Id, slopes: &[Id]) -> Id {
    let zero = graph.number(0.0);
    if !graph.reads_variables(slopes, 0) && !graph.reads_variables(&[value], slopes.len()) {
        return graph.substitute(&[value], &vec![zero; slopes.len()])[0];
    }
    let point: Vec<_> = (0..slopes.len()).map(|j| graph.variable(j)).collect();
    let linear = graph.dot(zero, slopes, &point);
    graph.subtract(value, linear)
}

/// From x_t and u_t to x_{t+1}.
pub(super) struct Transition {
    pub equations: Vec<Equation>,
    pub substeps: Option<Substeps>,
}

impl Transition {
    /// `names` are of the states and the inputs. A continuous `f` comes with its sample time and its substeps.
    /// `None` if the graph grows too large.
    pub fn new(graph: &mut Graph, f: &[Id], names: &[String], sampling: Option<(Id, usize)>) -> Option<Self> {
        let (width, most) = (names.len(), limits::OPERATIONS);
        let Some((dt, count)) = sampling else {
            return Some(Self { equations: Equation::all(graph, f, width)?, substeps: None });
        };
        let jacobian = graph.jacobian(f, width, most)?;
        let (zero, one, length) = (graph.number(0.0), graph.number(1.0), graph.scale(1.0 / count as f64, dt));
        let flow = Flow { rates: f, jacobian: &jacobian, names };
        let mut rise = flow.step(graph, &vec![vec![zero; width + 1]; f.len()], length, most)?;
        let is_affine = jacobian.iter().flatten().all(|slope| graph.constant(*slope).is_some());
        let mut substeps = None;
        if count == 1 || is_affine || count * graph.parts(&rise.concat()).len() <= MOST_WRITTEN_OUT {
            rise = (1..count).try_fold(rise, |rise, _| flow.step(graph, &rise, length, most))?;
        } else {
            let updates;
            (rise, updates) = carried(graph, &flow, rise, length)?;
            substeps = Some(Substeps { count, updates });
        }
        let equation = |(i, row): (usize, &Vec<Id>)| {
            // The offset makes up for the slope as it is rounded, which is the one that the solver will multiply by.
            let (mut slopes, mut rounded) = (row[1..].to_vec(), row[1..].to_vec());
            slopes[i] = graph.add(one, slopes[i]);
            rounded[i] = graph.subtract(slopes[i], one);
            Equation { offset: offset(graph, row[0], &rounded), slopes }
        };
        Some(Self { equations: rise.iter().enumerate().map(equation).collect(), substeps })
    }
}

/// The rise as variables of a loop, wherever some substep makes it other than zero, and their updates.
fn carried(graph: &mut Graph, flow: &Flow, mut reached: Rise, length: Id) -> Option<(Rise, Vec<(String, Id)>)> {
    let (names, zero) = (flow.names, graph.number(0.0));
    let cells: Vec<_> = (0..reached.len()).flat_map(|i| (0..=names.len()).map(move |j| (i, j))).collect();
    loop {
        let live: Vec<_> = cells.iter().copied().filter(|&(i, j)| reached[i][j] != zero).collect();
        let mut rise = reached.clone();
        live.iter().enumerate().for_each(|(k, &(i, j))| rise[i][j] = graph.variable(names.len() + k));
        reached = flow.step(graph, &rise, length, limits::OPERATIONS)?;
        if cells.iter().all(|&(i, j)| reached[i][j] == zero || rise[i][j] != zero) {
            let name = |i: usize, j: usize| match j {
                0 => format!("rise_{}", names[i]),
                _ => format!("rise_{}_by_{}", names[i], names[j - 1]),
            };
            return Some((rise, live.into_iter().map(|(i, j)| (name(i, j), reached[i][j])).collect()));
        }
    }
}
