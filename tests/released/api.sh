# From docs/api.md at commit 08e54c0, the first release. Do not edit.
cat >servo.toml <<'END'
name = "servo"
horizon = 20
dynamics = { A = [[1, 0.1], [0, 1]], B = [[0.005], [0.1]] }
cost = { Q = [10, 1], R = 0.1, terminal = "lqr" }
constraints = [{ on = "u", set = "box", lower = -1, upper = { param = "most_force", default = 1 } }]
END
mpcgen build servo.toml --lang c --out c
mpcgen build servo.toml --out rust
cat >main.c <<'END'
#include "servo.h"
#include <stdio.h>

static servo_solver solver;

int main(void)
{
    const servo_real x0[SERVO_NX] = {0, 0}, target[SERVO_NX] = {2, 0}, most_force = 0.5;
    servo_real u[SERVO_NU];
    int status;
    servo_init(&solver);
    servo_set_x_ref(&solver, target);
    servo_set_most_force(&solver, &most_force);
    status = servo_solve(&solver, x0);
    servo_get_u(&solver, 0, u);
    printf("status %d, u = %.2f\n", status, u[0]);
    return status != SERVO_SOLVED;
}
END
cat >main.rs <<'END'
use servo::{Solver, Status};

fn main() {
    let mut solver = Solver::new();
    solver.set_x_ref(&[2.0, 0.0]);
    solver.set_most_force(&[0.5]);
    assert_eq!(solver.solve(&[0.0, 0.0]), Status::Solved);
    println!("u = {:.2}", solver.u(0)[0]);
}
END
gcc -std=c89 -pedantic -Wall -Werror -Ic main.c c/servo.c -lm
./a.out
rustc --edition=2021 --crate-type=lib --crate-name=servo rust/src/lib.rs
rustc --edition=2024 --extern=servo=libservo.rlib main.rs
./main
