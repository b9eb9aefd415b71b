package report

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/internal/input"
	"github.com/sonata-go/sonata/internal/results"
)

// browse opens the page in headless Chromium and runs steps there, with the functions of testdata/drive.js.
func browse(t *testing.T, page *Page, steps string) {
	t.Helper()
	browser, err := exec.LookPath("chromium")
	if err != nil || testing.Short() {
		t.Skip("chromium is not installed, or -short is set")
	}
	driver, err := os.ReadFile("testdata/drive.js")
	must(t, err)
	dir := t.TempDir()
	path := filepath.Join(dir, "report.html")
	script := fmt.Sprintf("<script>%s drive(async () => {%s});</script></head>", driver, steps)
	must(t, os.WriteFile(path, []byte(strings.Replace(render(t, page), "</head>", script, 1)), 0o600))

	args := strings.Fields(`--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
		--disable-component-update --disable-sync --window-size=1280,1000 --virtual-time-budget=60000 --dump-dom`)
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	address := url.URL{Scheme: "file", Path: path}
	out, err := exec.CommandContext(ctx, browser, append(args, "--user-data-dir="+filepath.Join(dir, "profile"), address.String())...).CombinedOutput()
	found := regexp.MustCompile(`FAULTS (\S*) END`).FindSubmatch(out)
	if err != nil || found == nil {
		t.Fatalf("the steps did not finish (%v): %.2000s", err, out)
	}
	if faults, _ := url.PathUnescape(string(found[1])); faults != "" {
		t.Error(faults)
	}
}

func newRun() *results.Run {
	return &results.Run{Converged: true, Inputs: []results.Input{{Path: "data.tsv"}}}
}

func TestBrowserShowsLeukemiaByLineage(t *testing.T) {
	if testing.Short() {
		t.Skip("-short is set")
	}
	data, err := input.Read(t.Context(), "../../data/leukemia.tsv.gz", input.Options{})
	must(t, err)
	metadata, err := input.ReadMetadata(t.Context(), "../../data/leukemia_samples.tsv")
	must(t, err)
	match, err := metadata.Match(data.Samples)
	must(t, err)
	fit, err := sonata.PCA(t.Context(), data.Matrix, sonata.PCAModel{Components: 3}, &sonata.Settings{Agents: 2})
	must(t, err)
	page := &Page{
		Run: newRun(), Samples: NewSamples("Scores", data.Samples, results.Components(3), fit.Scores),
		Scree: NewScree(fit.Variances, fit.TotalVariance), Weights: NewLoadings(data.Features, fit.Loadings), Trace: NewTrace(fit.Run, 1e-7),
	}
	for _, column := range match.Columns {
		page.Samples.Colour(column.Name, column.Values)
	}
	browse(t, page, `
		const dots = () => all(".points circle"), at = dot => [dot.cx.baseVal.value, dot.cy.baseVal.value];
		const apart = (a, b) => Math.hypot(at(a)[0] - at(b)[0], at(a)[1] - at(b)[1]);
		const neighbour = a => dots().filter(b => b !== a).sort((b, c) => apart(a, b) - apart(a, c))[0];
		same("legend", texts("#samples .key text"), ["lineage", "B95", "T33"]);
		same("B and T separate", dots().filter(dot => dot.getAttribute("fill") !== neighbour(dot).getAttribute("fill")).length <= 4, true);
		same("scree", [all(".share").length, texts("#scree text").includes("14.6%")], [3, true]);
		same("bars and curves", [all(".weight").length, all("#trace .curve").length], [20, 2]);
		same("a scale for the bars", texts("#weights .mark"), ["−0.04", "−0.02", "0", "0.02", "0.04"]);

		select("samples", "y", "PC3");
		type("01005");
		same("axis", texts("#samples text").includes("PC3 (7.1%)"), true);
		same("hover", point("pointermove", one(".found").previousSibling).slice(0, 4),
			["01005", "PC1: " + figure(`+fmt.Sprint(fit.Scores.At(0, 0))+`), "PC3: " + figure(`+fmt.Sprint(fit.Scores.At(0, 2))+`), "lineage: B"]);
		all("#samples .key")[1].onclick();
		same("without B", dots().length, 33);
		select("samples", "colour", "age");
		same("ramp", [dots().length, new Set(dots().map(dot => dot.getAttribute("fill"))).size > 20], [128, true]);

		point("pointerdown", one("#samples svg"), 0.2, 0.2);
		point("pointerup", one("#samples svg"), 0.5, 0.6);
		same("zoomed", dots().length > 0 && dots().length < 100, true);
		for (let i = 0; i < 12; i++) {
			point("pointerdown", one("#samples svg"), 0.2, 0.2);
			point("pointerup", one("#samples svg"), 0.4, 0.6);
		}
		const marks = all("#samples .mark").map(mark => mark.getBBox());
		same("long numbers stay apart", marks.length > 1 && marks.slice(1).every((box, i) => box.x >= marks[i].x + marks[i].width), true);
		point("dblclick", one("#samples svg"));
		same("zoomed out", dots().length, 128);

		for (const panel of ["samples", "weights", "scree", "trace"]) {
			same("saved", [await saved(panel, "SVG"), await saved(panel, "PNG")], [[panel + ".svg", true], [panel + ".png", true]]);
		}`)
}

