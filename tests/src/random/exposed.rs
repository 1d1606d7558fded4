//! Random specs that leave much to their caller, for tests of what a bad value can do.

use super::dice::Dice;
use crate::array::{Array, Matrix};
use crate::spec::Spec;
use toml::Value;

/// A setter, or the argument of `solve` or `step`, with a value that is good.
#[derive(Clone, Debug)]
pub struct Setting {
    pub name: String,
    pub good: Vec<f64>,
    pub per_stage: bool,
}

/// How far a u_0 is outside a limit that has no param, given it and its change.
type Excess = Box<dyn Fn(&[f64], &[f64]) -> f64 + Send + Sync>;

/// Every limit holds the operating point, and so the limits on u and those on du can hold together.
pub struct Exposed {
    pub spec: Spec,
    pub settings: Vec<Setting>,
    /// What `solve`, or with an observer `step`, is given.
    pub argument: Vec<f64>,
    /// The input at the operating point.
    pub rest: Vec<f64>,
    constant_limits: Vec<Excess>,
}

struct Draft {
    dice: Dice,
    settings: Vec<Setting>,
    constant_limits: Vec<Excess>,
    rest: Vec<f64>,
}

fn toml(value: impl Into<Array>) -> String {
    Value::from(value.into()).to_string()
}

fn length(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, f64::hypot)
}

impl Draft {
    /// A constant, or by this chance a param.
    fn value(&mut self, name: &str, value: impl Into<Array>, chance: f64) -> String {
        let value = value.into();
        if !self.dice.chance(chance) {
            return toml(value);
        }
        let (name, per_stage) = (format!("{name}_{}", self.settings.len()), self.dice.chance(0.3));
        self.settings.push(Setting { name: name.clone(), good: value.flat(), per_stage });
        format!("{{ param = '{name}', default = {}, per_stage = {per_stage} }}", toml(value))
    }

    /// Keeps a limit to check, unless the text that states it has a param.
    fn keep(&mut self, text: &str, is_rate: bool, excess: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) {
        let rest = self.rest.clone();
        let deviation = move |u: &[f64]| u.iter().zip(&rest).map(|(u, rest)| u - rest).collect::<Vec<_>>();
        if !text.contains("param") {
            self.constant_limits.push(Box::new(move |u, du| if is_rate { excess(du) } else { excess(&deviation(u)) }));
        }
    }

    fn input_limit(&mut self, set: &str, is_rate: bool, chance: f64) -> String {
        let (nu, reach) =
            (self.rest.len(), if is_rate { self.dice.between(0.2, 0.6) } else { self.dice.between(0.6, 1.2) });
        let middle = if is_rate { vec![0.0; nu] } else { self.rest.clone() };
        let keys = match set {
            "box" => {
                let sides = [("lower", -1.0), ("upper", 1.0)].map(|(key, sign): (_, f64)| {
                    let bound = self.value(key, middle.iter().map(|u| u + sign * reach).collect::<Vec<_>>(), chance);
                    self.keep(&bound, is_rate, move |v| v.iter().map(|v| sign * v - reach).fold(0.0, f64::max));
                    format!("{key} = {bound}")
                });
                sides.join(", ")
            }
            "halfspace" => {
                let normal = self.dice.matrix(1, nu, 1.0).as_slice().to_vec();
                let level: f64 = normal.iter().zip(&middle).map(|(normal, u)| normal * u).sum();
                let text = self.value("normal", normal.clone(), chance / 2.0);
                let sides = [("lower", -1.0), ("upper", 1.0)].map(|(key, sign): (_, f64)| {
                    let (bound, normal) = (self.value(key, level + sign * reach / 2.0, chance), normal.clone());
                    let excess =
                        move |v: &[f64]| sign * normal.iter().zip(v).map(|(n, v)| n * v).sum::<f64>() - reach / 2.0;
                    self.keep(&format!("{text}{bound}"), is_rate, excess);
                    format!("{key} = {bound}")
                });
                format!("normal = {text}, {}", sides.join(", "))
            }
            "cone" => {
                let mut apex = middle;
                apex[nu - 1] -= reach;
                let keys = format!(
                    "slope = {}, apex = {}",
                    self.value("slope", 0.7, chance),
                    self.value("apex", apex, chance)
                );
                self.keep(&keys, is_rate, move |v| length(v[..nu - 1].iter().copied()) - 0.7 * (v[nu - 1] + reach));
                keys
            }
            _ => {
                let p = if set == "ball" { Matrix::identity(nu, nu) } else { self.dice.definite(nu) };
                let mut keys = format!(
                    "radius = {}, center = {}",
                    self.value("radius", reach, chance),
                    self.value("center", middle, chance)
                );
                if set == "ellipsoid" {
                    keys += &format!(", P = {}", self.value("shape", p.clone(), chance));
                }
                let size = move |v: &[f64]| Matrix::from_row_slice(1, nu, v) * &p * Matrix::from_column_slice(nu, 1, v);
                self.keep(&keys, is_rate, move |v| size(v)[0].sqrt() - reach);
                keys
            }
        };
        format!("{{ on = '{}', set = '{set}', {keys} }},\n", if is_rate { "du" } else { "u" })
    }
}

