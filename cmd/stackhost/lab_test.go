package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const labScenario = `
duration: 1s
repeats: 2
path: {rate: 5Mbit, rtt: 20ms, loss: 1%}
flows: [{name: only, tcp: {rto: rfc793}}]
sweep: [{key: flows.only.tcp.congestion, values: [newreno, bbr]}]
`

func TestLabShardsMergeIntoTheWholeStudy(t *testing.T) {
	file := writeFile(t, "study.yaml", labScenario)
	whole := t.TempDir()
	a := t.TempDir()
	b := t.TempDir()
	merged := t.TempDir()
	direct := stackhost(t, 0, "lab", "run", file, "--out", whole)
	contains(t, direct.stdout, "only", "newreno", "bbr", "Mbit/s")
	contains(t, direct.stderr, "WARN", "rfc793")
	if strings.Contains(direct.stderr, "\r") {
		t.Errorf("a progress bar went to a pipe: %q", direct.stderr)
	}
	stackhost(t, 0, "lab", "run", file, "--shard", "0/2", "--out", a)
	stackhost(t, 0, "lab", "run", file, "--shard", "1/2", "--out", b)
	contains(t, stackhost(t, 1, "lab", "merge", a, "--out", merged).stderr, "missing: 1/2")
	contains(t, stackhost(t, 0, "lab", "merge", b, a, "--out", merged).stdout, direct.stdout)
	for _, name := range []string{"results.json", "report.html"} {
		want, err := os.ReadFile(filepath.Join(whole, name))
		if got, _ := os.ReadFile(filepath.Join(merged, name)); err != nil || string(got) != string(want) {
			t.Errorf("the merged %s differs (%v)", name, err)
		}
	}
}

func TestLabMistakesExitWith2AndWriteNothing(t *testing.T) {
	file := writeFile(t, "study.yaml", labScenario)
	out := filepath.Join(t.TempDir(), "out")
	contains(t, stackhost(t, 2, "lab", "run", file, "--out", out, "--set", "path.rtt=20").stderr, "path.rtt", "unit")
	contains(t, stackhost(t, 2, "lab", "run", file, "--out", out, "--shard", "3/2").stderr, "from 0")
	contains(t, stackhost(t, 2, "lab", "run", file, "--pcap").stderr, "--out")
	if _, err := os.Stat(out); err == nil {
		t.Error("the folder was made")
	}
}

func TestLabKeepsFilesThatItCannotRead(t *testing.T) {
	const later = `{"format": 2}`
	for name, args := range map[string][]string{
		"isn.json":   {"lab", "isn", "clock"},
		"ien18.json": {"lab", "run", "../../examples/lab/ien18.yaml"},
	} {
		file := writeFile(t, name, later)
		refused := stackhost(t, 1, append(args, "--out", filepath.Dir(file))...)
		contains(t, refused.stderr, name, "format 2", "newer stackhost")
		if text, _ := os.ReadFile(file); string(text) != later {
			t.Errorf("%s now holds %.40q", name, text)
		}
	}
}
