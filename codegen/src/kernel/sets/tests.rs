//! Properties of each projection, on the kernel's own code in the interpreter.

use crate::interpret::{Machine, Passed};
use crate::ir::{Builder, Program, Storage};
use crate::kernel::Context;
use crate::plan::Plan;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

type Point = [f64; 3];
/// Not above zero inside the set. Written from the spec's table, with nothing of the kernel's.
type Violation = fn(Point) -> f64;

fn quadratic([a, b, c]: Point) -> f64 {
    0.5 * (2.0 * a * a + 2.0 * a * b + 3.0 * b * b + c * c)
}

const SETS: [(&str, Violation); 12] = [
    ("set = 'ball', radius = 1.5, center = [1, 0, -1]", |[a, b, c]| (a - 1.0).hypot(b).hypot(c + 1.0) - 1.5),
    ("set = 'ball', radius = 0", |[a, b, c]| a.hypot(b).hypot(c)),
    ("set = 'cone', slope = 0.4, apex = [0, 1, -1]", |[a, b, c]| a.hypot(b - 1.0) - 0.4 * (c + 1.0)),
    ("set = 'cone', slope = 30", |[a, b, c]| a.hypot(b) - 30.0 * c),
    // A soft set keeps its own geometry, where a hard one becomes a ball or intervals.
    ("set = 'ellipsoid', P = [[2, 1, 0], [1, 3, 0], [0, 0, 1]], radius = 2, soft = { linear = 1 }", |v| {
        quadratic(v) - 2.0
    }),
    ("set = 'sublevel', function = 'norm_inf', level = 1, soft = { linear = 1 }", |[a, b, c]| {
        a.abs().max(b.abs()).max(c.abs()) - 1.0
    }),
    ("set = 'sublevel', function = 'norm1', level = 2", |[a, b, c]| a.abs() + b.abs() + c.abs() - 2.0),
    (
        "set = 'sublevel', function = 'quadratic', P = [[2, 1, 0], [1, 3, 0], [0, 0, 1]], q = [1, 0, 0], level = 1",
        |v| quadratic(v) + v[0] - 1.0,
    ),
    ("set = 'sublevel', function = 'quadratic', P = [2, 0, 0], q = [0, 1, 0], level = 1", |[a, b, _]| a * a + b - 1.0),
    ("set = 'epigraph', function = 'norm1'", |[a, b, c]| a.abs() + b.abs() - c),
    ("set = 'epigraph', function = 'norm_inf'", |[a, b, c]| a.abs().max(b.abs()) - c),
    ("set = 'epigraph', function = 'quadratic', P = [[2, 1], [1, 3]], q = [0, 1]", |[a, b, c]| {
        quadratic([a, b, 0.0]) + b - c
    }),
];

/// The first block of a constraint on three states: its projection, or with a compliance its prox.
struct Map {
    program: Program,
    machine: Machine,
}

impl Map {
    fn new(constraint: &str, compliance: Option<f64>) -> Self {
        let spec = format!(
            "name = 'p'\nhorizon = 1\nconstraints = [{{ on = 'x', {constraint} }}]\n\
             dynamics = {{ A = [[1, 0, 0], [0, 1, 0], [0, 0, 1]], B = [[1], [1], [1]] }}\ncost = {{ Q = 1, R = 1 }}"
        );
        let (plan, mut b) = (Plan::new(&crate::rewrite::parse(&spec).unwrap()).unwrap(), Builder::new(false));
        let cx = Context::new(&mut b, &plan);
        let (block, at) = (&cx.model.blocks[0], cx.row(0));
        b.export("map", "", |b| {
            let (v, result) =
                (b.array_parameter("v", 3, Storage::Input), b.array_parameter("result", 12, Storage::Output));
            let (len, v) = (block.forms.len(), (0..3).map(|i| v.at(i)).collect::<Vec<_>>());
            let nearest = match compliance {
                Some(compliance) => cx.prox(b, block, v[..len].to_vec(), &compliance.into(), &at, true),
                None => cx.project(b, block, v[..len].to_vec(), &at, true),
            };
            for (i, v) in v.iter().enumerate() {
                b.set(&result.at(i), nearest.point.get(i).unwrap_or(v));
                nearest
                    .normal
                    .get(i)
                    .into_iter()
                    .flatten()
                    .enumerate()
                    .for_each(|(j, n)| b.set(&result.at(3 + 3 * i + j), n));
            }
        });
        let program = b.finish();
        Self { machine: Machine::new(&program), program }
    }

