use pi_mpc::pi_mpc;

#[pi_mpc(horizon = 5, dynamics(A = 1, B = 1), solver(max_iterations = "many"))]
mod servo {}

fn main() {}
