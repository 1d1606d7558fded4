//! Scaled units that follow the linearization, and the weights and the elastic prices that are measured in them.
//!
//! As for run-time matrices, random rollouts of the unconstrained factor show how far each signal gives. Here they are all
//! that is known, so they give each constraint a unit for each row.

use super::Sequence;
use super::merit::Merit;
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, select, sum};
use crate::kernel::algebra::forms::Window;
use crate::kernel::constants::numbers;
use crate::kernel::convex::calibration::STALE_SCALES;
use crate::kernel::{At, Context};
use crate::plan::{Form, Value};

numbers! {
    /// No row's scaled unit is below this share of its constraint's largest.
    LEAST_UNIT = 1e-3;
    /// A signal that gives by less than this share of what its terms could give is out of the inputs' reach.
    OUT_OF_THE_INPUTS_REACH = 1e-7, 1e-5;
    /// The inputs are taken to move a state by at least this share of its size, however little they do so just here.
    LEAST_STATE_MOVE = 1e-3;
    /// The damping that an input with no weight of its own has in a Gauss-Newton step, in scaled units.
    FLOOR_SHARE = 1e-5, 3e-3;
}

fn units<'a>(cx: &'a Context) -> &'a Array {
    &cx.data.params[cx.plan.sequential.as_ref().expect("the model is nonlinear").units].rows.array
}

/// What looks at the linearization for the scales' sake.
pub(super) struct Probes {
    /// Fills `signs`: the sizes of the matrices in scaled units, which show when the scales are stale.
    sign: FunctionId,
    signs: Array,
    /// After the sampling: turns the squares into scales.
    finish: FunctionId,
    /// Gives the inputs that need it a damping that is as strong as what the cost makes of their range.
    weigh_inputs: FunctionId,
    /// The root of the cost's weight on each variable.
    pub stiffness: Array,
    /// Sets `force` and `slope`, from the plan as last measured.
    pub find_force: FunctionId,
}
impl Probes {
    pub fn new(b: &mut Builder, sequence: &Sequence, merit: &Merit) -> Self {
        let (sign, signs) = sequence.signs(b);
        let doc = "The root of the cost's largest weight on each input and state.";
        let stiffness = b.field("root_weights", doc, Dims::Vector(Len::exact(sequence.cx.model.width())));
        Self {
            sign,
            signs,
            finish: sequence.finish_scales(b, &stiffness),
            weigh_inputs: sequence.weigh_inputs(b, merit),
            stiffness,
            find_force: sequence.find_force(b, merit),
        }
    }
}

pub(super) struct Units {
    /// Finds the scales again if they are stale.
    pub follow: FunctionId,
    /// Brings the weights, the price, and all else that follows from the scales up to date.
    pub retune: FunctionId,
    /// Makes each constraint's unit 1, for want of a linearization to measure it by.
    pub forget: FunctionId,
    pub find_force: FunctionId,
    pub stiffness: Array,
}

