package published

import (
	"fmt"
	"testing"
	"time"
)

// Tables 1 and 2 of RFC 9438 give the average window of a lone flow, and so
// without fast convergence, that loses one packet in every so many.
func TestAverageWindowsOfRFC9438(t *testing.T) {
	const (
		far, near = 100 * time.Millisecond, 10 * time.Millisecond
		reno      = 0
	)
	for _, point := range []struct {
		rtt       time.Duration
		lossEvery int
		c         float64
		want      float64
		// rounds is the length of the run, a third of which is warm-up.
		rounds time.Duration
		long   bool
	}{
		{far, 1e2, reno, 12, 600, false},
		{far, 1e3, reno, 38, 600, false},
		{far, 1e4, reno, 120, 750, false},
		{far, 1e5, reno, 379, 3000, true},
		{far, 1e2, 0.04, 12, 600, false},
		{far, 1e3, 0.04, 38, 600, false},
		{far, 1e4, 0.04, 120, 6000, true},
		{far, 1e5, 0.04, 593, 18000, true},
		{far, 1e2, 0.4, 12, 600, false},
		{far, 1e3, 0.4, 38, 600, false},
		{far, 1e4, 0.4, 187, 3000, racing()},
		{far, 1e5, 0.4, 1054, 9000, true},
		{far, 1e2, 4, 12, 600, false},
		{far, 1e3, 4, 59, 600, false},
		{far, 1e4, 4, 333, 3000, true},
		{far, 1e5, 4, 1874, 6000, true},
		{near, 1e2, reno, 12, 600, false},
		{near, 1e3, reno, 38, 600, false},
		{near, 1e4, reno, 120, 3000, true},
		{near, 1e2, 0.4, 12, 600, false},
		{near, 1e3, 0.4, 38, 600, false},
		{near, 1e4, 0.4, 120, 3000, true},
		{near, 1e5, 0.4, 379, 6000, true},
	} {
		name := "newreno"
		congestion := "newreno"
		if point.c != reno {
			name = fmt.Sprint("cubic c=", point.c)
			congestion = fmt.Sprintf("{name: cubic, c: %v, fast_convergence: false}", point.c)
		}
		if point.long && !*long {
			continue
		}
		t.Run(fmt.Sprintf("%s rtt=%v loss_every=%d", name, point.rtt, point.lossEvery), func(t *testing.T) {
			duration := point.rounds * point.rtt
			flow := simulate(t, fmt.Sprintf(`
duration: %v
warmup: %v
path: {rate: 1Gbit, rtt: %v, loss_every: %d}
flows: [{name: only, tcp: {congestion: %s}}]
`, duration, duration/3, point.rtt, point.lossEvery, congestion))[0].Flows[0]
			window := flow.Goodput / 8 * point.rtt.Seconds() / float64(flow.MSS)
			within(t, "average window", window, 0.85*point.want, 1.15*point.want)
		})
	}
}
