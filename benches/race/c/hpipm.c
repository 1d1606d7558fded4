/* HPIPM's solver for optimal control problems, behind partial condensing if there are to be fewer stages.
 * config: tolerance, its factor for stationarity, mode, stages, warm start, shift?, square root?, split step?,
 *         condense the matrices at every solve?, mu0, room around an equality */
#include <stdlib.h>
#include <string.h>

#include "blasfeo_d_aux.h"
#include "hpipm_d_ocp_qp_ipm.h"
#include "hpipm_d_part_cond.h"

#include "generated.h"
#include "race.h"

const int race_real_size = sizeof(double);

/* A row of `sizes`: inputs, states, their boxes, general rows, and how many of each kind are soft. */
struct stage {
    int nu, nx, nbu, nbx, ng, nsbu, nsbx, nsg;
};
static struct stage stage[HORIZON + 1];

static struct d_ocp_qp_dim dim, short_dim;
static struct d_ocp_qp qp, short_qp, *solved_qp;
static struct d_ocp_qp_sol solution;
static struct d_ocp_qp_ipm_arg options;
static struct d_ocp_qp_ipm_ws work;
static struct d_part_cond_qp_arg condensing;
static struct d_part_cond_qp_ws condensing_work;
static int block_size[HORIZON + 1], stages, shift, warm_start, recondense, started;
static double room;
static void *blocks[16];
static int block_count;

static void *zeroed(size_t size) { return blocks[block_count++] = memset(malloc(size), 0, size); }

static void set_matrices(void) {
    double *F = transitions, *G = normals;
    for (int t = 0; t <= HORIZON; t++) {
        const struct stage s = stage[t];
        if (t < HORIZON) {
            d_ocp_qp_set_B(t, F, &qp), F += stage[t + 1].nx * s.nu;
            d_ocp_qp_set_A(t, F, &qp), F += stage[t + 1].nx * s.nx;
        }
        if (s.ng) {
            d_ocp_qp_set_D(t, G, &qp), G += s.ng * s.nu;
            d_ocp_qp_set_C(t, G, &qp), G += s.ng * s.nx;
        }
    }
}

static void set_offsets(void) {
    double *b = offsets;
    for (int t = 0; t < HORIZON; t++) d_ocp_qp_set_b(t, b, &qp), b += stage[t + 1].nx;
}

static void set_gradients(void) {
    double *g = gradients;
    for (int t = 0; t <= HORIZON; t++) {
        d_ocp_qp_set_r(t, g, &qp), g += stage[t].nu;
        d_ocp_qp_set_q(t, g, &qp), g += stage[t].nx;
    }
}

static void set_bounds(void) {
    double *d = bounds;
    for (int t = 0; t <= HORIZON; t++) {
        const int nb = stage[t].nbu + stage[t].nbx, ng = stage[t].ng, n = nb + ng;
        const double *mask = masks + (d - bounds);
        /* An equality has no interior, so it may be given some. */
        for (int i = 0; room > 0 && i < n; i++) {
            if (d[i] == d[n + i] && mask[i] && mask[n + i]) d[i] -= room, d[n + i] += room;
        }
        d_ocp_qp_set_lb(t, d, &qp), d += nb;
        d_ocp_qp_set_lg(t, d, &qp), d += ng;
        d_ocp_qp_set_ub(t, d, &qp), d += nb;
        d_ocp_qp_set_ug(t, d, &qp), d += ng;
    }
}

static void set_constants(void) {
    double *H = hessians, *mask = masks, *penalty = penalties;
    int *box = boxed, *soft = softened;
    for (int t = 0; t <= HORIZON; t++) {
        const struct stage s = stage[t];
        const int nb = s.nbu + s.nbx, ns = s.nsbu + s.nsbx + s.nsg;
        d_ocp_qp_set_R(t, H, &qp), H += s.nu * s.nu;
        d_ocp_qp_set_S(t, H, &qp), H += s.nu * s.nx;
        d_ocp_qp_set_Q(t, H, &qp), H += s.nx * s.nx;
        d_ocp_qp_set_idxb(t, box, &qp), box += nb;
        d_ocp_qp_set_lb_mask(t, mask, &qp), mask += nb;
        d_ocp_qp_set_lg_mask(t, mask, &qp), mask += s.ng;
        d_ocp_qp_set_ub_mask(t, mask, &qp), mask += nb;
        d_ocp_qp_set_ug_mask(t, mask, &qp), mask += s.ng;
        d_ocp_qp_set_idxs(t, soft, &qp), soft += ns;
        d_ocp_qp_set_zl(t, penalty, &qp), d_ocp_qp_set_zu(t, penalty, &qp), penalty += ns;
        d_ocp_qp_set_Zl(t, penalty, &qp), d_ocp_qp_set_Zu(t, penalty, &qp), penalty += ns;
    }
}

