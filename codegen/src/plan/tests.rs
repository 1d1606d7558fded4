//! The offline numerics against dense algebra on the whole horizon, and against values worked out by hand.

use super::holds::Holds;
use super::{Method, Plan, Unconstrained};
use crate::Error;
use crate::numerics::Dense;
use crate::rewrite::parse;

const CART: &str = "dynamics = { A = [[1, 0.1], [0, 1]], B = [0.005, 0.1] }\ncost = { Q = 1, R = 1 }\n";
const BOX: &str = "{ on = 'u', set = 'box', lower = -1, upper = 1 }";
const ROWS: usize = 5;

fn try_plan(horizon: usize, keys: &str) -> Result<Plan, Error> {
    Plan::new(&parse(&format!("name = 'plant'\nhorizon = {horizon}\n{keys}")).unwrap())
}

fn plan(horizon: usize, keys: &str) -> Plan {
    try_plan(horizon, keys).unwrap()
}

#[track_caller]
fn assert_near(got: &[f64], expected: &[f64]) {
    let is_near = |(got, expected): (&f64, &f64)| (got - expected).abs() <= 1e-9 * expected.abs().max(1.0);
    assert!(got.len() == expected.len() && got.iter().zip(expected).all(is_near), "{got:?} is not {expected:?}");
}

/// A seeded plant of three states and two inputs, with its cost as a function of all the inputs U and of x_0.
struct Stacked {
    plan: Plan,
    /// What U adds to the states of all rows.
    forced: Dense,
    /// The cost is 1/2 U' `hessian` U + U' `cross` x_0, and a constant.
    hessian: Dense,
    cross: Dense,
}

impl Stacked {
    fn new(mut seed: u64, keys: &str) -> Self {
        let mut draw = |_, _| {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            (seed >> 56) as f64 / 128.0 - 1.0
        };
        let (a, b) = (Dense::from_fn(3, 3, &mut draw), Dense::from_fn(3, 2, &mut draw));
        let rows = |matrix: &Dense| Vec::from_iter(matrix.row_iter().map(|row| Vec::from_iter(row.iter().copied())));
        let cost = "cost = { Q = [1, 0, 3], terminal = [4, 5, 6], R = [0.5, 2], R_rate = [0.25, 1.5] }";
        let plan = plan(ROWS, &format!("dynamics = {{ A = {:?}, B = {:?} }}\n{cost}\n{keys}", rows(&a), rows(&b)));

        let power = |steps| (0..steps).fold(Dense::identity(3, 3), |power, _| &a * power);
        let (mut free, mut forced) = (Dense::zeros(3 * ROWS, 3), Dense::zeros(3 * ROWS, 2 * ROWS));
        for row in 0..ROWS {
            free.rows_mut(3 * row, 3).copy_from(&power(row + 1));
            (0..=row).for_each(|k| forced.view_mut((3 * row, 2 * k), (3, 2)).copy_from(&(power(row - k) * &b)));
        }
        let diagonal = |all: Vec<f64>| Dense::from_fn(all.len(), all.len(), |i, j| f64::from(i == j) * all[i]);
        let q = diagonal([[1.0, 0.0, 3.0].repeat(ROWS - 1), vec![4.0, 5.0, 6.0]].concat());
        let [r, r_rate] = [[0.5, 2.0], [0.25, 1.5]].map(|weights| diagonal(weights.repeat(ROWS)));
        let rates = Dense::from_fn(2 * ROWS, 2 * ROWS, |i, j| f64::from(i == j) - f64::from(i == j + 2));
        let hessian = forced.transpose() * &q * &forced + r + rates.transpose() * r_rate * &rates;
        Self { plan, cross: forced.transpose() * q * free, forced, hessian }
    }

    fn factor(&self) -> Unconstrained {
        Unconstrained::factor(&self.plan.model, ROWS, &[0.0; 2], &Holds::new(&self.plan.model)).unwrap()
    }

    fn covariance(&self) -> Dense {
        self.hessian.clone().try_inverse().unwrap()
    }

