package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// These flag values check themselves as they are parsed, so a wrong one is refused before any file is read.

// countValue is a whole number within bounds. Its default may lie outside them, to mean "not set".
type countValue struct {
	value       *int
	least, most int
}

func count(value *int, initial, least int) countValue {
	*value = initial
	return countValue{value, least, math.MaxInt32}
}

func (c countValue) atMost(most int) countValue { return countValue{c.value, c.least, most} }

func (c countValue) Type() string   { return "int" }
func (c countValue) String() string { return strconv.Itoa(*c.value) }

func (c countValue) Set(text string) error {
	n, err := strconv.Atoi(text)
	switch {
	case n > c.most:
		return fmt.Errorf("must be at most %d", c.most)
	case err != nil || n < c.least:
		return fmt.Errorf("must be a whole number, at least %d", c.least)
	}
	*c.value = n
	return nil
}

// seedValue is any 64 bits.
type seedValue struct{ value *uint64 }

func (s seedValue) Type() string   { return "int" }
func (s seedValue) String() string { return strconv.FormatUint(*s.value, 10) }

func (s seedValue) Set(text string) (err error) {
	if *s.value, err = strconv.ParseUint(text, 10, 64); err != nil {
		return fmt.Errorf("must be a whole number from 0 to %d", uint64(math.MaxUint64))
	}
	return nil
}

// span is a range of numbers, and the words for it.
type span struct {
	words string
	holds func(float64) bool
}

var (
	positive    = span{"above 0", func(x float64) bool { return x > 0 }}
	nonnegative = span{"that is 0 or more", func(x float64) bool { return x >= 0 }}
	negative    = span{"below 0", func(x float64) bool { return x < 0 }}
	aboveOne    = span{"above 1", func(x float64) bool { return x > 1 }}
	upToOne     = span{"above 0 and at most 1", func(x float64) bool { return x > 0 && x <= 1 }}
	belowOne    = span{"from 0 to below 1", func(x float64) bool { return x >= 0 && x < 1 }}
)

// numberValue is a finite number within a span.
type numberValue struct {
	value *float64
	span
}

func number(value *float64, initial float64, within span) numberValue {
	*value = initial
	return numberValue{value, within}
}

func (n numberValue) Type() string   { return "float" }
func (n numberValue) String() string { return strconv.FormatFloat(*n.value, 'g', -1, 64) }

func (n numberValue) Set(text string) error {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsInf(x, 0) || !n.holds(x) {
		return errors.New("must be a number " + n.words)
	}
	*n.value = x
	return nil
}

// choiceValue is one of a few words.
type choiceValue struct {
	value   *string
	choices []string
}

// choiceFlag adds a flag whose choices the help lists and the shell completes.
// The first is the default; make it "" for none.
func choiceFlag(cmd *cobra.Command, flags *pflag.FlagSet, value *string, name, usage string, choices ...string) {
	if *value = choices[0]; *value == "" {
		choices = choices[1:]
	}
	flags.Var(choiceValue{value, choices}, name, usage+": "+orList(choices))
	complete(cmd, name, cobra.ShellCompDirectiveNoFileComp, choices)
}

func complete(cmd *cobra.Command, flag string, directive cobra.ShellCompDirective, choices []string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, directive)) // fails only for an unknown flag
}

func (c choiceValue) Type() string   { return "name" }
func (c choiceValue) String() string { return *c.value }

func (c choiceValue) Set(text string) error {
	if !slices.Contains(c.choices, text) {
		return errors.New("must be " + orList(c.choices))
	}
	*c.value = text
	return nil
}

// refuseEmpty catches the flag whose value came from a shell variable that was not set.
func refuseEmpty(flags *pflag.FlagSet) (err error) {
	flags.Visit(func(flag *pflag.Flag) {
		if flag.Value.String() == "" {
			err = usagef("--%s is empty; give it a value, or leave it out", flag.Name)
		}
	})
	return err
}

func orList(words []string) string {
	last := len(words) - 1
	if last == 0 {
		return words[0]
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

// arguments accepts from least to most arguments. need completes "sonata command needs …".
func arguments(least, most int, need string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("%s needs %s, and got %s", cmd.Name(), need, plural(len(args), "argument"))
		}
		return nil
	}
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return grouped(n) + " " + noun
}

// grouped writes 12625 as 12,625.
func grouped(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}
