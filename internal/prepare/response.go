package prepare

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
)

// Response is what a regression predicts.
type Response struct {
	Values []float64
	// Classes names what 0 and 1 stand for, and is nil if the values are the numbers given.
	Classes []string
}

// CodeResponse turns each sample's text into a number. Of two classes the later in sort order is 1.
// Numbers stay as they are, unless classes are demanded.
func CodeResponse(samples, texts []string, demandClasses bool) (Response, error) {
	r := Response{Values: make([]float64, len(texts))}
	spellings := map[float64]string{} // "+1" and "1.0" are one class
	words := map[string]bool{}
	firstWord := -1
	for i, text := range texts {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
			if words[text] = true; firstWord < 0 {
				firstWord = i
			}
		} else if r.Values[i] = x; spellings[x] == "" {
			spellings[x] = text
		}
	}
	var levels []string
	for _, x := range slices.Sorted(maps.Keys(spellings)) {
		levels = append(levels, spellings[x])
	}
	levels = append(levels, slices.Sorted(maps.Keys(words))...)

	switch {
	case len(levels) == 1:
		return r, fmt.Errorf("is %q for every sample, so there is nothing to predict", levels[0])
	case len(words) == 0 && !demandClasses:
		return r, nil
	case len(levels) > 2 && len(words) > 0 && len(words) <= len(spellings):
		return r, fmt.Errorf("is %q for sample %q, among numbers; correct it, or leave it empty", texts[firstWord], samples[firstWord])
	case len(levels) > 2 && len(words) == 0:
		return r, fmt.Errorf("has %d values (%s), and --loss logistic needs two; use --loss squared", len(levels), Examples(levels))
	case len(levels) > 2:
		return r, fmt.Errorf("has %d classes (%s); it must hold numbers or two classes", len(levels), Examples(levels))
	}
	for i, text := range texts {
		if !words[text] {
			text = spellings[r.Values[i]]
		}
		r.Values[i] = float64(slices.Index(levels, text))
	}
	r.Classes = levels
	return r, nil
}
