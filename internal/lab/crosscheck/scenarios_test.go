package crosscheck

import (
	"cmp"
	"fmt"
	"strings"
	"time"
)

const (
	ms      = time.Millisecond
	repeats = 3
	mtu     = 1500
	// patience is the connect and the user timeout.
	patience = 2503 * ms
)

// rtts are the values of the sweep that every scenario has.
var rtts = []time.Duration{30 * ms, 50 * ms}

type scenario struct {
	name                       string
	duration, warmup, interval time.Duration
	rate                       int64 // a byte takes whole nanoseconds
	trace                      []time.Duration
	queue, markAbove           int
	codel                      bool
	lossEvery                  int
	// loss and ackLoss are random, in percent. They need eager, and loss needs a
	// single fixed flow that has finished well before the end.
	loss, ackLoss int
	// eager has the receiver answer every packet at once, so that the capture shows
	// which answers are missing. Its flows must not close, unless no ACK is lost.
	eager bool
	// shrinks lets timeouts lower the MSS. The path must not recover from those.
	shrinks bool
	events  []event
	groups  []group
}

type event struct {
	at, length, delay time.Duration
	rate              int64
	outage            bool
}

type group struct {
	name, congestion                  string
	count                             int
	start, spread, stop, rtt, on, off time.Duration
	size, response, requests          int64
	think                             time.Duration
	ecn                               bool
}

var scenarios = []scenario{{
	name: "late, finite and unfinished flows in a full queue", duration: 6000 * ms, warmup: 1500 * ms,
	rate: 4e6, queue: 24_000, lossEvery: 97,
	groups: []group{
		{name: "bulk", spread: 50 * ms},
		{name: "brief", start: 100 * ms, stop: 1400 * ms, rtt: 80 * ms},
		{name: "pages", count: 3, start: 1000 * ms, spread: 2000 * ms, size: 40_000},
		{name: "huge", start: 3000 * ms, spread: 500 * ms, size: 50e6},
		{name: "web", start: 500 * ms, spread: 100 * ms, response: 5000, think: 7 * ms},
		{name: "few", start: 200 * ms, response: 3000, think: 31 * ms, requests: 6},
	},
}, {
	name: "ECN and a crowd", duration: 6000 * ms, warmup: 1000 * ms, rate: 8e6, queue: 90_000, markAbove: 15_000,
	groups: []group{
		{name: "dctcp", congestion: "dctcp", spread: 20 * ms},
		{name: "cubic", congestion: "cubic", start: 700 * ms, ecn: true},
		{name: "crowd", count: 30, start: 500 * ms, spread: 5400 * ms, size: 60_000, ecn: true},
		{name: "clients", count: 3, spread: 900 * ms, response: 9000, think: 53 * ms},
	},
}, {
	name: "CoDel on a link whose rate changes", duration: 6000 * ms, warmup: 900 * ms,
	rate: 4e6, queue: 200_000, codel: true,
	events: []event{{at: 2001*ms + 17, length: 1000 * ms, rate: 2e6}, {at: 4003*ms + 17, rate: 10e6}},
	groups: []group{
		{name: "marked", spread: 30 * ms, ecn: true},
		{name: "dropped", congestion: "newreno", start: 300 * ms, spread: 30 * ms},
		{name: "bursts", start: 1000 * ms, stop: 5100 * ms, on: 400 * ms, off: 900 * ms},
	},
}, {
	name: "a trace and a delay spike", duration: 6000 * ms, warmup: 600 * ms, queue: 30_000,
	trace:  []time.Duration{1 * ms, 1 * ms, 4 * ms, 9 * ms, 10 * ms, 10 * ms, 10 * ms, 23 * ms, 29 * ms},
	events: []event{{at: 2000*ms + 17, length: 300 * ms, delay: 1100 * ms}},
	groups: []group{{name: "alone", spread: 40 * ms}},
}, {
	name: "outages and lost ACKs", duration: 9000 * ms, warmup: 300 * ms, rate: 2e6, queue: 40_000,
	eager: true, ackLoss: 5, shrinks: true,
	events: []event{
		{at: 1500*ms + 17, length: 1000 * ms, outage: true},
		{at: 5000*ms + 17, length: 5000 * ms, outage: true},
	},
	groups: []group{
		{name: "bulk", spread: 100 * ms},
		{name: "doomed", start: 3500 * ms, spread: 100 * ms, size: 50e6},
		{name: "unheard", start: 5500 * ms, response: 1000},
	},
}, {
	name: "a standing queue", duration: 3000 * ms, warmup: 1000 * ms, interval: 60 * ms, rate: 1e6, queue: 100_000,
	groups: []group{{name: "slow", spread: 200 * ms}},
}, {
	name: "random loss", duration: 12_000 * ms, interval: 250 * ms, rate: 10e6, queue: 1e6, eager: true, loss: 2,
	groups: []group{{name: "file", size: 900_000}},
}}

func (s *scenario) sampleInterval() time.Duration { return cmp.Or(s.interval, 30*ms) }

func (s *scenario) ackDelay() time.Duration {
	if s.eager {
		return time.Microsecond
	}
	return 40 * ms
}

func (g *group) kind() string {
	switch {
	case g.size > 0:
		return "fixed"
	case g.response > 0:
		return "request"
	case g.on > 0:
		return "onoff"
	}
	return "bulk"
}

func (g *group) controller() string { return cmp.Or(g.congestion, "scripted") }

// section writes keys, each with its unit, and leaves out those that are zero.
func section(pairs ...any) string {
	var given []string
	for i := 0; i < len(pairs); i += 2 {
		key, unit, _ := strings.Cut(pairs[i].(string), " ")
		if value := fmt.Sprint(pairs[i+1]); value != "0" && value != "0s" && value != "" {
			given = append(given, key+": "+value+unit)
		}
	}
	return "{" + strings.Join(given, ", ") + "}"
}

func list[T any](items []T, show func(T) string) string {
	var texts []string
	for _, item := range items {
		texts = append(texts, show(item))
	}
	return "[" + strings.Join(texts, ", ") + "]"
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

// file returns the scenario as YAML. Its trace, if any, is in link.trace.
func (s *scenario) file() string {
	events := list(s.events, func(e event) string {
		if e.outage {
			return section("at", e.at, "outage", e.length)
		}
		return section("at", e.at, "for", e.length, "delay", e.delay, "rate bit", e.rate)
	})
	flows := list(s.groups, func(g group) string {
		return section("name", g.name, "count", g.count, "start", g.start, "spread", g.spread, "stop", g.stop,
			"rtt", g.rtt, "on", g.on, "off", g.off, "size B", g.size, "response B", g.response,
			"requests", g.requests, "think", g.think,
			"tcp", section("congestion", g.controller(), "ecn", when(g.ecn, "request")))
	})
	path := section("rate bit", s.rate, "trace", when(s.trace != nil, "link.trace"), "queue B", s.queue,
		"ecn_threshold B", s.markAbove, "aqm", when(s.codel, "codel"), "loss_every", s.lossEvery,
		"loss %", s.loss, "ack_loss %", s.ackLoss, "events", events)
	tcp := section("rto", "scripted", "ack_delay", s.ackDelay(), "mtu_probing", s.shrinks,
		"connect_timeout", patience, "user_timeout", patience)
	sweep := "[" + section("key", "path.rtt", "values", list(rtts, time.Duration.String)) + "]"
	return section("duration", s.duration, "warmup", s.warmup, "sample_interval", s.sampleInterval(),
		"repeats", repeats, "path", path, "tcp", tcp, "flows", flows, "sweep", sweep)
}
