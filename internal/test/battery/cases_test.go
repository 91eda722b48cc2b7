package battery_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/link/netem"
	"github.com/stackhost/stackhost/internal/test/battery"
	"github.com/stackhost/stackhost/lab"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/congestion/cubic"
)

// These are single cases, with closer bounds than the battery's.

func simulate(t *testing.T, format string, args ...any) lab.Run {
	t.Helper()
	study, err := lab.Parse("", fmt.Appendf(nil, format, args...), lab.Options{})
	if err != nil {
		t.Fatal(err)
	}
	results, err := study.Run(t.Context(), lab.RunOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return results.Runs[0]
}

func within(t *testing.T, what string, got, low, high float64) {
	t.Helper()
	t.Logf("%s: %.4g", what, got)
	if !(got >= low && got <= high) {
		t.Errorf("%s is %.4g, want %.4g to %.4g", what, got, low, high)
	}
}

func TestBBRFollowsALinkThatSlows(t *testing.T) {
	for _, buffer := range []string{"1GiB", "256KiB"} {
		run := simulate(t, `{duration: 120s, warmup: 30s, tcp: {congestion: bbr, receive_buffer: %s},
			path: {rate: 40Mbit, rtt: 40ms, queue: 1000pkt, events: [{at: 1s, rate: 2Mbit}]}, flows: [{}]}`, buffer)
		flow := run.Flows[0]
		within(t, "Mbit/s", flow.Goodput/1e6, 1.85, 1.94)
		within(t, "95th percentile of the RTT", flow.RTTP95, 0.04, 0.2)
		within(t, "drops", float64(run.Path.Drops), 0, 0)
		rates := flow.Series.Values(lab.ColumnGauge + "max_bw_bytes_per_second")
		within(t, "max_bw in Mbit/s", 8*rates[len(rates)-1]/1e6, 1.85, 2)
	}
}

func TestBBRFollowsALinkThatSlowsDuringStartup(t *testing.T) {
	for _, queue := range []string{"500pkt", "3000pkt"} {
		run := simulate(t, `{duration: 100s, warmup: 60s, tcp: {congestion: bbr}, flows: [{}],
			path: {rate: 20Mbit, rtt: 200ms, queue: %s, events: [{at: 2s, rate: 1Mbit}]}}`, queue)
		within(t, "use", run.Utilization, 0.9, 1)
		within(t, "95th percentile of the queueing delay", run.Path.QueueDelayP95, 0, 0.25)
	}
}

func TestVegasGivesUpItsQueueOnALinkThatSlows(t *testing.T) {
	run := simulate(t, `{duration: 150s, warmup: 90s, tcp: {congestion: vegas}, flows: [{}],
		path: {rate: 20Mbit, rtt: 200ms, queue: 500pkt, events: [{at: 7s, rate: 300kbit}]}}`)
	within(t, "use", run.Utilization, 0.9, 1)
	within(t, "median queueing delay", run.Path.QueueDelayP50, 0, 0.24)
}

func TestLEDBATFillsALinkThatSlows(t *testing.T) {
	for _, rate := range []string{"1Mbit", "300kbit"} {
		run := simulate(t, `{duration: 150s, warmup: 90s, tcp: {congestion: ledbat}, flows: [{}],
			path: {rate: 20Mbit, rtt: 200ms, queue: 500pkt, events: [{at: 2s, rate: %s}]}}`, rate)
		within(t, "use of "+rate, run.Utilization, 0.85, 1)
		within(t, "median queueing delay", run.Path.QueueDelayP50, 0, 0.1)
	}
}

func TestBBRBearsACellularLinkWithALongQueue(t *testing.T) {
	trial := battery.Trial{TCP: "congestion: bbr"}
	trial.Scenario = battery.Scenario{
		Duration: 2 * time.Minute, RTT: 40 * time.Millisecond, Path: "queue: 1000pkt", Cellular: 3,
		Want: battery.Bounds{Use: 0.75, Delay: 300 * time.Millisecond, Loss: 0.01, Needless: 2},
	}
	for trial.Seed = 1; trial.Seed <= 4; trial.Seed++ {
		recovers(t, trial)
	}
}

func TestNoTimeoutWhileALongPathFillsItsQueue(t *testing.T) {
	flow := simulate(t, `{duration: 60s, path: {rate: 10Mbit, rtt: 600ms, queue: 1bdp},
		flows: [{size: 10MB}]}`).Flows[0]
	within(t, "bytes", float64(flow.Bytes), 10e6, 10e6)
	within(t, "timeouts", float64(flow.Timeouts), 0, 0)
	within(t, "retransmissions for each drop", float64(flow.Retransmits)/float64(flow.Drops), 1, 1.01)
}

func TestRTTDoesNotCreep(t *testing.T) {
	for name, most := range map[string]float64{"vegas": 0.07, "{name: ledbat, target: 50ms}": 0.105} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			flow := simulate(t, `{duration: 2h, warmup: 110m, tcp: {congestion: %s},
				path: {rate: 2Mbit, rtt: 40ms, queue: 200pkt}, flows: [{}]}`, name).Flows[0]
			within(t, "median RTT", flow.RTTP50, 0.05, most)
			within(t, "Mbit/s", flow.Goodput/1e6, 1.85, 1.94)
		})
	}
}

