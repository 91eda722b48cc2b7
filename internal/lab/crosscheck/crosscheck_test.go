package crosscheck

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/internal/lab/report"
	"github.com/stackhost/stackhost/lab"
)

// checker compares the output of a study with what its captures give.
type checker struct {
	*testing.T
	*scenario
	dir  string
	runs []*run
	// proved says of each figure whether it has been checked at a value other than zero.
	proved   map[string]bool
	failures map[string]int
}

func TestEveryFigureAgreesWithTheCapture(t *testing.T) {
	proved := map[string]bool{}
	requireKeys(proved, "results.json: ", reflect.TypeFor[lab.Run]())
	ran := 0
	for i := range scenarios {
		t.Run(scenarios[i].name, func(t *testing.T) {
			c := &checker{T: t, scenario: &scenarios[i], dir: t.TempDir(), proved: proved, failures: map[string]int{}}
			results := c.simulate()
			c.checkJSON()
			c.checkSummary()
			c.checkSeries()
			c.checkTable(results)
			c.checkReport(report.Page(results))
			ran++
		})
	}
	if ran < len(scenarios) {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(proved)) {
		if !proved[name] {
			t.Errorf("%s is zero or absent in every scenario, so nothing checks it", name)
		}
	}
}

// requireKeys lists the JSON keys of a struct, since one may be left out of every file.
func requireKeys(proved map[string]bool, prefix string, t reflect.Type) {
	for field := range t.Fields() {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		inner := field.Type
		if inner.Kind() == reflect.Pointer || inner.Kind() == reflect.Slice {
			inner = inner.Elem()
		}
		switch {
		case key == "-", inner.Kind() == reflect.Map:
		case inner.Kind() == reflect.Struct:
			requireKeys(proved, prefix+key+".", inner)
		default:
			proved[prefix+key] = false
		}
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (c *checker) simulate() *lab.Results {
	var trace []byte
	for _, at := range c.trace {
		trace = fmt.Appendln(trace, at.Milliseconds())
	}
	if err := os.WriteFile(filepath.Join(c.dir, "link.trace"), trace, 0o600); err != nil {
		c.Fatal(err)
	}
	study := must(lab.Parse(filepath.Join(c.dir, "study.yaml"), []byte(c.file()), lab.Options{}))
	options := lab.RunOptions{Output: lab.Output{Dir: c.dir}, Capture: true, SnapLength: 128}
	results := must(study.Run(c.Context(), options))
	for i := range len(rtts) * repeats {
		c.runs = append(c.runs, newRun(c.T, c.scenario, i, readCapture(c.T, c.runFile(i, ".pcapng"))))
	}
	return results
}

func (c *checker) runFile(index int, suffix string) string {
	return filepath.Join(c.dir, "runs", fmt.Sprintf("%05d%s", index, suffix))
}

// pool returns the repeats of the combination with that value of path.rtt.
func (c *checker) pool(rtt, group string) pool {
	first := slices.IndexFunc(c.runs, func(r *run) bool { return r.rtt.String() == rtt })
	if first < 0 {
		c.Fatalf("no run has the RTT %q", rtt)
	}
	return pool{c.runs[first : first+repeats], group}
}

// compare checks the text of a figure, which matches reads. The place is for the message.
func (c *checker) compare(name, place, got string, want any, matches func(value, string) bool) {
	c.Helper()
	v, isNumber := want.(value)
	switch {
	case want == nil:
		c.fail(name, "%s has no check: work it out from the capture, in this package", name)
	case isNumber && !matches(v, got), !isNumber && got != want:
		c.fail(name, "%s is %q in %s, but the capture gives %v", name, got, place, want)
	}
	telling := isNumber && v.low > 0 || !isNumber && got != ""
	c.proved[name] = c.proved[name] || telling
}

func (c *checker) compareNumber(name, place string, got float64, want any) {
	c.Helper()
	holds := func(v value, _ string) bool { return v.holds(got) }
	c.compare(name, place, strconv.FormatFloat(got, 'g', -1, 64), want, holds)
}

func (c *checker) fail(name, format string, args ...any) {
	c.Helper()
	c.failures[name]++
	if c.failures[name] <= 3 {
		c.Errorf(format, args...)
	}
}

func (c *checker) wantCount(what string, got, want int) {
	c.Helper()
	if got != want {
		c.Fatalf("%s: got %d, want %d", what, got, want)
	}
}
