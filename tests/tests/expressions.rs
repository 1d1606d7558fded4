//! The elementary functions and the derivatives, as the compiled solvers compute them.

use fastrand::Rng;
use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Target};
use mpcgen_tests::spec::Spec;

const ROWS: usize = 250;
/// The promise of `docs/nonlinear.md`, in units in the last place.
const MOST_ERROR: f64 = 4.0;

/// An expression of the params `A` and `B`, its value, and the least and the largest size of `A` in f64 and in f32.
/// `B` brings a large exponential down to what a solver takes for a state.
type Function = (&'static str, fn(f64, f64) -> f64, [[f64; 2]; 2]);

const FUNCTIONS: [Function; 11] = [
    ("sin(A)", |a, _| a.sin(), [[1e-9, 1e6], [1e-6, 4e3]]),
    ("cos(A)", |a, _| a.cos(), [[1e-9, 1e6], [1e-6, 4e3]]),
    ("tan(A)", |a, _| a.tan(), [[1e-9, 1e6], [1e-6, 4e3]]),
    ("asin(A)", |a, _| a.asin(), [[1e-9, 1.0]; 2]),
    ("acos(A)", |a, _| a.acos(), [[1e-9, 1.0]; 2]),
    ("atan(A)", |a, _| a.atan(), [[1e-20, 1e20], [1e-12, 1e12]]),
    ("atan2(A, B)", f64::atan2, [[1e-3, 1e3]; 2]),
    ("tanh(A)", |a, _| a.tanh(), [[1e-12, 100.0]; 2]),
    ("log(abs(A))", |a, _| a.abs().ln(), [[1e-300, 1e100], [1e-37, 1e12]]),
    ("sqrt(abs(A))", |a, _| a.abs().sqrt(), [[1e-300, 1e80], [1e-37, 1e12]]),
    ("exp(A) * B", |a, b| a.exp() * b, [[1e-9, 700.0], [1e-9, 85.0]]),
];

/// Uniform in its logarithm, uniform, or close to a multiple of pi / 2, where a reduction cancels most.
fn argument(random: &mut Rng, [least, most]: [f64; 2]) -> f64 {
    let quarter = std::f64::consts::FRAC_PI_2;
    let size = match random.u8(0..4) {
        0 => (least.ln() + (most.ln() - least.ln()) * random.f64()).exp(),
        1 => most.min(3.0) * random.f64(),
        2 => most * random.f64(),
        _ => (most.min(1e6) * random.f64() / quarter).round() * quarter,
    };
    size.clamp(least, most) * if random.bool() { 1.0 } else { -1.0 }
}

/// Each state of the plan is one function of its row's params.
#[test]
fn each_function_is_within_four_units_in_the_last_place() {
    let param = |name| format!("{name} = {{ param = '{name}', default = 0.5, per_stage = true }}\n");
    let params: String = (0..FUNCTIONS.len()).flat_map(|k| [param(format!("a{k}")), param(format!("b{k}"))]).collect();
    let f =
        FUNCTIONS.iter().enumerate().map(|(k, f)| f.0.replace('A', &format!("a{k}")).replace('B', &format!("b{k}")));
    let spec = Spec::parse(&format!(
        "name = 'functions'\nhorizon = {ROWS}\ninputs = 1\ncost = {{ R = 1 }}\ndynamics = {{ f = {:?} }}\n[define]\n{params}",
        f.collect::<Vec<_>>()
    ));
    check_each(pairs([0, 1], &[Target::PortableC, Target::NativeC, Target::Rust]), |(single, target)| {
        let rounded = |value: f64| if single == 1 { f64::from(value as f32) } else { value };
        let (mut random, mut script, mut cases) =
            (Rng::with_seed(1), Script::default().max_linearizations(1), Vec::new());
        for _ in 0..8 {
            for (row, k) in pairs(0..ROWS as i32, &Vec::from_iter(0..FUNCTIONS.len())) {
                let [a, b] = [(); 2].map(|()| rounded(argument(&mut random, FUNCTIONS[k].2[single])));
                let b = if FUNCTIONS[k].0.starts_with("exp") { (-(a.max(0.0) * 1.3).round()).exp2() } else { b };
                script = script.set_at(&format!("a{k}"), row, &[a]).set_at(&format!("b{k}"), row, &[b]);
                cases.push((k, a, FUNCTIONS[k].1(a, b)));
            }
            // From a plan of zeros, the one step rounds nothing.
            let zeros = [0.0; FUNCTIONS.len()];
            script =
                (0..ROWS as i32).fold(script.reset(), |script, row| script.guess_at(row, &[0.0], &zeros)).solve(&zeros);
        }
        let answers = Compiled::new(&Mpcgen::built().precision(["f64", "f32"][single]), &spec, target)?.run(&script)?;
        let found: Vec<_> = answers.iter().flat_map(|answer| answer.x.concat()).collect();
        assert_eq!(found.len(), cases.len());
        let mut worst = [(0.0, 0.0); FUNCTIONS.len()];
        for ((k, a, exact), found) in cases.into_iter().zip(found) {
            let unit = exact.abs().log2().floor().exp2() * [f64::EPSILON, f32::EPSILON.into()][single];
            let error = if found == exact { 0.0 } else { ((found - exact).abs() / unit).min(f64::MAX) };
            worst[k] = if error > worst[k].0 { (error, a) } else { worst[k] };
        }
        ensure!(worst.iter().all(|(error, _)| *error <= MOST_ERROR), "{target:?}, single {single}: {worst:.2?}");
        Ok(())
    });
}

const INPUTS: usize = 3;
type Formula = Box<dyn Fn(&[f64]) -> f64>;

/// Its text and its value. Each function is given an argument inside its domain.
fn random_expression(random: &mut Rng, depth: usize) -> (String, Formula) {
    if depth == 0 {
        let (input, number) = (random.usize(0..INPUTS), f64::from(random.u8(1..30)) / 10.0);
        return match random.u8(0..4) {
            0 => (number.to_string(), Box::new(move |_| number)),
            _ => (format!("u{input}"), Box::new(move |u| u[input])),
        };
    }
    type Form = (&'static str, fn(f64, f64) -> f64);
    let forms: [Form; 20] = [
        ("A + B", |a, b| a + b),
        ("A - B", |a, b| a - b),
        ("-A * B", |a, b| -a * b),
        ("A / (2 + sin(B))", |a, b| a / (2.0 + b.sin())),
        ("A^3 / 9 - B**2", |a, b| a.powi(3) / 9.0 - b * b),
        ("(1 + A^2)^-1.5 * B", |a, b| (1.0 + a * a).powf(-1.5) * b),
        ("(1 + A^2)^cos(B)", |a, b| (1.0 + a * a).powf(b.cos())),
        ("sin(A) * cos(B)", |a, b| a.sin() * b.cos()),
        ("tan(sin(A)) + B", |a, b| a.sin().tan() + b),
        ("asin(0.9 * sin(A)) * B", |a, b| (0.9 * a.sin()).asin() * b),
        ("acos(tanh(A) / 2) * B", |a, b| (a.tanh() / 2.0).acos() * b),
        ("atan(A * B)", |a, b| (a * b).atan()),
        ("atan2(1 + A^2, B)", |a, b| (1.0 + a * a).atan2(b)),
        ("tanh(A - B)", |a, b| (a - b).tanh()),
        ("exp(-A^2) * B", |a, b| (-a * a).exp() * b),
        ("log(1 + A^2 + B^2)", |a, b| (1.0 + a * a + b * b).ln()),
        ("sqrt(1 + A^2) * B", |a, b| a.hypot(1.0) * b),
        ("abs(A) - B", |a, b| a.abs() - b),
        ("min(A, B)", f64::min),
        ("max(A, B)", f64::max),
    ];
    let (text, value) = forms[random.usize(0..forms.len())];
    let lesser = random.usize(0..depth);
    let ((a, of_a), (b, of_b)) = (random_expression(random, depth - 1), random_expression(random, lesser));
    (text.replace('A', &format!("({a})")).replace('B', &format!("({b})")), Box::new(move |u| value(of_a(u), of_b(u))))
}

/// With R = 1 and a small price on an output, one linearization moves each row's input down that output's gradient.
#[test]
fn the_derivatives_of_random_expressions_match_differences() {
    const OUTPUTS: usize = 16;
    const PRICE: f64 = 1e-4;
    check_each([Target::NativeC, Target::Rust, Target::PortableC].into_iter().zip(0..), |(target, seed)| {
        let mut random = Rng::with_seed(seed);
        let (h, formulas): (Vec<_>, Vec<_>) = (0..OUTPUTS).map(|_| random_expression(&mut random, 3)).unzip();
        let spec = Spec::parse(&format!(
            "name = 'slopes'\nhorizon = 8\ninputs = {INPUTS}\ndynamics = {{ f = ['x0'] }}\noutputs = {{ h = {h:?} }}\n\
             cost = {{ R = 1, y_price = {{ param = 'prices', default = {:?} }} }}",
            [1; OUTPUTS]
        ));
        let points: Vec<_> = (0..spec.horizon).map(|_| [(); INPUTS].map(|()| 4.0 * random.f64() - 2.0)).collect();
        let mut script = Script::default().max_linearizations(1);
        script = points.iter().zip(0..).fold(script, |script, (point, row)| script.set_at("u_ref", row, point));
        for output in 0..OUTPUTS {
            let prices: [f64; OUTPUTS] = std::array::from_fn(|k| PRICE * f64::from(k == output));
            script = script.set("prices", &prices).reset().solve(&[0.0]);
        }
        let answers = Compiled::new(&Mpcgen::built(), &spec, target)?.run(&script)?;
        for ((text, formula), answer) in h.iter().zip(&formulas).zip(&answers) {
            for ((point, u), j) in pairs(points.iter().zip(&answer.u), &[0, 1, 2]) {
                let moved =
                    |by| formula(&std::array::from_fn::<_, INPUTS, _>(|k| point[k] + if k == j { by } else { 0.0 }));
                let (expected, found) = ((moved(1e-6) - moved(-1e-6)) / 2e-6, (point[j] - u[j]) / PRICE);
                ensure!(
                    (found - expected).abs() <= 1e-6 * (1.0 + expected.abs()),
                    "{text} by u{j}: {found}, not {expected}"
                );
            }
        }
        Ok(())
    });
}
