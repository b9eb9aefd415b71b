package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/internal/prepare"
	"github.com/sonata-go/sonata/internal/report"
	"github.com/sonata-go/sonata/internal/results"
)

// analysis is what pca and regress share: their flags, and the steps before and after the solve.
type analysis struct {
	*app
	source          source
	steps           prepare.Options
	noCenter, scale bool
	shape           penaltyFlags
	graphName       string
	block           int
	settings        sonata.Settings
	site            site

	cohort *cohort
	recipe *prepare.Recipe
}

func (an *analysis) addFlags(cmd *cobra.Command, metadataUse string) {
	flags, s := cmd.Flags(), &an.settings
	an.sourceFlags(cmd, &an.source, metadataUse)
	choiceFlag(cmd, flags, &an.steps.Missing, "missing", "what a missing value does to its feature",
		prepare.FillMean, prepare.DropFeature, prepare.Refuse)
	flags.BoolVar(&an.steps.Normalize, "normalize", false, "scale each sample to 10,000 counts")
	flags.BoolVar(&an.steps.Log, "log", false, "then take log(1+x)")
	flags.Var(count(&an.steps.Top, 0, 1), "top", "then keep the `N` most variable features")
	flags.BoolVar(&an.noCenter, "no-center", false, "do not centre the features; for regress, fit no intercept")
	flags.BoolVar(&an.scale, "scale", false, "give each feature unit variance")

	flags.Var(count(&s.Agents, 0, 1), "agents", "split one file's samples over `I` agents (several files are one agent each)")
	graphFlag(cmd, &an.graphName)
	flags.Var(number(&s.Tolerance, 1e-7, belowOne), "tol", "the relative residual to reach; 0 runs all --max-iter iterations and exits 3")
	flags.Var(count(&s.MaxIterations, 0, 1), "max-iter", "the most iterations to run (default to suit the method)")
	flags.Var(count(&s.Rounds, 0, 1), "rounds", "mixing rounds per iteration (default tuned)")
	flags.Var(count(&an.block, 0, 1), "block", "columns that pca iterates on (default tuned)")
	flags.Var(number(&s.Alpha, 0, upToOne), "alpha", "the agents' step (default tuned)")
	flags.Var(number(&s.Tau, 0, positive), "tau", "the agents' proximal weight (default tuned)")
	an.site.addFlags(cmd)
	cmd.SetUsageFunc(sectionedUsage)
}

// open checks the flags that both commands have, and reads the files.
func (an *analysis) open(ctx context.Context, paths []string) (err error) {
	if err := an.checkJoin(paths); err != nil {
		return err
	}
	s := &an.settings
	if len(paths) > 1 {
		if an.given("agents") && s.Agents != len(paths) {
			return usagef("--agents is %d, but each of the %d files is one agent; leave it out", s.Agents, len(paths))
		}
		s.Agents = len(paths)
	}
	if err := checkStdin(append(slices.Clip(paths), an.source.metadata)...); err != nil {
		return err
	}
	if s.Agents == 0 {
		an.idle("without --agents or several files", "graph", "rounds", "alpha", "tau")
		s.Rounds, s.Alpha, s.Tau = 0, 0, 0
	}
	if s.Tolerance == 0 {
		s.Tolerance = -1
	}
	s.Seed, s.Threads, s.Backend = an.seed, an.threads, an.backend

	if err := an.begin(append(slices.Clip(paths), an.source.metadata, an.graphName)...); err != nil {
		return err
	}
	if an.cohort, err = an.load(ctx, paths, an.source); err != nil {
		return err
	}
	return an.join(ctx)
}

