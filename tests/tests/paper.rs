//! The paper's two methods against a dense implementation of its formulas, and against its theorems.

use mpcgen_tests::accuracy::distance;
use mpcgen_tests::array::Matrix;
use mpcgen_tests::case::Case;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Mpcgen, Target, output_of};
use mpcgen_tests::instance::{Answer, Instance};
use mpcgen_tests::oracle::{Oracle, plant};
use mpcgen_tests::spec::{Spec, evaluate};
use nalgebra::DVector;

type Vector = DVector<f64>;

const BETA: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Steps {
    Constant,
    Varying,
}

/// The keep-out example over z = (u_0, x_1, ..): min 1/2 z'Hz + h'z with Gz = g and z in Z.
struct Example {
    spec: Spec,
    instance: Instance,
    hessian: Vector,
    h: Vector,
    dynamics: Matrix,
    g: Vector,
    normals: Vec<Vec<f64>>,
    mu: f64,
    lambda: f64,
    sigma: f64,
}

impl Example {
    fn new(horizon: usize, cost_factor: f64) -> Self {
        let Case { spec, mut instances, .. } = Case::bench(&format!("paper/keep_out_{horizon}"));
        let pair = format!("{cost_factor}, {}", cost_factor / 2.0);
        let text =
            spec.text.replace("Q = [1, 0.5, 1, 0.5]\nR = [1, 0.5]", &format!("Q = [{pair}, {pair}]\nR = [{pair}]"));
        let (spec, instance) = (Spec::parse(&text), instances.remove(0));
        let step = plant::step(&spec, 0, &instance);
        let hessian = Vector::from_fn(6 * horizon, |i, _| cost_factor * [1.0, 0.5][i % 2]);
        let (mut h, mut g) = (Vector::zeros(6 * horizon), Vector::zeros(4 * horizon));
        let mut dynamics = Matrix::zeros(4 * horizon, 6 * horizon);
        for t in 0..horizon {
            h.rows_mut(6 * t + 2, 4).copy_from_slice(&instance.x_ref.as_ref().unwrap().at_row(t, 1).flat());
            dynamics.view_mut((4 * t, 6 * t), (4, 2)).copy_from(&-&step.b);
            dynamics.view_mut((4 * t, 6 * t + 2), (4, 4)).fill_with_identity();
            if t > 0 {
                dynamics.view_mut((4 * t, 6 * t - 4), (4, 4)).copy_from(&-&step.a);
            }
        }
        g.rows_mut(0, 4).copy_from(&(&step.a * Vector::from_column_slice(&instance.x0)));
        Self {
            normals: (0..horizon).map(|t| evaluate(&spec.constraints()[0]["normal"], t, &instance).flat()).collect(),
            mu: hessian.min(),
            lambda: hessian.max(),
            sigma: (&dynamics * dynamics.transpose()).symmetric_eigenvalues().max(),
            h: -h.component_mul(&hessian),
            spec,
            instance,
            hessian,
            dynamics,
            g,
        }
    }

    fn residual(&self, z: &Vector) -> Vector {
        &self.dynamics * z - &self.g
    }

    fn project(&self, z: &mut Vector) {
        for (stage, n) in z.as_mut_slice().chunks_mut(6).zip(&self.normals) {
            for (first, radius) in [(0, 0.1), (4, 0.25)] {
                let factor = (radius / stage[first].hypot(stage[first + 1])).min(1.0);
                stage[first..first + 2].iter_mut().for_each(|entry| *entry *= factor);
            }
            let push = (2.0 - n[0] * stage[2] - n[1] * stage[3]).max(0.0) / (n[0] * n[0] + n[1] * n[1]);
            stage[2] += push * n[0];
            stage[3] += push * n[1];
        }
    }

    /// (z^k, w^k) from k = 1, where both are zero.
    fn iterates(&self, steps: Steps) -> impl Iterator<Item = (Vector, Vector)> {
        let mut k = 0.0;
        std::iter::successors(Some((&self.h * 0.0, &self.g * 0.0)), move |(z, w)| {
            k += 1.0;
            let (alpha, beta) = match steps {
                Steps::Constant => (1.0 / (BETA * self.sigma + self.lambda), BETA),
                Steps::Varying => {
                    (2.0 / ((k + 1.0) * self.mu + 2.0 * self.lambda), (k + 1.0) * self.mu / (2.0 * self.sigma))
                }
            };
            let v = w + self.residual(z) * beta;
            let mut z = z - (self.hessian.component_mul(z) + &self.h + self.dynamics.tr_mul(&v)) * alpha;
            self.project(&mut z);
            let w = w + self.residual(&z) * beta;
            Some((z, w))
        })
    }

