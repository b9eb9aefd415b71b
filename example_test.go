package sonata_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/network"
	"github.com/sonata-go/sonata/prox"
)

func ExamplePCA() {
	data := mat.NewDense(6, 3, []float64{
		2, 0, 1,
		-2, 0, 1,
		4, 1, 1,
		-4, 1, 1,
		0, -1, 1,
		0, -1, 1,
	})
	result, err := sonata.PCA(context.Background(), data, sonata.PCAModel{Components: 2}, &sonata.Settings{Agents: 3})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %.3f\n", result.Stop, result.Variances)
	// Output: converged: [8.000 0.800]
}

// Four sensors each know their distance to a source, and find it together. The loss is not convex.
func ExampleMinimize_customLoss() {
	sensors := [][2]float64{{0, 0}, {6, 0}, {0, 8}, {3, 10}}
	ranges := []float64{5, 5, 5, 6}
	problem := sonata.Problem{
		Loss: sonata.Loss{Dim: 2, Func: func(i int, grad, x []float64) float64 {
			dx, dy := x[0]-sensors[i][0], x[1]-sensors[i][1]
			miss := dx*dx + dy*dy - ranges[i]*ranges[i]
			grad[0], grad[1] = 4*miss*dx, 4*miss*dy
			return miss * miss
		}},
		Set:   prox.Box{Lower: 0, Upper: 10},
		Start: mat.NewVecDense(2, []float64{1, 1}),
	}
	result, err := sonata.Minimize(context.Background(), problem, sonata.Method{}, &sonata.Settings{Agents: 4})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s at %.3f\n", result.Stop, result.X)
	// Output: converged at [3.000 4.000]
}

// Only one link is up in each slot, so the network is connected only over every three.
func ExampleMinimize_customGraph() {
	net, err := network.Schedule(3,
		[]network.Edge{{From: 0, To: 1}},
		[]network.Edge{{From: 1, To: 2}},
		[]network.Edge{{From: 2, To: 0}},
	)
	if err != nil {
		log.Fatal(err)
	}
	a := mat.NewDense(3, 2, []float64{1, 0, 0, 1, 1, 1})
	problem := sonata.Problem{Loss: sonata.LeastSquares(a, []float64{2, 0, 2}), Penalty: prox.L1(0.4)}
	method := sonata.Method{Tau: []float64{10}, Step: sonata.DecayingStep(0.2, 1e-3)}
	result, err := sonata.Minimize(context.Background(), problem, method, &sonata.Settings{Network: net})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s at %.3f\n", result.Stop, math.Abs(result.X[0]))
	// Output: converged at 1.900
}

func ExampleStepper() {
	targets := mat.NewDense(3, 1, []float64{1, 2, 6}) // f_i(x) = (x − target)²/2
	stepper, err := sonata.NewStepper(context.Background(), mat.NewDense(1, 1, nil), nil, nil, sonata.Method{}, &sonata.Settings{Agents: 3, Tau: 6})
	if err != nil {
		log.Fatal(err)
	}
	var gradients mat.Dense
	for range 50 {
		gradients.Sub(stepper.Estimates(), targets)
		if err := stepper.Step(&gradients); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Printf("%.4f\n", mat.Col(nil, 0, stepper.Estimates()))
	if err := stepper.Close(); err != nil {
		log.Fatal(err)
	}
	// Output: [3.0000 3.0000 3.0000]
}
