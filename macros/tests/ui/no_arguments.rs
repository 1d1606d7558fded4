use pi_mpc::pi_mpc;

#[pi_mpc]
mod servo {}

fn main() {}
