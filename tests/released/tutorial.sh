# From docs/tutorial.md at commit 08e54c0, the first release. Do not edit.
mpcgen init servo.toml
cat >>servo.toml <<'END'
[[constraints]]
on = "du"
set = "box"
lower = -0.25
upper = 0.25
END
mpcgen check servo.toml
mpcgen simulate servo.toml --x0 0,0 --x-ref 5,0 --param speed_limit=1 --steps 100 --plot run.svg
mpcgen simulate servo.toml --x-ref 5,0 --set cost.R=10 --plot gentle.svg
mpcgen build servo.toml --out servo
cargo new app
cargo add --manifest-path app/Cargo.toml --path servo
cat >app/src/main.rs <<'END'
fn main() {
    let mut solver = servo::Solver::new();
    solver.set_x_ref(&[5.0, 0.0]);
    solver.set_speed_limit(&[1.0]);
    let [mut position, mut velocity] = [0.0, 0.0];
    for _ in 0..100 {
        let status = solver.solve(&[position, velocity]);
        assert_eq!(status, servo::Status::Solved);
        let [force] = solver.u(0);
        position += 0.1 * velocity + 0.005 * force;
        velocity += 0.1 * force;
    }
    println!("Rust: at {position:.2}");
}
END
cargo run --quiet --manifest-path app/Cargo.toml
mpcgen build servo.toml --lang c --python --out c
cat >main.c <<'END'
#include <stdio.h>
#include "servo.h"

static servo_solver solver;

int main(void) {
    const servo_real target[2] = {5, 0}, speed_limit = 1;
    servo_real x[2] = {0, 0}, force;
    int step;
    servo_init(&solver);
    servo_set_x_ref(&solver, target);
    servo_set_speed_limit(&solver, &speed_limit);
    for (step = 0; step < 100; step++) {
        if (servo_solve(&solver, x) != SERVO_SOLVED) return 1;
        servo_get_u(&solver, 0, &force);
        x[0] += 0.1 * x[1] + 0.005 * force;
        x[1] += 0.1 * force;
    }
    printf("C: at %.2f\n", x[0]);
    return 0;
}
END
cc -O2 -Ic main.c c/servo.c -lm -o cart
./cart