impl Exposed {
    pub fn new(seed: u64) -> Self {
        let mut dice = Dice::new(seed << 8 | 0x40);
        let (nx, nu) = (dice.count(2, 3), dice.count(1, 3));
        let (has_observer, far) = (seed.is_multiple_of(3), dice.pick(&[0.0, 0.0, 20.0]));
        let (rest, x_rest) = (dice.vector(nu, far), dice.vector(nx, far));
        let mut draft = Draft { dice, settings: Vec::new(), constant_limits: Vec::new(), rest: rest.clone() };

        let mut limits = draft.input_limit("box", false, 0.4);
        let sets: &[&str] = if nu > 1 && draft.dice.chance(0.6) {
            &["box", "halfspace", "ball", "ellipsoid", "cone"]
        } else {
            &["box"]
        };
        for chance in [0.0, 0.7, 0.5].into_iter().take(draft.dice.count(1, 3)) {
            let (set, is_rate) = (draft.dice.pick(sets), draft.dice.chance(0.4));
            limits += &draft.input_limit(set, is_rate, chance);
        }
        if draft.dice.chance(0.6) {
            let soft = if draft.dice.chance(0.5) {
                format!(", soft = {{ linear = {} }}", draft.value("fine", 30.0, 0.7))
            } else {
                String::new()
            };
            limits += &format!(
                "{{ on = 'x[0]', set = 'box', upper = {}{soft} }},\n",
                draft.value("ceiling", x_rest[0] + 2.0, 0.7)
            );
        }

        let a = Matrix::identity(nx, nx) * 0.7 + draft.dice.matrix(nx, nx, 0.7) * 0.09;
        let (b, e) = (draft.dice.matrix(nx, nu, 1.0) * 0.3, draft.dice.matrix(nx, 1, 1.0) * 0.1);
        let of_matrices = if has_observer || draft.dice.chance(0.5) { 0.0 } else { 0.5 };
        let mut dynamics =
            format!("A = {}, B = {}", draft.value("a", a, of_matrices), draft.value("b", b, of_matrices));
        dynamics += &format!(", E = {}, c = {}", toml(e), draft.value("push", vec![0.01; nx], 0.3));
        if of_matrices == 0.0 && draft.dice.chance(0.4) {
            dynamics += ", delay = 2";
        }
        let weights = [("Q", vec![3.0; nx]), ("R", vec![0.2; nu]), ("R_rate", vec![0.1; nu])];
        let of_weights = draft.dice.pick(&[0.0, 0.5]);
        let weights = weights.map(|(key, weight)| format!("{key} = {}", draft.value("weight", weight, of_weights)));
        let price = draft.value("price", vec![0.1; nu], 0.3);
        let observer = if has_observer {
            format!("outputs.C = {}\nobserver = {{}}", toml(Matrix::identity(1, nx)))
        } else {
            String::new()
        };
        let text = format!(
            "name = 'exposed_{seed}'\nhorizon = {}\ndynamics = {{ continuous = false, {dynamics} }}\n{observer}\n\
             operating_point = {{ x = {}, u = {} }}\ncost = {{ {}, u_price = {price} }}\nconstraints = [\n{limits}]",
            draft.dice.count(4, 9),
            toml(x_rest.clone()),
            toml(rest.clone()),
            weights.join(", ")
        );

        let Draft { mut dice, mut settings, constant_limits, .. } = draft;
        let mut near =
            |values: &[f64], by: f64| values.iter().map(|value| value + dice.between(-by, by)).collect::<Vec<_>>();
        let mut signals = vec![("x_ref", near(&x_rest, 1.5)), ("u_ref", rest.clone()), ("d", near(&[0.0], 0.5))];
        signals.extend(has_observer.then(|| ("y_ref", x_rest[..1].to_vec())));
        settings.extend(signals.into_iter().map(|(name, good)| Setting { name: name.into(), good, per_stage: true }));
        let argument = near(&x_rest[..if has_observer { 1 } else { nx }], 0.5);
        Self { spec: Spec::parse(&text), settings, argument, rest, constant_limits }
    }

    /// How far u_0 is outside the limits that have no param.
    pub fn excess(&self, u: &[f64], u_prev: &[f64]) -> f64 {
        let change: Vec<_> = u.iter().zip(u_prev).map(|(u, before)| u - before).collect();
        let excess = self.constant_limits.iter().map(|excess| excess(u, &change)).fold(0.0, f64::max);
        if u.iter().all(|u| u.is_finite()) { excess } else { f64::INFINITY }
    }
}
