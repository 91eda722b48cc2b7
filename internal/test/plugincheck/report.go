package plugincheck

import (
	"fmt"
	"slices"
	"strings"

	"github.com/stackhost/stackhost/plugins"
)

// Verdict is how a check ended.
type Verdict string

// The verdicts.
const (
	Pass     Verdict = "pass"
	Fail     Verdict = "FAIL"
	Skip     Verdict = "skip" // it could not be done
	Measured Verdict = "info" // a figure for the reader to judge
)

// Result is the outcome of one check.
type Result struct {
	Name string
	// Rule is the requirement of RFC 9293 that a failure breaks, like "MUST-19",
	// if there is one.
	Rule    string
	Verdict Verdict
	// Detail says on one line what was seen.
	Detail string
	// Scenario, unless empty, is a lab scenario that shows the failure or weakness.
	Scenario string
}

// Report is the outcome of all the checks of one plugin.
type Report struct {
	Kind    string
	Info    plugins.Info
	Results []Result
}

// Failures returns the results of the checks that failed.
func (r Report) Failures() []Result {
	return slices.DeleteFunc(slices.Clone(r.Results), func(c Result) bool { return c.Verdict != Fail })
}

// String returns a line for each check, for a terminal.
func (r Report) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s %s: %s\n", r.Kind, r.Info.Name, r.Info.Description)
	if r.Info.Warning != "" {
		fmt.Fprintf(&b, "  Warning: %s\n", r.Info.Warning)
	}
	for _, c := range r.Results {
		line := fmt.Sprintf("  %s  %-28s  %s", c.Verdict, c.Name, c.Detail)
		if c.Verdict == Fail && c.Rule != "" {
			line += " (RFC 9293, " + c.Rule + ")"
		}
		fmt.Fprintln(&b, strings.TrimRight(line, " "))
		if c.Scenario != "" {
			fmt.Fprintf(&b, "        To see it, give this file to \"stackhost lab run\": %s\n", c.Scenario)
		}
	}
	return b.String()
}
