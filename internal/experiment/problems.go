// Package experiment runs the three experiments of Scutari and Sun, "Distributed Nonconvex
// Constrained Optimization over Time-Varying Digraphs", and draws their figures.
package experiment

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

// variables is the size of the two synthetic problems.
const variables = 500

// Experiment is a family of problems, from which each trial draws one.
type Experiment struct {
	Title                     string
	Agents, Samples, Features int

	recipe
	draw func(k *kernel.Backend, rng *rand.Rand) *instance
}

// instance is one trial's problem.
type instance struct {
	sonata.Problem
	data   *mat.Dense
	shares []int // nil for an even split
	// truth is what the NMSE is measured against: the signal or, if signless, the leading eigenvector.
	truth    []float64
	signless bool
	// curvature is the Lipschitz constant of ∇F, which gives the tuned settings their units.
	curvature float64
}

// Regression is the recovery of a signal with 100 nonzeros among 500, under the log penalty,
// from 20 measurements for each agent. Their noise has the given standard deviation.
func Regression(agents int, noise float64, seed uint64) *Experiment {
	signal := gaussian(newRand(seed, sharedStream), 1, variables).Data
	sizes := make([]float64, variables)
	for j, v := range signal {
		sizes[j] = math.Abs(v)
	}
	least := slices.Sorted(slices.Values(sizes))[variables*4/5]
	for j, size := range sizes {
		if size < least {
			signal[j] = 0
		}
	}

	e := &Experiment{Title: "Sparse regression", Agents: agents, Samples: 20 * agents, Features: variables, recipe: regressionRecipe}
	e.draw = func(_ *kernel.Backend, rng *rand.Rand) *instance {
		a, b := gaussian(rng, e.Samples, variables), make([]float64, e.Samples)
		for i := range b {
			row := a.Row(i)
			floats.Scale(1/floats.Norm(row, 2), row)
			b[i] = floats.Dot(row, signal) + noise*rng.NormFloat64()
		}
		data := dense(a)
		return &instance{Problem: sonata.Problem{Loss: sonata.LeastSquares(data, b), Penalty: prox.Log(0.1, 2)}, data: data, truth: signal}
	}
	return e
}

// PCA is the first principal component of 30 Gaussian samples for each agent. Their covariance
// has random eigenvectors, and 500 eigenvalues drawn uniformly from 0 to 1.
func PCA(t *team.Team, agents int, seed uint64) *Experiment {
	rng := newRand(seed, sharedStream)
	root := gaussian(rng, variables, variables) // becomes √Λ·Uᵀ
	linalg.Orthonormalize(t, root)
	for i := range variables {
		floats.Scale(math.Sqrt(rng.Float64()), root.Row(i))
	}

	e := &Experiment{Title: "PCA of synthetic data", Agents: agents, Samples: 30 * agents, Features: variables, recipe: pcaRecipe}
	e.draw = func(k *kernel.Backend, rng *rand.Rand) *instance {
		samples := kernel.NewMatrix(e.Samples, variables)
		k.Apply(samples, kernel.Matrix{}, gaussian(rng, e.Samples, variables), root)
		return component(samples, gaussian(rng, agents, variables), nil)
	}
	return e
}

// Genes is the first principal component of the given samples, which are centred and, in each trial,
// dealt out at random. Each agent gets the same number, and the last also gets those left over.
func Genes(t *team.Team, agents int, data mat.Matrix) (*Experiment, error) {
	samples, features := data.Dims()
	if agents > samples {
		return nil, fmt.Errorf("%d agents cannot share %d samples: use at most %[2]d", agents, samples)
	}
	view, err := matrix.NewView(data)
	if err != nil {
		return nil, err
	}
	moments, err := view.Moments(t, nil)
	if err != nil {
		return nil, err
	}
	if slices.Equal(moments.Min, moments.Max) {
		return nil, errors.New("all samples are the same, so there is no principal component")
	}
	floats.Scale(1/float64(samples), moments.Sum)
	centred := view.Standardize(moments.Sum, nil)
	shares := slices.Repeat([]int{samples / agents}, agents)
	shares[agents-1] += samples % agents

	e := &Experiment{Title: "PCA of gene expression", Agents: agents, Samples: samples, Features: features, recipe: genesRecipe}
	e.draw = func(k *kernel.Backend, rng *rand.Rand) *instance {
		dealt := kernel.NewMatrix(samples, features)
		for i, sample := range rng.Perm(samples) {
			centred.Load(k, dealt.Slice(i, i+1, 0, features), sample, 0)
		}
		return component(dealt, gaussian(rng, agents, features), shares)
	}
	return e, nil
}

func component(samples, start kernel.Matrix, shares []int) *instance {
	data := dense(samples)
	problem := sonata.Problem{Loss: sonata.NegativeVariance(data), Set: prox.Ball{Radius: 1}, Start: dense(start)}
	return &instance{Problem: problem, data: data, shares: shares, signless: true}
}

// requireMemory refuses that many trials at once if they cannot fit, each with two copies of its data and the agents' state.
func (e *Experiment) requireMemory(trials int) error {
	return memory.Require(8*int64(trials)*int64(e.Features)*int64(2*e.Samples+8*e.Agents), "the simulation")
}

// solvePooled finds the curvature and, for a principal component, the truth.
func (in *instance) solvePooled(ctx context.Context, backend string, threads int) error {
	pooled, err := sonata.PCA(ctx, in.data, sonata.PCAModel{Components: 1, NoCenter: true},
		&sonata.Settings{Tolerance: 1e-13, Backend: backend, Threads: threads})
	if err != nil {
		return err
	}
	if pooled.Stop != sonata.Converged {
		return fmt.Errorf("the leading eigenvector of the pooled data was not found: %s", pooled.Stop)
	}
	in.curvature = 2 * pooled.Variances[0] * float64(pooled.Samples-1)
	if in.signless {
		in.truth = mat.Col(nil, 0, pooled.Loadings)
	}
	return nil
}

// nmse returns Σ‖xᵢ − x*‖²/(I‖x*‖²). Where the sign of x* is free, all agents are held to the same one.
func (in *instance) nmse(estimates mat.Matrix) float64 {
	agents, _ := estimates.Dims()
	var same, opposite float64
	row := make([]float64, len(in.truth))
	for i := range agents {
		for j, v := range mat.Row(row, i, estimates) {
			same += (v - in.truth[j]) * (v - in.truth[j])
			opposite += (v + in.truth[j]) * (v + in.truth[j])
		}
	}
	if in.signless {
		same = min(same, opposite)
	}
	return same / (float64(agents) * floats.Dot(in.truth, in.truth))
}

// The random streams: one for what all trials share, one for each pilot trial, and from 0 up one for each trial.
const (
	sharedStream = -1
	firstPilot   = sharedStream - pilots
)

func newRand(seed uint64, stream int) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[0:], seed)
	binary.LittleEndian.PutUint64(key[8:], uint64(stream))
	return rand.New(rand.NewChaCha8(key))
}

func gaussian(rng *rand.Rand, rows, cols int) kernel.Matrix {
	m := kernel.NewMatrix(rows, cols)
	for e := range m.Data {
		m.Data[e] = rng.NormFloat64()
	}
	return m
}

func dense(m kernel.Matrix) *mat.Dense { return mat.NewDense(m.Rows, m.Cols, m.Data) }
