package network

import (
	"fmt"
	"slices"

	"github.com/sonata-go/sonata/kernel"
)

// longestSilence is how many slots a network that never repeats is given to connect its agents.
const longestSilence = 100_000

// checkConnected refuses a network whose first slots, taken together, are not strongly connected.
func (n *Network) checkConnected(slots int) error {
	var a kernel.Sparse
	var unheard, deaf int
	hears := make([][]int32, n.agents)
	for slot := range slots {
		if err := n.Weights(&a, slot); err != nil {
			return err
		}
		for i := range hears {
			hears[i] = append(hears[i], senders(a, i)...)
		}
		if slot%64 != 0 && slot < slots-1 {
			continue
		}
		for i := range hears {
			slices.Sort(hears[i])
			hears[i] = slices.Compact(hears[i])
		}
		unheard, deaf = firstUnreached(hears), firstUnreached(reversed(hears))
		if unheard < 0 && deaf < 0 {
			return nil
		}
	}
	from, to := 0, deaf
	if deaf < 0 {
		from, to = unheard, 0
	}
	when := "in any slot"
	if n.Period() == 0 {
		when = fmt.Sprintf("in the first %d slots", slots)
	}
	return fmt.Errorf("%s is never strongly connected: no path leads from agent %d to agent %d %s; add edges so that every agent can reach every other",
		n.name, from, to, when)
}

// firstUnreached returns the first agent to which no path leads from agent 0, or −1.
func firstUnreached(next [][]int32) int {
	reached := make([]bool, len(next))
	reached[0] = true
	for queue := []int32{0}; len(queue) > 0; queue = queue[1:] {
		for _, j := range next[queue[0]] {
			if !reached[j] {
				reached[j] = true
				queue = append(queue, j)
			}
		}
	}
	return slices.Index(reached, false)
}

func reversed(next [][]int32) [][]int32 {
	previous := make([][]int32, len(next))
	for i, row := range next {
		for _, j := range row {
			previous[j] = append(previous[j], int32(i))
		}
	}
	return previous
}
