use pi_mpc::pi_mpc;

#[pi_mpc(spec = "none.toml")]
mod spec {}

#[pi_mpc(horizon = 5, dynamics(A = 1, B(file = "none.csv")))]
mod data {}

fn main() {}
