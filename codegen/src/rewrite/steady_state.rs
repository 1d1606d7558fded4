//! The steady state at which the weighted outputs equal `y_ref`, as a linear function of the params.
//!
//! The cost compares x and u with it. So there the cost is zero, and no weight on an input pulls an output off its
//! reference. Where several steady states would do, it is the nearest to `x_ref` and `u_ref`.

use super::scales::SignalScales;
use super::settled::Settled;
use super::{internal, param_of};
use crate::Error;
use crate::numerics::{self, Dense, Span, congruence, length, product};
use crate::problem::{Design, Entry, Limit, Matrix, Problem, Set, Signal, Trim, dot};
use crate::spec::spelling::count;

/// With no weighted output, x_ref is what has to be met, and R counts only this much against Q.
const LESSER_WEIGHT: f64 = 1e-6;
/// Picks one steady state where the weights do not.
const LEAST_WEIGHT: f64 = 1e-10;
/// Between scaled signals, a gain below this comes from rounding, or from the least weight.
const NEGLIGIBLE: f64 = 1e-9;

/// Replaces the references in `targets`, for x and u.
pub(super) fn target(
    design: &Design,
    scales: &SignalScales,
    offset: &[Entry],
    problem: &mut Problem,
    targets: &mut [Vec<Entry>; 3],
) -> Result<(), Error> {
    let (model, outputs) = (Settled::new(problem, offset), weighted_outputs(problem));
    let unknowns = Unknowns::new(problem, &model, scales, &outputs);
    let mut equations = Equations { span: Span::new(unknowns.len()), rows: Vec::new(), sides: Vec::new() };
    equations.rest(problem, &model, &unknowns);
    equations.track(design, &model, &unknowns, &outputs, &targets[2])?;
    let cost = &problem.cost;
    if cost.r.is_zero() && cost.q.is_zero() && cost.terminal.is_none() {
        return Ok(());
    }

    let ill_conditioned = || {
        let message = "the steady state that `offset_free` aims for is too ill-conditioned to compute";
        Error::at_key(
            "observer.offset_free",
            message,
            "weigh fewer outputs, or write offset_free = false in [observer]",
        )
    };
    let (basis, free) = (equations.span.basis(), equations.span.complement());
    let rows = Dense::from_fn(equations.rows.len(), unknowns.len(), |i, j| equations.rows[i][j]);
    let inverse = numerics::solve(product(&rows, &basis), Dense::identity(rows.nrows(), rows.nrows()));
    let particular = product(&basis, &inverse.ok_or_else(ill_conditioned)?);
    let weight = unknowns.weight(design, problem, !outputs.is_empty());
    let root = congruence(&free, &weight).cholesky().ok_or_else(ill_conditioned)?.unpack();
    // A unit move along each costs one.
    let moves = numerics::solve(root, free.transpose()).ok_or_else(ill_conditioned)?.transpose();
    let nearest = product(&moves, &product(&moves.transpose(), &weight));
    let meeting = &particular - product(&nearest, &particular);

    let references: Vec<_> = (0..unknowns.len()).map(|k| unknowns.place(k, targets).clone()).collect();
    let steady: Vec<_> = (0..unknowns.len())
        .map(|k| {
            let gain = |gain: f64, unit: f64| {
                Entry::from(if gain.abs() > NEGLIGIBLE { gain * unknowns.sizes[k] / unit } else { 0.0 })
            };
            let on_sides: Vec<_> = meeting.row(k).iter().map(|&entry| gain(entry, 1.0)).collect();
            let on_references: Vec<_> =
                nearest.row(k).iter().zip(&unknowns.sizes).map(|(&entry, &size)| gain(entry, size)).collect();
            &dot(&on_sides, &equations.sides) + &dot(&on_references, &references)
        })
        .collect();

    let limits = limits(problem, &model, &unknowns, &steady, [&free, &moves]);
    let titles = (0..moves.ncols()).filter(|_| !limits.is_empty()).map(|k| format!("direction {k}"));
    let trim = internal(&mut problem.params, "target_trim", titles.collect());
    problem.controller.trim = param_of(&trim).map(|param| Trim { param, limits });
    for (k, entry) in steady.iter().enumerate() {
        let gains: Vec<Entry> = moves.row(k).iter().map(|gain| (gain * unknowns.sizes[k]).into()).collect();
        *unknowns.place(k, targets) = entry + &dot(&gains, &trim);
    }
    Ok(())
}

/// A weight that is a param counts by its default, unless no default is above zero.
fn weighted_outputs(problem: &Problem) -> Vec<usize> {
    let weight = |i: &usize| problem.cost.qy.at(*i, *i);
    let by_default = |i: &usize| (0..problem.horizon).any(|row| weight(i).typical(row, &problem.params) > 0.0);
    let outputs: Vec<_> = (0..problem.ny()).filter(by_default).collect();
    if outputs.is_empty() { (0..problem.ny()).filter(|i| weight(i).is_param()).collect() } else { outputs }
}

