package main

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/prepare"
	"github.com/sonata-go/sonata/internal/relay"
	"github.com/sonata-go/sonata/internal/seam"
)

// share returns every site's value, of which what is the name in a checkpoint.
func share[T any](link seam.Link, what string, own T) ([]T, error) {
	note, err := json.Marshal(own)
	if err != nil {
		return nil, err
	}
	if err := link.Vouch(map[string]string{what: seam.Digest(note)}); err != nil {
		return nil, err
	}
	notes, err := link.Share(note)
	all := make([]T, len(notes))
	for i, note := range notes {
		if err == nil && json.Unmarshal(note, &all[i]) != nil {
			err = fmt.Errorf("a malformed message arrived: the %s of agent %d cannot be read", what, i)
		}
	}
	return all, err
}

// matchFeatures leaves the tables with the features that all sites have, in the first one's order.
func (an *analysis) matchFeatures(tables []*prepare.Table) error {
	link := an.site.link
	if link == nil {
		return prepare.Match(tables, an.log())
	}
	own := tables[0]
	if err := link.Vouch(map[string]string{"data": digestOf(own)}); err != nil {
		return err
	}
	type heading struct {
		Features         [][]byte // as JSON's strings would not keep invalid UTF-8
		Named, OpenEnded bool
	}
	mine := heading{Named: own.Named, OpenEnded: own.OpenEnded}
	for _, name := range own.Features {
		mine.Features = append(mine.Features, []byte(name))
	}
	headings, err := share(link, "list of features", mine)
	if err != nil {
		return err
	}
	sites := make([]*prepare.Table, len(headings))
	for i, h := range headings {
		sites[i] = &prepare.Table{Source: fmt.Sprint("agent ", i), Named: h.Named, OpenEnded: h.OpenEnded}
		for _, name := range h.Features {
			sites[i].Features = append(sites[i].Features, string(name))
		}
	}
	if differences := featureDifferences(sites); differences != nil && !an.site.intersect {
		return fmt.Errorf("the sites' features differ: %s; correct the files, or give all sites --common-features", strings.Join(differences, "; "))
	}
	sites[link.Agent()], an.steps.Reducer = own, reducer{link}
	return prepare.Match(sites, an.log())
}

// featureDifferences says how each site's names differ from those that most sites have.
func featureDifferences(sites []*prepare.Table) (differences []string) {
	if slices.ContainsFunc(sites, func(t *prepare.Table) bool { return !t.Named }) {
		return nil // they are matched by position
	}
	keys, holders := make([]string, len(sites)), map[string][]int{}
	for i, t := range sites {
		keys[i] = strings.Join(slices.Sorted(slices.Values(t.Features)), "\x00")
		holders[keys[i]] = append(holders[keys[i]], i)
	}
	most := holders[slices.MaxFunc(keys, func(a, b string) int { return len(holders[a]) - len(holders[b]) })]
	for i, t := range sites {
		group := holders[keys[i]]
		if group[0] != i || most[0] == i {
			continue
		}
		usual := sites[most[0]].Features
		if absent := surplus(usual, t.Features); absent != nil {
			differences = append(differences, fmt.Sprintf("%s of %s missing at %s (%s)", plural(len(absent), "feature"), relay.Name(most), relay.Name(group), prepare.Examples(absent)))
		}
		if extra := surplus(t.Features, usual); extra != nil {
			differences = append(differences, fmt.Sprintf("%s extra at %s (%s)", plural(len(extra), "feature"), relay.Name(group), prepare.Examples(extra)))
		}
	}
	return differences
}

// surplus returns the names that are left when each of the others has cancelled one.
func surplus(names, others []string) (left []string) {
	counts := map[string]int{}
	for _, name := range others {
		counts[name]++
	}
	for _, name := range names {
		if counts[name]--; counts[name] < 0 {
			left = append(left, name)
		}
	}
	return left
}

func digestOf(t *prepare.Table) string {
	if m, ok := t.Matrix.(*matrix.Sparse); ok {
		return seam.Digest(seam.Bytes(m.Start), seam.Bytes(m.Index), seam.Bytes(m.F64), seam.Bytes(m.F32))
	}
	m := t.Matrix.(*matrix.Dense)
	return seam.Digest(seam.Bytes(m.F64), seam.Bytes(m.F32))
}

// reducer joins the statistics of preprocessing. Its link has a context already.
type reducer struct{ link seam.Link }

func (r reducer) Sum(_ context.Context, x []float64) error { return r.link.Sum(x) }
func (r reducer) Max(_ context.Context, x []float64) error { return r.link.Max(x) }

// codeResponse is prepare.CodeResponse over all sites, of which one may hold a single class.
// The sites share the names of their classes, and never a measured value.
func (an *analysis) codeResponse(name string, texts []string, demandClasses bool) (prepare.Response, error) {
	samples := an.cohort.samples
	response, err := prepare.CodeResponse(samples, texts, demandClasses)
	var stand []string // for the responses elsewhere
	if link := an.site.link; link != nil {
		_, notNumber := strconv.ParseFloat(texts[0], 64)
		classes, isClasses := response.Classes, demandClasses || notNumber != nil
		if isClasses && len(slices.Compact(slices.Clone(texts))) == 1 {
			classes = texts[:1]
		}
		all, failure := share(link, "response's classes", classes)
		if failure != nil {
			return response, failure
		}
		if stand = slices.Concat(all...); len(stand) == 0 && !isClasses {
			stand = []string{"0", "1"} // a number that is constant here may vary elsewhere
		}
		response, err = prepare.CodeResponse(slices.Concat(slices.Repeat([]string{"at another site"}, len(stand)), samples), slices.Concat(stand, texts), demandClasses)
	}
	if err != nil {
		return response, fmt.Errorf("the response %q %w", name, err)
	}
	response.Values = response.Values[len(stand):]
	return response, nil
}