func TestBrowserKeepsNamesAsTextInARegression(t *testing.T) {
	const name = `</script><img src=x onerror="faults.push('ran')"><!--&amp;`
	features := []string{name, "bell\a", "WWW_MMM_WWW_MMM_WWW_MMM"}
	fit := &sonata.RegressionResult{Lambda: 0.1, Coefficients: []float64{2, -1, 0.5}, Path: []sonata.PathPoint{
		{Lambda: 1, Error: 3, StandardError: 0.5},
		{Lambda: 0.1, Error: 1, StandardError: 0.2, Features: []int{0, 1}, Coefficients: []float64{2, -1}},
		{Lambda: 0.01, Error: math.NaN(), Features: []int{0, 1, 2}, Coefficients: []float64{3, -2, 1}},
	}}
	page := &Page{
		Title: name, Facts: []Fact{{name, name}},
		Run:     &results.Run{Command: name, Notes: []string{name}, Warnings: []string{name}, Inputs: []results.Input{{Path: name, Summary: name}}},
		Samples: NewSamples("Fit", []string{name, "b", "c"}, []string{name}, mat.NewVecDense(3, []float64{1e200, math.NaN(), -1e200})),
		Weights: NewCoefficients(features, fit.Coefficients), Path: NewPath(features, fit, "squared"),
		Trace: NewTrace(sonata.Run{Agents: 2, Trace: []sonata.Measurement{{Exchanges: 2, Stationarity: 1}, {Exchanges: 4}}}, 1e-7),
	}
	page.Samples.Colour(name, []string{name, "", "__proto__"})
	page.Samples.Colour("wide", []string{features[2], "", ""})
	browse(t, page, `
		const name = data.samples.names[0];
		same("name", [name.length, one("#command").textContent, all("img").length], [`+fmt.Sprint(len(name))+`, name, 0]);
		same("marked", one(".failed").textContent.startsWith("Not converged"), true);
		same("points", all(".points circle").length, 2);
		type("script");
		same("hover", point("pointermove", one(".found").previousSibling), [name, "sample: 1", name + ": 1e200", name + ": " + name, "wide: `+features[2]+`"]);
		select("samples", "colour", "wide");
		same("a residual of 0 is drawn", one("#trace .curve").getBBox().height > 100, true);
		same("weights", point("pointermove", one(".weight")), [name, "coefficient: 2"]);
		same("path", [all(".course").length, point("pointermove", one("#validation svg"))], [3, ["λ = 0.1", "loss: 1 ± 0.2", "features: 2"]]);
		for (const panel of ["validation", "path", "weights"]) same("saved", await saved(panel, "PNG"), [panel + ".png", true]);`)
}

func TestBrowserCopesWithManySamples(t *testing.T) {
	const samples = 100_000
	random := rand.New(rand.NewPCG(1, 1))
	names, groups, scores := make([]string, samples), make([]string, samples), mat.NewDense(samples, 10, nil)
	for i := range names {
		names[i], groups[i] = fmt.Sprint("cell", i), fmt.Sprint("type ", i%25)
		for c := range 10 {
			scores.Set(i, c, random.NormFloat64()+float64(i%25*c%7))
		}
	}
	scores.Set(777, 0, 30)
	page := &Page{Run: newRun(), Samples: NewSamples("Scores", names, results.Components(10), scores)}
	page.Samples.Colour("type", groups)
	if size := len(render(t, page)); size > 8<<20 {
		t.Errorf("the page has %d bytes", size)
	}
	browse(t, page, `
		select("samples", "colour", "type");
		same("legend", texts("#samples .key text").at(-1), "other20,000");
		type("cell777");
		same("hover", point("pointermove", one(".found").previousSibling).slice(0, 2), ["cell777", "PC1: 30"]);
		same("a small document", all("*").length < 1000, true);
		same("saved", await saved("samples", "PNG"), ["samples.png", true]);`)
}
