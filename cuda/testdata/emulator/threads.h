// CUDA's thread model on one host thread, with a fibre for each thread of a block.
//
// A fibre runs alone until its next shuffle or barrier, and a warp until its next barrier. That is the most
// uneven schedule a GPU may choose, and its direction alternates, so a missing __syncthreads gives
// wrong values. Shared memory starts as NaN in every block.
#pragma once

#include <csetjmp>
#include <cstring>
#include <functional>
#include <ucontext.h>

#define __global__ __attribute__((visibility("hidden")))
#define __device__
#define __shared__ __attribute__((section("shared_memory")))
#define __launch_bounds__(threads, blocks)

struct Index {
  unsigned x, y, z;
};
static Index threadIdx, blockIdx, gridDim;

extern "C" char __start_shared_memory[], __stop_shared_memory[]; // from the linker

namespace fibres {

constexpr int per_block = 256, per_warp = 32;

enum class Wait { shuffle, barrier, end };

// After its first entry a fibre switches by _longjmp, which unlike swapcontext makes no system call.
struct Fibre {
  jmp_buf resume;
  bool entered;
  Wait wait;
  unsigned shuffles;
  double offered[2]; // by the parity of shuffles, since a neighbour may be one ahead
};

static Fibre all[per_block];
alignas(64) static char stacks[per_block][(32 << 10) + 64];
static jmp_buf scheduler;
static std::function<void()> kernel;
static bool backwards;

__attribute__((noinline)) static void yield(Wait wait) {
  all[threadIdx.x].wait = wait;
  if (!_setjmp(all[threadIdx.x].resume)) _longjmp(scheduler, 1);
}

static void live() {
  for (;;) {
    kernel();
    yield(Wait::end);
  }
}

static void enter(int thread) {
  static ucontext_t context;
  getcontext(&context);
  context.uc_stack = {stacks[thread], 0, sizeof stacks[thread]};
  makecontext(&context, live, 0);
  all[thread].entered = true;
  setcontext(&context);
}

__attribute__((noinline)) static Wait run_thread(int thread) {
  threadIdx.x = thread;
  if (!_setjmp(scheduler)) {
    if (!all[threadIdx.x].entered) enter(threadIdx.x);
    _longjmp(all[threadIdx.x].resume, 1);
  }
  return all[threadIdx.x].wait;
}

struct Divergence {};

// Runs each of count members, which must all come to wait for the same thing.
template <class Run> Wait run_each(int count, Run run) {
  Wait first = run(backwards ? count - 1 : 0);
  for (int i = 1; i < count; i++) {
    if (run(backwards ? count - 1 - i : i) != first) throw Divergence{};
  }
  return first;
}

static Wait run_warp(int w) {
  for (;;) {
    Wait wait = run_each(per_warp, [w](int lane) { return run_thread(w * per_warp + lane); });
    if (wait != Wait::shuffle) return wait;
  }
}

// Runs a kernel, and reports false if threads parted ways at a shuffle or a barrier.
static bool run_grid(Index grid, std::function<void()> body) try {
  gridDim = grid;
  kernel = body;
  for (blockIdx.z = 0; blockIdx.z < grid.z; blockIdx.z++) {
    for (blockIdx.y = 0; blockIdx.y < grid.y; blockIdx.y++) {
      for (blockIdx.x = 0; blockIdx.x < grid.x; blockIdx.x++) {
        memset(__start_shared_memory, 0xff, __stop_shared_memory - __start_shared_memory);
        backwards = !backwards;
        while (run_each(per_block / per_warp, run_warp) != Wait::end) {
        }
      }
    }
  }
  return true;
} catch (Divergence) {
  memset(all, 0, sizeof all);
  return false;
}

} // namespace fibres

static void __syncthreads() { fibres::yield(fibres::Wait::barrier); }

static double __shfl_xor_sync(unsigned, double v, int distance) {
  unsigned parity = fibres::all[threadIdx.x].shuffles++ % 2;
  fibres::all[threadIdx.x].offered[parity] = v;
  fibres::yield(fibres::Wait::shuffle);
  return fibres::all[threadIdx.x ^ distance].offered[parity];
}
