package main

import (
	"fmt"
	"math"
	"os"
	"sync/atomic"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"

	"github.com/sonata-go/sonata"
)

const (
	barSteps = 1000
	barDelay = 200 * time.Millisecond // quicker work gets no bar
)

// progress is a bar on standard error. A nil one shows nothing. Close it before printing anything else.
type progress struct {
	container *mpb.Progress
	bar       *mpb.Bar
	detail    atomic.Value
}

// progress starts a bar, if standard error is a terminal.
func (a *app) progress(label string) *progress {
	return a.indicator(label, mpb.BarStyle().Padding(" "))
}

// spinner is progress for work of unknown length.
func (a *app) spinner(label string) *progress {
	return a.indicator(label, mpb.SpinnerStyle().PositionLeft())
}

func (a *app) indicator(label string, style mpb.BarFillerBuilder) *progress {
	file, isFile := a.stderr.(*os.File)
	if a.quiet || !isFile || !term.IsTerminal(int(file.Fd())) || os.Getenv("TERM") == "dumb" {
		return nil
	}
	due := make(chan any)
	time.AfterFunc(barDelay, func() { close(due) })
	p := &progress{container: mpb.New(mpb.WithOutput(file), mpb.WithWidth(24), mpb.WithRenderDelay(due))}
	p.detail.Store("")
	p.bar = p.container.New(barSteps, style,
		mpb.PrependDecorators(decor.Name(label)),
		mpb.AppendDecorators(
			decor.Elapsed(decor.ET_STYLE_GO, decor.WCSyncSpaceR),
			decor.Any(func(decor.Statistics) string { return p.detail.Load().(string) })))
	return p
}

// set shows the share of the work that is done. Any goroutine may call it.
func (p *progress) set(share float64, detail string) {
	if p != nil {
		p.detail.Store(detail)
		p.bar.SetCurrent(min(int64(share*barSteps), barSteps-1)) // a full bar would stop listening
	}
}

// close erases the bar.
func (p *progress) close() {
	if p != nil {
		p.bar.Abort(true)
		p.container.Wait()
	}
}

// follow makes the bar show a solver's way to its tolerance, in digits gained, or to its last iteration.
func (p *progress) follow(s *sonata.Settings) {
	if p == nil {
		return
	}
	s.Progress = func(m sonata.Measurement) {
		share := 0.0
		if s.Tolerance > 0 && m.Stationarity < 1 {
			share = math.Log(max(m.Stationarity, s.Tolerance)) / math.Log(s.Tolerance)
		}
		if s.MaxIterations > 0 {
			share = max(share, float64(m.Iteration)/float64(s.MaxIterations))
		}
		p.set(share, fmt.Sprintf("iteration %d, residual %.1e", m.Iteration, m.Stationarity))
	}
}
