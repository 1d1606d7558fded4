use pi_mpc::pi_mpc;

#[pi_mpc(horizon)]
mod no_value {}

#[pi_mpc(horizon = 5, 7)]
mod no_key {}

#[pi_mpc(dynamics(A = 1) cost(R = 1))]
mod no_comma {}

fn main() {}
