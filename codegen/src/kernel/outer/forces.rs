//! The forces on a plan, and the springs that hold its active limits.
//!
//! A spring is the curvature of the augmented Lagrangian: the penalty times the Jacobian of the set's proximal map. It
//! lets the Hessian be definite although the curvature across an active limit is not, and pulls on nothing at an optimum.

use super::Sequence;
use crate::ir::{Array, Builder, Expr, FunctionId, Type, dot, select, sum};
use crate::kernel::At;
use crate::kernel::algebra::forms::Forces;
use crate::kernel::algebra::symmetric::{packed, symmetric};
use crate::kernel::constants::numbers;
use crate::kernel::model::Place;
use crate::plan::{Block, Form, pairs};
use std::collections::BTreeMap;

numbers! {
    /// A limit with a multiplier holds the plan if that is at most this far from it, in spans.
    HELD_WITHIN = 1e-6, 1e-5;
    /// An input is only taken to rest on a limit if no move of this many spans off it would already pay.
    LEAST_BASIN = 0.01;
}

/// A set on more signals gets no spring: its Jacobian would be long code.
const MOST_SPRUNG_SIGNALS: usize = 12;

pub(super) struct Springs {
    /// The lower triangle of each sprung block.
    stiffnesses: Array,
    /// For each form: its multiplier, or what its spring pulls with before the step.
    pub pulls: Array,
    /// (penalty in spans and over `slope`, whether the inputs' limits have to hold over LEAST_BASIN): fills both.
    pub tense: FunctionId,
    /// -> the largest pull after the step that no limit accounts for, in the same units
    pub hidden_force: FunctionId,
}

/// A block with its first lines in the series of forms and of stiffnesses.
struct Sprung<'a> {
    index: usize,
    block: &'a Block,
    form: usize,
    entry: usize,
}

impl<'a> Sequence<'a> {
    fn sprung(&self) -> Vec<Sprung<'a>> {
        let (mut all, mut form, mut entry) = (Vec::new(), 0, 0);
        for (index, block) in self.cx.model.blocks.iter().enumerate() {
            if block.custom().is_none() && block.forms.len() <= MOST_SPRUNG_SIGNALS {
                all.push(Sprung { index, block, form, entry });
                entry += packed(block.forms.len(), 0);
            }
            form += block.forms.len();
        }
        all
    }

    /// How far the inputs move a block's signals.
    fn span_of(&self, b: &mut Builder, sprung: &Sprung, spans: &Array, at: &At) -> Expr {
        let spans: Vec<_> = (0..self.cx.model.width()).map(|i| spans.at(i)).collect();
        let reaches: Vec<_> = sprung.block.forms.iter().map(|form| self.reach(b, form, &spans, |_| true, at)).collect();
        let unit = self.cx.data.value(b, &self.plan.unit[sprung.index][0], at);
        b.bind(
            "span",
            (sum(reaches) / sprung.block.forms.len() as f64).max(unit * self.reach_of_inputs()).max(self.cx.tiny()),
        )
    }

    /// Builds the function that puts the Lagrangian's gradient in `step`, with the springs' `pulls` for its multipliers.
    /// It takes the share of the gaps that the outputs keep, and leaves in `output_weights` the slope by each of those.
    pub fn gradient(&self, b: &mut Builder, springs: &Springs, output_weights: &Array) -> FunctionId {
        let (cx, model) = (self.cx, self.cx.model);
        b.function("find_forces", "outer_step = the cost's gradient + C' pulls", |b| {
            let kept = b.parameter("kept", Type::Real);
            let forces = |b: &mut Builder, at: &At| {
                let window = cx.window(b, &self.iterate.point, at);
                let mut all: Vec<(Form, Expr)> = vec![(self.plan.priced.clone(), at.live(1.0.into()))];
                for term in &model.terms[..self.plan.own_terms] {
                    let weighted = self.weigh(b, term, &window, &kept, at).1.into_iter();
                    all.extend(
                        term.forms.iter().cloned().zip(weighted.map(|force| select(at.within(&term.rows), force, 0.0))),
                    );
                }
                all.extend(model.block_forms().enumerate().map(|(k, form)| (form.clone(), at.of(&springs.pulls, k))));
                let (forms, sizes): (Vec<_>, Vec<_>) = all.into_iter().unzip();
                let (sizes, mut weights) =
                    (b.bind_all("size", sizes), vec![Vec::new(); self.plan.second_order.outputs.len()]);
                for (form, size) in forms.iter().zip(&sizes) {
                    let shares = self.plan.second_order.shares(form).into_iter();
                    shares.for_each(|(k, share)| weights[k].push(cx.data.fresh(b, &share, at) * size));
                }
                weights.into_iter().enumerate().for_each(|(k, terms)| b.set(&at.of(output_weights, k), sum(terms)));
                let mut forces = Forces::default();
                forces.add(b, "force", &forms, sizes);
                (forces, ())
            };
            cx.gather(b, forces, |b, at, gradient, ()| {
                gradient.into_iter().enumerate().for_each(|(i, slope)| b.set(&at.of(&self.step, i), at.live(slope)));
            });
        })
    }
}

