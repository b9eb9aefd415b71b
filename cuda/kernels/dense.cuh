// Products with each agent's rows A_i of a dense matrix a of `cols` columns. Each slab has a result of its own.
#pragma once

#include "tile.cuh"

// out_i = A_i·x_i for one column, with `lanes` threads to a row.
KERNEL multiply_vector(Out out, In a, In x, Offsets start, Int cols, Int lanes) {
  Range rows = rows_of_agent(start), depth = slab_of({0, cols});
  Int row = rows.from + thread_in_row() / lanes, lane = threadIdx.x & (lanes - 1);
  double sum = 0;
  if (row < rows.to) {
    for (Int k = depth.from + lane; k < depth.to; k += lanes) sum += a[row * cols + k] * x[blockIdx.y * cols + k];
  }
  sum = lane_sum(sum, lanes, 1);
  if (row < rows.to && lane == 0) out[blockIdx.z * start[gridDim.y] + row] = sum;
}

// out_i = A_i·x_i for `width` columns.
KERNEL multiply_block(Out out, In a, In x, Offsets start, Int cols, Int width) {
  Tile tile(rows_of_agent(start), width);
  tile.add<Along::depth>(slab_of({0, cols}), entries(a, cols), entries(x + blockIdx.y * cols * width, width));
  tile.each([=](Int i, Int j, double sum) { out[(blockIdx.z * start[gridDim.y] + i) * width + j] = sum; });
}

DEVICE Int slab_and_agent() { return Int(blockIdx.z) * gridDim.y + blockIdx.y; }

// out_i = A_iᵀ·r_i for one column, plus out_i if `add`. With `common`, every agent's A_i is the whole of a.
// A block takes `span` columns, and shares the rows among the threads that this leaves.
KERNEL transposed_vector(Out out, Int add, In a, Int common, In r, Offsets start, Int cols, Int span) {
  Range rows = rows_of_agent(start), depth = slab_of(rows);
  Int origin = common ? rows.from : 0, col = blockIdx.x * span + (threadIdx.x & (span - 1));
  double sum = 0;
  if (col < cols) {
    int first = threadIdx.x / int(span), groups = threads / int(span);
    for (Int k = depth.from + first; k < depth.to; k += groups) sum += a[(k - origin) * cols + col] * r[k];
  }
  for (unsigned half = threads / 2; half >= span; half /= 2) {
    if (threadIdx.x >= half && threadIdx.x < 2 * half) exchange[threadIdx.x] = sum;
    __syncthreads();
    if (threadIdx.x < half) sum += exchange[threadIdx.x + half];
  }
  Int at = slab_and_agent() * cols + col;
  if (threadIdx.x < span && col < cols) out[at] = add ? out[at] + sum : sum;
}

// The same for `width` columns.
KERNEL transposed_block(Out out, Int add, In a, Int common, In r, Offsets start, Int cols, Int width) {
  Range rows = rows_of_agent(start);
  Int origin = common ? rows.from : 0;
  Tile tile({0, cols}, width);
  tile.add<Along::rows>(slab_of(rows), [=](Int i, Int k) { return a[(k - origin) * cols + i]; }, entries(r, width));
  tile.each([=](Int i, Int j, double sum) {
    Int at = (slab_and_agent() * cols + i) * width + j;
    out[at] = add ? out[at] + sum : sum;
  });
}

// out = the sum of `count` slabs of `size` values, plus out if `add`. It also sums a stack over the agents.
KERNEL add_slabs(Out out, Int add, In slabs, Int count, Int size) {
  Int at = thread_in_row();
  if (at < size) out[at] = (add ? out[at] : 0) + sum_of_slabs(slabs, count, size, at);
}
