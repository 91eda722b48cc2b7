package crosscheck

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/stackhost/stackhost/internal/lab/plot"
)

func (c *checker) checkReport(page plot.Page) {
	c.checkIntroduction(page.Text[0])
	for _, section := range page.Sections {
		c.checkSection(section, nil)
	}
}

func (c *checker) checkIntroduction(text string) {
	r := c.runs[0]
	want := []value{
		exactly(len(c.runs)), exactly(c.duration.Seconds()), r.figures()["path.capacity_bps"].(value).times(1e-6),
		exactly(rtts[0].Milliseconds()), exactly(rtts[1].Milliseconds()), exactly(c.queue).times(1e-3),
	}
	if c.warmup > 0 {
		want = append(want, exactly(c.warmup.Seconds()))
	}
	got := regexp.MustCompile(`\d+(\.\d+)?`).FindAllString(text, -1)
	c.wantCount("figures in "+text, len(got), len(want))
	for i := range got {
		c.compare(fmt.Sprint("report: figure ", i, " of the introduction"), text, got[i], want[i], value.isShown)
	}
}

// checkSection is given the run that the section around it shows over time, if any.
func (c *checker) checkSection(section plot.Section, shown *run) {
	if rtt, ok := strings.CutPrefix(section.Title, "rtt = "); ok {
		shown = c.pool(rtt, "").runs[0]
	}
	for _, t := range section.Tables {
		c.checkReportTable(t)
	}
	for _, p := range section.Plots {
		for _, s := range p.Series {
			switch {
			case p.X.Label == "Time":
				c.checkTimeline(p, s, shown)
			case s.Style == plot.Scatter:
				c.checkPoint(p, s)
			default:
				c.checkSweep(p, s)
			}
		}
	}
	for _, inner := range section.Sections {
		c.checkSection(inner, shown)
	}
}

func (c *checker) checkReportTable(t plot.Table) {
	for _, row := range t.Rows {
		p := c.pool(row[0], "")
		labels := figures{"rtt": row[0]}
		if seed := slices.Index(t.Head, "Seed"); seed >= 0 {
			flows := p.runs[must(strconv.Atoi(row[seed]))-1].flows
			f := flows[slices.IndexFunc(flows, func(f *flow) bool { return f.name == row[seed+1] })]
			labels = figures{"rtt": row[0], "Seed": row[seed], "Flow": f.name, "Error": f.figures()["error"]}
		} else if t.Head[1] == "Flow" {
			p.group, _, _ = strings.Cut(row[1], " ")
			g := p.members(p.runs[0])[0].group
			labels["Flow"] = g.label()
			labels["Congestion"] = g.controller()
		}
		want := p.figures()
		for i, heading := range t.Head {
			if i < t.Labels {
				want[heading] = labels[heading]
			}
			c.compare("report: "+heading, strings.Join(row[:t.Labels], ", "), row[i], want[heading], value.isShown)
		}
	}
}

func heading(a plot.Axis) string { return a.Label + when(a.Unit != "", " ("+a.Unit+")") }

func (c *checker) checkSweep(p plot.Plot, s plot.Series) {
	for i, x := range s.X {
		pool := c.pool(p.X.Categories[int(x)], s.Name)
		c.checkMarker("report: sweep of "+heading(p.Y), pool, heading(p.Y), s.Y[i], s.Low[i], s.High[i])
	}
}

func (c *checker) checkPoint(p plot.Plot, s plot.Series) {
	group, rtt, _ := strings.Cut(s.Name, "rtt = ")
	pool := c.pool(rtt, strings.TrimSuffix(group, ": "))
	c.checkMarker("report: point's "+heading(p.X), pool, heading(p.X), s.X[0], s.Left[0], s.Right[0])
	c.checkMarker("report: point's "+heading(p.Y), pool, heading(p.Y), s.Y[0], s.Low[0], s.High[0])
}

var isQuantile = regexp.MustCompile(`^(Median|p\d+|Longest) `)

