package lab

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/stackhost/stackhost/internal/terminal"
)

// WriteTable writes a row for each flow of each combination, for a terminal.
// Its figures are means over the repeats, and over the flows of a count, except
// that those flows' retransmissions and timeouts add up.
func (r *Results) WriteTable(to io.Writer) error {
	timed := slices.ContainsFunc(r.Runs, func(run Run) bool {
		return slices.ContainsFunc(run.Flows, func(f FlowResult) bool {
			return f.Kind == kindFixed || f.Kind == kindRequest
		})
	})
	w := tabwriter.NewWriter(to, 0, 0, 2, ' ', 0)
	for _, axis := range r.Sweep {
		fmt.Fprint(w, terminal.Printable(axis.Key), "\t")
	}
	fmt.Fprint(w, "flow\tcongestion\tMbit/s\twindow\tp50 ms\tp95 ms\tretx\tRTOs\tspurious\tlost s\t")
	if timed {
		fmt.Fprint(w, "done ms\t")
	}
	fmt.Fprintln(w, "queue ms\tutil\tJain")
	repeats := max(r.Repeats, 1)
	rest := r.Runs
	for len(rest) > 0 {
		n := 1
		for n < len(rest) && rest[n].Index/repeats == rest[0].Index/repeats {
			n++
		}
		r.writeRows(w, rest[:n], timed)
		rest = rest[n:]
	}
	return w.Flush()
}

// tally sums the flows of one entry of the file over the repeats.
type tally struct {
	FlowResult
	flows, measured, unfinished, failed int
	done                                Completions // Mean holds the sum
}

func (t *tally) add(f *FlowResult) {
	t.Group = f.Group
	t.Congestion = f.Congestion
	t.flows++
	t.Goodput += f.Goodput
	t.MeanWindow += f.MeanWindow
	if f.RTTP50 > 0 {
		t.measured++
		t.RTTP50 += f.RTTP50
		t.RTTP95 += f.RTTP95
	}
	t.Retransmits += f.Retransmits
	t.Timeouts += f.Timeouts
	t.SpuriousTimeouts += f.SpuriousTimeouts
	t.TimeoutLoss += f.TimeoutLoss
	if c := f.Completions; c != nil {
		t.done.Mean += c.Mean * float64(c.Count)
		t.done.Count += c.Count
	} else if f.Kind == kindFixed || f.Kind == kindRequest {
		t.unfinished++
	}
	if f.Error != "" {
		t.failed++
	}
}

func (r *Results) writeRows(w io.Writer, repeats []Run, timed bool) {
	var groups []*tally
	byName := map[string]*tally{}
	var queue, utilization, jain float64
	n := float64(len(repeats))
	for _, run := range repeats {
		queue += run.Path.QueueDelayMean / n
		utilization += run.Utilization / n
		jain += run.Jain / n
		for i := range run.Flows {
			f := &run.Flows[i]
			if byName[f.Group] == nil {
				byName[f.Group] = new(tally)
				groups = append(groups, byName[f.Group])
			}
			byName[f.Group].add(f)
		}
	}
	count := func(sum int64) string { return strings.TrimSuffix(fmt.Sprintf("%.1f", float64(sum)/n), ".0") }
	for _, t := range groups {
		for _, axis := range r.Sweep {
			fmt.Fprint(w, terminal.Printable(repeats[0].Params[axis.Key]), "\t")
		}
		name := terminal.Printable(t.Group)
		if t.flows > len(repeats) {
			name += fmt.Sprintf(" ×%d", t.flows/len(repeats))
		}
		if t.failed > 0 {
			name += fmt.Sprintf(" (%d failed)", t.failed)
		}
		fmt.Fprintf(w, "%s\t%s\t%.2f\t%.1f\t%s\t%s\t%s\t%s\t%s\t%.2f\t",
			name, terminal.Printable(t.Congestion),
			t.Goodput/float64(t.flows)/1e6, t.MeanWindow/float64(t.flows),
			millis(t.RTTP50, int64(t.measured)), millis(t.RTTP95, int64(t.measured)),
			count(t.Retransmits), count(t.Timeouts), count(t.SpuriousTimeouts), t.TimeoutLoss/n)
		if timed {
			fmt.Fprint(w, millis(t.done.Mean, t.done.Count))
			if t.unfinished > 0 {
				fmt.Fprintf(w, " (%d unfinished)", t.unfinished)
			}
			fmt.Fprint(w, "\t")
		}
		fmt.Fprintf(w, "%s\t%.1f%%\t%.3f\n", millis(queue, 1), 100*utilization, jain)
	}
}

// millis shows the mean of n times whose sum is in seconds.
func millis(sum float64, n int64) string {
	if n == 0 {
		return "-"
	}
	ms := 1000 * sum / float64(n)
	if ms < 10 {
		return fmt.Sprintf("%.3f", ms)
	}
	return fmt.Sprintf("%.1f", ms)
}
