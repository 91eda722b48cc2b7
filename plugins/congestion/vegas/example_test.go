package vegas_test

import (
	"fmt"
	"log"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/congestion/vegas"
)

func ExampleNew() {
	algorithm, err := vegas.New(vegas.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	controller := algorithm.NewController(core.ConnInfo{})
	control := core.Control{Window: 100_000, Threshold: 100_000}
	// A round trip of 50 ms on a path of 40 ms means that 20 segments are queued.
	flow := core.Flow{MSS: 1000, MinRTT: 40 * time.Millisecond}
	for range 2 {
		ack := core.Ack{Flow: flow, Delivered: 100_000, RTT: 50 * time.Millisecond, RoundStart: true}
		controller.OnAck(&control, &ack)
	}
	fmt.Println("window after a round:", control.Window)
	// Output: window after a round: 99000
}
