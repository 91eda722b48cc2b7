// Package testenv gives tests what they need from the machine: tools, privileges
// and a network of their own.
package testenv

import (
	"os"
	"os/exec"
	"testing"
)

// Need skips the test unless ok, saying that it needs what. With CI=true it fails
// the test instead, so that no check is lost in silence.
func Need(t testing.TB, ok bool, what string) {
	t.Helper()
	switch {
	case ok:
	case os.Getenv("CI") == "true":
		t.Fatalf("needs %s, and with CI=true no test may skip", what)
	default:
		t.Skipf("needs %s", what)
	}
}

// Tool returns the path of a program that the test needs.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	Need(t, err == nil, name+" on the PATH")
	return path
}
