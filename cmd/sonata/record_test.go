package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestTheRecordRepeatsTheRunWithoutItsSecrets(t *testing.T) {
	for join, want := range map[string]string{
		"nats://hub:4222":                          "nats://hub:4222",
		"nats://ann:hunter2@hub:4222":              "'nats://***@hub:4222'",
		"tls://hunter2@a,tls://b:hunter2 @/,?@c":   "'tls://***@a,tls://***@c'",
		"ann:hunter2@hub":                          "'***@hub'",
		"wss://hub/path?token=hunter2&other=thing": "'wss://hub/path?***'",
	} {
		cmd := &cobra.Command{Use: "sonata"}
		flags := cmd.Flags()
		flags.String("join", "", "")
		flags.String("hub-token", "", "")
		flags.StringSlice("ignore-columns", nil, "")
		flags.Bool("log", false, "")
		flags.Int("threads", 0, "")
		if err := flags.Parse([]string{"--join", join, "--hub-token=hunter2", "--ignore-columns=a b,c", "--log", "--threads=2"}); err != nil {
			t.Fatal(err)
		}
		want = `sonata 'ann'\''s.csv' a@b.csv ./-x --hub-token '***' --ignore-columns 'a b,c' --join ` + want + " --log -o rerun"
		if got := repeatCommand(cmd, []string{"ann's.csv", "a@b.csv", "-x"}); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
		settings, err := json.Marshal(settingsOf(cmd))
		if err != nil || strings.Contains(string(settings), "hunter2") || !strings.Contains(string(settings), `"log":true`) {
			t.Errorf("settings %s, error %v", settings, err)
		}
	}
}
