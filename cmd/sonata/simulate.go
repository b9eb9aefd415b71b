package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sonata-go/sonata/internal/experiment"
	"github.com/sonata-go/sonata/internal/input"
	"github.com/sonata-go/sonata/internal/prepare"
	"github.com/sonata-go/sonata/network"
)

var experimentNames = []string{"regression", "pca", "genes"}

// simulation is a run of the simulate command.
type simulation struct {
	*app
	options                             experiment.Options
	reading                             input.Options
	agents                              int
	graphName, weights, order, tracking string
	noise                               float64
}

func (a *app) simulateCommand() *cobra.Command {
	s := &simulation{app: a}
	cmd := &cobra.Command{
		Use:   "simulate regression|pca|genes [FILE] -o DIR",
		Short: "Run the SONATA paper's experiments, and draw their figures",
		Long: `Run one of the SONATA paper's experiments, and write curves.tsv and figure.svg.

  regression  sparse regression with the log penalty: sonata-l, sonata-pl, subgradient-push
  pca         the first component of synthetic data: sonata-l, projected-gradient
  genes       the same on FILE, by default the leukemia data of the checkout

A method that diverges is reported as such, and the exit status is still 0.`,
		Example: `  sonata simulate regression --trials 5 -o out/regression
  sonata simulate pca --tuning paper -o out/pca
  sonata simulate genes expression.tsv.gz --graph torus --weights metropolis -o out/genes`,
		Args:      arguments(1, 2, "an experiment ("+orList(experimentNames)+") and for genes maybe a file"),
		ValidArgs: experimentNames,
		RunE:      func(cmd *cobra.Command, args []string) error { return s.run(cmd.Context(), args[0], args[1:]) },
	}
	flags, o := cmd.Flags(), &s.options
	a.outputFlag(cmd)
	flags.Var(count(&o.Trials, 100, 1).atMost(100_000), "trials", "independent trials to average")
	flags.Var(count(&o.Iterations, 0, 1), "iterations", "iterations of each method (default the same exchanges for all)")
	flags.StringSliceVar(&o.Methods, "methods", nil, "the methods' `names`, separated by commas (default all)")
	choiceFlag(cmd, flags, &o.Tuning, "tuning", "stored settings, the printed ones, or a new search", experiment.Tuned, experiment.Paper, experiment.Search)
	flags.Var(count(&s.agents, 30, 1).atMost(1_000_000), "agents", "number of agents")
	graphFlag(cmd, &s.graphName)
	choiceFlag(cmd, flags, &s.weights, "weights", "the weight rule", "push-sum", "metropolis", "max-degree", "laplacian")
	flags.Var(count(&o.Given.Rounds, 0, 1), "rounds", "every method's mixing rounds per iteration")
	choiceFlag(cmd, flags, &o.Given.Step, "step", "every method's step rule", "", experiment.Constant, experiment.Decay, experiment.Power)
	flags.Var(number(&o.Given.Alpha, 0, positive), "alpha", "every method's first step; at most 1 for SONATA")
	flags.Var(number(&o.Given.Mu, 0, span{"above 0 and below 1", func(x float64) bool { return x > 0 && x < 1 }}), "mu", "μ of the decay rule, α ← α(1 − μα)")
	flags.Var(number(&o.Given.Beta, 0, span{"above 0.5 and at most 1", func(x float64) bool { return x > 0.5 && x <= 1 }}), "beta", "β of the power rule, α/(n+1)^β")
	flags.Var(number(&o.Given.Tau, 0, positive), "tau", "SONATA's proximal weight")
	choiceFlag(cmd, flags, &s.order, "order", "whether SONATA adapts x then combines, or the reverse", "atc", "caa")
	choiceFlag(cmd, flags, &s.tracking, "tracking", "the order of SONATA's update of y", "mix-then-add", "add-then-mix")
	flags.Var(number(&s.noise, 0.1, nonnegative), "noise", "the standard deviation of the noise in regression")
	a.readFlags(cmd, &s.reading)
	return cmd
}

func (s *simulation) run(ctx context.Context, name string, files []string) error {
	if err := s.checkUsage(name, files); err != nil {
		return err
	}
	if name == "genes" && len(files) == 0 {
		path, err := findLeukemia()
		if err != nil {
			return err
		}
		files = []string{path}
	}
	if err := s.begin(append(slices.Clip(files), s.graphName)...); err != nil {
		return err
	}
	o := &s.options
	o.Seed, o.Backend, o.Threads = s.seed, s.team.Backend, s.team.Size()
	if err := s.link(ctx); err != nil {
		return err
	}
	e, err := s.setUp(ctx, name, files)
	if err != nil {
		return err
	}
	s.record.Seconds.Read = s.lap()

	bar := s.progress("Simulating")
	o.Progress = func(done int) {
		bar.set(float64(done)/float64(o.Trials), fmt.Sprintf("%d of %s", done, plural(o.Trials, "trial")))
	}
	o.Searching = func(method string, best experiment.Tuning) { bar.set(0, fmt.Sprintf("tuning %s: %s", method, best)) }
	curves, err := e.Run(ctx, *o)
	bar.close()
	if err != nil {
		return err
	}
	s.record.Seconds.Solve = s.lap()
	return s.finish(ctx, name, e, curves)
}

