//! Flies a quadrotor through three waypoints, with the solver's own model as the plant.

use quadrotor::{NX, Solver, Status};
use std::process::ExitCode;

const WAYPOINTS: [[f64; 3]; 3] = [[0.0, 0.0, 2.0], [1.5, 0.5, 2.0], [0.0, 0.0, 0.5]];
/// Four seconds.
const STEPS_PER_LEG: usize = 80;

fn main() -> ExitCode {
    let mut solver = Solver::new();
    let mut x = [0.0; NX];
    for waypoint in WAYPOINTS {
        let mut reference = [0.0; NX];
        reference[..3].copy_from_slice(&waypoint);
        solver.set_x_ref(&reference);
        for _ in 0..STEPS_PER_LEG {
            let status = solver.solve(&x);
            if status != Status::Solved {
                eprintln!("on the way to {waypoint:?}: {status:?}");
                return ExitCode::FAILURE;
            }
            x = solver.x(0);
        }
        let miss = x.iter().zip(waypoint).map(|(x, goal)| (x - goal).abs()).fold(0.0, f64::max);
        println!("reached ({:.1}, {:.1}, {:.1}) within {miss:.2}", waypoint[0], waypoint[1], waypoint[2]);
    }
    ExitCode::SUCCESS
}
