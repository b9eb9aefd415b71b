package experiment

import (
	"fmt"
	"image/color"
	"io"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	figureWidth, figureHeight vg.Length = 780, 290
	// topDecade is where a diverging curve leaves its panel.
	topDecade = 8
)

// The colours are Okabe and Ito's, which the colour-blind can tell apart; the dashes serve in black and white.
var lineStyles = map[string]draw.LineStyle{
	Linear:            {Color: color.RGBA{0x00, 0x72, 0xb2, 0xff}, Width: 1.6},
	PartialLinear:     {Color: color.RGBA{0x00, 0x9e, 0x73, 0xff}, Width: 1.6, Dashes: []vg.Length{6, 3}},
	SubgradientPush:   baselineStyle,
	ProjectedGradient: baselineStyle,
}

var baselineStyle = draw.LineStyle{Color: color.RGBA{0xd5, 0x5e, 0x00, 0xff}, Width: 1.6, Dashes: []vg.Length{2, 1.5}}

// Figure writes an SVG with J, D and the NMSE of each curve against the exchanges.
func Figure(w io.Writer, title string, curves []*Curve) error {
	var panels []*plot.Plot
	for _, measure := range []struct {
		name string
		log  func(Point) float64
	}{
		{"Stationarity J", func(p Point) float64 { return p.LogJ }},
		{"Disagreement D", func(p Point) float64 { return p.LogD }},
		{"NMSE", func(p Point) float64 { return max(math.Log10(p.NMSE), 2*logFloor) }},
	} {
		panel, err := newPanel(measure.name, curves, measure.log)
		if err != nil {
			return err
		}
		panels = append(panels, panel)
	}

	svg := vgsvg.New(figureWidth, figureHeight)
	page := draw.New(svg)
	page.SetColor(color.White)
	page.Fill(page.Path())
	tiles := draw.Tiles{Rows: 1, Cols: len(panels), PadTop: 32, PadBottom: 30, PadLeft: 10, PadRight: 16, PadX: 22}
	for i, tile := range plot.Align([][]*plot.Plot{panels}, tiles, page)[0] {
		panels[i].Draw(tile)
	}
	text := panels[0].Title.TextStyle
	text.Font.Size = 13
	page.FillText(text, vg.Point{X: figureWidth / 2, Y: figureHeight - 6}, title)
	text.Font.Size, text.XAlign, text.YAlign = 11, draw.XLeft, draw.YCenter
	drawLegend(page, text, curves)
	_, err := svg.WriteTo(w)
	return err
}

func newPanel(name string, curves []*Curve, log func(Point) float64) (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.X.Label.Text = name, "Exchanges"
	for _, text := range []*draw.TextStyle{&p.Title.TextStyle, &p.X.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label} {
		text.Font.Variant, text.Font.Size = "Sans", 10
	}
	p.Title.TextStyle.Font.Size, p.Title.Padding = 11, 6
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{0xe4}, color.Gray{0xe4}
	p.Add(grid)

	for _, curve := range curves {
		var xys plotter.XYs
		for _, point := range curve.Points {
			if commonStart := point.Iteration == 0 && log(point) == logFloor; !commonStart || len(curve.Points) == 1 {
				xys = append(xys, plotter.XY{X: float64(point.Exchanges), Y: log(point)})
			}
		}
		line, err := plotter.NewLine(xys)
		if err != nil {
			return nil, err
		}
		line.LineStyle = lineStyles[curve.Method]
		p.Add(line)
	}
	p.X.Min, p.X.Max = 0, max(p.X.Max, 1)
	p.Y.Min = math.Floor(p.Y.Min)
	p.Y.Max = max(min(math.Ceil(p.Y.Max), topDecade), p.Y.Min+1)
	stride := math.Ceil((p.Y.Max - p.Y.Min) / 8)
	p.Y.Max = math.Ceil(p.Y.Max/stride) * stride // a label at the top of each panel keeps their titles level
	p.Y.Tick.Marker = decades(p.Y.Min, p.Y.Max, stride)
	return p, nil
}

// decades labels the powers of ten that are multiples of stride.
func decades(low, high, stride float64) (ticks plot.ConstantTicks) {
	for power := math.Ceil(low/stride) * stride; power <= high; power += stride {
		label := "1"
		if power != 0 {
			label = fmt.Sprintf("1e%d", int(power))
		}
		ticks = append(ticks, plot.Tick{Value: power, Label: label})
	}
	return ticks
}

// drawLegend centres one row of keys under the panels, where it hides no curve.
func drawLegend(page draw.Canvas, text draw.TextStyle, curves []*Curve) {
	const key, gap, space, y vg.Length = 26, 6, 24, 14
	labels := make([]string, len(curves))
	width := -space
	for i, curve := range curves {
		if labels[i] = curve.Method; curve.Diverged > 0 {
			labels[i] += fmt.Sprintf(" (diverged in %d of %d)", curve.Diverged, curve.Trials)
		}
		width += key + gap + text.Width(labels[i]) + space
	}
	x := (figureWidth - width) / 2
	for i, label := range labels {
		page.StrokeLine2(lineStyles[curves[i].Method], x, y, x+key, y)
		page.FillText(text, vg.Point{X: x + key + gap, Y: y}, label)
		x += key + gap + text.Width(label) + space
	}
}
