// Package cuda runs sonata's iteration, and the large products of pooled data, on an NVIDIA GPU.
// Put a Device in sonata.Settings.Device.
//
// It needs Linux, cgo and the cuda build tag; without the tag it still builds, and Open says so.
// It has been tested against an emulated driver, and has not run on a GPU. See docs/cuda.md.
package cuda

import (
	_ "embed"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/cuda/internal/driver"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/team"
)

//go:embed kernels/kernels.ptx
var ptx string

// ErrMemory is wrapped by the error of a run that does not fit in the GPU's memory.
var ErrMemory = driver.ErrMemory

// What stays on the CPU.
var (
	errFunc    = errors.New("a loss of your own (Loss.Func) is Go code, which a GPU cannot run: use a built-in loss, or the CPU")
	errCluster = errors.New("an agent of a cluster (a run across machines) cannot run on a GPU: use the CPU")
	errSolver  = errors.New("a GPU runs the linear surrogate with τ > 0 and a built-in penalty and set: for the PartialLinear and " +
		"PartialConvex surrogates, subgradient-push, τ = 0, or a Penalty or Set of your own, use the CPU")
)

// Device is an open GPU. Several runs may use it at once.
type Device struct{ gpu *driver.GPU }

// Open takes the first GPU of compute capability 7.0 or more; CUDA_VISIBLE_DEVICES picks among several.
// If none is usable, the error says why.
func Open() (*Device, error) {
	if !driver.Built { // a constant, so the linker drops the kernels
		return nil, driver.ErrNotBuilt
	}
	gpu, err := driver.Open(ptx)
	if err != nil {
		return nil, err
	}
	return &Device{gpu}, nil
}

// Close gives back all that the device holds. A run that is still using it ends with an error.
func (d *Device) Close() error { return d.gpu.Close() }

// Name returns "cuda", which is the Backend of a run on the device.
func (*Device) Name() string { return "cuda" }

// String describes the GPU and its driver.
func (d *Device) String() string { return d.gpu.Description }

// Load is for package sonata to call.
func (d *Device) Load(crew *team.Team, view *matrix.View) (seam.Data, error) {
	switch {
	case d == nil || d.gpu == nil:
		return nil, errors.New("the cuda.Device did not come from a successful cuda.Open")
	case view == nil:
		return nil, errFunc
	}
	return load(d.gpu, crew, view)
}

// worthwhileValues is 256 MiB of float64: beyond any CPU's cache, where a GPU's wider memory can tell.
const worthwhileValues = 1 << 25

// Worthwhile reports whether data stores enough values to repay starting a GPU and copying them there.
// The limit is an estimate, and may change.
func Worthwhile(data mat.Matrix) bool {
	switch data := data.(type) {
	case nil:
		return false
	case mat.Untransposer:
		return Worthwhile(data.Untranspose())
	case *matrix.Sparse:
		return len(data.Index) >= worthwhileValues
	case *matrix.View:
		if data.IsSparse() {
			return data.Bytes() >= sparseEntryBytes*worthwhileValues
		}
	}
	rows, cols := data.Dims()
	return int64(rows)*int64(cols) >= worthwhileValues
}
