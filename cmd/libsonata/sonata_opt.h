/* sonata_opt: principal components, sparse regression and distributed minimisation by SONATA.
 *
 * A struct that you fill starts with its size. Zero it, set `size` to its sizeof, and set what you need:
 * 0 or NULL is always the default. Later releases add fields only at the end, also to results.
 *
 * Your arrays are read where they lie, never changed, and not used after the call.
 * Any function may be called from several threads at once. A callback must return: it may not longjmp or throw.
 */
#ifndef SONATA_OPT_H
#define SONATA_OPT_H

#include <stddef.h>
#include <stdint.h>

#define SONATA_VERSION "0.1.0"

#ifdef __cplusplus
extern "C" {
#endif

/* What a call returns. A negative status is an error, and leaves the result NULL. Any other comes with a result. */
enum {
    SONATA_OK = 0,
    SONATA_NOT_CONVERGED = 1,    /* the iterations ran out, and the result is the last estimate */
    SONATA_DIVERGED = 2,
    SONATA_ERROR_INPUT = -1,     /* an argument or the data cannot be used */
    SONATA_ERROR_MEMORY = -2,    /* the run would not fit */
    SONATA_ERROR_CANCELLED = -3, /* a callback returned nonzero */
    SONATA_ERROR_BACKEND = -4,   /* the backend cannot run here, or failed */
    SONATA_ERROR_FORKED = -5,    /* this process was forked from one that had loaded the library */
    SONATA_ERROR_INTERNAL = -6   /* a fault of the library */
};

/* Explains, in UTF-8, the last status that this thread was given. It is valid until the thread gets another. */
const char *sonata_message(void);

/* The SONATA_VERSION of the library that is loaded. */
const char *sonata_version(void);

/* Frees a result and all that it points to. NULL is ignored. */
void sonata_free(void *result);

/* ---- Data and settings ---- */

enum { SONATA_ROW_MAJOR = 0, SONATA_COL_MAJOR = 1, SONATA_CSR = 2, SONATA_CSC = 3 };
enum { SONATA_FLOAT64 = 0, SONATA_FLOAT32 = 1 };
enum { SONATA_INT32 = 0, SONATA_INT64 = 1 };

/* A matrix with a row for each sample and a column for each feature. */
typedef struct sonata_matrix {
    size_t size;
    int64_t rows, cols;
    int32_t layout;     /* SONATA_ROW_MAJOR, SONATA_COL_MAJOR, SONATA_CSR or SONATA_CSC */
    int32_t value_type; /* SONATA_FLOAT64 or SONATA_FLOAT32 */
    const void *values;
    int64_t stride;     /* dense: values from one row (or column) to the next; by default there is no gap */

    /* Sparse: row (or column) i has values[e] at indices[e], for offsets[i] <= e < offsets[i + 1].
     * Indices count from 0. They may come in any order, but none twice. */
    int64_t entries;    /* the length of values and of indices */
    const void *offsets, *indices;
    int32_t offset_type, index_type; /* SONATA_INT32 or SONATA_INT64; 64-bit indices are copied to 32 bits */
} sonata_matrix;

/* Agent `from` sends to agent `to` in one time slot. All three count from 0, and the slots repeat. */
typedef struct sonata_edge {
    int64_t from, to, slot;
} sonata_edge;

/* Where to solve and when to stop. A NULL in its place takes every default. */
typedef struct sonata_settings {
    size_t size;
    int64_t agents;           /* they share the samples in order and evenly; 0 pools the data */
    const char *graph;        /* "ring+random" (default), "ring", "complete", "star", "grid", "torus",
                                 "exponential", "random" or "geometric" */
    const sonata_edge *edges; /* or a graph of your own */
    int64_t edge_count;

    double tolerance;         /* relative, 1e-7 by default; a negative one runs all max_iterations */
    int64_t max_iterations;
    int64_t rounds;           /* of mixing per iteration; this and the next two are tuned by default */
    double step;              /* in (0, 1] */
    double tau;               /* the surrogate's proximal weight */

    uint64_t seed;
    int64_t threads;          /* one for each core by default, except in sonata_minimize */
    const char *backend;      /* "auto" (default: the CPU's best), "avx512", "avx2", "neon", "go" or "cuda" */

    /* Called on the calling thread as a solve starts, and then about every 20 ms. Nonzero cancels it. */
    int (*cancelled)(void *user);
    void *user;
} sonata_settings;

/* The penalty lambda * sum g(x[j]). */
typedef struct sonata_penalty {
    size_t size;
    const char *name; /* "l1" (default), "ridge", "log", "exp", "tl1", "scad", "lp+" or "lp-" */
    double lambda;
    double theta;     /* how sharply a nonconvex g bends; 2 by default */
    double shape;     /* a of scad (3.7), epsilon of lp+ (0.1), or the power of lp- (-0.5) */
} sonata_penalty;

/* How a solve went. The trace has an entry for each measurement, the last of which is at the end of the run. */
typedef struct sonata_run {
    const char *backend;
    int64_t iterations, exchanges;
    int64_t trace_length;
    const int64_t *trace_iteration, *trace_exchanges;
    const double *trace_objective, *trace_stationarity, *trace_disagreement;
} sonata_run;

/* ---- Principal components ---- */

typedef struct sonata_pca_options {
    size_t size;
    int64_t components;            /* by default ten, or the data's rank if that is lower */
    int64_t up_to_rank;            /* nonzero: more components than the rank is no error, and gives the rank */
    int32_t no_center, scale;      /* nonzero: leave the means in; give each feature unit variance */
    int64_t nonzeros;              /* sparse loadings, with this many nonzeros in each component */
    const sonata_penalty *penalty; /* or those that maximise the variance less this penalty */
} sonata_pca_options;

/* scores = ((data - center) / scale) * loadings. */
typedef struct sonata_pca_result {
    const sonata_run *run;
    int64_t samples, features, components;
    const double *loadings;       /* features x components, row-major; unit columns, the largest entry positive */
    const double *scores;         /* samples x components, row-major */
    const double *variances;      /* divisor samples - 1; those of sparse components count nothing twice */
    double total_variance;
    const double *center, *scale; /* one for each feature */
} sonata_pca_result;

/* The options may be NULL. */
int sonata_pca(const sonata_matrix *data, const sonata_pca_options *options, const sonata_settings *settings,
               sonata_pca_result **result);

/* ---- Regression: half the mean squared error, or the mean logistic loss, plus a penalty ---- */

typedef struct sonata_regress_options {
    size_t size;
    const sonata_penalty *penalty; /* NULL is l1, cross-validated */
    int32_t logistic;              /* nonzero: the response is 0 or 1 */
    int32_t cross_validate;        /* nonzero: pick the penalty's lambda by cross-validation */
    int64_t folds;                 /* five by default */
    int32_t no_intercept, scale;   /* nonzero: fix it at 0; penalise as if each feature had unit variance */
} sonata_regress_options;

/* A sample's prediction, or log-odds, is intercept + sample * coefficients, also under `scale`. */
typedef struct sonata_regress_result {
    const sonata_run *run;
    int64_t features;
    const double *coefficients;
    double intercept, lambda, objective;
    int64_t path_length;                    /* the values that cross-validation tried, from the largest down */
    const double *path_lambda, *path_error; /* the error is the mean held-out loss */
} sonata_regress_result;

/* The response has a value for each row of the data. The options may be NULL. */
int sonata_regress(const sonata_matrix *data, const double *response, const sonata_regress_options *options,
                   const sonata_settings *settings, sonata_regress_result **result);

/* ---- Your own loss: the minimum over a set of sum f_i(x), plus a penalty ---- */

enum { SONATA_UNCONSTRAINED = 0, SONATA_BOX = 1, SONATA_BALL = 2, SONATA_SIMPLEX = 3 };

typedef struct sonata_problem {
    size_t size;
    int64_t variables;
    const double *start;           /* row-major, projected on the set; NULL starts at 0 */
    int64_t start_rows;            /* one for all agents (default), or one for each */
    const sonata_penalty *penalty;
    int64_t set;                   /* SONATA_UNCONSTRAINED, SONATA_BOX, SONATA_BALL or SONATA_SIMPLEX */
    double lower, upper;           /* of every entry in a box; either may be infinite */
    double radius;                 /* the ball's Euclidean radius, or the sum of the entries on the simplex */
} sonata_problem;

/* Stores an agent's f_i(x) and its gradient, which starts as zeros, and returns 0. Nonzero cancels the solve.
 * It must not keep x or gradient. */
typedef int (*sonata_loss)(void *user, int64_t agent, const double *x, double *value, double *gradient);

typedef struct sonata_minimize_result {
    const sonata_run *run;
    int64_t agents, variables;
    const double *x;         /* the agents' mean; with a penalty, one proximal step on, so that zeros are exact */
    const double *estimates; /* agents x variables, row-major */
} sonata_minimize_result;

/* With no agents in the settings there is one. The loss is called on the calling thread,
 * unless the settings ask for several threads: then it is called on any, for several agents at once. */
int sonata_minimize(const sonata_problem *problem, sonata_loss loss, void *user, const sonata_settings *settings,
                    sonata_minimize_result **result);

/* ---- Your own loop: read the estimates, compute each agent's gradient there, and step ---- */

typedef struct sonata_stepper sonata_stepper;

/* The settings must give tau. The Lipschitz constant of the summed gradient is a good choice. */
int sonata_stepper_new(const sonata_problem *problem, const sonata_settings *settings, sonata_stepper **stepper);

/* Both arrays are agents x variables, row-major, and length is that product.
 * Gradients that are refused leave the stepper as it was. */
int sonata_stepper_estimates(sonata_stepper *stepper, double *estimates, int64_t length);
int sonata_stepper_step(sonata_stepper *stepper, const double *gradients, int64_t length);

/* NULL is ignored. */
void sonata_stepper_free(sonata_stepper *stepper);

#ifdef __cplusplus
}
#endif

#endif
