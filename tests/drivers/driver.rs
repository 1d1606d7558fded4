//! Plays a script (src/harness/script.rs) on a generated solver, and prints a line for each solve.
//! It fails if the solver allocates.

// A glob, so that the user's code can give `Solver` its custom functions.
use solver::*;
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

include!("glue.rs");

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Relaxed);
        System.alloc(layout)
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        System.dealloc(pointer, layout);
    }
}

fn without_allocation<T>(call: impl FnOnce() -> T) -> T {
    let before = ALLOCATIONS.load(Relaxed);
    let result = call();
    assert_eq!(ALLOCATIONS.load(Relaxed), before, "the solver allocated");
    result
}

/// A number, a vector or a matrix in either precision.
trait Value {
    fn read(values: &mut std::slice::Iter<f64>) -> Self;
}

impl Value for f64 {
    fn read(values: &mut std::slice::Iter<f64>) -> Self {
        *values.next().expect("too few values")
    }
}

impl Value for f32 {
    fn read(values: &mut std::slice::Iter<f64>) -> Self {
        f64::read(values) as f32
    }
}

impl<T: Value, const N: usize> Value for [T; N] {
    fn read(values: &mut std::slice::Iter<f64>) -> Self {
        std::array::from_fn(|_| T::read(values))
    }
}

fn take<T: Value>(values: &[f64]) -> T {
    let mut rest = values.iter();
    let value = T::read(&mut rest);
    assert_eq!(rest.len(), 0, "too many values");
    value
}

fn report(solver: &Solver, status: Status) {
    let status = match status {
        Status::Solved => 0,
        Status::MaxIterations => 1,
        Status::Infeasible => 2,
        Status::InvalidInput => 3,
        Status::NumericalError => 4,
    };
    let (info, objective) = without_allocation(|| (solver.info(), f64::from(solver.objective())));
    print!("{status} {} {} {} {objective:e}", info.iterations, info.pipg_iterations, info.newton_steps);
    for value in (0..ROWS).flat_map(|row| solver.u(row)).chain((0..ROWS).flat_map(|row| solver.x(row))) {
        print!(" {:e}", f64::from(value));
    }
    println!();
}

fn main() {
    let mut memory = Box::new_uninit();
    let solver = without_allocation(|| Solver::new_in(&mut memory));
    let defaults = solver.settings;
    for line in std::io::stdin().lines() {
        let line = line.unwrap();
        let words: Vec<&str> = line.split_whitespace().collect();
        let row: isize = words[1].parse().unwrap();
        let values: Vec<f64> = words[3..].iter().map(|word| word.parse().unwrap()).collect();
        match words[0] {
            "init" => *solver = Solver::new(),
            "reset" => without_allocation(|| solver.reset()),
            "tolerance" => solver.settings.tolerance = take(&values),
            "max_iterations" => solver.settings.max_iterations = row as _,
            "default_settings" => solver.settings = defaults,
            name => {
                let status = without_allocation(|| call(solver, name, row as usize, &values));
                status.into_iter().for_each(|status| report(solver, status));
            }
        }
    }
}
