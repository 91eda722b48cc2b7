package lab_test

import (
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/lab"
)

// into has a report that shows all the series that a real one could plot.
func into(dir string) lab.Output {
	return lab.Output{Dir: dir, Report: func(w io.Writer, r *lab.Results) error {
		for _, run := range r.Runs {
			fmt.Fprintln(w, run.Path.Series)
			for _, f := range run.Flows {
				fmt.Fprintln(w, f.Series)
			}
		}
		return nil
	}}
}

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var text []byte
			text, err = os.ReadFile(filepath.Join(dir, name))
			files[name] = string(text)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func shard(t *testing.T, study *lab.Study, i, n int) string {
	t.Helper()
	dir := t.TempDir()
	run(t, study, lab.RunOptions{Output: into(dir), Shard: lab.Shard{Index: i, Count: n}})
	return dir
}

func TestSameBytesOnAnyCoresOrShards(t *testing.T) {
	study := parse(t, swept, "sample_interval=20ms")
	serial := t.TempDir()
	parallel := t.TempDir()
	run(t, study, lab.RunOptions{Output: into(serial), Jobs: 1})
	run(t, study, lab.RunOptions{Output: into(parallel), Jobs: 5})
	want := contents(t, serial)
	between(t, "files", len(want), 4+2*8, 4+2*8)
	if !maps.Equal(contents(t, parallel), want) {
		t.Error("five jobs differ from one")
	}
	for _, n := range []int{1, 3, 10} { // the last has shards with no run
		var dirs []string
		for i := range n {
			dirs = append(dirs, shard(t, study, n-1-i, n))
		}
		merged := t.TempDir()
		if _, err := lab.Merge(t.Context(), dirs, into(merged)); err != nil {
			t.Fatal(err)
		}
		if !maps.Equal(contents(t, merged), want) {
			t.Errorf("%d shards differ from the whole", n)
		}
	}
}

func TestMergeRefusesWhatIsNotOneStudy(t *testing.T) {
	study := parse(t, swept, "duration=50ms", "sample_interval=10ms")
	a := shard(t, study, 0, 2)
	b := shard(t, study, 1, 2)
	lacking := shard(t, study, 1, 2)
	cut := t.TempDir()
	if err := os.Remove(filepath.Join(lacking, "runs", "00003-path.csv")); err != nil {
		t.Fatal(err)
	}
	write(t, cut, "results.json", `{"format": 1, "repeats": 2, "shard": {"index": 1, "count": 2}}`)
	short := shard(t, study, 1, 2)
	later := t.TempDir()
	write(t, short, "runs/00001-flows.csv", "time_s,flow_index,flow\n")
	write(t, later, "results.json", `{"runs": {}, "format": 2}`)
	for want, dirs := range map[string][]string{
		"missing: 1/2":      {a},
		"given twice":       {a, b, a},
		"releases differ":   {a, shard(t, parse(t, swept, "duration=60ms", "sample_interval=10ms"), 1, 2)},
		"one of 3 shards":   {a, shard(t, study, 1, 3)},
		"not a shard":       {a, shard(t, study, 0, 0)},
		"no finished shard": {a, t.TempDir()},
		"has changed since": {a, short},
		"in format 2":       {a, later},
		"damaged":           {a, cut},
		"00003-path.csv":    {a, lacking},
	} {
		out := t.TempDir()
		if _, err := lab.Merge(t.Context(), dirs, into(out)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		between(t, "files left", len(contents(t, out)), 0, 0)
	}
	otherShard := lab.RunOptions{Output: into(a), Shard: lab.Shard{Index: 1, Count: 2}}
	if _, err := study.Run(t.Context(), otherShard); err == nil {
		t.Error("one shard replaced another")
	}
}

func TestParseShard(t *testing.T) {
	for text, want := range map[string]string{
		"0/4": "0/4", "3/4": "3/4", "4/4": "0/4", "5/4": "", "-1/4": "", "0/0": "", "2": "", "/4": "",
	} {
		if got, err := lab.ParseShard(text); (err != nil) != (want == "") || err == nil && got.String() != want {
			t.Errorf("%s gave %v, %v", text, got, err)
		}
	}
}

func TestFolderHoldsOneStudyAndKeepsTheUsersFiles(t *testing.T) {
	dir := t.TempDir()
	small := parse(t, slow, "duration=100ms", "warmup=0s")
	run(t, parse(t, swept, "duration=50ms", "sample_interval=10ms"), lab.RunOptions{Output: into(dir), Capture: true})
	write(t, dir, "notes.txt", "mine")
	write(t, dir, "runs/plot.py", "mine")
	before := contents(t, dir)

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	interrupted := lab.RunOptions{Output: into(dir), Progress: func(float64, int) { cancel() }}
	if _, err := small.Run(ctx, interrupted); err == nil || !maps.Equal(contents(t, dir), before) {
		t.Errorf("an interrupted study gave %v, or changed the folder", err)
	}

	run(t, small, lab.RunOptions{Output: lab.Output{Dir: dir}})
	got := strings.Join(slices.Sorted(maps.Keys(contents(t, dir))), " ")
	if got != ".stackhost-lab.json notes.txt results.json "+
		"runs/00000-flows.csv runs/00000-path.csv runs/plot.py summary.csv" {
		t.Errorf("the folder holds %s", got)
	}

	for _, name := range []string{"report.html", "summary.csv"} { // one foreign, one edited
		path := write(t, dir, name, "mine")
		_, err := small.Run(t.Context(), lab.RunOptions{Output: into(dir)})
		if err == nil || contents(t, dir)[name] != "mine" {
			t.Errorf("the user's %s gave %v, or was replaced", name, err)
		}
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
	}
}

func TestNamesStayText(t *testing.T) {
	dir := t.TempDir()
	study := parse(t, swept, "duration=50ms", "sample_interval=10ms", "flows.1.name=\x1b[2J")
	results := run(t, study, lab.RunOptions{Output: into(dir)})
	files := contents(t, dir)
	for name, column := range map[string]int{"summary.csv": 4, "runs/00000-flows.csv": 2} {
		rows, err := csv.NewReader(strings.NewReader(files[name])).ReadAll()
		if err != nil || rows[1][column] != `'=a,"b"#1` {
			t.Errorf("%s: %v, %q", name, err, rows[:min(len(rows), 2)])
		}
	}
	var table strings.Builder
	if err := results.WriteTable(&table); err != nil || strings.Contains(table.String(), "\x1b") {
		t.Errorf("%v, %q", err, &table)
	}
}
