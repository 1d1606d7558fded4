//! The cost and its gradient.

use crate::ir::{Array, Builder, Expr, dot, select, sum};
use crate::kernel::algebra::forms::{Forces, Window, bind_for};
use crate::kernel::{At, Context};
use crate::plan::{Form, Term};

/// What the cost's gradient needs beside the plan.
pub(in crate::kernel) struct CostGradient {
    /// The terminal cost's, which is found once, outside the pass along the horizon.
    terminal: Vec<Expr>,
    /// What the plan deviates from.
    origin: Option<Window>,
}

impl Context<'_> {
    /// The errors of a term, and its weight times them.
    pub fn weigh(
        &self,
        b: &mut Builder,
        term: &Term,
        window: &Window,
        origin: Option<&Window>,
        targets: &[Expr],
        at: &At,
    ) -> (Vec<Expr>, Vec<Expr>) {
        let values = self.apply(b, &term.forms, window, at);
        let given = |i: usize| targets.get(i).cloned().unwrap_or(0.0.into());
        let reference = |i: usize| term.reference.map_or(given(i), |reference| at.of(self.reference(reference), i));
        let origin = origin.map(|origin| self.apply(b, &term.forms, origin, at));
        let target = |i: usize| origin.as_ref().map_or(reference(i), |origin| reference(i) - &origin[i]);
        let errors = values.iter().enumerate().map(|(i, value)| value - target(i));
        let errors = bind_for(b, &format!("{}_error", term.name), &term.forms, errors);
        let weight: Vec<_> = term.weight.iter().map(|row| row.iter().cloned().enumerate().collect()).collect();
        let weighted = self.multiply(b, &weight, &errors, at);
        (errors, weighted)
    }

    fn is_terminal(&self, term: &Term) -> bool {
        term.rows.start > 0
    }

    /// `last(i)` is variable i of the last row.
    pub fn cost_gradient(&self, b: &mut Builder, last: impl Fn(usize) -> Expr, origin: Option<Window>) -> CostGradient {
        let Some(term) = self.model.terms.iter().find(|term| self.is_terminal(term)) else {
            return CostGradient { terminal: vec![], origin };
        };
        let width = self.model.width();
        let window = Window((0..2 * width).map(|i| if i < width { last(i) } else { 0.0.into() }).collect());
        let at = self.row(self.model.horizon - 1);
        let targets = self.data.values(b, &term.targets, &at);
        let (_, weighted) = self.weigh(b, term, &window, origin.as_ref(), &targets, &at);
        CostGradient { terminal: bind_for(b, "terminal", &term.forms, weighted), origin }
    }

    /// Runs `gather` with the forces of what is being minimised in `z`: the cost, or the policy if that is on.
    pub fn with_cost_forces(
        &self,
        b: &mut Builder,
        (z, origin): (&Array, Option<Window>),
        gather: impl Fn(&mut Builder, &dyn Fn(&mut Builder, &At) -> Forces),
    ) {
        let of_cost = |b: &mut Builder| {
            let cost = self.cost_gradient(b, |i| z.cell(i, self.model.horizon - 1), origin.clone());
            gather(b, &|b, at| {
                let window = self.window(b, z, at);
                self.cost_forces(b, &window, &cost, at)
            });
        };
        let Some(policy) = &self.policy else { return of_cost(b) };
        let of_policy = |b: &mut Builder, at: &At| {
            let window = self.window(b, z, at);
            policy.forces(b, self.model, &window, origin.as_ref(), at)
        };
        b.branch(&policy.is_on, |b| gather(b, &of_policy), of_cost);
    }

    pub fn cost_forces(&self, b: &mut Builder, window: &Window, cost: &CostGradient, at: &At) -> Forces {
        let mut forces = Forces::default();
        for term in &self.model.terms {
            let weighted = if self.is_terminal(term) {
                cost.terminal.clone()
            } else {
                let targets = self.data.values(b, &term.targets, at);
                self.weigh(b, term, window, cost.origin.as_ref(), &targets, at).1
            };
            let reaches_back = term.forms.iter().flat_map(Form::vars).any(|var| var.earlier);
            let is_limited = reaches_back || term.rows.len() < self.model.horizon;
            let holds = b.bind("holds", if is_limited { at.within(&term.rows) } else { true.into() });
            let sizes = weighted.into_iter().map(|size| select(&holds, size, 0.0));
            forces.add(b, &format!("{}_force", term.name), &term.forms, sizes);
        }
        let (variables, prices) = self.prices(b, at);
        forces.add(b, "price", &variables, prices);
        forces
    }

    /// The variables of z_t that have a price, and those prices.
    fn prices(&self, b: &mut Builder, at: &At) -> (Vec<Form>, Vec<Expr>) {
        let priced = self.model.prices.iter().enumerate().filter(|(_, price)| !price.is(0.0));
        priced
            .map(|(index, price)| {
                (Form::variable(index, false).labelled(&self.model.names[index]), self.data.value(b, price, at))
            })
            .unzip()
    }

    /// Adds the cost of one row to `total`, soft penalties included.
    pub fn add_row_cost(&self, b: &mut Builder, total: &Expr, window: &Window, at: &At) {
        let (variables, prices) = self.prices(b, at);
        let priced = self.apply(b, &variables, window, at);
        b.add(total, dot(&prices, &priced));
        for term in &self.model.terms {
            b.when(at.within(&term.rows), |b| {
                let targets: Vec<_> = term.targets.iter().map(|target| self.data.fresh(b, target, at)).collect();
                let (errors, weighted) = self.weigh(b, term, window, None, &targets, at);
                b.add(total, 0.5 * dot(&errors, &weighted));
            });
        }
        for (block, soft) in self.model.blocks.iter().filter_map(|block| Some((block, block.soft.as_ref()?))) {
            b.when(at.within(&block.rows), |b| {
                let values = self.apply(b, &block.forms, window, at);
                let excess = self.project(b, block, values, at, false).excess;
                let distance = b.bind("distance", sum(excess.iter().map(Expr::squared)).sqrt());
                let [linear, quadratic] = [&soft.linear, &soft.quadratic].map(|weight| self.data.value(b, weight, at));
                b.add(total, &distance * (linear + 0.5 * quadratic * &distance));
            });
        }
    }
}
