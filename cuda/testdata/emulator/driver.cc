// A libcuda.so.1 for tests alone, which runs the kernels' own source on the host. It says nothing about speed.
//
// It finds no device unless SONATA_EMULATOR names the machine to play: healthy, old-driver, old-gpu or small.
// It is stricter than a GPU: new memory is NaN, a page that faults follows each allocation, and copies,
// grids and the calling thread's context are checked. Package cuda/internal/emulator reads and sets `state`.

#include <cstdio>
#include <cstdlib>
#include <cuda.h>
#include <map>
#include <mutex>
#include <string>
#include <sys/mman.h>
#include <unistd.h>
#include <utility>

#include "threads.h"

#include "../../kernels/kernels.cu"

static_assert(threads == fibres::per_block);

struct State {
  Int calls, fail_at; // the call numbered fail_at fails
  Int allocations, modules, contexts;
  Int launches, uploaded, downloaded;
} sonata_emulator_state;

using Kernel = std::function<void(void **)>;

struct CUmod_st {
  std::string ptx;
};

namespace {

State &state = sonata_emulator_state;
std::mutex lock;
bool initialised;
thread_local int pushed;
std::map<CUdeviceptr, size_t> allocations;
size_t allocated;

template <class... Parameter, size_t... i> void apply(void (*kernel)(Parameter...), void **values, std::index_sequence<i...>) {
  static_assert(((sizeof(Parameter) == 8) && ...), "the Go binding copies 8 bytes for each parameter");
  kernel(*static_cast<Parameter *>(values[i])...);
}

template <class... Parameter> Kernel bind(void (*kernel)(Parameter...)) {
  return [=](void **values) { apply(kernel, values, std::index_sequence_for<Parameter...>{}); };
}

#define NAMED(kernel) {#kernel, bind(kernel)}
std::map<std::string, Kernel> kernels = {
    NAMED(multiply_vector), NAMED(multiply_block), NAMED(transposed_vector), NAMED(transposed_block), NAMED(add_slabs),
    NAMED(multiply_sparse), NAMED(transposed_sparse), NAMED(cut_columns), NAMED(mix_sparse), NAMED(mix_dense),
    NAMED(repeat_row), NAMED(take_slopes), NAMED(spread), NAMED(propose), NAMED(project_ball), NAMED(project_simplex),
    NAMED(turn), NAMED(grams),
};

bool playing(const char *machine) {
  const char *given = getenv("SONATA_EMULATOR");
  return given && !strcmp(given, machine);
}

size_t capacity() { return playing("small") ? 1 << 20 : size_t(8) << 30; }

size_t whole_pages(size_t bytes) { return (bytes + getpagesize() - 1) / getpagesize() * getpagesize(); }

bool is_allocated(CUdeviceptr at, size_t bytes) {
  auto after = allocations.upper_bound(at);
  return after != allocations.begin() && at + bytes <= std::prev(after)->first + std::prev(after)->second;
}

enum Needs { nothing, init, context };

// A call that releases something does so even when it fails, like one that reports an earlier launch's error.
template <class Body> CUresult call(Needs needs, Body body, bool releases = false) {
  std::lock_guard<std::mutex> guard(lock);
  if (needs >= init && !initialised) return CUDA_ERROR_NOT_INITIALIZED;
  if (needs == context && (pushed == 0 || state.contexts == 0)) return CUDA_ERROR_INVALID_CONTEXT;
  if (++state.calls != state.fail_at) return body();
  if (releases) body();
  return CUDA_ERROR_ECC_UNCORRECTABLE;
}

template <class T, class Value> CUresult answer(T *to, Value value) {
  *to = value;
  return CUDA_SUCCESS;
}

CUresult count(Int &counter, Int change) { return answer(&counter, counter + change); }

} // namespace

CUresult cuInit(unsigned) {
  return call(nothing, [] {
    initialised = playing("healthy") || playing("old-driver") || playing("old-gpu") || playing("small");
    return initialised ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
  });
}

CUresult cuDriverGetVersion(int *version) {
  return call(nothing, [=] { return answer(version, playing("old-driver") ? 10020 : CUDA_VERSION); });
}

CUresult cuDeviceGetCount(int *devices) {
  return call(init, [=] { return answer(devices, 1); });
}

CUresult cuDeviceGet(CUdevice *device, int ordinal) {
  return call(init, [=] { return ordinal == 0 ? answer(device, 0) : CUDA_ERROR_INVALID_DEVICE; });
}

CUresult cuDeviceGetName(char *name, int size, CUdevice) {
  return call(init, [=] {
    snprintf(name, size, "Emulator for tests");
    return CUDA_SUCCESS;
  });
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice) {
  return call(init, [=] {
    if (attribute == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR) return answer(value, playing("old-gpu") ? 6 : 7);
    return attribute == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR ? answer(value, 0) : CUDA_ERROR_NOT_SUPPORTED;
  });
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *handle, CUdevice) {
  return call(init, [=] {
    *handle = reinterpret_cast<CUcontext>(&state);
    return count(state.contexts, 1);
  });
}

