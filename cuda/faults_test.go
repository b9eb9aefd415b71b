//go:build cuda

package cuda_test

import (
	"context"
	"errors"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/cuda"
	"github.com/sonata-go/sonata/cuda/internal/emulator"
	"github.com/sonata-go/sonata/prox"
)

// solves has a small run of each kind.
func solves() map[string]func(context.Context, sonata.Settings) error {
	pca := func(data mat.Matrix, model sonata.PCAModel, agents int) func(context.Context, sonata.Settings) error {
		return func(ctx context.Context, s sonata.Settings) error {
			s.Agents = agents
			_, err := sonata.PCA(ctx, data, model, &s)
			return err
		}
	}
	return map[string]func(context.Context, sonata.Settings) error{
		"block":      pca(toCSR(random(6, 5, 1)), sonata.PCAModel{Components: 2}, 2),
		"one column": pca(random(6, 5, 1), sonata.PCAModel{Components: 1, Block: 1}, 2),
		"pooled":     pca(random(6, 5, 1), sonata.PCAModel{Components: 2}, 0),
		"nonzeros":   pca(random(6, 5, 1), sonata.PCAModel{Components: 1, Block: 1, Nonzeros: 2}, 2),
		"regress": func(ctx context.Context, s sonata.Settings) error {
			s.Agents = 2
			_, err := sonata.Regress(ctx, random(4, 2, 1), []float64{0, 1, 1, 1}, sonata.RegressionModel{Logistic: true, Penalty: prox.L1(0.01)}, &s)
			return err
		},
		"minimize": func(ctx context.Context, s sonata.Settings) error {
			s.Agents = 2
			problem := sonata.Problem{Loss: sonata.LeastSquares(random(4, 2, 1), []float64{1, 2, 3, 4}), Penalty: prox.L1(0.1), Set: prox.Simplex{Sum: 1}}
			_, err := sonata.Minimize(ctx, problem, sonata.Method{}, &s)
			return err
		},
	}
}

// Each driver call from Open to Close is made to fail in turn.
func TestEveryDriverErrorSurfacesAndNothingLeaks(t *testing.T) {
	state := emulator.Need(t)
	defer func() { state.FailAt = 0 }()
	for name, solve := range solves() {
		for call := 1; ; call++ {
			state.Calls, state.FailAt = 0, call
			device, err := cuda.Open()
			if err == nil {
				err = solve(t.Context(), sonata.Settings{Device: device, MaxIterations: 2, Threads: 1})
				err = errors.Join(err, device.Close())
			}
			if state.Held != (emulator.Held{}) {
				t.Fatalf("%s: call %d failed with %v, and left %+v", name, call, err, state.Held)
			}
			if state.Calls < call {
				check(t, err)
				t.Logf("%s makes %d calls", name, state.Calls)
				break
			}
			if err == nil {
				t.Fatalf("%s: the failure of call %d was lost", name, call)
			}
		}
	}
}

// open's cleanup looks for leaks.
func TestCancellationFreesTheMemory(t *testing.T) {
	for name, solve := range solves() {
		t.Run(name, func(t *testing.T) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			settings := sonata.Settings{Device: open(t), Tolerance: -1, Progress: func(sonata.Measurement) { cancel() }}
			if err := solve(ctx, settings); !errors.Is(err, context.Canceled) {
				t.Errorf("got the error %v", err)
			}
		})
	}
}

func TestClosingTheDeviceEndsARun(t *testing.T) {
	device := open(t)
	settings := sonata.Settings{Device: device, Tolerance: -1, Progress: func(sonata.Measurement) { check(t, device.Close()) }}
	wantError(t, solves()["block"](t.Context(), settings), "the GPU is closed")
}

func TestOpenSaysWhatIsWrongWithTheMachine(t *testing.T) {
	state := emulator.Need(t)
	for machine, words := range map[string]string{
		"":           "finds no device",
		"old-driver": "driver is too old: it supports CUDA 10.2",
		"old-gpu":    "GPU is too old: Emulator for tests, compute capability 6.0",
	} {
		t.Setenv("SONATA_EMULATOR", machine)
		_, err := cuda.Open()
		if wantError(t, err, words); state.Held != (emulator.Held{}) {
			t.Errorf("%s left %+v", machine, state.Held)
		}
	}
}

func TestTooLittleMemoryIsNamedAndSparesTheDevice(t *testing.T) {
	emulator.Need(t)
	t.Setenv("SONATA_EMULATOR", "small")
	settings := sonata.Settings{Agents: 10, Device: open(t)}
	for words, cols := range map[string]int{"data of 20 samples × 7000 features": 7000, "10 agents with 1000 × 8 variables": 1000} {
		_, err := sonata.PCA(t.Context(), random(20, cols, 1), sonata.PCAModel{Components: 2}, &settings)
		if wantError(t, err, words); !errors.Is(err, cuda.ErrMemory) {
			t.Errorf("%v is not ErrMemory", err)
		}
		wantError(t, err, "of its 1.0 MiB are free")
	}
	must(sonata.PCA(t.Context(), structured(20, 10), sonata.PCAModel{Components: 2}, &settings))(t)
}