    /// What `solver.average` has to return after k iterations.
    fn average(&self, steps: Steps, average: &str, k: usize) -> Vector {
        let weight = |j: f64| match (average, steps) {
            ("off", _) => f64::from(j == k as f64),
            (_, Steps::Constant) => 1.0,
            ("violation", Steps::Varying) => (j + 1.0) * (j + 2.0),
            _ => j + 2.0,
        };
        let weights: Vec<f64> = (1..=k).map(|j| weight(j as f64)).collect();
        let points = self.iterates(steps).skip(usize::from(average != "violation"));
        points.zip(&weights).map(|((z, _), weight)| z * *weight).sum::<Vector>() / weights.iter().sum::<f64>()
    }

    fn run(&self, steps: Steps, average: &str, k: usize, target: Option<Target>) -> Result<Vector, String> {
        let mpcgen = mpcgen(steps).set("solver.tolerance=0").set(&format!("solver.max_iterations={k}"));
        let mpcgen = mpcgen.set(&format!("solver.average={average}"));
        let Answer { u, x, iterations, .. } =
            mpcgen.answers(target, &self.spec, std::slice::from_ref(&self.instance))?.remove(0);
        ensure!(iterations as usize == k, "{iterations} iterations for a budget of {k}");
        Ok(stacked(u, x))
    }

    /// (z*, w*), by iterating for long, and confirmed by Clarabel.
    fn optimum(&self) -> (Vector, Vector) {
        let (z, w) = self.iterates(Steps::Varying).nth(40_000).unwrap();
        let solution = Oracle::new(&self.spec).solve(&self.instance);
        assert!((stacked(solution.u, solution.x) - &z).amax() < 1e-5);
        (z, w)
    }
}

fn stacked(u: Vec<Vec<f64>>, x: Vec<Vec<f64>>) -> Vector {
    u.into_iter().zip(x).flat_map(|(u, x)| [u, x].concat()).collect::<Vec<_>>().into()
}

fn mpcgen(steps: Steps) -> Mpcgen {
    match steps {
        Steps::Constant => Mpcgen::built().method("paper-constant").set(&format!("solver.beta={BETA}")),
        Steps::Varying => Mpcgen::built().method("paper-varying"),
    }
}

/// The number that follows a word in the output of `mpcgen check`.
fn reported(report: &str, word: &str) -> f64 {
    let words = report.split(|c: char| c.is_whitespace() || ",=:".contains(c));
    let number = words.skip_while(|found| *found != word).find_map(|found| found.parse().ok());
    number.unwrap_or_else(|| panic!("no {word} in\n{report}"))
}

#[test]
fn mu_lambda_and_sigma_are_exact() {
    for horizon in [5, 25, 45] {
        let example = Example::new(horizon, 1.0);
        let (mut check, _folder) = mpcgen(Steps::Varying).command("check", &example.spec);
        let report = output_of(&mut check).unwrap();
        for (name, exact) in [("mu", example.mu), ("lambda", example.lambda), ("sigma", example.sigma)] {
            assert!((reported(&report, name) / exact - 1.0).abs() < 1e-9, "{name} is {exact}, but:\n{report}");
        }
    }
}

#[test]
fn the_iterates_and_their_averages_are_the_papers() {
    let example = Example::new(25, 1.0);
    let mut runs = pairs(pairs(["off", "violation", "distance"], &[1, 2, 300]), &[None]);
    runs.extend(pairs([("off", 300)], &Target::ALL.map(Some)));
    runs.extend([(("violation", 300), Some(Target::NativeC)), (("distance", 300), Some(Target::Rust))]);
    check_each(pairs(runs, &[Steps::Constant, Steps::Varying]), |(((average, k), target), steps)| {
        let both = [example.run(steps, average, k, target)?, example.average(steps, average, k)];
        let [got, wanted] = both.map(|z| [z.as_slice().to_vec()]);
        let gap = distance(&got, &wanted);
        ensure!(gap < 1e-9, "{steps:?}, average {average}, k = {k}, {target:?}: off by {gap:e}");
        Ok(())
    });
}

