/* Tests the library through its header, as C and as C++. With an argument, it solves on that backend. */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <sonata_opt.h>

#define CHECK(condition) check(condition, #condition, __LINE__)
#define NEAR(got, want) CHECK(fabs((got) - (want)) < 1e-6)
#define FAILS(call, status, words) CHECK((call) == (status) && strstr(sonata_message(), words))
#define NEW(type, name) type name; memset(&name, 0, sizeof name); name.size = sizeof name

static void check(int holds, const char *condition, int line) {
    if (holds) return;
    fprintf(stderr, "line %d: %s\n  the message is \"%s\"\n", line, condition, sonata_message());
    exit(1);
}

/* The columns are orthogonal about their means (0, 0, 1), with variances 8, 0.8 and 0. */
static const double by_rows[] = {2, 0, 1, -2, 0, 1, 4, 1, 1, -4, 1, 1, 0, -1, 1, 0, -1, 1};
static const float by_columns[] = {2, -2, 4, -4, 0, 0, NAN, 0, 0, 1, 1, -1, -1, NAN, 1, 1, 1, 1, 1, 1};
static const double csr_values[] = {1, 2, -2, 1, 4, 1, 1, -4, 1, 1, -1, 1, -1, 1};
static const int32_t csr_offsets[] = {0, 2, 4, 7, 10, 12, 14}, csr_indices[] = {2, 0, 0, 2, 0, 1, 2, 0, 1, 2, 1, 2, 1, 2};
static const float csc_values[] = {2, -2, 4, -4, 1, 1, -1, -1, 1, 1, 1, 1, 1, 1};
static const int64_t csc_offsets[] = {0, 4, 8, 14}, csc_indices[] = {0, 1, 2, 3, 2, 3, 4, 5, 0, 1, 2, 3, 4, 5};
static const double response[] = {11, -1, 17, -7, 5, 5}; /* 5 + 3 * the first column */

static const char *backend;
static pthread_t main_thread;

static sonata_matrix data_as(int layout) {
    NEW(sonata_matrix, m);
    m.rows = 6, m.cols = 3, m.layout = layout, m.values = by_rows;
    if (layout == SONATA_COL_MAJOR) m.values = by_columns, m.value_type = SONATA_FLOAT32, m.stride = 7;
    if (layout == SONATA_CSR) m.values = csr_values, m.entries = 14, m.offsets = csr_offsets, m.indices = csr_indices;
    if (layout == SONATA_CSC) {
        m.values = csc_values, m.entries = 14, m.offsets = csc_offsets, m.indices = csc_indices;
        m.value_type = SONATA_FLOAT32, m.offset_type = m.index_type = SONATA_INT64;
    }
    return m;
}

static void solve_models(int layout, int agents) {
    sonata_matrix data = data_as(layout);
    NEW(sonata_settings, settings);
    settings.agents = agents, settings.backend = backend;

    sonata_pca_result *pca;
    CHECK(sonata_pca(&data, NULL, &settings, &pca) == SONATA_OK && !*sonata_message());
    CHECK(pca->samples == 6 && pca->features == 3 && pca->components == 2);
    CHECK(!backend || !strcmp(pca->run->backend, backend));
    CHECK((pca->run->exchanges > 0) == (agents > 0));
    CHECK(pca->run->trace_iteration[pca->run->trace_length - 1] == pca->run->iterations);
    NEAR(pca->variances[0], 8), NEAR(pca->variances[1], 0.8), NEAR(pca->total_variance, 8.8), NEAR(pca->center[2], 1);
    for (int i = 0; i < 6; i++) NEAR(pca->loadings[i], i == 0 || i == 3);
    for (int i = 0; i < 12; i++) NEAR(pca->scores[i], by_rows[i / 2 * 3 + i % 2]);
    sonata_free(pca);

    NEW(sonata_pca_options, sparse);
    sparse.components = 1, sparse.nonzeros = 1;
    CHECK(sonata_pca(&data, &sparse, &settings, &pca) == SONATA_OK);
    CHECK(pca->loadings[0] == 1 && pca->loadings[1] == 0 && pca->loadings[2] == 0);
    sonata_free(pca);

    NEW(sonata_penalty, lasso);
    NEW(sonata_regress_options, options);
    lasso.lambda = 2, options.penalty = &lasso;
    sonata_regress_result *fit;
    CHECK(sonata_regress(&data, response, &options, &settings, &fit) == SONATA_OK);
    NEAR(fit->coefficients[0], 3 - 2 / (40.0 / 6)), NEAR(fit->intercept, 5);
    CHECK(fit->features == 3 && fit->coefficients[1] == 0 && fit->lambda == 2 && fit->path_length == 0);
    sonata_free(fit);
}

