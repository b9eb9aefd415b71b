package results

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// readJSON also accepts the byte-order marks and UTF-16 that an editor on Windows may leave.
func readJSON(path string, into any) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return errors.New("it is not a file")
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return cause(err)
	}
	if text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text); err != nil || !utf8.Valid(text) {
		return errors.New("it is not UTF-8 text")
	}
	err = json.Unmarshal(text, into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("it has an unexpected %s at byte %d", wrong.Value, wrong.Offset)
	}
	return err
}
