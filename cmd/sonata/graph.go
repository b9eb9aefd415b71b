package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sonata-go/sonata/internal/input"
	"github.com/sonata-go/sonata/network"
)

// graphValue is the name of a graph, or of a file that exists.
type graphValue struct{ name *string }

func graphFlag(cmd *cobra.Command, name *string) {
	*name = network.Names()[0]
	cmd.Flags().Var(graphValue{name}, "graph", "the agents' links: "+strings.Join(network.Names(), ", ")+", or a file of 'from to [slot]' lines")
	complete(cmd, "graph", cobra.ShellCompDirectiveDefault, network.Names())
}

func (g graphValue) Type() string   { return "name" }
func (g graphValue) String() string { return *g.name }

func (g graphValue) Set(text string) error {
	if _, err := os.Stat(text); err != nil && !slices.Contains(network.Names(), text) {
		return fmt.Errorf("must be %s, or an edge-list file that exists", strings.Join(network.Names(), ", "))
	}
	*g.name = text
	return nil
}

// graph returns the network that --graph names.
func (a *app) graph(ctx context.Context, name string, agents int) (*network.Network, error) {
	if slices.Contains(network.Names(), name) {
		return network.Named(name, agents, a.seed)
	}
	pairs, err := input.ReadEdges(ctx, name)
	if err != nil {
		return nil, err
	}
	slots := make([][]network.Edge, len(pairs))
	for slot := range pairs {
		for _, pair := range pairs[slot] {
			slots[slot] = append(slots[slot], network.Edge{From: pair[0], To: pair[1]})
		}
	}
	net, err := network.Schedule(agents, slots...)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return net, nil
}
