package cuda

import (
	"math"
	"math/bits"

	"github.com/sonata-go/sonata/cuda/internal/driver"
)

// The shapes that the kernels are written for.
const (
	threads            = driver.Threads
	warp               = 32
	tileRows, tileCols = 64, 32
)

const (
	// maxAgents is one less than a grid's greatest height.
	maxAgents = 1<<16 - 2
	// A long sum is cut into slabs until there are enoughBlocks to fill a large GPU, or a thread is down to
	// leastTerms. The order of the sum follows from these, so they are the same on every GPU.
	enoughBlocks = 1024
	leastTerms   = 32

	null driver.Pointer = 0
)

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// powerOfTwo returns the least one that is at least n, or else limit.
func powerOfTwo(n, limit int) int { return min(1<<bits.Len(uint(max(n, 1)-1)), limit) }

// linear is a grid of n threads for each agent.
func linear(n, agents int) driver.Grid { return driver.Grid{X: ceilDiv(n, threads), Y: agents, Z: 1} }

// tiled is a grid of the tiles of a rows × cols result for each agent.
func tiled(rows, cols, agents int) driver.Grid {
	return driver.Grid{X: ceilDiv(rows, tileRows) * ceilDiv(cols, tileCols), Y: agents, Z: 1}
}

// inSlabs deepens a grid whose sums have depth terms, which `sharers` threads add up together.
func inSlabs(grid driver.Grid, depth, sharers int) driver.Grid {
	grid.Z = max(1, min(enoughBlocks/(grid.X*grid.Y), depth/(leastTerms*sharers)))
	return grid
}

// parcel gathers an iteration's small operands, so that they cross to the device in one copy.
type parcel struct {
	words  []uint64
	buffer driver.Buffer
}

// floats, like integers, adds values and returns their place, which at turns into an address after send.
func (p *parcel) floats(values ...float64) (place int) {
	place = len(p.words)
	for _, v := range values {
		p.words = append(p.words, math.Float64bits(v))
	}
	return place
}

func integers[T int | int32](p *parcel, values ...T) (place int) {
	place = len(p.words)
	for _, v := range values {
		p.words = append(p.words, uint64(v))
	}
	return place
}

// send copies the parcel to the device, and empties it.
func (p *parcel) send(a *driver.Arena) {
	driver.Upload(a, a.Reserve(&p.buffer, cap(p.words)), p.words)
	p.words = p.words[:0]
}

func (p *parcel) at(place int) driver.Pointer { return p.buffer.Plus(place) }
