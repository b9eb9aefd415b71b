package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// flagSections sorts the many flags of pca and regress for the help. Those in no section come first.
var flagSections = []struct {
	title string
	flags []string
}{
	{"Reading", []string{"samples", "header", "decimal", "sheet", "ignore-columns"}},
	{"Preprocessing", []string{"missing", "normalize", "log", "top", "no-center", "scale"}},
	{"Penalty", append([]string{"penalty"}, shapeFlags...)},
	{"Agents", []string{"agents", "graph"}},
	{"Stopping and tuning", []string{"tol", "max-iter", "rounds", "block", "alpha", "tau"}},
	{"Across machines", append([]string{"join"}, joinFlags...)},
}

const helpWidth = 110

func sectionedUsage(cmd *cobra.Command) error {
	var text strings.Builder
	fmt.Fprintf(&text, "Usage:\n  %s\n\nExamples:\n%s\n", cmd.UseLine(), cmd.Example)
	list := func(title string, from *pflag.FlagSet, belongs func(name string) bool) {
		section := pflag.NewFlagSet(title, pflag.ContinueOnError)
		section.SortFlags = false
		from.VisitAll(func(flag *pflag.Flag) {
			if belongs(flag.Name) {
				section.AddFlag(flag)
			}
		})
		fmt.Fprintf(&text, "\n%s:\n%s", title, section.FlagUsagesWrapped(helpWidth))
	}
	var sorted []string
	for _, section := range flagSections {
		sorted = append(sorted, section.flags...)
	}
	list("Flags", cmd.LocalFlags(), func(name string) bool { return !slices.Contains(sorted, name) })
	for _, section := range flagSections {
		list(section.title, cmd.LocalFlags(), func(name string) bool { return slices.Contains(section.flags, name) })
	}
	list("Global Flags", cmd.InheritedFlags(), func(string) bool { return true })
	_, err := fmt.Fprint(cmd.OutOrStderr(), text.String())
	return err
}

// addStrictHelp adds cobra's help and completion commands, which left alone exit 0 on a word that they do not know.
func addStrictHelp(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, topic []string) error {
				_, _, err := root.Find(topic)
				return err
			}
		case "completion":
			cmd.Example = "  source <(sonata completion bash)"
			cmd.Args = cobra.ArbitraryArgs
			cmd.RunE = func(*cobra.Command, []string) error {
				return usagef("completion needs a shell: bash, zsh, fish or powershell")
			}
		}
	}
}
