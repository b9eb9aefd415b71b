package workset

import "github.com/sonata-go/sonata/internal/engine"

// Log adds up many short runs into one outcome.
type Log struct {
	engine.Outcome
	Progress func(engine.Point)

	disagreement float64
}

// Add counts a run on a working set, and takes over its tuning.
func (l *Log) Add(run engine.Outcome) {
	l.Iterations += run.Iterations
	l.Exchanges += run.Exchanges
	l.Rounds, l.Alpha, l.Tau = run.Rounds, run.Alpha, run.Tau
	if len(run.Trace) > 0 {
		l.disagreement = run.Trace[len(run.Trace)-1].Disagreement
	}
}

// Note adds a measurement on all the features to the trace. It replaces one of the same iteration.
func (l *Log) Note(objective, stationarity float64) {
	p := engine.Point{
		Iteration: l.Iterations, Exchanges: l.Exchanges,
		Objective: objective, Stationarity: stationarity, Disagreement: l.disagreement,
	}
	if last := len(l.Trace) - 1; last >= 0 && l.Trace[last].Iteration == p.Iteration {
		l.Trace = l.Trace[:last]
	}
	l.Trace = append(l.Trace, p)
	if l.Progress != nil {
		l.Progress(p)
	}
}
