use pi_mpc::pi_mpc;

#[pi_mpc(dynamics(A = 1, B = 1))]
mod at_the_top {}

#[pi_mpc(horizon = 5, dynamics(A = 1))]
mod in_a_table {}

fn main() {}
