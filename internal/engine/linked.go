package engine

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/klauspost/cpuid/v2"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// linked is the part of seam.Link that Drive needs. A Method has it from its Agents.
type linked interface {
	Agree(values ...[]float64) error
	Once(work func() error, results ...[]float64) error
	Keep(state func() [][]float64) (forget func())
}

// Agree gives all processes the first one's values. It comes before any decision on what each
// has computed for itself from common values, and costs nothing where all round alike.
func (a *Agents) Agree(values ...[]float64) error {
	if a.Link == nil || a.alike {
		return nil
	}
	return a.Link.Agree(values...)
}

// AgreeOnList is Agree for whole numbers, of which the processes may have more or fewer.
func (a *Agents) AgreeOnList(list []int) ([]int, error) {
	if a.Link == nil || a.alike {
		return list, nil
	}
	count := float64(len(list))
	if err := a.Agree(seam.Scalar(&count)); err != nil {
		return nil, err
	}
	values, agreed := make([]float64, int(count)), make([]int, int(count))
	for i := range min(len(values), len(list)) {
		values[i] = float64(list[i])
	}
	err := a.Agree(values)
	for i, v := range values {
		agreed[i] = int(v)
	}
	return agreed, err
}

// Once does work that a restarted process skips, taking the results from its checkpoint.
func (a *Agents) Once(work func() error, results ...[]float64) error {
	if a.Link == nil {
		return work()
	}
	return a.Link.Once(work, results...)
}

// Keep adds state to the checkpoints.
func (a *Agents) Keep(state func() [][]float64) (forget func()) {
	if a.Link == nil {
		return func() {}
	}
	return a.Link.Keep(state)
}

// Introduce begins a solve in a cluster. It ties the checkpoints to this process's data,
// which may be nil, and its other input, and finds out whether all processes round alike.
func (a *Agents) Introduce(view *matrix.View, others ...[]float64) error {
	if a.Link == nil {
		return nil
	}
	if view != nil {
		// The moments miss a change in the samples' order, and a product one in a feature of tiny units.
		moments, err := view.Moments(a.Team, nil)
		if err != nil {
			return err
		}
		rows, dim := view.Dims()
		product := kernel.NewMatrix(rows, 1)
		if err := view.Products(a.Team, 1).Mul(product, linalg.Random(dim, 1, 0)); err != nil {
			return err
		}
		others = append(others, moments.Sum, moments.Squares, product.Data)
	}
	own := a.arithmetic()
	if err := a.Link.Vouch(map[string]string{"backend": a.Team.Name(), "build": own, "data": seam.Digest(others...)}); err != nil {
		return err
	}
	all, err := a.Link.Share([]byte(own))
	a.alike = !slices.ContainsFunc(all, func(theirs []byte) bool { return string(theirs) != own })
	return err
}

// arithmetic fingerprints what rounding depends on: the kernels, how the rest
// was compiled, and the one feature of a CPU that Go's mathematics looks for.
func (a *Agents) arithmetic() string {
	build, _ := debug.ReadBuildInfo()
	return seam.Digest(fmt.Append(nil, a.Team.Name(), runtime.GOARCH, runtime.Version(), cpuid.CPU.Has(cpuid.FMA3), build))
}

// measure gives all processes the same point.
func measure(m Method, p *Point) (conclusive bool, err error) {
	var verdict float64
	results := [][]float64{
		seam.Scalar(&verdict), seam.Scalar(&p.Objective), seam.Scalar(&p.Stationarity), seam.Scalar(&p.Disagreement), seam.Scalar(&p.J),
	}
	work := func() error {
		if conclusive, err := m.Measure(p); err != nil {
			return err
		} else if conclusive {
			verdict = 1
		}
		return m.Agree(results...)
	}
	if m.Measured() != nil {
		err = m.Once(work, results...)
	} else {
		err = work()
	}
	return verdict == 1, err
}
