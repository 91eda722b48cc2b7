package battery

import "time"

const (
	ms     = time.Millisecond
	second = time.Second
	minute = time.Minute
	hour   = time.Hour
)

// Full returns the whole battery. Its bounds are those of an algorithm that keeps the
// queue short: on a link of steady rate, the time of ten packets for each flow, or 20 ms.
// A sudden change may cost one needless timeout, and a steady path none.
func Full() []Scenario {
	return []Scenario{
		{
			Name: "rate falls 10-fold", Settled: 45 * second, Duration: 90 * second, RTT: 40 * ms,
			Path: "rate: 10Mbit, queue: 35pkt, events: [{at: 5s, rate: 1Mbit}]",
			Want: Bounds{Use: 0.9, Delay: 120 * ms, Loss: 0.05, Needless: 1},
		},
		{
			Name: "rate falls 20-fold", Settled: minute, Duration: 2 * minute, RTT: 40 * ms,
			Path: "rate: 40Mbit, queue: 1000pkt, events: [{at: 3s, rate: 2Mbit}]",
			Want: Bounds{Use: 0.9, Delay: 60 * ms, Loss: 0.08, Needless: 1},
		},
		{
			Name: "rate falls 100-fold", Settled: 2 * minute, Duration: 4 * minute, RTT: 20 * ms,
			Path: "rate: 50Mbit, queue: 200pkt, events: [{at: 3s, rate: 500kbit}]",
			Want: Bounds{Use: 0.9, Delay: 240 * ms, Loss: 0.08, Needless: 1},
		},
		{
			Name: "rate falls at 300 ms", Settled: 2 * minute, Duration: 4 * minute, RTT: 300 * ms,
			Path: "rate: 10Mbit, queue: 250pkt, events: [{at: 15s, rate: 1Mbit}]",
			Want: Bounds{Use: 0.85, Delay: 120 * ms, Loss: 0.08, Needless: 1},
		},
		{
			Name: "rate falls at 600 ms", Settled: 2 * minute, Duration: 4 * minute, RTT: 600 * ms,
			Path: "rate: 6Mbit, queue: 40pkt, events: [{at: 20s, rate: 600kbit}]",
			Want: Bounds{Use: 0.8, Delay: 200 * ms, Loss: 0.15, Needless: 1},
		},
		{
			Name: "rate falls on 8 flows", Settled: minute, Duration: 2 * minute, RTT: 40 * ms, Flows: 8,
			Path: "rate: 40Mbit, queue: 500pkt, events: [{at: 3s, rate: 4Mbit}]",
			Want: Bounds{Use: 0.9, Delay: 240 * ms, Loss: 0.05, Needless: 1},
		},
		{
			Name: "rate rises 10-fold", Settled: 25 * second, Duration: 40 * second, RTT: 40 * ms,
			Path: "rate: 1Mbit, queue: 35pkt, events: [{at: 15s, rate: 10Mbit}]",
			Want: Bounds{Use: 0.9, Delay: 20 * ms, Loss: 0.02},
		},
		{
			Name: "rate rises 100-fold", Settled: 35 * second, Duration: 45 * second, RTT: 30 * ms,
			Path: "rate: 200kbit, queue: 50pkt, events: [{at: 20s, rate: 20Mbit}]",
			Want: Bounds{Use: 0.9, Delay: 20 * ms, Loss: 0.02},
		},
		{
			Name: "rate swings", Settled: 20 * second, Duration: 2 * minute, RTT: 40 * ms,
			Path: "rate: 8Mbit, queue: 100pkt, events: [{at: 10s, rate: 800kbit, for: 10s, every: 20s}]",
			Want: Bounds{Use: 0.85, Delay: 30 * ms, Loss: 0.02, Needless: 1},
		},
		{
			Name: "RTT rises 10-fold", Settled: 12 * minute, Duration: 14 * minute, RTT: 20 * ms,
			Path: "rate: 2Mbit, queue: 40pkt, events: [{at: 10s, delay: 180ms}]",
			Want: Bounds{Use: 0.9, Delay: 60 * ms, Loss: 0.02, Needless: 1},
		},
		{
			Name: "RTT rises 30-fold", Settled: 14 * minute, Duration: 16 * minute, RTT: 20 * ms,
			Path: "rate: 1Mbit, queue: 50pkt, events: [{at: 10s, delay: 580ms}]",
			Want: Bounds{Use: 0.85, Delay: 120 * ms, Loss: 0.03, Needless: 2},
		},
		{
			Name: "RTT leaps for a moment", Settled: 10 * second, Duration: 70 * second, RTT: 40 * ms,
			Path: "rate: 4Mbit, queue: 40pkt, events: [{at: 5s, delay: 500ms, for: 100ms, every: 10s}]",
			Want: Bounds{Use: 0.85, Delay: 30 * ms, Loss: 0.03, Needless: 7}, // one for each leap
		},
		{
			Name: "RTT falls 10-fold", Settled: minute, Duration: 90 * second, RTT: 20 * ms,
			Path: "rate: 2Mbit, queue: 100pkt, events: [{at: 0s, delay: 180ms, for: 30s}]",
			Want: Bounds{Use: 0.9, Delay: 60 * ms, Loss: 0.05},
		},
		{
			Name: "slow cellular", Settled: 10 * second, Duration: 3 * minute, RTT: 80 * ms,
			Path: "queue: 200pkt", Cellular: 1.5,
			Want: Bounds{Use: 0.65, Delay: 400 * ms, Loss: 0.05, Needless: 2},
		},
		{
			Name: "fast cellular", Settled: 10 * second, Duration: 2 * minute, RTT: 40 * ms,
			Path: "queue: 300pkt", Cellular: 8,
			Want: Bounds{Use: 0.55, Delay: 150 * ms, Loss: 0.05, Needless: 2},
		},
		{
			Name: "outage of 5 s", Settled: 25 * second, Duration: 40 * second, RTT: 40 * ms,
			Path: "rate: 5Mbit, queue: 40pkt, events: [{at: 10s, outage: 5s}]",
			Want: Bounds{Use: 0.9, Delay: 30 * ms, Loss: 0.05},
		},
		{
			Name: "outage of a minute", Settled: 140 * second, Duration: 160 * second, RTT: 40 * ms,
			Path: "rate: 2Mbit, queue: 20pkt, events: [{at: 10s, outage: 1m}]",
			Want: Bounds{Use: 0.9, Delay: 60 * ms, Loss: 0.05},
		},
		{
			Name: "outage every 5 s", Settled: 10 * second, Duration: minute, RTT: 40 * ms,
			Path: "rate: 5Mbit, queue: 40pkt, events: [{at: 3s, outage: 300ms, every: 5s}]",
			Want: Bounds{Use: 0.7, Delay: 30 * ms, Loss: 0.05},
		},
		{
			Name: "path of 1 ms", Settled: 3 * second, Duration: 12 * second, RTT: ms,
			Path: "rate: 50Mbit, queue: 200pkt",
			Want: Bounds{Use: 0.9, Delay: 20 * ms, Loss: 0.02},
		},
		{
			Name: "path of 600 ms", Settled: 90 * second, Duration: 3 * minute, RTT: 600 * ms,
			Path: "rate: 3Mbit, queue: 1bdp",
			Want: Bounds{Use: 0.85, Delay: 40 * ms, Loss: 0.05},
		},
		{
			Name: "3 hours", Settled: 170 * minute, Duration: 3 * hour, RTT: 100 * ms,
			Path: "rate: 400kbit, queue: 200pkt",
			Want: Bounds{Use: 0.85, Delay: 300 * ms, Loss: 0.02},
		},
		{
			Name: "2 hours of 4 flows", Settled: 110 * minute, Duration: 2 * hour, RTT: 100 * ms, Flows: 4,
			Path: "rate: 800kbit, queue: 200pkt",
			Want: Bounds{Use: 0.9, Delay: 600 * ms, Loss: 0.02, Needless: 1},
		},
		{
			Name: "50 flows", Settled: 15 * second, Duration: 40 * second, RTT: 40 * ms, Flows: 50,
			Path: "rate: 20Mbit, queue: 1000pkt",
			Want: Bounds{Use: 0.9, Delay: 300 * ms, Loss: 0.05, Needless: 1},
		},
		{
			Name: "50 flows, CoDel", Settled: 15 * second, Duration: 40 * second, RTT: 40 * ms, Flows: 50,
			Path: "rate: 20Mbit, queue: 1000pkt, aqm: codel",
			Want: Bounds{Use: 0.9, Delay: 80 * ms, Loss: 0.25, Needless: 1},
		},
		{
			Name: "50 flows, CoDel, ECN", Settled: 15 * second, Duration: 40 * second, RTT: 40 * ms, Flows: 50,
			Path: "rate: 20Mbit, queue: 1000pkt, aqm: codel", ECN: true,
			Want: Bounds{Use: 0.9, Delay: 80 * ms, Loss: 0.02, Needless: 1},
		},
	}
}

