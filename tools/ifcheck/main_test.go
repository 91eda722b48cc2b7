package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestOnlyDeclarationsMayComeFirst(t *testing.T) {
	for statement, want := range map[string]int{
		"if ok {}":                     0,
		"if err := f(); err != nil {}": 0,
		"switch n := f(); {}":          0,
		"if err = f(); err != nil {}":  1,
		"if n++; ok {}":                1,
		"if n += 2; ok {}":             1,
		"if f(); ok {}":                1,
		"if ok {} else if f(); ok {}":  1,
		"switch n = f(); {}":           1,
		"switch f(); v.(type) {}":      1,
	} {
		folder := t.TempDir()
		source := "package p\nfunc _() {\n" + statement + "\n}\n"
		if err := os.WriteFile(filepath.Join(folder, "p_windows_test.go"), []byte(source), 0o644); err != nil {
			t.Fatal(err)
		}
		found, err := checkFolder(folder)
		if err != nil || len(found) != want {
			t.Errorf("%s: found %v, %v; want %d", statement, found, err, want)
		}
	}
}
