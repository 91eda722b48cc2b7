package report

import (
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

// allFlows stands for every group. No flow has an empty name.
const allFlows = ""

// metric is a figure of a run or of a flow. NaN means that there is none.
type metric struct {
	name, unit string
	ofRun      func(*lab.Run) float64
	ofFlow     func(*lab.FlowResult) float64
	// combine makes one figure of a group's flows. The default is their mean.
	combine func([]float64) float64
	// optional leaves the metric out if it is zero throughout.
	optional bool
	// most, unless zero, is the greatest possible value, where error bars stop.
	most float64
}

func pathMetric(name, unit string, of func(*lab.Run) float64) metric {
	return metric{name: name, unit: unit, ofRun: of}
}

func flowMetric(name, unit string, of func(*lab.FlowResult) float64) metric {
	return metric{name: name, unit: unit, ofFlow: of}
}

func (m metric) ifAny() metric {
	m.optional = true
	return m
}

func (m metric) upTo(most float64) metric {
	m.most = most
	return m
}

func (m metric) by(combine func([]float64) float64) metric {
	m.combine = combine
	return m
}

// measured turns the zero of a flow that had no sample into NaN.
func measured(v float64) float64 {
	if v == 0 {
		return math.NaN()
	}
	return v
}

func completionMetric(name string, of func(*lab.Completions) float64) metric {
	return flowMetric(name, "ms", func(f *lab.FlowResult) float64 {
		if f.Completions == nil || f.Completions.Count == 0 {
			return math.NaN()
		}
		return of(f.Completions) * inMilli
	})
}

func shareOfPackets(r *lab.Run, n int64) float64 {
	return float64(n) / float64(max(r.Path.Packets, 1)) * inPercent
}

var (
	utilization = pathMetric("Utilization", "%", func(r *lab.Run) float64 {
		return r.Utilization * inPercent
	}).upTo(100)
	queueMedian = pathMetric("Median queueing delay", "ms", func(r *lab.Run) float64 {
		return r.Path.QueueDelayP50 * inMilli
	})
	queueP95 = pathMetric("p95 queueing delay", "ms", func(r *lab.Run) float64 {
		return r.Path.QueueDelayP95 * inMilli
	})
	dropped = pathMetric("Packets lost", "%", func(r *lab.Run) float64 {
		return shareOfPackets(r, r.Path.Drops)
	})
	marked = pathMetric("Packets marked", "%", func(r *lab.Run) float64 {
		return shareOfPackets(r, r.Path.Marks)
	}).ifAny()
	fairness = pathMetric("Jain's fairness index", "", func(r *lab.Run) float64 {
		if len(r.Flows) < 2 {
			return math.NaN()
		}
		return r.Jain
	}).upTo(1)

	goodput = flowMetric("Goodput", "Mbit/s", func(f *lab.FlowResult) float64 {
		return f.Goodput * perMega
	})
	rttMedian = flowMetric("Median RTT", "ms", func(f *lab.FlowResult) float64 {
		return measured(f.RTTP50) * inMilli
	})
	rttP95 = flowMetric("p95 RTT", "ms", func(f *lab.FlowResult) float64 {
		return measured(f.RTTP95) * inMilli
	})
	meanWindow = flowMetric("Mean window", "segments", func(f *lab.FlowResult) float64 {
		return f.MeanWindow
	})
	retransmits = flowMetric("Retransmissions", "", func(f *lab.FlowResult) float64 {
		return float64(f.Retransmits)
	}).by(sum)
	timeouts = flowMetric("Timeouts", "", func(f *lab.FlowResult) float64 {
		return float64(f.Timeouts)
	}).by(sum).ifAny()
	spurious = flowMetric("Spurious timeouts", "", func(f *lab.FlowResult) float64 {
		return float64(f.SpuriousTimeouts)
	}).by(sum).ifAny()
	timeLost = flowMetric("Time lost to real timeouts", "s", func(f *lab.FlowResult) float64 {
		return f.TimeoutLoss
	}).by(sum).ifAny()

	finished = flowMetric("Transfers finished", "", func(f *lab.FlowResult) float64 {
		if f.Completions == nil {
			return 0
		}
		return float64(f.Completions.Count)
	}).by(sum)
	unfinished = flowMetric("Flows unfinished", "", func(f *lab.FlowResult) float64 {
		if f.Kind == "fixed" && f.Completion == nil {
			return 1
		}
		return 0
	}).by(sum).ifAny()
	completionMean   = completionMetric("Mean completion time", func(c *lab.Completions) float64 { return c.Mean })
	completionMedian = completionMetric("Median completion time", func(c *lab.Completions) float64 { return c.P50 })
	completionP99    = completionMetric("p99 completion time", func(c *lab.Completions) float64 { return c.P99 })
	completionMax    = completionMetric("Longest completion time", func(c *lab.Completions) float64 {
		return c.Max
	}).by(slices.Max)
)

func (m metric) heading() string {
	if m.unit == "" {
		return m.name
	}
	return m.name + " (" + m.unit + ")"
}

func (m metric) axis() plot.Axis { return plot.Axis{Label: m.name, Unit: m.unit, Zero: true} }

func (m metric) value(run *lab.Run, group string) float64 {
	if m.ofRun != nil {
		return m.ofRun(run)
	}
	var values []float64
	for _, f := range flowsOf(run, group) {
		if v := m.ofFlow(f); !math.IsNaN(v) {
			values = append(values, v)
		}
	}
	if m.combine == nil || len(values) == 0 {
		return mean(values)
	}
	return m.combine(values)
}

func flowsOf(run *lab.Run, group string) (flows []*lab.FlowResult) {
	for i := range run.Flows {
		if f := &run.Flows[i]; group == allFlows || groupOf(f) == group {
			flows = append(flows, f)
		}
	}
	return flows
}

// estimate takes one sample from each run: the flows of a run are not independent.
func (m metric) estimate(c *combination, group string) estimate {
	var samples []float64
	for _, run := range c.runs {
		if v := m.value(run, group); !math.IsNaN(v) {
			samples = append(samples, v)
		}
	}
	return newEstimate(samples)
}

// present returns those of the metrics that have something to show.
func (s *study) present(metrics ...metric) []metric {
	return slices.DeleteFunc(metrics, func(m metric) bool {
		for i := range s.Runs {
			if v := m.value(&s.Runs[i], allFlows); v > 0 || v == 0 && !m.optional {
				return false
			}
		}
		return true
	})
}