static void test_bad_input(void) {
    sonata_matrix data;
    sonata_pca_result *result;
#define BAD_DATA(layout, change, words) \
    data = data_as(layout), change, result = (sonata_pca_result *)&data; \
    FAILS(sonata_pca(&data, NULL, NULL, &result), SONATA_ERROR_INPUT, words), CHECK(!result)
    const double with_nan[18] = {1, 2, 3, NAN};
    const int32_t twice[14] = {0}, falling[] = {0, 4, 2, 7, 10, 12, 14}, from_one[] = {1, 2, 4, 7, 10, 12, 14};
    const int64_t wrapping[14] = {1LL << 32}, negative[14] = {-1};
    BAD_DATA(SONATA_ROW_MAJOR, data.size = 0, "sizeof(sonata_matrix)");
    BAD_DATA(SONATA_ROW_MAJOR, data.size = SIZE_MAX, "sizeof(sonata_matrix)");
    BAD_DATA(SONATA_ROW_MAJOR, data.values = NULL, "NULL");
    BAD_DATA(SONATA_ROW_MAJOR, data.values = (const char *)by_rows + 1, "aligned");
    BAD_DATA(SONATA_ROW_MAJOR, data.values = with_nan, "NaN");
    BAD_DATA(SONATA_ROW_MAJOR, data.rows = 0, "cannot be 0");
    BAD_DATA(SONATA_ROW_MAJOR, data.rows = 1, "at least 2 samples");
    BAD_DATA(SONATA_ROW_MAJOR, data.cols = -3, "-3");
    BAD_DATA(SONATA_ROW_MAJOR, data.rows = data.cols = INT64_MAX, "cannot be");
    BAD_DATA(SONATA_ROW_MAJOR, data.stride = 2, "stride");
    BAD_DATA(SONATA_ROW_MAJOR, data.stride = INT64_MAX, "stride");
    BAD_DATA(SONATA_ROW_MAJOR, data.layout = 9, "layout 9");
    BAD_DATA(SONATA_ROW_MAJOR, data.value_type = 9, "value_type 9");
    BAD_DATA(SONATA_CSR, data.layout = SONATA_ROW_MAJOR, "SONATA_CSR");
    BAD_DATA(SONATA_CSR, data.offsets = NULL, "offsets is NULL");
    BAD_DATA(SONATA_CSR, data.indices = NULL, "indices is NULL");
    BAD_DATA(SONATA_CSR, data.entries = 13, "13 values");
    BAD_DATA(SONATA_CSR, data.entries = -1, "-1 values");
    BAD_DATA(SONATA_CSR, data.entries = INT64_MAX, "cannot be");
    BAD_DATA(SONATA_CSR, data.cols = 2, "column index 2");
    BAD_DATA(SONATA_CSR, data.indices = twice, "twice");
    BAD_DATA(SONATA_CSR, data.offsets = falling, "ends before");
    BAD_DATA(SONATA_CSR, data.offsets = from_one, "count from 0");
    BAD_DATA(SONATA_CSR, data.index_type = 9, "type 9");
    BAD_DATA(SONATA_CSC, data.indices = wrapping, "out of range");
    BAD_DATA(SONATA_CSC, data.indices = negative, "index -1");

    data = data_as(SONATA_ROW_MAJOR);
    sonata_regress_result *fit;
    FAILS(sonata_pca(NULL, NULL, NULL, &result), SONATA_ERROR_INPUT, "NULL");
    FAILS(sonata_pca(&data, NULL, NULL, NULL), SONATA_ERROR_INPUT, "NULL");
    FAILS(sonata_regress(&data, NULL, NULL, NULL, &fit), SONATA_ERROR_INPUT, "NULL");
    FAILS(sonata_regress(&data, response, NULL, NULL, NULL), SONATA_ERROR_INPUT, "NULL");
    FAILS(sonata_regress(&data, with_nan, NULL, NULL, &fit), SONATA_ERROR_INPUT, "NaN");

    NEW(sonata_pca_options, options);
    options.components = INT64_MAX;
    FAILS(sonata_pca(&data, &options, NULL, &result), SONATA_ERROR_INPUT, "at most 2");
    options.up_to_rank = 1;
    CHECK(sonata_pca(&data, &options, NULL, &result) == SONATA_OK && result->components == 2);
    sonata_free(result);
    sonata_free(NULL);

#define BAD_SETTINGS(change, status, words) \
    { NEW(sonata_settings, s); change; FAILS(sonata_pca(&data, NULL, &s, &result), status, words); }
    BAD_SETTINGS(s.agents = -1, SONATA_ERROR_INPUT, "agents");
    BAD_SETTINGS(s.agents = 7, SONATA_ERROR_INPUT, "7 agents");
    BAD_SETTINGS(s.threads = INT64_MAX, SONATA_ERROR_INPUT, "threads");
    BAD_SETTINGS(s.tolerance = NAN, SONATA_ERROR_INPUT, "NaN");
    BAD_SETTINGS(s.backend = "abacus", SONATA_ERROR_BACKEND, "abacus");
    BAD_SETTINGS((s.agents = 3, s.edge_count = 3), SONATA_ERROR_INPUT, "edges is NULL");
    BAD_SETTINGS((s.agents = INT32_MAX, s.graph = "complete"), SONATA_ERROR_MEMORY, "memory");
}

