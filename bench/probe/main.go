// Command probe is the Go side of make bench. It answers each JSON request on
// standard input with one line of JSON, so that the driver can alternate it with a peer.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime/pprof"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/internal/input"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/kernel"
)

// request names a piece of work and its settings. Those left out have the library's defaults.
type request struct {
	Work string
	File string
	// Samples keeps only that many of a dense file's, from the first.
	Samples int

	Agents, Components, Block, Rounds, Iterations int
	Backend                                       string

	Penalty  string
	Lambda   float64
	Response []float64

	Command []string
}

type reply map[string]any

// probe keeps what it has read, as a peer does, and the last loadings, which are too large to send each time.
type probe struct {
	files    map[string]mat.Matrix
	loadings mat.Matrix
}

func main() {
	profile := flag.String("cpuprofile", "", "write a CPU profile to this `file`")
	flag.Parse()
	if err := run(*profile); err != nil {
		fmt.Fprintln(os.Stderr, "probe:", err)
		os.Exit(1)
	}
}

func run(profile string) (err error) {
	if profile != "" {
		var file *os.File
		if file, err = os.Create(profile); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	return serve(context.Background(), os.Stdin, os.Stdout)
}

func serve(ctx context.Context, in io.Reader, out io.Writer) error {
	p, requests, replies := &probe{files: map[string]mat.Matrix{}}, json.NewDecoder(in), json.NewEncoder(out)
	requests.DisallowUnknownFields()
	for {
		var r request
		if err := requests.Decode(&r); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		answer, err := p.answer(ctx, r)
		if err != nil {
			return fmt.Errorf("%s: %w", r.Work, err)
		}
		if err := replies.Encode(answer); err != nil {
			return err
		}
	}
}

func (p *probe) answer(ctx context.Context, r request) (reply, error) {
	switch r.Work {
	case "machine":
		return machine(), nil
	case "command":
		return runCommand(ctx, r.Command)
	case "read":
		return timeRead(ctx, r.File)
	case "loadings":
		return reply{"values": mat.DenseCopyOf(p.loadings.T()).RawMatrix().Data}, nil
	}
	solve, known := map[string]func(context.Context, mat.Matrix, request) (reply, error){
		"pca": p.pca, "gonum": p.gonum, "descend": descend, "lasso": lasso, "floor": floor,
	}[r.Work]
	if !known {
		return nil, errors.New("there is no such work")
	}
	data, err := p.load(ctx, r.File)
	if err != nil {
		return nil, err
	}
	if dense, ok := data.(*mat.Dense); ok && r.Samples > 0 {
		data = dense.Slice(0, r.Samples, 0, dense.RawMatrix().Cols)
	}
	return solve(ctx, data, r)
}

// load copies dense data out of its mapping, so that it lies in the process's own memory as a NumPy array does.
func (p *probe) load(ctx context.Context, path string) (mat.Matrix, error) {
	if data, held := p.files[path]; held {
		return data, nil
	}
	file, err := input.Read(ctx, path, input.Options{})
	if err != nil {
		return nil, err
	}
	p.files[path] = file.Matrix
	if _, sparse := file.Matrix.(*matrix.Sparse); sparse {
		return file.Matrix, nil
	}
	rows, cols := file.Matrix.Dims()
	dense := mat.NewDense(rows, cols, kernel.NewMatrix(rows, cols).Data)
	dense.Copy(file.Matrix)
	p.files[path] = dense
	return dense, file.Close()
}

func (r request) settings() *sonata.Settings {
	return &sonata.Settings{Agents: r.Agents, Rounds: r.Rounds, MaxIterations: r.Iterations, Backend: r.Backend}
}
