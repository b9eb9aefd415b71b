package input

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/input/cell"
)

// maxEdgeNumber bounds agents and slots.
const maxEdgeNumber = 1_000_000

// edgeColumns are the usual names for the sender, the receiver and the slot.
var edgeColumns = [3][]string{
	{"from", "source", "src", "sender", "tail"},
	{"to", "target", "dst", "dest", "destination", "receiver", "head"},
	{"slot", "time", "t", "step", "round"},
}

// ReadEdges reads lines of `from to [slot]` and returns each slot's edges. Agents and slots count from 0.
// A header is optional, and may put the columns in another order.
func ReadEdges(ctx context.Context, path string) (slots [][][2]int, err error) {
	g, err := readGrid(ctx, path, true)
	if err == nil {
		slots, err = g.edges()
	}
	return slots, inFile(ctx, path, err)
}

func (g *grid) edges() (slots [][][2]int, err error) {
	rows, lines := g.rows, g.lines
	if len(rows) == 0 {
		return nil, errEmpty
	}
	order := indicesWhere(len(rows[0]), func(j int) bool { return rows[0][j] != "{}" }) // NetworkX adds {}
	if !slices.ContainsFunc(rows[0], func(text string) bool { return cell.Guess([]byte(text)) == cell.Number }) {
		if order, err = edgeOrder(rows[0]); err != nil {
			return nil, fmt.Errorf("line %d: %w", lines[0], err)
		}
		rows, lines = rows[1:], lines[1:]
	}
	if len(rows) == 0 {
		return nil, errors.New("the file has a header but no edges")
	}
	if len(order) < 2 || len(order) > 3 {
		return nil, fmt.Errorf("line %d has %s: write each edge as `from to` or `from to slot`", lines[0], counted(len(order), "cell"))
	}
	for i, row := range rows {
		var edge [3]int
		for k, j := range order {
			value, _ := g.style.Parse([]byte(row[j]))
			if value != math.Floor(value) || value < 0 || value >= maxEdgeNumber {
				return nil, fmt.Errorf("line %d, column %d: %s is not a whole number from 0 to %d: write each edge as `from to` or `from to slot`",
					lines[i], j+1, quote(row[j]), maxEdgeNumber-1)
			}
			edge[k] = int(value)
		}
		slots = append(slots, make([][][2]int, max(0, edge[2]+1-len(slots)))...)
		slots[edge[2]] = append(slots[edge[2]], [2]int{edge[0], edge[1]})
	}
	return slots, nil
}

// edgeOrder returns the columns of the sender, the receiver and any slot. Unknown names keep their order.
func edgeOrder(header []string) ([]int, error) {
	var known []int
	for _, names := range edgeColumns {
		if j := slices.IndexFunc(header, func(name string) bool { return hasAny(wordsOf(name), names) }); j >= 0 && !slices.Contains(known, j) {
			known = append(known, j)
		}
	}
	named := indicesWhere(len(header), func(j int) bool { return header[j] != "" })
	switch {
	case len(known) == len(named), len(known) == 3:
		return known, nil
	case len(named) == 2 || len(named) == 3 && hasAny(wordsOf(header[named[2]]), edgeColumns[2]):
		return named, nil
	}
	return nil, fmt.Errorf("the columns are %s: name them from, to and, if the graph changes, slot, and remove any others", listed(header))
}
