package engine

import (
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
)

// power is the paper's PCA iteration: one column, the linear surrogate and the unit ball.
type power struct {
	*ritz
	tuning  *Tuning
	mixer   *mixing.Mixer
	vectors seam.Vectors
	step    seam.Step
}

// leastShift keeps τ positive, and is too small to slow the iteration.
const leastShift = 1e-12

func (a *Agents) startPower(data seam.Data, r *ritz) (Method, *Tuning, error) {
	tuning, err := a.Tune(1e-2, r.Overrides)
	if err != nil {
		return nil, nil, err
	}
	m := &power{ritz: r, tuning: tuning, mixer: a.NewMixer()}
	m.step = seam.Step{
		Alpha:  make([]float64, a.Local()),
		Tau:    repeat(float64(a.Count())*max(r.shift(), leastShift), a.Local()),
		Radius: 1,
		// Mixing the new gradient at once allows longer steps, but in a single round it is not worth the second sweep.
		AddFirst: r.Rounds != 1,
	}
	if m.vectors, err = data.NewVectors(r.spec()); err != nil {
		return nil, nil, err
	}
	r.state = m.vectors
	return m, tuning, m.vectors.Start(asRow(r.basis.Data), m.mixer.Phi())
}

func (m *power) Advance() (exchanges int, err error) {
	if m.step.Mix, err = m.mixer.Next(m.tuning.Rounds); err != nil {
		return 0, err
	}
	fill(m.step.Alpha, m.tuning.Alpha)
	return 2 * m.tuning.Rounds, m.vectors.Step(&m.step)
}

func (m *power) Retune(bool) (bool, error) { return m.tuning.Tighten(), nil }
