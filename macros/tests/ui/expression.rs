use pi_mpc::pi_mpc;

#[pi_mpc(horizon = STEPS)]
mod constant {}

#[pi_mpc(dynamics(dt = 1.0 / 50.0))]
mod quotient {}

#[pi_mpc(dynamics(dt = 20ms))]
mod unit {}

fn main() {}
