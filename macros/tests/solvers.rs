//! Several solvers in one `no_std` crate.

#![no_std]
#![deny(warnings)]

use pi_mpc::pi_mpc;

#[pi_mpc(spec = "tests/specs/cart.toml")]
pub mod cart {}

#[pi_mpc(horizon = 1, dynamics(A = 1, B = 1), cost(Q = 1, R = 3), codegen(precision = "f32"))]
mod step {
    //! Private and partly unused, with items of its own. The optimum is u = -x0 / 4.

    pub fn control(x0: f32) -> Option<f32> {
        let mut solver = Solver::new();
        (solver.solve(&[x0]) == Status::Solved).then(|| solver.u(0)[0])
    }
}

#[pi_mpc(
    horizon = 40,
    moves = 4,
    inputs = ["power"],
    outputs(names = ["temperature"]),
    dynamics(continuous = true, dt = 5),
    transfer = [(from = "power", to = "temperature", num = [0.7], den = [150, 1], delay = 17)],
    operating_point(u = 50, y = 60),
    observer(),
    cost(Qy = 1, R_rate = 0.1),
    constraint(on = "power", set = "box", lower = 0, upper = 100),
    codegen(precision = "f32")
)]
mod heater {}

macro_rules! limited {
    ($name:ident, $lower:expr) => {
        #[pi_mpc(horizon = 1, dynamics(A = 1, B = 1), cost(Q = 1), constraint(on = "u", set = "box", lower = $lower))]
        mod $name {}
    };
}

limited!(gentle, -0.5);

#[test]
fn a_spec_file_closes_the_loop() {
    let mut solver = const { cart::Solver::new() };
    let mut x = [2.0, 0.0];
    for _ in 0..100 {
        assert_eq!(solver.solve(&x), cart::Status::Solved);
        let u = solver.u(0)[0];
        assert!(u.abs() <= 1.0);
        x = [x[0] + 0.1 * x[1] + 0.005 * u, x[1] + 0.1 * u];
    }
    assert!(x[0].abs() < 1e-2 && x[1].abs() < 1e-2);
}

#[test]
fn an_observer_removes_the_offset_of_a_wrong_model() {
    let mut solver = const { heater::Solver::new() };
    solver.set_estimate(&[1.0]);
    assert_eq!((solver.estimate(), heater::N_MEASURED), ([1.0], 1));
    solver.set_y_ref(&[65.0]);
    let (mut temperature, mut on_its_way) = (60.0, [50.0; 4]);
    for step in 0..300 {
        assert_eq!(solver.step(&[if step % 5 == 0 { f32::NAN } else { temperature }]), heater::Status::Solved);
        temperature += (55.0 + 0.8 * (on_its_way[step % 4] - 50.0) - temperature) / 30.0;
        on_its_way[step % 4] = solver.u(0)[0];
    }
    assert!((temperature - 65.0).abs() < 0.01);
}

#[test]
fn a_module_keeps_its_own_items() {
    assert!((step::control(8.0).unwrap() + 2.0).abs() < 1e-2);
}

#[test]
fn another_macro_can_supply_the_values() {
    let mut solver = gentle::Solver::new();
    assert_eq!(solver.solve(&[3.0]), gentle::Status::Solved);
    assert!((solver.u(0)[0] + 0.5).abs() < 1e-3);
}

/// Cargo rebuilds a crate when a file in the list beside its binary changes.
#[test]
fn rustc_lists_the_spec_and_its_data_as_sources() {
    extern crate std;
    let sources = std::fs::read_to_string(std::env::current_exe().unwrap().with_extension("d")).unwrap();
    assert!(sources.contains("cart.toml") && sources.contains("B.csv"));
}

#[pi_mpc(
    horizon = 1,
    states = ["level"],
    inputs = ["valve"],
    define(gain = (param = "gain", default = 2), flow = "gain * valve^3"),
    dynamics(f = ["level + flow"]),
    cost(Q = 1, R = 1e-9)
)]
mod cubic {}

#[test]
fn equations_are_solved_from_a_guess() {
    let mut solver = cubic::Solver::new();
    solver.set_gain(&[0.5]);
    solver.set_guess_at(0, &[-1.0], &[0.0]);
    assert_eq!(solver.solve(&[4.0]), cubic::Status::Solved);
    assert!((solver.u(0)[0] + 2.0).abs() < 1e-4 && solver.info().linearizations > 2);
    solver.settings.max_linearizations = 1;
    assert_eq!((solver.solve(&[1.0]), solver.info().linearizations), (cubic::Status::MaxIterations, 1));
}
