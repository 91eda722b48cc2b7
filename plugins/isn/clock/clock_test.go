package clock

import (
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

func TestNumberIsTheTimeAlone(t *testing.T) {
	const tick = 4 * time.Microsecond
	numbers := map[time.Duration]segment.Seq{tick - 1: 0, tick: 1, time.Second: 250000, (1<<32 + 5) * tick: 5}
	for now, want := range numbers {
		if got := (generator{}).Generate(core.ConnInfo{Now: now, Seed: 9, Secret: [16]byte{9}}); got != want {
			t.Errorf("at %v: %d, want %d", now, got, want)
		}
	}
}
