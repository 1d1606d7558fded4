/* Prints the least time of one iteration, in nanoseconds. timing.py defines HEADER, API and START. */
#include HEADER

#include <stdio.h>
#include <time.h>

static API(solver) solver;
static const API(real) x0[] = {START};

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return 1e9 * (double)time.tv_sec + (double)time.tv_nsec;
}

int main(void)
{
    double least = 1e30;
    API(init)(&solver);
    for (const double end = now() + 5e8; now() < end;) {
        API(reset)(&solver);
        const double start = now();
        API(solve)(&solver, x0);
        const double each = (now() - start) / solver.info.iterations;
        least = each < least ? each : least;
    }
    printf("%f\n", least);
    return 0;
}
