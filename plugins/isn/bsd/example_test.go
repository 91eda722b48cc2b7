package bsd_test

import (
	"fmt"
	"log"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/isn/bsd"
)

func ExampleNew() {
	isn, err := bsd.New(bsd.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	first := isn.Generate(core.ConnInfo{})
	second := isn.Generate(core.ConnInfo{})
	later := isn.Generate(core.ConnInfo{Now: time.Second})
	fmt.Println(first, second, later)
	// Output: 1 64001 256001
}
