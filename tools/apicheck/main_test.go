package main

import (
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/tools/txtar"
)

const sample = `
-- go.mod --
module example.com/sample
go 1.26
-- api/api.go --
package api

import (
	"time"

	"example.com/sample/internal/parts"
)

const Third = 1.0 / 3

type Kind[T any] string

type Part = parts.Part

type Clock interface{ Now() time.Duration }

type Config struct {
	Delay  time.Duration
	hidden int
}

func (*Config) Check() error { return nil }

func Register[T any](Kind[T]) *handle { return nil }

type handle struct{ Name string }
-- extra/extra.go --
package extra

var Flag bool
-- internal/parts/parts.go --
package parts

type Part struct{ Inner []Inner }

type Inner struct{ Size int }

func Helper() {}
`

// writeModule returns a folder with the files of an archive.
func writeModule(t *testing.T, archive string) string {
	t.Helper()
	files, err := txtar.FS(txtar.Parse([]byte(archive)))
	if err != nil {
		t.Fatal(err)
	}
	folder := t.TempDir()
	if err := os.CopyFS(folder, files); err != nil {
		t.Fatal(err)
	}
	return folder
}

// release records the sample's API, and returns the options that check against it.
func release(t *testing.T) options {
	t.Helper()
	o := options{
		module:    writeModule(t, sample),
		released:  filepath.Join(t.TempDir(), "released.txt"),
		platforms: []string{runtime.GOOS + "/" + runtime.GOARCH},
		record:    true,
	}
	if err := os.WriteFile(o.released, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	if err := run(o, io.Discard); err != nil {
		t.Fatal(err)
	}
	o.record = false
	return o
}

func TestOnlyIncompatibleChangesFail(t *testing.T) {
	released := release(t)
	for _, c := range []struct{ name, old, new, complaint string }{
		{"a new field", "hidden int", "hidden int\nMore int", ""},
		{"a private field goes", "hidden int", "", ""},
		{"an internal function goes", "func Helper() {}", "", ""},
		{"an internal package moves", "internal/parts", "internal/deeper/parts", ""},
		{"an internal package is renamed", "parts", "pieces", ""},
		{"a function goes", "func Register", "func register", "Register: removed"},
		{"a method goes", "Check()", "check()", "Check: removed"},
		{"a package goes", "-- extra/", "-- internal/extra/", "extra: removed"},
		{"a field's type changes", "Delay  time.Duration", "Delay int64", "Delay: changed"},
		{"a constant changes", "1.0 / 3", "1.0 / 4", "Third: value changed"},
		{"an interface grows", "interface{ Now", "interface{ Stop(); Now", "Stop: added"},
		{"a struct stops being comparable", "hidden int", "hidden []int", "comparable"},
		{"a private type's field goes", "Name string", "", "Name: removed"},
		{"a field behind an alias goes", "Size int", "", "Size: removed"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			o := released
			o.module = writeModule(t, strings.ReplaceAll(sample, c.old, c.new))
			err := run(o, io.Discard)
			if c.complaint == "" && err != nil {
				t.Fatal(err)
			}
			if c.complaint != "" && (err == nil || !strings.Contains(err.Error(), c.complaint)) {
				t.Fatalf("got %v, want %q", err, c.complaint)
			}
		})
	}
}

func TestABreakIsNeverRecorded(t *testing.T) {
	o := release(t)
	o.module = writeModule(t, strings.ReplaceAll(sample, "var Flag bool", ""))
	o.record = true
	for range 2 {
		if err := run(o, io.Discard); err == nil {
			t.Fatal("the loss of a variable passed")
		}
	}
}
