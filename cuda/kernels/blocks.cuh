// The local step of agents whose x is a dim × width matrix; see seam.BlockStep.
#pragma once

#include "dense.cuh"

// The entries of the agent's z = shift·x − y, which is never stored.
DEVICE auto direction(In x, In y, double shift, Int dim, Int width) {
  Int first = blockIdx.y * dim * width;
  return [=](Int i, Int j) { return shift * x[first + i * width + j] - y[first + i * width + j]; };
}

// x_out = z·transforms[i] + keep·x·rotation and y_out = y·rotation.
KERNEL turn(Out x_out, Out y_out, In x, In y, In rotation, In transforms, double keep, double shift, Int dim, Int width) {
  Int first = blockIdx.y * dim * width;
  Range depth = {0, width};

  Tile moved({0, dim}, width);
  moved.add<Along::depth>(depth, direction(x, y, shift, dim, width), entries(transforms + blockIdx.y * width * width, width));
  if (keep != 0) {
    moved.add<Along::depth>(depth, entries(x + first, width), [=](Int k, Int j) { return keep * rotation[k * width + j]; });
  }
  moved.each([=](Int i, Int j, double sum) { x_out[first + i * width + j] = sum; });

  Tile turned({0, dim}, width);
  turned.add<Along::depth>(depth, entries(y + first, width), entries(rotation, width));
  turned.each([=](Int i, Int j, double sum) { y_out[first + i * width + j] = sum; });
}

// Each slab's part of each agent's zᵀz.
KERNEL grams(Out out, In x, In y, double shift, Int dim, Int width) {
  auto z = direction(x, y, shift, dim, width);
  Tile tile({0, width}, width);
  tile.add<Along::rows>(slab_of({0, dim}), [=](Int i, Int k) { return z(k, i); }, z);
  tile.each([=](Int i, Int j, double sum) { out[(slab_and_agent() * width + i) * width + j] = sum; });
}
