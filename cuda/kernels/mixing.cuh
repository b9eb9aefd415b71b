// Mixing, with a row of `length` for each agent: x_out = W·x, plus `move` unless that is null.
// A grid that is two deep also sets y_out = W·y.
#pragma once

#include "tile.cuh"

// One round, with W in compressed rows.
KERNEL mix_sparse(Out x_out, In x, In move, Out y_out, In y, Int length, Offsets start, Offsets sender, In weight) {
  Int j = thread_in_row(), at = blockIdx.y * length + j;
  if (j >= length) return;
  const double *in = blockIdx.z ? y : x;
  Range edges = rows_of_agent(start);
  double sum = 0;
  for (Int e = edges.from; e < edges.to; e++) sum += weight[e] * in[sender[e] * length + j];
  (blockIdx.z ? y_out : x_out)[at] = move && !blockIdx.z ? sum + move[at] : sum;
}

// Any number of rounds, multiplied into one dense W. The grid is one agent high.
KERNEL mix_dense(Out x_out, In x, In move, Out y_out, In y, Int length, In w, Int agents) {
  Tile tile({0, agents}, length);
  tile.add<Along::depth>({0, agents}, entries(w, agents), entries(blockIdx.z ? y : x, length));
  tile.each([=](Int i, Int j, double sum) {
    Int at = i * length + j;
    (blockIdx.z ? y_out : x_out)[at] = move && !blockIdx.z ? sum + move[at] : sum;
  });
}
