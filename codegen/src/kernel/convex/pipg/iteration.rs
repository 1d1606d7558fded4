//! The two passes of an iteration. Rows of the horizon do not depend on each other, so each runs in lanes.

use super::Pipg;
use crate::ir::{Array, Builder, Expr, FunctionId, Type, dot, select};
use crate::kernel::{At, Multipliers};
use crate::plan::{Block, Form};
use crate::problem::Optimize;
use std::ops::Range;

/// What a pass stores, from the old iterate and the result of its step.
pub(super) enum Update<'a> {
    /// The result itself. The primal pass takes theta.
    Plain,
    /// result + reflection (result - old) + pull (anchor - reflected). Each pass takes `reflection` and `pull`.
    Anchored(&'a Array),
}

/// An `Update` with the parameters of its pass.
struct Store<'a> {
    pipg: &'a Pipg<'a>,
    theta: Expr,
    anchored: Option<(&'a Array, Expr, Expr)>,
    /// Whether the pass only notes its results, for one loop to store them all: less code, and more time.
    is_deferred: bool,
}

impl<'a> Store<'a> {
    fn new(b: &mut Builder, pipg: &'a Pipg<'a>, update: &Update<'a>, is_primal: bool) -> Self {
        let is_deferred = pipg.cx.plan.problem.options.optimize == Optimize::Size && !b.unroll;
        let mut parameter = |name| b.parameter(name, Type::Real);
        let (theta, anchored) = match update {
            Update::Plain => (if is_primal { parameter("theta") } else { 1.0.into() }, None),
            Update::Anchored(anchor) => (1.0.into(), Some((*anchor, parameter("reflection"), parameter("pull")))),
        };
        Self { pipg, theta, anchored, is_deferred }
    }

    fn take(&self, b: &mut Builder, row: usize, old: &Expr, result: Expr, at: &At) {
        match self.is_deferred {
            true => b.set(&at.of(&self.pipg.reflected, row), result),
            false => self.write(b, &row.into(), old, result, at),
        }
    }

    fn finish(&self, b: &mut Builder, rows: Range<usize>) {
        let Pipg { cx, iterate, reflected, .. } = self.pipg;
        cx.along_rows(b, if self.is_deferred { rows.len() } else { 0 }, |b, i, at| {
            let row = b.bind("row", i + rows.start);
            self.write(b, &row, &at.of(iterate, &row), at.of(reflected, &row), at);
        });
    }

    fn write(&self, b: &mut Builder, row: &Expr, old: &Expr, result: Expr, at: &At) {
        let result = b.bind("result", result);
        let change = b.bind("change", &result - old);
        let beyond = b.bind("beyond", &result + &self.theta * &change);
        b.set(&at.of(&self.pipg.reflected, row), &beyond);
        let new = self.anchored.as_ref().map_or(result.clone(), |(anchor, reflection, pull)| {
            &result + reflection * change + pull * (at.of(anchor, row) - beyond)
        });
        b.set(&at.of(&self.pipg.iterate, row), new);
    }
}

