/* Runs the heater or the cart of `mpcgen init` against a plant that has 20% more gain, a longer delay, a step
 * disturbance and lost samples. It prints the unsolved steps, the largest error of the last 100, the solver's bytes
 * and, on the emulated chip, the bytes of stack that a step takes. */
#include "controller.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { STEPS = 500, SUBSTEPS = 50, WATCHED_WORDS = 2048 };

#ifdef HEATER
static const double DT = 5, DELAY = 25, TARGET = 65, FIRST_INPUT = 50, LOAD = -10;
static double output = 60;
static void advance(double power, double time) { output += time * (60 + 0.84 * (power - 50) - output) / 150; }
#else
static const double DT = 0.1, DELAY = 0.05, TARGET = 1, FIRST_INPUT = 0, LOAD = -0.2, SLOPE = -0.3;
static double output, speed;
static void advance(double force, double time) { output += time * (speed += time * (1.2 * force + SLOPE)); }
#endif

static controller_solver solver;
static int most_stack;

#ifdef __arm__
void _start(void);

static void reset(void) {
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* turns on the floating-point unit */
    __asm__ volatile("dsb; isb");
    _start();
}

static void fault(void) { _Exit(3); }

__attribute__((section(".vectors"))) void (*const vectors[])(void) = {(void (*)(void))0x20400000, reset, fault, fault};

static __attribute__((noinline)) int step(const controller_real *y) {
    const uint32_t paint = 0xA5C3E187u;
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int k = 1; k <= WATCHED_WORDS; k++) top[-k] = paint;
    const int status = controller_step(&solver, y);
    int depth = WATCHED_WORDS;
    while (depth > 0 && top[-depth] == paint) depth--;
    if (4 * depth > most_stack) most_stack = 4 * depth;
    return status;
}
#else
static int step(const controller_real *y) { return controller_step(&solver, y); }
#endif

int main(void) {
    static controller_real inputs[STEPS];
    const controller_real target = TARGET;
    int unsolved = 0;
    double error = 0;
    controller_init(&solver);
    controller_set_y_ref(&solver, &target);
    for (int k = 0; k < STEPS; k++) {
        const int is_lost = k % 7 == 3 || (k >= 160 && k < 170);
        const controller_real y = is_lost ? NAN : output;
        unsolved += step(&y) != CONTROLLER_SOLVED;
        controller_get_u(&solver, 0, &inputs[k]);
        for (int part = 0; part < SUBSTEPS; part++) {
            const double sent = k + (part + 0.5) / SUBSTEPS - DELAY / DT;
            advance((sent < 0 ? FIRST_INPUT : inputs[(int)sent]) + (k >= 150 ? LOAD : 0), DT / SUBSTEPS);
        }
        if (k >= STEPS - 100 && !(fabs(output - TARGET) <= error)) error = fabs(output - TARGET);
    }
    printf("%d %g %d %d\n", unsolved, error, (int)sizeof solver, most_stack);
    return 0;
}
