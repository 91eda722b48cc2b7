package lab_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/lab"
)

// The files under testdata/format1 stay as their release wrote them. A new
// format gets a new folder.
const format1 = "testdata/format1/"

func TestScenariosOfFormat1StillOpen(t *testing.T) {
	for name, runs := range map[string]int{"study.yaml": 2, "study.hcl": 4, "pooled.yaml": 2} {
		study, err := lab.Load(format1+name, lab.Options{})
		if err != nil {
			t.Fatal(err)
		}
		between(t, "runs of "+name, len(run(t, study, lab.RunOptions{}).Runs), runs, runs)
	}
}

func TestResultsOfFormat1StillOpenWhole(t *testing.T) {
	frozen := contents(t, format1+"whole")
	for _, dirs := range [][]string{{format1 + "whole"}, {format1 + "shard0", format1 + "shard1"}} {
		out := t.TempDir()
		results, err := lab.Merge(t.Context(), dirs, lab.Output{Dir: out})
		if err != nil {
			t.Fatal(err)
		}
		got := contents(t, out)
		now := leaves(t, got["results.json"])
		for key, value := range leaves(t, frozen["results.json"]) {
			if now[key] != value {
				t.Errorf("%s: %s is %v, want %v", dirs, key, now[key], value)
			}
		}
		for name, text := range frozen {
			if strings.HasPrefix(name, "runs/") && got[name] != text {
				t.Errorf("%s: %s differs", dirs, name)
			}
		}
		// Columns may be added, but only after these.
		if header, _, _ := strings.Cut(frozen["summary.csv"], "\n"); !strings.HasPrefix(got["summary.csv"], header) {
			t.Errorf("%s: summary.csv does not start with %s", dirs, header)
		}
		r := results.Runs[0]
		for series, columns := range map[*lab.Series][]string{
			r.Path.Series: {lab.ColumnQueue, lab.ColumnQueueDelay, lab.ColumnCapacity},
			r.Flows[0].Series: {
				lab.ColumnWindow, lab.ColumnThreshold, lab.ColumnInFlight, lab.ColumnGoodput,
				lab.ColumnRTT, lab.ColumnRTO, lab.ColumnPacingRate,
			},
		} {
			for _, name := range columns {
				between(t, "samples of "+name, len(series.Values(name)), 4, 4)
			}
		}
	}
}

func TestDistributionsOfFormat1StillPool(t *testing.T) {
	out := t.TempDir()
	if _, err := lab.Merge(t.Context(), []string{format1 + "pooled"}, lab.Output{Dir: out}); err != nil {
		t.Fatal(err)
	}
	got := contents(t, out)
	for name, text := range contents(t, format1+"pooled") {
		for line := range strings.Lines(text) {
			// Later keys and columns may follow.
			if name != ".stackhost-lab.json" && !strings.Contains(got[name], strings.TrimSpace(line)) {
				t.Errorf("%s has lost %s", name, line)
			}
		}
	}
}

// leaves returns each single value of a JSON text, by its path.
func leaves(t *testing.T, text string) map[string]any {
	t.Helper()
	found := map[string]any{}
	var walk func(string, any)
	walk = func(path string, v any) {
		switch v := v.(type) {
		case map[string]any:
			for key, inner := range v {
				walk(path+"."+key, inner)
			}
		case []any:
			for i, inner := range v {
				walk(fmt.Sprint(path, ".", i), inner)
			}
		default:
			found[path] = v
		}
	}
	var root any
	if err := json.Unmarshal([]byte(text), &root); err != nil {
		t.Fatal(err)
	}
	walk("", root)
	return found
}

func TestFolderOfALaterReleaseIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, ".stackhost-lab.json", `{"format": 2}`)
	_, err := parse(t, slow).Run(t.Context(), lab.RunOptions{Output: lab.Output{Dir: dir}})
	if err == nil || !strings.Contains(err.Error(), "use a newer stackhost") || len(contents(t, dir)) != 1 {
		t.Errorf("got %v", err)
	}
}
