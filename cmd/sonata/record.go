package main

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// unrecorded flags change no result. Leaving them out keeps two runs of one analysis the same, byte for byte.
var unrecorded = []string{"output", "threads", "quiet", "help"}

const hidden = "***"

// repeatCommand returns a shell command that repeats the run, into a folder of its own.
func repeatCommand(cmd *cobra.Command, args []string) string {
	words := strings.Fields(cmd.CommandPath())
	for _, arg := range args {
		if len(arg) > 1 && arg[0] == '-' {
			arg = "./" + arg
		}
		words = append(words, shellQuote(redact(arg)))
	}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		name, value := "--"+flag.Name, publicValue(flag)
		if flag.Shorthand != "" {
			name = "-" + flag.Shorthand
		}
		switch {
		case !flag.Changed || slices.Contains(unrecorded, flag.Name):
		case flag.NoOptDefVal == "":
			words = append(words, name, shellQuote(value))
		case value == flag.NoOptDefVal:
			words = append(words, name)
		default:
			words = append(words, name+"="+shellQuote(value))
		}
	})
	return strings.Join(append(words, "-o", "rerun"), " ")
}

// settingsOf returns the flags that were set or have a default, for run.json.
func settingsOf(cmd *cobra.Command) map[string]any {
	settings := map[string]any{}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		value, kind := publicValue(flag), flag.Value.Type()
		unset := !flag.Changed && (value == "" || value == "0" && flag.Name != "seed")
		if unset || slices.Contains(unrecorded, flag.Name) {
			return
		}
		key := strings.ReplaceAll(flag.Name, "-", "_")
		settings[key] = value
		if slices.Contains([]string{"bool", "int", "float", "float64"}, kind) && json.Valid([]byte(value)) {
			settings[key] = json.RawMessage(value)
		}
	})
	return settings
}

// publicValue returns a flag's value as it would be typed, less any secret.
func publicValue(flag *pflag.Flag) string {
	value := flag.Value.String()
	if _, list := flag.Value.(pflag.SliceValue); list {
		value = value[1 : len(value)-1] // in brackets
	}
	for _, word := range []string{"password", "token", "secret"} {
		if value != "" && strings.Contains(flag.Name, word) {
			return hidden
		}
	}
	if flag.Name == "join" { // a server's address is a URL even without its scheme
		return redactURLs("://" + value)[len("://"):]
	}
	return redactURLs(value)
}

// redact hides the credentials and the query of each URL in a message.
func redact(message string) string {
	words := strings.Split(message, " ")
	for i, word := range words {
		words[i] = redactURLs(word)
	}
	return strings.Join(words, " ")
}

// redactURLs does not parse, because a URL that is malformed has a secret all the same.
func redactURLs(list string) string {
	parts := strings.Split(list, "://")
	for i := 1; i < len(parts); i++ {
		if at := strings.LastIndex(parts[i], "@"); at >= 0 {
			parts[i] = hidden + parts[i][at:]
		}
		if address, _, query := strings.Cut(parts[i], "?"); query {
			parts[i] = address + "?" + hidden
		}
	}
	return strings.Join(parts, "://")
}

func shellQuote(word string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./:,@%"
	if word != "" && strings.Trim(word, plain) == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