/* A program built with a later header runs, unless it sets a field that this library does not know. */
static void test_a_longer_struct(void) {
    struct { sonata_matrix known; int64_t later; } data = {data_as(SONATA_ROW_MAJOR), 0};
    data.known.size = sizeof data;
    sonata_pca_result *result;
    CHECK(sonata_pca(&data.known, NULL, NULL, &result) == SONATA_OK);
    sonata_free(result);
    data.later = 1;
    FAILS(sonata_pca(&data.known, NULL, NULL, &result), SONATA_ERROR_INPUT, "newer");
}

static const double targets[3][2] = {{1, -4}, {2, -5}, {6, -3}};

/* If there is a count of the calls that are left, they must come on the caller's thread. */
static int distance(void *calls_left, int64_t agent, const double *x, double *value, double *gradient) {
    if (calls_left) CHECK(pthread_equal(pthread_self(), main_thread));
    for (int j = 0; j < 2; j++) gradient[j] += x[j] - targets[agent][j];
    *value = (gradient[0] * gradient[0] + gradient[1] * gradient[1]) / 2;
    return calls_left && --*(int *)calls_left == 0 ? 7 : 0;
}

static void test_minimize(void) {
    const sonata_edge one_link_at_a_time[] = {{0, 1, 0}, {1, 2, 1}, {2, 0, 2}};
    NEW(sonata_problem, problem);
    NEW(sonata_settings, settings);
    problem.variables = 2, problem.set = SONATA_BOX, problem.lower = -1, problem.upper = INFINITY;
    settings.agents = 3, settings.edges = one_link_at_a_time, settings.edge_count = 3;
    sonata_minimize_result *result;
    int calls_left = -1;
    for (int threads = 0; threads <= 3; threads += 3) {
        settings.threads = threads;
        CHECK(sonata_minimize(&problem, distance, threads ? NULL : &calls_left, &settings, &result) == SONATA_OK);
        CHECK(result->agents == 3 && result->variables == 2);
        NEAR(result->x[0], 3), NEAR(result->x[1], -1), NEAR(result->estimates[5], -1);
        sonata_free(result);
    }
    settings.threads = 0, calls_left = 30;
    FAILS(sonata_minimize(&problem, distance, &calls_left, &settings, &result), SONATA_ERROR_CANCELLED, "returned 7");
    CHECK(calls_left == 0 && !result);

    settings.tau = 1e4, settings.max_iterations = 5;
    FAILS(sonata_minimize(&problem, distance, NULL, &settings, &result), SONATA_NOT_CONVERGED, "after 5 iterations");
    CHECK(result->run->iterations == 5);
    sonata_free(result);

    FAILS(sonata_minimize(NULL, distance, NULL, NULL, &result), SONATA_ERROR_INPUT, "NULL");
    FAILS(sonata_minimize(&problem, NULL, NULL, NULL, &result), SONATA_ERROR_INPUT, "NULL");
    FAILS(sonata_minimize(&problem, distance, NULL, NULL, NULL), SONATA_ERROR_INPUT, "NULL");
    problem.set = SONATA_UNCONSTRAINED;
    FAILS(sonata_minimize(&problem, distance, NULL, NULL, &result), SONATA_ERROR_INPUT, "SONATA_BOX");
    problem.variables = 0;
    FAILS(sonata_minimize(&problem, distance, NULL, NULL, &result), SONATA_ERROR_INPUT, "variables");
    NEW(sonata_settings, crowd);
    problem.variables = INT32_MAX, crowd.agents = 1000000;
    FAILS(sonata_minimize(&problem, distance, NULL, &crowd, &result), SONATA_ERROR_MEMORY, "memory");
}

static sonata_stepper *new_stepper(void) {
    const double start[] = {1, 2, 3, 4, 5, 6};
    NEW(sonata_problem, problem);
    NEW(sonata_penalty, lasso);
    NEW(sonata_settings, settings);
    problem.variables = 2, problem.start = start, problem.start_rows = settings.agents = 3;
    lasso.lambda = 3, problem.penalty = &lasso;
    sonata_stepper *stepper;
    FAILS(sonata_stepper_new(&problem, &settings, &stepper), SONATA_ERROR_INPUT, "must be given");
    settings.tau = 6;
    CHECK(sonata_stepper_new(&problem, &settings, &stepper) == SONATA_OK);
    return stepper;
}

