// Indices, reductions and the two functions of libm that the kernels need.
#pragma once

// Three blocks to a multiprocessor leave a thread 80 registers, and no kernel then spills.
#define KERNEL extern "C" __global__ void __launch_bounds__(threads, 3)
#define DEVICE __attribute__((always_inline)) inline __device__

using Int = long long;
using In = const double *__restrict__;
using Out = double *__restrict__;
using Offsets = const Int *__restrict__;

constexpr int threads = 256; // as in launch.go
constexpr int warp = 32;

struct Range {
  Int from, to;
};

DEVICE Range rows_of_agent(Offsets start) { return {start[blockIdx.y], start[blockIdx.y + 1]}; }

// A long sum is cut into gridDim.z slabs, which add_slabs or take_slopes then adds up in order.
DEVICE Range slab_of(Range whole) {
  Int length = ((whole.to - whole.from) / gridDim.z + warp) / warp * warp;
  Int from = whole.from + blockIdx.z * length;
  return {from, from + length < whole.to ? from + length : whole.to};
}

DEVICE double sum_of_slabs(In slabs, Int count, Int size, Int at) {
  double sum = 0;
  for (Int slab = 0; slab < count; slab++) sum += slabs[slab * size + at];
  return sum;
}

DEVICE Int thread_in_row() { return Int(blockIdx.x) * threads + threadIdx.x; }
DEVICE Int threads_in_row() { return Int(gridDim.x) * threads; }

// These pass a NaN on, so that a run that overflows is seen to.
DEVICE double clamp(double v, double lower, double upper) { return v < lower ? lower : v > upper ? upper : v; }
DEVICE double larger(double a, double b) { return a > b || a != a ? a : b; }

// Sums over each group of `lanes` threads that lie `spacing` apart within a warp. Both are powers of two.
DEVICE double lane_sum(double v, int lanes, int spacing) {
  for (int distance = spacing; distance < lanes * spacing; distance *= 2) v += __shfl_xor_sync(~0u, v, distance);
  return v;
}

static __shared__ double exchange[threads];

// Gives every thread of the block the same combination of all their values.
template <class Combine> DEVICE double block_reduce(double v, Combine combine) {
  for (int distance = 1; distance < warp; distance *= 2) v = combine(v, __shfl_xor_sync(~0u, v, distance));
  if (threadIdx.x % warp == 0) exchange[threadIdx.x / warp] = v;
  __syncthreads();
  v = exchange[0];
  for (int w = 1; w < threads / warp; w++) v = combine(v, exchange[w]);
  __syncthreads();
  return v;
}

DEVICE double block_sum(double v) {
  return block_reduce(v, [](double a, double b) { return a + b; });
}

DEVICE double block_max(double v) {
  return block_reduce(v, [](double a, double b) { return larger(a, b); });
}

// ln 2 in two parts; a multiple of the first is exact.
constexpr double ln2_high = 0x1.62e42feep-1, ln2_low = 0x1.a39ef35793c76p-33;

// e^−t for t ≥ 0, to a few ulps: 2^−k times a Taylor series within ±(ln 2)/2. What would be subnormal is 0.
DEVICE double decay(double t) {
  if (!(t < 708)) return t != t ? t : 0;
  Int k = Int(t * (1 / (ln2_high + ln2_low)) + 0.5);
  double r = (k * ln2_high - t) + k * ln2_low, series = 1;
#pragma unroll
  for (int n = 13; n > 0; n--) series = 1 + series * r * (1.0 / n);
  return series * __builtin_bit_cast(double, (1023 - k) << 52);
}

// ln v for v ≥ 1, to a few ulps: v = 2^k·m with m near 1, and ln m = 2·atanh((m − 1)/(m + 1)).
DEVICE double logarithm(double v) {
  if (!(v < __builtin_inf())) return v;
  constexpr Int root_half = 0x3fe6a09e667f3bcd;
  Int bits = __builtin_bit_cast(Int, v), k = (bits - root_half) >> 52;
  double m = __builtin_bit_cast(double, bits - (k << 52));
  double s = (m - 1) / (m + 1), series = 0;
#pragma unroll
  for (int n = 21; n > 0; n -= 2) series = 1.0 / n + series * s * s;
  return k * ln2_high + (2 * s * series + k * ln2_low);
}
