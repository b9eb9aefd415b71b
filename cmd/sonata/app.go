package main

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/sonata-go/sonata/cuda"
	"github.com/sonata-go/sonata/internal/prepare"
	"github.com/sonata-go/sonata/internal/report"
	"github.com/sonata-go/sonata/internal/results"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

// app is one invocation: the flags that all commands share, and what it has to record.
type app struct {
	stdout, stderr io.Writer

	seed            uint64
	threads         int
	backend         string
	quiet, noReport bool
	output          string

	command *cobra.Command // nil until the command line has been parsed
	team    *team.Team     // nil until begin
	gpu     *cuda.Device   // nil unless one is open
	record  results.Run
	lapped  time.Time
	opened  []io.Closer

	// tidying is held by work that an interrupt must not cut short, because it cleans up after itself.
	tidying sync.Mutex
	telling sync.Mutex
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "sonata",
		Short: "Fast PCA and sparse regression, on pooled data or over a network of agents",
		Long: `Fast PCA and sparse regression, on pooled data or over a network of agents.

Exit status: 0 done; 1 bad input or failure; 2 wrong usage; 3 not converged
(results are written and marked); 130 interrupted.`,
		Example: `  sonata pca expression.tsv.gz --metadata samples.tsv -o out/pca
  sonata regress expression.tsv.gz --metadata samples.tsv --response age -o out/age
  sonata project out/pca new_samples.tsv -o out/new`,
		Version:           version,
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: a.parsed,
	}
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.SetVersionTemplate("sonata {{.Version}}\n")

	flags := root.PersistentFlags()
	flags.Var(seedValue{&a.seed}, "seed", "seed of the start, the graph and the folds")
	flags.Var(count(&a.threads, 0, 1).atMost(4096), "threads", "threads to use (default one per core); no result depends on it")
	choiceFlag(root, flags, &a.backend, "backend", "kernels to run on", backendNames()...)
	flags.BoolVarP(&a.quiet, "quiet", "q", false, "print only warnings and errors")
	flags.BoolVar(&a.noReport, "no-report", false, "do not write report.html")

	root.AddCommand(
		a.pcaCommand(),
		a.regressCommand(),
		a.projectCommand(),
		a.simulateCommand(),
		a.hubCommand(),
		a.infoCommand(),
	)
	addStrictHelp(root)
	return root
}

// parsed runs before any command, once cobra has accepted its flags and arguments.
func (a *app) parsed(cmd *cobra.Command, args []string) error {
	a.command = cmd
	if cmd.Flags().Lookup("output") != nil && a.output == "" {
		return usagef("name a folder for the results with -o DIR")
	}
	if err := refuseEmpty(cmd.Flags()); err != nil {
		return err
	}
	a.record = results.Run{
		Version:  version,
		Kind:     strings.TrimPrefix(cmd.CommandPath(), "sonata "),
		Command:  repeatCommand(cmd, args),
		Settings: settingsOf(cmd),
		Fit:      map[string]any{},
	}
	return a.chooseGPU(args)
}

// outputFlag gives a command the -o that it then requires.
func (a *app) outputFlag(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&a.output, "output", "o", "", "write the results to the folder `DIR` (required)")
	_ = cmd.MarkFlagDirname("output") // fails only for an unknown flag
}

// given reports whether the user set a flag.
func (a *app) given(flag string) bool { return a.command.Flags().Changed(flag) }

// refuse returns a usage error if one of the flags was set. why completes "--flag …".
func (a *app) refuse(why string, flags ...string) error {
	for _, flag := range flags {
		if a.given(flag) {
			return usagef("--%s %s", flag, why)
		}
	}
	return nil
}

// idle warns of those flags that were set. when completes "--flag has no effect …".
func (a *app) idle(when string, flags ...string) {
	for _, flag := range flags {
		if a.given(flag) {
			a.warnf("--%s has no effect %s", flag, when)
		}
	}
}

// begin starts the threads and the clock, having checked that the backend runs here
// and that results can be written without harm to the inputs.
func (a *app) begin(inputs ...string) error {
	backend, err := selectBackend(a.backend)
	if err != nil {
		return err
	}
	if err := results.Check(a.output, inputs...); err != nil {
		return err
	}
	a.team, a.lapped = team.New(backend, a.threads), time.Now()
	a.record.Backend, a.record.Threads = backend.Name(), a.team.Size()
	return nil
}

func (a *app) close() {
	a.closeGPU()
	if a.team != nil {
		a.team.Close()
	}
	for _, resource := range a.opened {
		_ = resource.Close() // the results are written, and nothing is left to lose
	}
}

// lap returns the seconds since begin or the last lap.
func (a *app) lap() float64 {
	since := a.lapped
	a.lapped = time.Now()
	return a.lapped.Sub(since).Seconds()
}

// publish writes the files and a.record to the output folder, whole or not at all.
func (a *app) publish(ctx context.Context, files ...results.File) error {
	a.tidying.Lock()
	defer a.tidying.Unlock()
	return results.Write(ctx, a.team, a.output, &a.record, files...)
}

// report completes a page with what every run has.
func (a *app) report(page *report.Page) results.File {
	page.Run = &a.record
	page.Facts = slices.Insert(page.Facts, 0,
		report.Fact{Value: grouped(a.record.Samples), Label: "samples"}, report.Fact{Value: grouped(a.record.Features), Label: "features"})
	return page.File()
}

func (a *app) sayWhere() {
	if a.noReport {
		a.sayf("Results are in %s.", a.output)
	} else {
		a.sayf("Results are in %s; open %s in a browser.", a.output, filepath.Join(a.output, results.ReportFile))
	}
}

// sayf prints a line of the summary.
func (a *app) sayf(format string, args ...any) {
	if !a.quiet {
		_, _ = fmt.Fprintf(a.stdout, format+"\n", args...)
	}
}

// notef tells the user of a choice made for them, and keeps it for run.json and the report.
func (a *app) notef(format string, args ...any) {
	note := redact(fmt.Sprintf(format, args...))
	a.record.Notes = append(a.record.Notes, note)
	if !a.quiet {
		a.tell("note: %s", note)
	}
}

// warnf is notef for what may make the result other than the user meant. --quiet does not hide it.
func (a *app) warnf(format string, args ...any) {
	warning := redact(fmt.Sprintf(format, args...))
	a.record.Warnings = append(a.record.Warnings, warning)
	a.tell("warning: %s", warning)
}

func (a *app) log() prepare.Log { return prepare.Log{Note: a.notef, Warn: a.warnf} }

func (a *app) tell(format string, args ...any) {
	a.telling.Lock()
	defer a.telling.Unlock()
	_, _ = fmt.Fprintln(a.stderr, redact(fmt.Sprintf(format, args...)))
}

func backendNames() []string { return append(append([]string{"auto"}, kernel.Names()...), "cuda") }

func selectBackend(name string) (*kernel.Backend, error) {
	if name == "cuda" {
		return nil, errCPUOnly
	}
	return kernel.Select(name)
}
