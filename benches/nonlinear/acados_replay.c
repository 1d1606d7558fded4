/* Replays a run on the solver that acados has generated, and times each solve by acados' own clock.
 * usage: acados_replay INSTANCES RESULTS REPLAYS SECONDS ERROR_LIMIT BUDGET SETTING..
 * Both files hold doubles. A row of the first is an `instance`, and one of the second a `result`. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "acados_solver_peer.h"
#include "generated.h"

enum { T = PEER_N, NX = PEER_NX, NU = PEER_NU };

static struct instance {
    double start[NX], held[NU], best[NU], scale[NU];
    struct { double reference[PEER_NY], params[PEER_NP]; } stage[T + 1];
} instances[COUNT];
static struct result { double seconds, status, iterations, u[NU]; } results[COUNT];
static struct {
    double tolerance, stationarity, complementarity, qp_share, stages, mode, square_root, warm_start, mu0, shift;
} settings;

static void set(peer_solver_capsule *s, const char *name, void *value) {
    ocp_nlp_solver_opts_set(s->nlp_config, s->nlp_opts, name, value);
}

static peer_solver_capsule *create(void) {
    peer_solver_capsule *s = peer_acados_create_capsule();
    if (peer_acados_create(s)) exit(1);
    int stages = settings.stages, square_root = settings.square_root, warm_start = settings.warm_start, most = 200;
    bool is_first_warm = warm_start > 0;
    if (IS_HPIPM) {
        char *modes[] = {"SPEED_ABS", "SPEED", "BALANCE", "ROBUST"};
        set(s, "qp_hpipm_mode", modes[(int)settings.mode]);
        set(s, "qp_mu0", &settings.mu0);
    }
    if (stages) set(s, "qp_cond_N", &stages), set(s, "qp_ric_alg", &square_root);
    set(s, "qp_cond_ric_alg", &square_root), set(s, "qp_iter_max", &most);
    set(s, "qp_warm_start", &warm_start), set(s, "warm_start_first_qp", &is_first_warm);
    const char *names[] = {"qp_tol_stat", "qp_tol_eq", "qp_tol_ineq", "qp_tol_comp"};
    const double factors[] = {settings.stationarity, 1, 1, settings.complementarity};
    for (int i = 0; i < 4; i++) {
        double outer = settings.tolerance * factors[i], inner = outer * settings.qp_share;
        if (IS_SQP) set(s, names[i] + strlen("qp_"), &outer);
        set(s, names[i], &inner);
    }
    /* The size of its memory follows the options. */
    ocp_nlp_solver_destroy(s->nlp_solver);
    s->nlp_solver = ocp_nlp_solver_create(s->nlp_config, s->nlp_dims, s->nlp_opts);
    if (ocp_nlp_precompute(s->nlp_solver, s->nlp_in, s->nlp_out)) exit(1);
    return s;
}

static struct result solve(peer_solver_capsule *s, struct instance *given, int is_first) {
    ocp_nlp_config *config = s->nlp_config;
    ocp_nlp_dims *dims = s->nlp_dims;
    for (int t = 0; t <= T; t++) {
        double x[NX], u[NU];
        const int from = t + (int)settings.shift;
        ocp_nlp_out_get(config, dims, s->nlp_out, from < T ? from : T, "x", x);
        ocp_nlp_out_get(config, dims, s->nlp_out, from < T ? from : T - 1, "u", u);
        ocp_nlp_out_set(config, dims, s->nlp_out, t, "x", is_first ? given->start : x);
        if (t < T) ocp_nlp_out_set(config, dims, s->nlp_out, t, "u", is_first ? given->held : u);
        ocp_nlp_cost_model_set(config, dims, s->nlp_in, t, "yref", given->stage[t].reference);
        if (PEER_NP) peer_acados_update_params(s, t, given->stage[t].params, PEER_NP);
    }
    ocp_nlp_constraints_model_set(config, dims, s->nlp_in, 0, "lbx", given->start);
    ocp_nlp_constraints_model_set(config, dims, s->nlp_in, 0, "ubx", given->start);
    struct result found = {.status = peer_acados_solve(s)};
    int iterations;
    ocp_nlp_get(config, s->nlp_solver, "time_tot", &found.seconds);
    ocp_nlp_get(config, s->nlp_solver, "sqp_iter", &iterations);
    ocp_nlp_out_get(config, dims, s->nlp_out, 0, "u", found.u);
    found.iterations = iterations;
    return found;
}

static int misses(const struct instance *given, const struct result *found, double limit) {
    for (int i = 0; i < NU; i++) {
        if (!(fabs(found->u[i] - given->best[i]) <= limit * given->scale[i])) return isfinite(limit);
    }
    return 0;
}

int main(int argc, char **argv) {
    if (argc != 7 + sizeof settings / sizeof(double)) return 2;
    const double replays = atof(argv[3]), seconds = atof(argv[4]), limit = atof(argv[5]), budget = atof(argv[6]);
    for (int i = 7; i < argc; i++) ((double *)&settings)[i - 7] = atof(argv[i]);
    FILE *in = fopen(argv[1], "rb"), *out = fopen(argv[2], "wb");
    if (!in || !out || fread(instances, sizeof instances, 1, in) != 1) return 2;
    double total = 0;
    int count = COUNT;
    for (int replay = 0; count == COUNT && (replay < replays || total < seconds); replay++) {
        peer_solver_capsule *s = create();
        double spent = 0;
        for (int k = 0; k < count; k++) {
            struct result found = solve(s, instances + k, k == 0);
            spent += found.seconds;
            if (!replay || found.seconds < results[k].seconds) results[k] = found;
            if (spent > budget || misses(instances + k, &found, limit)) count = k + 1;
        }
        total += spent;
        peer_acados_free(s), peer_acados_free_capsule(s);
    }
    fwrite(results, sizeof *results, count, out);
    return fclose(out);
}