// The queue takes over half an hour to fill, and so outlasts the core's least round trip.
func TestWestwoodKnowsThePipeBehindALongQueue(t *testing.T) {
	flow := simulate(t, `{duration: 1h, tcp: {congestion: westwood},
		path: {rate: 2Mbit, rtt: 40ms, queue: 1000pkt}, flows: [{}]}`).Flows[0]
	pipes := flow.Series.Values(lab.ColumnGauge + "bdp_bytes")
	within(t, "greatest estimate of 10 kB", slices.Max(pipes[len(pipes)/10:]), 9e3, 15e3)
}

func TestBaseRTTFollowsTheRoute(t *testing.T) {
	// The round trip is 246 ms from the first minute to the fourth, and otherwise 46 ms.
	flow := simulate(t, `{duration: 5m, sample_interval: 1s, tcp: {congestion: vegas}, flows: [{}],
		path: {rate: 2Mbit, rtt: 40ms, queue: 200pkt, events: [{at: 1m, for: 3m, delay: 200ms}]}}`).Flows[0]
	base := flow.Series.Values(lab.ColumnGauge + "base_rtt_seconds")
	goodput := flow.Series.Values(lab.ColumnGoodput)
	within(t, "base a minute after the rise", base[122], 0.24, 0.253)
	within(t, "Mbit/s before the fall", slices.Max(goodput[220:235])/1e6, 1.9, 2)
	within(t, "base 3 s after the fall", base[243], 0.04, 0.25)
	within(t, "base at the end", base[len(base)-1], 0.04, 0.053)
}

func TestLEDBATFillsASlowLink(t *testing.T) {
	for _, path := range []string{"rate: 600kbit, rtt: 600ms", "rate: 400kbit, rtt: 200ms"} {
		run := simulate(t, `{duration: 5m, warmup: 2m, tcp: {congestion: ledbat},
			path: {%s, queue: 100pkt}, flows: [{}]}`, path)
		within(t, "use of "+path, run.Utilization, 0.85, 1)
		within(t, "median queueing delay", run.Path.QueueDelayP50, 0, 0.1)
	}
}

// Each flow's share is less than a segment a round trip. Without a way to go below
// two segments, 230 ms of queue would stand.
func TestMarksSlowSendersWithTheLeastWindow(t *testing.T) {
	for _, name := range []string{"cubic", "newreno", "vegas", "ledbat", "bbr", "westwood"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			run := simulate(t, `{duration: 60s, warmup: 20s, tcp: {congestion: %s, ecn: request},
				path: {rate: 10Mbit, rtt: 10ms, queue: 1000pkt, aqm: codel}, flows: [{count: 100}]}`, name)
			within(t, "mean queueing delay", run.Path.QueueDelayMean, 0, 0.051)
			within(t, "use", run.Utilization, 0.95, 1)
		})
	}
}

// growth is an algorithm that notes the most segments that one ACK added to its window.
type growth struct {
	core.Congestion
	core.Controller
	most *float64
}

func (g growth) NewController(info core.ConnInfo) core.Controller {
	g.Controller = g.Congestion.NewController(info)
	return g
}

func (g growth) OnAck(c *core.Control, a *core.Ack) {
	before := c.Window
	g.Controller.OnAck(c, a)
	*g.most = max(*g.most, float64(c.Window-before)/float64(a.MSS))
}

// When most ACKs are lost, those that arrive cover many segments.
func TestOneAckAddsEightSegmentsUnlessCubicIsPaced(t *testing.T) {
	for pacing, want := range map[bool][2]float64{false: {8, 8}, true: {9, 1000}} {
		var most float64
		catalogue, err := plugins.Registered().With(plugins.Entry{
			Kind: string(plugins.Congestion), Info: plugins.Info{Name: "watched"},
			New: func(map[string]any) (any, error) {
				algorithm, err := cubic.New(cubic.Settings{})
				return growth{Congestion: algorithm, most: &most}, err
			},
		})
		if err != nil {
			t.Fatal(err)
		}
		trial := battery.Trial{TCP: fmt.Sprint("congestion: watched, pacing: ", pacing)}
		trial.Duration = 15 * time.Second
		trial.RTT = 500 * time.Millisecond
		trial.Path = "rate: 20Mbit, ack_loss: 60%"
		for trial.Seed = 1; trial.Seed <= 4; trial.Seed++ { // some lose the handshake's ACKs
			if _, err := trial.Run(t.Context(), catalogue); err != nil {
				t.Fatal(err)
			}
		}
		within(t, fmt.Sprint("segments with pacing ", pacing), most, want[0], want[1])
	}
}

func TestLEDBATStartsWithTwoSegments(t *testing.T) {
	flow := simulate(t, `{duration: 190ms, tcp: {congestion: ledbat},
		path: {rate: 100Mbit, rtt: 100ms}, flows: [{}]}`).Flows[0]
	within(t, "segments", float64(flow.Bytes)/float64(flow.MSS), 2, 2)
}

func TestCellularTraceVariesAndRepeats(t *testing.T) {
	trial := battery.Trial{Scenario: battery.Scenario{Duration: 3 * time.Minute, Cellular: 4}, Seed: 1}
	text := trial.Trace()
	if !bytes.Equal(text, trial.Trace()) {
		t.Error("one seed gives two traces")
	}
	trace, err := netem.ReadTrace("", bytes.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	var rates []float64
	for at := time.Duration(0); at < trial.Duration; at += time.Second {
		rates = append(rates, 8*float64(trace.Bytes(at, at+time.Second))/1e6)
	}
	slices.Sort(rates)
	within(t, "slowest second in Mbit/s", rates[0], 0, 0.4)
	within(t, "median second", rates[len(rates)/2], 2, 8)
	within(t, "fastest second", rates[len(rates)-1], 10, 100)
}
