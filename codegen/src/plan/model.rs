//! The problem in the terms that every method shares: forms, weighted sums of their squares, and blocks.

use super::block::{self, symmetric, values};
use super::{Block, Form, Value, Var};
use crate::numerics::Dense;
use crate::problem::{Entry, Matrix, Problem, Signal};
use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Debug)]
pub(crate) struct Model {
    pub horizon: usize,
    pub nu: usize,
    pub nx: usize,
    /// Of the variables of z_t.
    pub names: Vec<String>,
    /// x_{t+1} = dynamics + offset
    pub dynamics: Vec<Form>,
    pub offset: Vec<Value>,
    pub terms: Vec<Term>,
    /// What a unit of each variable of z_t costs.
    pub prices: Vec<Value>,
    /// What no plan can change of the objective: a constant in every row, and the price of x_0 in row 0.
    pub fixed_cost: (Value, Form),
    /// The hard ones first.
    pub blocks: Vec<Block>,
    /// The inputs whose last value some form reads. With x they are the state of a Riccati sweep.
    pub carried: Vec<usize>,
}

/// The cost 1/2 |forms - reference|^2_weight in each of `rows`.
#[derive(Debug)]
pub(crate) struct Term {
    /// As in the spec, in lower case.
    pub name: &'static str,
    pub forms: Vec<Form>,
    pub weight: Vec<Vec<Value>>,
    pub reference: Option<Reference>,
    /// In place of a reference, one for each form; or empty.
    pub targets: Vec<Value>,
    pub rows: Range<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reference {
    State,
    Input,
    Output,
}

/// The nonzeros on and below the diagonal.
pub(crate) type Hessian = BTreeMap<(usize, usize), Value>;

impl Model {
    pub fn new(problem: &Problem) -> Self {
        let (horizon, nu, nx, params) = (problem.horizon, problem.nu(), problem.nx(), &problem.params);
        let states = |earlier| states(problem, earlier);
        let inputs: Vec<_> = (0..nu).map(|j| Form::variable(j, false)).collect();
        let row = |matrix: &Matrix, i: usize| values(matrix.row(i), params);
        let signal = |on, earlier| signal(problem, on, earlier);
        let start = [states(true), inputs.clone()].concat();
        let dynamics = (0..nx).map(|i| Form::combination([row(&problem.a, i), row(&problem.b, i)].concat(), &start));

        let cost = &problem.cost;
        let staged = 0..horizon - usize::from(cost.terminal.is_some());
        // Direct outputs are taken a step before the others, so they have a term of their own.
        let [(outputs, qy), (direct_outputs, direct_qy)] = [false, true].map(|direct| {
            let is_in = |i: usize| problem.is_direct[i] == direct;
            let form = |i| if is_in(i) { signal(Signal::Output(i), false) } else { Form::default() };
            let weight = |i, j| if is_in(i) { cost.qy.at(i, j).clone() } else { Entry::ZERO };
            ((0..problem.ny()).map(form).collect(), Matrix::from_fn(problem.ny(), problem.ny(), weight))
        });
        let rates = (0..nu).map(|j| signal(Signal::Rate(j), false)).collect();
        let less_target = |which: usize, forms: Vec<Form>, earlier| match &cost.target_gains {
            None => forms,
            Some(gains) => (forms.iter().enumerate())
                .map(|(i, form)| {
                    Form::combination(
                        [1.0.into(), (-1.0).into()],
                        [form, &Form::combination(row(&gains[which], i), &states(earlier))],
                    )
                })
                .collect(),
        };
        let (x, u) = (less_target(0, states(false), false), less_target(1, inputs.clone(), true));
        let terms = [
            ("q", x.clone(), Some(&cost.q), Some(Reference::State), staged.clone()),
            ("qy", outputs, Some(&qy), Some(Reference::Output), staged),
            ("direct_qy", direct_outputs, Some(&direct_qy), Some(Reference::Output), 0..horizon),
            ("terminal", x, cost.terminal.as_ref(), Some(Reference::State), horizon - 1..horizon),
            ("r", u, Some(&cost.r), Some(Reference::Input), 0..horizon),
            ("r_rate", rates, cost.r_rate.as_ref(), None, 0..horizon),
        ];
        let terms = terms.into_iter().filter_map(|(name, forms, weight, reference, rows)| {
            let weight =
                weight.filter(|weight| !rows.is_empty() && weight.entries.iter().any(|entry| !entry.is_zero()));
            let weight = symmetric(weight?, params);
            let given = cost.targets.as_ref().zip(reference).map_or(&[][..], |(all, which)| &all[which as usize]);
            let target = |(entry, weights): (_, &Vec<Value>)| {
                if weights.iter().all(|weight| weight.is(0.0)) { Value::ZERO } else { Value::new(entry, params) }
            };
            let targets = given.iter().zip(&weight).map(target).collect();
            Some(Term { name, forms, weight, reference: reference.filter(|_| given.is_empty()), targets, rows })
        });
        let mut prices = [values(&cost.u_price, params), values(&cost.x_price, params)].concat();
        let all_outputs: Vec<_> = (0..problem.ny()).map(|i| signal(Signal::Output(i), false)).collect();
        let (mut start_prices, priced) =
            (vec![Value::ZERO; nx], Form::combination(values(&cost.y_price, params), &all_outputs));
        for (var, price) in priced.terms() {
            // What row t charges for x_t is a price of the row before.
            prices[var.index] = &prices[var.index] + if var.earlier { price.later(horizon) } else { price.clone() };
            if var.earlier {
                start_prices[var.index - nu] = price.clone();
            }
        }
        let blocks = problem.constraints.iter().enumerate().flat_map(|(index, constraint)| {
            let signals = constraint.on.iter().map(|on| signal(*on, constraint.names_input())).collect();
            block::split(problem, index, constraint, signals)
        });
        let mut model = Self {
            horizon,
            nu,
            nx,
            names: problem.inputs.iter().chain(&problem.states).cloned().collect(),
            dynamics: dynamics.collect(),
            offset: values(&problem.c, params),
            terms: terms.collect(),
            prices,
            fixed_cost: (Value::new(&cost.constant, params), Form::combination(start_prices, &states(true))),
            blocks: blocks.collect(),
            carried: Vec::new(),
        };
        model.label_forms();
        model.blocks.sort_by_key(|block| block.soft.is_some());
        let forms = || model.terms.iter().flat_map(|term| &term.forms).chain(model.block_forms());
        let is_carried = |&index: &usize| forms().flat_map(Form::vars).any(|var| var == Var { index, earlier: true });
        model.carried = (0..nu).filter(is_carried).collect();
        model
    }

