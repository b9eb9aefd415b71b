package prepare

import "testing"

func TestSitesAreMatchedByNameAndDuplicatesByOccurrence(t *testing.T) {
	for _, l := range layouts() {
		var said transcript
		here := l.table([][]float64{{1, 2, 3, 4, 5}}, "a", "b", "a", "only here", "c")
		there := l.table([][]float64{{50, 10, 20, 30, 99, 0}}, "c", "a", "b", "a", "a", "only there")
		remote := &Table{Source: "remote", Features: []string{"c", "a", "a"}, Named: true}
		must(t, Match([]*Table{here, there, remote}, said.log()))
		holds(t, dense([][]float64{{1, 3, 5}, {10, 30, 50}}), here, there)
		says(t, there.Features, "[a a c]")
		says(t, said.String(), `2 of its 5 features are not in every file and are left out: "b", "only here"`, `"b", "a", "only there"`)
	}
}

func numbered(row ...float64) *Table {
	t := layout{sparse: true}.table([][]float64{row})
	t.Named = false
	return t
}

func TestSitesWithoutNamesAreMatchedByPosition(t *testing.T) {
	var said transcript
	first, named := numbered(1, 2), layout{}.table([][]float64{{3, 4}}, "x", "y")
	must(t, Match([]*Table{first, named}, said.log()))
	says(t, first.Features, "[x y]")
	says(t, said.String(), "no feature names")

	short, long := numbered(1), numbered(2, 3)
	says(t, Match([]*Table{short, long}, quiet()), "equally wide")
	short.OpenEnded = true
	must(t, Match([]*Table{short, long}, quiet()))
	holds(t, dense([][]float64{{1, 0}, {2, 3}}), short, long)

	says(t, Match([]*Table{numbered(1, 2), named, layout{}.table([][]float64{{3, 4}}, "y", "x")}, quiet()), "differ in theirs")
	says(t, Match([]*Table{named, layout{}.table([][]float64{{3, 4}}, "p", "q")}, quiet()), "no feature in common", "--samples")
}

func TestNewSamplesThatLackFeatures(t *testing.T) {
	workers := newTeam(t)
	all := func(int) bool { return true }
	recipe, err := Fit(t.Context(), workers, []*Table{layout{}.table([][]float64{{10, 30, 60}, {30, 10, 60}}, "a", "b", "c")}, Options{Normalize: true}, quiet())
	must(t, err)

	// The absent b held a fifth of the training counts, and the stranger must not enter the total.
	var said transcript
	table := layout{}.table([][]float64{{3, 500, 1}}, "c", "stranger", "a")
	present, err := recipe.Apply(workers, table, all, "", said.log())
	must(t, err)
	holds(t, dense([][]float64{{2000, 6000}}), table)
	says(t, present, "[0 2]")
	says(t, said.String(), `lacks 1 of the 3 features that the model needs ("b")`, `are ignored: "stranger"`)

	apply := func(missing string, matters func(int) bool, features ...string) error {
		_, err := recipe.Apply(workers, layout{}.table([][]float64{make([]float64, len(features))}, features...), matters, missing, quiet())
		return err
	}
	says(t, apply("", all, "a"), "lacks 2 of the 3", "--missing mean")
	says(t, apply(Refuse, all, "a", "b"), "lacks 1 of the 3")
	says(t, apply("", all, "z"), "none of the model's features")
	must(t, apply(FillMean, all, "a"))

	recipe.Normalize = false
	must(t, apply(Refuse, func(j int) bool { return j == 0 }, "a"))
	_, err = recipe.Apply(workers, numbered(1, 2), all, "", quiet())
	says(t, err, "has 2 features and the model 3")
}
