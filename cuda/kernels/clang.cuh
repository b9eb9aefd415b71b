// The little of CUDA's headers that the kernels use, so that clang compiles them without a toolkit.
#pragma once

#define __global__ __attribute__((global))
#define __device__ __attribute__((device))
#define __shared__ __attribute__((shared))
#define __launch_bounds__(threads, blocks) __attribute__((launch_bounds(threads, blocks)))

#include <__clang_cuda_builtin_vars.h>

inline __device__ double __shfl_xor_sync(unsigned mask, double v, int distance) {
  long long bits = __builtin_bit_cast(long long, v);
  unsigned low = __nvvm_shfl_sync_bfly_i32(mask, int(bits), distance, 31);
  unsigned high = __nvvm_shfl_sync_bfly_i32(mask, int(bits >> 32), distance, 31);
  return __builtin_bit_cast(double, (unsigned long long)high << 32 | low);
}