impl Pipg<'_> {
    pub fn primal_pass(&self, b: &mut Builder, update: &Update) -> FunctionId {
        let (cx, width) = (self.cx, self.cx.model.width());
        b.function("step_variables", "z+ = project(z - alpha (Hz + h + G'v))", |b| {
            let store = Store::new(b, self, update, true);
            self.descend(b, |b, at, old, mut z| {
                for block in &self.splitting.projected {
                    self.project(b, &cx.model.blocks[*block], &mut z, at);
                }
                z.into_iter().enumerate().for_each(|(i, z)| store.take(b, i, &old[i], z, at));
            });
            store.finish(b, 0..width);
        })
    }

    /// Hands `take` each row of z, and of z - alpha (Hz + h + G'v).
    fn descend(&self, b: &mut Builder, mut take: impl FnMut(&mut Builder, &At, &[Expr], Vec<Expr>)) {
        let (cx, width) = (self.cx, self.cx.model.width());
        let terminal = cx.cost_gradient(b, |i| self.iterate.cell(i, cx.model.horizon - 1), None);
        let forces = |b: &mut Builder, at: &At| {
            let window = cx.window(b, &self.iterate, at);
            let mut forces = cx.cost_forces(b, &window, &terminal, at);
            forces.add(b, "multiplier", &self.splitting.forms, (width..).map(|row| at.of(&self.iterate, row)));
            (forces, window)
        };
        cx.gather(b, forces, |b, at, gradient, window| {
            let old = window.now();
            take(b, at, old, (0..width).map(|i| &old[i] - at.of(&self.step, i) * &gradient[i]).collect());
        });
    }

    /// A set that is projected on has none in the iterate. Its multiplier is the force of the projection.
    pub fn multipliers(&self, b: &mut Builder) -> Multipliers {
        let (cx, blocks) = (self.cx, &self.cx.model.blocks);
        let series = cx.series(b, "all_multipliers", "y of each constraint.", cx.model.block_forms().count());
        let first_form = |block: usize| blocks[..block].iter().map(|block| block.forms.len()).sum::<usize>();
        let collect = b.function("collect_multipliers", "Finds the force with which each set holds the plan.", |b| {
            self.descend(b, |b, at, _, mut z| {
                let own = |forms: &Range<usize>| {
                    forms.clone().map(|form| at.of(&self.iterate, cx.model.width() + form)).collect()
                };
                let mut found: Vec<(usize, Vec<_>)> =
                    self.splitting.multiplied.iter().map(|(block, forms)| (*block, own(forms))).collect();
                found.extend(
                    self.splitting.projected.iter().map(|block| (*block, self.project(b, &blocks[*block], &mut z, at))),
                );
                for (block, forces) in found {
                    for (form, force) in (first_form(block)..).zip(forces) {
                        b.set(&at.of(&series, form), select(at.within(&blocks[block].rows), force, 0.0));
                    }
                }
            });
        });
        Multipliers { series, collect: Some(collect) }
    }

    /// Returns the force on each form.
    fn project(&self, b: &mut Builder, block: &Block, z: &mut [Expr], at: &At) -> Vec<Expr> {
        b.heading(&block.name);
        let cx = self.cx;
        let variables: Vec<_> = block.forms.iter().flat_map(Form::vars).map(|var| var.index).collect();
        let target = b.bind_all("target", variables.iter().map(|i| z[*i].clone()));
        let (nearest, forces) = if block.forms.iter().all(|form| form.plain().is_some()) {
            let nearest = cx.project(b, block, target.clone(), at, false).point;
            let forces =
                (0..variables.len()).map(|k| (&target[k] - &nearest[k]) / at.of(&self.step, variables[k])).collect();
            (nearest, forces)
        } else {
            // A halfspace, in the metric of the steps.
            let normal = cx.data.values(b, &block.forms[0].coefficients().cloned().collect::<Vec<_>>(), at);
            let give =
                b.bind_all("give", variables.iter().zip(&normal).map(|(i, normal)| at.of(&self.step, *i) * normal));
            let excess = cx.project(b, block, vec![dot(&normal, &target)], at, false).excess.remove(0);
            let total = b.bind("total_give", dot(&normal, &give));
            let force = b.bind("force", select(total.gt(0.0), excess / &total, 0.0));
            (target.iter().zip(give).map(|(target, give)| target - give * &force).collect(), vec![force])
        };
        let holds =
            b.bind("holds", if block.rows.len() < cx.model.horizon { at.within(&block.rows) } else { true.into() });
        for ((i, nearest), target) in variables.iter().zip(nearest).zip(target) {
            z[*i] = select(&holds, nearest, target);
        }
        forces
    }

    pub fn dual_pass(&self, b: &mut Builder, update: &Update) -> FunctionId {
        let (cx, model, width) = (self.cx, self.cx.model, self.cx.model.width());
        let doc = "For the dynamics, v+ = v + beta (G reflected - g).\n\
                   For a constraint, v+ = beta (e - prox(e)) with e = v / beta + G reflected.";
        b.function("step_multipliers", doc, |b| {
            let store = Store::new(b, self, update, false);
            cx.along(b, |b, at| {
                let window = cx.window(b, &self.reflected, at);
                let values = cx.apply(b, &self.splitting.forms, &window, at);
                let (old, step) = (|form| at.of(&self.iterate, width + form), |form| at.of(&self.step, width + form));
                for (form, offset) in cx.data.values(b, &model.offset, at).into_iter().enumerate() {
                    store.take(b, width + form, &old(form), old(form) + step(form) * (&values[form] - offset), at);
                }
                for (block, forms) in &self.splitting.multiplied {
                    b.heading(&cx.model.blocks[*block].name);
                    let compliance = b.bind("compliance", step(self.splitting.forms.len() + forms.start - model.nx));
                    let shifted = forms.clone().map(|form| &values[form] + &compliance * old(form)).collect();
                    let excess = cx.prox(b, &model.blocks[*block], shifted, &compliance, at, false).excess;
                    forms
                        .clone()
                        .zip(excess)
                        .for_each(|(form, excess)| store.take(b, width + form, &old(form), step(form) * excess, at));
                }
            });
            store.finish(b, width..width + self.splitting.forms.len());
        })
    }

    /// Writes the steps of the variables and of the multipliers.
    pub fn write_steps(&self, b: &mut Builder, primal: impl Fn(&Expr, &At) -> Expr, dual: impl Fn(&Expr, &At) -> Expr) {
        let (cx, multipliers) = (self.cx, self.splitting.forms.len());
        let (width, constraints) = (cx.model.width(), multipliers - cx.model.nx);
        cx.along_rows(b, width, |b, i, at| b.set(&at.of(&self.step, i), at.live(primal(i, at))));
        cx.along_rows(b, multipliers, |b, i, at| b.set(&at.of(&self.step, i + width), at.live(dual(i, at))));
        cx.along_rows(b, constraints, |b, i, at| {
            let step = b.bind("step", at.of(&self.step, i + (width + cx.model.nx)));
            b.set(&at.of(&self.step, i + (width + multipliers)), select(step.gt(0.0), 1.0 / &step, 0.0));
        });
    }

    /// A projection cannot see that a normal of zeros rules out every point.
    pub fn check_normals(&self, b: &mut Builder) {
        let cx = self.cx;
        for block in self.splitting.projected.iter().map(|block| &cx.model.blocks[*block]) {
            let form = &block.forms[0];
            if form.coefficients().all(|value| value.constant().is_none()) {
                b.for_range("t", block.rows.start, block.rows.end, 1, |b, t| {
                    let normal = cx.data.values(b, &form.coefficients().cloned().collect::<Vec<_>>(), &cx.row(t));
                    let excess = cx.project(b, block, vec![0.0.into()], &cx.row(t), false).excess.remove(0);
                    b.when(dot(&normal, &normal).le(0.0).and(excess.abs().gt(0.0)), |b| b.set(&cx.met_empty_set, true));
                });
            }
        }
    }
}
