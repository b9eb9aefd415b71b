package experiment

import (
	"math"

	"github.com/sonata-go/sonata"
)

const (
	// logFloor stands for the logarithm of any smaller J or D, 0 included.
	logFloor = -16
	// settled is what D and the relative stationarity must end within for a trial to count as converged.
	settled = 1e-6
	// runaway is the distance at which a run is given up as diverged. Short of that it may still come back.
	runaway = 1e100
	// astray is the growth in distance with which a run that ends counts as diverged.
	astray = 1e3
)

// Point is a measurement, or its mean over the trials.
type Point struct {
	Iteration, Exchanges int
	LogJ, LogD, NMSE     float64
}

// logDistance is the logarithm of the largest of J, D and the relative error.
func (p Point) logDistance() float64 { return max(p.LogJ, p.LogD, math.Log10(p.NMSE)/2) }

// Curve is how one method fared.
type Curve struct {
	Method string
	Tuning Tuning
	// Points ends where the first trial was given up, if any was.
	Points []Point
	// Of the trials, Converged ended at a stationary point that all agents agree on, and Diverged ran away.
	Trials, Converged, Diverged int
	// WorstNMSE is the largest at the end of any trial.
	WorstNMSE float64
}

// Last returns the curve's last point.
func (c *Curve) Last() Point { return c.Points[len(c.Points)-1] }

// record adds a measurement to the curve of a single trial.
func (c *Curve) record(m sonata.Measurement, nmse float64) {
	c.Converged = 0
	if len(c.Points) > 0 && !(max(m.J, m.Disagreement, math.Sqrt(nmse)) < runaway) {
		c.Diverged = 1
	}
	if c.Diverged > 0 {
		return
	}
	if max(m.Stationarity, m.Disagreement) <= settled {
		c.Converged = 1
	}
	c.Points = append(c.Points, Point{m.Iteration, m.Exchanges, floorLog(m.J), floorLog(m.Disagreement), nmse})
	c.WorstNMSE = nmse
}

// end marks a single trial that finished far worse than it began.
func (c *Curve) end() {
	if c.Last().logDistance() > c.Points[0].logDistance()+math.Log10(astray) {
		c.Converged, c.Diverged = 0, 1
	}
}

func floorLog(v float64) float64 { return max(math.Log10(v), logFloor) }

// mean averages the trials of one method, in their order.
func mean(trials []*Curve) *Curve {
	all := &Curve{Method: trials[0].Method, Tuning: trials[0].Tuning, Trials: len(trials), Points: make([]Point, len(trials[0].Points))}
	for _, trial := range trials {
		all.Converged += trial.Converged
		all.Diverged += trial.Diverged
		all.WorstNMSE = max(all.WorstNMSE, trial.WorstNMSE)
		all.Points = all.Points[:min(len(all.Points), len(trial.Points))]
		for i, sum := range all.Points {
			p := trial.Points[i]
			all.Points[i] = Point{p.Iteration, p.Exchanges, sum.LogJ + p.LogJ, sum.LogD + p.LogD, sum.NMSE + p.NMSE}
		}
	}
	for i := range all.Points {
		p, n := &all.Points[i], float64(len(trials))
		p.LogJ, p.LogD, p.NMSE = p.LogJ/n, p.LogD/n, p.NMSE/n
	}
	return all
}
