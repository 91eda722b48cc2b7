package interop

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"
)

// lossy returns a filter that drops a share of each side's segments, and counts them.
func lossy(seed uint64, percent int, dropped *[2]int) func(*packet) bool {
	dice := [2]*rand.Rand{rand.New(rand.NewPCG(seed, 0)), rand.New(rand.NewPCG(seed, 1))}
	return func(p *packet) bool {
		if p.tcp == nil || dice[p.from].IntN(100) >= percent {
			return true
		}
		dropped[p.from]++
		return false
	}
}

func TestEchoSurvivesLoss(t *testing.T) {
	if !isolated(t) {
		return
	}
	// A stall is longer than six timeouts in a row, which chance does not bring.
	const runs, stall = 20, 15 * time.Second
	data := random(1 << 20)
	for _, percent := range []int{2, 5} {
		var handshakes, took, waits [runs]time.Duration
		var all sync.WaitGroup
		for i := range runs {
			s := setup{ipv6: i%4 >= 2, client: sides[i%2]}
			run := func(t *testing.T) {
				var dropped [2]int
				r := newRig(t, s)
				r.wire.setFilter(lossy(uint64(100*percent+i), percent, &dropped))
				start := time.Now()
				p := r.connect()
				handshakes[i] = time.Since(start)
				waits[i] = p.echo(t, r.client, data)
				took[i] = time.Since(start)
				r.wire.setFilter(nil)
				if waits[i] > stall || dropped[ours] == 0 || dropped[kernels] == 0 {
					t.Errorf("the longest wait was %v, with %v segments dropped", waits[i], dropped)
				}
			}
			all.Go(func() { t.Run(fmt.Sprintf("%d%% run %d %v", percent, i, s), run) })
		}
		all.Wait()
		slices.Sort(took[:])
		t.Logf("%d%% loss: median %v, slowest %v, longest handshake %v, longest wait for data %v",
			percent, took[runs/2], took[runs-1], slices.Max(handshakes[:]), slices.Max(waits[:]))
	}
}
