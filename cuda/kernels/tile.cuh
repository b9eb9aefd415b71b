// One block's share of a matrix product. Operands are functions of two indices,
// so a kernel can form them as they are loaded.
#pragma once

#include "common.cuh"

constexpr int tile_rows = 64, tile_cols = 32; // as in launch.go
constexpr int tile_depth = 16;

// The odd row length spreads a column of left_tile over all the banks.
static __shared__ double left_tile[tile_depth][tile_rows + 1], right_tile[tile_depth][tile_cols];

// Which index of the left operand runs along memory. Neighbouring threads follow it.
enum class Along { depth, rows };

// Tile blockIdx.x of a result of `cols` columns. A thread holds 4 × 2 of its sums in registers.
class Tile {
  static constexpr int own_rows = 4, own_cols = 2, across = tile_cols / own_cols;

  Int top, bottom, left, cols;
  int row = threadIdx.x / across * own_rows, col = threadIdx.x % across;
  double sums[own_rows][own_cols] = {};

public:
  DEVICE Tile(Range rows, Int cols) : bottom(rows.to), cols(cols) {
    unsigned tiles_across = (cols + tile_cols - 1) / tile_cols;
    top = rows.from + Int(blockIdx.x / tiles_across) * tile_rows;
    left = Int(blockIdx.x % tiles_across) * tile_cols;
  }

  // Adds Σ a(i, k)·b(k, j) over k in depth.
  template <Along along, class A, class B> DEVICE void add(Range depth, A a, B b) {
    if (top >= bottom) return;
    for (Int front = depth.from; front < depth.to; front += tile_depth) {
      for (int e = threadIdx.x; e < tile_depth * tile_rows; e += threads) {
        int i = along == Along::rows ? e % tile_rows : e / tile_depth;
        int k = along == Along::rows ? e / tile_rows : e % tile_depth;
        left_tile[k][i] = top + i < bottom && front + k < depth.to ? a(top + i, front + k) : 0;
      }
      for (int e = threadIdx.x; e < tile_depth * tile_cols; e += threads) {
        int k = e / tile_cols, j = e % tile_cols;
        right_tile[k][j] = left + j < cols && front + k < depth.to ? b(front + k, left + j) : 0;
      }
      __syncthreads();
      if (top + row < bottom && left + col < cols) accumulate();
      __syncthreads();
    }
  }

  // Calls store(i, j, sum) for the thread's sums that are within the result.
  template <class Store> DEVICE void each(Store store) const {
#pragma unroll
    for (int r = 0; r < own_rows; r++) {
#pragma unroll
      for (int c = 0; c < own_cols; c++) {
        Int i = top + row + r, j = left + col + c * across;
        if (i < bottom && j < cols) store(i, j, sums[r][c]);
      }
    }
  }

private:
  DEVICE void accumulate() {
#pragma unroll 4
    for (int k = 0; k < tile_depth; k++) {
#pragma unroll
      for (int r = 0; r < own_rows; r++) {
#pragma unroll
        for (int c = 0; c < own_cols; c++) sums[r][c] += left_tile[k][row + r] * right_tile[k][col + c * across];
      }
    }
  }
};

DEVICE auto entries(const double *m, Int cols) {
  return [=](Int i, Int j) { return m[i * cols + j]; };
}
