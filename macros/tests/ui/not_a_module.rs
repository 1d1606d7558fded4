use pi_mpc::pi_mpc;

#[pi_mpc(spec = "servo.toml")]
struct Servo;

fn main() {}
