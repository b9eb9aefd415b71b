package remote

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sonata-go/sonata/internal/relay"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

// Open begins a solve, once all agents have given the same graph and terms.
func (a *Agent) Open(ctx context.Context, net *network.Network, terms map[string]string) (seam.Link, error) {
	if net.Agents() != a.agents {
		return nil, fmt.Errorf("the graph has %d agents and the run %d", net.Agents(), a.agents)
	}
	graph, err := describeGraph(net)
	if err != nil {
		return nil, err
	}
	l := &link{member: a, ctx: ctx}
	if l.routes, err = findRoutes(net, a.self); err != nil {
		return nil, err
	}
	own := map[string]string{"graph": graph}
	maps.Copy(own, terms)
	if err := l.Vouch(own); err != nil {
		return nil, err
	}
	note, err := json.Marshal(own)
	if err != nil {
		return nil, err
	}
	notes, err := l.Share(note)
	if err != nil {
		return nil, err
	}
	if a.broken = compare(notes); a.broken != nil {
		return nil, a.broken
	}
	return l, nil
}

// describeGraph fingerprints the weights of a period, or of the first slots if there is none.
func describeGraph(net *network.Network) (string, error) {
	const sampled = 64
	var numbers []float64
	var a kernel.Sparse
	for slot := range cmp.Or(net.Period(), sampled) {
		if err := net.Weights(&a, slot); err != nil {
			return "", err
		}
		for i := range a.Rows() {
			for e := a.Start[i]; e < a.Start[i+1]; e++ {
				numbers = append(numbers, float64(i), float64(a.Index[e]), float64(float32(a.Value[e]))) // the last bits may depend on the CPU
			}
		}
	}
	return seam.Digest(numbers), nil
}

// compare names each term on which the agents differ, and who holds what.
func compare(notes [][]byte) error {
	terms := make([]map[string]string, len(notes))
	for i, note := range notes {
		if json.Unmarshal(note, &terms[i]) != nil {
			return relay.Fatalf("a malformed message arrived: the settings of agent %d cannot be read", i)
		}
	}
	var differences []string
	for _, name := range namesIn(terms...) {
		var values []string
		holders := map[string][]int{}
		for i := range terms {
			value := terms[i][name]
			if !slices.Contains(values, value) {
				values = append(values, value)
			}
			holders[value] = append(holders[value], i)
		}
		for i, value := range values {
			values[i] = shown(value) + " at " + relay.Name(holders[value])
		}
		if len(values) > 1 {
			differences = append(differences, name+" is "+strings.Join(values, ", but "))
		}
	}
	if differences != nil {
		return relay.Fatalf("the agents' settings differ: %s", relay.Printable(strings.Join(differences, "; ")))
	}
	return nil
}

func shown(value string) string { return cmp.Or(value, "not set") }
