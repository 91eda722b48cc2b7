package model_test

import (
	"fmt"
	"log"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/congestion/newreno"
	"github.com/stackhost/stackhost/plugins/plugintest/model"
)

func ExampleNew() {
	algorithm, err := newreno.New(newreno.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	s := model.New(algorithm, 10, 50*time.Millisecond)
	s.Rounds(2)
	fmt.Println("segments after two rounds:", s.Segments())
	s.Event(core.Event{Kind: core.EventRecovery})
	fmt.Println("after a loss:", s.Segments())
	// Output:
	// segments after two rounds: 40
	// after a loss: 20
}
