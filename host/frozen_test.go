package host

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/stackhost/stackhost/internal/test/promised"
)

// commandLines returns a line for cmd and each command below it, and for each of
// their flags and short flags.
func commandLines(cmd *cobra.Command) []string {
	path := cmd.CommandPath()
	lines := []string{path}
	for _, alias := range cmd.Aliases {
		lines = append(lines, fmt.Sprintf("%s is also %s", path, alias))
	}
	describe := func(f *pflag.Flag) {
		// A flag may become repeatable, but an optional one may not become required.
		kind := strings.TrimSuffix(f.Value.Type(), "Array")
		lines = append(lines, fmt.Sprintf("%s --%s has type %s and default %q", path, f.Name, kind, defaultText(f)))
		if f.Annotations[cobra.BashCompOneRequiredFlag] == nil {
			lines = append(lines, fmt.Sprintf("%s --%s may be left out", path, f.Name))
		}
		if strings.HasSuffix(f.Value.Type(), "Array") {
			lines = append(lines, fmt.Sprintf("%s --%s may be repeated", path, f.Name))
		}
		if f.Shorthand != "" {
			lines = append(lines, fmt.Sprintf("%s --%s is also -%s", path, f.Name, f.Shorthand))
		}
	}
	cmd.LocalFlags().VisitAll(describe)
	cmd.InheritedFlags().VisitAll(describe)
	for _, below := range cmd.Commands() {
		lines = append(lines, commandLines(below)...)
	}
	return lines
}

func defaultText(f *pflag.Flag) string { return strings.Trim(f.DefValue, "[]") }

func TestCommandsAndFlagsOnlyGrow(t *testing.T) {
	promised.Check(t, commandLines(rootCommand(io.Discard, io.Discard)))
}
