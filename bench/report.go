//go:build linux && (amd64 || arm64)

package main

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

func report(o options, results []result) string {
	var lag time.Duration
	for _, r := range results {
		lag = max(lag, r.Lag)
	}
	offloadNote := fmt.Sprintf("Trials of %v. "+
		"For idle, less is better, and what the kernel holds for sockets is not counted.", o.time)
	impairedNote := fmt.Sprintf("100 Mbit/s, %v round trip, a queue of 1 BDP, CUBIC. "+
		"Loss and reordering (by %v) affect the data's direction.\n"+
		"Trials of %v, or %v with loss; the first quarter is not counted. "+
		"In its worst trial the relay ran %v late on average.",
		pathRTT, pathRTT/8, o.pathTime, lossyLonger*o.pathTime, lag.Round(10*time.Microsecond))

	var b strings.Builder
	fmt.Fprintf(&b, "%s\nRounds for each median: %d. "+
		"As sender, gVisor ran with and without RACK, and the better counts.\n", machine(), o.rounds)
	for _, section := range []struct{ group, title, note string }{
		{offload, "With offloads", offloadNote},
		{plain, "Without offloads", fmt.Sprintf("Trials of %v.", o.time)},
		{impaired, "Impaired paths", impairedNote},
	} {
		rows := [][]string{append([]string{"Work", "Unit"}, o.stacks...)}
		for _, rival := range o.stacks[1:] {
			rows[0] = append(rows[0], o.stacks[0]+" / "+rival)
		}
		for _, w := range o.works {
			if w.Group == section.group {
				rows = append(rows, row(w, o.stacks, results))
			}
		}
		if len(rows) > 1 {
			fmt.Fprintf(&b, "\n### %s\n\n%s\n%s\n", section.title, table(rows), section.note)
		}
	}
	if lag > pathRTT/20 {
		b.WriteString("The machine was too busy for the relay to keep time: run again with a lower -parallel.\n")
	}
	return b.String()
}

func row(w workload, stacks []string, results []result) []string {
	unit, scale, decimals := w.unit()
	cells := []string{w.Name, unit}
	figures := make([]float64, len(stacks))
	for i, stack := range stacks {
		var absent string
		figures[i], absent = summarize(w, stack, results)
		if absent != "" {
			cells = append(cells, absent)
		} else {
			cells = append(cells, fmt.Sprintf("%.*f", decimals, figures[i]*scale))
		}
	}
	for _, rival := range figures[1:] {
		if figures[0] > 0 && rival > 0 {
			cells = append(cells, fmt.Sprintf("%.2f", figures[0]/rival))
		} else {
			cells = append(cells, "-")
		}
	}
	return cells
}

// summarize returns the median of a stack's best set-up, or what to show instead.
func summarize(w workload, stack string, results []result) (figure float64, absent string) {
	bySetUp := map[bool][]float64{}
	for _, r := range results {
		if r.trial.Work == w && r.trial.Stack == stack {
			if r.err != nil {
				return 0, "failed"
			}
			bySetUp[r.trial.NoRACK] = append(bySetUp[r.trial.NoRACK], r.Figure)
		}
	}
	if len(bySetUp) == 0 {
		return 0, "-"
	}
	for _, figures := range bySetUp {
		slices.Sort(figures)
		figure = max(figure, (figures[(len(figures)-1)/2]+figures[len(figures)/2])/2)
	}
	return figure, ""
}

// table lays rows out in Markdown that also reads well in a terminal.
func table(rows [][]string) string {
	const labels = 2 // columns; the rest hold numbers
	lines := make([]string, len(rows))
	var rule string
	for column := range rows[0] {
		width := 0
		for _, row := range rows {
			width = max(width, len(row[column]))
		}
		format := "| %*s "
		edge := ":"
		if column < labels {
			format = "| %-*s "
			edge = "-"
		}
		rule += "|" + strings.Repeat("-", width+1) + edge
		for i, row := range rows {
			lines[i] += fmt.Sprintf(format, width, row[column])
		}
	}
	return strings.Join(slices.Insert(lines, 1, rule), "|\n") + "|\n"
}

// machine names the hardware and the software, as far as they can be found.
func machine() string {
	processor := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo")
	for line := range strings.Lines(string(info)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == "model name" {
			processor = strings.TrimSpace(value)
		}
	}
	facts := []string{processor, fmt.Sprint(runtime.NumCPU(), " CPUs")}
	if system := new(unix.Sysinfo_t); unix.Sysinfo(system) == nil {
		facts = append(facts, fmt.Sprintf("%.1f GiB", float64(system.Totalram)*float64(system.Unit)/(1<<30)))
	}
	if name := new(unix.Utsname); unix.Uname(name) == nil {
		facts = append(facts, "Linux "+unix.ByteSliceToString(name.Release[:]))
	}
	facts = append(facts, runtime.Version())
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, module := range build.Deps {
			if module.Path == "gvisor.dev/gvisor" {
				facts = append(facts, "gVisor "+module.Version)
			}
		}
	}
	return strings.Join(facts, ", ") + "."
}
