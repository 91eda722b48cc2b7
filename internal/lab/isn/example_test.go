package isn_test

import (
	"fmt"
	"log"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/lab/isn"
	"github.com/stackhost/stackhost/plugins/isn/clock"
)

func ExampleStudy() {
	factory := func() (core.ISN, error) { return clock.New(clock.Settings{}) }
	results, err := isn.Study(isn.Options{Samples: 1000}, factory)
	if err != nil {
		log.Fatal(err)
	}
	g := results.Generators[0]
	fmt.Println(g.Name, "is predictable:", g.Predictable, "and ticks at", g.Clock.Hertz, "Hz")
	// Output: clock is predictable: true and ticks at 250000 Hz
}
