use pi_mpc::pi_mpc;

#[pi_mpc(horizon = 5, dynamics(A = 1, B = 1), cost(Q = [1, 2]))]
mod servo {}

fn main() {}
