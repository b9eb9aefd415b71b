/* What the Go side needs of C, beyond the public header. */
#pragma once

#include <stdlib.h>

#include "sonata_opt.h"

/* Takes over a string from malloc, or NULL, as the calling thread's message. */
void keep_message(char *message);

static inline int call_cancelled(const sonata_settings *settings) { return settings->cancelled(settings->user); }

typedef struct {
    int status;
    double value;
} loss_answer;

static inline loss_answer call_loss(sonata_loss loss, uintptr_t user, int64_t agent, const double *x, double *gradient) {
    loss_answer answer = {0, __builtin_nan("")}; /* so that a value left unset cannot pass for one */
    answer.status = loss((void *)user, agent, x, &answer.value, gradient);
    return answer;
}
