use pi_mpc::pi_mpc;

#[pi_mpc(cost(R = 1, R = 2))]
mod servo {}

fn main() {}