// checkMarker checks a figure and the ends of its bar, which are NaN if it has none.
func (c *checker) checkMarker(name string, p pool, heading string, at, low, high float64) {
	place := fmt.Sprint(p.group, " at ", p.runs[0].rtt)
	want := p.figures()[heading]
	c.compareNumber(name, place, at, want)
	v, _ := want.(value)
	if math.IsNaN(low) {
		low = at
		high = at
	}
	most := math.Inf(1)
	if strings.HasSuffix(heading, "(%)") {
		most = 100
	} else if strings.HasPrefix(heading, "Jain") {
		most = 1
	}
	bottom := max(at-v.margin, 0)
	top := min(at+v.margin, most)
	if v.atLeast {
		top = most
	} else if isQuantile.MatchString(heading) {
		for i := range p.runs {
			if own := (pool{p.runs[i : i+1], p.group}).figures()[heading].(value); !own.isAbsent() {
				bottom = min(bottom, own.middle())
				top = max(top, own.middle())
			}
		}
	}
	leeway := (at + v.margin) / 500
	if math.Abs(low-bottom) > leeway || math.Abs(high-top) > max(leeway, top/500) || v.atLeast != math.IsInf(high, 1) {
		c.fail(name, "the bar of %s for %s is %v to %v, want %v to %v", name, place, low, high, bottom, top)
	}
}

// lineColumns has the column of the CSV files that a line shows, by its name or else
// the title of its plot.
var lineColumns = map[string]string{
	"Congestion window": "window_bytes", "slow start threshold": "threshold_bytes",
	"Data in flight": "in_flight_bytes", "Goodput over time": "goodput_bps", "Pacing rate": "pacing_rate_bps",
	"Round-trip time": "rtt_s", "RTT": "rtt_s", "Retransmission timeout": "rto_s",
	"Gauge acked_bytes": "gauge_acked_bytes", "Queue at the bottleneck": "queue_bytes",
	"Queueing delay": "queue_delay_s", "capacity": "capacity_bps",
}

var unitFactors = map[string]float64{"ms": 1e3, "kB": 1e-3, "Mbit/s": 1e-6, "segments": 1}

func (c *checker) checkTimeline(p plot.Plot, s plot.Series, r *run) {
	title, _, _ := strings.Cut(p.Title, ":")
	subject, _, _ := strings.Cut(s.Name, " ")
	if r == nil { // the combinations are side by side
		r = c.pool(strings.TrimPrefix(s.Name, "rtt = "), "").runs[0]
		subject = r.flows[0].name
	}
	if level, ok := map[string]float64{"path's RTT": r.rtt.Seconds(), "limit": float64(r.queue)}[s.Name]; ok {
		c.compareNumber("report: line "+s.Name, p.Title, s.Y[0], exactly(level*unitFactors[p.Y.Unit]))
		return
	}
	if lineColumns[s.Name] != "" { // a second quantity, of the only flow or of the path
		title = s.Name
		subject = r.flows[0].name
	}
	column := lineColumns[title]
	if column == "" && strings.HasPrefix(title, "Gauge ") {
		return // another plugin's
	}
	sources := [][]figures{r.series()}
	if sources[0][0][column] == nil {
		sources = nil
		for _, f := range r.flows {
			if f.name == subject || f.group.name == subject {
				sources = append(sources, f.series())
			}
		}
	}
	bin := 1e-6
	if words := regexp.MustCompile(`over ([\d.]+) ms`).FindStringSubmatch(p.Caption); words != nil {
		if averaged := column == "goodput_bps" || column == "capacity_bps"; averaged || s.Low != nil {
			bin = must(strconv.ParseFloat(words[1], 64)) / 1e3
		}
	}
	for i, x := range s.X {
		var want any
		if column != "" {
			want = meanInBin(sources, column, p.Y.Unit == "segments", x, bin).times(unitFactors[p.Y.Unit])
		}
		c.compareNumber("report: line "+title, fmt.Sprint(p.Title, ", ", s.Name, ", at ", x), s.Y[i], want)
	}
}

// meanInBin is the mean over the sources of the mean of each, in the bin that holds x.
func meanInBin(sources [][]figures, column string, inSegments bool, x, bin float64) value {
	binOf := func(t float64) float64 { return math.Ceil(t/bin - 1e-4) }
	average := func(values []value) value {
		values = slices.DeleteFunc(values, value.isAbsent)
		var total value
		for _, v := range values {
			total.low += v.low
			total.high += v.high
		}
		return total.times(1 / float64(len(values)))
	}
	var means []value
	for _, rows := range sources {
		var samples []value
		for _, row := range rows {
			if binOf(row["time_s"].(value).middle()) != binOf(x) {
				continue
			}
			v := row[column].(value)
			if mss := row["mss_bytes"]; inSegments && !v.isAbsent() {
				v = v.over(mss.(value))
			}
			samples = append(samples, v)
		}
		means = append(means, average(samples))
	}
	v := average(means)
	v.low -= 1e-9 * math.Abs(v.low)
	v.high += 1e-9 * math.Abs(v.high)
	return v
}
