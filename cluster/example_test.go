package cluster_test

import (
	"context"
	"fmt"
	"math"
	"sync"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/cluster"
)

// locate is what each site runs. Together they find the point that is nearest to all their sensors.
func locate(ctx context.Context, url string, site, sites int, sensors [][2]float64) ([]float64, error) {
	agent, err := cluster.Join(ctx, cluster.Options{URL: url, Run: "sensors", Agent: site, Agents: sites})
	if err != nil {
		return nil, err
	}
	defer func() { _ = agent.Close() }()

	distances := func(_ int, grad, x []float64) (sum float64) {
		for _, s := range sensors {
			dx, dy := x[0]-s[0], x[1]-s[1]
			d := math.Sqrt(1 + dx*dx + dy*dy)
			sum, grad[0], grad[1] = sum+d, grad[0]+dx/d, grad[1]+dy/d
		}
		return sum
	}
	problem := sonata.Problem{Loss: sonata.Loss{Dim: 2, Func: distances}}
	result, err := sonata.Minimize(ctx, problem, sonata.Method{}, &sonata.Settings{Cluster: agent})
	if err != nil {
		return nil, err
	}
	return result.X, nil
}

// Three sites, here goroutines, solve a problem of their own.
func Example() {
	url, stop := startHub() // in practice, the URL that "sonata hub" prints
	defer stop()

	sensors := [][][2]float64{{{0, 0}, {6, 0}}, {{0, 4}}, {{6, 4}}}
	var sites sync.WaitGroup
	for site := range sensors {
		sites.Go(func() {
			x, err := locate(context.Background(), url, site, len(sensors), sensors[site])
			fmt.Printf("site %d: %.3f %v\n", site, x, err)
		})
	}
	sites.Wait()
	// Unordered output:
	// site 0: [3.000 2.000] <nil>
	// site 1: [3.000 2.000] <nil>
	// site 2: [3.000 2.000] <nil>
}