    /// U, from a path of the factor.
    fn inputs(&self, path: &[Dense]) -> Dense {
        let first = self.plan.model.sweep_states();
        Dense::from_fn(2 * ROWS, path[0].ncols(), |i, case| path[i / 2][(first + i % 2, case)])
    }

    /// The factor's optimal U for each unit x_0.
    fn response(&self) -> Dense {
        self.inputs(&self.factor().respond(Dense::identity(self.plan.model.sweep_states(), 3), |_, _, _| {}))
    }
}

#[test]
fn the_unconstrained_factor_agrees_with_a_dense_solve() {
    for seed in 0..4 {
        let stacked = Stacked::new(seed, "");
        let optimal = -stacked.covariance() * &stacked.cross;
        assert_near(stacked.response().as_slice(), optimal.as_slice());
        assert_near(stacked.plan.feedback.as_slice(), optimal.rows(0, 2).into_owned().as_slice());
        let root = stacked.inputs(&stacked.factor().square_root());
        assert_near((&root * root.transpose()).as_slice(), stacked.covariance().as_slice());
    }
}

#[test]
fn held_inputs_leave_the_factor_as_by_substitution() {
    let stacked = Stacked::new(4, "moves = 2");
    let repeat = Dense::from_fn(2 * ROWS, 4, |i, j| f64::from(j == 2 * (i / 2).min(1) + i % 2));
    let inverse = (repeat.transpose() * &stacked.hessian * &repeat).try_inverse().unwrap();
    let optimal = -&repeat * inverse * repeat.transpose() * &stacked.cross;
    assert_eq!(Holds::new(&stacked.plan.model).freedom(), 4);
    assert_near(stacked.response().as_slice(), optimal.as_slice());
}

#[test]
fn a_scaled_unit_is_the_root_of_the_largest_variance() {
    for seed in 5..8 {
        let stacked = Stacked::new(seed, "");
        let of_states = &stacked.forced * stacked.covariance() * stacked.forced.transpose();
        let units = |covariance: Dense, len: usize| {
            let largest = |i| covariance.diagonal().iter().skip(i).step_by(len).copied().fold(0.0, f64::max);
            Vec::from_iter((0..len).map(|i| largest(i).sqrt()))
        };
        assert_near(&stacked.plan.scaling.spread, &[units(stacked.covariance(), 2), units(of_states, 3)].concat());
    }
}

#[test]
fn scaled_units_follow_the_users_units() {
    let millimetres = plan(10, "dynamics = { A = [[1, 100], [0, 1]], B = [5, 0.1] }\ncost = { Q = [1e-6, 1], R = 1 }");
    let metres = plan(10, CART).scaling.spread;
    assert_near(&millimetres.scaling.spread, &[metres[0], 1000.0 * metres[1], metres[2]]);
}

#[test]
fn only_an_input_that_the_cost_cannot_see_is_flat() {
    for (r, is_flat) in [("[1, 0]", true), ("[0, 1]", false)] {
        let scaling = plan(4, &format!("dynamics = {{ A = 1, B = [[1, 0]] }}\ncost = {{ Q = 1, R = {r} }}")).scaling;
        assert_eq!((scaling.is_flat, scaling.damping[1] > 0.0), (is_flat, is_flat), "R = {r}");
    }
}

