/* Plays a script (src/harness/script.rs) on a generated solver, and prints a line for each solve. */
#include "glue.h"

#include <stdio.h>
#include <string.h>

static API(solver) solver, fresh;
static API(real) values[1 << 16];

static void print_values(int count) {
    for (int i = 0; i < count; i++) printf(" %.17g", (double)values[i]);
}

static void report(int status) {
    printf("%d %ld %ld %ld %.17g", status, (long)solver.info.iterations, (long)solver.info.pipg_iterations,
           (long)solver.info.newton_steps, (double)API(objective)(&solver));
    for (int row = 0; row < ROWS; row++) {
        API(get_u)(&solver, row, values);
        print_values(INPUTS);
    }
    for (int row = 0; row < ROWS; row++) {
        API(get_x)(&solver, row, values);
        print_values(STATES);
    }
    printf("\n");
}

#define IS(name) (strcmp(call, #name) == 0)
#define SET_ALL(setter) else if (IS(setter)) API(setter)(&solver, values);
#define SET_ROW(setter) else if (IS(setter)) API(setter)(&solver, row, values);

int main(void) {
    char call[100];
    int row, count;
    /* `init` may not count on zeroed memory. */
    memset(&solver, 0xff, sizeof solver);
    API(init)(&solver);
    API(init)(&fresh);
    while (scanf("%99s %d %d", call, &row, &count) == 3) {
        for (int i = 0; i < count; i++) {
            double value;
            if (scanf("%lf", &value) != 1) return 1;
            values[i] = (API(real))value;
        }
        if (IS(solve)) report(API(solve)(&solver, values));
        else if (IS(init)) API(init)(&solver);
        else if (IS(reset)) API(reset)(&solver);
        else if (IS(tolerance)) solver.settings.tolerance = values[0];
        else if (IS(max_iterations)) solver.settings.max_iterations = row;
        else if (IS(default_settings)) solver.settings = fresh.settings;
#if HAS_OBSERVER
        else if (IS(step)) report(API(step)(&solver, values));
#endif
#if HAS_EQUATIONS
        else if (IS(max_linearizations)) solver.settings.max_linearizations = row;
        else if (IS(set_guess_at)) API(set_guess_at)(&solver, row, values, values + INPUTS);
#endif
        SETTERS(SET_ALL, SET_ROW)
        else return 1;
    }
    return 0;
}
