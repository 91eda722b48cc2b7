package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/lab/plot"
	"github.com/stackhost/stackhost/lab"
)

// bins is how many parts of a run are averaged or pooled over.
const bins = 240

// quantity is a column of the time series, and how to show it.
type quantity struct {
	title, label, unit string
	column             string
	factor             float64
	segments           bool // divide by the MSS
	averaged           bool // single samples are too noisy
	positive           bool // zero means that there is no value
	mayBeLog           bool
}

var (
	window = quantity{
		title: "Congestion window", label: "Window", unit: "segments",
		column: lab.ColumnWindow, factor: 1, segments: true,
	}
	threshold = quantity{column: lab.ColumnThreshold, factor: 1, segments: true}
	inFlight  = quantity{
		title: "Data in flight", label: "In flight", unit: "segments",
		column: lab.ColumnInFlight, factor: 1, segments: true,
	}
	rate = quantity{
		title: "Goodput over time", label: "Goodput", unit: "Mbit/s",
		column: lab.ColumnGoodput, factor: perMega, averaged: true,
	}
	pacing = quantity{
		title: "Pacing rate", label: "Rate", unit: "Mbit/s",
		column: lab.ColumnPacingRate, factor: perMega, positive: true,
	}
	roundTrip = quantity{
		title: "Round-trip time", label: "RTT", unit: "ms",
		column: lab.ColumnRTT, factor: inMilli, positive: true, mayBeLog: true,
	}
	timeout = quantity{
		title: "Retransmission timeout", label: "RTO", unit: "ms",
		column: lab.ColumnRTO, factor: inMilli, positive: true, mayBeLog: true,
	}
	queueBytes = quantity{
		title: "Queue at the bottleneck", label: "Queue", unit: "kB",
		column: lab.ColumnQueue, factor: perKilo,
	}
	queueDelay = quantity{
		title: "Queueing delay", label: "Delay", unit: "ms",
		column: lab.ColumnQueueDelay, factor: inMilli,
	}
)

// subject is what one line stands for: a path, a flow, or several flows.
type subject struct {
	name   string
	color  int
	series []*lab.Series
	mss    []int // of each series, for flows
}

func flowSubject(name string, color int, flows []*lab.FlowResult) subject {
	s := subject{name: name, color: color}
	for _, f := range flows {
		s.series = append(s.series, f.Series)
		s.mss = append(s.mss, f.MSS)
	}
	return s
}

// timeline makes the plots over time of some subjects.
type timeline struct {
	label         string
	subjects      []subject
	duration, rtt float64
}

func (t *timeline) add(run *lab.Run, subjects ...subject) {
	t.subjects = append(t.subjects, subjects...)
	t.duration = max(t.duration, busyUntil(run))
	t.rtt = max(t.rtt, run.Path.RTT)
}

// busyUntil returns the end of a run, or of its flows if they all end early.
func busyUntil(run *lab.Run) float64 {
	last := 0.0
	for _, f := range sampledFlows(run) {
		for i, v := range f.Series.Values(lab.ColumnWindow) {
			if !math.IsNaN(v) {
				last = max(last, f.Series.Time[i])
			}
		}
	}
	for i, v := range run.Path.Series.Values(lab.ColumnQueue) {
		if v > 0 { // flows that were not sampled may last longer
			last = max(last, run.Path.Series.Time[i])
		}
	}
	if last == 0 || last > run.Duration/2 {
		return run.Duration
	}
	return last * 1.1
}

// bin is the time that an averaged or pooled point covers. Data comes in bursts
// a round trip apart, so a shorter one would show those and not the rate.
func (t *timeline) bin() float64 { return max(t.duration/bins, min(4*t.rtt, t.duration/50), 1e-9) }

