package main

import (
	"debug/buildinfo"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestEveryLinkedModuleHasItsLicenceNotice(t *testing.T) {
	folder := t.TempDir()
	finish(t, 0, command(t, "../../packaging/notices", runtime.GOOS, runtime.GOARCH, folder))

	built, err := buildinfo.ReadFile(binary)
	if err != nil || len(built.Deps) == 0 {
		t.Fatalf("the program names no modules: %v", err)
	}
	linked := []string{strings.Fields(built.GoVersion)[0]}
	for _, m := range built.Deps {
		linked = append(linked, m.Path+"@"+m.Version)
	}
	for _, name := range linked {
		if found, _ := filepath.Glob(filepath.Join(folder, name, "[LC][IO]*")); len(found) == 0 {
			t.Errorf("%s has no LICENSE or COPYING", name)
		}
	}
	contains(t, string(readFile(t, folder, "README.txt")), linked...)
}
