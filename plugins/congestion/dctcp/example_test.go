package dctcp_test

import (
	"fmt"
	"log"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/congestion/dctcp"
)

func ExampleNew() {
	algorithm, err := dctcp.New(dctcp.Settings{Gain: 0.5})
	if err != nil {
		log.Fatal(err)
	}
	controller := algorithm.NewController(core.ConnInfo{})
	control := core.Control{Window: 100_000, Threshold: 100_000}
	// Two round trips without a mark bring alpha down to a quarter.
	for range 2 {
		ack := core.Ack{Flow: core.Flow{MSS: 1000}, Acked: 100_000, Delivered: 100_000, RoundStart: true}
		controller.OnAck(&control, &ack)
	}
	controller.OnEvent(&control, &core.Event{Kind: core.EventMarked, Flow: core.Flow{MSS: 1000}})
	fmt.Println("window after a mark:", control.Window)
	// Output: window after a mark: 87500
}
