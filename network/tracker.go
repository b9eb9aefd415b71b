package network

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/kernel"
)

// Tracker lets every agent follow the mean of all agents' signals as they move, by push-sum.
// Its error is proportional to how fast the signals change, and vanishes geometrically once they stop.
// One goroutine uses it at a time.
type Tracker struct {
	net     *Network
	kernels *kernel.Backend
	slot    int
	weights kernel.Sparse

	signals     kernel.Matrix
	mass, spare kernel.Matrix // a column for each signal, then φ
}

// NewTracker starts at slot 0 from the agents' first signals, one row for each agent.
func NewTracker(net *Network, signals mat.Matrix) (*Tracker, error) {
	if net == nil || signals == nil {
		return nil, errors.New("push-sum needs a network and the agents' values")
	}
	kernels, err := kernel.Select("auto")
	if err != nil {
		return nil, err
	}
	_, cols := signals.Dims()
	t := &Tracker{
		net: net, kernels: kernels, signals: kernel.NewMatrix(net.agents, cols),
		mass: kernel.NewMatrix(net.agents, cols+1), spare: kernel.NewMatrix(net.agents, cols+1),
	}
	if err := t.check(signals); err != nil {
		return nil, err
	}
	for i := range net.agents {
		t.mass.Row(i)[cols] = 1
	}
	t.absorb(signals)
	return t, nil
}

// Update mixes for one slot, and then each agent adds the change in its own signal. An error changes nothing.
func (t *Tracker) Update(signals mat.Matrix) error {
	if err := t.check(signals); err != nil {
		return err
	}
	if err := t.mix(); err != nil {
		return err
	}
	t.absorb(signals)
	return nil
}

// Estimates returns each agent's estimate of the mean signal, one in each row.
func (t *Tracker) Estimates() *mat.Dense {
	estimates := mat.NewDense(t.signals.Rows, t.signals.Cols, nil)
	estimates.Apply(func(i, j int, _ float64) float64 { return t.estimate(i, j) }, estimates)
	return estimates
}

func (t *Tracker) estimate(i, j int) float64 {
	row := t.mass.Row(i)
	return row[j] / row[len(row)-1]
}

func (t *Tracker) check(signals mat.Matrix) error {
	if signals == nil {
		return errors.New("the agents' values are nil")
	}
	switch rows, cols := signals.Dims(); {
	case rows != t.signals.Rows || cols == 0:
		return fmt.Errorf("the values are %d × %d, but each of the %d agents needs a row", rows, cols, t.signals.Rows)
	case cols != t.signals.Cols:
		return fmt.Errorf("the signals had %d columns and now have %d", t.signals.Cols, cols)
	}
	for i := range t.signals.Rows {
		for j := range t.signals.Cols {
			if v := signals.At(i, j); math.IsNaN(v) || math.IsInf(v, 0) {
				return fmt.Errorf("agent %d has the value %g in column %d", i, v, j)
			}
		}
	}
	return nil
}

func (t *Tracker) absorb(signals mat.Matrix) {
	for i := range t.signals.Rows {
		mass, last := t.mass.Row(i), t.signals.Row(i)
		for j := range last {
			now := signals.At(i, j)
			mass[j] += now - last[j]
			last[j] = now
		}
	}
}

func (t *Tracker) mix() error {
	if err := t.net.Weights(&t.weights, t.slot); err != nil {
		return err
	}
	t.kernels.Gather(t.spare, kernel.Matrix{}, t.weights, t.mass)
	for i := range t.spare.Rows {
		if phi := t.spare.Row(i)[t.signals.Cols]; phi < 1e-250 {
			return fmt.Errorf("the push-sum weight of agent %d is about to underflow: add edges that lead to it", i)
		}
	}
	t.mass, t.spare = t.spare, t.mass
	t.slot++
	return nil
}

// Average runs push-sum on the values, one row for each agent, and returns every agent's estimate of
// the mean row with the number of slots it took. Each estimate is then within tolerance of the mean,
// relative to the largest magnitude in its column. A tolerance of 0 stands for 1e-10.
func Average(ctx context.Context, net *Network, values mat.Matrix, tolerance float64) (estimates *mat.Dense, slots int, err error) {
	if !(tolerance >= 0) {
		return nil, 0, fmt.Errorf("the tolerance must be positive, not %g", tolerance)
	}
	if tolerance == 0 {
		tolerance = 1e-10
	}
	t, err := NewTracker(net, values)
	if err != nil {
		return nil, 0, err
	}
	sizes := make([]float64, t.signals.Cols)
	for j := range sizes {
		low, high := t.bounds(j)
		sizes[j] = max(-low, high, math.SmallestNonzeroFloat64)
	}
	best, bestSlot := math.Inf(1), 0
	for ctx.Err() == nil {
		var spread float64
		for j, size := range sizes {
			low, high := t.bounds(j)
			spread = max(spread, high/size-low/size)
		}
		switch {
		case spread <= tolerance:
			return t.Estimates(), t.slot, nil
		case spread < best:
			best, bestSlot = spread, t.slot
		case t.slot-bestSlot > longestSilence+net.agents*net.Period():
			return nil, t.slot, fmt.Errorf("the agents come no closer than %.2g: the graph has stopped connecting them, or the tolerance %g is below rounding", best, tolerance)
		}
		if err := t.mix(); err != nil {
			return nil, t.slot, err
		}
	}
	return nil, t.slot, ctx.Err()
}

// bounds returns the least and the greatest estimate of column j. The true mean lies between them.
func (t *Tracker) bounds(j int) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for i := range t.mass.Rows {
		v := t.estimate(i, j)
		low, high = min(low, v), max(high, v)
	}
	return low, high
}