#[test]
fn the_method_follows_the_structure() {
    let custom = "{ on = 'x', set = 'sublevel', function = 'custom', level = 1 }";
    let varying = CART.replace("[0.005, 0.1]", "{ param = 'B', default = [[0.005], [0.1]] }");
    let cases = [
        (10, CART, BOX, "", "active set"),
        (2000, CART, BOX, "", "riccati"),
        (10, &varying, BOX, "", "riccati"),
        (10, CART, "{ on = 'x', set = 'ball', radius = 1 }", "", "riccati"),
        (10, CART, BOX, "codegen.optimize = 'size'", "riccati"),
        (10, CART, BOX, "solver.method = 'riccati'", "riccati"),
        (10, CART, custom, "", "swept"),
        (10, CART, custom, "codegen.optimize = 'size'", "diagonal"),
        (10, CART, BOX, "solver.method = 'paper-constant'", "paper"),
        (10, CART, custom, "solver.method = 'riccati'", "refused"),
        (10, &varying, BOX, "solver.method = 'active-set'", "refused"),
    ];
    for (horizon, plant, constraint, option, expected) in cases {
        let keys = format!("{plant}constraints = [{constraint}]\n{option}");
        let chosen = match try_plan(horizon, &keys).map(|plan| plan.method) {
            Ok(Method::ActiveSet(_)) => "active set",
            Ok(Method::Riccati) => "riccati",
            Ok(Method::SweptPipg) => "swept",
            Ok(Method::Pipg { .. }) => "diagonal",
            Ok(Method::Paper { .. }) => "paper",
            Err(error) => error.key().filter(|key| *key == "solver.method").map_or("another error", |_| "refused"),
        };
        assert_eq!(chosen, expected, "horizon = {horizon}\n{keys}");
    }
}

/// Each as its bounds, and whether it has params and is on the rate.
fn input_limits(keys: &str) -> Vec<([f64; 2], bool, bool)> {
    let limits = plan(6, &format!("{CART}{keys}")).input_limits();
    let described = limits.iter().map(|limit| {
        let (lower, upper) = limit.block.interval().unwrap();
        ([lower.at(0), upper.at(0)], limit.has_params, limit.is_on_rate)
    });
    described.collect()
}

#[test]
fn input_limits_put_constants_before_params_and_levels_before_rates() {
    let limits = input_limits(
        "constraints = [
          { on = 'du', set = 'box', upper = { param = 'rise', default = 4 } },
          { on = 'du', set = 'box', lower = -3, upper = 3 },
          { on = 'u', set = 'box', lower = -1, upper = { param = 'most', default = 2 } },
          { on = 'u', set = 'box', upper = 0.5, soft.linear = 1 },
          { on = 'u', set = 'box', upper = 0.6, at = [2, 4] },
          { on = 'x', set = 'box', upper = 7 },
        ]",
    );
    let none = f64::INFINITY;
    let expected = [
        ([-1.0, none], false, false),
        ([-3.0, 3.0], false, true),
        ([-none, 2.0], true, false),
        ([-none, 4.0], true, true),
    ];
    assert_eq!(limits, expected);
}

#[test]
fn input_limits_stay_absolute_in_a_problem_of_deviations() {
    let keys = "operating_point.u = 50\ncodegen.precision = 'f32'\n\
        constraints = [{ on = 'u', set = 'box', lower = 40, upper = 70 }]";
    assert_eq!(input_limits(keys), [([40.0, 70.0], false, false)]);
}

#[test]
fn coupled_limits_enclose_each_input() {
    let plan = plan(
        3,
        "dynamics = { A = 1, B = [[1, 2]] }\ncost.R = 1\n\
         constraints = [{ on = 'u', set = 'polytope', F = [[1, 1], [1, -1]], lower = [0, -1], upper = [4, 1] }]",
    );
    // The corners are (-0.5, 0.5), (0.5, -0.5), (1.5, 2.5) and (2.5, 1.5).
    for extent in &plan.extents {
        assert_near(&extent.hull.each_ref().map(|bound| bound.at(0)), &[-0.5, 2.5]);
    }
}

#[test]
fn spans_are_what_the_inputs_range_moves() {
    // The state has no memory, so a range of 10 moves it by 30, and the sensor by 60. A `d` of 6 moves it as far.
    let plan = plan(
        4,
        "dynamics = { A = 0, B = 3, E = 5 }\noutputs.C = 2\ncost = { Q = 1, R = 1 }\nobserver.offset_free = false\n\
         constraints = [{ on = 'u', set = 'box', lower = -4, upper = 6 }]",
    );
    assert_near(&plan.spans(), &[10.0, 30.0]);
    assert_near(&plan.sensor_spans(), &[60.0]);
    assert_near(&Vec::from_iter(plan.remembered().iter().map(|element| element.span)), &[6.0]);
}
