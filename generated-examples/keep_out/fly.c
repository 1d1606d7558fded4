/* Flies around a keep-out zone of radius 2 at the origin, behind a halfspace that turns with time. */
#include "keep_out.h"

#include <math.h>
#include <stdio.h>

/* The reference reaches the goal, and the halfspace stops, after this many steps. */
#define TRIP 50
#define RADIANS_PER_STEP 0.063
#define DT 0.5

static const double start[2] = {-2.5, 0.6}, goal[2] = {2.9, 0.3};
static keep_out_solver solver;

static void plan_from(int step)
{
    double reference[KEEP_OUT_NX] = {0}, normal[2];
    int row, axis;
    for (row = 0; row < KEEP_OUT_HORIZON; row++) {
        const double time = step + row + 1 < TRIP ? step + row + 1 : TRIP;
        for (axis = 0; axis < 2; axis++) {
            reference[axis] = start[axis] + (goal[axis] - start[axis]) * time / TRIP;
        }
        normal[0] = -cos(RADIANS_PER_STEP * time);
        normal[1] = sin(RADIANS_PER_STEP * time);
        keep_out_set_x_ref_at(&solver, row, reference);
        keep_out_set_normal_at(&solver, row, normal);
    }
}

int main(void)
{
    double x[KEEP_OUT_NX] = {0}, u[KEEP_OUT_NU], nearest = HUGE_VAL, distance;
    int step, axis, status;
    x[0] = start[0];
    x[1] = start[1];
    keep_out_init(&solver);
    for (step = 0; step < 60; step++) {
        plan_from(step);
        status = keep_out_solve(&solver, x);
        if (status != KEEP_OUT_SOLVED) {
            fprintf(stderr, "step %d: status %d\n", step, status);
            return 1;
        }
        keep_out_get_u(&solver, 0, u);
        for (axis = 0; axis < 2; axis++) {
            x[axis] += DT * x[axis + 2] + 0.5 * DT * DT * u[axis];
            x[axis + 2] += DT * u[axis];
        }
        distance = sqrt(x[0] * x[0] + x[1] * x[1]);
        nearest = distance < nearest ? distance : nearest;
    }
    printf("arrived at (%.2f, %.2f), never nearer to the origin than %.2f\n", x[0], x[1], nearest);
    return 0;
}
