// Package promised holds a list of things that users rely on, such as flags,
// against the list that was released.
package promised

import (
	"flag"
	"os"
	"slices"
	"strings"
	"testing"
)

// File is where a package keeps its released list, one promise a line.
const File = "testdata/promised.txt"

var record = flag.Bool("record", false, "add what is new to "+File)

// Check fails the test for each line of [File] that present lacks, and returns the
// lines that are new. With the flag -record it adds those to the file instead.
func Check(t *testing.T, present []string) (added []string) {
	t.Helper()
	text, err := os.ReadFile(File)
	if err != nil {
		t.Fatal(err)
	}
	released := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\r' || r == '\n' })
	for _, line := range released {
		if !slices.Contains(present, line) {
			t.Errorf("this was released, and is gone or changed: %s", line)
		}
	}
	for _, line := range present {
		if !slices.Contains(released, line) {
			added = append(added, line)
		}
	}
	if !*record || t.Failed() {
		return added
	}
	all := strings.Join(append(released, added...), "\n") + "\n"
	if err := os.WriteFile(File, []byte(all), 0o644); err != nil {
		t.Fatal(err)
	}
	return nil
}
