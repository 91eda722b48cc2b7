package netem_test

import (
	"fmt"
	"time"

	"github.com/stackhost/stackhost/internal/link/netem"
)

func ExampleNew() {
	path := netem.New[string](netem.Config{Rate: 12e6, Queue: 1500, Delay: 20 * time.Millisecond}, 1)
	for _, name := range []string{"first", "second", "third"} {
		path.Send(0, netem.Packet[string]{Value: name, Size: 1500})
	}
	for now, busy := path.Deadline(); busy; now, busy = path.Deadline() {
		if e, ok := path.Pop(now); ok {
			fmt.Println(e.At, e.Value, e.Drop)
		}
	}
	// Output:
	// 0s third queue
	// 21ms first delivered
	// 22ms second delivered
}
