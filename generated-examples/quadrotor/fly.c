/* Flies a quadrotor through three waypoints, with the solver's own model as the plant. */
#include "quadrotor.h"

#include <math.h>
#include <stdio.h>

/* Four seconds. */
#define STEPS_PER_LEG 80

static const double waypoints[3][QUADROTOR_NX] = {{0.0, 0.0, 2.0}, {1.5, 0.5, 2.0}, {0.0, 0.0, 0.5}};
static quadrotor_solver solver;

int main(void)
{
    double x[QUADROTOR_NX] = {0};
    int leg, step, axis, status;
    quadrotor_init(&solver);
    for (leg = 0; leg < 3; leg++) {
        const double *goal = waypoints[leg];
        double miss = 0;
        quadrotor_set_x_ref(&solver, goal);
        for (step = 0; step < STEPS_PER_LEG; step++) {
            status = quadrotor_solve(&solver, x);
            if (status != QUADROTOR_SOLVED) {
                fprintf(stderr, "leg %d: status %d\n", leg, status);
                return 1;
            }
            quadrotor_get_x(&solver, 0, x);
        }
        for (axis = 0; axis < 3; axis++) {
            miss = fabs(x[axis] - goal[axis]) > miss ? fabs(x[axis] - goal[axis]) : miss;
        }
        printf("reached (%.1f, %.1f, %.1f) within %.2f\n", goal[0], goal[1], goal[2], miss);
    }
    return 0;
}