/// The bounds on half the squared violation and distance after k iterations, from the squared gaps of the start.
/// Theorem 2 has the V^1 that its proof uses, not the one in its statement.
fn theorem(steps: Steps, [mu, lambda, sigma]: [f64; 3], [z_gap, w_gap]: [f64; 2], k: usize) -> [f64; 2] {
    let k = k as f64;
    if steps == Steps::Constant {
        let v = (BETA * sigma + lambda) / 2.0 * z_gap + w_gap / (2.0 * BETA);
        return [v / (BETA * k), v / k];
    }
    let v = (mu + 2.0 * lambda) / 4.0 * z_gap + sigma / mu * w_gap;
    [12.0 * lambda * sigma * v / (mu * mu * k * (k * k + 6.0 * k + 11.0)), 4.0 * lambda * v / (mu * k * (k + 5.0))]
}

#[test]
fn the_bounds_of_both_theorems_hold() {
    check_each([1.0, 100.0], |cost_factor| {
        let example = Example::new(5, cost_factor);
        let Example { mu, lambda, sigma, .. } = example;
        let (z, w) = example.optimum();
        for (steps, k) in pairs([Steps::Constant, Steps::Varying], &[1, 3, 10, 100, 1000, 5000]) {
            let bounds = theorem(steps, [mu, lambda, sigma], [z.norm_squared(), w.norm_squared()], k);
            let violation = example.residual(&example.run(steps, "violation", k, None)?).norm_squared() / 2.0;
            let error = example.run(steps, "distance", k, None)? - &z;
            let reached = [violation, error.component_mul(&example.hessian).dot(&error) / 2.0];
            ensure!(reached[0] <= bounds[0] && reached[1] <= bounds[1], "{steps:?}, {k}: {reached:?} > {bounds:?}");
        }
        Ok(())
    });
}

fn check_bound(mpcgen: &Mpcgen, spec: &Spec, arguments: &str) -> Result<String, String> {
    let (mut check, _folder) = mpcgen.command("check", spec);
    output_of(check.args(arguments.split(' ')))
}

#[test]
fn the_guaranteed_counts_are_the_least_that_the_theorems_give_and_they_suffice() {
    let example = Example::new(5, 1.0);
    let Example { mu, lambda, sigma, .. } = example;
    let (z, w) = example.optimum();
    let radius = z.norm().hypot(w.norm());
    for (steps, method, share) in [(Steps::Constant, "paper-constant", 0.1), (Steps::Varying, "paper-varying", 2e-3)] {
        let accuracy = share * radius;
        let arguments = format!("--bound {accuracy} --radius {radius}");
        let report = check_bound(&mpcgen(Steps::Constant), &example.spec, &arguments).unwrap();
        let line = report.lines().find(|line| line.starts_with(method)).unwrap();
        let counts: Vec<usize> = line.split(' ').filter_map(|word| word.parse().ok()).collect();

        let bounds = |k: usize| {
            let corners = [[1.0, 0.0], [0.0, 1.0]].map(|gaps| theorem(steps, [mu, lambda, sigma], gaps, k));
            [0, 1].map(|i| radius * (2.0 * corners[0][i].max(corners[1][i])).sqrt())
        };
        for (i, &count) in counts[..2].iter().enumerate() {
            assert!(bounds(count)[i] <= accuracy && accuracy < bounds(count - 1)[i], "{line}");
        }
        assert!(example.residual(&example.run(steps, "violation", counts[0], None).unwrap()).norm() <= accuracy);
        let error = example.run(steps, "distance", counts[1], None).unwrap() - &z;
        assert!(error.component_mul(&example.hessian).dot(&error).sqrt() <= accuracy);
    }
}

#[test]
fn no_count_is_promised_outside_the_theorems() {
    let (mpcgen, spec, usual) = (Mpcgen::built(), Example::new(5, 1.0).spec, "--bound 1e-3 --radius 1");
    assert!(check_bound(&mpcgen.set("cost.Q=[1,1,0,0]"), &spec, usual).unwrap().contains("needs mu above zero"));
    assert!(check_bound(&mpcgen, &spec, "--bound 1e-300 --radius 1e300").unwrap().contains("over 1e15"));
    for (mpcgen, arguments, wanted) in [
        (mpcgen.set("constraints.1.soft={linear=1}"), usual, "do not cover"),
        (mpcgen.set("cost.R={param='R',default=1}"), usual, "step sizes follow"),
        (mpcgen.clone(), "--bound 1e-3", "--radius"),
        (mpcgen.clone(), "--bound 0 --radius 1", "above zero"),
        (mpcgen.clone(), "--bound 1 --radius nan", "above zero"),
    ] {
        let message = check_bound(&mpcgen, &spec, arguments).unwrap_err();
        assert!(message.contains("exit status: 2") && message.contains(wanted), "no {wanted} in {message}");
    }
}
