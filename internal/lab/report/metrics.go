package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/stackhost/stackhost/internal/lab/plot"
	"github.com/stackhost/stackhost/lab"
)

// Factors from the units of the results to those of the report.
const (
	perMega   = 1e-6
	perKilo   = 1e-3
	inMilli   = 1e3
	inPercent = 1e2
)

// allFlows stands for every group, as in a lab.Pooled. No flow has an empty name.
const allFlows = ""

// metric is a figure of a combination. It is either a ratio of sums over the
// repeats, which a plain mean is too, or a quantile of their pooled samples.
type metric struct {
	name, unit string
	// ofFlows says that each group has its own.
	ofFlows bool
	// terms is a run's part in a ratio. The flows are those of the group.
	terms func(run *lab.Run, flows []*lab.FlowResult) fraction
	// samples and q define a quantile.
	samples func(p *lab.Pooled, group string) *lab.Samples
	q       float64
	// perFlow says that a group's figure is that of one flow, and not their total.
	perFlow bool
	// optional leaves the metric out if it is zero throughout.
	optional bool
	// most, unless zero, is the greatest possible value, where error bars stop.
	most float64
	// caveat goes under its plots.
	caveat string
}

func pathRatio(name, unit string, of func(*lab.Run) fraction) metric {
	return metric{name: name, unit: unit, terms: func(run *lab.Run, _ []*lab.FlowResult) fraction { return of(run) }}
}

func flowRatio(name, unit string, of func(*lab.FlowResult) fraction) metric {
	terms := func(_ *lab.Run, flows []*lab.FlowResult) (sum fraction) {
		for _, f := range flows {
			sum = sum.plus(of(f))
		}
		return sum
	}
	return metric{name: name, unit: unit, ofFlows: true, terms: terms}
}

// flowMean weighs each flow by the time that its figures cover, so that a goodput
// is bytes over time and short flows do not inflate it. NaN leaves a flow out.
func flowMean(name, unit string, of func(*lab.FlowResult) float64) metric {
	m := flowRatio(name, unit, func(f *lab.FlowResult) fraction {
		period := cmp.Or(f.Period, 1) // results that lack it weigh all flows the same
		if math.IsNaN(of(f)) {
			return fraction{}
		}
		return fraction{of(f) * period, period}
	})
	m.perFlow = true
	return m
}

// flowTotal adds up over the flows, and is a mean over the repeats.
func flowTotal(name, unit string, of func(*lab.FlowResult) float64) metric {
	terms := func(_ *lab.Run, flows []*lab.FlowResult) (sum fraction) {
		for _, f := range flows {
			sum = fraction{sum.above + of(f), 1}
		}
		return sum
	}
	return metric{name: name, unit: unit, ofFlows: true, terms: terms}
}

func queueQuantile(name string, q float64) metric {
	samples := func(p *lab.Pooled, _ string) *lab.Samples { return p.QueueDelay }
	return metric{name: name, unit: "ms", samples: samples, q: q}
}

func rttQuantile(name string, q float64) metric {
	samples := func(p *lab.Pooled, group string) *lab.Samples { return p.RTT[group] }
	return metric{name: name, unit: "ms", ofFlows: true, samples: samples, q: q}
}

func completionQuantile(name string, q float64) metric {
	samples := func(p *lab.Pooled, group string) *lab.Samples { return p.Completion[group] }
	return metric{name: name, unit: "ms", ofFlows: true, samples: samples, q: q}
}

func (m metric) ifAny() metric {
	m.optional = true
	return m
}

func (m metric) upTo(most float64) metric {
	m.most = most
	return m
}

func (m metric) noting(caveat string) metric {
	m.caveat = caveat
	return m
}

func shareOfPackets(r *lab.Run, n int64) fraction {
	return fraction{float64(n) * inPercent, float64(r.Path.Packets)}
}

// timed reports whether a flow makes transfers that have a completion time.
func timed(f *lab.FlowResult) bool {
	return f.Kind == "fixed" || f.Kind == "request" || f.Completions != nil
}