    /// The point, and the rows of the Jacobian of v less the point.
    fn with_normal(&mut self, v: Point) -> (Point, [Point; 3]) {
        let mut result = [0.0; 12];
        self.machine.call(
            &self.program,
            self.program.functions.last().unwrap(),
            &mut [Passed::Input(&v), Passed::Output(&mut result)],
        );
        let [point, normal @ ..]: [Point; 4] = result.as_chunks().0.try_into().unwrap();
        (point, normal)
    }

    fn at(&mut self, v: Point) -> Point {
        self.with_normal(v).0
    }
}

fn minus(a: Point, b: Point) -> Point {
    std::array::from_fn(|i| a[i] - b[i])
}

fn dot(a: Point, b: Point) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn distance(a: Point, b: Point) -> f64 {
    dot(minus(a, b), minus(a, b)).sqrt()
}

/// On pairs of points near and far, some on the axes.
fn check(name: &str, mut property: impl FnMut(Point, Point) -> Result<(), TestCaseError>) {
    let number = || prop_oneof![6 => -4.0..4.0, 1 => Just(0.0), 1 => -300.0..300.0];
    let point = || [number(), number(), number()];
    let config = Config { cases: 300, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let property = std::cell::RefCell::new(&mut property);
    runner
        .run(&(point(), point()), |(v, w)| property.borrow_mut()(v, w))
        .unwrap_or_else(|fault| panic!("{name}: {fault}"));
}

fn sets() -> impl Iterator<Item = (&'static str, Violation)> {
    let interval: Violation = |[a, ..]| (a - 2.0).max(-1.0 - a);
    SETS.into_iter().chain([("set = 'box', lower = -1, upper = 2", interval)])
}

#[test]
fn a_projection_is_idempotent_non_expansive_and_nearest() {
    for (set, violation) in sets() {
        let mut map = Map::new(set, None);
        check(set, |v, w| {
            let (p, q) = (map.at(v), map.at(w));
            prop_assert!(violation(p) <= 1e-9, "{p:?} is outside");
            prop_assert!(violation(v) > 0.0 || distance(p, v) <= 1e-12, "a point inside moved to {p:?}");
            prop_assert!(distance(map.at(p), p) <= 1e-9);
            prop_assert!(distance(p, q) <= distance(v, w) + 1e-9);
            // q is in the set, so it cannot be on v's side of p.
            prop_assert!(dot(minus(v, p), minus(q, p)) <= 1e-7);
            Ok(())
        });
    }
}

fn softened(set: &str) -> String {
    format!("{}, soft = {{ linear = 2, quadratic = 3 }}", set.split(", soft").next().unwrap())
}

#[test]
fn a_soft_prox_minimises_the_penalty_plus_the_squared_step() {
    for (set, _) in sets() {
        let [mut projection, mut prox] = [None, Some(0.5)].map(|compliance| Map::new(&softened(set), compliance));
        check(set, |v, w| {
            let mut cost = |p: Point| {
                let miss = distance(p, projection.at(p));
                0.5 * (2.0 * miss + 1.5 * miss * miss) + 0.5 * distance(p, v).powi(2)
            };
            let p = prox.at(v);
            for share in [1.0, 1e-2, 1e-4] {
                prop_assert!(cost(p) <= cost(minus(p, w.map(|w| share * w))) + 1e-8);
            }
            Ok(())
        });
    }
}

#[test]
fn the_jacobian_is_the_derivative() {
    for ((set, _), compliance) in sets().flat_map(|set| [(set, None), (set, Some(0.5))]) {
        let mut map = Map::new(&softened(set), compliance);
        check(set, |v, _| {
            // Off the axes, where some have a kink.
            let v = minus(v, [0.0123, 0.0345, 0.0567]);
            let (p, normal) = map.with_normal(v);
            for (j, column) in normal.into_iter().enumerate() {
                let step: Point = std::array::from_fn(|i| if i == j { 1e-6 } else { 0.0 });
                let excess = minus(step, minus(p, map.at(minus(v, step)))).map(|change| change / 1e-6);
                prop_assert!(distance(excess, column) <= 1e-4, "column {j} is {column:?}, not {excess:?}");
            }
            Ok(())
        });
    }
}
