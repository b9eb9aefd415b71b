// What vectors and blocks share: the start, the losses and the disagreement.
#pragma once

#include "common.cuh"

// Copies one row to every agent's.
KERNEL repeat_row(Out x, In row, Int length) {
  Int j = thread_in_row();
  if (j < length) x[blockIdx.y * length + j] = row[j];
}

enum Loss : Int { variance, squared, logistic }; // seam.LossKind

DEVICE double slope_of(Loss loss, double score, In target, Int sample) {
  if (loss == variance) return -2 * score;
  if (loss == squared) return 2 * (score - target[sample]);
  double e = decay(__builtin_fabs(score));
  return (score < 0 ? e : 1) / (1 + e) - target[sample];
}

// Agent i's gradient is D_iᵀ·slopes_i. This adds up the slabs of the scores D_i·x_i, takes the loss's slopes there,
// and sets change = (slopes − before·rotation)/φ. A null before is 0, and a null rotation or weight is 1.
KERNEL take_slopes(Out scores, Out slopes, Out change, In slabs, Int count, In before, In rotation, In phi,
                   Loss loss, double scale, In target, In weight, Offsets start, Int width) {
  Range rows = rows_of_agent(start);
  Int at = rows.from * width + thread_in_row(), sample = at / width;
  if (sample >= rows.to) return;
  double score = sum_of_slabs(slabs, count, start[gridDim.y] * width, at);
  double slope = (weight ? scale * weight[sample] : scale) * slope_of(loss, score, target, sample), old = 0;
  if (before && rotation) {
    for (Int k = 0; k < width; k++) old += before[sample * width + k] * rotation[k * width + at - sample * width];
  } else if (before) {
    old = before[at];
  }
  scores[at] = score;
  slopes[at] = slope;
  change[at] = (slope - old) / phi[blockIdx.y];
}

// out[blockIdx.x] = that block's largest |x_i − center|, over all agents and the leading `columns` of `width`.
KERNEL spread(Out out, In x, In center, Int agents, Int length, Int width, Int columns) {
  double largest = 0;
  for (Int j = thread_in_row(); j < length; j += threads_in_row()) {
    if (j % width >= columns) continue;
    for (Int i = 0; i < agents; i++) largest = larger(largest, __builtin_fabs(x[i * length + j] - center[j]));
  }
  largest = block_max(largest);
  if (threadIdx.x == 0) out[blockIdx.x] = largest;
}