/// The states that the cost sees and then the inputs, each over its size. Other states, such as the position of a
/// drive whose speed is controlled, need not come to rest.
struct Unknowns {
    states: Vec<usize>,
    sizes: Vec<f64>,
}

impl Unknowns {
    fn new(problem: &Problem, model: &Settled, scales: &SignalScales, outputs: &[usize]) -> Self {
        let (own, cost) = (model.a.nrows(), &problem.cost);
        let is_weighted = |&k: &usize| {
            [&cost.q].into_iter().chain(&cost.terminal).any(|weight| !weight.at(k, k).is_zero())
                || outputs.iter().any(|&i| model.outputs[(i, k)] != 0.0)
        };
        let mut states: Vec<_> = (0..own).filter(is_weighted).collect();
        let mut next = 0;
        while let Some(&state) = states.get(next) {
            let drivers: Vec<_> = (0..own).filter(|k| model.a[(state, *k)] != 0.0 && !states.contains(k)).collect();
            states.extend(drivers);
            next += 1;
        }
        states.sort_unstable();
        let sizes = states.iter().map(|&k| scales.states[k]).chain(scales.inputs.iter().copied()).collect();
        Self { states, sizes }
    }

    fn len(&self) -> usize {
        self.sizes.len()
    }

    fn place<'a>(&self, k: usize, [x, u, _]: &'a mut [Vec<Entry>; 3]) -> &'a mut Entry {
        if k < self.states.len() { &mut x[self.states[k]] } else { &mut u[k - self.states.len()] }
    }

    /// As a column, the gains of row `i` of a pair of matrices.
    fn gains(&self, on_states: &Dense, on_inputs: &Dense, i: usize) -> Dense {
        let gains =
            self.states.iter().map(|&k| on_states[(i, k)]).chain((0..on_inputs.ncols()).map(|j| on_inputs[(i, j)]));
        Dense::from_iterator(self.len(), 1, gains.zip(&self.sizes).map(|(gain, size)| gain * size))
    }

    /// Of the distance from the references, with a largest element near one.
    fn weight(&self, design: &Design, problem: &Problem, has_outputs: bool) -> Dense {
        let (cost, len, first_input) = (&problem.cost, self.len(), self.states.len());
        let scaled = |entry: &dyn Fn(usize, usize) -> Option<f64>| {
            numerics::symmetric_part(&Dense::from_fn(len, len, |i, j| {
                entry(i, j).unwrap_or(0.0) * self.sizes[i] * self.sizes[j]
            }))
        };
        let typical = |weight: &Matrix, i, j| weight.at(i, j).typical(0, &problem.params);
        let q = design.cost.terminal.as_ref().filter(|_| cost.q.is_zero()).unwrap_or(&cost.q);
        let on_states = scaled(&|i, j| Some(typical(q, *self.states.get(i)?, *self.states.get(j)?)));
        let on_inputs =
            scaled(&|i, j| Some(typical(&cost.r, i.checked_sub(first_input)?, j.checked_sub(first_input)?)));
        let unit = |weight: Dense| &weight / weight.amax().max(f64::MIN_POSITIVE);
        let weight =
            if has_outputs { on_states + on_inputs } else { unit(on_states) + unit(on_inputs) * LESSER_WEIGHT };
        unit(weight) + Dense::identity(len, len) * LEAST_WEIGHT
    }
}

/// Independent ones, row . unknowns = side, with each row of length one.
struct Equations {
    span: Span,
    rows: Vec<Dense>,
    sides: Vec<Entry>,
}

impl Equations {
    /// Returns whether it says something new.
    fn add(&mut self, row: &Dense, side: &Entry) -> bool {
        let is_new = self.span.add(row);
        if is_new {
            self.rows.push(row / length(row));
            self.sides.push(side * &length(row).recip().into());
        }
        is_new
    }

    /// Nothing moves, and what no input can change stays as it is now.
    fn rest(&mut self, problem: &mut Problem, model: &Settled, unknowns: &Unknowns) {
        let (drift, states) = (model.drift(), &unknowns.states);
        let rows: Vec<_> = states.iter().map(|&i| unknowns.gains(&drift, &model.b, i)).collect();
        rows.iter().zip(states).for_each(|(row, &i)| _ = self.add(row, &(&Entry::ZERO - &model.c[i])));
        if self.rows.len() == states.len() {
            return;
        }
        let conserved =
            Span::of_columns(&Dense::from_fn(states.len(), unknowns.len(), |i, j| rows[i][j] / unknowns.sizes[i]))
                .complement();
        let names = problem.own_states().to_vec();
        let start = internal(&mut problem.params, "first_state", names);
        problem.controller.start = param_of(&start);
        let start: Vec<_> = states.iter().map(|&i| start[i].clone()).collect();
        for shares in conserved.column_iter() {
            let gains: Vec<Entry> =
                shares.iter().zip(&unknowns.sizes).map(|(share, size)| (share / size).into()).collect();
            self.add(&Dense::from_fn(unknowns.len(), 1, |k, _| *shares.get(k).unwrap_or(&0.0)), &dot(&gains, &start));
        }
    }

