//! Prints the least time of one iteration, in nanoseconds. timing.py writes `start.rs`.

use std::hint::black_box;
use std::time::{Duration, Instant};

fn main() {
    let mut solver = Box::new(solver::Solver::new());
    let (begin, mut least) = (Instant::now(), f64::INFINITY);
    while begin.elapsed() < Duration::from_millis(500) {
        solver.reset();
        let start = Instant::now();
        let _ = black_box(solver.solve(black_box(&include!("start.rs"))));
        least = least.min(start.elapsed().as_nanos() as f64 / f64::from(solver.info().iterations));
    }
    println!("{least}");
}