impl Springs {
    pub fn new(b: &mut Builder, sequence: &Sequence, spans: &Array) -> Self {
        let (cx, all) = (sequence.cx, sequence.sprung());
        let entries = all.iter().map(|sprung| packed(sprung.block.forms.len(), 0)).sum();
        let stiffnesses =
            cx.series(b, "springs", "The stiffness of the spring on each set, as lower triangles.", entries);
        let pulls = cx.series(b, "pulls", "The force of each constraint.", cx.model.block_forms().count());
        let stiffness = |sprung: &Sprung, at: &At| {
            symmetric(sprung.block.forms.len(), |i, j| at.of(&stiffnesses, sprung.entry + packed(i, j)))
        };
        let tense = b.function("tense_springs", "Puts a spring on each limit that holds the plan.", |b| {
            let (penalty, is_wary) = (b.parameter("penalty", Type::Real), b.parameter("is_wary", Type::Bool));
            cx.clear(b, &pulls);
            cx.along(b, |b, at| {
                let window = cx.window(b, &sequence.iterate.point, at);
                for sprung @ Sprung { block, form, entry, .. } in &all {
                    b.heading(&block.name);
                    let span = sequence.span_of(b, sprung, spans, at);
                    let own = (*form..).take(block.forms.len()).map(|k| at.of(&sequence.iterate.multipliers, k));
                    let (multipliers, least) =
                        (b.bind_all("multiplier", own), &span / (&penalty * &sequence.slope) * &span);
                    let is_point = block.soft.as_ref().is_none_or(|soft| soft.quadratic.is(0.0)) && block.is_point();
                    let strength = sum(multipliers.iter().map(Expr::abs));
                    // A softer spring makes sure that rounding does not hide its limit.
                    let is_own = block.soft.is_none() && cx.model.is_on_inputs(&block.forms);
                    let within = select(is_wary.and(is_own), cx.number(LEAST_BASIN), cx.number(HELD_WITHIN));
                    let visible = select(strength.gt(0.0), within * &span / strength.max(cx.tiny()), 0.0);
                    let compliance = b.bind("compliance", if is_point { least } else { least.max(visible) });
                    let signals = sequence.signals(b, &block.forms, &window, &1.0.into(), at);
                    let shifted = signals.iter().zip(&multipliers).map(|(s, y)| s + &compliance * y).collect();
                    let normal = match &block.soft {
                        _ if !is_point => cx.prox(b, block, shifted, &compliance, at, true).normal,
                        // It holds unless it gives way at its price.
                        Some(soft) => {
                            vec![vec![select(strength.lt(0.999 * cx.data.value(b, &soft.linear, at)), 1.0, 0.0)]]
                        }
                        None => vec![vec![1.0.into()]],
                    };
                    let firmness = b.bind("firmness", 1.0 / &compliance);
                    for (i, j) in (0..normal.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                        let spring = select(at.within(&block.rows), &firmness * &normal[i][j], 0.0);
                        b.set(&at.of(&stiffnesses, entry + packed(i, j)), spring);
                    }
                    // It rests at the plan's own outputs, and a step starts from the true ones.
                    let stretch = sequence.lifts(b, &block.forms, &(-1.0).into(), at);
                    stiffness(sprung, at)
                        .iter()
                        .zip(*form..)
                        .for_each(|(row, k)| b.set(&at.of(&pulls, k), dot(row, &stretch)));
                }
            });
        });
        let hidden_force = b.function("find_hidden_force", "The most that a spring pulls with after the step.", |b| {
            let most = sequence.largest(b, "most_pull", |b, at| {
                let (window, mut most) = (cx.window(b, &sequence.step, at), Expr::from(0.0));
                for sprung in &all {
                    let (moves, span) =
                        (cx.apply(b, &sprung.block.forms, &window, at), sequence.span_of(b, sprung, spans, at));
                    let moves = b.bind_all("moved", moves);
                    let lines = sprung.form..sprung.form + moves.len();
                    let after = stiffness(sprung, at)
                        .into_iter()
                        .zip(lines.clone())
                        .map(|(row, k)| at.of(&pulls, k) + dot(&row, &moves));
                    let (after, y) = (
                        b.bind_all("pull", after),
                        b.bind_all("y", lines.map(|k| at.of(&sequence.iterate.multipliers, k))),
                    );
                    // Along its multiplier, a spring only shares the limit's load. Across it, it repeats the set's own
                    // curvature, which hides nothing much unless that of a curved output cancels it.
                    let squared = b.bind("squared", dot(&y, &y));
                    let along = b.bind("along", dot(&after, &y) / squared.max(cx.tiny()));
                    let is_on_curves =
                        sprung.block.forms.iter().any(|form| !sequence.plan.second_order.shares(form).is_empty());
                    let across = after
                        .iter()
                        .zip(&y)
                        .filter(|_| is_on_curves && y.len() > 1)
                        .map(|(pull, y)| (pull - &along * y).abs());
                    let hidden = select(squared.gt(0.0), sum(across), sum(after.iter().map(Expr::abs)));
                    most = b.bind("most_so_far", most.max(hidden * span));
                }
                most
            });
            b.return_value(most / &sequence.slope);
        });
        Self { stiffnesses, pulls, tense, hidden_force }
    }

    /// The terms of C' stiffness C.
    pub fn entries(&self, b: &mut Builder, sequence: &Sequence, at: &At) -> BTreeMap<Place, Vec<Expr>> {
        let (cx, model, mut entries) = (sequence.cx, sequence.cx.model, BTreeMap::<_, Vec<_>>::new());
        for Sprung { block, entry, .. } in sequence.sprung() {
            let (forms, is_late): (Vec<_>, _) =
                (block.forms.iter().enumerate().collect(), model.is_on_next_state(&block.forms));
            for ((i, left), (j, right)) in pairs(&forms, &forms) {
                for ((row, a), (column, c)) in pairs(left.terms(), right.terms()) {
                    let place = (model.place(*row), model.place(*column));
                    if place.0 >= place.1 {
                        let product = cx.data.value(b, a, at) * cx.data.value(b, c, at);
                        entries
                            .entry((is_late, place))
                            .or_default()
                            .push(product * at.of(&self.stiffnesses, entry + packed(*i, *j)));
                    }
                }
            }
        }
        entries
    }
}
