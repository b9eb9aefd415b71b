/* The public functions. They are C so that a forked process, which has lost Go's threads, never waits on them. */
#include <pthread.h>
#include <string.h>

#include "_cgo_export.h"

_Static_assert(sizeof(GoInt) == sizeof(int64_t), "the library needs a 64-bit system");

static int forked;
/* Not _Thread_local, which would take from the small static reserve that all libraries like Go's share. */
static pthread_key_t message_key;

static void note_fork(void) { forked = 1; }

__attribute__((constructor)) static void start(void) {
    pthread_key_create(&message_key, free);
    pthread_atfork(NULL, NULL, note_fork);
}

void keep_message(char *message) {
    free(pthread_getspecific(message_key));
    pthread_setspecific(message_key, message);
}

static int refuse_fork(void) {
    keep_message(strdup("this process was forked from one that had loaded sonata_opt, whose threads do not survive a fork"));
    return SONATA_ERROR_FORKED;
}

const char *sonata_message(void) {
    const char *message = pthread_getspecific(message_key);
    return message ? message : "";
}

const char *sonata_version(void) { return SONATA_VERSION; }

void sonata_free(void *result) {
    if (result && !forked) goFree(result);
}

int sonata_pca(const sonata_matrix *data, const sonata_pca_options *options, const sonata_settings *settings,
               sonata_pca_result **result) {
    if (result) *result = NULL;
    return forked ? refuse_fork() : goPCA((void *)data, (void *)options, (void *)settings, result);
}

int sonata_regress(const sonata_matrix *data, const double *response, const sonata_regress_options *options,
                   const sonata_settings *settings, sonata_regress_result **result) {
    if (result) *result = NULL;
    return forked ? refuse_fork() : goRegress((void *)data, (void *)response, (void *)options, (void *)settings, result);
}

int sonata_minimize(const sonata_problem *problem, sonata_loss loss, void *user, const sonata_settings *settings,
                    sonata_minimize_result **result) {
    if (result) *result = NULL;
    return forked ? refuse_fork() : goMinimize((void *)problem, loss, (uintptr_t)user, (void *)settings, result);
}

int sonata_stepper_new(const sonata_problem *problem, const sonata_settings *settings, sonata_stepper **stepper) {
    if (stepper) *stepper = NULL;
    return forked ? refuse_fork() : goStepperNew((void *)problem, (void *)settings, (void **)stepper);
}

int sonata_stepper_estimates(sonata_stepper *stepper, double *estimates, int64_t length) {
    return forked ? refuse_fork() : goStepperEstimates(stepper, estimates, length);
}

int sonata_stepper_step(sonata_stepper *stepper, const double *gradients, int64_t length) {
    return forked ? refuse_fork() : goStepperStep(stepper, (void *)gradients, length);
}

void sonata_stepper_free(sonata_stepper *stepper) { sonata_free(stepper); }
