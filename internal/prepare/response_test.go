package prepare

import (
	"fmt"
	"strings"
	"testing"
)

func TestCodeResponse(t *testing.T) {
	for _, c := range []struct {
		texts   string
		classes bool
		want    string
	}{
		{"T B T", false, "{[1 0 1] [B T]} <nil>"},
		{"10 2 10", false, "{[10 2 10] []} <nil>"},
		{"10 2 10", true, "{[1 0 1] [2 10]} <nil>"},
		{"+1 -1 1.0", true, "{[1 0 1] [-1 +1]} <nil>"},
		{"x 0 0", true, "{[1 0 0] [0 x]} <nil>"},
		{"1 2 3", true, "--loss logistic needs two"},
		{"a b c", false, "has 3 classes"},
		{"1 2 Inf", false, `is "Inf" for sample "third"`},
		{"1 1.0 1", false, "nothing to predict"},
	} {
		response, err := CodeResponse([]string{"first", "second", "third"}, strings.Fields(c.texts), c.classes)
		says(t, fmt.Sprintln(response, err), c.want)
	}
}
