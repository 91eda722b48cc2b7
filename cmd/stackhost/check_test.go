package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
)

var minimalFiles = []string{"testdata/minimal.yaml", "testdata/minimal.hcl"}

func TestYAMLAndHCLPrintAlike(t *testing.T) {
	yaml := stackhost(t, 0, "check", "-c", minimalFiles[0], "--print").stdout
	hcl := stackhost(t, 0, "check", "-c", minimalFiles[1], "--print").stdout
	if yaml != hcl || !json.Valid([]byte(yaml)) {
		t.Errorf("from YAML:\n%s\nfrom HCL:\n%s", yaml, hcl)
	}
	contains(t, yaml, "10.77.0.2/24", "newreno", "fast_convergence")
}

func TestMistakesExitWith2AndNameFileLineAndCause(t *testing.T) {
	for _, file := range minimalFiles {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range []struct{ right, wrong, cause string }{
			{"offload", "ofload", "offload"},
			{"cubic", "cubik", "cubic"},
			{"200ms", "200", "unit"},
			{":19", ":70000", "65535"},
		} {
			before, after, _ := strings.Cut(string(text), m.right)
			path := writeFile(t, strings.TrimPrefix(file, "testdata/"), before+m.wrong+after)
			place := fmt.Sprintf("%s:%d: ", path, 1+strings.Count(before, "\n"))
			commands := [][]string{{"check", "-c", path}, {"run", "-c", path}, {"exec", "-c", path, "--", "true"}}
			for _, args := range commands {
				got := stackhost(t, 2, args...).stderr
				if !strings.HasPrefix(got, place) || !strings.Contains(got, m.cause) {
					t.Errorf("%s with %s: want %q and %q, got %q", args[0], m.wrong, place, m.cause, got)
				}
			}
		}
	}
}

func TestEachMissingFolderIsAMistakeAtItsLine(t *testing.T) {
	file := writeFile(t, "stack.yaml",
		"services:\n- {type: http, listen: ':1', root: a}\n- {type: http, listen: ':2', root: b}\n")
	contains(t, stackhost(t, 2, "check", "-c", file).stderr, file+":2: services.0.root: ", file+":3: services.1.root: ")
	overridden := stackhost(t, 2, "check", "-c", file, "--set", "services.0.root=absent")
	contains(t, overridden.stderr, "--set: services.0.root: ")
}

func TestSetBeatsVariablesWhichBeatTheFile(t *testing.T) {
	file := writeFile(t, "stack.yaml",
		"links: [{name: a, addresses: [10.0.0.1/24], driver: pipe}]\ntcp: {send_buffer: 11KiB}\n")
	printed := func(variable string, args ...string) string {
		cmd := command(t, binary, append([]string{"check", "--print", "-c", file}, args...)...)
		cmd.Env = append(cmd.Env, variable)
		return finish(t, 0, cmd).stdout
	}
	contains(t, printed("UNRELATED=1"), "11KiB")
	contains(t, printed("STACKHOST_TCP_SEND_BUFFER=22KiB"), "22KiB")
	contains(t, printed("STACKHOST_TCP_SEND_BUFFER=22KiB", "--set", "tcp.send_buffer=33KiB"), "33KiB")
	contains(t, stackhost(t, 2, "check", "-c", file, "--set", "tcp.congestion=cubik").stderr, "--set", "cubic")
}

func TestCheckWarnsButPasses(t *testing.T) {
	r := stackhost(t, 0, "check", "-c", minimalFiles[0], "--set", "tcp.isn=clock", "--print")
	contains(t, r.stderr, "WARN", "clock")
	if !json.Valid([]byte(r.stdout)) {
		t.Errorf("standard output is not JSON:\n%s", r.stdout)
	}
}