    fn label_forms(&mut self) {
        let names = &self.names;
        self.dynamics.iter_mut().zip(&names[self.nu..]).for_each(|(form, name)| form.label = format!("next_{name}"));
        for (i, form) in self.terms.iter_mut().flat_map(|term| term.forms.iter_mut().enumerate()) {
            form.label = form.plain().or(form.rate()).map_or_else(|| format!("y{i}"), |index| names[index].clone());
        }
        self.blocks.iter_mut().for_each(|block| label_block(block, names));
    }

    /// The length of z_t.
    pub fn width(&self) -> usize {
        self.nu + self.nx
    }

    pub fn block_forms(&self) -> impl Iterator<Item = &Form> {
        self.blocks.iter().flat_map(|block| &block.forms)
    }

    /// x_{t+1} - A x_t - B u_t, which has to equal the offset.
    pub fn defects(&self) -> Vec<Form> {
        let defect = |(i, form)| {
            Form::combination([1.0.into(), (-1.0).into()], [&Form::variable(self.nu + i, false), form])
                .labelled(format!("step_{}", self.names[self.nu + i]))
        };
        self.dynamics.iter().enumerate().map(defect).collect()
    }

    /// x_{t+1} - x_t, less the offset. With fast sampling, this keeps the digits of A that single precision would lose.
    pub fn increments(&self) -> Vec<Form> {
        let increment = |(i, form)| {
            Form::combination([1.0.into(), (-1.0).into()], [form, &Form::variable(self.nu + i, true)])
                .labelled(format!("rise_{}", self.names[self.nu + i]))
        };
        self.dynamics.iter().enumerate().map(increment).collect()
    }

    pub fn is_on_inputs(&self, forms: &[Form]) -> bool {
        forms.iter().flat_map(Form::vars).all(|var| var.index < self.nu)
    }

    /// Such forms read x_{t+1} and nothing else; no other form reads it.
    pub fn is_on_next_state(&self, forms: &[Form]) -> bool {
        forms.iter().flat_map(Form::vars).any(|var| var.index >= self.nu && !var.earlier)
    }

    /// For each variable of z_t, the first row in which some input can have moved it, or the horizon.
    pub fn dead_times(&self) -> Vec<usize> {
        let mut rows: Vec<_> = (0..self.width()).map(|index| if index < self.nu { 0 } else { self.horizon }).collect();
        loop {
            let states: Vec<_> = self.dynamics.iter().map(|form| self.reached_after(form, &rows)).collect();
            if states == rows[self.nu..] {
                return rows;
            }
            rows[self.nu..].copy_from_slice(&states);
        }
    }

    /// The same for a form.
    pub fn first_reached(&self, form: &Form) -> usize {
        self.reached_after(form, &self.dead_times())
    }

    fn reached_after(&self, form: &Form, rows: &[usize]) -> usize {
        form.vars().map(|var| rows[var.index] + usize::from(var.earlier)).fold(self.horizon, usize::min)
    }

    /// The values that a Riccati factor is made from, besides the constraints.
    pub fn matrix_values(&self) -> impl Iterator<Item = &Value> {
        let forms = self.dynamics.iter().chain(self.terms.iter().flat_map(|term| &term.forms));
        forms.flat_map(Form::coefficients).chain(self.terms.iter().flat_map(|term| term.weight.iter().flatten()))
    }
}

/// The view of a Riccati sweep, whose stage t has the variables w = (x_t, carried inputs of u_{t-1}, u_t).
impl Model {
    /// The length of w without u_t.
    pub fn sweep_states(&self) -> usize {
        self.nx + self.carried.len()
    }