// values returns the ith series of s in the unit of q.
func (q quantity) values(s subject, i int) []float64 {
	values := slices.Clone(s.series[i].Values(q.column))
	sizes := s.series[i].Values(lab.ColumnMSS) // timeouts can lower it; older results have only the last
	for j, v := range values {
		mss := 0.0
		if q.segments {
			mss = float64(s.mss[i])
		}
		if sizes != nil && sizes[j] > 0 {
			mss = sizes[j]
		}
		unset := q.positive && v <= 0
		uncountable := q.segments && (v >= core.MaxWindow || mss == 0)
		if unset || uncountable {
			v = math.NaN()
		} else if q.segments {
			v /= mss
		}
		values[j] = v * q.factor
	}
	return values
}

// pool returns the mean in each bin of time and, for several flows, the range
// of their means.
func (t *timeline) pool(q quantity, s subject) (line plot.Series) {
	width := t.bin()
	means := make([][]float64, int(math.Ceil(t.duration/width))+1)
	times := make([][]float64, len(means))
	for i, series := range s.series {
		samples := make([][]float64, len(means))
		for j, v := range q.values(s, i) {
			// A sample covers the time before it.
			if b := int(series.Time[j]/width - 1e-6); !math.IsNaN(v) && b >= 0 && b < len(means) {
				samples[b] = append(samples[b], v)
				times[b] = append(times[b], series.Time[j])
			}
		}
		for b, values := range samples {
			if len(values) > 0 {
				means[b] = append(means[b], mean(values))
			}
		}
	}
	for b, values := range means {
		if len(values) == 0 {
			continue
		}
		line.X = append(line.X, mean(times[b]))
		line.Y = append(line.Y, mean(values))
		if len(s.series) > 1 {
			line.Low = append(line.Low, slices.Min(values))
			line.High = append(line.High, slices.Max(values))
		}
	}
	return line
}

// lines draws q for each subject that has it, under name or else the subject's.
func (t *timeline) lines(q quantity, style plot.Style, name string) (lines []plot.Series) {
	for _, s := range t.subjects {
		var line plot.Series
		if q.averaged || len(s.series) > 1 {
			line = t.pool(q, s)
		} else if s.series[0] != nil {
			line = plot.Series{X: s.series[0].Time, Y: q.values(s, 0)}
		}
		line.Name = s.name
		line.Style = style
		line.Color = s.color
		switch {
		case name != "" && len(t.subjects) > 1:
			line.Name = name + " of " + s.name
		case name != "":
			line.Name = name
		}
		if slices.ContainsFunc(line.Y, func(v float64) bool { return !math.IsNaN(v) }) {
			lines = append(lines, line)
		}
	}
	return lines
}

func (t *timeline) level(name string, y float64) plot.Series {
	return plot.Series{Name: name, Style: plot.Reference, X: []float64{0, t.duration}, Y: []float64{y, y}}
}

// limit marks the size of the queue, unless that would flatten a short one.
func (t *timeline) limit(size float64) []plot.Series {
	for _, line := range t.lines(queueBytes, plot.Line, "") {
		if slices.ContainsFunc(line.Y, func(v float64) bool { return v > size/4 }) {
			return []plot.Series{t.level("limit", size)}
		}
	}
	return nil
}

// plot returns the plot of q, or none if there are no values.
func (t *timeline) plot(q quantity, extra ...plot.Series) []plot.Plot {
	lines := t.lines(q, plot.Line, "")
	if len(lines) == 0 {
		return nil
	}
	p := plot.Plot{
		Title:  join(": ", q.title, t.label),
		X:      plot.Axis{Label: "Time", Unit: "s", Max: t.duration},
		Y:      plot.Axis{Label: q.label, Unit: q.unit, Zero: true},
		Series: append(lines, extra...),
	}
	if q.mayBeLog {
		var all []float64
		for _, s := range p.Series {
			all = append(all, s.Y...)
		}
		p.Y.Log = wide(all)
	}
	if slices.ContainsFunc(lines, func(s plot.Series) bool { return s.Low != nil }) {
		p.Caption = fmt.Sprintf("A group's line is the mean of its flows over %s ms, and its band their range.",
			brief(t.bin()*inMilli))
	} else if q.averaged {
		p.Caption = fmt.Sprintf("Means over %s ms.", brief(t.bin()*inMilli))
	}
	return []plot.Plot{p}
}
