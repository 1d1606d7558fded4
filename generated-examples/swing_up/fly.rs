//! Swings a pendulum on a cart up from hanging, and holds it upright.

use std::process::ExitCode;
use swing_up::{Solver, Status};

const CART: f64 = 1.0;
const BOB: f64 = 0.1;
const LENGTH: f64 = 0.8;
const GRAVITY: f64 = 9.81;
const DT: f64 = 0.05;
/// Of Euler's method in one sample. The plant here is not quite the solver's model.
const SUBSTEPS: u32 = 100;

fn advance(x: [f64; 4], force: f64) -> [f64; 4] {
    (0..SUBSTEPS).fold(x, |x @ [_, angle, speed, rate], _| {
        let (sine, cosine) = angle.sin_cos();
        let (mass, push) = (CART + BOB * sine * sine, force - BOB * LENGTH * sine * rate * rate);
        let acceleration = (push + BOB * GRAVITY * cosine * sine) / mass;
        let spin = (push * cosine + (CART + BOB) * GRAVITY * sine) / (LENGTH * mass);
        std::array::from_fn(|i| x[i] + DT / f64::from(SUBSTEPS) * [speed, rate, acceleration, spin][i])
    })
}

fn main() -> ExitCode {
    let mut solver = Solver::new();
    let mut x = [0.0, 3.0, 0.0, 0.0];
    println!("step       p   theta   force  linearizations");
    for step in 0..80 {
        let status = solver.solve(&x);
        if status != Status::Solved {
            eprintln!("step {step}: {status:?}");
            return ExitCode::FAILURE;
        }
        let [force] = solver.u(0);
        if step % 5 == 0 {
            println!("{step:4} {:7.3} {:7.3} {force:7.2} {:15}", x[0], x[1], solver.info().linearizations);
        }
        x = advance(x, force);
    }
    println!("upright within {:.2} rad, and within {:.2} m of the middle", x[1].abs(), x[0].abs());
    ExitCode::SUCCESS
}
