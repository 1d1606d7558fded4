//! Flies around a keep-out zone of radius 2 at the origin, behind a halfspace that turns with time.

use keep_out::{HORIZON, Solver, Status};
use std::process::ExitCode;

const START: [f64; 2] = [-2.5, 0.6];
const GOAL: [f64; 2] = [2.9, 0.3];
/// The reference reaches the goal, and the halfspace stops, after this many steps.
const TRIP: usize = 50;
const RADIANS_PER_STEP: f64 = 0.063;
const DT: f64 = 0.5;

fn main() -> ExitCode {
    let mut solver = Solver::new();
    let mut x = [START[0], START[1], 0.0, 0.0];
    let mut nearest = f64::INFINITY;
    println!("step      px      py      ax      ay  iterations");
    for step in 0..60 {
        for row in 0..HORIZON {
            let time = (step + row + 1).min(TRIP) as f64;
            let [px, py] = [0, 1].map(|i| START[i] + (GOAL[i] - START[i]) * time / TRIP as f64);
            let (sin, cos) = (RADIANS_PER_STEP * time).sin_cos();
            solver.set_x_ref_at(row, &[px, py, 0.0, 0.0]);
            solver.set_normal_at(row, &[-cos, sin]);
        }
        let status = solver.solve(&x);
        if status != Status::Solved {
            eprintln!("step {step}: {status:?}");
            return ExitCode::FAILURE;
        }
        let u = solver.u(0);
        if step % 5 == 0 {
            println!("{step:4} {:7.3} {:7.3} {:7.3} {:7.3} {:11}", x[0], x[1], u[0], u[1], solver.info().iterations);
        }
        for axis in 0..2 {
            x[axis] += DT * x[axis + 2] + 0.5 * DT * DT * u[axis];
            x[axis + 2] += DT * u[axis];
        }
        nearest = nearest.min(x[0].hypot(x[1]));
    }
    println!("arrived at ({:.2}, {:.2}), never nearer to the origin than {nearest:.2}", x[0], x[1]);
    ExitCode::SUCCESS
}
