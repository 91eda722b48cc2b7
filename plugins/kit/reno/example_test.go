package reno_test

import (
	"fmt"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/kit/reno"
)

// gentle grows as Reno does, but gives up only a quarter of its window at a loss.
type gentle struct{ reno.Window }

func (g *gentle) OnEvent(c *core.Control, e *core.Event) {
	before := c.Window
	g.Window.OnEvent(c, e)
	if e.Kind == core.EventRecovery {
		c.Threshold = max(before*3/4, 2*e.MSS)
		c.Window = c.Threshold
	}
}

func ExampleWindow() {
	var controller core.Controller = new(gentle)
	control := core.Control{Window: 10_000, Threshold: core.MaxWindow}
	flow := core.Flow{MSS: 1000, Outstanding: 10_000}

	controller.OnAck(&control, &core.Ack{Flow: flow, Delivered: 10_000, WindowLimited: true})
	fmt.Println("after a round of slow start:", control.Window)
	controller.OnEvent(&control, &core.Event{Flow: flow, Kind: core.EventRecovery})
	fmt.Println("after a loss:", control.Window)
	// Output:
	// after a round of slow start: 20000
	// after a loss: 15000
}
