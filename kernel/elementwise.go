package kernel

import "fmt"

type axpbyArgs struct {
	dst, x, y     []float64
	a, b, squares float64
}

// Axpby sets dst = a·x + b·y and returns ‖dst‖². dst may be x or y.
func (k *Backend) Axpby(dst []float64, a float64, x []float64, b float64, y []float64) float64 {
	cover("Axpby", len(dst), min(len(x), len(y)))
	args := axpbyArgs{dst: dst, x: x, y: y, a: a, b: b}
	k.axpby(onStack(&args))
	return args.squares
}

type standardizeArgs struct{ dst, src, center, scale []float64 }

// Standardize sets dst = (src − center)·scale, element by element. dst may be src.
func (k *Backend) Standardize(dst, src, center, scale []float64) {
	cover("Standardize", len(dst), min(len(src), len(center), len(scale)))
	k.standardize(onStack(&standardizeArgs{dst, src, center, scale}))
}

type widenArgs struct {
	dst []float64
	src []float32
}

// Widen converts src to float64.
func (k *Backend) Widen(dst []float64, src []float32) {
	cover("Widen", len(dst), len(src))
	k.widen(onStack(&widenArgs{dst, src}))
}

// Fade says how a penalty's slope falls from its value at 0 as t = Rate·|x| grows.
type Fade int

// The fades of the built-in penalties.
const (
	FadeNone        Fade = iota // 1
	FadeReciprocal              // 1/(1+t)
	FadeSquare                  // 1/(1+t)²
	FadePower                   // (1+t)^Shape, Shape < 0
	FadeExponential             // e^−t
	FadeLinear                  // clamp((Shape−t)/(Shape−1), 0, 1), Shape > 1
	FadeRidge                   // no threshold: the penalty is x²/2
)

// Prox describes a proximal gradient step. Element j becomes
//
//	pull = Reach·Metric[j]·Weight[j]
//	v = x − Gain·Metric[j]·y
//	v = soft(v + pull·sign(x)·(1 − fade(Rate·|x|)), pull), or v/(1 + pull) for FadeRidge
//	v = clamp(v, Lower, Upper)
//	dst = Keep·x + Take·v
//
// With a nil Weight there is no metric, penalty or clamp: v = x − Gain·y.
type Prox struct {
	Gain, Reach    float64
	Metric, Weight []float64
	Fade           Fade
	Rate, Shape    float64
	Lower, Upper   float64
	Keep, Take     float64
}

type proxArgs struct {
	dst, x, y Matrix
	steps     []Prox
	first     int
	squares   []float64
}

// Prox takes the step p from x along y into dst, which may be x, and returns ‖v‖².
// A NaN in x or y reaches the returned sum.
func (k *Backend) Prox(dst, x, y []float64, p *Prox) float64 {
	cover("Prox", len(dst), min(len(x), len(y)))
	var squares [1]float64
	k.ProxRows(Shape(dst, 1, len(dst)), Shape(x, 1, len(dst)), Shape(y, 1, len(dst)), []Prox{*p}, 0, squares[:])
	return squares[0]
}

// ProxRows is Prox on each row, with its own step, and adds each ‖v‖² to squares.
// The matrices' columns begin at entry first of each Metric and Weight.
func (k *Backend) ProxRows(dst, x, y Matrix, steps []Prox, first int, squares []float64) {
	if !dst.is(x.Rows, x.Cols) || !x.is(y.Rows, y.Cols) || !y.is(dst.Rows, dst.Cols) || first < 0 {
		panic(misfit("Prox", &dst, &x, &y))
	}
	cover("Prox", dst.Rows, min(len(steps), len(squares)))
	for i := range dst.Rows {
		p := &steps[i]
		if p.Weight != nil {
			cover("Prox", dst.Cols, min(len(p.Metric), len(p.Weight))-first)
		}
		if p.Fade < FadeNone || p.Fade > FadeRidge {
			panic(fmt.Sprintf("kernel: unknown fade %d", p.Fade))
		}
	}
	if dst.Rows > 0 && dst.Cols > 0 {
		k.prox(onStack(&proxArgs{dst, x, y, steps, first, squares}))
	}
}

// cover panics unless the shortest input is as long as the output.
func cover(kernel string, output, input int) {
	if input < output {
		panic("kernel: an input of " + kernel + " is shorter than its output")
	}
}
