// Package report writes report.html: one page that needs no network and draws its own plots.
//
// The page holds nothing that depends on the clock, the threads or the output
// folder, so the same analysis gives the same bytes.
package report

import (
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
	// Marshal escapes <, > and &, so no name can end the script element that holds the data.
	data, err := json.Marshal(p)
	if err != nil {
		return err
	}
	return layout.Execute(w, map[string]any{
		"Page":    p,
		"Subject": p.subject(),
		"Data":    template.JS(data),
		"Style":   template.CSS(asset("style.css")),
		"Script":  template.JS(asset("chart.js") + asset("samples.js") + asset("panels.js")),
	})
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