impl Units {
    pub fn new(b: &mut Builder, sequence: &Sequence, probes: &Probes, derive: FunctionId) -> Self {
        let (cx, model, weights) = (sequence.cx, sequence.cx.model, sequence.damping_weights());
        let noted = b.field("noted_signs", "`signs`, when the scales were found.", probes.signs.dims);
        let [price, share] =
            [&sequence.plan.elastic_price, &sequence.plan.damping_share].map(|value| sequence.setting(b, value));
        let retune = b.function("retune", "Renews the weights and the price, and what follows from the scales.", |b| {
            // The price need only be about right, and a new one costs a pass along the horizon.
            let wanted = b.bind("wanted", &sequence.price_level * &sequence.force);
            let is_off = (!price.ge(0.5 * &wanted).and(price.le(2.0 * &wanted))).and(sequence.has_elastic_limits());
            b.when(!sequence.is_retuned.or(is_off), |b| b.return_early());
            b.set(&price, wanted);
            for j in (0..model.nu).filter(|j| sequence.plan.needs_floor[*j]) {
                b.set(
                    &weights.at(j),
                    select(&sequence.is_exact, 0.0, cx.number(FLOOR_SHARE) * cx.scales.to_scaled.at(j).squared()),
                );
            }
            b.call(derive, &[]);
            b.set(&sequence.is_retuned, false);
        });
        let forget = b.function("forget_units", "Makes each constraint's unit 1.", |b| {
            cx.along_rows(b, model.blocks.len(), |b, i, at| b.set(&at.of(units(cx), i), 1.0));
            b.set(&price, 0.0);
            b.call(derive, &[]);
            b.set(&sequence.has_scales, false);
        });
        let sample = *cx.scales.sampling.get().expect("a method by sweeps can sample");
        let follow =
            b.function("follow_linearization", "Finds the scales again if the matrices have moved far.", |b| {
                let is_stale = b.var("is_stale", !&sequence.has_scales);
                b.call(probes.sign, &[]);
                b.for_each("k", noted.dims.row().count, |b, k| {
                    let (sign, factor) = (probes.signs.at(k), cx.number(STALE_SCALES));
                    b.set(&is_stale, is_stale.or(sign.gt(&factor * noted.at(k))).or(noted.at(k).gt(factor * sign)));
                });
                b.when(!is_stale, |b| b.return_early());
                b.set(&share, 0.0);
                cx.policy.iter().for_each(|policy| b.set(&policy.is_on, false));
                // The sampling multiplies what follows from the units by zero, so that has to be finite.
                [probes.weigh_inputs, forget].into_iter().for_each(|function| b.call(function, &[]));
                sequence.outdate_factor(b);
                [sample, probes.finish, probes.sign].into_iter().for_each(|function| b.call(function, &[]));
                b.for_each("k", noted.dims.row().count, |b, k| b.set(&noted.at(k), probes.signs.at(k)));
                [&sequence.has_scales, &sequence.is_retuned].into_iter().for_each(|flag| b.set(flag, true));
            });
        Self { follow, retune, forget, find_force: probes.find_force, stiffness: probes.stiffness.clone() }
    }
}

