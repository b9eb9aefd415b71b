package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/internal/prepare"
	"github.com/sonata-go/sonata/internal/report"
	"github.com/sonata-go/sonata/internal/results"
)

type regressCommand struct {
	analysis
	loss  string
	folds int
}

func (a *app) regressCommand() *cobra.Command {
	c := &regressCommand{analysis: analysis{app: a}}
	cmd := &cobra.Command{
		Use:   "regress FILE... -o DIR",
		Short: "Fit a sparse linear or logistic regression",
		Long: `Fit a sparse linear or logistic regression.

It minimises (1/2n)‖b − β₀ − Ax‖² + λΣg(xⱼ), or the mean logistic loss plus the
same penalty. Without --lambda, cross-validation picks λ. FILE is read as by pca.`,
		Example: `  sonata regress patients.csv --response blood_pressure --scale -o out
  sonata regress expression.tsv.gz --metadata samples.tsv --response lineage --loss logistic -o out
  sonata regress train.libsvm --penalty scad --lambda 0.05 -o out
  sonata regress paris.csv oslo.csv lima.csv --response outcome -o out`,
		Args: arguments(1, math.MaxInt, "a FILE"),
		RunE: func(cmd *cobra.Command, paths []string) error { return c.run(cmd.Context(), paths) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	a.outputFlag(cmd)
	flags.StringVar(&c.source.Response, "response", "", "the `NAME` of the column to predict, in FILE or the metadata (LIBSVM files carry their own)")
	choiceFlag(cmd, flags, &c.loss, "loss", "the loss", results.Squared, results.Logistic)
	flags.Var(count(&c.folds, 5, 2), "cv", "the `K` folds of the cross-validation that picks lambda")
	c.shape.add(cmd, "the penalty's weight (default by cross-validation)")
	c.addFlags(cmd, "for the response and colours")
	return cmd
}

func (c *regressCommand) model() (model sonata.RegressionModel, err error) {
	model = sonata.RegressionModel{Logistic: c.loss == results.Logistic, NoIntercept: c.noCenter, Scale: c.scale}
	if model.CrossValidate = !c.given("lambda"); c.given("cv") {
		if !model.CrossValidate {
			return model, usagef("--cv picks λ and --lambda fixes it; give one")
		}
		model.Folds = c.folds
	}
	c.idle("on regress", "block")
	model.Penalty, err = c.penalty(c.shape)
	return model, err
}

func (c *regressCommand) run(ctx context.Context, paths []string) error {
	model, err := c.model()
	if err != nil {
		return err
	}
	if err := c.open(ctx, paths); err != nil {
		return err
	}
	name, response, err := c.response()
	if err != nil {
		return err
	}
	data, err := c.prepare(ctx)
	if err != nil {
		return err
	}
	done := c.solving()
	fit, err := onDevice(&c.analysis, data, func() (*sonata.RegressionResult, error) {
		return sonata.Regress(ctx, data, response.Values, model, &c.settings)
	})
	done()
	if err != nil {
		return c.inData(err)
	}

	stored := c.solved(fit.Run, fit.Samples, fit.Constant)
	stored.Kind, stored.Response, stored.Classes = c.loss, name, response.Classes
	stored.Outputs, stored.Intercept, stored.Weights = 1, fit.Intercept, fit.Coefficients
	chosen := report.NewCoefficients(c.recipe.Names(), fit.Coefficients)
	c.recordFit(fit, stored, chosen.Rankings[0].Nonzeros)

	files := []results.File{stored.Coefficients(), stored.File()}
	if len(fit.Path) > 0 {
		files = append(files, results.Path(fit.Path))
	}
	return c.finish(ctx, fit.Run, files,
		func() (*report.Page, error) { return c.page(fit, stored, chosen, response) },
		func() { c.summarize(fit, chosen) })
}

// response finds and codes the response, and drops the samples that have none.
func (c *regressCommand) response() (name string, response prepare.Response, err error) {
	name = cmp.Or(c.source.Response, "label")
	texts, err := c.responseTexts()
	if err != nil {
		return name, response, err
	}
	if lacking := filter(c.cohort.samples, func(i int) bool { return texts[i] == "" }); lacking != nil {
		lack := fmt.Sprintf("the response %q is missing for %d of %s (%s)", name, len(lacking), plural(len(texts), "sample"), prepare.Examples(lacking))
		if c.steps.Missing == prepare.Refuse {
			return name, response, fmt.Errorf("%s; without --missing error they are left out", lack)
		}
		known := func(i int) bool { return texts[i] != "" }
		if err := c.cohort.keep(known); err != nil {
			return name, response, fmt.Errorf("%s: %w", lack, err)
		}
		c.warnf("%s, which are left out", lack)
		texts = filter(texts, known)
	}
	if response, err = c.codeResponse(name, texts, c.loss == results.Logistic); err != nil {
		return name, response, err
	}
	if response.Classes != nil {
		coding := fmt.Sprintf("%q is coded 1 and %q is coded 0", response.Classes[1], response.Classes[0])
		c.sayf("Response %q: %s", name, coding)
		c.record.Notes = append(c.record.Notes, fmt.Sprintf("in the response %q, %s", name, coding))
		if !c.given("loss") {
			c.notef("the response has two classes; --loss logistic would model their probability")
		}
	}
	return name, response, nil
}

// responseTexts looks for each file's response in the file itself, then in the metadata.
func (c *regressCommand) responseTexts() (texts []string, err error) {
	name := c.source.Response
	described := findColumn(c.cohort.described, name)
	for i, file := range c.cohort.files {
		source, own := c.cohort.tables[i].Source, file.Response
		if own == nil {
			own = findColumn(file.Annotations, name)
		}
		switch {
		case own == nil && name == "":
			return nil, usagef("name the column to predict with --response%s", c.candidates())
		case own == nil && described == nil:
			return nil, fmt.Errorf("--response %q is no column of %s or of any --metadata%s", name, source, c.candidates())
		case own == nil:
			own = described[len(texts):][:len(file.Samples)]
		case isLIBSVM(file):
			c.idle("on "+source+", which carries its own labels", "response")
		case described != nil:
			c.warnf("both %s and the metadata have %q; the response is taken from %[1]s", source, name)
		}
		texts, file.Response = append(texts, own...), nil
	}
	return texts, nil
}

func (c *regressCommand) candidates() string {
	var names []string
	for _, column := range slices.Concat(c.cohort.described, c.cohort.annotated) {
		names = append(names, column.Name)
	}
	if names == nil {
		names = c.cohort.tables[0].Features
	}
	return fmt.Sprintf("; among the columns are %.40q", names[:min(len(names), 12)])
}

func (c *regressCommand) recordFit(fit *sonata.RegressionResult, stored *results.Model, nonzeros int) {
	found := c.record.Fit
	found["lambda"], found["lambda_max"], found["objective"] = fit.Lambda, fit.LambdaMax, fit.Objective
	found["response"], found["intercept"], found["nonzeros"] = stored.Response, fit.Intercept, nonzeros
	if stored.Classes != nil {
		found["classes"] = stored.Classes
	}
	switch {
	case fit.Stop != sonata.Converged:
	case fit.Advice != "":
		c.warnf("%s", fit.Advice)
	case nonzeros > 0:
	case c.given("lambda"):
		c.warnf("every coefficient is 0; features enter only with a --lambda below %.6g", fit.LambdaMax)
	default:
		c.warnf("every coefficient is 0: no feature improved the prediction of held-out samples")
	}
}

func (c *regressCommand) page(fit *sonata.RegressionResult, stored *results.Model, chosen *report.Weights, response prepare.Response) (*report.Page, error) {
	data, err := prepare.Stack(c.cohort.tables...)
	if err != nil {
		return nil, err
	}
	outputs, err := stored.Evaluate(c.team, data, nil)
	if err != nil {
		return nil, err
	}
	const title = "Fit to the training samples"
	samples, fitted := c.cohort.samples, stored.Predictions(outputs)
	var plot *report.Samples
	if stored.Classes == nil {
		both := mat.NewDense(2, len(samples), slices.Concat(response.Values, fitted))
		plot = report.NewSamples(title, samples, []string{stored.Response, "fitted"}, both.T())
	} else {
		plot = report.NewSamples(title, samples, []string{predictionLabel(stored)}, mat.NewVecDense(len(fitted), fitted))
		classes := make([]string, len(samples))
		for i, value := range response.Values {
			classes[i] = stored.Class(value)
		}
		plot.Colour(stored.Response, classes)
	}
	return &report.Page{
		Title: "Regression of " + stored.Response,
		Facts: []report.Fact{
			{Value: grouped(chosen.Rankings[0].Nonzeros), Label: "chosen"},
			{Value: fmt.Sprintf("%.3g", fit.Lambda), Label: fmt.Sprintf("λ of %s, %s loss", c.shape.name, c.loss)},
		},
		Path:    report.NewPath(c.recipe.Names(), fit, c.loss),
		Samples: c.cohort.colour(plot),
		Weights: chosen,
	}, nil
}

func (c *regressCommand) summarize(fit *sonata.RegressionResult, chosen *report.Weights) {
	top, how := chosen.Rankings[0], ""
	if !c.given("lambda") {
		how = fmt.Sprintf(" by %d-fold cross-validation", min(c.folds, fit.Samples))
	}
	c.sayf("\nλ = %.6g%s: %s of %s chosen, objective %.10g",
		fit.Lambda, how, grouped(top.Nonzeros), plural(len(fit.Coefficients), "feature"), fit.Objective)
	lines := []string{"", "  feature\tcoefficient", fmt.Sprintf("  (intercept)\t% .6g", fit.Intercept)}
	shown := min(len(top.Features), summaryRows/2)
	for j, name := range top.Features[:shown] {
		quoted := fmt.Sprintf("%.40q", name) // a name must not move the terminal's cursor
		lines = append(lines, fmt.Sprintf("  %s\t% .6g", quoted[1:len(quoted)-1], top.Values[j]))
	}
	if more := top.Nonzeros - shown; more > 0 {
		lines = append(lines, fmt.Sprintf("  %s smaller", grouped(more)))
	}
	c.sayTable(0, append(lines, ""))
}
