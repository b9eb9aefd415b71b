package network_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/network"
)

func ExampleAverage() {
	net, err := network.Named("ring+random", 5, 1)
	if err != nil {
		log.Fatal(err)
	}
	readings := mat.NewVecDense(5, []float64{18, 21, 19, 25, 22})
	estimates, _, err := network.Average(context.Background(), net, readings, 1e-9)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f\n", mat.Col(nil, 0, estimates))
	// Output: [21.000000 21.000000 21.000000 21.000000 21.000000]
}

// A graph of your own: in each slot just one agent speaks, to the next.
// No slot is connected, but any four in a row are.
func ExampleFunc() {
	net, err := network.Func(4, func(slot int) []network.Edge {
		return []network.Edge{{From: slot % 4, To: (slot + 1) % 4}}
	})
	if err != nil {
		log.Fatal(err)
	}
	estimates, _, err := network.Average(context.Background(), net, mat.NewVecDense(4, []float64{8, 0, 0, 0}), 0)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f\n", mat.Col(nil, 0, estimates))
	// Output: [2.000000 2.000000 2.000000 2.000000]
}

func ExampleSchedule() {
	_, err := network.Schedule(3, []network.Edge{{From: 0, To: 1}}, []network.Edge{{From: 1, To: 2}})
	fmt.Println(err)
	// Output: the graph is never strongly connected: no path leads from agent 1 to agent 0 in any slot; add edges so that every agent can reach every other
}

func ExampleTracker() {
	net, err := network.Named("ring", 4, 0)
	if err != nil {
		log.Fatal(err)
	}
	signals := mat.NewVecDense(4, []float64{1, 2, 3, 4})
	tracker, err := network.NewTracker(net, signals)
	if err != nil {
		log.Fatal(err)
	}
	for range 100 {
		signals.SetVec(0, signals.AtVec(0)+0.04) // so the mean rises from 2.5 to 3.5
		if err := tracker.Update(signals); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Printf("%.1f\n", mat.Col(nil, 0, tracker.Estimates()))
	// Output: [3.5 3.5 3.5 3.5]
}
