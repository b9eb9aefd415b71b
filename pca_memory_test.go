package sonata_test

import (
	"runtime"
	"testing"

	"github.com/sonata-go/sonata"
)

func TestPCARefusesAgentsThatCannotFit(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the memory that is left is known only on Linux")
	}
	const agents, features = 1 << 12, 1 << 30
	data := must(sonata.NewCSR(agents, features, make([]int, agents+1), nil, nil))(t)
	_, err := sonata.PCA(t.Context(), data, sonata.PCAModel{Components: 2}, &sonata.Settings{Agents: agents})
	wantError(t, err, "needs 128.0 TiB of memory")
}