// prepare links the agents, and returns the data as the solver is to see it.
func (an *analysis) prepare(ctx context.Context) (data mat.Matrix, err error) {
	s, tables, samples := &an.settings, an.cohort.tables, len(an.cohort.samples)
	switch {
	case samples < 2 && s.Cluster == nil:
		return nil, fmt.Errorf("%s has one sample, and at least two are needed; if it was read the wrong way round, set --samples", tables[0].Source)
	case s.Agents > samples && s.Cluster == nil:
		return nil, fmt.Errorf("%d agents cannot share the %d samples of %s; use at most --agents %[2]d", s.Agents, samples, tables[0].Source)
	case s.Agents > 0:
		if s.Network, err = an.graph(ctx, an.graphName, s.Agents); err != nil {
			return nil, err
		}
	}
	if len(tables) > 1 {
		for _, table := range tables {
			s.Shares = append(s.Shares, len(table.Samples))
		}
	}
	if err := an.matchFeatures(tables); err != nil {
		return nil, err
	}
	if an.recipe, err = prepare.Fit(ctx, an.team, tables, an.steps, an.log()); err != nil {
		return nil, err
	}
	if data = tables[0].Matrix; len(tables) > 1 {
		data, err = prepare.Stack(tables...)
	}
	an.record.Seconds.Read = an.lap()
	return data, err
}

// solving shows a bar until the function that it returns is called.
func (an *analysis) solving() (done func()) {
	bar := an.progress("Solving")
	bar.follow(&an.settings)
	an.site.bar.Store(bar)
	return func() {
		bar.close()
		an.record.Seconds.Solve = an.lap()
	}
}

// inData names the files in an error of the solver, which sees only numbers. Across machines the cause may lie elsewhere.
func (an *analysis) inData(err error) error {
	if an.settings.Cluster != nil {
		return err
	}
	source := an.cohort.tables[0].Source
	if others := len(an.cohort.tables) - 1; others > 0 {
		source += " and " + plural(others, "other file")
	}
	return fmt.Errorf("%s: %w", source, err)
}

// solved records how the solver fared, and returns a model that lacks only its numbers.
func (an *analysis) solved(run sonata.Run, samples int, constant []int) *results.Model {
	r, features := &an.record, an.recipe.Names()
	r.Converged, r.Stop, r.Advice = run.Stop == sonata.Converged, string(run.Stop), run.Advice
	r.Iterations, r.Exchanges, r.Agents, r.Backend = run.Iterations, run.Exchanges, run.Agents, run.Backend
	r.Samples, r.Features = samples, len(features)
	if len(run.Trace) > 0 {
		r.Fit["residual"] = run.Trace[len(run.Trace)-1].Stationarity
	}
	if run.Agents > 0 {
		r.Fit["rounds"], r.Fit["alpha"], r.Fit["tau"] = run.Rounds, run.Alpha, run.Tau
	}
	if len(constant) > 0 && an.scale {
		names := make([]string, len(constant))
		for i, j := range constant {
			names[i] = features[j]
		}
		an.warnf("--scale cannot scale %s, whose weight is 0: %s", plural(len(names), "constant feature"), prepare.Examples(names))
	}
	return &results.Model{Converged: r.Converged, Recipe: an.recipe, Samples: an.source.Samples, Header: an.source.Header}
}

// finish writes the results, prints the summary and returns the exit status, if it is not 0.
func (an *analysis) finish(ctx context.Context, run sonata.Run, files []results.File, page func() (*report.Page, error), summary func()) error {
	if run.Agents > 0 {
		files = append(files, results.Trace(run.Trace))
	}
	if !an.noReport {
		p, err := page()
		if err != nil {
			return err
		}
		if p.Trace = report.NewTrace(run, an.settings.Tolerance); run.Agents > 0 {
			p.Facts = append(p.Facts, report.Fact{Value: grouped(run.Agents), Label: "agents"}, report.Fact{Value: grouped(run.Iterations), Label: "iterations"})
		}
		files = append(files, an.report(p))
	}
	an.recordTraffic()
	if err := an.publish(ctx, files...); err != nil {
		an.site.keepPlace()
		return err
	}

	summary()
	verdict, route := "Converged", "pooled"
	if run.Stop != sonata.Converged {
		verdict = "Stopped"
	}
	if run.Agents > 0 {
		route = fmt.Sprintf("%s, %s", plural(run.Agents, "agent"), plural(run.Exchanges, "exchange"))
	}
	if run.Iterations > 0 {
		verdict += " after " + plural(run.Iterations, "iteration")
	}
	an.sayf("%s (%s, %s, %.3g s).", verdict, route, run.Backend, an.record.Seconds.Solve)
	an.sayWhere()
	if run.Stop != sonata.Converged {
		return exitError{exitNotConverged, fmt.Errorf("not converged (%s): %s. The results in %s are marked so", run.Stop, run.Advice, an.output)}
	}
	return nil
}
