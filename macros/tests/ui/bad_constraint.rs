use pi_mpc::pi_mpc;

#[pi_mpc(
    horizon = 5, dynamics(A = 1, B = 1),
    constraint(on = "u", set = "box", upper = 1),
    constraint(name = "band", on = "x", set = "box", lower = 1, upper = -1),
)]
mod crossed {}

#[pi_mpc(horizon = 5, dynamics(A = 1, B = 1), constraints(on = "u"))]
mod plural {}

fn main() {}
