package crosscheck

import "slices"

// pool is the flows of a group, or all flows, in some runs.
type pool struct {
	runs  []*run
	group string
}

func (p pool) members(r *run) []*flow {
	other := func(f *flow) bool { return p.group != "" && f.group.name != p.group }
	return slices.DeleteFunc(slices.Clone(r.flows), other)
}

func (p pool) gather(of func(*flow) []float64) (all []float64) {
	for _, r := range p.runs {
		for _, f := range p.members(r) {
			all = append(all, of(f)...)
		}
	}
	return all
}

func (p pool) rtts() []float64 { return p.gather(func(f *flow) []float64 { return f.rtts }) }

func (p pool) completions() []float64 {
	return p.gather(func(f *flow) []float64 { return f.completions })
}

func (p pool) unfinished() []float64 {
	return p.gather(func(f *flow) []float64 {
		if f.failedAt > 0 && f.unfinished != nil {
			return []float64{f.duration.Seconds()}
		}
		return f.unfinished
	})
}

func (p pool) completion(q float64) value { return quantile(q, p.completions(), p.unfinished()...) }

func (p pool) waits() (all []float64) {
	for _, r := range p.runs {
		all = append(all, r.waits()...)
	}
	return all
}

func (p pool) ofRuns(of func(*run) term) value {
	var terms []term
	for _, r := range p.runs {
		terms = append(terms, of(r))
	}
	return ratio(terms)
}

func (p pool) ofFlows(of func(*flow) term) value {
	return p.ofRuns(func(r *run) (total term) {
		for _, f := range p.members(r) {
			total = term{total.above + of(f).above, total.below + of(f).below}
		}
		return total
	})
}

// total adds up over the flows, and takes the mean of the runs.
func (p pool) total(of func(*flow) float64) value {
	return p.ofRuns(func(r *run) term {
		total := term{below: 1}
		for _, f := range p.members(r) {
			total.above += of(f)
		}
		return total
	})
}

// figures has the headings of the report.
func (p pool) figures() figures {
	share := func(r *run, n int) term { return term{100 * float64(n), float64(len(r.sent))} }
	return figures{
		"Goodput (Mbit/s)": p.ofFlows(func(f *flow) term { return term{f.measuredBits() / 1e6, f.period()} }),
		"Median RTT (ms)":  quantile(0.5, p.rtts()).times(1e3),
		"p95 RTT (ms)":     quantile(0.95, p.rtts()).times(1e3),
		"Mean window (segments)": p.ofFlows(func(f *flow) term {
			if f.replies == nil {
				return term{}
			}
			return term{f.meanWindow().middle() * f.period(), f.period()}
		}),
		"Retransmissions":                p.total(func(f *flow) float64 { return float64(f.retransmits) }),
		"Timeouts":                       p.total(func(f *flow) float64 { return float64(f.timeouts()) }),
		"Spurious timeouts":              p.total(func(f *flow) float64 { return float64(f.spurious) }),
		"Time lost to real timeouts (s)": p.total(func(f *flow) float64 { return f.timeLost.Seconds() }),

		"Utilization (%)":            p.ofRuns(func(r *run) term { return term{100 * r.utilization(), 1} }),
		"Jain's fairness index":      p.ofRuns(func(r *run) term { return term{r.jain(), 1} }),
		"Median queueing delay (ms)": quantile(0.5, p.waits()).times(1e3),
		"p95 queueing delay (ms)":    quantile(0.95, p.waits()).times(1e3),
		"Packets lost (%)": p.ofRuns(func(r *run) term {
			drops, _, _ := r.fates(r.sent)
			return share(r, drops)
		}),
		"Packets marked (%)": p.ofRuns(func(r *run) term {
			_, _, marks := r.fates(r.sent)
			return share(r, marks)
		}),

		"Transfers finished":   p.total(func(f *flow) float64 { return float64(len(f.completions)) }),
		"Transfers unfinished": p.total(func(f *flow) float64 { return float64(len(f.unfinished)) }),
		"Mean completion time (ms)": p.ofFlows(func(f *flow) term {
			return term{1e3 * sum(f.completions), float64(len(f.completions))}
		}),
		"Median completion time (ms)":  p.completion(0.5).times(1e3),
		"p99 completion time (ms)":     p.completion(0.99).times(1e3),
		"Longest completion time (ms)": p.completion(1).times(1e3),
	}
}
