package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/internal/lab/isn"
)

func TestLabISN(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	out := stackhost(t, 0, "lab", "isn", "clock", "BSD", "rfc6528", "bsd",
		"--samples", "1000", "--json", "--out", dir).stdout
	var results isn.Results
	if err := json.Unmarshal([]byte(out), &results); err != nil {
		t.Fatal(err)
	}
	if g := results.Generators; len(g) != 3 || !g[0].Predictable || !g[1].Predictable || g[2].Predictable {
		t.Errorf("got %+v", g)
	}
	for file, want := range map[string]string{"isn.json": out, "isn.html": "rfc6528: phase space"} {
		if text, err := os.ReadFile(filepath.Join(dir, file)); err != nil || !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %.40q: %v", file, want, err)
		}
	}
}

func TestLabISNChoosesWithoutNames(t *testing.T) {
	file := filepath.Join(t.TempDir(), "isn.yaml")
	if err := os.WriteFile(file, []byte("tcp: {isn: bsd}"), 0o600); err != nil {
		t.Fatal(err)
	}
	out := stackhost(t, 0, "lab", "isn", "--samples=1000", "-c", file).stdout
	if !strings.Contains(out, "bsd") || strings.Contains(out, "rfc1948") {
		t.Errorf("want only the file's generator:\n%s", out)
	}
	out = stackhost(t, 0, "lab", "isn", "--samples=1000").stdout
	if !strings.Contains(out, "bsd") || !strings.Contains(out, "rfc1948") {
		t.Errorf("want all generators:\n%s", out)
	}
}

func TestLabISNMistakes(t *testing.T) {
	for arg, want := range map[string]string{
		"clok":          `did you mean "clock"`,
		"--rate=5":      "has no unit",
		"--samples=3":   "from 1000",
		"--lifetime=0s": "above zero",
	} {
		if got := stackhost(t, 2, "lab", "isn", arg).stderr; !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", arg, got, want)
		}
	}
}