static void create_problem(void) {
    memcpy(stage, sizes, sizeof stage);
    d_ocp_qp_dim_create(HORIZON, &dim, zeroed(d_ocp_qp_dim_memsize(HORIZON)));
    for (int t = 0; t <= HORIZON; t++) {
        char *names[] = {"nu", "nx", "nbu", "nbx", "ng", "nsbu", "nsbx", "nsg"};
        for (int k = 0; k < (HAS_KINDS_OF_SLACK ? 8 : 5); k++) d_ocp_qp_dim_set(names[k], t, sizes[8 * t + k], &dim);
        if (!HAS_KINDS_OF_SLACK) d_ocp_qp_dim_set_ns(t, stage[t].nsbu + stage[t].nsbx + stage[t].nsg, &dim);
    }
    d_ocp_qp_create(&dim, &qp, zeroed(d_ocp_qp_memsize(&dim)));
    set_constants(), set_matrices(), set_offsets(), set_gradients(), set_bounds();
}

static void create_condensing(int square_root) {
    d_ocp_qp_dim_create(stages, &short_dim, zeroed(d_ocp_qp_dim_memsize(stages)));
    d_part_cond_qp_compute_block_size(HORIZON, stages, block_size);
    d_part_cond_qp_compute_dim(&dim, block_size, &short_dim);
    d_ocp_qp_create(&short_dim, &short_qp, zeroed(d_ocp_qp_memsize(&short_dim)));
    d_part_cond_qp_arg_create(stages, &condensing, zeroed(d_part_cond_qp_arg_memsize(stages)));
    d_part_cond_qp_arg_set_default(&condensing);
    d_part_cond_qp_arg_set_ric_alg(square_root, &condensing);
    void *memory = zeroed(d_part_cond_qp_ws_memsize(&dim, block_size, &short_dim, &condensing));
    d_part_cond_qp_ws_create(&dim, block_size, &short_dim, &condensing, &condensing_work, memory);
    d_part_cond_qp_cond(&qp, &short_qp, &condensing, &condensing_work);
}

void race_setup(double *config, const void *row) {
    stages = config[3], warm_start = config[4], shift = config[5] && warm_start, recondense = config[8];
    room = config[10];
    create_problem();
    if (stages < HORIZON) create_condensing(config[6]);
    solved_qp = stages < HORIZON ? &short_qp : &qp;
    struct d_ocp_qp_dim *size = solved_qp->dim;
    d_ocp_qp_sol_create(size, &solution, zeroed(d_ocp_qp_sol_memsize(size)));
    d_ocp_qp_ipm_arg_create(size, &options, zeroed(d_ocp_qp_ipm_arg_memsize(size)));
    d_ocp_qp_ipm_arg_set_default((enum hpipm_mode)config[2], &options);
    options.res_b_max = options.res_d_max = options.res_m_max = config[0];
    options.res_g_max = config[0] * config[1];
    options.square_root_alg = config[6];
    options.split_step = config[7];
    options.mu0 = config[9];
    options.iter_max = options.stat_max = MAX_ITERATIONS;
    d_ocp_qp_ipm_ws_create(size, &options, &work, zeroed(d_ocp_qp_ipm_ws_memsize(size, &options)));
}

static void copy_if_alike(struct blasfeo_dvec *vectors, int t) {
    if (vectors[t].m == vectors[t + 1].m) blasfeo_dveccp(vectors[t].m, vectors + t + 1, 0, vectors + t, 0);
}

static void start_one_stage_on(void) {
    blasfeo_dveccp(NU, solution.ux + 1, 0, solution.ux, 0);
    for (int t = 0; t + 1 < stages; t++) {
        copy_if_alike(solution.ux, t), copy_if_alike(solution.pi, t);
        copy_if_alike(solution.lam, t), copy_if_alike(solution.t, t);
    }
}

int race_solve(const void *row, unsigned changed, void *u0) {
    const int new_matrices = update_transitions(row, changed) | update_normals(row, changed);
    if (new_matrices) set_matrices();
    if (update_offsets(row, changed)) set_offsets();
    if (update_gradients(row, changed)) set_gradients();
    if (update_bounds(row, changed)) set_bounds();
    if (stages < HORIZON) {
        if (new_matrices || recondense) d_part_cond_qp_cond(&qp, &short_qp, &condensing, &condensing_work);
        else d_part_cond_qp_cond_rhs(&qp, &short_qp, &condensing, &condensing_work);
    } else if (shift && started) {
        start_one_stage_on();
    }
    options.warm_start = started ? warm_start : 0;
    started = 1;
    d_ocp_qp_ipm_solve(solved_qp, &solution, &options, &work);
    /* A condensed stage holds its inputs last first, so u0 needs no expansion. */
    blasfeo_unpack_dvec(NU, solution.ux, solved_qp->dim->nu[0] - NU, u0, 1);
    return work.status != SUCCESS;
}

int race_iterations(void) { return work.iter; }

void race_teardown(void) {
    while (block_count) free(blocks[--block_count]);
}
