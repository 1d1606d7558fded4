use pi_mpc::pi_mpc;

#[pi_mpc(horizon = 5, dynamics(A = 1, B = 1), cost(R = -1))]
mod negative {}

#[pi_mpc(horizon = 5, dynamics(A = [[1, inf], [0, 1]], B = [0, 1]))]
mod infinite {}

fn main() {}
