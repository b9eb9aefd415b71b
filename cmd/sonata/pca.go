package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/internal/report"
	"github.com/sonata-go/sonata/internal/results"
)

// summaryRows is how many lines a table in the summary may have.
const summaryRows = 20

type pcaCommand struct {
	analysis
	components, nonzeros int
}

func (a *app) pcaCommand() *cobra.Command {
	c := &pcaCommand{analysis: analysis{app: a}}
	cmd := &cobra.Command{
		Use:   "pca FILE... -o DIR",
		Short: "Find principal components, dense or sparse",
		Long: `Find principal components, dense or sparse.

FILE is a table, GCT, GEO series matrix, 10x folder, Matrix Market, .npy, .xlsx,
Parquet or LIBSVM file, perhaps compressed, or - for standard input. One file is
solved pooled, unless --agents splits it. Several files are one agent each.`,
		Example: `  sonata pca expression.tsv.gz --metadata samples.tsv -o out
  sonata pca filtered_matrix/ --normalize --log --top 2000 -k 50 -o out
  sonata pca expression.tsv.gz --nonzeros 50 -k 3 -o out
  sonata pca expression.tsv.gz --agents 30 --graph ring -o out
  sonata pca paris.csv oslo.csv lima.csv -o out`,
		Args: arguments(1, math.MaxInt, "a FILE"),
		RunE: func(cmd *cobra.Command, paths []string) error { return c.run(cmd.Context(), paths) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	a.outputFlag(cmd)
	flags.VarP(count(&c.components, 10, 1), "components", "k", "how many components; the default shrinks to the data's rank")
	flags.Var(count(&c.nonzeros, 0, 1), "nonzeros", "make the loadings sparse, with `N` nonzeros each")
	c.shape.add(cmd, "make the loadings sparse with a penalty of this weight")
	c.addFlags(cmd, "to colour the report")
	return cmd
}

func (c *pcaCommand) model() (model sonata.PCAModel, err error) {
	model = sonata.PCAModel{Block: c.block, NoCenter: c.noCenter, Scale: c.scale, Nonzeros: c.nonzeros}
	if c.given("components") {
		model.Components = c.components
	}
	switch {
	case c.block != 0 && c.block < model.Components:
		return model, usagef("--block %d cannot hold -k %d components", c.block, c.components)
	case !c.given("lambda"):
		return model, c.refuse("needs --lambda", append([]string{"penalty"}, shapeFlags...)...)
	case c.given("nonzeros"):
		return model, usagef("--nonzeros and --lambda are two ways to ask for sparse loadings; give one")
	}
	model.Penalty, err = c.penalty(c.shape)
	return model, err
}

func (c *pcaCommand) run(ctx context.Context, paths []string) error {
	model, err := c.model()
	if err != nil {
		return err
	}
	if err := c.open(ctx, paths); err != nil {
		return err
	}
	data, err := c.prepare(ctx)
	if err != nil {
		return err
	}
	done := c.solving()
	fit, err := onDevice(&c.analysis, data, func() (*sonata.PCAResult, error) { return sonata.PCA(ctx, data, model, &c.settings) })
	done()
	if rank, ok := errors.AsType[*sonata.RankError](err); ok && rank.Rank > 0 {
		err = fmt.Errorf("-k %d is more than the rank of the data; the largest is -k %d", c.components, rank.Rank)
	}
	if err != nil {
		return c.inData(err)
	}

	k := len(fit.Variances)
	if k < c.components && k == c.block {
		c.notef("found %s, not %d, as --block holds no more", plural(k, "component"), c.components)
	} else if k < c.components {
		c.notef("found %s, not %d, as the data's rank allows no more", plural(k, "component"), c.components)
	}
	stored := c.solved(fit.Run, fit.Samples, fit.Constant)
	stored.Kind, stored.Outputs, stored.Center, stored.Scale = results.PCA, k, fit.Center, fit.Scale
	stored.Weights = rowByRow(fit.Loadings)
	c.record.Fit["components"], c.record.Fit["block"], c.record.Fit["total_variance"] = k, fit.Block, fit.TotalVariance

	files := []results.File{
		results.Variances(fit.Variances, fit.TotalVariance),
		results.Scores(c.cohort.samples, fit.Scores),
		results.Loadings(c.recipe.Names(), fit.Loadings),
		stored.File(),
	}
	return c.finish(ctx, fit.Run, files, func() (*report.Page, error) { return c.page(fit), nil }, func() { c.summarize(fit) })
}

// rowByRow returns a matrix's values, and copies them only if its rows lie apart.
func rowByRow(m *mat.Dense) []float64 {
	if raw := m.RawMatrix(); raw.Stride == raw.Cols {
		return raw.Data[:raw.Rows*raw.Cols]
	}
	return mat.DenseCopyOf(m).RawMatrix().Data
}

func (c *pcaCommand) page(fit *sonata.PCAResult) *report.Page {
	k := len(fit.Variances)
	page := &report.Page{
		Title:   "Principal components",
		Samples: c.cohort.colour(report.NewSamples("Scores", c.cohort.samples, results.Components(k), fit.Scores)),
		Scree:   report.NewScree(fit.Variances, fit.TotalVariance),
		Weights: report.NewLoadings(c.recipe.Names(), fit.Loadings),
	}
	page.Facts = []report.Fact{{Value: percent(page.Scree.Cumulative[k-1]), Label: "of variance in " + plural(k, "component")}}
	if c.given("nonzeros") || c.given("lambda") {
		page.Title = "Sparse principal components"
	}
	return page
}

func (c *pcaCommand) summarize(fit *sonata.PCAResult) {
	ratios, cumulative := results.Ratios(fit.Variances, fit.TotalVariance)
	lines := []string{"", "component\tvariance\tratio\tcumulative\t"}
	for i, name := range results.Components(min(len(ratios), summaryRows)) {
		lines = append(lines, fmt.Sprintf("%s\t%#.7g\t%s\t%s\t", name, fit.Variances[i], percent(ratios[i]), percent(cumulative[i])))
	}
	if more := len(ratios) - summaryRows; more > 0 {
		lines = append(lines, fmt.Sprintf("%d more\t\t\t%s\t", more, percent(cumulative[len(ratios)-1])))
	}
	c.sayTable(tabwriter.AlignRight, append(lines, ""))
}

func percent(ratio float64) string { return fmt.Sprintf("%.1f%%", 100*ratio) }