static void test_stepper(void) {
    sonata_stepper *stepper = new_stepper();
    double x[6], gradients[6] = {NAN};
    FAILS(sonata_stepper_step(stepper, gradients, 6), SONATA_ERROR_INPUT, "NaN");
    FAILS(sonata_stepper_step(stepper, gradients, 5), SONATA_ERROR_INPUT, "3 agents");
    FAILS(sonata_stepper_step(stepper, NULL, 6), SONATA_ERROR_INPUT, "NULL");
    FAILS(sonata_stepper_step(NULL, gradients, 6), SONATA_ERROR_INPUT, "NULL");
    FAILS(sonata_stepper_estimates(stepper, NULL, 6), SONATA_ERROR_INPUT, "NULL");
    for (int n = 0; n < 100; n++) {
        CHECK(sonata_stepper_estimates(stepper, x, 6) == SONATA_OK);
        for (int i = 0; i < 6; i++) CHECK(n > 0 || x[i] == i + 1), gradients[i] = x[i] - targets[i / 2][i % 2];
        CHECK(sonata_stepper_step(stepper, gradients, 6) == SONATA_OK);
    }
    for (int i = 0; i < 6; i++) NEAR(x[i], i % 2 ? -3 : 2);
    sonata_stepper_free(stepper);
    sonata_stepper_free(NULL);
}

static int after_a_few_polls(void *left) {
    CHECK(pthread_equal(pthread_self(), main_thread));
    return --*(int *)left == 0;
}

static void test_cancel(void) {
    sonata_matrix data = data_as(SONATA_ROW_MAJOR);
    NEW(sonata_problem, problem);
    NEW(sonata_settings, endless);
    int left;
    problem.variables = 2, endless.agents = 3, endless.tolerance = -1, endless.max_iterations = INT64_MAX;
    endless.cancelled = after_a_few_polls, endless.user = &left;
    sonata_pca_result *pca;
    sonata_regress_result *fit;
    sonata_minimize_result *minimum;
    for (int polls = 1; polls <= 3; polls++) {
        endless.threads = polls - 1;
        left = polls, FAILS(sonata_pca(&data, NULL, &endless, &pca), SONATA_ERROR_CANCELLED, "cancelled");
        left = polls, FAILS(sonata_regress(&data, response, NULL, &endless, &fit), SONATA_ERROR_CANCELLED, "cancelled");
        left = polls, FAILS(sonata_minimize(&problem, distance, NULL, &endless, &minimum), SONATA_ERROR_CANCELLED, "cancelled");
        CHECK(!pca && !fit && !minimum && left == 0);
    }
}

static void *solve_on_a_thread(void *shared_stepper) {
    const double zeros[6] = {0};
    for (int n = 0; n < 8; n++) {
        solve_models(n % 4, n / 4 * 3);
        test_a_longer_struct();
        CHECK(sonata_stepper_step((sonata_stepper *)shared_stepper, zeros, 6) == SONATA_OK);
    }
    return NULL;
}

static void test_threads(void) {
    sonata_stepper *stepper = new_stepper();
    pthread_t threads[6];
    FAILS(sonata_stepper_estimates(stepper, NULL, 6), SONATA_ERROR_INPUT, "NULL");
    for (int i = 0; i < 6; i++) CHECK(!pthread_create(&threads[i], NULL, solve_on_a_thread, stepper));
    for (int i = 0; i < 6; i++) CHECK(!pthread_join(threads[i], NULL));
    CHECK(strstr(sonata_message(), "NULL") != NULL);
    sonata_stepper_free(stepper);
}

static void test_fork(void) {
    sonata_matrix data = data_as(SONATA_ROW_MAJOR);
    sonata_pca_result *before, *after;
    sonata_stepper *stepper = new_stepper();
    CHECK(sonata_pca(&data, NULL, NULL, &before) == SONATA_OK);
    pid_t child = fork();
    if (child == 0) {
        alarm(30);
        FAILS(sonata_pca(&data, NULL, NULL, &after), SONATA_ERROR_FORKED, "forked");
        FAILS(sonata_stepper_step(stepper, by_rows, 6), SONATA_ERROR_FORKED, "forked");
        NEAR(before->variances[0], 8);
        sonata_free(before), sonata_stepper_free(stepper);
        exit(0);
    }
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    sonata_free(before), sonata_stepper_free(stepper);
}

int main(int count, char **arguments) {
    alarm(120); /* a hang is a failure */
    backend = count > 1 ? arguments[1] : NULL, main_thread = pthread_self();
    CHECK(!strcmp(sonata_version(), SONATA_VERSION));
    test_bad_input();
    test_a_longer_struct();
    test_minimize();
    test_stepper();
    test_cancel();
    test_fork();
    test_threads();
    for (int layout = 0; layout < 4; layout++) solve_models(layout, 0), solve_models(layout, 3);
    puts("ok");
    return 0;
}
