/* The custom functions of tests/sets.rs: the Euclidean norm of three numbers and of two. */
#include <math.h>

static double norm(const double *v, int len) {
    double sum = 0;
    for (int i = 0; i < len; i++) sum += v[i] * v[i];
    return sqrt(sum);
}

static void shrink(const double *v, int len, double step, double *out) {
    const double size = norm(v, len);
    for (int i = 0; i < len; i++) out[i] = size > step ? v[i] * (1 - step / size) : 0;
}

double sets_length_value(const double *v) { return norm(v, 3); }
void sets_length_prox(const double *v, double step, double *out) { shrink(v, 3, step, out); }
double sets_spread_value(const double *v) { return norm(v, 2); }
void sets_spread_prox(const double *v, double step, double *out) { shrink(v, 2, step, out); }