    /// An output that is the same in every steady state, as a speed is, takes no input to hold.
    fn track(
        &mut self,
        design: &Design,
        model: &Settled,
        unknowns: &Unknowns,
        outputs: &[usize],
        y_ref: &[Entry],
    ) -> Result<(), Error> {
        let gains = |i| unknowns.gains(&model.outputs, &model.feedthrough, i);
        let movable: Vec<_> =
            outputs.iter().copied().filter(|&i| self.span.novelty(&gains(i)) > Span::ROUNDING).collect();
        let names = &design.plant.names;
        let refused = |message| {
            let mend =
                "take an output out of Qy, and give it limits instead; or write offset_free = false in [observer]";
            Err(Error::at_key("cost.Qy", message, mend))
        };
        if let (Some(&output), []) = (outputs.first(), &movable[..]) {
            return refused(format!(
                "`offset_free` cannot hold `{}` on a reference: no input moves it in the steady state",
                names.output(output)
            ));
        }
        let held = movable.iter().take_while(|&&i| self.add(&gains(i), &(&y_ref[i] - &model.offset[i]))).count();
        let Some(&output) = movable.get(held) else { return Ok(()) };
        refused(format!(
            "`offset_free` has {} to hold on their references, more than {} can: in the steady state, `{}` follows from the others",
            count(movable.len(), "weighted output"),
            if names.inputs.len() < movable.len() { count(names.inputs.len(), "input") } else { "these inputs".into() },
            names.output(output)
        ))
    }
}

/// The lasting boxes and polytopes that a move among the steady states can meet. `free` is orthonormal, and `moves`
/// spans the same.
fn limits(
    problem: &Problem,
    model: &Settled,
    unknowns: &Unknowns,
    steady: &[Entry],
    [free, moves]: [&Dense; 2],
) -> Vec<Limit> {
    let (own, last, mut limits) = (model.a.nrows(), problem.horizon - 1, Vec::new());
    let axis =
        |k: usize| (Dense::from_fn(unknowns.len(), 1, |i, _| f64::from(i == k) * unknowns.sizes[k]), Entry::ZERO);
    let signal = |signal: &Signal| match *signal {
        Signal::State(state) => unknowns.states.binary_search(&state).ok().map(axis),
        Signal::Input(j) => Some(axis(unknowns.states.len() + j)),
        Signal::Rate(_) => None,
        Signal::Output(i) => (0..own)
            .all(|k| model.outputs[(i, k)] == 0.0 || unknowns.states.contains(&k))
            .then(|| (unknowns.gains(&model.outputs, &model.feedthrough, i), model.offset[i].clone())),
    };
    for constraint in problem.constraints.iter().filter(|constraint| constraint.rows.end > last) {
        let len = constraint.on.len();
        let (f, lower, upper) = match &constraint.set {
            Set::Box { lower, upper } => (Dense::identity(len, len), lower, upper),
            Set::Polytope { f, lower, upper } if !f.entries.iter().any(Entry::is_param) => {
                (f.typical(last, &[]), lower, upper)
            }
            _ => continue,
        };
        let signals: Vec<_> = constraint.on.iter().map(signal).collect();
        let limit = |row: usize| {
            let (mut gains, mut value) = (Dense::zeros(1, unknowns.len()), Entry::ZERO);
            for (&factor, signal) in f.row(row).iter().zip(&signals).filter(|(factor, _)| **factor != 0.0) {
                let (own_gains, offset) = signal.as_ref()?;
                gains += own_gains.transpose() * factor;
                value = &value + &(offset * &factor.into());
            }
            (length(&product(&gains, free)) > Span::ROUNDING * length(&gains)).then_some(())?;
            let in_own_units: Vec<Entry> =
                gains.iter().zip(&unknowns.sizes).map(|(gain, size)| (gain / size).into()).collect();
            let (value, normal) = (&value + &dot(&in_own_units, steady), product(&gains, moves));
            let [lower, upper] =
                [&lower[row], &upper[row]].map(|bound| &(bound - &value) * &length(&normal).recip().into());
            Some(Limit { normal: normal.iter().map(|entry| entry / length(&normal)).collect(), lower, upper })
        };
        limits.extend((0..f.nrows()).filter_map(limit));
    }
    limits
}