var (
	utilization = pathRatio("Utilization", "%", func(r *lab.Run) fraction {
		return fraction{r.Utilization * inPercent, 1} // all repeats have the same capacity
	}).upTo(100)
	queueMedian = queueQuantile("Median queueing delay", 0.5)
	queueP95    = queueQuantile("p95 queueing delay", 0.95)
	dropped     = pathRatio("Packets lost", "%", func(r *lab.Run) fraction {
		return shareOfPackets(r, r.Path.Drops)
	}).upTo(100)
	marked = pathRatio("Packets marked", "%", func(r *lab.Run) fraction {
		return shareOfPackets(r, r.Path.Marks)
	}).upTo(100).ifAny()
	fairness = pathRatio("Jain's fairness index", "", func(r *lab.Run) fraction {
		if len(r.Flows) < 2 {
			return fraction{}
		}
		return fraction{r.Jain, 1}
	}).upTo(1)

	goodput    = flowMean("Goodput", "Mbit/s", func(f *lab.FlowResult) float64 { return f.Goodput * perMega })
	rttMedian  = rttQuantile("Median RTT", 0.5)
	rttP95     = rttQuantile("p95 RTT", 0.95)
	meanWindow = flowMean("Mean window", "segments", func(f *lab.FlowResult) float64 {
		return cmp.Or(f.MeanWindow, math.NaN()) // it never connected
	})
	retransmits = flowTotal("Retransmissions", "", func(f *lab.FlowResult) float64 {
		return float64(f.Retransmits)
	})
	timeouts = flowTotal("Timeouts", "", func(f *lab.FlowResult) float64 {
		return float64(f.Timeouts)
	}).ifAny()
	spurious = flowTotal("Spurious timeouts", "", func(f *lab.FlowResult) float64 {
		return float64(f.SpuriousTimeouts)
	}).ifAny()
	timeLost = flowTotal("Time lost to real timeouts", "s", func(f *lab.FlowResult) float64 {
		return f.TimeoutLoss
	}).ifAny()

	finished = flowTotal("Transfers finished", "", func(f *lab.FlowResult) float64 {
		if f.Completions == nil {
			return 0
		}
		return float64(f.Completions.Count)
	})
	unfinished = flowTotal("Transfers unfinished", "", func(f *lab.FlowResult) float64 {
		if f.Unfinished != nil || timed(f) && f.Completions == nil {
			return 1
		}
		return 0
	}).ifAny()
	completionMean = flowRatio("Mean completion time", "ms", func(f *lab.FlowResult) fraction {
		if f.Completions == nil {
			return fraction{}
		}
		n := float64(f.Completions.Count)
		return fraction{f.Completions.Mean * inMilli * n, n}
	}).noting("The mean leaves out transfers that did not finish.")
	completionMedian = completionQuantile("Median completion time", 0.5)
	completionP99    = completionQuantile("p99 completion time", 0.99)
	completionMax    = completionQuantile("Longest completion time", 1)
)

func (m metric) heading() string {
	if m.unit == "" {
		return m.name
	}
	return m.name + " (" + m.unit + ")"
}

func (m metric) axis() plot.Axis { return plot.Axis{Label: m.name, Unit: m.unit, Zero: true} }

// estimate returns the figure for a group. A run is one observation: its flows are
// not independent.
func (s *study) estimate(m metric, c *combination, group string) estimate {
	view := s.view(c)
	if m.terms != nil {
		terms := make([]fraction, len(c.runs))
		for i := range c.runs {
			terms[i] = m.terms(&c.runs[i], view.members[i][group])
		}
		return ratioEstimate(terms, cmp.Or(m.most, math.Inf(1)))
	}
	low, high := m.samples(view.pooled(), group).Quantile(m.q)
	return quantileEstimate(low*inMilli, high*inMilli)
}

// plotted is estimate, with a bar for a quantile too: the range of the seeds' own.
func (s *study) plotted(m metric, c *combination, group string) estimate {
	e := s.estimate(m, c, group)
	if m.terms != nil || e.kind != known || len(c.runs) < 2 {
		return e
	}
	for _, p := range s.view(c).pooledByRun() {
		if low, _ := m.samples(p, group).Quantile(m.q); !math.IsNaN(low) {
			e.low = min(e.low, low*inMilli)
			e.high = max(e.high, low*inMilli)
		}
	}
	return e
}

// present returns those of the metrics that have something to show.
func (s *study) present(metrics ...metric) []metric {
	return slices.DeleteFunc(metrics, func(m metric) bool {
		return !slices.ContainsFunc(s.combinations, func(c *combination) bool {
			v := s.estimate(m, c, allFlows).value
			return v > 0 || v == 0 && !m.optional
		})
	})
}
