use pi_mpc::pi_mpc;

#[pi_mpc(horizon = 5, dynamics(A = 1, B = 1), cost(Rrate = 1))]
mod servo {}

fn main() {}
