package newreno_test

import (
	"fmt"
	"log"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/congestion/newreno"
)

func ExampleNew() {
	algorithm, err := newreno.New(newreno.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	controller := algorithm.NewController(core.ConnInfo{})
	control := core.Control{Window: 100_000, Threshold: core.MaxWindow}
	flow := core.Flow{MSS: 1000, Outstanding: 100_000}
	controller.OnEvent(&control, &core.Event{Kind: core.EventRecovery, Flow: flow})
	fmt.Println("window after a loss:", control.Window)
	// Output: window after a loss: 50000
}