impl Sequence<'_> {
    fn damping_weights(&self) -> &Array {
        &self.cx.data.params[self.plan.damping].rows.array
    }

    /// The sum of a form's terms, with each variable at its scaled unit. `spread` has those.
    pub fn reach(
        &self,
        b: &mut Builder,
        form: &Form,
        spread: &[Expr],
        is_counted: impl Fn(usize) -> bool,
        at: &At,
    ) -> Expr {
        let terms = form.terms().iter().filter(|(var, _)| is_counted(var.index));
        sum(terms.map(|(var, value)| self.cx.data.value(b, value, at).abs() * &spread[var.index]).collect::<Vec<_>>())
    }

    fn spread(&self, b: &mut Builder) -> Vec<Expr> {
        let cx = self.cx;
        cx.bind_named(b, "unit", (0..cx.model.width()).map(|i| 1.0 / cx.scales.to_scaled.at(i).max(cx.tiny())))
    }

    fn signs(&self, b: &mut Builder) -> (FunctionId, Array) {
        let (cx, model, nu) = (self.cx, self.cx.model, self.cx.model.nu);
        let curved: Vec<_> = model.blocks.iter().filter(|block| block.forms.iter().any(Form::is_runtime)).collect();
        let weighed: Vec<_> = [0..nu, nu..model.width()]
            .into_iter()
            .filter(|part| self.plan.curvature[part.clone()].iter().any(Value::is_runtime))
            .collect();
        let count = nu + 1 + curved.len() + weighed.len() + usize::from(self.is_ruled_by_prices());
        let doc =
            "In scaled units, the size of each column of B, of A, and of the constraints and costs that can change.";
        let signs = b.field("signs", doc, Dims::Vector(Len::exact(count)));
        let function = b.function("measure_matrices", "Fills `signs`.", |b| {
            let (spread, sums) =
                (self.spread(b), (0..count).map(|k| b.lanes_var(&format!("sum{k}"), 0.0)).collect::<Vec<_>>());
            cx.along(b, |b, at| {
                let mut parts = Vec::new();
                for column in 0..=nu {
                    let row = |(i, form)| {
                        cx.scales.scaled(nu + i, self.reach(b, form, &spread, |index| index.min(nu) == column, at))
                    };
                    parts.push(sum(model.dynamics.iter().enumerate().map(row).collect::<Vec<_>>()));
                }
                let priced = self.is_ruled_by_prices().then_some(std::slice::from_ref(&self.plan.priced));
                for forms in curved.iter().map(|block| &block.forms[..]).chain(priced) {
                    parts.push(sum(forms
                        .iter()
                        .map(|form| self.reach(b, form, &spread, |_| true, at))
                        .collect::<Vec<_>>()));
                }
                for part in &weighed {
                    let weight = |i: usize| cx.data.value(b, &self.plan.curvature[i], at) * spread[i].squared();
                    parts.push(sum(part.clone().map(weight).collect::<Vec<_>>()));
                }
                sums.iter().zip(parts).for_each(|(total, part)| b.add(total, at.live(part)));
            });
            sums.iter().enumerate().for_each(|(k, total)| b.set(&signs.at(k), total.sum_of_lanes()));
        });
        (function, signs)
    }

    fn finish_scales(&self, b: &mut Builder, stiffness: &Array) -> FunctionId {
        let (cx, model) = (self.cx, self.cx.model);
        let (to_scaled, units) = (&cx.scales.to_scaled, units(cx));
        let is_usable = |unit: &Expr| unit.is_finite().and(unit.gt(cx.tiny())).and(unit.lt(1.0 / cx.tiny()));
        b.function("finish_scales", "Turns the sampled squares into scaled units, also where no input reaches.", |b| {
            for (i, weight) in self.plan.curvature.iter().enumerate() {
                let weight = match weight.is_runtime() {
                    true => self.largest(b, "weight", |b, at| cx.data.value(b, weight, at)),
                    false => weight.largest().into(),
                };
                b.set(&stiffness.at(i), weight.max(0.0).sqrt());
            }
            b.for_each("j", model.nu, |b, j| {
                let unit = b.bind("unit", to_scaled.at(j).sqrt());
                b.set(&to_scaled.at(j), select(is_usable(&unit), 1.0 / &unit, 1.0));
            });
            let range = b.bind("range", self.judge.least_range_or(self.bar.size.max(1.0)));
            b.for_range("i", model.nu, model.width(), 1, |b, i| {
                let size = self.largest(b, "size", |_, at| at.of(&self.anchor, i).abs()) / &range;
                let by_weight = b.bind("by_weight", 1.0 / stiffness.at(i).max(cx.tiny()));
                let sampled = b.bind("sampled", to_scaled.at(i).sqrt());
                let otherwise = select(stiffness.at(i).gt(0.0), &by_weight, &size);
                let least = (cx.number(LEAST_STATE_MOVE) * size).min(by_weight);
                let unit = b.bind("unit", select(is_usable(&sampled), sampled.max(least), otherwise));
                b.set(&to_scaled.at(i), select(is_usable(&unit), 1.0 / &unit, 1.0));
            });
            let (spread, reaches) =
                (self.spread(b), b.local("reaches", Dims::Vector(Len::exact(model.blocks.len().max(1)))));
            for (index, block) in model.blocks.iter().enumerate() {
                let reach = self.largest(b, "reach", |b, at| {
                    sum(block.forms.iter().map(|form| self.reach(b, form, &spread, |_| true, at)).collect::<Vec<_>>())
                });
                b.set(&reaches.at(index), reach);
            }
            b.for_each("i", model.blocks.len(), |b, i| {
                let sampled = self.largest(b, "most_square", |_, at| at.of(units, i)).sqrt();
                let least = b.bind("least_reached", cx.number(OUT_OF_THE_INPUTS_REACH) * reaches.at(i));
                let softest = b.bind("softest", select(sampled.gt(&least), &sampled, reaches.at(i)));
                let softest = b.bind("usable", select(is_usable(&softest), &softest, 1.0));
                // A signal gives more the later it is, so the largest so far is a fair guess, and calms the sampling.
                let so_far = b.var("so_far", 0.0);
                b.for_each("t", model.horizon, |b, t| {
                    b.set(&so_far, units.cell(i, t).sqrt().max(&so_far));
                    let reached = so_far.clamp(cx.number(LEAST_UNIT) * &softest, &softest);
                    b.set(&units.cell(i, t), select(so_far.gt(&least), reached, &softest));
                });
            });
        })
    }

    /// Each input in turn is moved across its range, so late in the horizon that an unstable plant cannot magnify it.
    fn weigh_inputs(&self, b: &mut Builder, merit: &Merit) -> FunctionId {
        let (cx, model, width) = (self.cx, self.cx.model, self.cx.model.width());
        let first = model.horizon.saturating_sub(model.nx + 1);
        b.function("weigh_inputs", "Damps each input that may lack a weight by what its range is worth.", |b| {
            if !self.plan.needs_floor.contains(&true) {
                return;
            }
            let [now, earlier] = ["now", "earlier"].map(|name| b.local(name, Dims::Vector(Len::exact(width))));
            let [ranges, worths] = ["ranges", "worths"].map(|name| b.local(name, Dims::Vector(Len::exact(model.nu))));
            let window = Window([&now, &earlier].iter().flat_map(|array| (0..width).map(|i| array.at(i))).collect());
            for j in 0..model.nu {
                let size = self.largest(b, "size", |_, at| at.of(&self.anchor, j).abs());
                b.set(&ranges.at(j), self.judge.range_or(j, select(size.gt(0.0), &size, 1.0)));
            }
            b.call(merit.measure, &[1.0.into()]);
            let (cost, penalties) = (b.bind("cost", &merit.cost), b.bind("penalties", &merit.penalties));
            let (most, of_limits) = (b.var("most", 0.0), b.var("of_limits", 0.0));
            b.for_each("j", model.nu, |b, j| {
                b.set(&worths.at(j), 0.0);
                b.for_each("side", 2, |b, side| {
                    b.for_each("i", width, |b, i| b.set(&now.at(i), 0.0));
                    b.for_range("t", first, model.horizon, 1, |b, t| {
                        b.for_each("i", width, |b, i| b.set(&earlier.at(i), now.at(i)));
                        b.set(
                            &now.at(j),
                            select(t.equals(first), select(side.equals(0), ranges.at(j), -ranges.at(j)), 0.0),
                        );
                        let states = cx.apply(b, &model.dynamics, &window, &cx.row(t));
                        states.into_iter().enumerate().for_each(|(i, state)| b.set(&now.at(model.nu + i), state));
                        b.for_each("i", width, |b, i| b.add(&self.iterate.point.cell(i, t), now.at(i)));
                    });
                    b.call(merit.measure, &[1.0.into()]);
                    cx.copy(b, &self.iterate.point, &self.anchor);
                    let of_penalties = b.bind("of_penalties", &merit.penalties - &penalties);
                    b.add(&worths.at(j), 0.5 * (&merit.cost - &cost - &of_penalties).abs());
                    b.raise(&of_limits, of_penalties.abs());
                });
                b.raise(&most, worths.at(j));
            });
            let most = b.bind("worth", select(most.gt(0.0), &most, select(of_limits.gt(0.0), &of_limits, 1.0)));
            for j in (0..model.nu).filter(|j| self.plan.needs_floor[*j]) {
                let worth = worths.at(j).max(cx.number(LEAST_UNIT) * &most);
                b.set(&self.damping_weights().at(j), worth / ranges.at(j).squared());
            }
        })
    }

    fn find_force(&self, b: &mut Builder, merit: &Merit) -> FunctionId {
        b.function("find_force", "Sizes the forces that the cost puts on the plan.", |b| {
            let force = self.force_of_cost(b, merit);
            b.set(&self.force, (force + self.judge.least_range_or(0.0.into())).max(self.cx.tiny().sqrt()));
            b.set(&self.slope, &self.force * self.reach_of_inputs() / self.cx.model.horizon as f64);
        })
    }

    fn force_of_cost(&self, b: &mut Builder, merit: &Merit) -> Expr {
        let (cx, model) = (self.cx, self.cx.model);
        let soft = model.blocks.iter().zip(&self.plan.unit).zip(&self.plan.is_hard).filter(|(_, is_hard)| !**is_hard);
        let soft: Vec<_> =
            soft.filter_map(|((block, [unit, _]), _)| Some((&block.soft.as_ref()?.linear, unit))).collect();
        let of_prices = if soft.is_empty() && self.plan.priced.terms().is_empty() {
            0.0.into()
        } else {
            let spread = self.spread(b);
            self.largest(b, "of_prices", |b, at| {
                let limits: Vec<_> =
                    soft.iter().map(|(price, unit)| cx.data.value(b, price, at) * cx.data.value(b, unit, at)).collect();
                sum(limits) + model.horizon as f64 * self.reach(b, &self.plan.priced, &spread, |_| true, at)
            })
        };
        (2.0 * (&merit.squares + &merit.penalties)).abs().sqrt() + of_prices
    }
}
