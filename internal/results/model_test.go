package results

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/sonata-go/sonata/internal/prepare"
	"github.com/sonata-go/sonata/internal/team"
)

func TestAModelReadsBackExactlyAtAnyWidth(t *testing.T) {
	workers := team.New(nil, 1)
	defer workers.Close()
	random := rand.New(rand.NewPCG(5, 6))
	draw := func(n int) (xs []float64) {
		for range n {
			xs = append(xs, random.NormFloat64())
		}
		return xs
	}
	for _, width := range []int{2, 3, 4, 383, 384, 385, 9001} {
		recipe := &prepare.Recipe{Named: true, Log: true, Means: draw(width), Transformed: draw(width)}
		for j := range width {
			recipe.Features = append(recipe.Features, fmt.Sprintf("=\"%d\t}", j))
		}
		want := &Model{Kind: PCA, Outputs: 2, Recipe: recipe, Center: draw(width), Scale: draw(width), Weights: draw(2 * width)}
		dir := t.TempDir()
		if err := Write(t.Context(), workers, dir, &Run{Kind: PCA}, want.File()); err != nil {
			t.Fatal(err)
		}
		if got, err := ReadModel(dir); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("a model of %d features came back changed (%v)", width, err)
		}
	}
}
