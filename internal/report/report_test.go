package report

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func render(t *testing.T, page *Page) string {
	var text strings.Builder
	must(t, page.write(&text))
	return text.String()
}

func TestThePageStandsAloneAndNamesAddNoMarkup(t *testing.T) {
	const name = "</script><b>"
	page := &Page{Title: name, Run: newRun(), Samples: NewSamples(name, []string{name}, []string{name}, mat.NewVecDense(1, []float64{math.Inf(1)}))}
	page.Run.Command = name
	text := render(t, page)
	if strings.Contains(text, "<b>") || strings.Count(text, "</script>") != 2 {
		t.Error("a name became markup")
	}
	if addresses := regexp.MustCompile(`\w+://[^"]*|\b(src|href)=`).FindAllString(text, -1); !slices.Equal(addresses, []string{"http://www.w3.org/2000/svg"}) {
		t.Errorf("the page refers to %q, and should name only the SVG namespace", addresses)
	}
}

func TestLargest(t *testing.T) {
	values := []float64{1, 0, -5, 3, math.NaN(), -3, 4, 0.5}
	for most, want := range map[int][]int{1: {2}, 3: {2, 6, 3}, 9: {2, 6, 3, 5, 0, 7}} {
		if top, nonzeros := largest(values, most); !slices.Equal(top, want) || nonzeros != 6 {
			t.Errorf("the largest %d are %v of %d, want %v of 6", most, top, nonzeros, want)
		}
	}
}
