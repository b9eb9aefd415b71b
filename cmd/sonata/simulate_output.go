package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"path/filepath"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/internal/experiment"
	"github.com/sonata-go/sonata/internal/results"
)

const figureFile = "figure.svg"

// finish writes the curves and the figure, and prints how each method ended.
func (s *simulation) finish(ctx context.Context, name string, e *experiment.Experiment, curves []*experiment.Curve) error {
	s.recordCurves(name, e, curves)
	settings := map[string]string{experiment.Tuned: "tuned", experiment.Search: "tuned by search", experiment.Paper: "the paper's settings"}[s.options.Tuning]
	if s.options.Given != (experiment.Tuning{}) {
		settings = "custom settings"
	}
	title := fmt.Sprintf("%s: %s, %s, %s", e.Title, plural(e.Agents, "agent"), settings, plural(s.options.Trials, "trial"))
	figure := results.Stream(figureFile, func(w io.Writer) error { return experiment.Figure(w, title, curves) })
	if err := s.publish(ctx, curvesTable(curves), figure); err != nil {
		return err
	}

	s.sayf("%s (%s, %.3g s)", title, s.record.Backend, s.record.Seconds.Solve)
	s.sayf("%-18s  %9s  %8s  %8s  %8s  %s", "method", "exchanges", "J", "D", "NMSE", "settings")
	for _, c := range curves {
		last := c.Last()
		ending := fmt.Sprintf("%8.1e  %8.1e  %8.1e", math.Pow(10, last.LogJ), math.Pow(10, last.LogD), last.NMSE)
		if c.Diverged > 0 {
			ending = fmt.Sprintf("diverged in %d of %d", c.Diverged, c.Trials)
		}
		s.sayf("%-18s  %9d  %-28s  %s", c.Method, last.Exchanges, ending, c.Tuning)
	}
	s.sayf("Results are in %s; the curves are drawn in %s.", s.output, filepath.Join(s.output, figureFile))
	return nil
}

// recordCurves fills in run.json. The run has converged if SONATA did in every trial, or the baseline if it ran alone.
func (s *simulation) recordCurves(name string, e *experiment.Experiment, curves []*experiment.Curve) {
	r, methods, stop := &s.record, map[string]any{}, sonata.Converged
	for i, c := range curves {
		last := c.Last()
		methods[c.Method] = map[string]any{
			"tuning": c.Tuning, "converged_trials": c.Converged, "diverged_trials": c.Diverged, "iterations": last.Iteration, "exchanges": last.Exchanges,
			"log10_J": last.LogJ, "log10_D": last.LogD, "nmse": last.NMSE, "worst_nmse": c.WorstNMSE,
		}
		if c.Diverged > 0 {
			s.warnf("%s diverged in %d of %s; a larger τ, a shorter step or more rounds would steady it",
				c.Method, c.Diverged, plural(c.Trials, "trial"))
		}
		if i > 0 && experiment.IsBaseline(c.Method) {
			continue
		}
		r.Iterations, r.Exchanges = max(r.Iterations, last.Iteration), max(r.Exchanges, last.Exchanges)
		if c.Diverged > 0 {
			stop = sonata.Diverged
		} else if c.Converged < c.Trials && stop == sonata.Converged {
			stop = sonata.IterationLimit
		}
	}
	r.Converged, r.Stop = stop == sonata.Converged, string(stop)
	r.Samples, r.Features, r.Agents = e.Samples, e.Features, e.Agents
	r.Fit["experiment"], r.Fit["methods"] = name, methods
}

func curvesTable(curves []*experiment.Curve) results.File {
	var methods []string
	var points []experiment.Point
	for _, c := range curves {
		for _, p := range c.Points {
			methods, points = append(methods, c.Method), append(points, p)
		}
	}
	header := []string{"method", "iteration", "exchanges", "log10_J", "log10_D", "nmse"}
	return results.Table("curves.tsv", header, len(points), func(line *results.Line, i int) {
		p := points[i]
		line.Text(methods[i])
		line.Int(p.Iteration)
		line.Int(p.Exchanges)
		line.Numbers(p.LogJ, p.LogD, p.NMSE)
	})
}