// The last release takes the modules with it. On a GPU it would take the memory too, but here that stays to be counted.
CUresult cuDevicePrimaryCtxRelease(CUdevice) {
  return call(init, [] {
    if (state.contexts == 1) state.modules = 0;
    return state.contexts > 0 ? count(state.contexts, -1) : CUDA_ERROR_INVALID_CONTEXT;
  }, true);
}

CUresult cuCtxPushCurrent(CUcontext handle) {
  return call(init, [=] { return handle && state.contexts > 0 ? answer(&pushed, pushed + 1) : CUDA_ERROR_INVALID_CONTEXT; });
}

CUresult cuCtxPopCurrent(CUcontext *) {
  return call(context, [] { return answer(&pushed, pushed - 1); }, true);
}

CUresult cuCtxSynchronize() {
  return call(context, [] { return CUDA_SUCCESS; });
}

CUresult cuModuleLoadData(CUmodule *module, const void *image) {
  return call(context, [=] {
    if (!strstr(static_cast<const char *>(image), ".target sm_70")) return CUDA_ERROR_INVALID_PTX;
    *module = new CUmod_st{static_cast<const char *>(image)};
    return count(state.modules, 1);
  });
}

CUresult cuModuleUnload(CUmodule module) {
  return call(context, [=] {
    delete module;
    return count(state.modules, -1);
  }, true);
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
  return call(context, [=] {
    if (!kernels.count(name) || module->ptx.find(".entry " + std::string(name) + "(") == std::string::npos) return CUDA_ERROR_NOT_FOUND;
    return answer(function, reinterpret_cast<CUfunction>(&kernels[name]));
  });
}

CUresult cuMemGetInfo(size_t *free, size_t *total) {
  return call(context, [=] {
    *total = capacity();
    return answer(free, capacity() - allocated);
  });
}

CUresult cuMemAlloc(CUdeviceptr *at, size_t bytes) {
  return call(context, [=] {
    if (bytes == 0 || bytes % 8) return CUDA_ERROR_INVALID_VALUE;
    if (allocated + bytes > capacity()) return CUDA_ERROR_OUT_OF_MEMORY;
    size_t usable = whole_pages(bytes);
    char *pages = static_cast<char *>(mmap(nullptr, usable + getpagesize(), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    if (pages == MAP_FAILED || mprotect(pages, usable, PROT_READ | PROT_WRITE)) return CUDA_ERROR_OUT_OF_MEMORY;
    memset(pages, 0xff, usable);
    *at = reinterpret_cast<CUdeviceptr>(pages + usable - bytes);
    allocated += allocations[*at] = bytes;
    return count(state.allocations, 1);
  });
}

CUresult cuMemFree(CUdeviceptr at) {
  return call(context, [=] {
    auto found = allocations.extract(at);
    if (!found) return CUDA_ERROR_INVALID_VALUE;
    size_t bytes = found.mapped(), usable = whole_pages(bytes);
    munmap(reinterpret_cast<void *>(at + bytes - usable), usable + getpagesize());
    allocated -= bytes;
    return count(state.allocations, -1);
  }, true);
}

CUresult cuMemcpyHtoD(CUdeviceptr to, const void *from, size_t bytes) {
  return call(context, [=] {
    if (!is_allocated(to, bytes)) return CUDA_ERROR_INVALID_VALUE;
    memcpy(reinterpret_cast<void *>(to), from, bytes);
    return count(state.uploaded, bytes);
  });
}

CUresult cuMemcpyDtoH(void *to, CUdeviceptr from, size_t bytes) {
  return call(context, [=] {
    if (!is_allocated(from, bytes)) return CUDA_ERROR_INVALID_VALUE;
    memcpy(to, reinterpret_cast<void *>(from), bytes);
    return count(state.downloaded, bytes);
  });
}

CUresult cuLaunchKernel(CUfunction function, unsigned x, unsigned y, unsigned z, unsigned block_x, unsigned block_y,
                        unsigned block_z, unsigned shared_bytes, CUstream stream, void **values, void **extra) {
  return call(context, [=] {
    bool fits = x >= 1 && x < 1u << 31 && y >= 1 && y < 1 << 16 && z >= 1 && z < 1 << 16;
    if (!fits || block_x != threads || block_y != 1 || block_z != 1 || shared_bytes || stream || extra) return CUDA_ERROR_INVALID_VALUE;
    const Kernel &kernel = *reinterpret_cast<Kernel *>(function);
    return fibres::run_grid({x, y, z}, [&] { kernel(values); }) ? count(state.launches, 1) : CUDA_ERROR_LAUNCH_FAILED;
  });
}
