package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func run(t *testing.T, program string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stderr = t.Output()
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, out)
	}
}

func TestAnExecutableAndACustomStackhostAgree(t *testing.T) {
	dir := t.TempDir()
	custom := filepath.Join(dir, "bin", "stackhost")
	plain := filepath.Join(dir, "stackhost")
	run(t, "go", "build", "-buildvcs=false", "-o", filepath.Dir(custom)+"/", ".", "./stackhost")
	run(t, "go", "build", "-buildvcs=false", "-o", dir+"/", "github.com/stackhost/stackhost/cmd/stackhost")

	text, err := os.ReadFile("study.yaml")
	if err != nil {
		t.Fatal(err)
	}
	figures := func(program, name, plugins string) string {
		file := filepath.Join(dir, name+".yaml")
		edited := strings.Replace(string(text), "[{path: bin/copa}]", plugins, 1)
		if err := os.WriteFile(file, []byte(edited), 0o644); err != nil {
			t.Fatal(err)
		}
		run(t, program, "lab", "run", file, "--out", filepath.Join(dir, name))
		summary, err := os.ReadFile(filepath.Join(dir, name, "summary.csv"))
		if err != nil {
			t.Fatal(err)
		}
		return string(summary)
	}
	executable := "bin/copa"
	if runtime.GOOS == "windows" {
		executable += ".exe"
	}
	apart := figures(plain, "apart", "[{path: "+executable+"}]")
	within := figures(custom, "within", "[]")
	if apart != within || !strings.Contains(apart, "copa") {
		t.Errorf("as an executable:\n%s\ncompiled in:\n%s", apart, within)
	}
}
