package stored

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

type sample struct {
	Format int `json:"format"`
	Runs   int `json:"runs"`
}

func TestReadSaysWhyItRefuses(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.json")
	if err := Replaceable[sample](path, 2); err != nil {
		t.Errorf("with no file: %v", err)
	}
	for text, want := range map[string]string{
		`{"format": 1, "runs": 3}`:    "",
		`{"format": 2}`:               "",
		`{"runs": [], "format": 3}`:   "is in format 3, but this release reads up to format 2; use a newer",
		`{"format": 2, "more": 1}`:    `has the key "more"`,
		`{"runs": 3}`:                 "has no format",
		`{"format": 1, "runs": "ab"}`: "is damaged",
		`{"format": 1, "ru`:           "is damaged",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		for _, err := range []error{Read(path, 2, new(sample)), Replaceable[sample](path, 2)} {
			if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%s gave %v, want %q", text, err, want)
			}
		}
	}
}

func TestFailedWriteKeepsTheOldFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "a.json")
	for runs, want := range []error{nil, io.ErrShortWrite} {
		err := Write(path, func(w io.Writer) error { return errors.Join(Encode(w, sample{1, 7 + runs}), want) })
		if !errors.Is(err, want) {
			t.Fatalf("got %v, want %v", err, want)
		}
	}
	var got sample
	left, _ := os.ReadDir(dir)
	if err := Read(path, 1, &got); err != nil || got.Runs != 7 || len(left) != 1 {
		t.Errorf("the folder holds %v, with %+v: %v", left, got, err)
	}
}

func TestNewerScenarioHasOneMistake(t *testing.T) {
	for path, text := range map[string]string{
		"s.yaml": "nodes: [a]\nformat: 2\n",
		"s.hcl":  "node \"a\" {}\nformat = 2\n",
	} {
		want := path + ":2: format: the file is in format 2, but this release reads up to format 1; " +
			"use a newer stackhost"
		if err := CheckScenario(ParseScenario(path, []byte(text)), 1); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
		if err := CheckScenario(ParseScenario(path, []byte(text)), 2); err != nil {
			t.Errorf("a known format gave %v", err)
		}
	}
}
