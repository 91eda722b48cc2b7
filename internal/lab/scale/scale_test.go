package scale

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/internal/lab/report"
	"github.com/stackhost/stackhost/lab"
)

const mostFlows = 10_000

const (
	crowdYAML = "duration: 30ms\nsample_interval: 15ms\npath: {rate: 10Gbit, rtt: 10ms}\n" +
		"tcp: {initial_window: 1}\nflows:\n"
	crowdHCL = "duration = \"30ms\"\npath {\n  rate = \"10Gbit\"\n  rtt = \"10ms\"\n}\n"
)

// listing repeats entry, whose %d counts up.
func listing(entry string, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, entry, i)
	}
	return text.String()
}

func TestTenThousandFlowsRunAndOpenAgain(t *testing.T) {
	for name, flows := range map[string]string{
		"as a group": "- {count: 10000, spread: 5ms}",
		"each listed": "- &first {name: first, spread: 5ms, tcp: {congestion: {name: cubic, beta: 0.8}}}\n" +
			listing("- <<: *first\n  name: %d-"+strings.Repeat("x", 100)+"\n", mostFlows-1), // over 1 MiB
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			file := filepath.Join(dir, "study.yaml")
			if err := os.WriteFile(file, []byte(crowdYAML+flows), 0o600); err != nil {
				t.Fatal(err)
			}
			study, err := lab.Load(file, lab.Options{})
			if err != nil {
				t.Fatal(err)
			}
			if _, err := study.Run(t.Context(), lab.RunOptions{Output: lab.Output{Dir: dir}}); err != nil {
				t.Fatal(err)
			}
			results, err := lab.Merge(t.Context(), []string{dir}, lab.Output{Dir: t.TempDir(), Report: report.Write})
			if err != nil {
				t.Fatal(err)
			}
			if run := results.Runs[0]; len(run.Flows) != mostFlows || run.Utilization < 0.2 {
				t.Errorf("%d flows used %v of the link", len(run.Flows), run.Utilization)
			}
			if err := results.WriteTable(io.Discard); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestTenThousandBlocksOfHCLLoad(t *testing.T) {
	file := crowdHCL + listing("flow \"f%d\" {\n  size = \"1MB\"\n}\n", mostFlows)
	if _, err := lab.Parse("s.hcl", []byte(file), lab.Options{}); err != nil {
		t.Error(err)
	}
}

func TestScenariosThatAreTooLargeGetAdvice(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := range 12 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 9))
	}
	// Each flow inherits the long value, and each combination would read all the flows.
	inherited := "duration: 1s\npath: {rate: 1Mbit, rtt: 1ms}\n" +
		"tcp: {ecn: \"off" + strings.Repeat(" ", 1<<20) + "\"}\n" +
		"flows: [" + strings.Repeat("{},", 1000) + "]\n" +
		"sweep: [{key: seed, values: [" + listing("%d,", 9000) + "]}]"
	for _, c := range []struct{ name, file, limit, advice string }{
		{"s.yaml", strings.Repeat("#", 8<<20+1), "8 MiB", "with count"},
		{"s.yaml", bomb, "aliases expand", "with count"},
		{"s.yaml", crowdYAML + "  [" + strings.Repeat("{},", 1<<20) + "]", "words and signs", "with count"},
		{"s.hcl", "flows = [" + strings.Repeat("1,", 1<<20) + "]", "words and signs", "with count"},
		{"s.yaml", inherited, "1500000 values", "with count"},
		{"s.yaml", crowdYAML + "- {count: 10000}\n- {}", "limit of 10000", "fewer flows"},
		{"s.yaml", crowdYAML + "- {count: 10000}\nrepeats: 101", "limit of 1000000", "lower repeats"},
	} {
		_, err := lab.Parse(c.name, []byte(c.file), lab.Options{})
		if err == nil || !strings.Contains(err.Error(), c.limit) || !strings.Contains(err.Error(), c.advice) {
			t.Errorf("%.60q gave %.300v, want %q and %q", c.file, err, c.limit, c.advice)
		}
	}
}