// Short returns the battery of "plugin check". Its paths are slow, because a plugin in
// another process costs a round trip to it for each event, and none needs a trace.
func Short() []Scenario {
	return []Scenario{
		{
			Name: "rate falls 20-fold", Settled: 40 * second, Duration: 70 * second, RTT: 50 * ms,
			Path: "rate: 6Mbit, queue: 100pkt, events: [{at: 3s, rate: 300kbit}]",
			Want: Bounds{Use: 0.7, Delay: AnyDelay, Loss: 0.15, Needless: 3},
		},
		{
			Name: "rate rises 10-fold", Settled: 14 * second, Duration: 18 * second, RTT: 50 * ms,
			Path: "rate: 400kbit, queue: 20pkt, events: [{at: 8s, rate: 4Mbit}]",
			Want: Bounds{Use: 0.7, Delay: AnyDelay, Loss: 0.1, Needless: 1},
		},
		{
			Name: "RTT rises 10-fold", Settled: 70 * second, Duration: 80 * second, RTT: 40 * ms,
			Path: "rate: 400kbit, queue: 20pkt, events: [{at: 5s, delay: 360ms}]",
			Want: Bounds{Use: 0.7, Delay: AnyDelay, Loss: 0.1, Needless: 1},
		},
		{
			Name: "outage of 5 s", Settled: 18 * second, Duration: 24 * second, RTT: 50 * ms,
			Path: "rate: 1Mbit, queue: 20pkt, events: [{at: 4s, outage: 5s}]",
			Want: Bounds{Use: 0.7, Delay: AnyDelay, Loss: 0.1, Needless: 1},
		},
		{
			Name: "path of 600 ms", Settled: 25 * second, Duration: 40 * second, RTT: 600 * ms,
			Path: "rate: 600kbit, queue: 1bdp",
			Want: Bounds{Use: 0.7, Delay: AnyDelay, Loss: 0.15, Needless: 1},
		},
		{
			Name: "5 flows, CoDel, ECN", Settled: 6 * second, Duration: 12 * second, RTT: 50 * ms, Flows: 5,
			Path: "rate: 2Mbit, queue: 200pkt, aqm: codel", ECN: true,
			Want: Bounds{Use: 0.7, Delay: AnyDelay, Loss: 0.1, Needless: 1},
		},
	}
}
