package basertt_test

import (
	"fmt"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/kit/basertt"
)

func ExampleMeter() {
	var meter basertt.Meter
	control := core.Control{Window: 50_000}
	ack := core.Ack{Flow: core.Flow{MSS: 1000, MinRTT: 40 * time.Millisecond}, RTT: 50 * time.Millisecond}
	ack.Rate.Sent.InFlight = control.Window
	// The queue never empties, so after a minute the meter empties it.
	for _, now := range []core.Time{time.Second, 62 * time.Second} {
		ack.Now = now
		draining := meter.OnAck(&control, &ack)
		fmt.Println(meter.Base(), draining, control.PacingRate)
	}
	// Output:
	// 40ms false 0
	// 40ms true 500000
}
