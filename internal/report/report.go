// Package report writes report.html: one page that needs no network and draws its own plots.
//
// The page holds nothing that depends on the clock, the threads or the output
// folder, so the same analysis gives the same bytes.
package report

import (
	"bufio"
	"embed"
	"encoding/json"
	"html/template"
	"io"
	"path/filepath"
	"strconv"

	"github.com/sonata-go/sonata/internal/results"
)

//go:embed page
var assets embed.FS

// Page is what a report shows. A plot that is nil is left out.
type Page struct {
	Title string       `json:"-"`
	Facts []Fact       `json:"-"`
	Run   *results.Run `json:"-"`

	Samples *Samples `json:"samples,omitempty"`
	Scree   *Scree   `json:"scree,omitempty"`
	Weights *Weights `json:"weights,omitempty"`
	Path    *Path    `json:"path,omitempty"`
	Trace   *Trace   `json:"trace,omitempty"`
}

// Fact is a figure for the head of the page.
type Fact struct{ Value, Label string }

// File returns report.html.
func (p *Page) File() results.File { return results.Stream(results.ReportFile, p.write) }

func (p *Page) write(w io.Writer) error {
	layout, err := template.ParseFS(assets, "page/layout.html")
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w) // it keeps its first error for Flush
	if err := layout.Execute(out, map[string]any{"Page": p, "Subject": p.subject(), "Style": template.CSS(asset("style.css"))}); err != nil {
		return err
	}
	// The data can be megabytes, which the template would copy several times. The encoder
	// escapes <, > and &, so no name can end the element.
	_, _ = out.WriteString(`<script type="application/json" id="data">`)
	if err := json.NewEncoder(out).Encode(p); err != nil {
		return err
	}
	_, _ = out.WriteString("</script>\n<script>" + asset("chart.js") + asset("samples.js") + asset("panels.js") + "</script>\n</body>\n</html>\n")
	return out.Flush()
}

func (p *Page) subject() string {
	if inputs := p.Run.Inputs; len(inputs) == 1 {
		return filepath.Base(inputs[0].Path)
	}
	return strconv.Itoa(len(p.Run.Inputs)) + " files"
}

func asset(name string) string {
	text, err := assets.ReadFile("page/" + name)
	if err != nil {
		panic(err) // it is embedded
	}
	return string(text)
}
