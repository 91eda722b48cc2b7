package lab

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/settings"
	"github.com/stackhost/stackhost/internal/settings/unit"
)

// The bounds of a study, which keep a slip of the pen from filling the memory.
const (
	maxCombinations = 10_000
	maxRuns         = 100_000
	maxFlows        = 10_000    // in one run
	maxFlowResults  = 1_000_000 // in all runs
	maxSamples      = 1_000_000 // in one run, over its sampled flows
	sampledOfCount  = 8
)

// check reports what tags cannot, and fills in the defaults that depend on other keys.
func (sc *scenario) check(d *settings.Document) {
	if d.Failed("duration") {
		sc.Duration = 1 << 62 // so that nothing else is blamed
	}
	if sc.Warmup >= sc.Duration {
		d.Errorf("warmup", "must be shorter than the duration, %s", unit.FormatDuration(sc.Duration))
	}
	sc.checkPath(d)
	names := map[string]bool{}
	total := 0
	sampled := 0
	for i := range sc.Flows {
		f := &sc.Flows[i]
		key := fmt.Sprint("flows.", i)
		f.Name = cmp.Or(f.Name, defaultName(i))
		sc.checkFlow(d, f, key)
		total += f.Count
		sampled += min(f.Count, sampledOfCount)
		if total > maxFlows {
			d.Errorf(key+".count", "brings the flows to more than the limit of %d in one run; "+
				"fewer flows on a link that is slower in proportion get the same share", maxFlows)
			return
		}
		own := []string{f.Name}
		for n := 0; n < f.Count && f.Count > 1; n++ {
			own = append(own, f.nameOf(n))
		}
		for _, name := range own {
			if names[strings.ToLower(name)] {
				d.Errorf(key+".name", "another flow is called %q too", name)
			}
			names[strings.ToLower(name)] = true
		}
	}
	samples := time.Duration(maxSamples / max(sampled, 1))
	least := (sc.Duration + samples - 1) / samples
	switch {
	case sc.Interval == 0:
		sc.Interval = max(sc.Duration/1000, least)
	case d.Failed("duration"):
	case sc.Interval < least:
		d.Errorf("sample_interval", "gives more than the limit of %d samples; use %s or more",
			maxSamples, unit.FormatDuration(least))
	case sc.Interval > sc.Duration:
		d.Errorf("sample_interval", "must not be longer than the duration, %s", unit.FormatDuration(sc.Duration))
	}
}

func (sc *scenario) checkStart(d *settings.Document, key string, at time.Duration) {
	if at >= sc.Duration {
		d.Errorf(key, "must come before the end of the run, at %s", unit.FormatDuration(sc.Duration))
	}
}

func (sc *scenario) checkPath(d *settings.Document) {
	p := &sc.Path
	switch {
	case p.Rate == 0 && p.Trace == "" && !d.Failed("path.trace"):
		d.Errorf("path.rate", "is required, unless there is a trace")
	case p.Rate != 0 && p.Trace != "":
		d.Errorf("path.trace", "takes the place of path.rate; give only one of them")
	}
	if p.AQM == "ecn" && p.ECNThreshold == (amount{}) {
		p.ECNThreshold.bdps = 0.2 // RFC 8257 §3.1 wants more than a seventh
	}
	if p.ECNThreshold != (amount{}) && !d.Failed("path") && sc.bytes(p.ECNThreshold) >= sc.bytes(p.Queue) {
		d.Warn("path.ecn_threshold is not below path.queue, so it marks nothing")
	}
	if p.LossBurst > 1 && p.Loss < 1 && p.Loss/(1-p.Loss) > p.LossBurst {
		d.Errorf("path.loss_burst", "is too short for so much loss")
	}
	for i := range p.Events {
		e := &p.Events[i]
		key := fmt.Sprint("path.events.", i)
		switch {
		case e.Outage == 0 && e.Delay == 0 && e.Rate == 0:
			d.Errorf(key, "needs one of outage, delay and rate")
		case e.Outage != 0 && (e.For != 0 || e.Delay != 0 || e.Rate != 0):
			d.Errorf(key, "outage gives its own length, and goes with no for, delay or rate")
		case e.Every != 0 && e.length() == 0:
			d.Errorf(key+".for", "is required in an event that repeats")
		case e.Every != 0 && e.Every <= e.length():
			d.Errorf(key+".every", "must be longer than the event, %s", unit.FormatDuration(e.length()))
		case e.At >= sc.Duration:
			d.Warn(key + " comes after the end of the run")
		}
	}
}

func (sc *scenario) checkFlow(d *settings.Document, f *flowSpec, key string) {
	f.RTT = cmp.Or(f.RTT, sc.Path.RTT)
	sc.checkStart(d, key+".start", f.Start)
	if f.Start < sc.Duration {
		sc.checkStart(d, key+".spread", f.Start+f.Spread)
	}
	if f.Stop != 0 && f.Stop <= f.Start+f.Spread {
		d.Errorf(key+".stop", "must come after the start")
	}
	own := []struct {
		key, kind string
		required  bool
	}{
		{"size", kindFixed, true}, {"on", kindOnOff, true}, {"off", kindOnOff, true}, {"response", kindRequest, true},
		{"request", kindRequest, false}, {"think", kindRequest, false}, {"requests", kindRequest, false},
	}
	for _, k := range own {
		switch given := d.Given(key + "." + k.key); {
		case d.Failed(key + ".kind"):
		case given && f.Kind == "":
			f.Kind = k.kind
		case given && f.Kind != k.kind:
			d.Errorf(key+"."+k.key, "belongs to a flow of kind %s, but this one is %s", k.kind, f.Kind)
		}
	}
	for _, k := range own {
		if k.required && k.kind == f.Kind && !d.Given(key+"."+k.key) {
			d.Errorf(key+"."+k.key, "is required in a flow of kind %s", k.kind)
		}
	}
	f.Kind = cmp.Or(f.Kind, kindBulk)
	f.Request = cmp.Or(f.Request, 100)
	if f.Random && !slices.Contains([]string{kindOnOff, kindRequest}, f.Kind) {
		d.Errorf(key+".random", "belongs to a flow of kind onoff or request, but this one is %s", f.Kind)
	}

	// A study is about the path and the algorithms, so buffers limit no flow
	// unless they are asked to. They take memory only as they fill.
	if !d.Given("tcp.send_buffer") && !d.Given(key+".tcp.send_buffer") {
		f.TCP.SendBuffer = core.MaxWindow
	}
	if !d.Given("tcp.receive_buffer") && !d.Given(key+".tcp.receive_buffer") {
		f.TCP.ReceiveBuffer = core.MaxWindow
	}
}
