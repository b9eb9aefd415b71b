package main

import (
	"cmp"
	"context"
	"os"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/prepare"
	"github.com/sonata-go/sonata/internal/report"
	"github.com/sonata-go/sonata/internal/results"
)

type projectCommand struct {
	*app
	source  source
	missing string
}

func (a *app) projectCommand() *cobra.Command {
	c := &projectCommand{app: a}
	cmd := &cobra.Command{
		Use:   "project MODEL_DIR FILE -o DIR",
		Short: "Give new samples their scores or predictions",
		Long: `Give new samples their scores or predictions.

MODEL_DIR is a folder that pca or regress wrote. The samples in FILE are
preprocessed as the training samples were, and features are matched by name.`,
		Example: `  sonata pca cohort.tsv --log --top 2000 -o model
  sonata project model new_samples.tsv -o out`,
		Args: arguments(2, 2, "a MODEL_DIR and a FILE"),
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return nil, cobra.ShellCompDirectiveFilterDirs
			}
			return nil, cobra.ShellCompDirectiveDefault
		},
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args[0], args[1]) },
	}
	cmd.Flags().SortFlags = false
	a.outputFlag(cmd)
	choiceFlag(cmd, cmd.Flags(), &c.missing, "missing",
		"for a missing value or feature, use the training mean or stop (default the mean, unless most features are absent)", "", prepare.FillMean, prepare.Refuse)
	a.sourceFlags(cmd, &c.source, "to colour the report")
	return cmd
}

func (c *projectCommand) run(ctx context.Context, modelDir, path string) error {
	if sameFile(modelDir, c.output) {
		return usagef("-o %s would replace the model; choose another folder", c.output)
	}
	if err := checkStdin(path, c.source.metadata); err != nil {
		return err
	}
	c.idle("on project", "seed")
	if err := c.begin(path, c.source.metadata); err != nil {
		return err
	}
	model, err := results.ReadModel(modelDir)
	if err != nil {
		return err
	}
	if !model.Converged {
		c.warnf("the model in %s did not converge", modelDir)
	}
	c.source.Response, c.source.FeatureNames = model.Response, model.Recipe.Features
	c.source.Header = cmp.Or(c.source.Header, model.Header)
	if first := model.Recipe.Features[0]; first == "0" || first == "1" { // mere numbers cannot tell which way round the file is
		c.source.Samples = cmp.Or(c.source.Samples, model.Samples)
	}
	cohort, err := c.load(ctx, []string{path}, c.source)
	if err != nil {
		return err
	}
	r := &c.record
	r.Seconds.Read = c.lap()

	outputs, err := model.Project(c.team, cohort.tables[0], c.missing, c.log())
	if err != nil {
		return err
	}
	r.Seconds.Solve, r.Samples, r.Features = c.lap(), len(cohort.samples), len(cohort.tables[0].Features)
	if r.Converged, r.Stop = model.Converged, "projected"; !model.Converged {
		r.Stop = "the model did not converge"
	}
	r.Fit["model"] = nameOf(modelDir)
	if model.Classes != nil {
		r.Fit["classes"] = model.Classes
	}

	files := []results.File{model.Projection(cohort.samples, outputs)}
	if !c.noReport {
		files = append(files, c.report(projectionPage(model, cohort, outputs)))
	}
	if err := c.publish(ctx, files...); err != nil {
		return err
	}
	if model.Kind == results.PCA {
		c.sayf("Projected %s on %s.", plural(r.Samples, "sample"), plural(model.Outputs, "component"))
	} else {
		c.sayf("Found the %s for %s.", predictionLabel(model), plural(r.Samples, "sample"))
	}
	c.sayWhere()
	return nil
}

func projectionPage(model *results.Model, c *cohort, outputs *mat.Dense) *report.Page {
	if model.Kind == results.PCA {
		return &report.Page{Title: "Projected samples", Samples: c.colour(report.NewSamples("Scores", c.samples, results.Components(model.Outputs), outputs))}
	}
	predictions := mat.NewVecDense(len(c.samples), model.Predictions(outputs))
	plot := report.NewSamples("Predictions", c.samples, []string{predictionLabel(model)}, predictions)
	return &report.Page{Title: "Predicted " + model.Response, Samples: c.colour(plot)}
}

func predictionLabel(model *results.Model) string {
	if model.Kind == results.Logistic {
		return "probability of " + model.Classes[1]
	}
	return "predicted " + model.Response
}

func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	if err != nil {
		return false
	}
	second, err := os.Stat(b)
	return err == nil && os.SameFile(first, second)
}
