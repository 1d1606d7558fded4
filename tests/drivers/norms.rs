// The custom functions of tests/sets.rs: the Euclidean norm of three numbers and of two.

type Solver = solver::Solver<Norms>;

struct Norms;

fn norm(v: &[f64]) -> f64 {
    v.iter().map(|entry| entry * entry).sum::<f64>().sqrt()
}

fn shrink<const N: usize>(v: &[f64; N], step: f64) -> [f64; N] {
    v.map(|entry| if norm(v) > step { entry * (1.0 - step / norm(v)) } else { 0.0 })
}

impl solver::Functions for Norms {
    fn length_value(v: &[f64; 3]) -> f64 {
        norm(v)
    }

    fn length_prox(v: &[f64; 3], step: f64, p: &mut [f64; 3]) {
        *p = shrink(v, step);
    }

    fn spread_value(v: &[f64; 2]) -> f64 {
        norm(v)
    }

    fn spread_prox(v: &[f64; 2], step: f64, p: &mut [f64; 2]) {
        *p = shrink(v, step);
    }
}
