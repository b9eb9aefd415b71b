// The GPU's kernels. `make ptx` compiles them to kernels.ptx, which package cuda embeds.
//
// Matrices are float64 and row-major without gaps. A stack holds one matrix for each agent, one after
// the other, and agent i owns rows start[i] to start[i + 1] of anything with a row for each sample.
// Every block has `threads` threads, and blockIdx.y is the agent unless a kernel says otherwise.
// Every parameter is 8 bytes, as the Go binding requires. There are no atomics: the order of
// each sum depends on the shapes alone.

#include "blocks.cuh"
#include "dense.cuh"
#include "mixing.cuh"
#include "sparse.cuh"
#include "stack.cuh"
#include "vectors.cuh"
