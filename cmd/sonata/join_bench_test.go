package main

import (
	"fmt"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// BenchmarkCluster finds ten components of leukemia with a process for each agent and one for the hub.
func BenchmarkCluster(b *testing.B) {
	for _, graph := range []string{"complete", "ring+random"} {
		for _, count := range []int{2, 4, 8, 16} {
			b.Run(fmt.Sprintf("%s/agents=%d", graph, count), func(b *testing.B) {
				s := newSites(b, splitLeukemia(b, count), "pca", "--graph", graph, "--no-report")
				_, url := spawnHub(b, filepath.Join(s.home, "hub"))
				for b.Loop() {
					for _, agent := range s.spawn(b, url) {
						agent.exits(b, exitDone)
					}
				}
				var sent, received []float64
				for i := range count {
					fit := readRun(b, s.out(i)).Fit
					sent, received = append(sent, fit["bytes_sent"].(float64)/1e6), append(received, fit["bytes_received"].(float64)/1e6)
				}
				run := readRun(b, s.out(0))
				b.ReportMetric(float64(run.Iterations), "iterations")
				b.ReportMetric(float64(run.Exchanges), "exchanges")
				b.ReportMetric(run.Fit["message_rounds"].(float64), "rounds")
				b.ReportMetric(floats.Sum(sent)/float64(count), "MB-sent/agent")
				b.ReportMetric(floats.Sum(received)/float64(count), "MB-received/agent")
			})
		}
	}
}
