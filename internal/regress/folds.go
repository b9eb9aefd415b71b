package regress

import (
	"fmt"
	"math/rand/v2"

	"github.com/sonata-go/sonata/internal/memory"
)

const (
	noFold       = -1
	defaultFolds = 5
)

func (s *solver) holdsOut(f *fit, sample int) bool {
	return f.fold != noFold && s.folds[sample] == f.fold
}

// newFits returns the fit to all samples, and under cross-validation one for each fold after it.
func (s *solver) newFits() ([]*fit, error) {
	total, count := int(s.size.Samples), 0
	if s.CrossValidate {
		if count = s.Folds; count == 0 {
			count = min(defaultFolds, total)
		}
		if count > total {
			return nil, fmt.Errorf("%d samples cannot be split into %d folds: use at most %d", total, count, total)
		}
		if err := s.deal(count); err != nil {
			return nil, err
		}
	}
	samples, dim := s.View.Dims()
	if err := memory.Require(8*int64(count+1)*int64(5*samples+5*dim), fmt.Sprintf("a regression with %d folds", count)); err != nil {
		return nil, err
	}
	fits := make([]*fit, count+1)
	for i := range fits {
		f := &fit{fold: i + noFold, trained: s.size.Samples, slopes: make([]float64, samples), at: newPoint(samples, dim), before: newPoint(samples, dim)}
		if f.fold != noFold {
			f.trained -= float64((total + count - 1 - f.fold) / count)
		}
		fits[i] = f
	}
	return fits, nil
}

// deal shuffles each class and hands its samples to the folds in turn. Under the squared loss all are one class.
// A sample's fold depends on its place among all agents' samples, and not on who holds it.
func (s *solver) deal(count int) error {
	class := func(i int) int {
		if s.Logistic {
			return int(s.Response[i])
		}
		return 0
	}
	first := s.agents.First()
	held := make([]float64, 2*s.agents.Count()) // by process and class
	for i := range s.Response {
		held[2*first+class(i)]++
	}
	if err := s.agents.Sum(held); err != nil {
		return err
	}
	var size, next [2]int
	for at, n := range held {
		if size[at%2] += int(n); at < 2*first {
			next[at%2] += int(n)
		}
	}
	if s.Logistic && min(size[0], size[1]) < 2 {
		return fmt.Errorf("cross-validation needs 2 samples of each class, but there are %d and %d: give a λ", size[0], size[1])
	}

	random := rand.New(rand.NewPCG(s.Seed, 0))
	order := [2][]int{random.Perm(size[0]), random.Perm(size[1])}
	s.folds = make([]int, len(s.Response))
	for i := range s.folds {
		c := class(i)
		s.folds[i] = (c*size[0] + order[c][next[c]]) % count
		next[c]++
	}
	return nil
}