// checkUsage checks the flags against each other, and completes the options that they imply.
func (s *simulation) checkUsage(name string, files []string) error {
	o, known := &s.options, experiment.Methods(name == "regression")
	switch {
	case !slices.Contains(experimentNames, name):
		return usagef("there is no experiment %q: choose %s", name, orList(experimentNames))
	case name != "genes" && len(files) > 0:
		return usagef("%s generates its own data and takes no file; for PCA of a file, simulate genes", name)
	case name != "regression" && s.order == "caa":
		return usagef("--order caa can leave the constraint set, and %s is constrained to the unit ball; use atc", name)
	}
	if name != "genes" {
		s.idle("without a file", "samples", "header", "decimal", "sheet", "ignore-columns")
	}
	if name != "regression" {
		s.idle("on "+name, "noise")
	}

	for _, method := range o.Methods {
		if !slices.Contains(known, method) {
			return usagef("%s has no method %q: --methods takes %s", name, method, orList(known))
		}
	}
	o.Methods = slices.DeleteFunc(known, func(method string) bool { return len(o.Methods) > 0 && !slices.Contains(o.Methods, method) })
	if experiment.IsBaseline(o.Methods[0]) { // SONATA's come first
		s.idle("on a baseline", "tau", "order", "tracking")
	} else if o.Given.Alpha > 1 {
		return usagef("--alpha must be at most 1 for %s", o.Methods[0])
	}
	o.CombineFirst, o.AddFirst = s.order == "caa", s.tracking == "add-then-mix"

	for _, rule := range [][2]string{{"mu", experiment.Decay}, {"beta", experiment.Power}} {
		if flag, step := rule[0], rule[1]; s.given(flag) {
			if o.Given.Step != "" && o.Given.Step != step {
				return usagef("--%s belongs to the %s step rule, not to %s", flag, step, o.Given.Step)
			}
			o.Given.Step = step
		}
	}
	return nil
}

// findLeukemia looks for the checkout's data from the working folder, and then from bin/sonata.
func findLeukemia() (string, error) {
	roots := []string{"."}
	if program, err := os.Executable(); err == nil {
		roots = append(roots, filepath.Dir(filepath.Dir(program)))
	}
	for _, root := range roots {
		path := filepath.Join(root, "data", "leukemia.tsv.gz")
		if _, err := os.Stat(path); err == nil {
			return path, nil
		}
	}
	return "", usagef("genes needs an expression file, such as data/leukemia.tsv.gz in sonata's checkout")
}

// link gives the trials their networks. Each draws its own if the graph is a random one.
func (s *simulation) link(ctx context.Context) error {
	first, err := s.weigh(s.graph(ctx, s.graphName, s.agents))
	s.options.Network = func(seed uint64) (*network.Network, error) {
		if !slices.Contains(network.Names(), s.graphName) {
			return first, nil
		}
		return s.weigh(network.Named(s.graphName, s.agents, seed))
	}
	return err
}

func (s *simulation) weigh(net *network.Network, err error) (*network.Network, error) {
	if err != nil {
		return nil, err
	}
	switch s.weights {
	case "metropolis":
		return net.Metropolis()
	case "max-degree":
		return net.MaxDegree()
	case "laplacian":
		return net.Laplacian(0)
	}
	return net, nil
}

func (s *simulation) setUp(ctx context.Context, name string, files []string) (*experiment.Experiment, error) {
	switch name {
	case "regression":
		return experiment.Regression(s.agents, s.noise, s.seed), nil
	case "pca":
		return experiment.PCA(s.team, s.agents, s.seed), nil
	}
	c, err := s.load(ctx, files, source{Options: s.reading})
	if err != nil {
		return nil, err
	}
	if _, err := prepare.Fit(ctx, s.team, c.tables, prepare.Options{Missing: prepare.FillMean}, s.log()); err != nil {
		return nil, err
	}
	data, err := prepare.Stack(c.tables...)
	if err != nil {
		return nil, err
	}
	e, err := experiment.Genes(s.team, s.agents, data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.tables[0].Source, err)
	}
	return e, nil
}