    /// The place in w. For x_{t+1}, that is in the next stage's.
    pub fn place(&self, var: Var) -> usize {
        match var.index.checked_sub(self.nu) {
            Some(state) => state,
            None if var.earlier => self.nx + self.carried.partition_point(|input| *input < var.index),
            None => self.sweep_states() + var.index,
        }
    }

    /// The rows of F, which takes w to the next stage's state.
    pub fn transition(&self) -> Vec<Vec<(usize, Value)>> {
        let placed = |form: &Form| form.terms().iter().map(|(var, value)| (self.place(*var), value.clone())).collect();
        let carried = self.carried.iter().map(|input| placed(&Form::variable(*input, false)));
        self.dynamics.iter().map(placed).chain(carried).collect()
    }

    /// The products that one stage of a factor takes.
    pub fn factor_cost(&self) -> usize {
        let (ns, nonzeros) = (self.sweep_states(), self.transition().iter().map(Vec::len).sum::<usize>());
        nonzeros * (3 * ns + self.nu) / 2 + self.nu * (ns + self.nu).pow(2) / 2
    }

    /// F in a row, with the parameters at their defaults.
    pub fn typical_transition(&self, row: usize) -> Dense {
        let mut f = Dense::zeros(self.sweep_states(), self.sweep_states() + self.nu);
        for (i, entries) in self.transition().iter().enumerate() {
            entries.iter().for_each(|(j, value)| f[(i, *j)] = value.at(row));
        }
        f
    }

    /// Of the cost on x_{t+1}, in the last row or in the others.
    pub fn state_hessian(&self, last: bool) -> Hessian {
        let holds = |term: &Term| if last { term.rows.end == self.horizon } else { term.rows.start + 1 < self.horizon };
        self.hessian(|term| self.is_on_next_state(&term.forms) && holds(term))
    }

    /// Of the cost on the inputs, their rates and the direct outputs.
    pub fn input_hessian(&self) -> Hessian {
        self.hessian(|term| !self.is_on_next_state(&term.forms))
    }

    fn hessian(&self, counts: impl Fn(&Term) -> bool) -> Hessian {
        let mut hessian = Hessian::new();
        for term in self.terms.iter().filter(|term| counts(term)) {
            for (form, weights) in term.forms.iter().zip(&term.weight) {
                let weighted = Form::combination(weights.iter().cloned(), &term.forms);
                for ((left, a), (right, b)) in pairs(form.terms(), weighted.terms()) {
                    if self.place(*left) >= self.place(*right) {
                        let entry = hessian.entry((self.place(*left), self.place(*right))).or_insert(Value::ZERO);
                        *entry = &*entry + a * b;
                    }
                }
            }
        }
        hessian.retain(|_, value| !value.is(0.0));
        hessian
    }

    /// The variable at a place in w.
    pub fn var_at(&self, place: usize) -> Var {
        match place {
            _ if place < self.nx => Var { index: self.nu + place, earlier: true },
            _ if place < self.sweep_states() => Var { index: self.carried[place - self.nx], earlier: true },
            _ => Var { index: place - self.sweep_states(), earlier: false },
        }
    }
}

fn states(problem: &Problem, earlier: bool) -> Vec<Form> {
    (0..problem.nx()).map(|i| Form::variable(problem.nu() + i, earlier)).collect()
}

/// A state or an output is that of x_t if `earlier`, and otherwise that of x_{t+1}.
pub(super) fn signal(problem: &Problem, signal: Signal, earlier: bool) -> Form {
    let input = |j| Form::variable(j, false);
    match signal {
        Signal::State(i) => Form::variable(problem.nu() + i, earlier),
        Signal::Input(j) => input(j),
        Signal::Rate(j) => Form::combination([1.0.into(), (-1.0).into()], [&input(j), &Form::variable(j, true)]),
        Signal::Output(i) => Form::combination(
            values(&[problem.outputs.row(i), problem.feedthrough.row(i)].concat(), &problem.params),
            &[states(problem, earlier || problem.is_direct[i]), (0..problem.nu()).map(input).collect()].concat(),
        ),
    }
}

/// `names` are those of z_t.
pub(super) fn label_block(Block { name, forms, .. }: &mut Block, names: &[String]) {
    let is_alone = forms.len() == 1;
    for (i, form) in forms.iter_mut().enumerate() {
        let part = form.plain().map_or_else(|| format!("row{i}"), |index| names[index].clone());
        form.label = if is_alone { name.clone() } else { format!("{name}_{part}") };
    }
}

pub(crate) fn pairs<'a, A, B>(left: &'a [A], right: &'a [B]) -> impl Iterator<Item = (&'a A, &'a B)> {
    left.iter().flat_map(move |a| right.iter().map(move |b| (a, b)))
}
