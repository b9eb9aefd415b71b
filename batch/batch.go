// Package batch runs SONATA's iteration on the CPU. The agents' x and y are the
// rows of two aligned matrices, and an iteration sweeps them in cache-sized tiles
// of columns, doing all that it can to a tile while it is there. It allocates
// nothing, and sums in an order that the number of threads does not change.
//
// Programs reach it through package sonata; Stepper there drives it one iteration at a time.
package batch

import (
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/team"
)

// CPU returns the device that package sonata uses unless its Settings name another.
func CPU() seam.Device { return cpu{} }

type cpu struct{}

func (cpu) Name() string { return "cpu" }

func (cpu) Load(crew *team.Team, view *matrix.View) (seam.Data, error) {
	return &resident{crew: crew, view: view}, nil
}

type resident struct {
	crew   *team.Team
	view   *matrix.View
	latest *samples // of the newest state
}

func (r *resident) Operator(width int) (matrix.Operator, error) {
	return &operator{Products: r.view.Products(r.crew, width), owner: r}, nil
}

func (r *resident) NewVectors(spec seam.Spec) (seam.Vectors, error) {
	s, err := newStack(r.crew, r.view, spec, 1)
	if err != nil {
		return nil, err
	}
	r.latest = s.data
	if spec.Link != nil {
		return linkVectors(newVectors(s)), nil
	}
	return newVectors(s), nil
}

func (r *resident) NewBlocks(spec seam.Spec, width int) (seam.Blocks, error) {
	s, err := newStack(r.crew, r.view, spec, width)
	if err != nil {
		return nil, err
	}
	r.latest = s.data
	if spec.Link != nil {
		return linkBlocks(newBlocks(s)), nil
	}
	return newBlocks(s), nil
}

func (r *resident) Close() error { return nil }
