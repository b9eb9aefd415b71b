package engine

import (
	"math"
	"math/bits"

	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// subspace is SONATA on a block of columns within the unit ball of the spectral norm.
// Each agent's x̃ is the orthonormal factor of its z = τx − I·y. Two things are added:
//
//   - The agents agree on a rotation that turns the columns into Ritz vectors. Columns of very
//     different variance then stay apart, which makes a factor from zᵀz stable. Turning x and y
//     themselves is costly and changes only the rounding, so it waits until the columns are entangled.
//   - τ runs through the negated roots of a Chebyshev polynomial that damps the unwanted
//     eigenvalues, which about halves the iterations and takes the square root of a slow run's.
type subspace struct {
	*ritz
	tuning *Tuning
	mixer  *mixing.Mixer
	blocks seam.Blocks

	step             seam.BlockStep
	toRitz, identity kernel.Matrix
	turning          bool // whether the step's Rotation is toRitz
	report           *seam.BlockReport
	age              int // iterations since the last start
	unpaid           int // exchanges of that start
	scratch          []kernel.Matrix
	factor           func(worker, agent int)
}

func (a *Agents) startSubspace(data seam.Data, r *ritz) (Method, *Tuning, error) {
	tuning, err := a.Tune(3e-2, r.Overrides)
	if err != nil {
		return nil, nil, err
	}
	p := r.basis.Cols
	m := &subspace{ritz: r, tuning: tuning, mixer: a.NewMixer(), identity: kernel.NewMatrix(p, p)}
	for i := range p {
		m.identity.Row(i)[i] = 1
	}
	if m.blocks, err = data.NewBlocks(r.spec(), p); err != nil {
		return nil, nil, err
	}
	r.state, m.factor = m.blocks, m.orthonormalize
	for range a.Local() {
		m.step.Transforms = append(m.step.Transforms, kernel.NewMatrix(p, p))
	}
	for range a.Team.Size() {
		m.scratch = append(m.scratch, kernel.NewMatrix(p+1, p))
	}
	return m, tuning, m.start()
}

func (m *subspace) start() error {
	plan, err := m.mixer.Next(m.tuning.Rounds)
	if err != nil {
		return err
	}
	m.age, m.unpaid = 0, m.tuning.Rounds
	m.report, err = m.blocks.Start(m.basis, plan, m.shift())
	return err
}

// Retune starts again from the last measurement, which also sheds the rounding that the trackers have gathered.
func (m *subspace) Retune(bool) (bool, error) {
	m.tuning.Tighten()
	return true, m.start()
}

func (m *subspace) Advance() (exchanges int, err error) {
	if m.step.Mix, err = m.mixer.Next(m.tuning.Rounds); err != nil {
		return 0, err
	}
	m.age++
	exchanges, m.unpaid = m.unpaid+2*m.tuning.Rounds, 0
	return exchanges, m.Once(m.turnAndStep)
}

func (m *subspace) turnAndStep() error {
	values, rotation, err := m.eigenOfSum(m.report.Overlap)
	if err != nil {
		return err
	}
	m.toRitz, m.turning = rotation, entangled(values, rotation)
	m.step.Rotation, m.step.Keep, m.step.Shift = m.identity, 1-m.tuning.Alpha, m.nextShift(values)
	if m.turning {
		m.step.Rotation = rotation
	}
	m.Team.For(m.Local(), m.factor)
	m.report, err = m.blocks.Step(&m.step)
	return err
}

// entangled reports whether a column holds so much of a larger Ritz vector that its own would lose digits.
func entangled(values []float64, rotation kernel.Matrix) bool {
	for i, own := range values {
		for j, share := range rotation.Row(i) {
			if i != j && !(math.Abs(share)*max(own, values[j]) <= min(own, values[j])) {
				return true
			}
		}
	}
	return false
}

// nextShift picks a root in the unwanted part of the spectrum, from 0 to the block's last Ritz value.
// Taken in bit-reversed order the roots are well spread whenever the run stops.
func (m *subspace) nextShift(values []float64) float64 {
	if m.Tau != 0 || m.tuning.Alpha < 1 {
		return m.shift()
	}
	// Where the wanted values run on beyond the block, the roots must still keep clear of them.
	margin := min(0.1, 64/float64(m.age*m.age))
	edge := max(0, min(values[len(values)-1], (1-margin)*values[m.Components-1]))
	angle := math.Pi * float64(bits.Reverse32(uint32(m.age))) / (1 << 32)
	return -edge / m.SumOfSquares * (1 + math.Cos(angle)) / 2
}

// orthonormalize sets an agent's transform to α·R·L⁻ᵀ, where L·Lᵀ is the Gram matrix of z·R, and R is toRitz.
// Without a turn, Rᵀ then takes the result back to the basis that x and y are in.
func (m *subspace) orthonormalize(worker, agent int) {
	gram, rotation, transform := m.report.Grams[agent], m.toRitz, m.step.Transforms[agent]
	p := gram.Rows
	l, noise := m.scratch[worker].Slice(0, p, 0, p), m.scratch[worker].Row(p)
	m.Team.Apply(transform, kernel.Matrix{}, gram, rotation)
	m.Team.ApplyT(l, kernel.Matrix{}, rotation, transform)

	// Adding its rounding error to the diagonal keeps the factor real and x̃ within the ball.
	// A column that drowns in that error comes out short, and the next iteration restores it.
	clear(noise)
	for i := range p {
		length := math.Sqrt(gram.Row(i)[i])
		for j, r := range rotation.Row(i) {
			noise[j] += math.Abs(r) * length
		}
	}
	for j := range p {
		row, floor := l.Row(j), 4*float64(p)*epsilon*noise[j]*noise[j]
		row[j] += floor
		substitute(row[:j], l)
		row[j] = math.Sqrt(max(row[j]-dot(row[:j], row[:j]), floor))
	}
	for i := range p {
		m.Team.Axpby(transform.Row(i), m.tuning.Alpha, rotation.Row(i), 0, rotation.Row(i))
		substitute(transform.Row(i), l)
	}
	if !m.turning {
		for i := range p {
			copy(l.Row(i), transform.Row(i))
		}
		clear(transform.Data)
		m.Team.Gram(transform, l, rotation)
	}
}

// substitute solves L·v = b in place over the leading len(b) rows of l. A zero pivot drops its column.
func substitute(b []float64, l kernel.Matrix) {
	for j := range b {
		row := l.Row(j)
		if row[j] > 0 {
			b[j] = (b[j] - dot(row[:j], b)) / row[j]
		} else {
			b[j] = 0
		}
	}
}

func dot(x, y []float64) (sum float64) {
	for j, v := range x {
		sum += v * y[j]
	}
	return sum
}

func asRow(v []float64) kernel.Matrix { return kernel.Shape(v, 1, len(v)) }

func asColumn(v []float64) kernel.Matrix { return kernel.Shape(v, len(v), 1) }
