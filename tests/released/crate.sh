# From docs/cli.md at commit 08e54c0, the first release. Do not edit.
cat >src/main.rs <<'END'
// src/main.rs
use pi_mpc::pi_mpc;

#[pi_mpc(spec = "servo.toml")]
pub mod servo {}

#[pi_mpc(
    horizon = 20,
    dynamics(A = [[1, 0.1], [0, 1]], B = [[0.005], [0.1]]),
    cost(Q = [10, 1], R = 0.1, terminal = "lqr"),
    constraint(on = "u", set = "box", lower = -1, upper(param = "most", default = 1)),
)]
pub mod cart {}

fn main() {
    let mut solver = servo::Solver::new();
    assert_eq!(solver.solve(&[5.0, 0.0]), servo::Status::Solved);
    println!("servo: {:.2}", solver.u(0)[0]);

    let mut solver = cart::Solver::new();
    assert_eq!(solver.solve(&[-5.0, 0.0]), cart::Status::Solved);
    println!("cart: {:.2}", solver.u(0)[0]);
}
END
cat >build.rs <<'END'
// build.rs
fn main() -> Result<(), mpcgen::Error> {
    let mut spec = mpcgen::Spec::read("servo.toml")?;
    spec.set("horizon", "30")?;
    mpcgen::Generator::new(&spec)?.write_for_cargo()
}
END
cat >src/lib.rs <<'END'
// src/lib.rs
#![no_std]

pub mod servo {
    include!(concat!(env!("OUT_DIR"), "/servo.rs"));
}
END
cargo run -q
