// Apicheck fails if a module's exported Go API has changed in a way that could
// break a program. "make compat" runs it; see docs/compatibility.md.
//
// The released API is kept as an outline: Go declarations with no code and no
// private fields. Unlike a git commit or a compiler's export data, an outline is
// there in any copy of the source, and a change to it can be read in review.
// Apicheck outlines the present source too, and gives both to x/exp's apidiff.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/tools/txtar"
)

// The API is the same on every platform, so one outline serves them all.
const defaultPlatforms = "linux/amd64,darwin/arm64,windows/amd64"

type options struct {
	module    string
	released  string
	platforms []string
	record    bool
}

func main() {
	var o options
	flag.StringVar(&o.module, "module", ".", "the `folder` of the module to check")
	flag.StringVar(&o.released, "released", "released.txt", "the `file` with the outline of the released API")
	flag.BoolVar(&o.record, "record", false, "if the check passes, write the present API to that file")
	platforms := flag.String("platforms", defaultPlatforms, "a `list` of OS/ARCH; -record outlines the first")
	flag.Parse()
	o.platforms = strings.Split(*platforms, ",")
	if err := run(o, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "apicheck:", err)
		os.Exit(1)
	}
}

func run(o options, out io.Writer) error {
	released, err := txtar.ParseFile(o.released)
	if err != nil {
		return err
	}
	if len(released.Files) == 0 && !o.record {
		return fmt.Errorf("%s outlines no package", o.released)
	}
	var outlines []*txtar.Archive
	for _, platform := range o.platforms {
		present, err := check(o.module, platform, released, out)
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		outlines = append(outlines, present)
	}
	if !o.record {
		return nil
	}
	return os.WriteFile(o.released, txtar.Format(outlines[0]), 0o644)
}

// check prints how the API on one platform compares, and returns its outline.
func check(folder, platform string, released *txtar.Archive, out io.Writer) (*txtar.Archive, error) {
	m, err := loadModule(folder, platform)
	if err != nil {
		return nil, err
	}
	present, err := m.outline()
	if err != nil {
		return nil, err
	}
	breaks, additions, err := m.compare(released, present)
	if err != nil {
		return nil, err
	}
	if len(breaks) > 0 {
		return nil, errors.New("these changes break the released Go API:\n  " + strings.Join(breaks, "\n  "))
	}
	_, err = fmt.Fprintf(out, "%s: the Go API is compatible; additions since the release: %d\n", platform, additions)
	return present, err
}
