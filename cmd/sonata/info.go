package main

import (
	"fmt"
	"runtime"
	"strings"
	"text/tabwriter"

	"github.com/klauspost/cpuid/v2"
	"github.com/spf13/cobra"

	"github.com/sonata-go/sonata/internal/results"
	"github.com/sonata-go/sonata/kernel"
)

func (a *app) infoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "info",
		Short: "Show the version, the CPU and which backends run here",
		Example: `  sonata info
  sonata info --backend avx512   # exits 1 if this machine cannot run it`,
		Args:              arguments(0, 0, "no arguments"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(*cobra.Command, []string) error { return a.info() },
	}
}

func (a *app) info() error {
	a.idle("on info", "seed", "threads", "no-report")
	chosen, err := selectBackend(a.backend)

	lines := []string{
		fmt.Sprintf("sonata %s (%s, %s/%s), result format %d", version, runtime.Version(), runtime.GOOS, runtime.GOARCH, results.Format),
		"",
		"CPU\t" + strings.TrimSpace(cpuid.CPU.BrandName+" "+runtime.GOARCH),
		fmt.Sprintf("Threads\t%d", runtime.GOMAXPROCS(0)),
		"Features\t" + vectorFeatures(),
		"",
		"Backend\tStatus",
	}
	for _, name := range kernel.Names() {
		status := "usable"
		if _, why := selectBackend(name); why != nil {
			status = "not usable: " + strings.TrimPrefix(why.Error(), "backend "+name+" cannot run here: ")
		} else if err == nil && name == chosen.Name() {
			status = "usable, selected"
		}
		lines = append(lines, name+"\t"+status)
	}
	status, unusable := a.gpuStatus()
	if a.backend == "cuda" {
		err = unusable
	}
	a.sayTable(0, append(lines, "cuda\t"+status))
	return err
}

func vectorFeatures() string {
	var found []string
	for _, feature := range []cpuid.FeatureID{
		cpuid.SSE2, cpuid.SSE42, cpuid.AVX, cpuid.AVX2, cpuid.FMA3,
		cpuid.AVX512F, cpuid.AVX512DQ, cpuid.AVX512BW, cpuid.AVX512VL, cpuid.ASIMD, cpuid.SVE,
	} {
		if cpuid.CPU.Has(feature) {
			found = append(found, feature.String())
		}
	}
	if found == nil {
		return "no vector instructions detected"
	}
	return strings.Join(found, " ")
}

// sayTable prints tab-separated lines of the summary in aligned columns.
func (a *app) sayTable(style uint, lines []string) {
	var table strings.Builder
	columns := tabwriter.NewWriter(&table, 0, 0, 2, ' ', style)
	_, _ = fmt.Fprint(columns, strings.Join(lines, "\n")) // a Builder never fails
	_ = columns.Flush()
	a.sayf("%s", table.String())
}
