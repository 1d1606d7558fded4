use pi_mpc::pi_mpc;

#[pi_mpc(spec = "servo.toml", horizon = 5)]
mod mixed {}

#[pi_mpc(spec = 5)]
mod number {}

fn main() {}
