package published

import (
	"fmt"
	"strings"
	"testing"
)

// bottleneck is a scenario of flows through 100 Mbit/s and 40 ms, which after
// headers can carry 96.5 Mbit/s. The first third of the time is warm-up.
func bottleneck(seconds int, path string, flows ...string) string {
	for i, f := range flows {
		flows[i] = fmt.Sprintf("{name: flow%d, %s}", i, f)
	}
	return fmt.Sprintf(`
duration: %ds
warmup: %ds
path: {rate: 100Mbit, rtt: 40ms, %s}
flows: [%s]
`, seconds, seconds/3, path, strings.Join(flows, ", "))
}

func flow(congestion string, start int) string {
	return fmt.Sprintf("start: %ds, tcp: {congestion: %s}", start, congestion)
}

// length is a run's seconds: enough to show the effect, or a minute with -long.
func length(seconds int) int {
	if *long {
		return 60
	}
	return seconds
}

const marking = "queue: 1bdp, aqm: ecn, ecn_threshold: 0.2bdp"

func TestCubicFillsTheLink(t *testing.T) {
	run := simulate(t, bottleneck(length(12), "queue: 1bdp", flow("cubic", 0)))[0]
	within(t, "Mbit/s", run.Flows[0].Goodput/1e6, 92, 100)
}

func TestBBRLeavesALongQueueEmpty(t *testing.T) {
	run := simulate(t, bottleneck(length(9), "queue: 8bdp", flow("bbr", 0)))[0]
	within(t, "Mbit/s", run.Flows[0].Goodput/1e6, 90, 100)
	within(t, "median RTT in ms", run.Flows[0].RTTP50*1e3, 40, 60)
}

// Reno's formula gives 3.5 Mbit/s here.
func TestBBRBearsRandomLoss(t *testing.T) {
	run := simulate(t, bottleneck(length(9), "queue: 1bdp, loss: 1%", flow("bbr", 0)))[0]
	within(t, "Mbit/s", run.Flows[0].Goodput/1e6, 60, 100)
}

// Slow start's bursts are marked early, and from there the window needs some
// seconds to reach the BDP at a segment a round.
func TestDCTCPFillsTheLinkWithAShortQueue(t *testing.T) {
	run := simulate(t, bottleneck(length(24), marking, flow("dctcp", 0)))[0]
	within(t, "Mbit/s", run.Flows[0].Goodput/1e6, 92, 100)
	within(t, "95th percentile of queueing in ms", run.Path.QueueDelayP95*1e3, 0, 10)
}

// The queue must be able to exceed LEDBAT's target delay.
func TestLEDBATYieldsToCubic(t *testing.T) {
	run := simulate(t, bottleneck(length(12), "queue: 4bdp", flow("ledbat", 0), flow("cubic", 2)))[0]
	within(t, "ledbat's Mbit/s", run.Flows[0].Goodput/1e6, 0, 15)
	within(t, "cubic's Mbit/s", run.Flows[1].Goodput/1e6, 80, 100)
}

func TestLikeFlowsShareFairly(t *testing.T) {
	for _, name := range []string{"bbr", "cubic", "dctcp", "ledbat", "newreno", "vegas", "westwood"} {
		for _, start := range []int{0, 5} {
			inShortSet := start == 0 && (name == "bbr" || name == "ledbat")
			if !*long && !inShortSet {
				continue
			}
			t.Run(fmt.Sprintf("%s %ds apart", name, start), func(t *testing.T) {
				path := "queue: 1bdp"
				if name == "dctcp" {
					path = marking
				}
				// BBR probes at random times, so its shares vary with the seed.
				repeats := 1
				if name == "bbr" && *long {
					repeats = 6
				}
				var mean float64
				scenario := bottleneck(length(12), path, flow(name, 0), flow(name, start))
				for _, run := range simulate(t, fmt.Sprint("repeats: ", repeats)+scenario) {
					mean += run.Jain / float64(repeats)
					if name == "ledbat" && start > 0 { // the latecomer advantage that RFC 6817 warns of
						ratio := float64(run.Flows[1].Goodput) / float64(run.Flows[0].Goodput)
						within(t, "the late flow's rate over the first's", ratio, 1, 10)
						return
					}
				}
				within(t, "Jain index", mean, 0.95, 1.0001)
			})
		}
	}
}
