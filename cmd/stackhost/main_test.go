package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// binaryVariable hands the built program to a test that runs again in a namespace.
const binaryVariable = "E2E_BINARY"

var binary = os.Getenv(binaryVariable)

func TestMain(m *testing.M) {
	if binary == "" {
		dir, err := os.MkdirTemp("", "stackhost")
		if err == nil {
			defer os.RemoveAll(dir)
			err = build(dir)
		}
		if err != nil {
			panic(err)
		}
	}
	m.Run()
}

func build(dir string) error {
	binary = filepath.Join(dir, "stackhost.exe") // the ending matters only on Windows
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", binary, ".").CombinedOutput(); err != nil {
		return fmt.Errorf("go build: %w\n%s", err, out)
	}
	os.Setenv(binaryVariable, binary)
	return os.Chmod(dir, 0o755) // one test runs it as another user
}

// command prepares a program that is killed if it outstays the test or hangs.
// It sees none of the developer's own STACKHOST_ variables.
func command(t *testing.T, program string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "STACKHOST_") })
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

type result struct{ stdout, stderr string }

// finish runs cmd to its end, which must come with the given status.
func finish(t *testing.T, status int, cmd *exec.Cmd) result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != status {
		t.Fatalf("%q: %v, want status %d\n%.2000s\n%s", cmd.Args[1:], err, status, &stdout, &stderr)
	}
	return result{stdout.String(), stderr.String()}
}

func stackhost(t *testing.T, status int, args ...string) result {
	t.Helper()
	return finish(t, status, command(t, binary, args...))
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestWrongUsageExitsWith2(t *testing.T) {
	for args, advice := range map[string]string{
		"":                     "Usage",
		"chek":                 `did you mean "check"`,
		"plugin":               "list",
		"plugin lst":           `did you mean "list"`,
		"plugin list cubik":    "cubic",
		"run":                  "-c FILE",
		"run stack.yaml":       "-c stack.yaml",
		"check":                "-c FILE",
		"check -c absent.yaml": "absent.yaml",
		"exec":                 "command",
		"exec --config= true":  "name is empty",
		"completion":           "powershell",
		"completion bsh":       `did you mean "bash"`,
		"demo --fast":          "--fast",
		"version 2":            "unexpected",
	} {
		r := stackhost(t, 2, strings.Fields(args)...)
		contains(t, r.stderr, advice)
		if r.stdout != "" {
			t.Errorf("%q wrote to standard output: %s", args, r.stdout)
		}
	}
}

func TestCompletionsGoToStandardOutput(t *testing.T) {
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		contains(t, stackhost(t, 0, "completion", shell).stdout, "# "+shell+" completion ", "__stackhost_debug")
	}
}

func TestVersion(t *testing.T) {
	got := stackhost(t, 0, "version").stdout
	if !strings.HasPrefix(got, "stackhost ") || got != stackhost(t, 0, "--version").stdout {
		t.Errorf("version prints %q", got)
	}
}

// A plugin's folder that main forgets to import would be missing here.
func TestPluginListShowsEveryBuiltIn(t *testing.T) {
	list := stackhost(t, 0, "plugin", "list").stdout
	for _, kind := range []string{"plugins/congestion", "plugins/isn", "plugins/rto", "plugins/options", "drivers"} {
		entries, err := os.ReadDir(filepath.Join("../..", kind))
		if err != nil {
			t.Fatal(err)
		}
		for _, entry := range entries {
			// The wrappers have keys of their own, and direct is for Go programs.
			if entry.IsDir() && !slices.Contains([]string{"internal", "capture", "impair", "direct"}, entry.Name()) {
				contains(t, strings.ReplaceAll(list, "_", ""), " "+entry.Name()+": ")
			}
		}
	}
	contains(t, strings.Join(strings.Fields(list), " "), "beta 0.7", "min 200ms", "offload true", "Warning: ")
}
