/* Whole trajectories in and out of acados in one call, which runs without Python's lock.
 * Every array is row-major, with a row for each node. solver.py holds the other side. */
#include <stdlib.h>

#include "acados_solver_safe_mpc.h"

#define NODES SAFE_MPC_N
#define NX SAFE_MPC_NX
#define NU SAFE_MPC_NU
#define NY SAFE_MPC_NY
#define NS SAFE_MPC_NS
#define NG SAFE_MPC_NG
#define NBX SAFE_MPC_NBX
#define COST(node, field, value) ocp_nlp_cost_model_set(c->nlp_config, c->nlp_dims, c->nlp_in, node, field, value)
#define READ(node, field, value) ocp_nlp_out_get(c->nlp_config, c->nlp_dims, c->nlp_out, node, field, value)
#ifdef WHEEL /* acados 0.2.2 */
#define BOUND(node, field, value) \
    ocp_nlp_constraints_model_set(c->nlp_config, c->nlp_dims, c->nlp_in, node, field, value)
#define SEED(node, field, value) ocp_nlp_out_set(c->nlp_config, c->nlp_dims, c->nlp_out, node, field, value)
#define STATISTIC(field, value) ocp_nlp_get(c->nlp_config, c->nlp_solver, field, value)
#define RESET() safe_mpc_acados_reset(c, 1)
#else /* acados 0.6 */
#define BOUND(node, field, value) \
    ocp_nlp_constraints_model_set(c->nlp_config, c->nlp_dims, c->nlp_in, c->nlp_out, node, field, value)
#define SEED(node, field, value) ocp_nlp_out_set(c->nlp_config, c->nlp_dims, c->nlp_out, c->nlp_in, node, field, value)
#define STATISTIC(field, value) ocp_nlp_get(c->nlp_solver, field, value)
#define RESET() safe_mpc_acados_reset(c, 1, 0, 0, 0) /* the QP's memory, but not the weights or the options */
#endif

safe_mpc_solver_capsule *create(double *weights) {
    safe_mpc_solver_capsule *c = safe_mpc_acados_create_capsule();
    if (safe_mpc_acados_create(c)) return NULL;
    double barrier = 100; /* of the size of the penalties; from the default of 1 it takes more iterations */
    ocp_nlp_solver_opts_set(c->nlp_config, c->nlp_opts, "qp_mu0", &barrier);
    for (int k = 0; k < NODES; k++) COST(k, "W", weights + k * NY * NY);
    return c;
}

void destroy(safe_mpc_solver_capsule *c) {
    safe_mpc_acados_free(c);
    safe_mpc_acados_free_capsule(c);
}

void reset(safe_mpc_solver_capsule *c) { RESET(); }

/* One real-time iteration from the guess in x and u, which the solution replaces. x's first row is the state now.
 * Returns acados's status; `report` gets the QP's iterations and its seconds inside HPIPM.
 * The other arrays follow `report` in memory, since each pointer costs Python more than a copy does. */
int solve(safe_mpc_solver_capsule *c, double *report) {
    double *x = report + 2, *u = x + (NODES + 1) * NX, *p = u + NODES * NU, *yref = p + NODES * SAFE_MPC_NP;
    double *lbx = yref + NODES * NY, *ubx = lbx + (NODES + 1) * NBX;
    double *lbu = ubx + (NODES + 1) * NBX, *ubu = lbu + NODES * NU;
    double *lg = ubu + NODES * NU, *ug = lg + NODES * NG;
    double no_slack[NS + NBX] = {0};
    BOUND(0, "lbx", x);
    BOUND(0, "ubx", x);
    for (int k = 0; k <= NODES; k++) {
        SEED(k, "x", x + k * NX);
        SEED(k, "sl", no_slack);
        SEED(k, "su", no_slack);
        if (k > 0) {
            BOUND(k, "lbx", lbx + k * NBX);
            BOUND(k, "ubx", ubx + k * NBX);
        }
        if (k == NODES) break;
        SEED(k, "u", u + k * NU);
        safe_mpc_acados_update_params(c, k, p + k * SAFE_MPC_NP, SAFE_MPC_NP);
        COST(k, "yref", yref + k * NY);
        BOUND(k, "lbu", lbu + k * NU);
        BOUND(k, "ubu", ubu + k * NU);
        BOUND(k, "lg", lg + k * NG);
        BOUND(k, "ug", ug + k * NG);
    }
    int status = safe_mpc_acados_solve(c), iterations;
    for (int k = 0; k <= NODES; k++) {
        READ(k, "x", x + k * NX);
        if (k < NODES) READ(k, "u", u + k * NU);
    }
    STATISTIC("qp_iter", &iterations);
    STATISTIC("time_qp_solver_call", report + 1);
    report[0] = iterations;
    return status;
}
