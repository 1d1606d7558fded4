/* Swings a pendulum on a cart up from hanging, and holds it upright. */
#include "swing_up.h"

#include <math.h>
#include <stdio.h>

#define CART 1.0
#define BOB 0.1
#define LENGTH 0.8
#define GRAVITY 9.81
#define DT 0.05
/* Of Euler's method in one sample. The plant here is not quite the solver's model. */
#define SUBSTEPS 100

static swing_up_solver solver;

static void advance(double *x, double force)
{
    int k;
    for (k = 0; k < SUBSTEPS; k++) {
        const double sine = sin(x[1]), cosine = cos(x[1]), mass = CART + BOB * sine * sine;
        const double push = force - BOB * LENGTH * sine * x[3] * x[3];
        x[0] += DT / SUBSTEPS * x[2];
        x[1] += DT / SUBSTEPS * x[3];
        x[2] += DT / SUBSTEPS * (push + BOB * GRAVITY * cosine * sine) / mass;
        x[3] += DT / SUBSTEPS * (push * cosine + (CART + BOB) * GRAVITY * sine) / (LENGTH * mass);
    }
}

int main(void)
{
    double x[SWING_UP_NX] = {0, 3, 0, 0}, u[SWING_UP_NU];
    int step, status;
    swing_up_init(&solver);
    for (step = 0; step < 80; step++) {
        status = swing_up_solve(&solver, x);
        if (status != SWING_UP_SOLVED) {
            fprintf(stderr, "step %d: status %d\n", step, status);
            return 1;
        }
        swing_up_get_u(&solver, 0, u);
        advance(x, u[0]);
    }
    printf("upright within %.2f rad, and within %.2f m of the middle\n", fabs(x[1]), fabs(x[0]));
    return 0;
}
