package plugintest_test

import (
	"context"
	"fmt"
	"log"

	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/plugintest"
)

func ExampleCheck() {
	entry, err := plugins.Registered().Lookup("congestion", "fixed")
	if err != nil {
		log.Fatal(err)
	}
	options := plugintest.Options{Settings: map[string]any{"segments": 20}}
	report, err := plugintest.Check(context.Background(), entry, options)
	if err != nil {
		log.Fatal(err)
	}
	for _, r := range report.Failures() {
		fmt.Println(r.Rule, r.Name)
	}
	// Output:
	// MUST-19 backs off under loss
	// MUST-19 backs off under timeout
}
