// Products with each agent's rows of S + L·Rᵀ, where S is sparse, and L and R have `rank` columns that
// centre and deflate it. S is held by rows and by columns, so that both products gather and none scatters.
#pragma once

#include "common.cuh"

// A line is a row of S, or one agent's part of a column. It gets span × lanes neighbouring threads of a warp:
// `span` across the operand's columns, and `lanes` along the entries.
struct Line {
  int span, lanes;
  Range stored = {0, 0};
  double *out = nullptr; // null for threads past the last line, which only keep their warp company
  const double *factor = nullptr;

  DEVICE Int number() const { return thread_in_row() / (span * lanes); }

  // out = Σ value[e]·in[index[e]] + Σ factor[t]·overlap[t] over rows of `width`, plus out if `add`.
  DEVICE void multiply(bool add, const int *__restrict__ index, In value, In in, In overlap, Int rank, Int width) const {
    int lane = threadIdx.x / span % lanes;
    for (Int left = 0; left < width; left += span) {
      Int c = left + threadIdx.x % span;
      double sum = 0;
      if (c < width) {
        for (Int e = stored.from + lane; e < stored.to; e += lanes) sum += value[e] * in[index[e] * width + c];
      }
      sum = lane_sum(sum, lanes, span);
      if (out && c < width && lane == 0) {
        for (Int t = 0; t < rank; t++) sum += factor[t] * overlap[t * width + c];
        out[c] = add ? out[c] + sum : sum;
      }
    }
  }
};

// out_i = S_i·x_i + L_i·overlap_i, where overlap_i = Rᵀ·x_i.
KERNEL multiply_sparse(Out out, Offsets row_start, const int *index, In value, In x, In left, In overlap, Int rank,
                       Offsets start, Int cols, Int width, Int span, Int lanes) {
  Line line{int(span), int(lanes)};
  Range rows = rows_of_agent(start);
  if (Int row = rows.from + line.number(); row < rows.to) {
    line.stored = {row_start[row], row_start[row + 1]};
    line.out = out + row * width;
    line.factor = left + row * rank;
  }
  line.multiply(false, index, value, x + blockIdx.y * cols * width, overlap + blockIdx.y * rank * width, rank, width);
}

// out_i = S_iᵀ·r_i + R·overlap_i, where overlap_i = L_iᵀ·r_i, plus out_i if `add`.
KERNEL transposed_sparse(Out out, Int add, Offsets cuts, const int *index, In value, In r, In right, In overlap, Int rank,
                         Int cols, Int width, Int span, Int lanes) {
  Line line{int(span), int(lanes)};
  if (Int col = line.number(); col < cols) {
    Int at = blockIdx.y * cols + col;
    line.stored = {cuts[at], cuts[at + cols]};
    line.out = out + at * width;
    line.factor = right + col * rank;
  }
  line.multiply(add, index, value, r, overlap + blockIdx.y * rank * width, rank, width);
}

// cuts[i][j] = the first entry of column j from row start[i] on, for every agent i and one more.
KERNEL cut_columns(Int *cuts, Offsets col_start, const int *index, Offsets start, Int cols) {
  Int col = thread_in_row();
  if (col >= cols) return;
  Int low = col_start[col], high = col_start[col + 1];
  while (low < high) {
    Int middle = (low + high) / 2;
    if (index[middle] < start[blockIdx.y]) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  cuts[blockIdx.y * cols + col] = low;
}
