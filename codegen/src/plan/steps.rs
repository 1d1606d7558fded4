//! PIPG's step constants.
//!
//! With a balance beta between the two, variable j steps by 1 / (curvature_j + beta coupling_j) and multiplier i by
//! beta weight_i. That converges if diag(curvature) >= H and diag(coupling) >= G' diag(weight) G.

use super::spectrum::Skyline;
use super::{Form, Model, Scaling, Splitting, Value, Var};

/// The multiplications that a tighter step is worth, in each factor of the search for it.
const MOST_WORK: usize = 50_000_000;

pub(crate) struct StepSizes {
    /// The size of each variable, equal within a ball or a cone.
    pub spread: Vec<f64>,
    pub curvature: Vec<Value>,
    pub coupling: Vec<Value>,
    /// Zero in the rows where a form does not hold.
    pub weight: Vec<Value>,
}

impl StepSizes {
    pub fn new(model: &Model, scaling: &Scaling, splitting: &Splitting) -> Self {
        let groups = splitting.groups(model);
        let mut spread = scaling.spread.clone();
        for group in &groups {
            let (least, most) =
                group.iter().fold((f64::INFINITY, 0.0), |(a, b), var| (spread[*var].min(a), spread[*var].max(b)));
            group.iter().for_each(|var| spread[*var] = least.sqrt() * most.sqrt());
        }
        let mut reach: Vec<_> = splitting.forms.iter().map(|form| super::scaling::reach(form, &spread)).collect();
        for (_, forms) in &splitting.multiplied {
            let mean = reach[forms.clone()].iter().cloned().sum::<Value>() / forms.len() as f64;
            reach[forms.clone()].fill(mean);
        }
        let weight: Vec<_> = splitting.holds.iter().zip(&reach).map(|(holds, reach)| holds / reach).collect();
        let mut curvature = cost_sums(model, &spread, 1.0);
        let mut coupling = exact_coupling(model, &splitting.forms, &spread, &weight)
            .unwrap_or_else(|| coupling_sums(model, &splitting.forms, &spread, &weight));
        for group in &groups {
            for values in [&mut curvature, &mut coupling] {
                let most = group[1..].iter().fold(values[group[0]].clone(), |most, var| most.max(&values[*var]));
                group.iter().for_each(|var| values[*var] = most.clone());
            }
        }
        Self { spread, curvature, coupling, weight }
    }
}

/// From the norm of the scaled G, if that is known offline and cheap to find.
fn exact_coupling(model: &Model, forms: &[Form], spread: &[f64], weight: &[Value]) -> Option<Vec<Value>> {
    if forms.iter().any(Form::is_runtime) || model.horizon * model.width().pow(3) > MOST_WORK {
        return None;
    }
    let norm = Skyline::of_forms(model, forms, spread, |form, row| weight[form].at(row)).largest(0.02);
    Some(spread.iter().map(|spread| (norm / (spread * spread)).into()).collect())
}

/// Sums for each variable of z_t, to which the next row adds its terms in z_{t-1}.
struct Sums([Vec<Value>; 2]);

impl Sums {
    fn new(model: &Model) -> Self {
        Self([(); 2].map(|()| vec![Value::ZERO; model.width()]))
    }

    fn add(&mut self, var: Var, amount: Value) {
        let sum = &mut self.0[usize::from(var.earlier)][var.index];
        *sum = &*sum + amount;
    }

    fn total(self, model: &Model) -> Vec<Value> {
        let [now, later] = self.0;
        now.into_iter().zip(later).map(|(now, later)| now + later.later(model.horizon)).collect()
    }
}

/// Gershgorin's bound on G' diag(weight) G.
pub(super) fn coupling_sums(model: &Model, forms: &[Form], spread: &[f64], weight: &[Value]) -> Vec<Value> {
    let mut sums = Sums::new(model);
    for (form, weight) in forms.iter().zip(weight) {
        let sizes: Vec<_> = form.coefficients().map(Value::abs).collect();
        let total = form.vars().zip(&sizes).map(|(var, size)| size * spread[var.index]).sum::<Value>() * weight;
        form.vars().zip(&sizes).for_each(|(var, size)| sums.add(var, size * &total / spread[var.index]));
    }
    sums.total(model)
}

/// Gershgorin's bound on the cost's Hessian: from above with `sign` 1, and from below with -1.
pub(super) fn cost_sums(model: &Model, spread: &[f64], sign: f64) -> Vec<Value> {
    let last = model.horizon - 1;
    let parts = [
        (model.input_hessian(), 0..last + 1, false),
        (model.state_hessian(false), 0..last, true),
        (model.state_hessian(true), last..last + 1, true),
    ];
    let mut total = vec![Value::ZERO; model.width()];
    for (hessian, rows, on_next_state) in parts {
        let mut sums = Sums::new(model);
        for ((i, j), value) in hessian {
            let [i, j] = [i, j]
                .map(|place| model.var_at(place))
                .map(|var| Var { earlier: var.earlier && !on_next_state, ..var });
            if i == j {
                sums.add(i, value);
            } else {
                let size = value.abs();
                sums.add(i, &size * (sign * spread[j.index] / spread[i.index]));
                sums.add(j, &size * (sign * spread[i.index] / spread[j.index]));
            }
        }
        let holds = Value::indicator(&rows, model.horizon);
        total.iter_mut().zip(sums.total(model)).for_each(|(total, sum)| *total = &*total + sum * &holds);
    }
    total
}
